"""Dates and clock times in their usual spellings."""

import datetime
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._inputs.columns import far_moments
from ..._types import Floats, Mask
from ..dialect import Dialect
from .words import Words, matches

_Parts = dict[str, pa.Array]  # null for the words that do not match

_YEAR_AND_REST = r"(?P<year>\d{4}|\d\d)(?P<rest>|\D.*)$"
_NUMERIC = rf"^(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)[-/.]{_YEAR_AND_REST}"
_YEAR_FIRST = r"^\d{4}[-/.]\d{1,2}[-/.]\d{1,2}(?:\D|$)"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_ORDINAL = r"\d{1,2}(?:st|nd|rd|th)?"
_DAY_AND_MONTH = rf"{_ORDINAL}[-./ ]*{_MONTH}|{_MONTH}[-/ ]{_ORDINAL}\b"
_NAMED = rf"(?i)^(?P<start>.{{0,20}}?(?:{_DAY_AND_MONTH})[-,/ ]*){_YEAR_AND_REST}"
_CLOCK = (
    r"(?i)^(?:(?P<days>-?\d+) days?,? \+?)?(?P<sign>-?)(?P<hours>\d{1,6}):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d(?:\.\d+)?))? ?(?:(?P<half>[ap])\.?m\.?)?$"
)
_ISO_DURATION = r"^-?P(\d+D)?T(\d+H)?(\d+M)?([\d.]+S)?$"
_OFFSET = r":\d\d(\.\d+)? ?[-+](0[1-9]|1\d)(:?\d\d)?$"
_DAY = r"\d{4}-\d\d-\d\d([ T]00:00(:00)?)?"
# Which parts of a numeric date are its year, month and day.
_ORDERS = {
    "dmy": ("year", "second", "first"),
    "mdy": ("year", "first", "second"),
    "ymd": ("first", "second", "year"),
}

_NEAR = 5  # years: a shorter gap does not show where a column's dates end
_FURTHEST_AHEAD = 25  # years


def _parts(words: Words, pattern: str) -> _Parts:
    found = pc.extract_regex(pc.if_else(words.present, words.values, None), pattern)
    return {field.name: part for field, part in zip(found.type, found.flatten(), strict=True)}


def _given(part: pa.Array) -> Mask:
    return part.is_valid().to_numpy(zero_copy_only=False)


def _floats(part: pa.Array) -> Floats:
    return (
        pc.if_else(pc.equal(part, ""), "0", part).cast(pa.float64()).to_numpy(zero_copy_only=False)
    )


def _latest_year(words: Words, years: Floats, short: Mask) -> int:
    """The last year that two digits may mean: this one, unless the column runs on across it."""
    now = datetime.date.today().year
    ahead = np.unique((years[short] - now - 1) % 100)  # 0 is next year, and 99 this one
    if ahead[0] + 100 - ahead[-1] > _NEAR:
        return now
    gaps = np.diff(ahead)
    if gaps.max() <= _NEAR:
        raise words.fault(
            short, "has a two-digit year, in a column that may span a century. Write four digits."
        )
    last = now + 1 + int(ahead[gaps.argmax()])
    return last if last <= now + _FURTHEST_AHEAD else last - 100


def _full_years(words: Words, written: pa.Array) -> pa.Array:
    years, short = _floats(written), matches(written.fill_null(""), r"^\d\d?$")
    if not short.any():
        return written
    latest = _latest_year(words, years, short)
    years = np.where(short, latest - (latest - years) % 100, years)
    words.note(
        "the century of its two-digit years is a guess: they are read as "
        f"{years[short].min():.0f} to {years[short].max():.0f}. Write four digits if that is wrong."
    )
    return pa.array(years, from_pandas=True).cast(pa.int64()).cast(pa.string())


def _parse(cells: pa.Array) -> np.ndarray:
    texts = pd.Series(cells.to_numpy(zero_copy_only=False), dtype=object)
    parsed = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    if parsed.isna().sum() > cells.null_count:
        parsed = pd.to_datetime(texts, format="mixed", errors="coerce", utc=True)
    moments = parsed.dt.tz_localize(None).to_numpy("datetime64[us]").copy()
    left = np.isnat(moments) & _given(cells)
    moments[left] = far_moments(texts[left], lenient=True)
    return moments


def _in_order(parts: _Parts, order: str, years: pa.Array) -> np.ndarray:
    month, day = (pc.utf8_lpad(parts[name], 2, "0") for name in _ORDERS[order][1:])
    # pandas would make sense of a 13th month by taking it for the day.
    month = pc.if_else((_floats(month) <= 12) & (_floats(day) <= 31), month, None)
    return _parse(pc.binary_join_element_wise(years, "-", month, "-", day, parts["rest"], ""))


def _order(words: Words, parts: _Parts) -> str:
    """The one that reads the most words. With dots, the day comes first."""
    first, second = _floats(parts["first"]), _floats(parts["second"])
    days_first, days_second = (first > 12).sum(), (second > 12).sum()
    if days_first != days_second:
        return "dmy" if days_first > days_second else "mdy"
    unclear = (first != second) & (second <= 12)
    if unclear.any() and not pc.any(pc.equal(parts["mark"], ".")).as_py():
        raise words.fault(
            unclear, "may have the day or the month first. Pass --dates dmy or --dates mdy."
        )
    return "dmy"


def as_dates(words: Words, order: str | None) -> np.ndarray | None:
    """Each row's date, or None unless most of the distinct words look like dates."""
    iso = words.present & matches(words.values, _YEAR_FIRST)
    numeric, named = _parts(words, _NUMERIC), _parts(words, _NAMED)
    if 2 * (iso | _given(numeric["year"]) | _given(named["year"])).sum() <= words.present.sum():
        return None
    order = order or _order(words, numeric)
    years = _full_years(words, pc.coalesce(numeric[_ORDERS[order][0]], named["year"]))
    spelt = pc.binary_join_element_wise(named["start"], years, named["rest"], "")
    values = _parse(pc.if_else(iso, words.values, spelt))
    values = np.where(_given(numeric["year"]), _in_order(numeric, order, years), values)
    if (stray := words.present & np.isnat(values)).any():
        raise words.fault(stray, "is not a date like the others in its column.")
    if (words.present & matches(words.values, _OFFSET)).any():
        words.note("its times have offsets, and are read in UTC, hours of the day included")
    return values[words.codes]


def without_missing_days(moments: pd.Series, dialect: Dialect) -> pd.Series:
    """A day such as 9999-12-31 may mean missing, however the file spells it."""
    days = [word[:10] for word in dialect.na_values or () if re.fullmatch(_DAY, word)]
    if not days:
        return moments
    found = moments.dt.tz_localize(None).to_numpy().astype("datetime64[D]").astype(str)
    return moments.mask(np.isin(found, days))


def as_hours(words: Words) -> Floats | None:
    """Each row's clock time or duration, or None unless most of the distinct words are such."""
    if (spans := matches(words.values, _ISO_DURATION)).any() and spans[words.present].all():
        lengths = pd.to_timedelta(words.series(), errors="coerce").to_numpy()
        if (stray := words.present & np.isnat(lengths)).any():
            raise words.fault(stray, "is not a duration like the others in its column.")
        return (lengths / np.timedelta64(1, "h"))[words.codes]
    timed = pc.replace_substring_regex(
        words.values, r"^(-?\d+ days)$", r"\1 0:00"
    )  # as pandas writes
    parts = _parts(replace(words, values=timed), _CLOCK)
    if 2 * _given(parts["hours"]).sum() <= words.present.sum():
        return None
    if (stray := words.present & ~_given(parts["hours"])).any():
        raise words.fault(stray, "is not a time like the others in its column.")
    hours, minutes, seconds = (_floats(parts[name]) for name in ("hours", "minutes", "seconds"))
    half = pc.utf8_lower(parts["half"]).to_numpy(zero_copy_only=False)
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "p"))
    signs = np.where(parts["sign"].to_numpy(zero_copy_only=False) == "-", -1, 1)
    return (24 * _floats(parts["days"]) + signs * (hours + minutes / 60 + seconds / 3600))[
        words.codes
    ]
