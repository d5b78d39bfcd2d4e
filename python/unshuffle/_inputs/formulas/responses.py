"""The left-hand side of a formula: columns, expressions of them, or Surv(time, event)."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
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
_SURV_NAME = re.compile(rf"(?<=[(,]) *({'|'.join(_SURV_ARGUMENTS)}) *=(?!=)")


@dataclass(frozen=True)
class Sides:
    responses: tuple[str, ...]  # each as a formula of its own
    event: str | None
    right: str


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


def _survival(call: str) -> tuple[str, str]:
    """The time and the event, each as a formula of its own."""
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
    time, event = given.pop("time", None), given.pop("event", None) or given.pop("time2", None)
    if given.pop("type", "right").strip("'\"") != "right" or given or extra or time is None:
        raise ValueError(
            "Surv takes a time and an event, for times that are censored on the right. There are "
            f"no entry times, intervals or other arguments; got {call[:200]!r}"
        )
    time, event = (
        part if re.fullmatch(r"`[^`]+`|[^\W\d][\w.]*", part) else f"I({part})"
        for part in (time, event or f"({time}) * 0 + 1")  # in R, too, none is then censored
    )
    return time, event


def split(formula: str) -> Sides:
    for token in all_tokens(formula)[1:]:
        if token.kind is Token.Kind.OPERATOR and "~" in token.token:
            at = formula.index("~", token.source_start)
            left, right = formula[:at], formula[at + 1 :]
            if survival := _SURVIVAL.fullmatch(left):
                time, event = _survival(survival[1])
                return Sides((time,), event, right)
            return Sides(_summands(left, formula), None, right)
    return Sides((), None, formula)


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
    import pandas as pd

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
