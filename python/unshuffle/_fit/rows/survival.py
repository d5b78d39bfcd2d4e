"""How Cox's coefficients change with the rate. Moments cannot say: nothing is linear in y."""

from functools import cached_property

import numpy as np

from ..._parts.parts import Parts
from ..._runtime import Runtime
from ..._types import Floats
from ..estimators.bound import Bound
from ..estimators.cox import cox_estimate
from ..estimators.estimate import Estimate
from ..estimators.sensitivity import Sensitivity, assumed_shares
from ..estimators.weights import WeightedPart
from ..posterior import PairPosterior
from ..priors.order import PairPrior
from ..tables.problem import Problem
from .binned import BinnedMixture
from .pilot import Pilot, run_pilot
from .profile import mixtures
from .ranks import RankFit, flexible_model, log_ratios, windows_of

_SMALL_RATE = 0.02  # over which a slope in the rate is measured


class CoxAtRates:
    """The Cox model of the rows that seem to be in place, under any prior."""

    def __init__(
        self,
        problem: Problem,
        pilot: Pilot,
        sample: list[BinnedMixture],
        runtime: Runtime,
        starts: list[Floats] | None = None,
    ) -> None:
        self._problem, self._pilot, self._sample, self._runtime = problem, pilot, sample, runtime
        self._starts = starts or [each.model.start for each in sample]
        self._windows = windows_of(problem, pilot)

    def __call__(self, prior: PairPrior, start: Floats) -> Estimate:
        problem, runtime = self._problem, self._runtime
        model = flexible_model(problem, self._pilot, self._sample, self._starts, prior, runtime)
        self._starts, score = [fit.theta for fit in model.fits], model.costs(problem, runtime)
        ratios = log_ratios(score, prior, self._windows) if model.fits else 0
        posterior = PairPosterior.unlisted(problem, prior, ratios)
        return cox_estimate(problem, posterior.matrix, runtime, start)

    def weighted_estimate(self, fit: RankFit, parts: Parts[WeightedPart]) -> Estimate:
        """With the error of the rate, by the delta method."""
        problem, ((_, weights),) = self._problem, parts.items(self._runtime)
        weighted = cox_estimate(problem, weights.matrix, self._runtime)
        if fit.rate.error == 0 or not problem.movable.any():
            return weighted
        rates = np.clip(fit.rate.mean + fit.rate.error * np.array([-1, 1]), 1e-6, 0.98)
        low, high = (
            self(fit.prior.at(problem, own), weighted.fit.beta[0]).fit.beta for own in rates
        )
        return weighted.widened((high - low) / max(np.ptp(rates), 1e-9) * fit.rate.error)


class CoxAsGiven:
    """As `AsGiven` is for a GLM."""

    def __init__(self, problem: Problem, runtime: Runtime) -> None:
        self._problem, self._runtime = problem, runtime
        as_given = PairPosterior.certain(problem, problem.given)
        self.estimate = cox_estimate(problem, as_given.matrix, runtime)

    @cached_property
    def _at_rates(self) -> CoxAtRates:
        problem, runtime = self._problem, self._runtime
        pilot = run_pilot(problem, np.arange(1), 1.0, runtime)
        return CoxAtRates(problem, pilot, mixtures(problem, pilot, runtime), runtime)

    def _at(self, rate: float) -> Estimate:
        if rate == 0 or not self._problem.movable.any():
            return self.estimate
        return self._at_rates(PairPrior.even(rate), self.estimate.fit.beta[0])

    def by_rate(self) -> Floats:
        return (self._at(_SMALL_RATE).fit.beta - self.estimate.fit.beta) / _SMALL_RATE

    def sensitivity(self, bound: Bound) -> Sensitivity:
        shares = assumed_shares(bound)
        return Sensitivity.of(shares * bound.share, [self._at(k * bound.rate) for k in shares])
