"""Dates and clock times in their usual spellings."""

import datetime
import re

import numpy as np
import pandas as pd

from ..._types import Floats
from .words import Words

_NUMERIC = r"^(\d{1,2})([-/.])(\d{1,2})[-/.](\d{4}|\d{2})(?!\d)(.*)$"
_YEAR_FIRST = r"^\d{4}[-/.]\d{1,2}[-/.]\d{1,2}(?:\D|$)"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_ORDINAL = r"\d{1,2}(?:st|nd|rd|th)?"
_DAY_AND_MONTH = rf"{_ORDINAL}[-./ ]*{_MONTH}|{_MONTH}[-/ ]{_ORDINAL}\b"
_NAMED = rf"^(.{{0,20}}?(?:{_DAY_AND_MONTH})[-,/ ]*)(\d{{4}}|\d\d)(?!\d)(.*)$"
_CLOCK = r"^(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?(?:([ap])\.?m\.?)?$"
_ORDERS = {"dmy": (3, 2, 0), "mdy": (3, 0, 2), "ymd": (0, 2, 3)}  # groups of year, month and day

_NEAR = 5  # years: a shorter gap does not show where a column's dates end
_FURTHEST_AHEAD = 25  # years


def _latest_year(words: Words, short: pd.Series) -> int:
    """The last year that two digits may mean: this one, unless the column runs on across it."""
    now, years = datetime.date.today().year, np.unique(short.dropna().astype(int))
    ahead = np.sort((years - now - 1) % 100)  # 0 is next year, and 99 this one
    if ahead[0] + 100 - ahead[-1] > _NEAR:
        return now
    gaps = np.diff(ahead)
    if gaps.max() <= _NEAR:
        raise words.fault(
            short.notna().to_numpy(),
            "has a two-digit year, in a column that may span a century. Write four digits.",
        )
    last = now + 1 + int(ahead[gaps.argmax()])
    return last if last <= now + _FURTHEST_AHEAD else last - 100


def _full_years(words: Words, years: pd.Series) -> pd.Series:
    short = years.where(years.map(len, na_action="ignore") <= 2)
    if short.isna().all():
        return years
    latest = _latest_year(words, short)
    full = short.dropna().astype(int).map(lambda year: latest - (latest - year) % 100)
    words.note(
        f"the century of its two-digit years is a guess: they are read as {full.min()} to "
        f"{full.max()}. Write four digits if that is wrong."
    )
    return years.where(short.isna(), full.astype(str).astype(object))


def _parse(texts: pd.Series) -> np.ndarray:
    parsed = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    if parsed.isna().sum() > texts.isna().sum():
        parsed = pd.to_datetime(texts, format="mixed", errors="coerce", utc=True)
    return parsed.dt.tz_localize(None).to_numpy("datetime64[us]")


def _joined(*parts: pd.Series | str) -> pd.Series:
    frame = pd.DataFrame(dict(enumerate(parts)))
    rows = frame.dropna()
    return pd.Series(list(map("".join, rows.to_numpy())), rows.index, object).reindex(frame.index)


def _in_order(parts: pd.DataFrame, order: str, years: pd.Series) -> np.ndarray:
    _, month, day = (parts[group] for group in _ORDERS[order])
    month = month.where((month.astype(float) <= 12) & (day.astype(float) <= 31))
    padded = [part.map(lambda text: text.zfill(2), na_action="ignore") for part in (month, day)]
    return _parse(_joined(years, "-", padded[0], "-", padded[1], parts[4]))


def _order(words: Words, parts: pd.DataFrame) -> str:
    """The one that reads the most words. With dots, the day comes first."""
    years = parts[3].map(lambda year: year if len(year) == 4 else f"20{year}", na_action="ignore")
    dmy, mdy = (_in_order(parts, order, years) for order in ("dmy", "mdy"))
    if np.isnat(dmy).sum() != np.isnat(mdy).sum():
        return "dmy" if np.isnat(dmy).sum() < np.isnat(mdy).sum() else "mdy"
    if (unclear := (dmy != mdy) & ~np.isnat(dmy)).any() and not (parts[1] == ".").any():
        raise words.fault(
            unclear, "may have the day or the month first. Pass --dates dmy or --dates mdy."
        )
    return "dmy"


def as_dates(words: Words, order: str | None) -> np.ndarray | None:
    """Each row's date, or None unless most of the distinct words look like dates."""
    texts = words.series()
    iso = texts.str.contains(_YEAR_FIRST, na=False)
    numeric = texts.str.extract(_NUMERIC).astype(object)
    named = texts.str.extract(_NAMED, flags=re.IGNORECASE).astype(object)
    if 2 * (iso | numeric[0].notna() | named[0].notna()).sum() <= words.present.sum():
        return None
    order = order or (_order(words, numeric) if numeric[0].notna().any() else "dmy")
    years = numeric[_ORDERS[order][0]]
    years = _full_years(words, years.where(years.notna(), named[1]))
    values = _parse(texts.where(iso, _joined(named[0], years, named[2])))
    values = np.where(numeric[0].notna(), _in_order(numeric, order, years), values)
    if (stray := words.present & np.isnat(values)).any():
        raise words.fault(stray, "is not a date like the others in its column.")
    return values[words.codes]


def as_hours(words: Words) -> Floats | None:
    """Each row's clock time or duration, or None unless most of the distinct words are such."""
    parts = words.series().str.extract(_CLOCK, flags=re.IGNORECASE).astype(object)
    if 2 * parts[0].notna().sum() <= words.present.sum():
        return None
    if (stray := words.present & parts[0].isna().to_numpy()).any():
        raise words.fault(stray, "is not a time like the others in its column.")
    hours, minutes, seconds = (parts[k].astype(float) for k in range(3))
    hours = hours.where(parts[3].isna(), hours % 12 + 12 * parts[3].isin(["p", "P"]))
    return (hours + minutes / 60 + seconds.fillna(0) / 3600).to_numpy()[words.codes]
