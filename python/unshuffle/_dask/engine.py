"""Runs the jobs of `Parts` on the current Dask client, or else on Dask's local scheduler."""

import inspect
import re
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial, reduce
from typing import Any, NamedTuple, TypeAlias

import dask
import dask.dataframe as dd

from .._blas_threads import single_threaded_blas
from .._errors import MemoryLimitError
from .._machine import available_bytes
from .._parts.parts import Job, Parts, add
from .._runtime import Runtime
from .._warnings import Held, holding_warnings, warn
from .allocator import reusing_memory
from .boxes import Box, FileBox, Scratch, WorkerBox

_FAN_IN = 16  # sums that one task adds up
# Workers that are paused resume within a few seconds, if they can free any memory.
_LOOK_SECONDS, _PAUSED_SECONDS = 1.0, 8.0

Graph: TypeAlias = dict[Any, Any]


class _Outcome(NamedTuple):
    box: Box | FileBox | None
    sums: Any
    warnings: Held


def _keys(name: str, count: int) -> list[tuple[str, int]]:
    token = uuid.uuid4().hex
    return [(f"unshuffle-{name}-{token}", k) for k in range(count)]


def lazy_frame(tasks: Sequence[Any], meta: Any, divisions: Sequence[Any] = ()) -> Any:
    """A Dask frame with one task, or one frame, for each partition. Their types are kept."""
    keys = _keys("rows", len(tasks))
    divisions = tuple(divisions or [None] * (len(keys) + 1))
    return dd.from_graph(dict(zip(keys, tasks, strict=True)), meta, divisions, keys, "unshuffle")


def _opened(stored: Any) -> Any:
    box = stored.box if isinstance(stored, _Outcome) else stored
    return box.open() if isinstance(box, Box | FileBox) else box


def _run(pack: Callable[[Any], Any] | None, threads: int, job: Box, *stored: Any) -> _Outcome:
    with holding_warnings() as held, single_threaded_blas(), reusing_memory():
        value, sums = job.open()(tuple(map(_opened, stored)), Runtime(threads))
    return _Outcome(pack and pack(value), sums, held)


def _read(read: Box, *stored: Any) -> Any:
    with reusing_memory():
        return read.open()(tuple(map(_opened, stored)), Runtime())


def _gist(message: str) -> str:
    """Each part would give the same warning, with figures of its own."""
    return re.sub(r"\d[\d,.]*", "", message)


def _news(warnings: Held, earlier: Held) -> Held:
    gists = {_gist(message) for message, _ in earlier}
    return [item for item in dict.fromkeys(warnings) if _gist(item[0]) not in gists]


def _total(*outcomes: _Outcome) -> _Outcome:
    held: Held = []
    for own in outcomes:
        held += _news(own.warnings, held)
    return _Outcome(None, reduce(add, (own.sums for own in outcomes)), held)


def _is_stuck(worker: dict[str, Any]) -> bool:
    tasks = worker.get("metrics", {}).get("task_counts", {})
    return worker.get("status") == "paused" and not tasks.get("executing")


class DaskEngine:
    """A handle is a future on a cluster, and a file on the local scheduler."""

    def __init__(self) -> None:
        self._get = dask.base.get_scheduler(cls=dd.DataFrame)
        owner = getattr(self._get, "__self__", None)
        self._client = owner if hasattr(owner, "gather") else None
        self._warned: Held = []
        self._pack: Callable[[Any], Any] = WorkerBox
        if self._client is None:
            self._scratch = Scratch(dask.config.get("temporary-directory", None))
            self._pack = partial(FileBox, folder=self._scratch.path)

    def _workers(self) -> list[dict[str, Any]]:
        """Some releases list only five, unless they are asked for all."""
        if self._client is None:
            return []
        ask = self._client.scheduler_info
        options = {"n_workers": -1} if "n_workers" in inspect.signature(ask).parameters else {}
        return list(ask(**options)["workers"].values())

    def memory(self) -> int:
        """The bytes that the smallest worker may use."""
        limits = filter(None, (worker.get("memory_limit") for worker in self._workers()))
        return min(limits, default=available_bytes())

    @property
    def shuffle_method(self) -> str:
        """Dask's default goes by whether any client is open, even one that is not in use."""
        usual = "disk" if self._client is None else "p2p"
        return str(dask.config.get("dataframe.shuffle.method", None) or usual)

    def given(self, values: Sequence[Any]) -> Parts[Any]:
        """One small value for each part, which travels with its tasks."""
        return Parts(self, [(Box(value),) for value in values])

    def partitions(self, frame: Any) -> Parts[Any]:
        """They are computed anew in each pass, so keep what one step makes of them."""
        frame = frame.optimize()
        graph = dict(frame.__dask_graph__())
        return Parts(self, [(_Pending(key, graph),) for key in frame.__dask_keys__()])

    def frame(self, parts: Parts[Any], meta: Any, divisions: Sequence[Any] = ()) -> Any:
        """A Dask frame whose partitions are the items."""
        read = Box(parts.read)
        return lazy_frame([(_read, read, *own) for own in parts.stores], meta, divisions)

    def fetch(self, handles: tuple[Any, ...]) -> tuple[Any, ...]:
        stored = handles if self._client is None else self._client.gather(list(handles))
        return tuple(map(_opened, stored))

    def run(
        self, job: Job, stores: Sequence[tuple[Any, ...]], runtime: Runtime, keep: bool
    ) -> tuple[Sequence[Any], Any]:
        tasks = _keys("part", len(stores))
        pending = [own for store in stores for own in store if isinstance(own, _Pending)]
        graph: Graph = {}
        for upstream in {id(own.graph): own.graph for own in pending}.values():
            graph |= upstream
        threads = runtime.threads if self._client is None and len(stores) == 1 else 1
        # The job travels with each task, which then depends only on its part, and runs beside it.
        run = partial(_run, self._pack if keep else None, threads, Box(job))
        for key, store in zip(tasks, stores, strict=True):
            graph[key] = (run, *(o.key if isinstance(o, _Pending) else o for o in store))
        last = _add_totals(graph, tasks, keep)
        compute = self._locally if self._client is None else self._on_cluster
        handles, total = compute(graph, tasks, last, keep, runtime)
        for item in _news(total.warnings, self._warned):
            self._warned.append(item)
            warn(*item)
        return handles, total.sums

    def _locally(
        self, graph: Graph, tasks: list[Any], last: Any, keep: bool, runtime: Runtime
    ) -> tuple[list[Any], _Outcome]:
        from dask.callbacks import Callback

        waiting = set(tasks)

        def finished(key: Any, *_: Any) -> None:
            waiting.discard(key)
            if runtime.report is not None:
                runtime.report(1 - len(waiting) / len(tasks))

        callbacks = [*Callback.active, (None, None, None, finished, None)]
        options: dict[str, Any] = {"callbacks": callbacks}
        if not isinstance(self._get, partial):  # as it is for an executor, which has its own count
            options["num_workers"] = runtime.threads
        total, *kept = self._get(graph, [last, *(tasks if keep else ())], **options)
        return [self._scratch.adopt(outcome.box) for outcome in kept], total

    def _wait(self, total: Any, futures: list[Any], runtime: Runtime) -> _Outcome:
        """Dask would wait without end for workers that it has paused for lack of memory."""
        last_running = time.monotonic()
        while not total.done():
            with suppress(TimeoutError):
                return total.result(_LOOK_SECONDS)
            if runtime.report is not None:
                runtime.report(sum(future.done() for future in futures) / len(futures))
            if not (workers := self._workers()) or not all(map(_is_stuck, workers)):
                last_running = time.monotonic()
            elif time.monotonic() - last_running > _PAUSED_SECONDS:
                raise MemoryLimitError(
                    f"Dask has paused all {len(workers)} worker(s), which are near their memory "
                    f"limit of {self.memory() / 1e9:.2g} GB with nothing running. Give them more."
                )
        return total.result()

    def _on_cluster(
        self, graph: Graph, tasks: list[Any], last: Any, keep: bool, runtime: Runtime
    ) -> tuple[list[Any], _Outcome]:
        from distributed import KilledWorker

        assert self._client is not None
        watched = tasks if keep or runtime.report is not None else []
        total, *futures = self._client.get(graph, [last, *watched], sync=False)
        try:
            return futures, self._wait(total, futures, runtime)
        except KilledWorker as error:
            raise MemoryLimitError(
                "one task has ended several workers, probably at their memory limit. Give them "
                "more memory or fewer threads, or give the tables smaller partitions."
            ) from error
        except CancelledError as error:
            raise ConnectionError(
                f"the Dask cluster was lost or the work cancelled: {error}"
            ) from None
        finally:
            if total.status != "finished":  # a traceback would keep the work going
                for future in (total, *futures):
                    future.release()


class _Pending:
    """A partition that is yet to be computed."""

    def __init__(self, key: Any, graph: Graph) -> None:
        self.key, self.graph = key, graph


def _add_totals(graph: Graph, keys: list[Any], keep: bool) -> Any:
    """A tree of sums, in the parts' order. A kept value's own sums are taken out where it is."""
    width = 1 if keep else _FAN_IN
    while True:
        groups = [keys[first : first + width] for first in range(0, len(keys), width)]
        keys, width = _keys("sums", len(groups)), _FAN_IN
        graph |= {key: (_total, *group) for key, group in zip(keys, groups, strict=True)}
        if len(keys) == 1:
            return keys[0]
