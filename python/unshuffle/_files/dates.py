"""Dates in their usual spellings."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._types import Mask

_NUMERIC = r"^(\d{1,2})([-/.])(\d{1,2})[-/.](\d{4}|\d{2})\b(.*)$"
_YEAR_FIRST = r"^\d{4}[-/.]\d{1,2}[-/.]\d{1,2}(?:\D|$)"
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\\.?"
_NAMED = (
    rf"(?i)(?:\d{{1,2}}\w{{0,2}}[-. ]*{_MONTH}|{_MONTH}[- ]\d{{1,2}}\w{{0,2}}\b)[-, ]*\d{{2,4}}"
)


@dataclass(frozen=True)
class Dates:
    values: np.ndarray  # NaT where a word is not a date
    unclear: Mask  # the words that read differently with the day or the month first


def _parse(words: pd.Series) -> np.ndarray:
    parsed = pd.to_datetime(words, format="ISO8601", errors="coerce", utc=True)
    if parsed.isna().sum() > words.isna().sum():
        parsed = pd.to_datetime(words, format="mixed", errors="coerce", utc=True)
    return parsed.dt.tz_localize(None).to_numpy("datetime64[us]")


def as_dates(words: pd.Series, order: str | None) -> Dates | None:
    """None unless most of these distinct words look like dates."""
    parts = words.str.extract(_NUMERIC)
    numeric = parts[0].notna()
    clear = words.str.contains(_YEAR_FIRST, na=False) | words.str.contains(_NAMED, na=False)
    if 2 * (numeric | clear).sum() <= words.notna().sum():
        return None
    values, unclear = _parse(words.where(clear)), np.zeros(len(words), bool)
    if numeric.any():
        year = parts[3].where(
            parts[3].str.len() == 4, np.where(parts[3] < "69", "20", "19") + parts[3].fillna("")
        )
        readings = {
            name: _parse(
                (year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + parts[4]).where(
                    month.astype(float) <= 12
                )
            )
            for name, day, month in (("dmy", parts[0], parts[2]), ("mdy", parts[2], parts[0]))
        }
        failures = {name: np.isnat(dates).sum() for name, dates in readings.items()}
        if order is None and failures["dmy"] == failures["mdy"] and not (parts[1] == ".").any():
            unclear = (
                numeric.to_numpy()
                & (readings["dmy"] != readings["mdy"])
                & ~np.isnat(readings["dmy"])
            )
        values = np.where(
            numeric, readings[order or min(failures, key=lambda k: failures[k])], values
        )
    return Dates(values, unclear)
