"""A frame's column as a factor sees it."""

from typing import Any

import numpy as np
import pandas as pd

from ..columns import Kind, as_moments, as_numbers, level_codes
from ..labels import as_text, distinct_levels, positions
from .terms import Reading

_EXACT_IN_FLOAT = 2**53


def _labels(column: Any, kind: Kind, reading: Reading) -> Any:
    """A new level is an error only for a factor that needs a coefficient for it."""
    found, levels = column.dropna().unique(), kind.levels
    if not kind.ordered:
        new = [value for value, k in zip(found, positions(found, levels), strict=True) if k < 0]
        levels += distinct_levels(map(as_text, new) if kind.type == "text" else new)
    codes = level_codes(column, levels)
    if reading == "text":
        return pd.Categorical.from_codes(codes, [as_text(level) for level in levels])
    if kind.type == "text":
        return np.array([*levels, None], object)[codes]
    return pd.Categorical.from_codes(codes, list(levels), kind.ordered)


def _values(column: Any, kind: Kind, reading: Reading) -> Any:
    if kind.has_levels:
        return _labels(column, kind, reading)
    if reading in ("numbers", "text") or kind.type == "number":
        return as_numbers(column, kind)
    if kind.type == "duration":
        return pd.to_timedelta(as_numbers(column, kind), "h").round("us")
    if kind.type == "date":
        return as_moments(column)
    numbers = as_numbers(column, kind)
    if kind.type == "float32":
        return numbers.astype(np.float32)
    if kind.type == "boolean":
        return numbers == 1 if np.isin(numbers, (0, 1)).all() else numbers
    largest = np.abs(numbers).max(initial=0)
    whole = largest < 2**63 and (numbers == np.rint(numbers)).all()
    # Narrow integers are widened: the square of an 8-bit age would wrap around.
    keep = whole and (reading == "own" or largest > _EXACT_IN_FLOAT)
    return column.to_numpy(np.int64) if keep else numbers


def read_column(column: Any, kind: Kind, reading: Reading) -> pd.Series:
    return pd.Series(_values(column, kind, reading), name=column.name, copy=True)
