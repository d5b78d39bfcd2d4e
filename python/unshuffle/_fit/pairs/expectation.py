"""The E-step: candidate partners, and their probabilities when no row is used twice."""

import numpy as np
from scipy.special import log_expit

from ... import _core
from ..._inputs.blocks import Groups
from ..._types import Floats
from ..beliefs import Beliefs, Candidates
from ..priors.order import Prior, estimate_prior
from ..priors.overlap import partner_chances
from ..problem import LARGE
from ..scores.protocol import Score, log_sum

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
    for part in score.parts():
        columns[part.rows], log_weights[part.rows] = _core.sample_candidates(
            part.costs.left,
            part.costs.right,
            part.scales,
            part.width,
            Groups.of(blocks.y[part.rows], blocks.count),
            blocks.x_groups,
            homes[part.rows],
            problem.keys[part.rows],
            handicaps,
            _SHARPNESS * score.sharpness,
            hasty,
            width,
            score.runtime,
        )
    return Candidates(columns, log_weights)


class Likelihoods:
    """Each row's log-likelihoods: with its candidates, in place, and anywhere in its block."""

    def __init__(self, score: Score, candidates: Candidates) -> None:
        self.score, self.candidates = score, candidates
        self.costs = score.costs(candidates)
        total = log_sum(self.costs, score.runtime, log_weights=candidates.log_weights)
        self.average = total - np.log(np.maximum(score.problem.pool, 1))
        self.home = -self.costs[:, 0]
        if odd := score.oddities:
            self.home = np.logaddexp(self.home + np.log1p(-odd), self.average + np.log(odd))

    def alone(self, last: Floats | None) -> Floats:
        """With no partner, times the prior odds of that. `last` holds the last beliefs in it."""
        problem = self.score.problem
        if not problem.may_be_alone:
            return np.where(problem.pool > 0, -np.inf, 0.0)
        partnered = partner_chances(problem, last)
        with np.errstate(divide="ignore"):
            odds = np.log1p(-partnered) - np.log(np.maximum(partnered, 1e-9))
        return np.where(problem.pool > 0, odds + self.score.stranger_loglik(self.average), 0.0)

    def order_ratios(self, alone: Floats) -> Floats:
        """As `estimate_prior` takes them. A row with no partner says nothing about the order."""
        return np.logaddexp(self.home, alone) - np.logaddexp(self.average, alone)

    def balance(self, prior: Prior, home: Floats, alone: Floats, scales: Floats) -> Beliefs:
        problem = self.score.problem
        found = _core.balance(
            self.candidates.columns,
            self.candidates.log_weights,
            self.costs,
            log_expit(-prior.logits),
            home + log_expit(prior.logits),
            alone,
            problem.blocks.y_groups,
            problem.blocks.x_groups,
            scales.copy(),
            _BALANCE_STEPS,
            _BALANCE_TOLERANCE,
            problem.overlap is not None,
            self.score.runtime,
        )
        return Beliefs(self.candidates, *found, prior)


def e_step(score: Score, candidates: Candidates, last: Beliefs) -> Beliefs:
    fits = Likelihoods(score, candidates)
    alone = fits.alone(last.alone if last.candidates.width > 1 else None)
    prior = estimate_prior(score.problem, fits.order_ratios(alone))
    return fits.balance(prior, fits.home, alone, last.column_scales)
