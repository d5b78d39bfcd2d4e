"""How a value is kept between tasks. Each task that opens a box gets objects of its own."""

import pickle
import shutil
import tempfile
import uuid
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from .packing import pack_into

_ALIGNMENT = 8


class Box:
    """In memory: pickled, but with its arrays left as they are."""

    def __init__(self, value: Any) -> None:
        buffers: list[pickle.PickleBuffer] = []
        self.header = pickle.dumps(value, 5, buffer_callback=buffers.append)
        self.buffers = [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers]

    def __sizeof__(self) -> int:
        return len(self.header) + sum(buffer.nbytes for buffer in self.buffers)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Arrays that come from a file or a socket may start at any byte."""
        self.header = state["header"]
        self.buffers = [b.copy() if b.ctypes.data % _ALIGNMENT else b for b in state["buffers"]]

    def open(self) -> Any:
        return pickle.loads(self.header, buffers=self.buffers)


class FileBox:
    """In a file that is written once. Dask's own spilling would write it again after each pass."""

    def __init__(self, value: Any, folder: Path) -> None:
        self.path = folder / uuid.uuid4().hex
        with self.path.open("wb") as file:
            pack_into(file, value)

    def open(self) -> Any:
        with self.path.open("rb") as file:
            return pickle.load(file)


class WorkerBox(FileBox):
    """In the folder of the worker that makes it, while it is held there. It travels as a `Box`."""

    def __init__(self, value: Any) -> None:
        from distributed import get_worker

        super().__init__(value, Path(get_worker().local_directory))
        weakref.finalize(self, self.path.unlink, missing_ok=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (Box,), vars(Box(self.open()))


class Scratch:
    """A private folder, which lasts as long as this object or any box that it has adopted."""

    def __init__(self, parent: str | None) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="unshuffle-", dir=parent))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def adopt(self, box: FileBox) -> FileBox:
        """Its file goes when it does."""
        weakref.finalize(box, self._remove, box.path)
        return box

    def _remove(self, path: Path) -> None:
        path.unlink(missing_ok=True)
