"""Excel workbooks, xlsx and xls."""

import datetime
import io
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

import numpy as np
import pyarrow as pa

from ..._warnings import listing
from ..dialect import Dialect
from ..header import SAMPLE_RECORDS, find_header
from ..limits import MOST_BYTES, require_small
from ..sheet import Column, Sheet
from .isolation import read_isolated
from .xlsx_parts import broken_cells, in_usual_layout

_BYTES_A_CELL = 32  # what a cell takes in memory, empty or not
_BYTES_A_SLOT = 8  # and what it takes in a list


def _text(cell: Any) -> str:
    """Dates and times get their ISO spelling, which reads back in one way only."""
    if type(cell) is float:
        return f"{cell:.0f}" if cell.is_integer() and abs(cell) < 1e16 else repr(cell)
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(abs(cell.total_seconds()), 3), 60)
        clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
        return f"-{clock}" if cell.days < 0 else clock
    return cell[0] if isinstance(cell, tuple) else str(cell)


def _column(cells: Sequence[Any]) -> Column:
    types = set(map(type, cells))
    numbers = broken = None
    if types & {float, int}:
        values = [float(cell) if type(cell) in (float, int) else None for cell in cells]
        numbers = pa.chunked_array([values], pa.float64())
    if tuple in types:
        broken = pa.chunked_array([[type(cell) is tuple for cell in cells]], pa.bool_())
    return Column(pa.chunked_array([list(map(_text, cells))], pa.string()), False, numbers, broken)


def _rows(path: Path, raw: bytes, size: int, reader: str, wanted: str | None) -> tuple[str, Any]:
    filled, chosen, rows = read_isolated(
        path, raw, size, reader, sheet=wanted, most_cells=MOST_BYTES // _BYTES_A_CELL
    )
    if chosen is None and filled:
        raise ValueError(
            f"{path} has the sheets {listing(filled)}; choose one with --sheet. For two of "
            "them, name the file twice, and give --sheet for each"
        )
    if not rows:
        raise ValueError(f"{path} is empty")
    return chosen, rows


@contextmanager
def _as_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (ExpatError, ParseError, LookupError, ValueError, RuntimeError) as error:
        raise ValueError(f"{path} is damaged or cut short: {error}") from None


def _xlsx(path: Path, raw: bytes, wanted: str | None) -> tuple[str, list[list[Any]]]:
    with _as_damage(path):
        archive = zipfile.ZipFile(io.BytesIO(raw))
    require_small(path, size := sum(item.file_size for item in archive.infolist()))
    with _as_damage(path):
        usual = in_usual_layout(archive)
    if usual is None:
        raise ValueError(
            f"{path} is an archive but not an xlsx workbook; unpack it, or save it as one"
        )
    chosen, rows = _rows(path, usual, size, "xlsx", wanted)
    with _as_damage(path):
        broken = broken_cells(zipfile.ZipFile(io.BytesIO(usual)), chosen)
    height = max([len(rows), *(row + 1 for row, _ in broken)])
    width = max([len(rows[0]), *(column + 1 for _, column in broken)])
    require_small(path, _BYTES_A_SLOT * height * width, "spans cells that are")
    rows += [[] for _ in range(height - len(rows))]
    for row in rows:
        row += [""] * (width - len(row))
    for (row, column), text in broken.items():
        rows[row][column] = (text,)
    return chosen, rows


def read_workbook(path: Path, raw: bytes, dialect: Dialect) -> Sheet:
    if raw.startswith(b"PK"):
        chosen, rows = _xlsx(path, raw, dialect.sheet)
    elif "EncryptedPackage".encode("utf-16-le") in raw:
        raise ValueError(f"{path} is protected by a password; save a copy that has none")
    else:
        chosen, rows = _rows(path, raw, len(raw), "xls", dialect.sheet)
    # A shared string is stored once, however many cells show it.
    require_small(path, sum(len(cell) for row in rows for cell in row if type(cell) is str))
    sample = [(line, list(map(_text, row))) for line, row in enumerate(rows[:SAMPLE_RECORDS], 1)]
    header = find_header(path, sample, dialect)
    notices = header.notices
    if dialect.sheet is not None and chosen.casefold() != dialect.sheet.casefold():
        notices.append(
            f"{path} has no table named {dialect.sheet!r}; its only one, {chosen!r}, is read"
        )
    columns = [_column(cells) for cells in zip(*rows[header.first_line - 1 :], strict=True)]
    lines = np.arange(header.first_line, len(rows) + 1)
    return Sheet(path, header.names, columns, lines, notices=notices)
