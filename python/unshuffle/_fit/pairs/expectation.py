"""The E-step: candidate partners, and their probabilities when no row is used twice."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit

from ... import _core
from ..._inputs.blocks import Groups
from ..._types import Floats
from ..posterior import Candidates, PairPosterior, contamination
from ..priors.order import PairPrior
from ..priors.overlap import partner_chances
from ..scores.protocol import Score, log_sum
from ..tables.problem import LARGE

# Candidates a row. Sums over them err by about 1 / sqrt(width) where partners are uncertain.
_WIDTH = 64
_WIDTH_WHEN_LARGE = 32
# Candidates are drawn a little flatter than the scores, so that they serve several EM steps.
_SHARPNESS = 0.8
_BALANCE_STEPS = 30
_BALANCE_TOLERANCE = 1e-3


def sample_candidates(score: Score, stay: Floats, hasty: bool = False) -> Candidates:
    """One pass over all pairs. A `hasty` one serves a score that is about to change."""
    problem = score.problem
    blocks, homes = problem.blocks, problem.homes
    width = _WIDTH if problem.rows_in_all <= LARGE else _WIDTH_WHEN_LARGE
    width = min(width, int((problem.pool + (homes < 0)).max()))
    # A row of X that its own row of Y is likely to keep is seldom worth drawing.
    free = np.ones(len(problem.data.X))
    free[homes[homes >= 0]] -= stay[homes >= 0]
    handicaps = -np.log(np.maximum(free, 0) + max(free.mean(), 0.05) / 2)
    columns, log_weights = np.empty((problem.n, width), np.int32), np.empty((problem.n, width))
    for fold in score.folds():
        columns[fold.rows], log_weights[fold.rows] = _core.sample_candidates(
            fold.costs.left,
            fold.costs.right,
            fold.scales,
            fold.width,
            Groups.of(blocks.y[fold.rows], blocks.count),
            blocks.x_groups,
            homes[fold.rows],
            problem.priorities[fold.rows],
            handicaps,
            _SHARPNESS * score.sharpness,
            hasty,
            width,
            score.runtime,
        )
    return Candidates(columns, log_weights)


class Carried(NamedTuple):
    """The few numbers a row that an E-step needs of the last."""

    stay: Floats
    alone: Floats | None  # if that was estimated
    column_scales: Floats

    @classmethod
    def of(cls, posterior: PairPosterior) -> "Carried":
        alone = posterior.alone if posterior.candidates.width > 1 else None
        return cls(posterior.stay, alone, posterior.column_scales)


class Likelihoods:
    """Each row's log-likelihoods: with its candidates, in place, anywhere in its block, and with
    someone else.
    """

    def __init__(self, score: Score, candidates: Candidates, last: Carried) -> None:
        self.score, self.candidates, self._last = score, candidates, last
        self.costs = score.costs(candidates)
        total = log_sum(self.costs, score.runtime, log_weights=candidates.log_weights)
        self.average = total - np.log(np.maximum(score.problem.pool, 1))
        self.home = -self.costs[:, 0]
        if score.robust:
            odd = contamination(score.problem)
            self.home = np.logaddexp(self.home + np.log1p(-odd), self.average + np.log(odd))

    @cached_property
    def _stranger(self) -> Floats:
        return self.score.stranger_loglik(self.average)

    @cached_property
    def _partnerless(self) -> Floats:
        """With no partner in X, wherever the row stands; times the prior odds of that."""
        problem = self.score.problem
        if not problem.may_be_alone:
            return np.where(problem.pool > 0, -np.inf, 0.0)
        partnered = partner_chances(problem, self._last.alone)
        with np.errstate(divide="ignore"):
            odds = np.log1p(-partnered) - np.log(np.maximum(partnered, 1e-9))
        return np.where(problem.pool > 0, odds + self._stranger, 0.0)

    @cached_property
    def _orphaned(self) -> Floats | float:
        """For a row that has moved: from a unit that X has lost, times the chance of that."""
        if (absent := self.score.problem.absent) is None:
            return -np.inf
        with np.errstate(divide="ignore"):
            return np.log(absent) + self._stranger

    def order_ratios(self) -> Floats:
        """As `PairPrior.fitted` takes them. A row with no partner says nothing about the order."""
        moved, absent = self.average, self.score.problem.absent
        if absent is not None:
            moved = np.logaddexp(moved + np.log1p(-absent), self._orphaned)
        return np.logaddexp(self.home, self._partnerless) - np.logaddexp(moved, self._partnerless)

    def balance(self, prior: PairPrior, home: Floats) -> PairPosterior:
        problem = self.score.problem
        moving = log_expit(-(logits := prior.logits(problem)))
        found = _core.balance(
            self.candidates.columns,
            self.candidates.log_weights,
            self.costs,
            moving,
            home + log_expit(logits),
            np.logaddexp(self._partnerless, moving + self._orphaned),
            problem.blocks.y_groups,
            problem.blocks.x_groups,
            self._last.column_scales.copy(),
            _BALANCE_STEPS,
            _BALANCE_TOLERANCE,
            problem.open_blocks,
            self.score.runtime,
        )
        return PairPosterior(self.candidates, *found, prior, logits)


def e_step(score: Score, candidates: Candidates, last: Carried) -> PairPosterior:
    fits = Likelihoods(score, candidates, last)
    prior = PairPrior.fitted(score.problem, fits.order_ratios(), score.runtime)
    return fits.balance(prior, fits.home)
