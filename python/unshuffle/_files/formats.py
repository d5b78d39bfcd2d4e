"""Opens a file by what it holds, whatever its name says."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pyarrow as pa

from .._warnings import listing
from .delimited import columns_of, read_delimited
from .layout import has_header, header_position, with_clean_names
from .sheet import MOST_BYTES, Dialect, Sheet, require_small

_BYTES_A_CELL = 32  # what a spreadsheet's cell takes in memory, empty or not


def _unzip(path: Path, raw: bytes) -> bytes:
    require_small(
        path, int.from_bytes(raw[-4:], "little") * (len(raw) > MOST_BYTES // 1100), "unpacks to"
    )
    parts, size = [], 0
    with gzip.GzipFile(fileobj=io.BytesIO(raw)) as stream:
        while part := stream.read(1 << 24):  # the size in the trailer may be false
            size += len(part)
            require_small(path, size, "unpacks to")
            parts.append(part)
    return b"".join(parts)


def _typed_sheet(path: Path, names: list[str], columns: list[pa.ChunkedArray]) -> Sheet:
    return Sheet(path, names, columns, np.arange(1, 1 + len(columns[0]) if columns else 0), "row")


def _parquet(path: Path, raw: bytes) -> Sheet:
    import pyarrow.parquet as parquet

    file = parquet.ParquetFile(pa.BufferReader(raw))
    groups = (file.metadata.row_group(k).total_byte_size for k in range(file.num_row_groups))
    require_small(
        path, max(sum(groups), 8 * file.metadata.num_rows * file.metadata.num_columns), "unpacks to"
    )
    table = file.read()
    return _typed_sheet(path, table.column_names, table.columns)


def _npy(path: Path, raw: bytes) -> Sheet:
    try:
        array = np.load(io.BytesIO(raw), allow_pickle=False)
    except (ValueError, MemoryError) as error:
        raise ValueError(f"{path} must hold a plain array of numbers: {error}") from None
    if (
        array.ndim not in (1, 2)
        or array.dtype.kind == "c"
        or (array.dtype.names and array.ndim == 2)
    ):
        raise ValueError(
            f"{path} must hold a real 1-D or 2-D array, got {array.dtype} of shape {array.shape}"
        )
    if array.dtype.names:
        named = {name: array[name] for name in array.dtype.names}
    else:
        stem = path.name.partition(".")[0].lower()
        named = {
            f"{stem}{k}": c for k, c in enumerate((array if array.ndim == 2 else array[:, None]).T)
        }
    columns = [pa.chunked_array([c.astype(c.dtype.newbyteorder("="))]) for c in named.values()]
    return _typed_sheet(path, list(named), columns)


def _require_small_workbook(path: Path, raw: bytes) -> None:
    """One cell in a far corner makes the reader allocate the whole rectangle."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        require_small(path, sum(item.file_size for item in archive.infolist()), "unpacks to")
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError(f"{path} is an archive but not an xlsx workbook; unpack it first")
        for name in (n for n in archive.namelist() if n.startswith("xl/") and n.endswith(".xml")):
            if cells := re.findall(rb'\br="([A-Z]{1,3})(\d{1,9})"[^>/]*>', archive.read(name)):
                letters = max({column for column, _ in cells}, key=lambda c: (len(c), c))
                width = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters)))
                require_small(
                    path,
                    _BYTES_A_CELL * width * max(int(row) for _, row in cells),
                    "spans cells that are",
                )


def _workbook(path: Path, raw: bytes, dialect: Dialect) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    def text(cell: object) -> str:
        whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16
        return f"{cell:.0f}" if whole else str(cell)

    _require_small_workbook(path, raw)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        filled = [name for name in book.sheet_names if book.get_sheet_by_name(name).height]
        if not filled:
            raise ValueError(f"{path} is empty")
        if len(filled) > 1 and dialect.sheet not in filled:
            raise ValueError(f"{path} has the sheets {listing(filled)}; choose one with --sheet")
        cells = book.get_sheet_by_name(
            dialect.sheet or "" if len(filled) > 1 else filled[0]
        ).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise ValueError(f"{path} is not a readable workbook: {error}") from None
    records = [[text(cell) for cell in row] for row in cells]
    if not any("".join(record).strip() for record in records[:120]):
        raise ValueError(f"{path} has no table in its first 120 rows")
    top = header_position(records[:120])
    names = records[top]
    if has_header(path, names, top + 1, dialect.header):
        top += 1
    else:
        names = [f"{path.name.partition('.')[0]}{k}" for k in range(len(names))]
    return Sheet(
        path, names, columns_of(records[top:], len(names)), np.arange(top, len(records)) + 1
    )


def read_sheet(path: Path, dialect: Dialect) -> Sheet:
    require_small(path, path.stat().st_size)
    with path.open("rb") as file:  # a pipe has no size to check beforehand
        raw = file.read() if path.is_file() else file.read(MOST_BYTES + 1)
    require_small(path, len(raw))
    try:
        if raw.startswith(b"\x1f\x8b"):
            raw = _unzip(path, raw)
        if raw.startswith(b"PAR1") and (raw.endswith(b"PAR1") or path.suffix == ".parquet"):
            sheet = _parquet(path, raw)
        elif raw.startswith(b"\x93NUMPY"):
            sheet = _npy(path, raw)
        elif raw.startswith(b"PK\x03\x04"):
            sheet = _workbook(path, raw, dialect)
        else:
            sheet = read_delimited(path, raw, dialect)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, pa.ArrowException) as error:
        raise ValueError(f"{path} is damaged or cut short: {error}") from None
    sheet = with_clean_names(sheet)
    if not len(sheet) or not sheet.names:
        raise ValueError(f"{path} has no rows")
    return sheet
