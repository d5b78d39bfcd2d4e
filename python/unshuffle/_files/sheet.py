"""A file's cells as they were written, and where each came from."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._types import Ints, Mask
from .._warnings import listing

MOST_BYTES = 2_000_000_000  # of a file, and of what it unpacks to
MOST_COLUMNS = 100_000


@dataclass(frozen=True)
class Dialect:
    """What the user may say about files that are ambiguous."""

    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    header: str | None = None
    sheet: str | None = None


def require_small(path: Path, size: int, what: str = "is") -> None:
    if size > MOST_BYTES:
        raise ValueError(
            f"{path} {what} over the limit of {MOST_BYTES / 1e9:g} GB. Split it by block, or load "
            "it in Python and call unshuffle.fit."
        )


@dataclass(frozen=True)
class Sheet:
    path: Path
    names: list[str]
    columns: list[pa.ChunkedArray]
    lines: Ints  # each row's line in the file, or its row in a format without lines
    unit: str = "line"
    delimiter: str = ","
    index: str | None = None  # the column of row labels that R or pandas wrote
    notices: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int, column: str | None = None) -> str:
        return f"{self.path}, {self.unit} {self.lines[row]}" + f", column {column!r}" * (
            column is not None
        )

    def column(self, name: str) -> pa.ChunkedArray:
        return self.columns[self.names.index(name)]

    def find(self, name: str) -> str | None:
        """The column with this name, in any letter case."""
        alike = [other for other in self.names if other.casefold() == name.strip().casefold()]
        if name not in alike and len(alike) > 1:
            raise ValueError(f"{self.path}: {name!r} could be any of the columns {listing(alike)}")
        return name if name in alike else next(iter(alike), None)

    def keep(self, rows: Mask) -> "Sheet":
        if rows.all():
            return self
        return replace(self, columns=[c.filter(rows) for c in self.columns], lines=self.lines[rows])

    def empty_rows(self) -> Mask:
        """Only in text and spreadsheets can an empty row be an accident of layout."""
        rows = np.arange(len(self) * (self.unit == "line"))
        for column in self.columns:
            if len(rows):
                cells = column if len(rows) == len(self) else column.take(rows)
                rows = rows[blank(cells)]
        return np.isin(np.arange(len(self)), rows)


def blank(cells: pa.ChunkedArray) -> Mask:
    return pc.equal(pc.utf8_trim_whitespace(cells), "").to_numpy()
