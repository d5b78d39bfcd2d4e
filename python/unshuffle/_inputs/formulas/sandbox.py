"""Works out a saved formula's expression without running it as code.

Only what is listed here is understood. Each step is charged, before it is taken, for the columns
that it will fill, so a file cannot ask for much more work than its own coefficients need.
"""

import ast
import inspect
import math
import operator
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from ..._machine import require_memory
from .expressions import dotted

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_UFUNCS = (
    *("log", "log2", "log10", "log1p", "exp", "exp2", "expm1", "sqrt", "cbrt", "square", "power"),
    *("sin", "cos", "tan", "tanh", "arctan", "arcsin", "arcsinh", "abs", "sign", "floor", "ceil"),
    *("minimum", "maximum", "logical_and", "logical_or", "logical_not", "isnan", "isfinite"),
)
_ELEMENTWISE: dict[str, Any] = {
    **{f"np.{name}": getattr(np, name) for name in _UFUNCS},
    **{name: TRANSFORMS[name] for name in ("log", "log2", "log10", "exp", "exp2", "exp10", "I")},
    "abs": abs,
    "np.where": lambda condition, yes, no: np.where(condition, yes, no),
    "np.clip": lambda a, a_min=None, a_max=None, min=None, max=None: np.clip(
        a, min if a_min is None else a_min, max if a_max is None else a_max
    ),
    "np.nan_to_num": lambda values: np.nan_to_num(values),
    "sum": lambda values: np.sum(values),
    "np.sum": lambda values, axis=None: np.sum(values, axis),
    "np.diff": lambda values, **ends: np.diff(values, 1, **ends),
}
_CONTRASTS: dict[str, Any] = {
    **{name: TRANSFORMS[name] for name in ("Treatment", "Sum", "Helmert", "Diff", "Poly")},
    **{
        f"contr.{name}": getattr(TRANSFORMS["contr"], name)
        for name in ("treatment", "sum", "helmert", "diff", "poly", "SAS")
    },
}
_CONSTANTS = {"np.pi": np.pi, "np.e": np.e, "np.inf": np.inf} | _CONTRASTS
_TRANSFORMS = ("center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc")
_DATE_PARTS = (
    *("year", "quarter", "month", "day", "days", "hour", "minute", "weekday"),
    *("dayofweek", "dayofyear", "day_of_week", "day_of_year"),
)
_DATE_METHODS = ("day_name", "month_name", "total_seconds")
_METHODS = ("fillna", "isna", "isnull", "notna", "notnull")
_CASTS = {"int": int, "float": float, "bool": bool}

_LARGEST_EXPONENT = 1024  # beyond any float
_SPARE_COLUMNS = 2000  # of work, for any model
_COLUMNS_A_COEFFICIENT = 100  # a cubic B-spline takes about ten


class Refused(Exception):
    """Says what the expression does that a saved one may not."""


def _is_scalar(value: Any) -> bool:
    return value is None or isinstance(value, bool | int | float | str | np.number)


def _entries(value: Any, depth: int) -> int:
    """The size of a constant or a learnt state, which may nest lists only this deep."""
    if _is_scalar(value):
        return max(len(value), 1) if isinstance(value, str) else 1
    if isinstance(value, dict):
        # Only a spline's constraints are a matrix. Any other would broadcast over the rows.
        matrices = [k for k in value if k == "constraints" and not isinstance(value[k], dict)]
        return sum(_entries(item, 2 if k in matrices else depth) for k, item in value.items())
    if depth > 0 and isinstance(value, list | tuple):
        return sum(_entries(item, depth - 1) for item in value)
    if isinstance(value, np.ndarray) and value.ndim <= depth:
        return value.size
    raise Refused("gives a transform a setting that is no plain constant")


class Sandbox:
    """One for all the factors of a formula, which share its allowance."""

    def __init__(self, rows: int, coefficients: int, coded: Callable[..., Any]) -> None:
        self.rows, self.coded = rows, coded
        self.allowance = _SPARE_COLUMNS + _COLUMNS_A_COEFFICIENT * coefficients
        self.columns: Mapping[str, Any] = {}
        self.states: Mapping[ast.AST, Any] = {}

    def evaluate(
        self, tree: ast.Expression, columns: Mapping[str, Any], states: Mapping[ast.AST, Any]
    ) -> Any:
        self.columns, self.states = columns, states
        return self._value(tree.body)

    def charge(self, columns: int) -> None:
        self.allowance -= max(columns, 1)
        if self.allowance < 0:
            raise Refused("asks for work past the limit for a model of its size")
        require_memory(self.rows, columns, "Predict fewer rows at a time.")

    def _value(self, node: ast.AST) -> Any:
        match node:
            case ast.Constant(value=value) if _is_scalar(value):
                return value
            case ast.Name(id=name) if name in self.columns:
                return self.columns[name]
            case ast.Name() | ast.Attribute() if (name := dotted(node) or "") in _CONSTANTS:
                return _CONSTANTS[name]
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return [self._value(item) for item in items]
            case ast.Dict(keys=keys, values=items) if all(keys):
                labels = [self._value(key) for key in keys if key]
                return dict(zip(labels, map(self._value, items), strict=True))
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _ARITHMETIC:
                return self._arithmetic(sign, self._value(operand))
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _ARITHMETIC:
                return self._arithmetic(sign, self._value(left), self._value(right))
            case ast.Compare(left=left, ops=[test], comparators=[right]) if (
                type(test) in _COMPARISONS
            ):
                return self._broadcast(
                    _COMPARISONS[type(test)], self._value(left), self._value(right)
                )
            case ast.Attribute(value=ast.Attribute(value=dates, attr="dt")) if (
                node.attr in _DATE_PARTS
            ):
                return self._broadcast(lambda c: getattr(c.dt, node.attr), self._value(dates))
            case ast.Call(
                func=ast.Attribute(attr="astype", value=cast), args=[ast.Name(id=name)]
            ) if name in _CASTS:
                return self._broadcast(lambda c: c.astype(_CASTS[name]), self._value(cast))
            case ast.Call():
                return self._call(node)
        raise Refused("is not made of known transforms")

    def _call(self, node: ast.Call) -> Any:
        arguments = [self._value(argument) for argument in node.args]
        keywords = {keyword.arg or "**": self._value(keyword.value) for keyword in node.keywords}
        name = dotted(node.func) or ""
        if name in _ELEMENTWISE:
            function = _ELEMENTWISE[name]
            if isinstance(function, np.ufunc) and (keywords or len(arguments) != function.nin):
                raise Refused(f"gives {name} more than its operands")
            if name not in ("I", "np.where"):  # these two pass text on as it is
                arguments = [_bounded(argument) for argument in arguments]
                keywords = {key: _bounded(value) for key, value in keywords.items()}
            return self._broadcast(function, *arguments, **keywords)
        if name in _TRANSFORMS and node in self.states:
            return self._transform(name, self.states[node], arguments, keywords)
        if name in _CONTRASTS:
            _entries([*arguments, *keywords.values()], 2)
            return _CONTRASTS[name](*arguments, **keywords)
        if name == "C":
            return self._coded(*arguments, **keywords)
        match node.func, arguments:
            case ast.Attribute(value=column, attr=method), _ if method in _METHODS and not keywords:
                return self._broadcast(
                    lambda c, *fill: getattr(c, method)(*fill),
                    self._value(column),
                    *map(_fixed_size, arguments),
                )
            case ast.Attribute(value=column, attr="isin"), [list(choices)] if not keywords:
                _entries(choices, 1)
                return self._broadcast(lambda c: c.isin(choices), self._value(column))
            case ast.Attribute(value=ast.Attribute(value=dates, attr="dt"), attr=part), [] if (
                part in _DATE_METHODS
            ):
                return self._broadcast(lambda c: getattr(c.dt, part)(), self._value(dates))
        raise Refused("is not made of known transforms")

    def _coded(self, data: Any, contrasts: Any = None, **options: Any) -> Any:
        if not (inspect.isclass(contrasts) or hasattr(contrasts, "get_coding_matrix")):
            _entries(contrasts, 2)
        _entries(options, 1)
        return self._broadcast(partial(self.coded, contrasts=contrasts, **options), data)

    def _arithmetic(self, sign: ast.AST, *operands: Any) -> Any:
        """Text and Python's integers grow without bound, so neither may take part freely."""
        numbers = [_bounded(operand) for operand in operands]
        whole = all(isinstance(number, int) for number in numbers)
        if whole and isinstance(sign, ast.Pow | ast.LShift) and numbers[1] > _LARGEST_EXPONENT:
            raise Refused("works on a number past the limit of floats")
        return self._broadcast(_ARITHMETIC[type(sign)], *numbers)

    def _broadcast(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        operands = [*arguments, *keywords.values()]
        if not all(_is_scalar(operand) or hasattr(operand, "shape") for operand in operands):
            raise Refused("computes with what is neither a column nor a number")
        shape = np.broadcast_shapes(*(getattr(operand, "shape", ()) for operand in operands))
        letters = sum(_letters(operand) for operand in operands)
        self.charge(-(-math.prod(shape) // max(self.rows, 1)) * (1 + letters // 2))
        return function(*arguments, **keywords)

    def _transform(self, name: str, state: Any, arguments: list[Any], keywords: Any) -> Any:
        given = inspect.signature(TRANSFORMS[name]).bind(*arguments, **keywords)
        given.apply_defaults()
        (_, data), *settings = given.arguments.items()
        degree, df = (abs(int(given.arguments.get(key) or 0)) for key in ("degree", "df"))
        size = max(_entries(state, 1) + _entries(dict(settings), 1), df + 2 * degree)
        parts = list(data.values()) if isinstance(data, dict) else [data]
        inputs = sum(math.prod(np.shape(_bounded(part))[1:]) for part in parts)
        # A B-spline passes over its knots once a degree; a natural one solves a system in them.
        self.charge(inputs * size * (degree + 1 if name == "bs" else 1) + size**2 // 100)
        return TRANSFORMS[name](*arguments, **keywords, _state=state)


def _letters(operand: Any) -> int:
    """An array of text takes the room of its longest entry on every row."""
    if isinstance(operand, np.ndarray) and operand.dtype.kind == "U":
        return operand.dtype.itemsize // 4
    return len(operand) if isinstance(operand, str) else 0


def _fixed_size(operand: Any) -> Any:
    return operand if isinstance(operand, str) else _bounded(operand)


def _bounded(operand: Any) -> Any:
    """Numbers of a fixed size only. On objects, NumPy would do Python's unbounded arithmetic."""
    if isinstance(operand, int) and operand.bit_length() > 63:
        return float(operand)
    if (
        operand is not None
        and getattr(operand, "dtype", np.dtype(type(operand))).kind not in "biufMm"
    ):
        raise Refused("does arithmetic on what is not a number")
    return operand
