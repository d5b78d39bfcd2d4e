"""Pickles in which whole numbers take only the bytes that they need.

Counts, labels and row numbers are most of what is stored and sent, and come back bit for bit.
"""

import io
import pickle
from typing import IO, Any

import numpy as np

_FEWEST = 1024  # entries that are worth a look
_GLANCE = 64


def _narrowed(array: np.ndarray) -> np.ndarray | None:
    first = array.flat[:_GLANCE]
    if (first != np.trunc(first)).any():
        return None
    low, high = array.min(), array.max()
    for dtype in (np.uint8, np.int16, np.int32):
        if np.iinfo(dtype).min <= low and high <= np.iinfo(dtype).max:
            narrow = array.astype(dtype)
            same = narrow.astype(array.dtype).view(np.int64) == array.view(np.int64)
            return narrow if same.all() else None
    return None


class _Packer(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        wide = type(value) is np.ndarray and value.dtype in (np.int64, np.float64)
        if wide and value.size >= _FEWEST and (narrow := _narrowed(value)) is not None:
            return np.asarray, (narrow, value.dtype)
        return NotImplemented


def pack_into(file: IO[bytes], value: Any) -> None:
    _Packer(file, 5).dump(value)


def packed(value: Any) -> bytes:
    pack_into(file := io.BytesIO(), value)
    return file.getvalue()
