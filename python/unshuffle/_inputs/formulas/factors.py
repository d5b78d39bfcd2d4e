"""The values of one factor: numbers, or categories with their contrasts."""

import ast
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers.types import FactorValues
from formulaic.transforms import TRANSFORMS

from ..._warnings import listing
from ..columns import Kind, level_codes, require_complete
from ..frames import spelling_in
from ..labels import Level, distinct_levels
from .expressions import Expression, read_expression
from .readings import read_column
from .sandbox import Sandbox
from .terms import Factor, Reading, from_json, to_json


@dataclass(frozen=True)
class Coded:
    """Stands in for formulaic's `C`, which only warns of a level that it does not know."""

    data: Any
    contrasts: Any = None
    levels: Iterable[Any] | None = None
    spans_intercept: bool = True

    def for_formulaic(self, rows: slice = slice(None)) -> Any:
        return TRANSFORMS["C"](
            self.data.iloc[rows], self.contrasts, spans_intercept=self.spans_intercept
        )


def _run(tree: ast.Expression, columns: Mapping[str, Any], states: Mapping[ast.Call, Any]) -> Any:
    """The caller's own formula is Python code, and runs as such."""
    names = {**TRANSFORMS, "C": Coded, **columns}
    for k, (call, state) in enumerate(states.items()):
        names[f"_transform_{k}"] = partial(TRANSFORMS[ast.unparse(call.func)], _state=state)
        call.func = ast.Name(f"_transform_{k}", ast.Load())
    return eval(compile(ast.fix_missing_locations(tree), "<formula>", "eval"), names)


def _is_categorical(values: Any) -> bool:
    if isinstance(values, FactorValues) or np.ndim(values) != 1:
        return False
    return getattr(values, "dtype", np.dtype(float)).kind in "OUS"


def _as_numbers(values: Any, rows: int) -> Any:
    """Floats, with the names that a transform gave to its columns."""
    if isinstance(values, FactorValues):
        if values.__formulaic_metadata__.encoder is not None:
            return values
        return FactorValues(
            _as_numbers(values.__wrapped__, rows), metadata=values.__formulaic_metadata__
        )
    if isinstance(values, dict):
        return {key: _as_numbers(part, rows) for key, part in values.items()}
    array = np.full(rows, values) if np.ndim(values) == 0 else np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"it gives {array.dtype}, not numbers")
    if array.ndim not in (1, 2) or len(array) != rows:
        raise ValueError(f"it gives shape {array.shape} for {rows:,} rows")
    return values.astype(float) if isinstance(values, pd.DataFrame) else array.astype(float)


class Evaluator:
    """Evaluates factors on one frame. With a sandbox, no expression is run as code."""

    def __init__(self, frame: Any, kinds: dict[str, Kind], sandbox: Sandbox | None = None) -> None:
        self.frame, self.kinds, self.spell = frame, kinds, spelling_in(kinds)
        self.compute: Callable[..., Any] = _run if sandbox is None else sandbox.evaluate

    def expression(self, factor: Factor) -> Expression:
        if factor.method == "python":
            return read_expression(factor.text, self.spell)
        tree = ast.Expression(ast.Name("column", ast.Load()))
        return Expression(tree, {"column": self.spell(factor.text) or factor.text}, [])

    def readings(self, factor: Factor) -> list[Reading]:
        """Those to try, in order. All but the first two serve where formulaic itself fails."""
        expression = self.expression(factor)
        types = {self.kinds[name].type for name in expression.columns.values()}
        if {"date", "duration"} <= types:  # as numbers, one is days and the other hours
            return ["own"]
        first: list[Reading] = (
            ["real"] if "integer" in types and not expression.uses_methods else []
        )
        return [*first, "own", "numbers", "text"]

    def require_comparable(self, factor: Factor) -> None:
        """To pandas, a label is simply unequal to any number, so status != 0 would always hold."""
        if (expression := self.expression(factor)).chains_comparisons:
            raise ValueError("each comparison beside | or & needs brackets: (a == 1) | (b == 1)")
        for column, constant in expression.comparisons():
            kind = self.kinds[column]
            texts = {isinstance(level, str) or factor.reading == "text" for level in kind.levels}
            typed = isinstance(constant, str) in (texts or {kind.has_levels})
            spellings = [own for own in kind.levels if _folded(own) == _folded(constant)]
            mistyped = (
                isinstance(constant, str) and spellings and constant not in map(str, spellings)
            )
            if mistyped or not (typed or kind.type in ("date", "duration")):
                held = f"the labels {listing(kind.levels)}" if True in texts else "numbers"
                raise ValueError(f"{column} holds {held}, but is compared with {constant!r}")

    def _computed(self, expression: Expression, reading: Reading, state: dict[str, Any]) -> Any:
        columns = {
            name: read_column(self.frame[column], self.kinds[column], reading)
            for name, column in expression.columns.items()
        }
        states = {call: state[key] for call, key in expression.stateful_calls().items()}
        with np.errstate(all="ignore"):
            return self.compute(expression.tree, columns, states)

    def _complete(self, factor: Factor) -> Expression:
        expression = self.expression(factor)
        for name in () if expression.handles_missing else expression.columns.values():
            require_complete(self.frame[name])
        return expression

    def operands(self, factor: Factor, key: str) -> tuple[list[Any], dict[str, Any]]:
        """What one transform is given. Those inside it must have their states."""
        expression = self._complete(factor)
        call = next(call for call, own in expression.stateful_calls().items() if own == key)
        named = ast.Dict(
            [item.arg and ast.Constant(item.arg) for item in call.keywords],  # type: ignore[misc]
            [item.value for item in call.keywords],
        )
        tree = ast.Expression(ast.Tuple([ast.List(call.args, ast.Load()), named], ast.Load()))
        return self._computed(replace(expression, tree=tree), factor.reading, _states(factor))

    def categories(self, factor: Factor) -> tuple[Coded, pd.Series] | None:
        """With each row's label, of a factor that has its states. None if it gives numbers."""
        values = self._computed(self._complete(factor), factor.reading, _states(factor))
        return self._categories(values, factor.text)

    def evaluate(self, factor: Factor, learning: bool) -> tuple[Factor, Any]:
        """The factor with what it has learnt, and its values: numbers, or a `Coded`."""
        expression = self._complete(factor)
        keys = expression.stateful_calls().values()
        if not learning and (absent := set(keys) - set(factor.state)):
            raise ValueError(f"what {absent.pop()!r} learnt in the fit was not saved; fit again")
        state: dict[str, Any] = {
            key: {} if learning else from_json(factor.state[key]) for key in keys
        }
        values = self._computed(expression, factor.reading, state)
        factor = replace(factor, state={key: to_json(item) for key, item in state.items()})
        if (found := self._categories(values, factor.text)) is None:
            return factor, _as_numbers(values, len(self.frame))
        coded, column = found
        levels = levels_of(coded, column) if learning else factor.levels or ()
        data = pd.Series(pd.Categorical.from_codes(level_codes(column, levels), list(levels)))
        return replace(factor, levels=levels), replace(coded, data=data)

    def _categories(self, values: Any, name: str) -> tuple[Coded, pd.Series] | None:
        if not (isinstance(values, Coded) or _is_categorical(values)):
            return None
        coded = values if isinstance(values, Coded) else Coded(values)
        data = coded.data
        while isinstance(data, Coded):
            data = data.data
        column = pd.Series(getattr(data, "__wrapped__", data), name=name).reset_index(drop=True)
        if len(column) != len(self.frame):
            raise ValueError(f"it gives {len(column):,} values for {len(self.frame):,} rows")
        require_complete(column)
        return coded, column


def _folded(label: Any) -> str:
    return str(label).strip().casefold()


def _states(factor: Factor) -> dict[str, Any]:
    return {key: from_json(state) for key, state in factor.state.items()}


def levels_of(coded: Coded, column: pd.Series) -> tuple[Level, ...]:
    if coded.levels is not None:
        return distinct_levels(coded.levels)
    return distinct_levels(column.astype("category").cat.remove_unused_categories().cat.categories)
