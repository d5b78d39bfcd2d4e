"""Learns how X becomes a design matrix, from all of its partitions."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from .._inputs.arguments import Arguments
from .._inputs.columns import Kind, text_kind, typed_kind
from .._inputs.encoding import Encoding, plain_encoding
from .._inputs.gaps import NO_COMPLETE_ROW, complete_rows
from .._inputs.labels import distinct_levels
from .._inputs.limits import MOST_DESIGN_COLUMNS
from .._inputs.roles import Roles
from .._parts.parts import Parts
from .._runtime import Runtime
from .tables import Frame, Head, SpreadTable

# Past any design that is allowed. A formula may still compute with such a column, row by row.
_MOST_LEVELS = 2 * MOST_DESIGN_COLUMNS
_NUMBERS = {"number", "float32", "integer", "boolean"}


@dataclass(frozen=True)
class _Survey:
    """Of one column. Those of two partitions add up."""

    name: str
    kind: Kind | None  # None for text
    counts: Any  # how often each text or category occurs

    @classmethod
    def of(cls, column: Any) -> "_Survey":
        kind = typed_kind(column)
        if kind is not None and not kind.has_levels:
            return cls(column.name, kind, None)
        counts = column.value_counts(sort=False)
        counts = counts[counts > 0].iloc[:_MOST_LEVELS]
        if kind is not None and len(kind.levels) > _MOST_LEVELS:
            kind = replace(kind, levels=distinct_levels(counts.index))
        return cls(column.name, kind, counts.set_axis(counts.index.astype(object)))

    @property
    def _is_empty(self) -> bool:
        return self.kind is None and not len(self.counts)

    def __add__(self, other: "_Survey") -> "_Survey":
        if self._is_empty or other._is_empty:
            return other if self._is_empty else self
        types = ["text" if own.kind is None else own.kind.type for own in (self, other)]
        if types[0] != types[1] and set(types) <= _NUMBERS:
            return replace(self, kind=Kind("number"))
        if types[0] != types[1] and set(types) != {"text", "category"}:
            raise TypeError(
                f"X's column {self.name!r} has the type {types[0]} in one partition and {types[1]} "
                "in another; give it one type, with astype"
            )
        if self.counts is None:
            return self
        counts = pd.concat([self.counts, other.counts]).groupby(level=0, sort=False).sum()
        kind = other.kind and self.kind  # categories and text make text, as in pandas
        if kind is not None and other.kind is not None and kind != other.kind:
            levels = distinct_levels(kind.levels + other.kind.levels)
            kind = replace(kind, levels=levels[:_MOST_LEVELS])
        return _Survey(self.name, kind, counts.iloc[:_MOST_LEVELS])


def _surveyed(names: list[str], frame: Frame, runtime: Runtime) -> tuple[int, Head, Any]:
    surveys = tuple(_Survey.of(frame[name]) for name in names) if len(frame) else None
    return len(frame), Head.of(frame[names], runtime), surveys


def _rows_with(name: str, value: Any, frame: Frame, _: Runtime) -> list[int]:
    return frame.index[frame[name].isin([value])][:1].tolist()


def _kind(survey: _Survey, frames: Parts[Frame], runtime: Runtime) -> Kind:
    def locate(value: Any) -> int:
        return frames.total(partial(_rows_with, survey.name, value), runtime)[0]

    return survey.kind or text_kind(survey.counts.rename_axis(survey.name), locate)


def _complete(roles: Roles, shifts: list[str], frame: Frame, _: Runtime) -> Frame:
    others = frame[shifts].notna().all(axis=1).to_numpy()
    return frame[complete_rows(frame[roles.covariates], roles.terms) & others]


def learn_encoding(x: SpreadTable, head: Arguments, runtime: Runtime) -> Encoding:
    """The same as of the whole table in memory. `head` has the arguments for its first rows."""
    runtime.stage("learning the columns")
    frames, names, terms = x.rows, head.roles.covariates, head.roles.terms
    if head.missing == "drop":
        shifts = [own.column for own in head.roles.places("offset", "exposure") if own.table == "X"]
        frames = frames.viewed(partial(_complete, head.roles, shifts))
    rows, first, surveys = frames.total(partial(_surveyed, names), runtime)
    if not rows:
        raise ValueError(NO_COMPLETE_ROW)
    kinds = {survey.name: _kind(survey, frames, runtime) for survey in surveys}
    if terms is None:
        for survey in (survey for survey in surveys if survey.counts is not None):
            kinds[survey.name] = kinds[survey.name].observed_in(survey.counts.index)
        return plain_encoding(kinds, rows, head.intercept)
    from .._inputs.formulas.design import learn_terms
    from .formulas import SpreadEvaluator

    terms, design_names, _ = learn_terms(
        terms, SpreadEvaluator(first.frame, kinds, frames, runtime)
    )
    return Encoding(design_names, terms.intercept, kinds, terms)
