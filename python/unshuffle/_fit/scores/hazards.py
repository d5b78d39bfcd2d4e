"""A censored time: proportional hazards on intervals of time, with room for them to be wrong.

    P(T > t | x) = exp(-G(z)),  log z = exp(d eta) log H(t) + eta + c eta^2,  eta = x . beta

G(z) = ((1 + z)^r - 1) / r is Zeng and Lin's (2007): r = 1 is Cox's model, and r = 0 proportional
odds, which is what an omitted covariate leads to. Without r, c and d, such misfit would pass for
mismatch. Censoring is taken to be unrelated to x.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..._types import Floats, Ints
from ..problem import Problem
from .features import Design

_MOST_INTERVALS, _EVENTS_AN_INTERVAL = 28, 10
_STRETCH = 1.35  # the first and last intervals are shorter, because mismatch shows there
# Precisions of normal priors: on 1 - r, c and d; on the log of each interval's hazard; on beta.
_DEPARTURES, _HAZARD, _EFFECT = np.array([16.0, 200.0, 200.0]), 0.01, 0.25
_LEAST_CHANCE = 1e-9


@dataclass(frozen=True)
class Chances:
    """As the ordinal model's."""

    value: Floats
    x: Floats
    rows: Ints | slice
    bins: Ints
    by_departures: Floats  # (3, entries)
    by_eta: Floats
    by_ends: Floats  # (2, entries): by the log of H at each end of the bin
    ends: Floats  # (2, bins, intervals): the derivative of that in each log hazard

    def gradient(self, weights: Floats) -> Floats:
        count, by_eta = self.ends.shape[1], weights * self.by_eta
        if not isinstance(self.rows, slice):
            by_eta = np.bincount(self.rows, by_eta, len(self.x)).astype(float)
        by_bin = np.array([np.bincount(self.bins, weights * end, count) for end in self.by_ends])
        return np.r_[self.by_departures @ weights, np.tensordot(by_bin, self.ends), by_eta @ self.x]

    def scores(self, count: int) -> Floats:
        x = self.x[:count] if isinstance(self.rows, slice) else self.x[self.rows[:count]]
        by_hazards = (self.by_ends[:, :count, None] * self.ends[:, self.bins[:count]]).sum(0)
        parts = [self.by_departures[:, :count].T, by_hazards, x * self.by_eta[:count, None]]
        return np.hstack(parts) / self.value[:count, None]


class Hazards:
    """With K intervals, bin k < K is an event in interval k, and bin K + k is censoring there.

    The parameters are the three departures, the log of each interval's hazard, and beta.
    """

    def __init__(self, problem: Problem, y_rows: Ints) -> None:
        assert problem.data.survival is not None
        self._survival, self._x = problem.data.survival, problem.regressors[:, 1:]
        sample = self._survival.take(y_rows)
        steps = np.sort(sample.steps[sample.events]) if sample.events.any() else np.ones(1, int)
        count = int(np.clip(len(steps) // _EVENTS_AN_INTERVAL, 2, _MOST_INTERVALS))
        levels = ndtr(_STRETCH * ndtri(np.arange(1, count) / count))
        self._cuts = np.unique(
            np.r_[steps[(levels * len(steps)).astype(int)], self._survival.count]
        )
        K, bins = len(self._cuts), self.bins(y_rows)
        self.count = 2 * K + 1
        counts = np.bincount(bins, minlength=self.count)
        self.shares = (counts + 0.1) / (counts + 0.1).sum()

        # How far through its interval the average censored row got.
        clock = np.r_[0, self._survival.hazards.cumsum()]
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
        rank = self._x.shape[1]
        self.means = self.start = np.r_[np.zeros(3), np.log(hazards), np.zeros(rank)]
        self.precisions = np.r_[_DEPARTURES, np.full(K, _HAZARD), np.full(rank, _EFFECT)]

    def bins(self, y_rows: Ints) -> Ints:
        """-1 where the time is missing."""
        rows, cuts = self._survival.take(y_rows), self._cuts
        censored = len(cuts) + np.searchsorted(cuts, rows.steps, "right")
        found = np.where(rows.events, np.searchsorted(cuts, rows.steps), censored)
        return np.where(rows.seen, found, -1)

    def design(self, x_rows: Ints) -> Design:
        return Design(self._x[x_rows], np.empty((len(x_rows), 0)))

    def _ends(self, theta: Floats) -> tuple[Floats, Floats]:
        """log H at both ends of each bin, and its derivatives."""
        parts = self._spans * np.exp(np.clip(theta[3 : 3 + len(self._cuts)], -40, 10))
        totals = parts.sum(2) + 1e-30
        return np.log(totals), parts / totals[..., None]

    def _eta(self, theta: Floats, design: Design) -> Floats:
        return np.clip(design.centre @ theta[3 + len(self._cuts) :], -30, 30)

    @staticmethod
    def _surviving(theta: Floats, ends: Floats, eta: Floats) -> tuple[Floats, ...]:
        """The chance of surviving; and z, log(1 + z), G(z) and the exponent of H."""
        power, r = np.exp(np.clip(theta[2] * eta, -2, 2)), _transform(theta)
        z = np.exp(np.clip(power * ends + eta + theta[1] * eta**2, -70, 30))
        logs = np.log1p(z)
        G = np.expm1(r * logs) / r
        return np.exp(-np.minimum(G, 200)), z, logs, G, power

    def table(self, theta: Floats, design: Design) -> Floats:
        ends, eta = self._ends(theta)[0], self._eta(theta, design)[:, None]
        chances = self._surviving(theta, ends[0], eta)[0]
        chances[:, self._closed] -= self._surviving(theta, ends[1, self._closed], eta)[0]
        return chances * self._scales + _LEAST_CHANCE

    def chances(
        self, theta: Floats, design: Design, bins: Ints, rows: Ints | slice = slice(None)
    ) -> Chances:
        (ends, slopes), eta, r = (
            self._ends(theta),
            self._eta(theta, design)[rows],
            _transform(theta),
        )
        ends = ends[:, bins]
        terms, z, logs, G, power = self._surviving(theta, ends, eta)
        terms *= np.array([self._scales, -self._scales * self._closed])[:, bins]
        by_log = -terms * (r * G + 1) * z / (1 + z)
        by_power, total = (by_log * ends).sum(0) * power, by_log.sum(0)
        by_r = (terms * ((r * G + 1) * logs - G)).sum(0) / r
        return Chances(
            terms.sum(0) + _LEAST_CHANCE, design.centre, rows, bins,
            np.array([by_r, total * eta**2, by_power * eta]),
            total * (1 + 2 * theta[1] * eta) + by_power * theta[2], by_log * power, slopes,
        )  # fmt: skip


def _transform(theta: Floats) -> float:
    """r, kept off 0, where G has no formula of this form."""
    r = float(np.clip(1 - theta[0], -3, 5))
    return r if abs(r) > 1e-6 else 1e-6
