"""Opens a file by what it holds, whatever its name says."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from .binary.h5ad import SIGNATURE, is_h5ad, read_h5ad
from .binary.npy import read_npy
from .binary.parquet import read_parquet
from .binary.statistical import read_statistical, statistical_format
from .binary.workbook import read_workbook
from .dialect import Dialect
from .layout import refuse_repeated_header, with_clean_names
from .limits import require_small, too_large
from .sheet import Sheet
from .text.delimited import read_delimited

_PART = 1 << 24
_PACKINGS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": partial(pa.input_stream, compression="zstd"),
}


def _whole(path: Path, stream: io.BufferedIOBase, what: str) -> bytes:
    """A pipe has no size to check beforehand, and the size in a gzip trailer may be false."""
    parts, size = [], 0
    while part := stream.read(_PART):
        require_small(path, size := size + len(part), what)
        parts.append(part)
    return b"".join(parts)


def _contents(path: Path) -> bytes:
    require_small(path, path.stat().st_size, "is")
    if path.suffix == ".h5ad" and is_h5ad(path):  # its library reads from the path
        return SIGNATURE
    with path.open("rb") as file:
        return file.read() if path.is_file() else _whole(path, file, "is")


def _parse(path: Path, raw: bytes, dialect: Dialect) -> Sheet:
    if unpack := next((own for mark, own in _PACKINGS.items() if re.match(mark, raw)), None):
        raw = _whole(path, unpack(io.BytesIO(raw)), "unpacks to")
    if raw.startswith(b"PAR1") and (raw.endswith(b"PAR1") or path.suffix == ".parquet"):
        return read_parquet(path, raw)
    if raw.startswith(b"\x93NUMPY"):
        return read_npy(path, raw)
    if raw.startswith(SIGNATURE):
        return read_h5ad(path, dialect)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(path, raw, dialect)
    if name := statistical_format(raw):
        return read_statistical(path, raw, name, dialect)
    return read_delimited(path, raw, dialect)


def read_sheet(path: Path, dialect: Dialect) -> Sheet:
    raw = _contents(path)
    try:
        sheet = with_clean_names(_parse(path, raw, dialect))
    except MemoryError:
        raise too_large(path) from None
    except (
        OSError,
        EOFError,
        UnicodeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
        pa.ArrowException,
    ) as error:
        raise ValueError(f"{path} is damaged or cut short: {error}") from None
    if not len(sheet) or not sheet.names:
        raise ValueError(f"{path} has no rows")
    refuse_repeated_header(sheet)
    return sheet
