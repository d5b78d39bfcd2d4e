"""The record of what `fit` did."""

import time
from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

Checks: TypeAlias = Mapping[str, float]
Outcome: TypeAlias = Literal["done", "kept", "left"]


class Step(NamedTuple):
    step: str
    outcome: Outcome  # a route is kept or left
    reason: str
    checks: dict[str, float]
    seconds: float


class Record:
    """Each step is given the time since the last, so that their times add up."""

    def __init__(self) -> None:
        self.steps: tuple[Step, ...] = ()
        self._clock = time.perf_counter()

    def add(
        self, step: str, reason: str, checks: Checks | None = None, outcome: Outcome = "done"
    ) -> None:
        start, self._clock = self._clock, time.perf_counter()
        figures = {name: float(value) for name, value in (checks or {}).items()}
        self.steps += (Step(step, outcome, reason, figures, self._clock - start),)
