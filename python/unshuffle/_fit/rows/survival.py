"""From a censored time to a solution. Moments cannot serve: nothing is linear in y."""

from functools import cached_property

import numpy as np
from scipy.special import expit

from ..._parts.parts import Parts
from ..._runtime import Runtime
from ..._types import Floats
from ..beliefs import Beliefs
from ..conclusions.bound import Bound
from ..conclusions.cox import COX_ESTIMATOR, cox_estimate
from ..conclusions.hedge import widened
from ..conclusions.sensitivity import Sensitivity, assumed_shares
from ..priors.order import Prior, even_prior
from ..problem import Problem
from ..scores.flexible import FlexibleScore
from ..solution import Account, Believed, Estimate, Failure, Solution
from ..weights import Weighed
from ..windows import Windows, batches
from .pilot import Pilot, run_pilot
from .profile import mixtures
from .solve import WINDOW, fit_by_ranks, flexible_score, listed_beliefs, log_ratios

_SMALL_RATE = 0.02  # over which a slope in the rate is measured


def _ratios(score: FlexibleScore, windows: list[Windows]) -> Floats:
    ratios = np.zeros(score.problem.n)
    for batch in windows:
        ratios[batch.y_rows] = log_ratios(score, batch)[0]
    return ratios


class AtRates:
    """The Cox model of the rows that seem to be in place, under any prior."""

    def __init__(self, problem: Problem, pilot: Pilot, runtime: Runtime) -> None:
        self._problem, self._runtime = problem, runtime
        self._windows, self._mixtures = (
            batches(problem, WINDOW, pilot.index(problem)),
            mixtures(problem, pilot)[1],
        )
        self._starts = [each.model.start for each in self._mixtures]

    def __call__(self, prior: Prior, start: Floats) -> Estimate:
        problem, runtime = self._problem, self._runtime
        score = flexible_score(
            problem, self._mixtures, self._starts, prior, self._windows[0], runtime
        )
        self._starts = [fit.theta for fit in score.fits]
        ratios = _ratios(score, self._windows) if score.fits else 0
        beliefs = Beliefs.unlisted(problem, prior, expit(prior.logits + ratios))
        return cox_estimate(problem, beliefs.matrix, runtime, start)


class CoxAsGiven:
    """As `AsGiven` is for a GLM."""

    def __init__(self, problem: Problem, runtime: Runtime) -> None:
        self._problem, self._runtime = problem, runtime
        self.estimate = cox_estimate(
            problem, Beliefs.certain(problem, problem.given).matrix, runtime
        )

    @cached_property
    def _at_rates(self) -> AtRates:
        pilot = run_pilot(self._problem, np.arange(1), 1.0)
        return AtRates(self._problem, pilot, self._runtime)

    def _at(self, rate: float) -> Estimate:
        if rate == 0 or not self._problem.movable.any():
            return self.estimate
        return self._at_rates(even_prior(self._problem, rate), self.estimate.fit.beta[0])

    def by_rate(self) -> Floats:
        return (self._at(_SMALL_RATE).fit.beta - self.estimate.fit.beta) / _SMALL_RATE

    def sensitivity(self, bound: Bound) -> Sensitivity:
        shares = assumed_shares(bound)
        return Sensitivity.of(shares * bound.share, [self._at(k * bound.rate) for k in shares])


def solve_by_hazards(
    problem: Problem, pilot: Pilot, limit: float, runtime: Runtime
) -> Solution | Failure:
    found = fit_by_ranks(problem, pilot, limit, runtime)
    if isinstance(found, Failure):
        return found
    # Cox's estimate is thrown by a few wrong pairs, so no allowance is made for odd rows.
    ratios = _ratios(found.score, batches(problem, WINDOW, pilot.index(problem)))
    beliefs = listed_beliefs(found, ratios, pilot)

    def estimate(parts: Parts[Weighed]) -> Estimate:
        ((_, weights),) = parts.items(runtime)
        weighted = cox_estimate(problem, weights.matrix, runtime)
        if found.rate_error == 0 or not problem.movable.any():
            return weighted
        at_rates, start = AtRates(problem, pilot, runtime), weighted.fit.beta[0]
        rates = np.clip(found.rate + found.rate_error * np.array([-1, 1]), 1e-6, 0.98)
        low, high = (at_rates(found.prior.at(problem, rate), start).fit.beta for rate in rates)
        return widened(weighted, (high - low) / max(np.ptp(rates), 1e-9) * found.rate_error)

    return Solution(
        Believed(problem, beliefs), found.profile.evidence, estimate, found.profile.steps, True,
        Account("the response is a censored time", COX_ESTIMATOR, found.profile.checks),
    )  # fmt: skip
