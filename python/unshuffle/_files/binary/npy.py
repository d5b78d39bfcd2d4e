"""NumPy's .npy files."""

import io
import math
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..._npy import read_header
from ..limits import BYTES_A_VALUE, require_narrow, require_small
from ..sheet import Column, Sheet, numbered_names


def _load(path: Path, raw: bytes) -> np.ndarray:
    try:
        shape, dtype = read_header(io.BytesIO(raw))
    except ValueError as error:
        raise ValueError(f"{path} must hold a plain array of numbers: {error}") from None
    parts = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
    if len(shape) not in ((1,) if dtype.names else (1, 2)) or any(
        part.kind not in "biufMmSU" for part in parts
    ):
        raise ValueError(f"{path} must hold a real 1-D or 2-D array, got {dtype} of shape {shape}")
    columns = len(parts) * math.prod(shape[1:])
    require_narrow(path, columns)
    stored = dtype.itemsize * math.prod(shape[1:])
    require_small(path, shape[0] * max(BYTES_A_VALUE * max(columns, 1), stored))
    try:
        return np.load(io.BytesIO(raw), allow_pickle=False)
    except ValueError as error:
        raise ValueError(f"{path} is damaged or cut short: {error}") from None


def _column(values: np.ndarray) -> Column:
    if values.dtype.kind == "f" and values.dtype.itemsize not in (4, 8):
        values = values.astype(float)
    cells = pa.chunked_array([values.astype(values.dtype.newbyteorder("="))])
    return Column(cells.cast(pa.string()) if values.dtype.kind == "S" else cells)


def read_npy(path: Path, raw: bytes) -> Sheet:
    array = _load(path, raw)
    if array.dtype.names:
        return Sheet.of_rows(
            path, array.dtype.names, [_column(array[n]) for n in array.dtype.names]
        )
    columns = array.T if array.ndim == 2 else array[None]
    names = [name.lower() for name in numbered_names(path, len(columns))]
    return Sheet.of_rows(path, names, [_column(values) for values in columns])
