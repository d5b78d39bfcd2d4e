"""A column as text, held as its distinct words."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._inputs.labels import as_text, composed
from ..._types import Ints, Mask
from ..dialect import USUAL_MISSING, Dialect
from ..sheet import Sheet


def matches(values: pa.Array, pattern: str) -> Mask:
    return pc.match_substring_regex(values, pattern).to_numpy(zero_copy_only=False)


def _among(values: pa.Array, words: tuple[str, ...]) -> Mask:
    return pc.is_in(values, pa.array(words, pa.string())).to_numpy(zero_copy_only=False)


def as_strings(sheet: Sheet, name: str) -> pa.ChunkedArray:
    """Any column as text, with "" where it is null. A whole number has no decimal point."""
    cells, types = sheet.column(name).plain, pa.types
    if isinstance(cells.type, pa.BaseExtensionType):  # such as UUIDs
        cells = cells.cast(cells.type.storage_type)
    if types.is_floating(cells.type) or "binary" in str(cells.type).partition("<")[0]:
        coded = cells.combine_chunks().dictionary_encode()
        values = coded.dictionary.to_numpy(zero_copy_only=False)
        words = pa.array([as_text(own) if own == own else "" for own in values], pa.string())
        cells = pa.chunked_array([words.take(coded.indices)])
    elif pa.types.is_timestamp(cells.type) or pa.types.is_boolean(cells.type):
        cells = pa.chunked_array(
            [cells.to_pandas().astype("string").to_numpy(object, na_value=None)], pa.string()
        )
    try:
        return pc.cast(cells, pa.string()).fill_null("")
    except pa.ArrowException:
        raise ValueError(
            f"{sheet.path}, column {name!r} holds {cells.type}; pass it to --drop"
        ) from None


@dataclass(frozen=True)
class Words:
    sheet: Sheet
    name: str
    values: pa.Array  # trimmed, with accents composed
    codes: Ints  # of each row
    present: Mask  # for each value

    @classmethod
    def of(cls, sheet: Sheet, name: str, cells: pa.ChunkedArray, dialect: Dialect) -> "Words":
        """Only empty cells and the user's own words count as missing."""
        coded = cells.combine_chunks().dictionary_encode()
        clean = pc.utf8_trim_whitespace(coded.dictionary)
        if not pc.all(pc.string_is_ascii(clean), min_count=0).as_py():
            clean = pa.array(map(composed, clean.to_pylist()), pa.string())
        merged = clean.dictionary_encode()
        values, codes = merged.dictionary, merged.indices.to_numpy()[coded.indices.to_numpy()]
        return cls(sheet, name, values, codes, ~_among(values, ("", *(dialect.na_values or ()))))

    @classmethod
    def read(cls, sheet: Sheet, name: str, dialect: Dialect) -> "Words":
        return cls.of(sheet, name, as_strings(sheet, name), dialect)

    @property
    def usually_missing(self) -> Mask:
        return self.present & _among(pc.utf8_lower(self.values), USUAL_MISSING)

    def without_usual_missing(self) -> "Words":
        return replace(self, present=self.present & ~self.usually_missing)

    def series(self) -> pd.Series:
        """The distinct words, with None for those that are missing."""
        return pd.Series(
            np.where(self.present, self.values.to_numpy(zero_copy_only=False), None), dtype=object
        )

    def by_row(self) -> np.ndarray:
        return self.series().to_numpy()[self.codes]

    def share(self, flags: Mask) -> float:
        """Of the rows that are not missing."""
        return (flags & self.present)[self.codes].sum() / max(self.present[self.codes].sum(), 1)

    def fault(self, flags: Mask, cause: str) -> ValueError:
        row = int(flags[self.codes].argmax())
        word = self.values[self.codes[row]].as_py()
        return ValueError(f"{self.sheet.place(row, self.name)}: {word[:80]!r} {cause}")

    def note(self, text: str) -> None:
        self.sheet.note(self.name, text)
