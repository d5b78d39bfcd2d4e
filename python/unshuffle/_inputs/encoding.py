"""How a table of covariates becomes a design matrix, kept so that `predict` can do it again."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._errors import IdError
from .._machine import require_memory
from .._types import Floats, Table
from .._warnings import listing
from .arrays import as_table
from .columns import Kind, as_numbers, kind_of, level_codes, require_complete, warn_if_moments
from .formulas.terms import Terms
from .frames import as_frame, column_names, spelling_in
from .labels import as_text
from .limits import require_few_columns

_FEWEST_ID_ROWS = 3


@dataclass(frozen=True)
class Encoding:
    """Plain data only, so that it can be saved as JSON."""

    names: tuple[str, ...]
    intercept: bool
    #: The columns of the frame that are used; None if X was an array.
    columns: dict[str, Kind] | None = None
    formula: Terms | None = None
    #: The columns that offset, exposure and trials were read from.
    named: dict[str, str] = field(default_factory=dict)
    #: Of one linked table, the columns that travel with the responses.
    travelling: tuple[str, ...] = ()
    #: Of a few columns of "X" and of "Y", by which `rejoin` knows the order that was fitted.
    checksums: dict[str, dict[str, list[int]]] = field(default_factory=dict, compare=False)

    def apply(self, X: Table) -> Floats:
        if (names := column_names("X", X)) is None or self.columns is None:
            design = as_table("X", X)
            if design.shape[1] != len(self.names):
                raise ValueError(
                    f"X has shape {design.shape}, but the model has {len(self.names)} columns: "
                    f"{listing(self.names)}"
                )
            return design
        spell = spelling_in(names)
        if absent := [name for name in self.columns if spell(name) is None]:
            raise ValueError(f"X lacks the column {listing(absent)}, which the model uses")
        frame = as_frame("X", X, [spell(name) or name for name in self.columns])
        frame = frame.set_axis(list(self.columns), axis=1)
        if self.formula is None:
            return _stack(frame, self.columns, self.intercept)
        from .formulas.design import apply_terms

        return apply_terms(self.formula, frame, self.columns, self.names)


class _Indicator(NamedTuple):
    name: str
    source: str
    level: int | None  # None for a column of numbers


def indicators(columns: dict[str, Kind], intercept: bool) -> list[_Indicator]:
    """A first level is the reference, unless no intercept or earlier category stands for it."""
    plan = []
    for name, kind in columns.items():
        if kind.has_levels:
            mark = "T." if intercept else ""
            plan += [
                _Indicator(f"{name}[{mark}{as_text(kind.levels[k])}]", name, k)
                for k in range(intercept, len(kind.levels))
            ]
            intercept = True
        else:
            plan.append(_Indicator(name, name, None))
    return plan


def _stack(frame: Any, columns: dict[str, Kind], intercept: bool) -> Floats:
    plan, values = indicators(columns, intercept), {}
    require_memory(len(frame), len(plan), "Use fewer columns or categories.")
    for name, kind in columns.items():
        require_complete(column := frame[name])
        values[name] = (
            level_codes(column, kind.levels) if kind.has_levels else as_numbers(column, kind)
        )
    design = np.empty((len(frame), len(plan)), order="F")
    for k, (_, source, level) in enumerate(plan):
        design[:, k] = values[source] if level is None else values[source] == level
    return design


def plain_encoding(columns: dict[str, Kind], rows: int, intercept: bool) -> Encoding:
    """Each column as it is, or as indicators."""
    for name, kind in columns.items():
        if kind.type == "text" and len(kind.levels) == rows >= _FEWEST_ID_ROWS:
            raise IdError("X", name, "holds different text on every row")
        warn_if_moments(name, kind)
    if plan := indicators(columns, intercept):
        require_few_columns(len(plan), Counter(item.source for item in plan).most_common(1)[0][0])
    return Encoding(tuple(item.name for item in plan), intercept, columns)


def learn_encoding(X: Table, terms: Terms | None, intercept: bool) -> tuple[Encoding, Floats]:
    """A frame has only the columns that the design is made from."""
    if (frame := as_frame("X", X)) is None:
        design = as_table("X", X)
        return Encoding(tuple(f"x{k}" for k in range(design.shape[1])), intercept), design
    columns = {name: kind_of(column) for name, column in frame.items()}
    if terms is None:
        columns = {name: kind.observed_in(frame[name]) for name, kind in columns.items()}
        return plain_encoding(columns, len(frame), intercept), _stack(frame, columns, intercept)
    from .formulas.design import learn_terms
    from .formulas.factors import Evaluator

    terms, names, design = learn_terms(terms, Evaluator(frame, columns))
    return Encoding(names, terms.intercept, columns, terms), design
