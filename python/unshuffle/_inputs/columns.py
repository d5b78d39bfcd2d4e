"""What a column of covariates holds, learnt at the fit and imposed on new rows."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from .._errors import CellError
from .._types import Floats, Ints
from .._warnings import DataWarning, listing, warn
from .arrays import as_floats
from .labels import Level, as_text, distinct_levels, positions

_MOSTLY = 0.5  # text with more than this share of numbers in it is a damaged numeric column
_NUMBERS = ("floating", "mixed-integer-float", "decimal")
_QUANTITY = re.compile(
    r"\d{1,2}:\d\d(:\d\d)?( ?[ap]m)?|\d{1,4}[-/.]\d\d?[-/.]\d{2,4}([ T].+)?|-?\d+\.\d+", re.I
)
_FEW_MOMENTS = 4  # so few times or dates may well be shifts or visits, and meant as categories


@dataclass(frozen=True)
class Kind:
    type: Literal["number", "float32", "integer", "boolean", "date", "duration", "text", "category"]
    levels: tuple[Level, ...] = ()
    ordered: bool = False

    @property
    def has_levels(self) -> bool:
        return self.type in ("text", "category")

    def observed_in(self, column: Any) -> "Kind":
        """Without the levels that no row has."""
        if self.type != "category":
            return self
        used = np.unique(positions(column.dropna().unique(), self.levels))
        return replace(self, levels=tuple(self.levels[k] for k in used))


def text_kind(counts: Any, locate: Callable[[Any], int]) -> Kind:
    """From how often each value occurs in a column. `locate` gives a value's first row."""
    import pandas as pd

    is_number = np.isfinite(
        pd.to_numeric(counts.index.astype(object), errors="coerce").to_numpy(float)
    )
    if not is_number.all() and counts[is_number].sum() > _MOSTLY * counts.sum():
        word = counts.index[~is_number][0]
        raise CellError(
            "X",
            repr(word),
            locate(word),
            f" of the numeric column {counts.index.name!r}. Correct it, or make the column a "
            "pandas category.",
            counts.index.name,
        )
    return Kind("text", tuple(sorted(distinct_levels(map(as_text, counts.index)))))


def kind_of(column: Any) -> Kind:
    return typed_kind(column) or text_kind(
        column.value_counts(sort=False), lambda word: column.isin([word]).argmax()
    )


def is_duration(column: Any) -> bool:
    """Or clock times, which are durations since midnight."""
    if (code := getattr(column.dtype, "kind", None)) != "O":
        return code == "m"
    import pandas as pd

    return pd.api.types.infer_dtype(column) in ("time", "timedelta")


def as_quantity(column: Any) -> Any:
    """Durations and clock times in hours, and anything else as it is."""
    if type(getattr(column, "dtype", None)).__name__ in ("Duration", "Time"):  # polars's
        column = column.to_pandas()
    if not (hasattr(column, "dtype") and is_duration(column)):
        return column
    import pandas as pd

    if pd.api.types.infer_dtype(column) == "time":
        column = pd.Series(column).map(lambda t: str(t.replace(tzinfo=None)), na_action="ignore")
    return np.asarray(pd.to_timedelta(column)) / np.timedelta64(1, "h")


def typed_kind(column: Any) -> Kind | None:
    """None for text."""
    import pandas as pd

    if isinstance(column.dtype, pd.CategoricalDtype):
        return Kind("category", distinct_levels(column.cat.categories), bool(column.cat.ordered))
    code, inferred = column.dtype.kind, pd.api.types.infer_dtype(column)
    if code == "M" or inferred in ("date", "datetime"):
        return Kind("date")
    if code == "b" or inferred == "boolean":
        return Kind("boolean")
    if code in "iu" or inferred == "integer":
        return Kind("integer")
    if code == "f" or inferred in _NUMBERS:
        return Kind("float32" if code == "f" and column.dtype.itemsize == 4 else "number")
    if is_duration(column):
        return Kind("duration")
    first = next(iter(column.dropna()[:1]), None)
    for what, holds in {
        "complex numbers": code == "c",
        "several values in a cell": pd.api.types.is_list_like(first),
        "calendar offsets, of no fixed length": isinstance(first, pd.DateOffset),
    }.items():
        if holds:
            raise TypeError(f"the column {column.name!r} holds {what}; convert it, or leave it out")
    return None


def warn_if_moments(name: str, kind: Kind) -> None:
    many = kind.type == "text" and len(kind.levels) > _FEW_MOMENTS
    if many and all(_QUANTITY.fullmatch(str(level)) for level in kind.levels):
        warn(
            f"X's column {name!r} looks like dates or clock times, or numbers "
            f"({listing(kind.levels, 2)}), but it is text, so each counts as a category. Convert "
            "it to what it is, or to a pandas category.",
            DataWarning,
        )


def require_complete(column: Any) -> None:
    if (missing := column.isna().to_numpy()).any():
        raise CellError(
            "X",
            "a missing value (NaN)",
            missing.argmax(),
            f", column {column.name!r}. Fill it in, or drop the row from both tables, as fit "
            "does with missing='drop'.",
            column.name,
        )


def as_moments(column: Any, utc: bool = False, iso: bool = False) -> Any:
    """Of a column that held dates in the fit. pandas would take numbers for nanoseconds."""
    import pandas as pd

    if column.dtype.kind in "biuf" and column.notna().any():
        raise ValueError(f"X's column {column.name!r} holds numbers, but in the fit it held dates")
    try:
        return pd.to_datetime(column, utc=utc, format="ISO8601" if iso else None)
    except pd.errors.OutOfBoundsDatetime:
        moments = pd.Series(far_moments(column), column.index, name=column.name)
        return moments.dt.tz_localize("UTC") if utc else moments


def far_moments(values: Iterable[Any], lenient: bool = False) -> np.ndarray:
    """In UTC, one by one: pandas 2 converts a column only to nanoseconds, which end in 2262."""
    import pandas as pd

    def moment(value: Any) -> np.datetime64:
        with suppress(*(ValueError, OverflowError) if lenient else ()):
            return pd.Timestamp(None if pd.isna(value) else value).to_datetime64()
        return np.datetime64("NaT", "s")

    return np.array([moment(value).astype("M8[us]") for value in values], "M8[us]")


def as_numbers(column: Any, kind: Kind) -> Floats:
    """Dates are days since 1970, and durations and clock times are hours."""
    import pandas as pd

    if kind.type == "duration" and isinstance(column.dtype, pd.StringDtype):
        column = pd.to_timedelta(column)
    if kind.type != "date":
        return as_floats(f"X's column {column.name!r}", as_quantity(column))
    moments = as_moments(column, utc=True).dt.tz_localize(None).to_numpy()
    return (moments - np.datetime64(0, "s")) / np.timedelta64(1, "D")


def level_codes(column: Any, levels: tuple[Level, ...]) -> Ints:
    """-1 where the column is missing."""
    import pandas as pd

    codes, found = pd.factorize(column)
    present, codes = codes >= 0, np.append(positions(found, levels), -1)[codes]
    if (unseen := present & (codes < 0)).any():
        raise CellError(
            "X",
            f"the unseen category {column.iloc[[unseen.argmax()]].tolist()[0]!r}",
            unseen.argmax(),
            f", column {column.name!r}; the model knows {listing(levels, 12)}",
            column.name,
        )
    return codes
