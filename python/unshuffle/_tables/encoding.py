"""How a table of covariates becomes a design matrix, kept so that `predict` can do it again."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._inputs.arrays import as_floats, as_table
from .._machine import require_memory
from .._types import Floats, Table
from .._warnings import listing

MOST_DESIGN_COLUMNS = 5000
_MOSTLY = 0.5  # text with more than this share of numbers in it is a damaged numeric column
_FEWEST_ID_ROWS = 3


@dataclass(frozen=True)
class Encoding:
    """Plain data only, so that it can be saved as JSON."""

    names: tuple[str, ...]
    intercept: bool
    #: For each column of the frame: None for numbers, "date", or the category's levels.
    columns: dict[str, Any] | None = None
    formula: dict[str, Any] | None = None
    #: The columns that offset, exposure and trials were read from.
    named: dict[str, str] = field(default_factory=dict)

    def apply(self, X: Table) -> Floats:
        frame = as_frame("X", X) if self.columns is not None else None
        if frame is None or self.columns is None:
            design = as_table("X", X)
            if design.shape[1] != len(self.names):
                raise ValueError(
                    f"X has shape {design.shape}, but the model has {len(self.names)} columns: "
                    f"{listing(self.names)}"
                )
            return design
        if absent := [name for name in self.columns if name not in frame.columns]:
            raise ValueError(f"X lacks the column {listing(absent)}, which the model uses")
        typed = {name: _typed(frame[name], kind) for name, kind in self.columns.items()}
        if self.formula is not None:
            from .formulas import apply_formula

            return apply_formula(self.formula, typed, len(frame), self.names)
        return _stack(typed, _indicator_plan(self.columns, self.intercept), len(frame))


def as_frame(name: str, table: Table) -> Any:
    """A pandas frame with text column names and rows counted by position, or None for an array."""
    library = {cls.__module__.partition(".")[0] for cls in type(table).__mro__}
    if not library & {"pandas", "polars"}:
        return None
    import pandas as pd

    if "polars" in library:
        table = (table.collect() if hasattr(table, "collect") else table).to_pandas()
    if not isinstance(table, pd.DataFrame):
        table = pd.Series(table)
        table = table.to_frame(f"{name.lower()}0" if table.name in (None, "") else table.name)
    names = [str(column) for column in table.columns]
    if repeated := [column for column, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{name} has more than one column named {listing(repeated)}; rename them")
    return table.set_axis(names, axis=1).reset_index(drop=True)


def _label(level: Any) -> str:
    """Levels are compared as text, in which 2 and 2.0 are alike."""
    return str(int(level) if isinstance(level, float) and level.is_integer() else level)


def _kind(column: Any, check_ids: bool) -> Any:
    import pandas as pd

    if isinstance(column.dtype, pd.CategoricalDtype):
        return [_label(level) for level in column.cat.remove_unused_categories().cat.categories]
    inferred = pd.api.types.infer_dtype(column)
    if column.dtype.kind == "M" or inferred in ("date", "datetime"):
        return "date"
    if column.dtype.kind in "biuf" or inferred in (
        "integer",
        "floating",
        "mixed-integer-float",
        "decimal",
        "boolean",
    ):
        return None
    if column.dtype.kind in "cm":
        raise TypeError(f"X's column {column.name!r} holds {column.dtype}; convert it to numbers")
    counts = column.value_counts(sort=False)
    is_number = np.isfinite(
        pd.to_numeric(counts.index.astype(object), errors="coerce").to_numpy(float)
    )
    if not is_number.all() and counts[is_number].sum() > _MOSTLY * counts.sum():
        word = counts.index[~is_number][0]
        raise ValueError(
            f"X has {word!r} in row {(column == word).argmax()} of the numeric column "
            f"{column.name!r}. Correct it, or make the column a pandas category."
        )
    if check_ids and len(counts) == len(column) >= _FEWEST_ID_ROWS:
        raise ValueError(
            f"X's column {column.name!r} holds different text on every row, so it looks like an "
            "id. Drop it, or convert it to numbers."
        )
    return sorted({_label(level) for level in counts.index})


def _typed(column: Any, kind: Any) -> Any:
    """The column as floats, or as a categorical with the model's levels."""
    import pandas as pd

    if (missing := column.isna().to_numpy()).any():
        raise ValueError(
            f"X has a missing value (NaN) in row {missing.argmax()}, column {column.name!r}. "
            "Fill it in, or drop the row from both tables."
        )
    if kind is None:
        return as_floats(f"X's column {column.name!r}", column)
    if kind == "date":
        since = pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")
        return (since / pd.Timedelta(days=1)).to_numpy(float)
    codes, found = pd.factorize(column)
    positions = pd.Index(kind).get_indexer([_label(level) for level in found])[codes]
    if (unseen := positions < 0).any():
        raise ValueError(
            f"X has the unseen category {column.iloc[unseen.argmax()]!r} in row {unseen.argmax()}, "
            f"column {column.name!r}; the model knows {listing(kind, 12)}"
        )
    return pd.Categorical.from_codes(positions, kind)


def _indicator_plan(columns: dict[str, Any], intercept: bool) -> list[tuple[str, str, int | None]]:
    """Each design column's name, source and level. A first level is the reference, unless no
    intercept or earlier category stands for it."""
    plan: list[tuple[str, str, int | None]] = []
    for name, kind in columns.items():
        if isinstance(kind, list):
            mark = "T." if intercept else ""
            plan += [(f"{name}[{mark}{kind[k]}]", name, k) for k in range(intercept, len(kind))]
            intercept = True
        else:
            plan.append((name, name, None))
    return plan


def _stack(typed: dict[str, Any], plan: list[tuple[str, str, int | None]], rows: int) -> Floats:
    require_memory(rows, len(plan), "Use fewer columns or categories.")
    design = np.empty((rows, len(plan)), order="F")
    for k, (_, source, level) in enumerate(plan):
        design[:, k] = typed[source] if level is None else typed[source].codes == level
    return design


def require_few_columns(count: int, widest: str) -> None:
    if count > MOST_DESIGN_COLUMNS:
        raise ValueError(
            f"X would have {count:,} design columns, past the limit of {MOST_DESIGN_COLUMNS:,}. "
            f"The widest term is {widest!r}: drop it or merge its categories."
        )


def learn_encoding(
    frame: Any, skipped: Collection[str], formula: str | None, fit_intercept: bool
) -> tuple[Encoding, Floats]:
    available = [name for name in frame.columns if name not in skipped]
    if formula is not None:
        from .formulas import formula_columns, learn_formula

        used = formula_columns(formula, list(frame.columns), available)
        columns = {name: _kind(frame[name], check_ids=False) for name in used}
        typed = {name: _typed(frame[name], kind) for name, kind in columns.items()}
        state, names, design = learn_formula(formula, available, typed, len(frame), fit_intercept)
        return Encoding(names, state["intercept"], columns, state), design
    columns = {name: _kind(frame[name], check_ids=True) for name in available}
    plan = _indicator_plan(columns, fit_intercept)
    if plan:
        require_few_columns(
            len(plan), Counter(source for _, source, _ in plan).most_common(1)[0][0]
        )
    typed = {name: _typed(frame[name], kind) for name, kind in columns.items()}
    names = tuple(name for name, _, _ in plan)
    return Encoding(names, fit_intercept, columns), _stack(typed, plan, len(frame))
