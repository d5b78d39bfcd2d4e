"""Dates and durations in Stata, SPSS and SAS: plain numbers, which only a display format marks."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

_DAY, _SECOND, _MILLISECOND = 86_400e6, 1e6, 1e3  # in microseconds
_LONGEST = 2.0**62


class _Clock(NamedTuple):
    formats: str  # a pattern
    unit: float
    epoch: str | None  # None for a duration


_STATA = (
    _Clock(
        r"%-?t[cC](HH|Hh|hH|hh|MM|mm|SS|ss|[aApP]\.?[mM]\.?|\.s+|[-_:., ])+", _MILLISECOND, None
    ),
    _Clock(r"%-?t[cC].*", _MILLISECOND, "1960-01-01"),
    _Clock(r"%-?t?d.*", _DAY, "1960-01-01"),
)
_SPSS = (
    _Clock(r"[DM]?TIME[\d.]*", _SECOND, None),
    _Clock(r"([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*", _SECOND, "1582-10-14"),
)
_SAS = (
    _Clock(
        r"(TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM[A-Z]*|([EB]|IS)8601(TM|TZ|LZ))[\d.]*",
        _SECOND,
        None,
    ),
    _Clock(
        r"(DATETIME|DATEAMPM|MDYAMPM|EURDFDT|(DT|NLDATM)[A-Z]*|([EB]|IS)8601(D[TNXZ]|LX))[\d.]*",
        _SECOND,
        "1960-01-01",
    ),
    _Clock(
        r"(DATE|DAY|DOWNAME|JULDAY|JULIAN|MONNAME|MONTH|MONYY|QTRR?|WEEKDAY|YEAR|([EB]|IS)8601DA|"
        r"(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYMON|(WEEK|WORD)DAT[EX]|"
        r"(NLDATE|EURDF)[A-Z]*)[\d.]*",
        _DAY,
        "1960-01-01",
    ),
)
_CLOCKS = {"dta": _STATA, "sav": _SPSS, "por": _SPSS, "sas7bdat": _SAS, "xport": _SAS}


def as_times(cells: pa.ChunkedArray, program: str, form: str) -> pa.ChunkedArray | None:
    """Moments, clock times or durations; None if the format is none of those."""
    form = form if program == "dta" else form.upper()
    clock = next((own for own in _CLOCKS[program] if re.fullmatch(own.formats, form)), None)
    if clock is None or not pa.types.is_primitive(cells.type):
        return None
    ticks = np.rint(cells.to_numpy().astype(float) * clock.unit)
    if (np.abs(ticks) > _LONGEST).any():
        return None
    spans = np.where(np.isnan(ticks), 0, ticks).astype(np.int64)
    if clock.epoch is not None:
        spans += np.datetime64(clock.epoch, "us").astype(np.int64)
    within_a_day = ((spans >= 0) & (spans < _DAY)).all()
    kind = pa.timestamp if clock.epoch else pa.time64 if within_a_day else pa.duration
    return pa.chunked_array([pa.array(spans, mask=np.isnan(ticks)).cast(kind("us"))])
