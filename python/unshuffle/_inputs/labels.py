"""When two labels, of a category or a block, are the same."""

import unicodedata
import uuid
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from numbers import Number
from typing import Any, TypeAlias

import numpy as np

from .._types import Ints

Level: TypeAlias = bool | int | float | str


def as_text(level: Any) -> str:
    """Levels are compared as text, in which 2 and 2.0 are alike."""
    if isinstance(level, bytes):  # 16 that are no text are a UUID, as databases store it
        with suppress(UnicodeError):
            if (text := level.decode()).isprintable():
                return text
        return str(uuid.UUID(bytes=level)) if len(level) == 16 else level.hex()
    whole = isinstance(level, float | np.floating) and float(level).is_integer()
    return str(int(level) if whole else level)


def composed(text: str) -> str:
    """An accent may be typed as part of its letter or after it."""
    return unicodedata.normalize("NFC", text)


def _is_zoned(label: Any) -> bool:
    return isinstance(label, datetime) and label.tzinfo is not None


def hashed(labels: np.ndarray) -> np.ndarray:
    """Labels that mean the same get the same 64 bits, whatever their types."""
    import pandas as pd

    if labels.dtype.kind in "iu" and np.abs(labels).max(initial=0) > 2**53:
        lost = labels - labels.astype(float).astype(labels.dtype)  # what a float cannot hold
        return hashed(labels.astype(float)) ^ pd.util.hash_array(lost)
    if labels.dtype.kind in "biuf":
        return pd.util.hash_array(labels.astype(float) + 0.0)
    codes, found = pd.factorize(pd.Series(labels), use_na_sentinel=False)
    distinct = np.array(found.tolist(), object)
    numeric = np.array([isinstance(label, Number | np.bool_) for label in distinct], bool)
    instants = (own.astimezone(UTC) if _is_zoned(own) else own for own in distinct)
    texts = np.array([composed(str(label)) for label in instants], object)
    hashes = pd.util.hash_array(texts, categorize=False)
    numbers = np.array(distinct[numeric].tolist())
    hashes[numeric] = hashed(numbers.astype(float) if numbers.dtype.kind == "O" else numbers)
    return hashes[codes]


def distinct_levels(values: Iterable[Any]) -> tuple[Level, ...]:
    """One spelling of each, in order. What JSON cannot hold, such as an interval, becomes text."""
    levels: dict[str, Level] = {}
    for value in values:
        level = value.item() if isinstance(value, np.number | np.bool_) else value
        level = level if type(level) in (bool, int, float) else str(level)
        key = composed(as_text(level))
        if key not in levels or level == key:
            levels[key] = level
    return tuple(levels.values())


def positions(values: Iterable[Any], levels: Sequence[Level]) -> Ints:
    """Where each value stands among the levels, or -1."""
    exact = {as_text(level): k for k, level in enumerate(levels)}
    loose = {composed(text): k for text, k in exact.items()}
    texts = map(as_text, values)
    return np.array([exact.get(text, loose.get(composed(text), -1)) for text in texts], np.intp)
