"""Threads, progress and memory for one call."""

import importlib
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from . import _blas, _core
from ._inputs.scalars import whole_number

_core.set_blas(*_blas.addresses())

_QUIET_SECONDS = 1.0  # a shorter call shows no bar
_ALWAYS_FITS = 1 << 28  # below this many bytes, asking the system costs more than it protects
_CELLS_FOR_THREADS = 200_000
_MOST_NUMPY_THREADS = 8  # more would only wait for Python's lock

T = TypeVar("T")


@dataclass
class Runtime:
    """What the core reads to run a task. `report` takes the share of the stage that is done."""

    threads: int = 1
    report: Callable[[float], None] | None = None
    bar: Any = None

    def stage(self, name: str) -> None:
        if self.bar is not None:
            self.bar.set_postfix_str(name, refresh=False)
            self.bar.update(-self.bar.n)

    def map(self, task: Callable[..., T], cells: int, *arguments: Iterable[Any]) -> list[T]:
        """Runs NumPy or Arrow tasks, on threads if together they handle enough `cells`."""
        if self.threads == 1 or cells < _CELLS_FOR_THREADS:
            return list(map(task, *arguments))
        with ThreadPoolExecutor(min(self.threads, _MOST_NUMPY_THREADS)) as pool:
            return list(pool.map(task, *arguments))


class _SingleThreadedBlas:
    """Holds BLAS to one thread while any call runs: the core brings its own threads."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.limit: Any = None

    def __enter__(self) -> None:
        with self.lock:
            if self.users == 0:
                self.limit = _blas_libraries().limit(limits=1)
            self.users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= 1
            if self.users == 0:
                self.limit.restore_original_limits()

    def after_fork(self) -> None:
        self.lock = threading.Lock()  # another thread may have held it


@cache
def _blas_libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")


_single_threaded_blas = _SingleThreadedBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_single_threaded_blas.after_fork)


def thread_count(n_threads: int | None) -> int:
    """None and -1 mean every core that this process may use."""
    if n_threads is not None and n_threads != -1:
        return min(whole_number("n_threads", n_threads, least=1), 1024)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def shows_progress(progress: bool | None) -> bool:
    """None means only on a terminal."""
    if progress is None:
        return sys.stderr is not None and sys.stderr.isatty()
    return bool(progress)


@contextmanager
def running(
    name: str, n_threads: int | None, progress: bool | None, *, blas: bool = True
) -> Iterator[Runtime]:
    """Set up one call. `blas=False` spares the thread limit to calls that multiply nothing."""
    runtime = Runtime(thread_count(n_threads))
    if shows_progress(progress):
        from tqdm import tqdm

        runtime.bar = bar = tqdm(
            desc=name,
            total=1.0,
            miniters=0,
            delay=0 if progress else _QUIET_SECONDS,
            leave=False,
            bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}",
        )
        runtime.report = lambda done: bar.update(done - bar.n)
    try:
        if blas:
            with _single_threaded_blas:
                yield runtime
        else:
            yield runtime
    finally:
        if runtime.bar is not None:
            runtime.bar.close()


def _available_bytes() -> int:
    import psutil

    available = int(psutil.virtual_memory().available)
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):  # a container may be allowed less than its host has
            available = min(available, int(Path(limit).read_text()))
    return available


def require_memory(rows: int, columns: int, instead: str, copies: int = 1) -> None:
    """Refuse a float64 matrix that would not fit, before it is allocated."""
    needed = 8 * rows * columns * copies
    if needed > _ALWAYS_FITS and needed > (available := _available_bytes()):
        raise MemoryError(
            f"a dense {rows:,} x {columns:,} matrix needs {needed / 1e9:,.1f} GB, and "
            f"{available / 1e9:,.1f} GB is available. {instead}"
        )


def optional_module(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}. Install it with: "
            f'pip install "unshuffle[{extra}]" (in a clone: pip install ".[{extra}]")'
        ) from error
