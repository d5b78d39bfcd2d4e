"""A censored time: proportional hazards on intervals of time, with room for them to be wrong.

    P(T > t | x) = exp(-G(z)),  log z = exp(spread(x)) log H(t) + centre(x)

G(z) = ((1 + z)^r - 1) / r is Zeng and Lin's (2007): r = 1 is Cox's model, and r = 0 proportional
odds, which is what an omitted covariate leads to. The centre is linear in x, plus the curves of
features.py. A spread lets effects fade or grow with time. Without these, such misfit would pass for
mismatch. Censoring is taken to be unrelated to x.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..._inputs.data import Data
from ..._types import Floats, Ints
from ..problem import Problem
from .features import Design, Features

_MOST_INTERVALS, _EVENTS_AN_INTERVAL = 28, 10
_STRETCH = 1.35  # the first and last intervals are shorter, because mismatch shows there
# Precisions of normal priors: on 1 - r; on the log of each interval's hazard; and on the log hazard
# ratio for a standard deviation of each regressor, which is seldom above 1.
_DEPARTURE, _HAZARD, _EFFECT = 0.25, 0.01, 4.0
# How far r may fall below 1, and rise above it. Moved rows hide a light tail, so the data alone
# would let it rise without end.
_HEAVIEST, _LIGHTEST = 4.0, 0.25
_LEAST_CHANCE = 1e-9


@dataclass(frozen=True)
class Chances:
    """As the ordinal model's."""

    value: Floats
    design: Design
    rows: Ints | slice
    bins: Ints
    by_departure: Floats
    by_design: tuple[Floats, Floats]  # by the centre and by the spread
    by_ends: Floats  # (2, entries): by the log of H at each end of the bin
    ends: Floats  # (2, bins, intervals): the derivative of that in each log hazard

    def gradient(self, weights: Floats) -> Floats:
        count, parts = self.ends.shape[1], [weights * part for part in self.by_design]
        if not isinstance(self.rows, slice):
            size = len(self.design.centre)
            parts = [np.bincount(self.rows, part, size).astype(float) for part in parts]
        by_bin = np.array([np.bincount(self.bins, weights * end, count) for end in self.by_ends])
        return np.r_[
            self.by_departure @ weights,
            np.tensordot(by_bin, self.ends),
            parts[0] @ self.design.centre,
            parts[1] @ self.design.spread,
        ]

    def scores(self, count: int) -> Floats:
        rows = slice(count) if isinstance(self.rows, slice) else self.rows[:count]
        parts = [
            self.by_departure[:count, None],
            (self.by_ends[:, :count, None] * self.ends[:, self.bins[:count]]).sum(0),
            *(
                x[rows] * by[:count, None]
                for x, by in zip(self.design, self.by_design, strict=True)
            ),
        ]
        return np.hstack(parts) / self.value[:count, None]


class Hazards:
    """With K intervals, bin k < K is an event in interval k, and bin K + k is censoring there.

    The parameters are about 1 - r, each interval's log hazard, and the centre's and the spread's.
    """

    def __init__(self, problem: Problem, y_rows: Ints, x_rows: Ints) -> None:
        assert problem.data.survival is not None
        survival, self._x = problem.data.survival, problem.regressors[:, 1:]
        sample = survival.take(y_rows)
        steps = np.sort(sample.steps[sample.events]) if sample.events.any() else np.ones(1, int)
        count = int(np.clip(len(steps) // _EVENTS_AN_INTERVAL, 2, _MOST_INTERVALS))
        levels = ndtr(_STRETCH * ndtri(np.arange(1, count) / count))
        self._cuts = np.unique(np.r_[steps[(levels * len(steps)).astype(int)], survival.count])
        K, bins = len(self._cuts), self.bins(problem.data, y_rows)
        self.count = 2 * K + 1
        counts = np.bincount(bins, minlength=self.count)
        self.shares = (counts + 0.1) / (counts + 0.1).sum()

        # How far through its interval the average censored row got.
        clock = np.r_[0, survival.hazards.cumsum()]
        passed = np.interp(clock[sample.steps], clock[np.r_[0, self._cuts]], np.arange(K + 1)) % 1
        part = (np.bincount(bins, passed, self.count) / np.maximum(counts, 1))[K:-1]
        before = np.tri(K + 1, K, -1)
        reached = before + np.eye(K + 1, K) * part
        self._spans = np.array(
            [np.vstack([before[:-1], reached]), np.vstack([before[1:], reached])]
        )
        self._closed = np.arange(self.count) < K

        outliving = len(bins) - (counts[:K] + counts[K:-1]).cumsum()
        hazards = np.log1p((counts[:K] + 0.1) / (outliving + part * counts[K:-1] + 0.1))
        lower, upper = np.exp(-self._spans @ hazards)
        # The chance of the censoring itself, which makes each bin's mean chance its share.
        self._scales = self.shares / (lower - upper * self._closed)
        self._features = features = Features(problem, x_rows, problem.data.Y[y_rows, 0])
        centre = np.r_[
            np.full(self._x.shape[1], _EFFECT), np.maximum(features.centre_priors, _EFFECT)
        ]
        self.precisions = np.r_[_DEPARTURE, np.full(K, _HAZARD), centre, features.spread_priors]
        self._parts = np.cumsum([1, K, len(centre)])
        self.means = self.start = np.zeros(len(self.precisions))
        self.means[1 : 1 + K] = np.log(hazards)

    def bins(self, data: Data, y_rows: Ints) -> Ints:
        """-1 where the time is missing."""
        assert data.survival is not None
        rows, cuts = data.survival.take(y_rows), self._cuts
        censored = len(cuts) + np.searchsorted(cuts, rows.steps, "right")
        found = np.where(rows.events, np.searchsorted(cuts, rows.steps), censored)
        return np.where(rows.seen, found, -1)

    def design(self, data: Data, x_rows: Ints) -> Design:
        curves, spread = self._features(data, x_rows)
        return Design(np.hstack([self._x[x_rows], curves]), spread)

    def _ends(self, theta: Floats) -> tuple[Floats, Floats]:
        """log H at both ends of each bin, and its derivatives."""
        parts = self._spans * np.exp(np.clip(theta[1 : 1 + len(self._cuts)], -40, 10))
        totals = parts.sum(2) + 1e-30
        return np.log(totals), parts / totals[..., None]

    def _effects(self, theta: Floats, design: Design) -> tuple[Floats, Floats]:
        """Each row's centre, and the exponent of H."""
        centre, spread = np.split(theta, self._parts)[2:]
        power = np.exp(np.clip(design.spread @ spread, -3, 3))
        return np.clip(design.centre @ centre, -30, 30), power

    def table(self, theta: Floats, design: Design) -> Floats:
        (centre, power), ends = self._effects(theta, design), self._ends(theta)[0]
        lower, upper = (
            _surviving(power[:, None] * end + centre[:, None], _transform(theta)[0])[0]
            for end in (ends[0], ends[1, self._closed])
        )
        lower[:, self._closed] -= upper
        return lower * self._scales + _LEAST_CHANCE

    def chances(
        self, theta: Floats, design: Design, bins: Ints, rows: Ints | slice = slice(None)
    ) -> Chances:
        (ends, slopes), (r, by_r) = self._ends(theta), _transform(theta)
        centre, power = (part[rows] for part in self._effects(theta, design))
        ends = ends[:, bins] * power
        terms, z, logs, G = _surviving(ends + centre, r)
        terms *= np.array([self._scales, -self._scales * self._closed])[:, bins]
        by_log = -terms * (r * G + 1) * z / (1 + z)
        return Chances(
            terms.sum(0) + _LEAST_CHANCE, design, rows, bins,
            (terms * ((r * G + 1) * logs - G)).sum(0) * by_r / r,
            (by_log.sum(0), (by_log * ends).sum(0)), by_log * power, slopes,
        )  # fmt: skip


def _surviving(log_z: Floats, r: float) -> tuple[Floats, ...]:
    """The chance of surviving; and z, log(1 + z) and G(z)."""
    z = np.exp(np.clip(log_z, -70, 30))
    logs = np.log1p(z)
    G = np.expm1(r * logs) / r
    return np.exp(-np.minimum(G, 200)), z, logs, G


def _transform(theta: Floats) -> tuple[float, float]:
    """r, kept off 0, where G has no formula of this form; and minus its slope in the parameter."""
    reach = _HEAVIEST if theta[0] > 0 else _LIGHTEST
    share = float(np.tanh(theta[0] / reach))
    r = 1 - reach * share
    return r if abs(r) > 1e-6 else 1e-6, 1 - share**2
