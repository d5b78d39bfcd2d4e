"""Saved results: a NumPy .npz archive of the arrays, with everything else as JSON inside it."""

import json
import math
import os
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._atomic import write_atomically
from .._inputs.encoding import Encoding
from .._machine import require_memory, shortfall
from .._npy import read_header

FORMAT_VERSION = 3
_MOST_HEADER_BYTES = 100_000_000
_BYTES_A_HEADER_BYTE = 30  # JSON's "[]," becomes a Python list


def save(
    path: str | os.PathLike[str], class_name: str, encoding: Encoding | None, values: dict[str, Any]
) -> None:
    arrays: dict[str, Any] = {name: v for name, v in values.items() if isinstance(v, np.ndarray)}
    for name in (name for name, array in arrays.items() if array.dtype == object):  # ids
        longest = max(map(len, arrays[name]), default=0)
        require_memory(len(arrays[name]), longest // 2, "Use shorter ids.")
        arrays[name] = arrays[name].astype(str)
    header: dict[str, Any] = {
        "format": "unshuffle",
        "version": FORMAT_VERSION,
        "class": class_name,
        "fields": {name: value for name, value in values.items() if name not in arrays},
        "encoding": None if encoding is None else asdict(encoding),
    }
    if encoding is not None and encoding.formula is not None:
        del header["encoding"]["formula"]["trusted"]
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)

    def write(draft: Path) -> None:
        with draft.open("wb") as file:
            np.savez_compressed(file, **arrays)

    write_atomically({Path(path): write})


class Archive:
    """Gives each array's shape and type before the array, so that they can be checked first."""

    def __init__(self, file: IO[bytes]) -> None:
        self.zip = zipfile.ZipFile(file)
        self.layout: dict[str, tuple[tuple[int, ...], np.dtype]] = {}
        for item in self.zip.infolist():
            if item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError(f"{item.filename!r} is packed in an unknown way")
            with self.zip.open(item) as member:
                self.layout[item.filename.removesuffix(".npy")] = read_header(member)
        if cause := shortfall(sum(map(self._bytes, self.layout))):
            raise ValueError(f"it {cause}")

    def _bytes(self, name: str) -> int:
        shape, dtype = self.layout[name]
        return math.prod(shape) * dtype.itemsize

    def array(self, name: str) -> np.ndarray:
        with self.zip.open(f"{name}.npy") as member:
            array = np.lib.format.read_array(member, allow_pickle=False)
            if member.read(1):  # reaching the end is also what checks the CRC
                raise ValueError(f"{name!r} is longer than its shape")
        return array

    def header(self) -> Any:
        size = self._bytes("header")
        if size > _MOST_HEADER_BYTES or shortfall(size * _BYTES_A_HEADER_BYTE):
            raise ValueError("its header is past the limit on size")
        return json.loads(self.array("header").tobytes())
