"""What a formula's factors learn, such as a mean, knots or levels, learnt over all partitions."""

import ast
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._inputs.columns import Kind, kind_of
from .._inputs.formulas.factors import Coded, Evaluator, levels_of
from .._inputs.formulas.parsing import parse
from .._inputs.formulas.terms import Factor, to_json
from .._inputs.limits import require_few_columns
from .._parts.parts import Parts
from .._runtime import Runtime
from .._types import Floats
from .states import Sketch, learn_state, power_root
from .tables import Frame, numbering

_SINGLE_ROWS = 3


@dataclass(frozen=True)
class _Distinct:
    """A factor's labels. Those of two partitions add up."""

    text: str
    labels: pd.Series

    def __post_init__(self) -> None:
        require_few_columns(len(self.labels) - 1, self.text)

    def __add__(self, other: "_Distinct") -> "_Distinct":
        return replace(self, labels=pd.concat([self.labels, other.labels]).drop_duplicates())


def _distinct(factor: Factor, kinds: dict[str, Kind], frame: Frame, _: Runtime) -> _Distinct | None:
    with numbering(lambda _: frame.index):
        found = Evaluator(frame.reset_index(drop=True), kinds).categories(factor)
    return None if found is None else _Distinct(factor.text, found[1].drop_duplicates())


def _operand(factor: Factor, key: str, kinds: dict[str, Kind], frame: Frame, _: Runtime) -> Floats:
    with numbering(lambda _: frame.index):
        values = Evaluator(frame.reset_index(drop=True), kinds).operands(factor, key)[0][0]
    if isinstance(values, dict) or np.ndim(values) != 1:
        raise ValueError("on Dask, a transform takes one column")
    return np.asarray(values, float)


def _unless_empty(task: Any, frame: Frame, runtime: Runtime) -> Any:
    return task(frame, runtime) if len(frame) else None


def _as_array(values: Any) -> np.ndarray:
    values = getattr(values, "__wrapped__", values)
    if isinstance(values, Coded):
        return values.data.cat.codes.to_numpy()
    return (
        np.column_stack(list(values.values())) if isinstance(values, dict) else np.asarray(values)
    )


def _require_row_by_row(factor: Factor, frame: Frame, kinds: dict[str, Kind]) -> None:
    """Anything else, such as x - x.mean(), would mean something different in each part."""

    def values(rows: slice) -> np.ndarray:
        some = frame.iloc[rows].reset_index(drop=True)
        return _as_array(Evaluator(some, kinds).evaluate(factor, learning=False)[1])

    whole, half = values(slice(None)), len(frame) // 2
    singles = [slice(k, k + 1) for k in range(min(_SINGLE_ROWS, len(frame)))]
    for rows in (*singles, slice(half, None)):
        try:
            pd.testing.assert_frame_equal(
                *(pd.DataFrame(own) for own in (values(rows), whole[rows])), rtol=1e-9, atol=1e-12
            )
        except (AssertionError, ValueError):
            raise ValueError(
                "on Dask, its value must depend on its own row alone. Use center, scale, poly or a "
                "spline, or compute the column first"
            ) from None


class SpreadEvaluator(Evaluator):
    """It learns from all the `frames`, and gives the values of the first few rows."""

    def __init__(
        self, head: Frame, kinds: dict[str, Kind], frames: Parts[Frame], runtime: Runtime
    ) -> None:
        super().__init__(head.reset_index(drop=True), kinds)
        self.numbers, self.frames, self.runtime = head.index, frames, runtime

    def _with_state(self, factor: Factor, key: str, name: str) -> Factor:
        task = partial(_unless_empty, partial(_operand, factor, key, self.kinds))
        values = self.frames.viewed(task)
        sketch = values.total(Sketch.of, self.runtime)
        with numbering(lambda _: self.numbers):
            (_, *settings), keywords = self.operands(factor, key)

        def powers(centre: float, unit: float, degree: int) -> Floats:
            total = values.total(partial(power_root, centre, unit, degree), self.runtime)
            assert total is not None
            return total.root

        state = learn_state(name, settings, keywords, sketch, powers)
        return replace(factor, state=factor.state | {key: to_json(state)})

    def evaluate(self, factor: Factor, learning: bool) -> tuple[Factor, Any]:
        calls = self.expression(factor).stateful_calls()
        for call in sorted(calls, key=lambda call: len(calls[call])):  # the inner ones first
            factor = self._with_state(factor, calls[call], ast.unparse(call.func))
        with numbering(lambda _: self.numbers):
            found = self.categories(factor)
        if found is not None:
            task = partial(_unless_empty, partial(_distinct, factor, self.kinds))
            labels = self.frames.total(task, self.runtime).labels
            factor = replace(factor, levels=levels_of(found[0], labels))
        with numbering(lambda _: self.numbers):
            _require_row_by_row(factor, self.frame, self.kinds)
            return super().evaluate(factor, learning=False)


def require_plain_responses(names: list[str], head: Frame, read: list[str]) -> None:
    """Each part works out its own responses, so they must have nothing to learn."""
    from .._inputs.formulas.design import learn_terms

    rows = head[read].dropna().reset_index(drop=True)
    kinds = {name: kind_of(rows[name]) for name in read}
    for text in (name for name in names if name not in read and len(rows)):
        terms = learn_terms(parse(text, read, intercept=False), Evaluator(rows, kinds))[0]
        for factor in (factor for factor in terms.factors if factor.method == "python"):
            try:
                _require_row_by_row(replace(factor, state={}), rows, kinds)
            except ValueError:
                raise ValueError(
                    f"on Dask, the formula's response {text[:200]!r} must depend on its own row "
                    "alone; compute the column first"
                ) from None
