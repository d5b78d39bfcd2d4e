"""The left-hand side of a formula: columns, expressions of them, or Surv(time, event)."""

import re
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
from .parsing import all_tokens, columns_read, parse

_SURVIVAL = re.compile(r"\s*Surv\(\s*(`[^`]+`|[^,]+?)\s*,\s*(.+?)\s*\)\s*", re.DOTALL)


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


def split(formula: str) -> Sides:
    for token in all_tokens(formula)[1:]:
        if token.kind is Token.Kind.OPERATOR and "~" in token.token:
            at = formula.index("~", token.source_start)
            left, right = formula[:at], formula[at + 1 :]
            if survival := _SURVIVAL.fullmatch(left):
                time, event = (
                    part if part[0] == "`" or part.isidentifier() else f"I({part})"
                    for part in survival.groups()
                )
                return Sides((time,), event, right)
            return Sides(_summands(left, formula), None, right)
    return Sides((), None, formula)


def sources(text: str, names: list[str]) -> list[str]:
    """The columns that a response is made from."""
    if (name := spelling_in(names)(text.strip("`"))) is not None:
        return [name]
    terms = parse(text, names, intercept=False)
    try:
        return columns_read(terms, names)
    except ValueError:
        raise ValueError(
            f"the formula's response {text[:200]!r} names no column; there are {listing(names, 12)}"
        ) from None


def evaluate(text: str, frame: Any) -> tuple[Any, list[str]]:
    """A response as a named series, missing where a column of it is; and those columns."""
    import pandas as pd

    read = sources(text, list(frame.columns))
    if spelling_in(read)(text.strip("`")) is not None:
        return frame[read[0]], read
    terms = parse(text, read, intercept=False)
    whole = np.flatnonzero(frame[read].notna().all(axis=1))
    rows = frame[read].iloc[whole].reset_index(drop=True)
    found = learn_terms(terms, Evaluator(rows, {name: kind_of(rows[name]) for name in read}))[2]
    if found.shape[1] != 1:
        raise ValueError(f"the formula's response {text[:200]!r} must be one column of numbers")
    if (bad := ~np.isfinite(found[:, 0])).any():
        rest = f", column {text!r}. Correct what it is made from, or set that to NaN."
        raise CellError("Y", f"{found[bad.argmax(), 0]:g}", whole[bad.argmax()], rest)
    return pd.Series(found[:, 0], whole, name=text).reindex(frame.index), read
