"""From text to numbers, dates and categories."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._runtime import Runtime
from .._types import Floats, Mask
from .._warnings import DataWarning, listing, warn
from .dates import as_dates
from .sheet import Dialect, Sheet

MISSING = ("", "na", "n/a", "null", ".", "nan", "#n/a", "<na>")
_COMMON_MISSING = pa.array(["", "NA", "N/A", "NULL", "."])
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_SPACED_THOUSANDS = "^[-+]?\\d{1,3}([ '\u2019\u00a0\u202f]\\d{3})+([.,]\\d*)?$"
_WITH_UNIT = "^[-+(]?[$\u20ac\u00a3]? ?[-+]?\\d[\\d.,]* ?[%$\u20ac\u00a3]?\\)?$"


def _pattern(decimal: str, thousands: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}]\d{{2,3}})*[{thousands}]\d{{3}})"
    return rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$"


def _matches(values: pa.Array, pattern: str) -> Mask:
    return pc.match_substring_regex(values, pattern).to_numpy(zero_copy_only=False)


def _plain_numbers(cells: pa.ChunkedArray) -> Floats | None:
    """The fast path. A failed cast is slow, so a few cells are tried first."""
    for clean in (lambda c: c, lambda c: pc.if_else(pc.is_in(c, _COMMON_MISSING), None, c)):
        try:
            pc.cast(clean(cells[:256]), pa.float64())
            return pc.cast(clean(cells), pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            continue
    return None


@dataclass
class _Text:
    """A column's distinct trimmed values, and which of them are numbers under each decimal mark."""

    name: str
    codes: np.ndarray
    values: pa.Array
    digits: pa.Array
    present: Mask
    numeric: dict[str, Mask]

    @classmethod
    def of(cls, name: str, cells: pa.ChunkedArray) -> "_Text":
        coded = pc.utf8_trim_whitespace(cells.fill_null("")).combine_chunks().dictionary_encode()
        values = coded.dictionary
        present = ~pc.is_in(pc.utf8_lower(values), pa.array(MISSING)).to_numpy(zero_copy_only=False)
        digits = pc.replace_substring(values, "\u2212", "-")
        if (spaced := _matches(digits, _SPACED_THOUSANDS)).any():
            digits = pc.if_else(
                spaced, pc.replace_substring_regex(digits, "[^-+\\d.,]", ""), digits
            )
        numeric = {mark: _matches(digits, _pattern(mark, other)) for mark, other in (".,", ",.")}
        return cls(name, coded.indices.to_numpy(), values, digits, present, numeric)

    def share(self, flags: Mask) -> float:
        return flags[self.codes].sum() / max(self.present[self.codes].sum(), 1)

    def marks(self) -> set[str]:
        """The decimal marks under which the most cells are numbers."""
        counts = {mark: flags.sum() for mark, flags in self.numeric.items()}
        return {mark for mark, count in counts.items() if count == max(counts.values())}

    def fault(self, sheet: Sheet, flags: Mask, cause: str) -> ValueError:
        row = int(flags[self.codes].argmax())
        return ValueError(
            f"{sheet.place(row, self.name)}: {self.values[self.codes[row]].as_py()!r} {cause}"
        )

    def numbers(self, sheet: Sheet, mark: str | None) -> Floats:
        if (
            mark is None
            and (
                unclear := _matches(self.digits, "[.,]") & self.numeric["."] & self.numeric[","]
            ).any()
        ):
            raise self.fault(
                sheet,
                unclear,
                "may have a decimal or a thousands mark. Pass --decimal . or --decimal ,",
            )
        mark = mark or "."
        if (stray := self.present & ~self.numeric[mark]).any():
            raise self.fault(
                sheet, stray, "is not a number. Correct it, or write NA if it is missing."
            )
        digits = pc.replace_substring(self.digits, "." if mark == "," else ",", "")
        digits = pc.if_else(self.present, pc.replace_substring(digits, ",", "."), None)
        return pc.cast(digits, pa.float64()).to_numpy(zero_copy_only=False)[self.codes]

    def other(self, sheet: Sheet, dialect: Dialect, numeric: bool) -> object:
        """Truth values, dates or categories."""
        words = pd.Series(self.values.to_pandas()).where(self.present)
        lowered = set(words.dropna().str.lower())
        if lowered <= (set(_TRUTH) if numeric else {"true", "false"}):
            return words.str.lower().map(_TRUTH).to_numpy(float)[self.codes]
        if numeric:
            raise self.fault(
                sheet,
                self.present & ~self.numeric["."],
                "is not a number. If the column holds labels, pass it to --id or --drop.",
            )
        if dates := as_dates(words, dialect.dates):
            if dates.unclear.any():
                raise self.fault(
                    sheet,
                    dates.unclear,
                    "may have the day or the month first. Pass --dates dmy or --dates mdy.",
                )
            if (stray := self.present & np.isnat(dates.values)).any():
                raise self.fault(sheet, stray, "is not a date like the others in its column.")
            return dates.values[self.codes]
        if self.share(units := _matches(self.digits, _WITH_UNIT)) > 0.5:
            raise self.fault(
                sheet,
                units & ~self.numeric["."],
                "is not a plain number; remove its unit or marks.",
            )
        if len(alike := words[words.str.casefold().duplicated(keep=False) & self.present]):
            warn(
                f"{sheet.path}, column {self.name!r}: {listing(list(alike))} differ only in letter "
                "case, and count as different categories.",
                DataWarning,
            )
        return pd.Categorical(words).take(self.codes)


def _file_mark(texts: list[_Text], dotted: bool, sheet: Sheet) -> str | None:
    """The decimal mark that the file's other columns show, or else that its delimiter implies."""
    shown = {mark for text in texts if len(marks := text.marks()) == 1 for mark in marks}
    shown |= {"."} if dotted else set()
    if len(shown) == 1:
        return shown.pop()
    with_commas = any(_matches(text.digits, "^[^.]*,").any() for text in texts)
    return (
        "."
        if not shown and (sheet.delimiter == "," or (sheet.delimiter != ";" and not with_commas))
        else None
    )


def typed_frame(
    sheet: Sheet, names: list[str], numeric: set[str], dialect: Dialect
) -> pd.DataFrame:
    """The named columns. Those in `numeric` must hold numbers; the others' types are inferred."""
    found: dict[str, object] = {}
    strings, plain, texts = {}, {}, []
    for name in names:
        cells = sheet.column(name)
        if (
            pa.types.is_integer(cells.type)
            or pa.types.is_floating(cells.type)
            or pa.types.is_decimal(cells.type)
        ):
            found[name] = pc.cast(cells, pa.float64(), safe=False).to_numpy()
            continue
        try:
            strings[name] = pc.cast(cells, pa.string())
        except pa.ArrowException:
            raise ValueError(
                f"{sheet.path}, column {name!r} holds {cells.type}; pass it to --drop"
            ) from None
    quick = _plain_numbers if dialect.decimal != "," else lambda _: None
    converted = Runtime(pa.cpu_count()).map(quick, len(sheet) * len(strings), strings.values())
    for (name, cells), numbers in zip(strings.items(), converted, strict=True):
        if numbers is not None:
            found[name], plain[name] = numbers, cells
        else:
            texts.append(_Text.of(name, cells))

    mostly_numbers = [t for t in texts if t.share(t.numeric["."] | t.numeric[","]) >= 0.5]
    dotted = False
    if sheet.delimiter == ";" or any("," in text.marks() for text in mostly_numbers):
        # Here 1.234 might be a thousand and more, unless some cell has a dot that cannot be one.
        for name, cells in plain.items():
            if pc.any(pc.match_substring(cells, ".")).as_py():
                if (text := _Text.of(name, cells)).marks() == {"."}:
                    dotted = True
                else:
                    mostly_numbers.append(text)
    file_mark = _file_mark(mostly_numbers, dotted, sheet)
    for text in mostly_numbers:
        marks = text.marks()
        found[text.name] = text.numbers(
            sheet, dialect.decimal or (marks.pop() if len(marks) == 1 else file_mark)
        )
    for text in texts:
        if text.name not in found:
            found[text.name] = text.other(sheet, dialect, text.name in numeric)
    return pd.DataFrame({name: found[name] for name in names}, index=range(len(sheet)), copy=False)
