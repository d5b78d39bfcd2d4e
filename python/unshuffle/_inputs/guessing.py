"""What a response's values say of it: its family, if that is "auto", and whether it is shares."""

from dataclasses import dataclass

import numpy as np

from .._families import AUTO, Families
from .._types import Floats, PerRow
from .arrays import per_entry

# Whole numbers are measurements, such as heights in millimetres, if their mean is this many
# standard deviations above 0; unless their variance is within this factor of their mean.
_FAR_FROM_ZERO, _POISSON_LIKE = 4.0, 1.5
_SKEWED = 1.0


@dataclass(frozen=True)
class Traits:
    """Of one response's values. Those of two sets of rows add up."""

    count: int
    low: float
    high: float
    whole: bool
    within_trials: bool
    mean: float
    squares: float  # these two about the mean, and in units of `high`
    cubes: float

    @classmethod
    def of(cls, y: Floats, trials: Floats | None) -> "Traits | None":
        """`trials` are those of the same entries, if the caller gave any."""
        seen = np.isfinite(y)
        if not len(values := y[seen]):
            return None
        within = trials is not None and bool((values <= trials[seen]).all())
        low, high = float(values.min()), float(values.max())
        scaled = values / high if low >= 0 and high > 0 else 0 * values
        centred = scaled - scaled.mean()
        return cls(
            len(values), low, high, not (values % 1).any(), within,
            float(scaled.mean()) * high, float(centred @ centred), float((centred**3).sum()),
        )  # fmt: skip

    def __add__(self, other: "Traits") -> "Traits":
        count, high = self.count + other.count, max(self.high, other.high)
        mean = self.mean + (other.mean - self.mean) * (other.count / count)
        squares = cubes = 0.0
        for part in (self, other) if min(self.low, other.low) >= 0 and high > 0 else ():
            scale, gap = part.high / high, (part.mean - mean) / high
            own = part.squares * scale**2
            squares += own + part.count * gap**2
            cubes += part.cubes * scale**3 + 3 * gap * own + part.count * gap**3
        return Traits(
            count, min(self.low, other.low), high, self.whole and other.whole,
            self.within_trials and other.within_trials, mean, squares, cubes,
        )  # fmt: skip


def are_shares(values: Traits | None) -> bool:
    """Whether a response that has trials is the share of them that succeed, as R's glm takes it."""
    return values is not None and values.low >= 0 and values.high <= 1 and not values.whole


def guess_family(values: Traits | None) -> str:
    if values is None or values.low < 0 or values.high > 1e100:
        return "gaussian"
    if (values.whole or are_shares(values)) and values.within_trials:
        return "binomial"
    if values.whole and values.high <= 1:
        return "bernoulli"
    spread = np.sqrt(values.squares / values.count)
    if values.whole:
        mean, variance = values.mean, (spread * values.high) ** 2
        fits = mean / _POISSON_LIKE <= variance <= mean * _POISSON_LIKE
        return "poisson" if fits or mean < _FAR_FROM_ZERO * np.sqrt(variance) else "gaussian"
    skewed = values.low > 0 and values.cubes / values.count > _SKEWED * spread**3
    return "gamma" if skewed else "gaussian"


def in_question(asked: Families) -> list[int]:
    """The responses whose values say how they are to be read."""
    return np.flatnonzero(asked.among(AUTO, "binomial")).tolist()


def traits_of(asked: Families, Y: Floats, trials: PerRow) -> tuple[Traits | None, ...]:
    """Of each response that is `in_question`."""
    sizes = None if trials is None else per_entry("trials", trials, Y.shape)
    chosen = in_question(asked)
    return tuple(Traits.of(Y[:, k], None if sizes is None else sizes[:, k]) for k in chosen)
