"""Numbers as they are written: with either decimal mark, and with or without thousands."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._runtime import Runtime
from ..._types import Floats, Mask
from ..dialect import Dialect
from ..sheet import Sheet
from .words import Words, as_strings, matches

_COMMON_MISSING = pa.array(["", "NA", "N/A", "NULL", "."])
_SPACED_THOUSANDS = "^[-+]?\\d{1,3}([ '\u2019\u00a0\u202f]\\d{3})+([.,]\\d*)?$"
_ROWS_FOR_A_TASK = 5000  # a shorter column is converted sooner than a thread is handed it


def _pattern(decimal: str, thousands: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}]\d{{2,3}})*[{thousands}]\d{{3}})"
    return rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$"


def _plain_numbers(cells: pa.ChunkedArray) -> Floats | None:
    """The fast path. A failed cast is slow, so a few cells are tried first."""
    for clean in (lambda c: c, lambda c: pc.if_else(pc.is_in(c, _COMMON_MISSING), None, c)):
        try:
            pc.cast(clean(cells[:256]), pa.float64())
            return pc.cast(clean(cells), pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            continue
    return None


def sentinels(dialect: Dialect) -> list[float]:
    """If -99 means missing, so does -99.0, typed or written."""
    found = []
    for word in dialect.na_values or ():
        with suppress(ValueError):
            found.append(float(word.replace(dialect.decimal or ".", ".")))
    return found


def without_sentinels(values: Floats, dialect: Dialect) -> Floats:
    """They are compared at the values' own precision: -99.9 is another number in float32."""
    with np.errstate(over="ignore"):
        missing = np.array(sentinels(dialect), values.dtype)
    return np.where(np.isin(values, missing), np.nan, values) if len(missing) else values


@dataclass(frozen=True)
class Numerals:
    """Which of a column's words are numbers under each decimal mark."""

    words: Words
    digits: pa.Array
    numeric: dict[str, Mask]

    @classmethod
    def of(cls, words: Words) -> "Numerals":
        digits = pc.replace_substring(words.values, "\u2212", "-")
        if (spaced := matches(digits, _SPACED_THOUSANDS)).any():
            bare = pc.replace_substring_regex(digits, "[^-+\\d.,]", "")
            digits = pc.if_else(spaced, bare, digits)
        numeric = {mark: matches(digits, _pattern(mark, other)) for mark, other in (".,", ",.")}
        return cls(words.without_usual_missing(), digits, numeric)

    @property
    def share(self) -> float:
        return self.words.share(self.numeric["."] | self.numeric[","])

    def marks(self) -> set[str]:
        """The decimal marks under which the most cells are numbers."""
        counts = {mark: flags.sum() for mark, flags in self.numeric.items()}
        return {mark for mark, count in counts.items() if count == max(counts.values())}

    def values(self, mark: str | None, other_fix: str) -> Floats:
        present = self.words.present
        unclear = present & matches(self.digits, "[.,]") & self.numeric["."] & self.numeric[","]
        if mark is None and unclear.any():
            raise self.words.fault(
                unclear, "may have a decimal or a thousands mark. Pass --decimal . or --decimal ,"
            )
        mark = mark or "."
        if (stray := present & ~self.numeric[mark]).any():
            raise self.words.fault(
                stray,
                f"is not a number. Correct it, or pass it to --na-values if it means "
                f"missing.{other_fix}",
            )
        digits = pc.replace_substring(self.digits, "." if mark == "," else ",", "")
        digits = pc.if_else(present, pc.replace_substring(digits, ",", "."), None)
        return pc.cast(digits, pa.float64()).to_numpy(zero_copy_only=False)[self.words.codes]


def _file_mark(columns: list[Numerals], delimiter: str) -> str | None:
    """The decimal mark that the file's columns show, or else that its delimiter implies."""
    shown = {mark for column in columns if len(marks := column.marks()) == 1 for mark in marks}
    if shown:
        return shown.pop() if len(shown) == 1 else None
    with_commas = any(matches(column.digits, "^[^.]*,").any() for column in columns)
    return "." if delimiter == "," or (delimiter != ";" and not with_commas) else None


def _written(sheet: Sheet, name: str) -> pa.ChunkedArray:
    """The text that is left to interpret. A workbook's numbers have no decimal mark to doubt."""
    cells, numbers = as_strings(sheet, name), sheet.column(name).numbers
    return cells if numbers is None else pc.if_else(pc.is_valid(numbers), "0", cells)


def mostly_numbers(
    sheet: Sheet, names: list[str], dialect: Dialect, other_fix: str
) -> dict[str, Floats]:
    """The named columns that are mostly numbers. Any other word in one is an error."""
    texts = {name: _written(sheet, name) for name in names}
    quick = _plain_numbers if dialect.decimal != "," else lambda _: None
    threads = pa.cpu_count() if len(sheet) > _ROWS_FOR_A_TASK else 1
    converted = Runtime(threads).map(quick, len(sheet) * len(texts), texts.values())
    found = {n: values for n, values in zip(texts, converted, strict=True) if values is not None}

    def numerals(name: str) -> Numerals:
        return Numerals.of(Words.of(sheet, name, texts[name], dialect))

    slow = [c for c in map(numerals, [n for n in texts if n not in found]) if c.share >= 0.5]
    if sheet.delimiter == ";" or any(matches(column.digits, ",").any() for column in slow):
        # Here 1.234 might be a thousand and more, unless some cell has a dot that cannot be one.
        dotted = [n for n in found if pc.any(pc.match_substring(texts[n], ".")).as_py()]
        slow += map(numerals, dotted)
    shared = _file_mark(slow, sheet.delimiter)
    for column in slow:
        marks, name = column.marks(), column.words.name
        mark = dialect.decimal or (marks.pop() if len(marks) == 1 else shared)
        if not (mark == "." and name in found):
            found[name] = column.values(mark, other_fix)
    for name, values in found.items():
        if (typed := sheet.column(name).numbers) is not None:
            values = np.where(pc.is_valid(typed).to_numpy(), typed.to_numpy(), values)
        found[name] = without_sentinels(values, dialect)
    return found
