"""Interleaved timing of contenders, each in a child process with a time limit."""

import math
import multiprocessing
import resource
import statistics
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from multiprocessing.connection import Connection
from typing import Any

import psutil
from threadpoolctl import ThreadpoolController

# BLAS threads spin for about this long after a call, and would slow the next contender.
SETTLE_SECONDS = 0.12
# A contender that takes longer than this is timed once.
REPEAT_BELOW_SECONDS = 2.5
# A rival is stopped once it has taken this many times as long as another, and a little more: a
# first run is often slow.
HOPELESS, GRACE_SECONDS = 1.5, 0.03
# A quicker call is repeated for this long, as in a pipeline, or its caches would be cold.
SHORTEST_RUN_SECONDS = 0.01
LATE = "stopped"


@dataclass(frozen=True)
class Contender:
    """`setup` runs in the child, outside the clock, and returns the call to time."""

    name: str
    setup: Callable[[], Callable[[], Any]]
    threads: int = 1


@dataclass
class Timing:
    name: str
    threads: int
    seconds: list[float] = field(default_factory=list)
    note: str = ""  # why there is no valid time
    megabytes: float = 0.0  # the peak beyond the inputs
    answer: Any = None
    allowed: float = math.inf  # the seconds after which it was stopped

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _time(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    answer = call()
    if (seconds := time.perf_counter() - start) >= SHORTEST_RUN_SECONDS:
        return seconds, answer
    calls, start = 0, time.perf_counter()
    while (seconds := time.perf_counter() - start) < SHORTEST_RUN_SECONDS:
        call()
        calls += 1
    return seconds / calls, answer


def _serve(contender: Contender, pipe: Connection) -> None:
    warnings.simplefilter("ignore")
    try:
        call = contender.setup()
        _thread_pools().limit(limits=contender.threads)
        before = psutil.Process().memory_info().rss
        pipe.send("ready")
        while pipe.recv():
            seconds, answer = _time(call)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
            pipe.send((seconds, max(peak - before, 0) / 1e6, answer))
    except ImportError as error:
        pipe.send(f"skipped: {error.name} is not installed")
    except Exception as error:  # a peer's failure is a result, not the end of the run
        pipe.send(f"failed: {error}")


def _receive(pipe: Connection, limit: float) -> Any:
    try:
        return pipe.recv() if pipe.poll(limit) else LATE
    except EOFError:
        return "failed: crashed"


def _allowance(timing: Timing, timings: list[Timing], enough: float) -> float:
    """How long a rival's run is worth waiting for."""
    done = [t for t in timings if t.seconds and not t.note and t.threads <= timing.threads]
    if timing.name == timings[0].name or timing.seconds:
        return math.inf
    bars = (t.median * (enough if t.name == timings[0].name else HOPELESS) for t in done)
    return min(bars, default=math.inf)


def race(
    contenders: list[Contender],
    rounds: int,
    limit: float,
    agree: Callable[[Any, Any], bool] | None = None,
    enough: float = math.inf,
) -> list[Timing]:
    """The first contender is ours, and the others' answers must `agree` with its own."""
    context = multiprocessing.get_context("fork")  # children share the inputs without a copy
    timings, children = [Timing(c.name, c.threads) for c in contenders], []
    _thread_pools()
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
                if timings[0].note or timing.note or sum(timing.seconds[:1]) > REPEAT_BELOW_SECONDS:
                    continue
                pipe.send(True)
                allowed = min(_allowance(timing, timings, enough), limit)
                reply = _receive(pipe, allowed + GRACE_SECONDS)
                if isinstance(reply, tuple) and reply[0] > 2 * allowed:
                    reply = LATE
                if isinstance(reply, str):
                    timing.note, timing.allowed = reply, allowed
                    child.kill()
                    continue
                seconds, timing.megabytes, timing.answer = reply
                if not timing.seconds and agree and not agree(timings[0].answer, timing.answer):
                    timing.note = "disagrees"
                timing.seconds.append(seconds)
                time.sleep(SETTLE_SECONDS * (timing.threads > 1))
    finally:
        for child, _ in children:
            child.kill()
            child.join()
    return timings
