"""The left-hand side of a formula: columns, expressions of them, or Surv(time, event)."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.parser.types import Token

from ..._errors import CellError
from ..._warnings import listing
from ..columns import kind_of
from ..frames import spelling_in
from .design import learn_terms
from .factors import Evaluator
from .parsing import all_tokens, columns_read, parse, refuse_r_words

_SURVIVAL = re.compile(r"\s*(?:survival::)?(Surv\s*\(.*\))\s*", re.DOTALL)
_SURV_ARGUMENTS = ("time", "time2", "event", "type")  # R's, in its order
_COLUMN = re.compile(r"`[^`]+`|[^\W\d][\w.]*")
_STRATA = re.compile(r"(?:^|\+)\s*strata\s*\(((?:`[^`]*`|[^()`])*)\)\s*(?=[+-]|$)")
_SURV_NAME = re.compile(rf"(?<=[(,]) *({'|'.join(_SURV_ARGUMENTS)}) *=(?!=)")


@dataclass(frozen=True)
class Sides:
    responses: tuple[str, ...]  # each as a formula of its own
    event: str | None
    right: str
    entry: str | None = None  # a column
    strata: tuple[str, ...] = ()  # columns


def _summands(text: str, formula: str) -> tuple[str, ...]:
    tokens = all_tokens(text)
    terms = tokens[::2]
    plain = all(token.kind in (Token.Kind.NAME, Token.Kind.PYTHON) for token in terms)
    if not plain or len(tokens) % 2 == 0 or any(token.token != "+" for token in tokens[1::2]):
        raise ValueError(
            "a formula's left-hand side lists the responses, as in y1 + log(y2), or is "
            f"Surv(time, event). For arithmetic write I(a / b). Got {formula[:200]!r}"
        )
    cuts = [token.source_start for token in tokens[1::2]]
    spans = zip([-1, *cuts], [*cuts, len(text)], strict=True)
    return tuple(dict.fromkeys(text[start + 1 : end].strip() for start, end in spans))


def _survival(call: str) -> tuple[str, str, str | None]:
    """The time and the event, each as a formula of its own; and any column of entry times."""
    # Python's parser knows no backticks, and counts bytes, so it gets a copy of the same length.
    plain = re.sub(r"`[^`]*`|[^\x00-\x7f]", lambda found: "_" * len(found[0]), call)
    # R lets a named argument stand anywhere, so the names are blanked out and found again below.
    plain = _SURV_NAME.sub(lambda found: " " * len(found[0]), re.sub(r"\s", " ", plain))
    try:
        tree = ast.parse(plain, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        tree = None
    if not isinstance(tree, ast.Call) or not isinstance(tree.func, ast.Name):
        refuse_r_words(call)
        raise ValueError(
            f"{call[:200]!r} cannot be read; write Surv(time, event), and that alone. Expressions "
            "are Python's: x == 0 for R's !x, and x.isin([1, 2]) for %in%"
        )
    names = ["".join(re.findall(r"(\w+)\s*=[\s(]*$", call[: own.col_offset])) for own in tree.args]
    free = (name for name in _SURV_ARGUMENTS if name not in names)
    nodes = {name or next(free, ""): own for name, own in zip(names, tree.args, strict=True)}
    extra = tree.keywords or len(nodes) < len(names)
    given = {name: call[node.col_offset : node.end_col_offset] for name, node in nodes.items()}
    entry = given.pop("time", None) if {"time2", "event"} <= given.keys() else None
    time = given.pop("time2" if entry else "time", None)
    event, kind = given.pop("event", None) or given.pop("time2", None), given.pop("type", "")
    if (
        kind.strip("'\"") not in ("", "counting" if entry else "right")
        or given
        or extra
        or not time
    ):
        raise ValueError(
            "Surv takes a time and an event, after any entry time, for times that are censored on "
            f"the right. There are no intervals or other arguments; got {call[:200]!r}"
        )
    time, event = (
        part if _COLUMN.fullmatch(part) else f"I({part})"
        for part in (time, event or f"({time}) * 0 + 1")  # in R, too, none is then censored
    )
    return time, event, entry and _column(entry, "an entry time")


def _column(text: str, what: str) -> str:
    if not _COLUMN.fullmatch(text.strip()):
        raise ValueError(f"{what} must be a column, but got {text[:200]!r}; make it one first")
    return text.strip().strip("`")


def _without_strata(right: str) -> tuple[str, tuple[str, ...]]:
    """And the columns in its terms strata(a, b)."""
    found = _STRATA.findall(right)
    names = (name for own in found for name in re.findall(r"\s*`[^`]+`\s*|[^,]+", own))
    rest = _STRATA.sub("", right).strip().removeprefix("+") if found else right
    return rest or "1", tuple(_column(name, "a stratum") for name in names)


def split(formula: str) -> Sides:
    left, right = None, formula
    for token in all_tokens(formula)[1:]:
        if token.kind is Token.Kind.OPERATOR and "~" in token.token:
            at = formula.index("~", token.source_start)
            left, right = formula[:at], formula[at + 1 :]
            break
    right, strata = _without_strata(right) if "strata" in right else (right, ())
    if left and (survival := _SURVIVAL.fullmatch(left)):
        time, event, entry = _survival(survival[1])
        return Sides((time,), event, right, entry, strata)
    return Sides(() if left is None else _summands(left, formula), None, right, None, strata)


def sources(text: str, names: Sequence[str]) -> list[str]:
    """The columns that a response is made from."""
    if (name := spelling_in(names)(text.strip("`"))) is not None:
        return [name]
    terms = parse(text, list(names), intercept=False)
    try:
        return columns_read(terms, list(names))
    except ValueError:
        if terms.factors[0].method == "python":
            raise
        raise ValueError(
            f"the formula's response {text[:200]!r} names no column; there are {listing(names, 12)}"
        ) from None


def evaluate(text: str, frame: Any) -> Any:
    """An expression as a named series, which is missing where a column of it is."""
    read = sources(text, list(frame.columns))
    terms = parse(text, read, intercept=False)
    whole = np.flatnonzero(frame[read].notna().all(axis=1))
    rows = frame[read].iloc[whole].reset_index(drop=True)
    found = learn_terms(terms, Evaluator(rows, {name: kind_of(rows[name]) for name in read}))[2]
    if found.shape[1] != 1:
        raise ValueError(f"the formula's response {text[:200]!r} must be one column of numbers")
    if (bad := ~np.isfinite(found[:, 0])).any():
        rest = f", column {text!r}. Correct what it is made from, or set that to NaN."
        raise CellError("Y", f"{found[bad.argmax(), 0]:g}", whole[bad.argmax()], rest)
    return pd.Series(found[:, 0], whole, name=text).reindex(frame.index)
