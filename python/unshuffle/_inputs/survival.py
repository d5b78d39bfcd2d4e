"""Times to an event, some of them censored."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import CellError
from .._families import AUTO, COX, DEFAULT_FAMILY
from .._types import FamilySpec, Floats, Ints, Mask
from .arrays import as_floats, require


@dataclass(frozen=True)
class Survival:
    """One entry for each row of Y, on the scale of the distinct times of events.

    A row is at risk at the first `steps` of them. One with a missing time is at risk at none.
    """

    steps: Ints
    events: Mask
    seen: Mask
    moments: Floats  # the distinct times of events

    @property
    def count(self) -> int:
        return len(self.moments)

    @classmethod
    def of(cls, times: Floats, events: Floats) -> "Survival":
        seen = (times == times) & (events == events)
        happened = seen & (events == 1)
        moments = np.unique(times[happened])
        steps = np.where(seen, np.searchsorted(moments, times, "right"), 0)
        return cls(steps, happened, seen, moments)

    def take(self, rows: Ints | slice) -> "Survival":
        return Survival(self.steps[rows], self.events[rows], self.seen[rows], self.moments)

    @cached_property
    def hazards(self) -> Floats:
        """Nelson and Aalen's, at each time of an event."""
        at_risk = np.bincount(self.steps, minlength=self.count + 1)[:0:-1].cumsum()[::-1]
        return np.bincount(self.steps, self.events, self.count + 1)[1:] / np.maximum(at_risk, 1)

    def risk_scores(self) -> Floats:
        """Minus the log of each row's time, on the scale where the hazard is 1.

        A censored row is given its expected time. It stands in for Y wherever no model is needed.
        """
        hazards = np.r_[0, self.hazards]
        times = hazards.cumsum()[self.steps] + np.where(self.events, -hazards[self.steps] / 2, 1)
        return np.where(self.seen, -np.log(times), np.nan)


def is_cox(family: FamilySpec, event: Any) -> bool:
    """An event says so, if no family was chosen."""
    names = family.values() if isinstance(family, dict) else np.ravel(np.array(family, object))
    if any(isinstance(name, str) and name == COX for name in names):
        return True
    if event is not None and not all(name is DEFAULT_FAMILY or name == AUTO for name in names):
        raise ValueError("event is given, but the family is not 'cox'")
    return event is not None


def from_r_coding(event: Any) -> tuple[Any, bool]:
    """In Surv, a status of 1s and 2s has 2 for an event. With whether it is such."""
    coded = event.dtype.kind in "iuf" and set(event.dropna().unique()) in ({2}, {1, 2})
    return event - 1 if coded else event, coded


def resolve_survival(Y: Floats, names: tuple[str, ...], event: Any) -> Survival:
    if Y.shape[1] != 1:
        raise ValueError(
            f"family='cox' takes one column of times, but Y has {Y.shape[1]}. Name the column that "
            "marks the events with event=, and leave the others out."
        )
    times = Y[:, 0]
    if (bad := (times < 0) | np.isinf(times)).any():
        rest = f", column {names[0]!r}, but a time must be finite and at least 0. Correct it."
        raise CellError("Y", f"{times[bad.argmax()]:g}", int(bad.argmax()), rest)
    if event is not None and np.shape(event) not in ((len(Y),), (len(Y), 1)):
        raise ValueError(
            f"event must have a value for each of Y's {len(Y):,} rows, got shape {np.shape(event)}"
        )
    try:
        events = np.ones(len(Y)) if event is None else as_floats("event", event).ravel()
    except (TypeError, ValueError):
        raise TypeError(
            "event must be 1 or True for an event, and 0 or False if censored. For labels, "
            "write Surv(time, status == 'dead')"
        ) from None
    valid = (events == 0) | (events == 1) | np.isnan(events)
    require("event", events, valid, "1 for an event and 0 if censored")
    if not (survival := Survival.of(times, events)).count:
        raise ValueError("event marks no row that has a time, and a Cox model needs some events")
    return survival
