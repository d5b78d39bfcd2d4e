"""Lets a task reuse its own memory.

Dask starts its workers with glibc told to hand back freed memory at once. Every large temporary
array then comes as fresh pages, which makes a task take half as long again. So that setting is
lifted while a task runs, and the memory is handed back when the last one ends.
"""

import ctypes
import os
import platform
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

# mallopt's numbers for the trim threshold, the top pad and the mmap threshold, and their variables.
_OPTIONS = {-1: "MALLOC_TRIM_THRESHOLD_", -2: "MALLOC_TOP_PAD_", -3: "MALLOC_MMAP_THRESHOLD_"}
_DEFAULT = 128 << 10
_WHILE_RUNNING = {-1: 1 << 30, -2: 64 << 20, -3: 32 << 20}

_lock = threading.Lock()
_tasks: set[object] = set()


def _is_worker() -> bool:
    """In a process that Dask started. A driver that starts one gets its variables too."""
    try:
        return sys.modules["distributed"].get_worker().nanny is not None
    except (KeyError, ValueError):
        return False


@cache
def _glibc() -> tuple[Any, dict[int, int]] | None:
    """With its settings, if the worker was started with fixed ones."""
    if _OPTIONS[-1] not in os.environ or platform.libc_ver()[0] != "glibc":
        return None
    texts = {option: os.environ.get(name, str(_DEFAULT)) for option, name in _OPTIONS.items()}
    if not all(text.isdecimal() for text in texts.values()):
        return None
    return ctypes.CDLL(None), {option: int(text) for option, text in texts.items()}


@contextmanager
def reusing_memory() -> Iterator[None]:
    if not _is_worker() or (found := _glibc()) is None:
        yield
        return
    (library, own), task = found, object()
    try:
        with _lock:
            _tasks.add(task)
            for setting in _WHILE_RUNNING.items():
                library.mallopt(*setting)
        yield
    finally:
        with _lock:
            _tasks.discard(task)
            if not _tasks:
                for setting in own.items():
                    library.mallopt(*setting)
            library.malloc_trim(0)
