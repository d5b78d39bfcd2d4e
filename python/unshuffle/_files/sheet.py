"""A file's cells as they were written, and where each came from."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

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
    #: The cells before those that the user calls missing were taken out, if any were.
    original: pa.ChunkedArray | None = None

    @property
    def is_text(self) -> bool:
        return pa.types.is_string(self.cells.type) or pa.types.is_large_string(self.cells.type)

    @property
    def is_labelled(self) -> bool:
        return pa.types.is_dictionary(self.cells.type) and self.numbers is not None

    @property
    def value_labels(self) -> dict[Any, str]:
        """By code, of a column that `is_labelled`."""
        assert self.numbers is not None
        codes = sorted_codes(self.numbers)[1].to_pylist()
        return dict(zip(codes, self.cells.chunk(0).dictionary.to_pylist(), strict=False))

    @property
    def plain(self) -> pa.ChunkedArray:
        """With categories written out."""
        kind = self.cells.type
        return self.cells.cast(kind.value_type) if pa.types.is_dictionary(kind) else self.cells

    def as_written(self) -> Any:
        """As a pandas series. What Python has no type for, such as the year 10000, is text."""
        cells = self.plain if self.original is None else self.original
        try:
            return cells.to_pandas(integer_object_nulls=True)
        except (pa.ArrowException, ValueError, OverflowError, KeyError):
            bare = cells.cast(pa.timestamp(cells.type.unit)) if hasattr(cells.type, "tz") else cells
            if not pa.types.is_nested(bare.type):
                return bare.cast(pa.string()).to_pandas()
            return pa.array(
                [bare[k : k + 1].to_string(skip_new_lines=True) for k in range(len(bare))]
            ).to_pandas()

    def keep(self, rows: Mask) -> "Column":
        arrays = {name: own for name, own in vars(self).items() if isinstance(own, pa.ChunkedArray)}
        return replace(self, **{name: own.filter(rows) for name, own in arrays.items()})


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
    faults: dict[str, str] = field(default_factory=dict)  # why a column cannot be used
    blank_lines: bool = True  # whether an empty row may be a line with nothing on it at all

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

    def require_sound(self, names: Iterable[str]) -> None:
        """A column that is not used stops nothing."""
        for name in (name for name in names if name in self.faults):
            raise ValueError(self.faults[name])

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
