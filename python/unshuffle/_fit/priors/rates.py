"""The log-likelihood of the mismatch rate, and what follows from it: an estimate and a test."""

from dataclasses import dataclass
from enum import IntEnum, auto
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.special import expit, log_expit, logit

from ... import _core
from ..._runtime import Runtime
from ..._types import Floats

LEVELS = np.linspace(-16, 16, 2049)  # logits of the rate
RATES = expit(LEVELS)
_KNOTS = LEVELS[::16]  # the rows are summed at these, and a spline gives the rest
# Rightly paired tables hold misreported and freak rows that no model can tell from mismatch. So the
# null hypothesis is this rate, and not 0.
NULL_RATE = 0.05
# No model of real data is right. Its error is taken to equal the sampling error of this many rows,
# so that evidence stops growing there, and a false alarm does not grow likelier with n.
TRUSTED_ROWS = 4000
# The log-likelihood ratios of one-sided tests, z^2 / 2.
AT_5_PERCENT, AT_1_PERCENT = 1.35, 2.7
DISAGREEING = 1.92  # and of a two-sided one at 5%


class Evidence(IntEnum):
    NONE = auto()
    AMBIGUOUS = auto()  # some rows fit badly, but a wrong model could explain that
    LIKELY = auto()  # enough to correct for, but about one clean table in twenty shows as much
    MISMATCH = auto()

    @property
    def shows_mismatch(self) -> bool:
        return self >= Evidence.LIKELY


class Rate(NamedTuple):
    """Its posterior."""

    mean: float
    error: float
    above_null: float  # the chance that it exceeds NULL_RATE


def tempering(rows: float) -> float:
    """The power to raise a likelihood of so many rows to, for the error of its model."""
    return 1 / (1 + rows / TRUSTED_ROWS)


def mixture_gain(logits: Floats | float, ratios: Floats) -> Floats:
    """log((1 - a) exp(ratio) + a), where `logits` are those of 1 - a."""
    return np.logaddexp(log_expit(logits) + ratios, log_expit(-logits))


@cache
def _spline() -> Floats:
    return CubicSpline(_KNOTS, np.eye(len(_KNOTS)))(LEVELS)


@dataclass(frozen=True)
class RateCurve:
    """Up to a constant. Those of independent sources, or of two sets of rows, add up."""

    loglik: Floats  # at each of RATES

    def __add__(self, other: "RateCurve") -> "RateCurve":
        return RateCurve(self.loglik + other.loglik)

    def __mul__(self, power: float) -> "RateCurve":
        return RateCurve(self.loglik * power)

    @classmethod
    def of_counts(cls, moved: float, stayed: float) -> "RateCurve":
        """A binomial sample; or a beta prior, as a density of the logit. (1, 1) is the flat one."""
        return cls(moved * log_expit(LEVELS) + stayed * log_expit(-LEVELS))

    @classmethod
    def of_rows(cls, ratios: Floats, runtime: Runtime) -> "RateCurve":
        """From each row's log-likelihood at home, less that with a random partner."""
        return cls(_spline() @ _core.rate_loglik(ratios, _KNOTS, runtime))

    @classmethod
    def through(cls, levels: Floats, values: Floats, slopes: Floats) -> "RateCurve":
        """Beyond these points it goes on falling as it did, in a straight line in the rate."""
        inside = np.clip(LEVELS, levels[0], levels[-1])
        rates = expit(levels[[0, -1]])
        low, high = slopes[[0, -1]] / (rates * (1 - rates))
        beyond = (RATES - expit(inside)) * np.where(inside > LEVELS, max(low, 0), min(high, 0))
        return cls(CubicHermiteSpline(levels, values, slopes)(inside) + beyond)

    def up_to(self, limit: float) -> "RateCurve":
        return RateCurve(np.where(max(limit, RATES[1]) >= RATES, self.loglik, -np.inf))

    @property
    def peak(self) -> float:
        """The logit of the likeliest rate, from the parabola through the three best points."""
        best = int(np.clip(self.loglik.argmax(), 1, len(LEVELS) - 2))
        below, middle, above = np.maximum(self.loglik[best - 1 : best + 2], -1e300)
        offset = np.clip((above - below) / max(4 * middle - 2 * (above + below), 1e-300), -1, 1)
        return float(LEVELS[best] + offset * (LEVELS[1] - LEVELS[0]))

    def gain(self, null_rate: float) -> float:
        """The log-likelihood ratio against the hypothesis that the rate is at most this."""
        allowed = max(null_rate, RATES[0]) >= RATES
        edge = np.interp(logit(min(null_rate, 1)), LEVELS, np.maximum(self.loglik, -1e300))
        return float(max(self.loglik.max() - max(self.loglik[allowed].max(), edge), 0))

    def posterior(self) -> Rate:
        """The curve must hold a prior."""
        weights = np.exp(self.loglik - self.loglik.max())
        weights /= weights.sum()
        mean = float(weights @ RATES)
        error = float(np.sqrt(weights @ (RATES - mean) ** 2))
        return Rate(mean, error, float(weights @ (RATES > NULL_RATE)))
