"""Interleaved timing of contenders, each in a child process with a time limit."""

import multiprocessing
import resource
import statistics
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import Any

import psutil
from threadpoolctl import threadpool_limits

# BLAS threads spin for about this long after a call, and would slow the next contender.
SETTLE_SECONDS = 0.12
# A contender that takes longer than this is timed once.
REPEAT_BELOW_SECONDS = 2.5


@dataclass(frozen=True)
class Contender:
    """`setup` runs in the child, outside the clock, and returns the call to time."""

    name: str
    setup: Callable[[], Callable[[], Any]]
    threads: int = 1
    loops: int = 1


@dataclass
class Timing:
    name: str
    threads: int
    seconds: list[float] = field(default_factory=list)
    note: str = ""  # why there is no valid time
    megabytes: float = 0.0  # the peak beyond the inputs
    answer: Any = None

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)


def _serve(contender: Contender, pipe: Connection) -> None:
    warnings.simplefilter("ignore")
    try:
        call = contender.setup()
        threadpool_limits(contender.threads)
        before = psutil.Process().memory_info().rss
        pipe.send("ready")
        while pipe.recv():
            start = time.perf_counter()
            for _ in range(contender.loops):
                answer = call()
            seconds = (time.perf_counter() - start) / contender.loops
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
            pipe.send((seconds, max(peak - before, 0) / 1e6, answer))
    except ImportError as error:
        pipe.send(f"skipped: {error.name} is not installed")
    except Exception as error:  # a peer's failure is a result, not the end of the run
        pipe.send(f"failed: {error}")


def _receive(pipe: Connection, limit: float) -> Any:
    try:
        return pipe.recv() if pipe.poll(limit) else f"over {limit:g} s"
    except EOFError:
        return "failed: crashed"


def race(contenders: list[Contender], rounds: int, limit: float) -> list[Timing]:
    context = multiprocessing.get_context("fork")  # children share the inputs without a copy
    timings, children = [Timing(c.name, c.threads) for c in contenders], []
    for contender, timing in zip(contenders, timings, strict=True):
        ours, theirs = context.Pipe()
        child = context.Process(target=_serve, args=(contender, theirs), daemon=True)
        child.start()
        theirs.close()
        children.append((child, ours))
        if (reply := _receive(ours, 120)) != "ready":
            timing.note = reply
    try:
        for _ in range(rounds):
            for timing, (child, pipe) in zip(timings, children, strict=True):
                if timing.note or sum(timing.seconds[:1]) > REPEAT_BELOW_SECONDS:
                    continue
                pipe.send(True)
                if isinstance(reply := _receive(pipe, limit), str):
                    timing.note = reply
                    child.kill()
                    continue
                seconds, timing.megabytes, timing.answer = reply
                timing.seconds.append(seconds)
                time.sleep(SETTLE_SECONDS * (timing.threads > 1))
    finally:
        for child, _ in children:
            child.kill()
            child.join()
    return timings
