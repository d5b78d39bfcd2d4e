"""A censored time: proportional hazards on intervals of time, with room for them to be wrong.

    P(T > t | x) = exp(-G(z)),  log z = log H(t) / spread(x) - centre(x)

G(z) = ((1 + z)^r - 1) / r is Zeng and Lin's (2007): r = 1 is Cox's model, and r = 0 proportional
odds, which is what an omitted covariate leads to. The centre is linear in x, plus the curves of
features.py. A spread lets effects fade or grow with time. Without these, such misfit would pass for
mismatch. Censoring is taken to be unrelated to x.
"""

import numpy as np

from ..._inputs.data import Data
from ..._runtime import Runtime
from ..._types import Ints
from ..tables.problem import Problem
from .binned import BOX_COX, BinnedModel, Bins, quantile_cuts
from .features import Design, Features

_MOST_INTERVALS, _EVENTS_AN_INTERVAL = 28, 10
# Precisions of normal priors: on 1 - r; on the log of each interval's hazard; and on the log hazard
# ratio for a standard deviation of each regressor, which is seldom above 1.
_DEPARTURE, _HAZARD, _EFFECT = 0.25, 0.01, 4.0


class Hazards(BinnedModel):
    """With K intervals, bin k < K is an event in interval k, and bin K + k is censoring there."""

    def __init__(self, problem: Problem, y_rows: Ints, x_rows: Ints, runtime: Runtime) -> None:
        assert problem.data.survival is not None
        survival = problem.data.survival
        sample = survival.take(y_rows)
        steps = np.sort(sample.steps[sample.events]) if sample.events.any() else np.ones(1, int)
        count = int(np.clip(len(steps) // _EVENTS_AN_INTERVAL, 2, _MOST_INTERVALS))
        self._cuts = np.unique(np.r_[quantile_cuts(steps, count), survival.count])
        K, bins = len(self._cuts), self.bins(problem.data, y_rows)
        counts = np.bincount(bins, minlength=2 * K + 1)
        self.shares = (counts + 0.1) / (counts + 0.1).sum()

        # How far through its interval the average censored row got.
        clock = np.r_[0, survival.hazards.cumsum()]
        passed = np.interp(clock[sample.steps], clock[np.r_[0, self._cuts]], np.arange(K + 1)) % 1
        part = (np.bincount(bins, passed, len(counts)) / np.maximum(counts, 1))[K:-1]
        before = np.tri(K + 1, K, -1)
        spans = np.vstack([before[:-1], before + np.eye(K + 1, K) * part, before[1:], 0 * before])

        outliving = len(bins) - (counts[:K] + counts[K:-1]).cumsum()
        hazards = np.log1p((counts[:K] + 0.1) / (outliving + part * counts[K:-1] + 0.1))
        lower, upper = np.exp(-spans @ hazards).reshape(2, -1)
        # The chance of the censoring itself, which makes each bin's mean chance its share.
        scales = self.shares / (lower - upper * (np.arange(len(counts)) < K))
        self.form = Bins(BOX_COX, spans, scales, heaped=False)
        self.features = features = Features(problem, x_rows, problem.data.Y[y_rows, 0], runtime)
        self.precisions = np.r_[
            1, 1, 1, _DEPARTURE, np.full(K, _HAZARD),
            np.full(problem.regressors.shape[1] - 1, _EFFECT),
            np.maximum(features.centre_priors, _EFFECT), features.spread_priors,
        ]  # fmt: skip
        self.means = self.start = np.zeros(len(self.precisions))
        self.means[4 : 4 + K] = np.log(hazards)

    def bins(self, data: Data, y_rows: Ints) -> Ints:
        assert data.survival is not None
        rows, cuts = data.survival.take(y_rows), self._cuts
        censored = len(cuts) + np.searchsorted(cuts, rows.steps, "right")
        found = np.where(rows.events, np.searchsorted(cuts, rows.steps), censored)
        return np.where(rows.seen, found, -1)

    def design(self, problem: Problem, x_rows: Ints) -> Design:
        curves, spread = self.features(problem.data, x_rows)
        return Design(np.hstack([problem.regressors[x_rows, 1:], curves]), spread)
