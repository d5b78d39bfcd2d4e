"""Holds BLAS to one thread while any call runs: the core brings its own threads."""

import itertools
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@dataclass(frozen=True)
class _Library:
    threads: Callable[[], int]
    set_threads: Callable[[int], object]


def _process_wide_setter(controller: Any) -> Callable[[int], object] | None:
    """OpenBLAS's own setter, where its threads belong to the whole process.

    From version 3.8 threadpoolctl's setter makes the calling thread the limit's owner, and ignores
    every other thread. Our last call may end on another thread than the first began on, and the
    host's own limits must go on working, so that rule is bypassed.
    """
    if controller.internal_api != "openblas" or controller.threading_layer == "openmp":
        return None
    names = (
        f"{prefix}openblas_set_num_threads{suffix}"
        for prefix, suffix in itertools.product(("", "scipy_"), ("", "64_", "_64"))
    )
    return next(filter(None, (getattr(controller.dynlib, name, None) for name in names)), None)


@cache
def _libraries() -> tuple[list[_Library], list[_Library]]:
    """Those whose limit is process-wide, and those whose limit may be the calling thread's."""
    shared: list[_Library] = []
    own: list[_Library] = []
    for controller in ThreadpoolController().select(user_api="blas").lib_controllers:
        setter = _process_wide_setter(controller)
        library = _Library(controller.get_num_threads, setter or controller.set_num_threads)
        (shared if setter else own).append(library)
    return shared, own


def _lower(libraries: list[_Library]) -> list[tuple[_Library, int]]:
    changed = [(library, count) for library in libraries if (count := library.threads() or 1) > 1]
    for library, _ in changed:
        library.set_threads(1)
    return changed


def _restore(changed: list[tuple[_Library, int]]) -> None:
    for library, count in changed:
        if library.threads() == 1:  # or else the host has set a limit of its own meanwhile
            library.set_threads(count)


class _SharedLimit:
    """The first call lowers it, and the last restores it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.calls: set[object] = set()
        self.changed: list[tuple[_Library, int]] = []

    def enter(self, call: object) -> None:
        with self.lock:
            if not self.calls:
                self.changed = _lower(_libraries()[0])
            self.calls.add(call)

    def leave(self, call: object) -> None:
        with self.lock:
            self.calls.discard(call)
            if not self.calls:
                _restore(self.changed)
                self.changed = []

    def after_fork(self) -> None:
        """Other threads' calls, and their hold on the lock, do not go on in the child."""
        self.lock, self.calls = threading.Lock(), set()
        self.leave(None)


_shared = _SharedLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared.after_fork)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    call, changed = object(), []
    try:
        _shared.enter(call)
        changed = _lower(_libraries()[1])
        yield
    finally:
        _restore(changed)
        _shared.leave(call)
