"""A last look at the reported pairs, for what a one-to-one pairing cannot express.

A copy of another row, or a row from a unit that X lacks, is left beside the only row of X that is
free, however badly it fits. Such rows, and those that were set apart for want of a key, are judged
here by a score that owes nothing to the one that paired them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from ..._results.results import SURE
from ..._runtime import Runtime
from ..._types import Floats, Ints, Mask
from ..posterior import CONTAMINATION
from ..tables.canonical import SAMPLE, Canonical, Cloud
from ..tables.problem import Problem
from ..tables.ranks import heavy_log_density
from .decide import Decision
from .duplicates import FEWEST_AXES, Duplicates, find_duplicates

_FEWEST_ROWS = 20
_STRANGERS = 0.002  # the prior chance that a row's unit is absent from X
_PRIOR_ROWS, _SHARE_STEPS, _MOST_STRANGERS = 500, 3, 0.02  # to estimate that chance
_FREEDOM = 10.0
# A stranger can be told from an odd row only if fewer than this share of random pairs fit as well
# as the worst tenth of the true ones.
_LOOK_ALIKES, _POOR = 0.02, 0.1
_OUTLYING = 6.0  # median deviations of the log of a row's distance from the centre of Y
_SUSPECTS = 512  # rows that fit worst, and as many others, are searched for twins
_RELABELLED = 0.1  # the prior odds that a loose row belongs with some free one
_MOST_LEFT_OVER = 1 << 22  # pairs


@dataclass(frozen=True)
class Review:
    """For each row of Y."""

    decision: Decision
    absent: Floats  # the chance that its reported partner is no partner, nor any other row
    twins: Ints
    outlying: Mask  # it is too unusual to be judged

    @property
    def flagged(self) -> Mask:
        return self.absent > 0.5

    @classmethod
    def of_nothing(cls, decision: Decision) -> "Review":
        n = len(decision.pairing)
        return cls(decision, np.zeros(n), np.full(n, -1), np.zeros(n, bool))


def _excess(y: Floats) -> Floats:
    """The log of each row's squared distance from the centre, over that of the median row."""
    sizes = np.log(np.einsum("ik,ik->i", y, y) + 1e-12)
    return sizes - np.median(sizes)


def _strangeness(score: Canonical, pairing: Ints, sample: Ints, excess: Floats) -> Floats:
    """The chance that each row has nothing to do with its partner.

    A row that is far from all the others may be as much farther from its own prediction.
    """

    def misfits(rows: Ints, partners: Ints) -> Floats:
        return np.log(score.distances(rows, partners[:, None])[0][:, 0]) - np.maximum(
            excess[rows], 0
        )

    own = misfits(np.arange(len(pairing)), pairing)
    true, random = own[sample], misfits(sample, np.roll(pairing[sample], 1))
    at = np.clip(own, np.median(true), np.median(random))
    ratios = heavy_log_density(at, random, _FREEDOM) - heavy_log_density(at, true, _FREEDOM)
    chances = expit(logit(_STRANGERS) + ratios)
    for _ in range(_SHARE_STEPS):
        share = (chances.sum() + _STRANGERS * _PRIOR_ROWS) / (len(chances) + _PRIOR_ROWS)
        chances = expit(logit(np.clip(share, _STRANGERS, _MOST_STRANGERS)) + ratios)
    return chances


def _twins(problem: Problem, y: Cloud, own: Floats, decision: Decision) -> Duplicates:
    paired = decision.pairing >= 0
    rate = max(decision.mismatch_probability[paired].mean(), CONTAMINATION)
    claims = np.exp(np.minimum(own, np.log(problem.n))) * decision.probability + rate
    claims = np.where(paired, claims, 1)
    suspects = np.union1d(np.argsort(claims, kind="stable")[:_SUSPECTS], problem.sample(_SUSPECTS))
    suspects = suspects[~problem.known[suspects]]
    return find_duplicates(problem.data.Y, y.directions(), claims, suspects)


def _rejoined(
    problem: Problem, score: Canonical, decision: Decision, loose: Mask, least: float
) -> Decision:
    """Pairs each loose row with a free row of X, if each is plainly the other's best."""
    free = np.ones(len(problem.data.X), bool)
    free[decision.pairing[~loose & (decision.pairing >= 0)]] = False
    rows, columns = np.flatnonzero(loose), np.flatnonzero(free)
    if not 0 < len(rows) * len(columns) <= _MOST_LEFT_OVER:
        return decision
    fits = score.ratios(rows, np.broadcast_to(columns, (len(rows), len(columns))))
    allowed = problem.data.blocks.y[rows, None] == problem.data.blocks.x[columns]
    odds = (
        np.where(allowed & (fits > least), np.exp(np.minimum(fits, 50)), 0)
        * _RELABELLED
        / len(columns)
    )
    chances = odds / (1 + odds.sum(1, keepdims=True) + odds.sum(0) - odds)
    found, best = np.nonzero(chances >= SURE)
    pairing, probability = decision.pairing.copy(), decision.probability.copy()
    robbed = np.isin(pairing, columns[best])
    pairing[robbed], probability[robbed] = -1, SURE
    pairing[rows[found]], probability[rows[found]] = columns[best], chances[found, best]
    return replace(decision, pairing=pairing, probability=probability)


def review(problem: Problem, x: Cloud, y: Cloud, decision: Decision, runtime: Runtime) -> Review:
    pairing, priorities = decision.pairing, problem.priorities
    sure = np.flatnonzero((pairing >= 0) & (decision.probability > 0.5))
    if len(sure) < _FEWEST_ROWS:
        return Review.of_nothing(decision)
    sample = sure[:: -(-len(sure) // SAMPLE)]
    sample = sample[np.argsort(priorities[sample])]
    score = Canonical.fit(x.points, y.points, priorities, sample, pairing[sample], runtime)
    true, random = score.ratios(
        sample, np.column_stack([pairing[sample], np.roll(pairing[sample], 1)])
    ).T
    telling = (random >= np.quantile(true, _POOR)).mean() < _LOOK_ALIKES
    if not telling and y.points.shape[1] < FEWEST_AXES:
        return Review.of_nothing(decision)

    own = score.ratios(np.arange(problem.n), pairing[:, None])[:, 0]
    copies, excess = _twins(problem, y, own, decision), _excess(y.points)
    absent, outlying = np.zeros(problem.n), excess > _OUTLYING * np.median(np.abs(excess))
    least = np.quantile(true, CONTAMINATION)
    if telling:
        judged = (pairing >= 0) & ~problem.known & ~outlying
        absent = np.where(judged, _strangeness(score, pairing, sample, excess), 0)
        absent[absent < 1 - SURE] = 0
        unkeyed = (pairing < 0) & ((problem.pool == 0) | problem.open_ended)
        loose = (unkeyed | (absent > 0.5)) & (copies.twins < 0)
        decision = _rejoined(problem, score, decision, loose, least)
        absent[decision.pairing != pairing] = 0
    absent = np.where(copies.twins >= 0, copies.chances, absent)
    kept = np.where(decision.pairing >= 0, 1 - absent, 1)
    in_place = (1 - decision.mismatch_probability) * kept
    in_place[decision.pairing != pairing] = 0
    decision = replace(
        decision, probability=decision.probability * kept, mismatch_probability=1 - in_place
    )
    return Review(decision, absent, copies.twins, outlying & (own < least))
