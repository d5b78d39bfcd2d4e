"""A sheet's columns as a data frame. What the file has typed stays typed; text is interpreted."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._types import Floats
from ..._warnings import listing
from ..dialect import Dialect
from ..sheet import Column, Sheet
from .dates import as_dates, as_hours, without_missing_days
from .labels import as_categories, label_words, refuse_broken_cells
from .numbers import Numerals, mostly_numbers, without_sentinels
from .words import Words, matches

_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_WITH_UNIT = "^[-+(]?[$\u20ac\u00a3]? ?[-+]?\\d[\\d.,]* ?[%$\u20ac\u00a3]?\\)?$"
_DIGITS_OF_A_DATE = r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$"
_HOURS = "it is read as hours, so that 8:30 is 8.5. Pass it to --categories if it holds labels."
_IF_LABELS = " If the column holds labels, pass it to --categories."
_HEAD = 256
_LAST_YEAR = 290_000  # that microseconds since 1970 reach
_INTERVAL_BYTES = 12  # Parquet's months, days and milliseconds, which Arrow does not decode


def _floats(cells: pa.ChunkedArray) -> Floats:
    if pa.types.is_decimal(cells.type):  # a direct cast may miss the nearest float
        cells = cells.cast(pa.string())
    return pc.cast(cells, pa.float64(), safe=False).to_numpy()


def _is_numeric(kind: pa.DataType) -> bool:
    types = pa.types
    return types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind)


def _narrowed(values: Floats) -> np.ndarray:
    """Text does not say whether 2 is an integer. A formula expects it to be one."""
    whole = all((part == np.rint(part)).all() for part in (values[:_HEAD], values))
    return values.astype(np.int64) if whole and np.abs(values).max() < 2**53 else values


def _stored(sheet: Sheet, name: str, dialect: Dialect, numeric: bool) -> Any:
    """The column if its type says all, or else None."""
    column, types = sheet.column(name), pa.types
    cells, kind = column.cells, column.cells.type
    if types.is_dictionary(kind) and not numeric:
        integers = column.numbers is None and types.is_integer(kind.value_type)
        words = label_words(Words.read(sheet, name, dialect), dialect)
        return as_categories(words, integers=integers)
    if column.is_labelled:
        codes = [f"{code} = {label}" for code, label in column.value_labels.items()]
        sheet.note(name, f"it is read as its codes: {listing(codes, 8)}")
        return without_sentinels(_floats(column.numbers), dialect)
    if _is_numeric(kind) or types.is_null(kind):
        stored = cells.to_numpy() if types.is_floating(kind) else _floats(cells)
        values = without_sentinels(stored, dialect).astype(float, copy=False)
        as_it_is = not numeric and not types.is_decimal(kind) and not np.isnan(values).any()
        return cells.to_numpy() if as_it_is else values
    if types.is_boolean(kind):
        return _floats(cells) if numeric or cells.null_count else cells.to_numpy()
    if (types.is_timestamp(kind) or types.is_date(kind)) and not numeric:
        moments = cells.to_pandas(date_as_object=False)
        if (endless := (moments.dt.year.abs() > _LAST_YEAR).to_numpy()).any():
            place = sheet.place(int(endless.argmax()), name)
            raise ValueError(f"{place} is infinite, or nearly. Put a date or a null in its place.")
        return without_missing_days(moments.dt.as_unit("us"), dialect)
    if kind == pa.binary(_INTERVAL_BYTES):
        raise ValueError(
            f"{sheet.path}, column {name!r} holds SQL intervals, or other bytes. Write it as a "
            "number, as with epoch(...) / 3600 for hours, or pass it to --categories."
        )
    if types.is_time(kind) or types.is_duration(kind):
        sheet.note(name, _HOURS)
        whole = cells.cast(pa.int32() if types.is_time32(kind) else pa.int64())
        return _floats(whole) / (np.timedelta64(1, "h") / np.timedelta64(1, kind.unit))
    return None


def _is_typed_as_text(words: Words, column: Column) -> bool:
    """Whether digits are labels: the file chose text for them, and they repeat as categories do."""
    repeats = 2 * len(words.values) <= len(words.codes)
    if column.declared:
        return repeats
    among_numbers = any(other.numbers is not None for other in words.sheet.columns)
    codes = matches(words.values, r"^\d*$").all()
    return repeats and column.numbers is None and among_numbers and bool(codes)


def _question_numbers(sheet: Sheet, name: str) -> None:
    """Covariates that read as numbers, but may not be quantities."""
    column = sheet.column(name)
    if not (column.is_text or pa.types.is_integer(column.cells.type)):
        return
    head = (
        pc.utf8_trim_whitespace(column.cells[:_HEAD].cast(pa.string()))
        .fill_null("")
        .combine_chunks()
    )
    if matches(head, _DIGITS_OF_A_DATE).all():
        sheet.note(name, "it looks like dates, but is read as numbers. Write them as 2024-01-31.")
    elif matches(head, r"^0\d+$").any():
        sheet.note(name, f"it has leading zeros, but is read as numbers.{_IF_LABELS}")
    elif column.declared and column.is_text:
        sheet.note(name, f"the file calls it text, but it is read as numbers.{_IF_LABELS}")


def _truth_values(words: Words, allowed: Collection[str]) -> Floats | None:
    lowered = words.series().str.lower()
    if not set(lowered.dropna()) <= set(allowed):
        return None
    return lowered.map(_TRUTH).to_numpy(float)[words.codes]


def _response(words: Words) -> Floats:
    """For words that are mostly not numbers."""
    words = words.without_usual_missing()
    if (values := _truth_values(words, _TRUTH)) is not None:
        return values
    if (values := as_hours(words)) is not None:
        words.note("it is read as hours, so that 8:30 is 8.5")
        return values
    raise words.fault(
        words.present & ~Numerals.of(words).numeric["."],
        "is not a number. If the column holds labels, pass it to --id or --drop, or compare it in "
        "the formula, as in Surv(time, status == 'dead').",
    )


def _covariate(written: Words, dialect: Dialect) -> Any:
    """For words that are mostly not numbers: truth values, dates, times or categories."""
    words, declared = written.without_usual_missing(), written.sheet.column(written.name).declared
    if not declared and (values := _truth_values(words, ("true", "false"))) is not None:
        return values if np.isnan(values).any() else values == 1
    if (dates := as_dates(words, dialect.dates)) is not None:
        return without_missing_days(pd.Series(dates), dialect)
    if (hours := as_hours(words)) is not None:
        words.note(_HOURS)
        return hours
    if not declared and words.share(units := matches(words.values, _WITH_UNIT)) > 0.5:
        raise words.fault(
            units & ~Numerals.of(words).numeric["."],
            f"is not a plain number; remove its unit or marks.{_IF_LABELS}",
        )
    return as_categories(label_words(written, dialect), integers=False)


def _named_category(sheet: Sheet, name: str, dialect: Dialect) -> pd.Categorical:
    refuse_broken_cells(sheet, name, dialect)
    words = label_words(Words.read(sheet, name, dialect), dialect, named=True)
    return as_categories(words, integers=True)


def _typed_texts(sheet: Sheet, names: list[str], dialect: Dialect) -> dict[str, pd.Categorical]:
    """The columns of digits that are labels."""
    found = {}
    for name in names if not sheet.delimiter else ():
        words = Words.read(sheet, name, dialect)
        if _is_typed_as_text(words, sheet.column(name)) and Numerals.of(words).share >= 0.5:
            words.note("the file calls its digits text, so they are read as categories")
            found[name] = as_categories(label_words(words, dialect), integers=False)
    return found


def _all_stored(sheet: Sheet, names: list[str], dialect: Dialect, numeric: bool) -> dict[str, Any]:
    for name in names:
        refuse_broken_cells(sheet, name, dialect)
    stored = {name: _stored(sheet, name, dialect, numeric) for name in names}
    return {name: values for name, values in stored.items() if values is not None}


def _frame(sheet: Sheet, names: list[str], found: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({name: found[name] for name in names}, index=range(len(sheet)), copy=False)


def read_numbers(sheet: Sheet, names: list[str], dialect: Dialect) -> pd.DataFrame:
    """Columns that must hold numbers, such as responses."""
    found = _all_stored(sheet, names, dialect, numeric=True)
    found |= mostly_numbers(sheet, [name for name in names if name not in found], dialect, "")
    found |= {
        name: _response(Words.read(sheet, name, dialect)) for name in names if name not in found
    }
    return _frame(sheet, names, found)


def read_covariates(
    sheet: Sheet,
    names: list[str],
    dialect: Dialect,
    categories: Collection[str] = (),
    like: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Each column takes the type that fits it, unless the user has called it a category.

    In one piece of a table, text is labels if it is in the frame that it is to be `like`.
    """
    found = {name: _named_category(sheet, name, dialect) for name in names if name in categories}

    def rest() -> list[str]:
        return [name for name in names if name not in found]

    found |= _all_stored(sheet, rest(), dialect, numeric=False)
    if like is None:
        found |= _typed_texts(sheet, rest(), dialect)
        for name in (name for name in found if isinstance(found[name], pd.Categorical)):
            found[name] = found[name].remove_unused_categories()
    for name in (name for name in rest() if like is not None and like[name].dtype == "category"):
        found[name] = as_categories(Words.read(sheet, name, dialect), integers=False)
    numbers = mostly_numbers(sheet, rest(), dialect, _IF_LABELS)
    found |= {name: _narrowed(values) for name, values in numbers.items()}
    for name in (name for name in found if found[name].dtype.kind in "iuf"):
        if sheet.column(name).declared or not (found[name][:_HEAD] % 1 > 0).any():
            _question_numbers(sheet, name)
    found |= {name: _covariate(Words.read(sheet, name, dialect), dialect) for name in rest()}
    return _frame(sheet, names, found)
