"""Formulas, through formulaic, with their fitted state as plain data."""

import ast
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import Factor

from .._machine import require_memory
from .._types import Floats
from .._warnings import listing
from .encoding import require_few_columns

# A formula is Python code. One that comes from a saved file may use only these names.
_SAFE_CALLS = {
    *("C", "I", "Q", "center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc"),
    *("log", "log2", "log10", "log1p", "exp", "exp2", "exp10", "expm1", "sqrt", "square", "abs"),
    *("sin", "cos", "tan", "tanh", "minimum", "maximum", "clip", "where", "floor", "power", "pi"),
    *("treatment", "sum", "helmert", "diff", "SAS", "Treatment", "Sum", "Helmert", "Diff", "Poly"),
}
_SAFE_NODES = (
    *(ast.Expression, ast.Name, ast.Constant, ast.Load, ast.List, ast.Tuple, ast.keyword),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


@contextmanager
def _errors_of(formula: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except DataMismatchWarning as warning:
        unseen = re.search(r"\{.*\}", str(warning))
        raise ValueError(
            f"X has the unseen category {unseen[0] if unseen else warning} in formula {formula!r}"
        ) from None
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(
            f"formula {formula!r} cannot be used: {str(error).splitlines()[0]}"
        ) from error


def _parse(formula: str, available: list[str]) -> Any:
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text, got {formula!r}")
    with _errors_of(formula):
        context = {"__formulaic_variables_available__": available}
        parsed = Formula.from_spec(formula, parser=DefaultFormulaParser(), context=context)
    if not hasattr(parsed, "differentiate") or hasattr(parsed, "_structure"):
        raise ValueError(
            f"formula must be a right-hand side alone, with Y as the responses; got {formula!r}"
        )
    return parsed


def _mentions(expression: str, columns: list[str]) -> list[str]:
    if expression in columns:
        return [expression]
    words = set(re.findall(r"(?<![\w.])\w+(?![\w(])", expression))
    words |= {quoted for _, quoted in re.findall(r"""([`'"])(.*?)\1""", expression)}
    return [name for name in columns if name in words]


def formula_columns(formula: str, columns: list[str], available: list[str]) -> list[str]:
    """The columns that the formula reads. `available` is what its "." stands for."""
    used: set[str] = set()
    for term in _parse(formula, available):
        for factor in term.factors:
            if factor.eval_method is Factor.EvalMethod.LOOKUP and factor.expr not in columns:
                raise ValueError(f"formula names {factor.expr!r}, but X has {listing(columns, 12)}")
            if factor.eval_method is not Factor.EvalMethod.LITERAL:
                used.update(_mentions(factor.expr, columns))
    return [name for name in columns if name in used]


def _check_width(terms: Any, frame: pd.DataFrame) -> None:
    def width(expression: str) -> int:
        sources = [frame[name] for name in _mentions(expression, list(frame.columns))]
        coded = expression.startswith("C(") or any(c.dtype == "category" for c in sources)
        return max(math.prod(c.nunique() for c in sources) - 1, 1) if coded else 1

    if widths := {str(term): math.prod(width(f.expr) for f in term.factors) for term in terms}:
        require_few_columns(sum(widths.values()), max(widths, key=lambda term: widths[term]))
        require_memory(len(frame), sum(widths.values()), "Use fewer terms.")


def _plain(value: Any) -> Any:
    """JSON keeps neither arrays nor whole-number keys, so both are tagged."""
    if isinstance(value, dict):
        return {"items": [[_plain(key), _plain(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, list | tuple | pd.Index):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _restored(value: Any) -> Any:
    if isinstance(value, dict) and "array" in value:
        return np.array(value["array"])
    if isinstance(value, dict):
        return {key: _restored(item) for key, item in value["items"]}
    return [_restored(item) for item in value] if isinstance(value, list) else value


def _evaluate(
    spec: ModelSpec, frame: pd.DataFrame, formula: str
) -> tuple[Any, tuple[str, ...], Floats]:
    with _errors_of(formula):
        matrix = spec.get_model_matrix(frame, context={}, output="numpy", na_action="ignore")
    names = list(matrix.model_spec.column_names)
    first = int(any(str(term) == "1" for term in spec.formula))
    return matrix.model_spec, tuple(names[first:]), np.asarray(matrix, float)[:, first:]


def learn_formula(
    formula: str, available: list[str], typed: dict[str, Any], rows: int, fit_intercept: bool
) -> tuple[dict[str, Any], tuple[str, ...], Floats]:
    text = formula if fit_intercept else f"{formula} - 1"
    terms, frame = _parse(text, available), pd.DataFrame(typed, index=range(rows))
    _check_width(terms, frame)
    spec, names, design = _evaluate(ModelSpec(formula=terms), frame, formula)
    if names:
        require_few_columns(len(names), formula)
    state = {
        "text": text,
        "available": available,
        "intercept": any(str(term) == "1" for term in terms),
        "transforms": _plain(spec.transform_state),
        "encoders": {
            expression: [kind.value, _plain(encoder.get("categories"))]
            for expression, (kind, encoder) in spec.encoder_state.items()
        },
    }
    return state, names, design


def _require_safe(terms: Any, formula: str) -> None:
    def safe(node: ast.AST) -> bool:
        if isinstance(node, ast.Attribute):
            return (
                isinstance(node.value, ast.Name)
                and node.value.id in ("np", "contr")
                and node.attr in _SAFE_CALLS
            )
        if isinstance(node, ast.Call):
            return (
                isinstance(node.func, ast.Attribute) or getattr(node.func, "id", "") in _SAFE_CALLS
            )
        return isinstance(node, _SAFE_NODES)

    for factor in (factor for term in terms for factor in term.factors):
        if factor.eval_method is Factor.EvalMethod.PYTHON:
            with _errors_of(formula):
                tree = ast.parse(re.sub(r"`[^`]*`", "column", factor.expr), mode="eval")
            if "`" in "".join(re.findall(r"""(?:'[^']*'|"[^"]*")""", factor.expr)) or not all(
                map(safe, ast.walk(tree))
            ):
                raise ValueError(
                    f"the saved formula runs {factor.expr!r}, which is not a known transform and "
                    "is not run from a file. Pass the design matrix to predict as an array."
                )


def apply_formula(
    state: dict[str, Any], typed: dict[str, Any], rows: int, names: tuple[str, ...]
) -> Floats:
    terms = _parse(state["text"], state["available"])
    if state.get("from_file"):
        _require_safe(terms, state["text"])
    encoders = {
        expression: (Factor.Kind(kind), {} if levels is None else {"categories": levels})
        for expression, (kind, levels) in state["encoders"].items()
    }
    spec = ModelSpec(
        formula=terms, transform_state=_restored(state["transforms"]), encoder_state=encoders
    )
    _, found, design = _evaluate(spec, pd.DataFrame(typed, index=range(rows)), state["text"])
    if found != names:
        raise ValueError(
            f"the formula now gives the columns {listing(found)}, not {listing(names)}"
        )
    return design
