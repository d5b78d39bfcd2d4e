"""From a score that parts two groups to the chance that a recorded group is wrong.

The scores of each group follow Student's t, which gives a likelihood ratio. Then

    P(wrong) = E[ rate * ratio / (1 - rate + rate * ratio) ]

where the ratio is that of the other groups to the recorded one, and the mean is over the posterior
of the rate.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, softmax

from ..._runtime import Runtime
from ..._types import Floats, Mask
from ..priors.rates import LEVELS, RateCurve

_POOLED_ROWS = 6.0  # that each group's spread borrows from both
_ROWS_AN_ERROR = 30.0  # the prior on the rate is worth one wrong entry among so many
# Nats that a ratio loses when the rate is estimated, or levels that overlap would pass for errors.
_HANDICAP = 2.0


def _variance(gaps: Floats, freedom: float) -> float:
    variance = (gaps**2).mean() + 1e-6
    for _ in range(8):
        variance = (gaps**2 * (freedom + 1) / (freedom + gaps**2 / variance)).mean() + 1e-6
    return float(variance)


@dataclass(frozen=True)
class Separation:
    """Two groups of numbers, each as Student's t. The second should be the higher."""

    centres: Floats
    variances: Floats
    freedom: float

    @classmethod
    def of(cls, first: Floats, second: Floats, freedom: float) -> "Separation":
        centres = np.array([np.median(first), np.median(second)], float)
        gaps, sizes = (first - centres[0], second - centres[1]), np.array([len(first), len(second)])
        pooled = _variance(np.concatenate(gaps), freedom) * sizes.sum() / (sizes.sum() - 2)
        variances = sizes * [_variance(own, freedom) for own in gaps] + _POOLED_ROWS * pooled
        variances *= (1 + np.pi / 2 / sizes) / (sizes - 1 + _POOLED_ROWS)  # a median has its error
        return cls(centres, variances, 1 / (1 / freedom + 1 / (sizes.sum() - 2)))

    @property
    def distance(self) -> float:
        """In the mean of their deviations."""
        return float(np.diff(self.centres)[0] / np.sqrt(self.variances).mean())

    def positions(self, values: Floats) -> Floats:
        """0 at the first centre, and 1 at the second."""
        return (values - float(self.centres[0])) / float(np.ptp(self.centres))

    def log_ratios(self, values: Floats) -> Floats:
        """Of the second to the first. Lying beyond a centre adds nothing."""
        inside = np.clip(values, *self.centres.tolist())
        first, second = (
            np.log(variance)
            + (self.freedom + 1) * np.log1p((inside - centre) ** 2 / variance / self.freedom)
            for centre, variance in zip(self.centres.tolist(), self.variances.tolist(), strict=True)
        )
        return np.asarray((first - second) / 2)


def chances_wrong(log_ratios: Floats, listed: Mask, runtime: Runtime) -> tuple[Floats, float]:
    """From the ratios of the other values to the recorded one. With the odds of a wrong entry."""
    prior = RateCurve.of_counts(1, np.clip(listed.sum(), 1, _ROWS_AN_ERROR))
    curve = prior + RateCurve.of_rows(_HANDICAP - log_ratios[listed], runtime)
    rate = expit(LEVELS[::16]) @ (weights := softmax(curve.loglik[::16]))
    wrong = expit(log_ratios[:, None] + LEVELS[::16]) @ weights
    return np.where(listed, wrong, np.nan), float(rate / (1 - rate))


def mean_power(named: Floats) -> float:
    """The share of wrong entries that would be named, over the rows that have one; or 0."""
    return float(np.nansum(named) / max(np.isfinite(named).sum(), 1))
