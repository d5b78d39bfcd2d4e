"""A file's cells as they were written, and where each came from."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._inputs.labels import composed
from .._types import Ints, Mask
from .._warnings import listing


@dataclass(frozen=True)
class Column:
    #: What the user sees: text, or values of the type that the file gives them.
    cells: pa.ChunkedArray
    #: Whether the file says that its text is text.
    declared: bool = False
    #: The number behind each cell, or null: a workbook's numeric cells, or the codes of labels.
    numbers: pa.ChunkedArray | None = None
    #: A workbook's cells that hold an error, or a formula that was never worked out.
    broken: pa.ChunkedArray | None = None

    @property
    def is_text(self) -> bool:
        return pa.types.is_string(self.cells.type) or pa.types.is_large_string(self.cells.type)

    def keep(self, rows: Mask) -> "Column":
        numbers, broken = (a if a is None else a.filter(rows) for a in (self.numbers, self.broken))
        return Column(self.cells.filter(rows), self.declared, numbers, broken)


@dataclass(frozen=True)
class Sheet:
    path: Path
    names: list[str]
    columns: list[Column]
    lines: Ints  # each row's line in the file, or its row in a format without lines
    unit: str = "line"
    delimiter: str = ""
    index: tuple[str, ...] = ()  # the columns of row labels that R or pandas wrote
    notices: list[str] = field(default_factory=list)

    @classmethod
    def of_rows(cls, path: Path, names: Sequence[str], columns: list[Column]) -> "Sheet":
        """For a format that has a schema, and no layout."""
        rows = len(columns[0].cells) if columns else 0
        return cls(path, list(names), columns, np.arange(1, rows + 1), "row")

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int, column: str | None = None) -> str:
        line = f"{self.path}, {self.unit} {self.lines[row]}"
        return line if column is None else f"{line}, column {column!r}"

    def note(self, column: str, text: str) -> None:
        self.notices.append(f"{self.path}, column {column!r}: {text}")

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        return dict(zip(self.names, self.columns, strict=True))

    @cached_property
    def _by_letters(self) -> dict[str, list[str]]:
        alike = defaultdict(list)
        for name in self.names:
            alike[name.casefold()].append(name)
        return alike

    def column(self, name: str) -> Column:
        return self._by_name[name]

    def find(self, name: str) -> str | None:
        """The column with this name, in any letter case."""
        name = composed(name.strip())
        alike = self._by_letters.get(name.casefold(), [])
        if name not in alike and len(alike) > 1:
            raise ValueError(f"{self.path}: {name!r} could be any of the columns {listing(alike)}")
        return name if name in alike else next(iter(alike), None)

    def keep(self, rows: Mask) -> "Sheet":
        if rows.all():
            return self
        return replace(self, columns=[c.keep(rows) for c in self.columns], lines=self.lines[rows])

    def empty_rows(self) -> Mask:
        """Only in text and spreadsheets can an empty row be an accident of layout."""
        rows = np.arange(len(self) if self.unit == "line" else 0)
        for column in self.columns:
            if len(rows):
                cells = column.cells if len(rows) == len(self) else column.cells.take(rows)
                rows = rows[blank(cells)]
        return np.isin(np.arange(len(self)), rows)


def blank(cells: pa.ChunkedArray) -> Mask:
    return pc.equal(pc.utf8_trim_whitespace(cells), "").fill_null(True).to_numpy()


def sorted_codes(cells: pa.ChunkedArray) -> tuple[pa.Array, pa.Array]:
    """Each row's position among the column's distinct values, and those values in order."""
    values = cells.unique().drop_null().sort()
    return pc.index_in(cells, values).combine_chunks(), values


def numbered_names(path: Path, count: int) -> list[str]:
    """For a table with no header."""
    return [f"{path.name.partition('.')[0]}{k}" for k in range(count)]
