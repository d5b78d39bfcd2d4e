"""Threads and progress for one call."""

import importlib.util
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import repeat
from typing import Any, TypeVar

from ._machine import usable_cores
from ._scalars import whole_number

_QUIET_SECONDS = 1.0  # a shorter call shows no bar
_CELLS_FOR_THREADS = 200_000
_MOST_NUMPY_THREADS = 8  # more would only wait for Python's lock

T = TypeVar("T")
U = TypeVar("U")


@dataclass
class Runtime:
    """What the core reads to run a task. `report` takes the share of the stage that is done."""

    threads: int = 1
    report: Callable[[float], None] | None = None
    bar: Any = None

    @property
    def gets_signals(self) -> bool:
        return threading.get_ident() == threading.main_thread().ident

    def stage(self, name: str) -> None:
        if self.bar is not None:
            self.bar.set_postfix_str(name, refresh=False)
            self.bar.update(-self.bar.n)

    def map(self, task: Callable[..., T], cells: int, *arguments: Iterable[Any]) -> list[T]:
        """Runs NumPy or Arrow tasks, on threads if together they handle enough `cells`."""
        if self.threads == 1 or cells < _CELLS_FOR_THREADS:
            return list(map(task, *arguments))
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(min(self.threads, _MOST_NUMPY_THREADS)) as pool:
            return list(pool.map(task, *arguments))

    def share_out(
        self,
        task: Callable[[U, "Runtime"], T],
        items: Sequence[U],
        at_once: int = _MOST_NUMPY_THREADS,
    ) -> list[T]:
        """Runs long tasks side by side, each with its share of the threads.

        Only the main thread sees Ctrl-C, so it tells the others to stop.
        """
        from concurrent.futures import ThreadPoolExecutor

        stopping, workers = threading.Event(), min(self.threads, at_once, len(items))

        def check(_: float) -> None:
            if stopping.is_set():
                raise InterruptedError

        found: list[T] = []
        with ThreadPoolExecutor(workers) as pool:
            try:
                each = pool.map if workers > 1 else map  # another thread would need fresh memory
                for own in each(task, items, repeat(Runtime(self.threads // workers, check))):
                    found.append(own)
                    if self.report is not None:
                        self.report(len(found) / len(items))
            finally:
                stopping.set()
                pool.shutdown(cancel_futures=True)
        return found


def thread_count(n_threads: int | None) -> int:
    """None and -1 mean every core that this process may use."""
    if n_threads is not None and n_threads != -1:
        return min(whole_number("n_threads", n_threads, least=1), 1024)
    return usable_cores()


def shows_progress(progress: bool | None) -> bool:
    """None means only on a terminal."""
    if progress is None:
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        return on_terminal and importlib.util.find_spec("tqdm") is not None
    return bool(progress)


@contextmanager
def attended(name: str, n_threads: int | None, progress: bool | None) -> Iterator[Runtime]:
    """Set up a call that multiplies no matrices."""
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
        yield runtime
    finally:
        if runtime.bar is not None:
            runtime.bar.close()
