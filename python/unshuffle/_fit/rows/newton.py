"""The fit under the family itself, which is kept only if every check bears the family out."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import chdtrc, expit, logit

from ..._glm.basis import orthogonalise
from ..._glm.irls import Fit, fit_pairs
from ..._parts.parts import Parts
from ..._results.steps import Checks
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..estimators.equations import EstimatingEquations
from ..estimators.estimate import Estimate
from ..priors.order import PairPrior, family_null_rate
from ..solution import Declined
from ..tables.problem import Problem
from ..tables.windows import Windows, batches
from .family import Batched, FamilyMixture
from .pilot import Pilot

NO_MISMATCH = "it shows no mismatch that misfit could not explain"
_ROWS_A_PARAMETER = 12  # with fewer, the scatter of the scores is a poor bread
_MOST_PARAMETERS = 300
_WINDOW = 64  # times the number of partners that a row's responses can tell apart
_WIDEST_WINDOW = 2048
_GROWTH = 8  # each stage has this many times the rows of the last, which it starts from
_STEPS = 30
_NEAR = 1.0  # the squared length of a step, in standard errors, after which the checks are valid
_SETTLED = 0.05
_LINEAR = 0.05  # a step in the logit of the rate, and the log dispersions, that is all but exact
# The level of each check is this over n, and at most the other. In a small table the checks see
# little, and little is lost by failing one.
_MISFIT, _MOST_MISFIT = 20.0, 0.003
_CROSSTALK = 3.0  # misfit may show this many times as strongly as mismatch as in its own way
_CONVINCING = 2.33  # standard errors, for a one-sided test at 1%


def unsuited(problem: Problem, given: Fit) -> str | None:
    """Why the family cannot be exactly right, or the rows cannot tell, if that is so."""
    data = problem.data
    size = data.Y.shape[1] * (problem.basis.rank + 1)
    counts = data.Y[:, ~data.families.among("gaussian", "gamma")]
    constant = np.fmax.reduce(data.Y) == np.fmin.reduce(data.Y)
    if size > min(problem.movable.sum() / _ROWS_A_PARAMETER, _MOST_PARAMETERS):
        return "it has too many parameters to be checked"
    if data.has_design:
        return "it takes no sampling weights or clusters"
    if data.families == ("bernoulli",) and problem.unblocked:
        return "nothing can check the link of one binary response"
    if (counts % 1 > 0).any():
        return "the counts are not whole numbers"
    if problem.spoilt is not None or constant.any() or (given.status != "converged").any():
        return "some rows are spoilt, or a response is constant or has no finite estimate"
    if problem.absent is not None and not problem.unblocked:
        return "the blocks have lost some of their rows"
    if data.exposure is not None and "negative_binomial" in data.families:
        return "it takes no exposure for the negative binomial"
    if problem.covariates is not None and (problem.rates is not None or problem.audit is not None):
        return "it takes no match covariates beside a rate or an audit"
    return None


@dataclass(frozen=True)
class FamilyFit:
    """The equations at one point."""

    problem: Problem
    model: FamilyMixture
    equations: EstimatingEquations
    ratios: Parts[Floats]
    steps: int

    def _letting_in(self, way: Ints | slice = slice(0)) -> EstimatingEquations:
        return self.equations.among(np.r_[: self.model.size, way])

    @cached_property
    def own(self) -> EstimatingEquations:
        """With no departure."""
        return self._letting_in()

    @cached_property
    def _departing(self) -> dict[str, EstimatingEquations]:
        return {name: self._letting_in(way) for name, way in self.model.ways.items()}

    @cached_property
    def misfits(self) -> tuple[Floats, Floats]:
        """For each way of departure, the score test's degrees of freedom and its statistic."""
        found, extra = [], slice(self.model.size, None)
        for equations in self._departing.values():
            step, covariance = equations.step()[extra], equations.sandwich()[extra, extra]
            whitened = EstimatingEquations(step, covariance, covariance, collinear=True)
            found.append((len(step), max(step @ whitened.step(), 0)))
        freedom, statistics = np.array(found).T
        return freedom, statistics

    @property
    def chances(self) -> dict[str, float]:
        return dict(zip(self._departing, chdtrc(*self.misfits), strict=True))

    def clearance(self, equations: EstimatingEquations) -> float:
        """The standard errors by which the mean rate exceeds the null one, one step from here."""
        problem, model = replace(self.problem, shuffled=None), self.model
        rates = expit(-model.prior.background(problem)[problem.movable])
        design = model.prior.design(problem, model.to_coef)[problem.movable]
        slope = -(rates * (1 - rates)) @ design / len(rates)
        at = slice(model.size - len(slope), model.size)
        variance = slope @ equations.sandwich()[at, at] @ slope
        excess = rates.mean() + slope @ equations.step()[at] - family_null_rate(problem)
        return excess / np.sqrt(variance) if variance > 0 else 0.0

    @cached_property
    def checks(self) -> Checks:
        """The rate must stay clear of the null one if any one way of departure is let in.

        Misfit that passes for mismatch would show in other ways too, so any that does raises the
        bar.
        """
        freedom, statistics = self.misfits
        return {f"p of {way}": chance for way, chance in self.chances.items()} | {
            "z of mismatch": min(map(self.clearance, (self.own, *self._departing.values()))),
            "z needed": np.sqrt(_CONVINCING**2 + _CROSSTALK * max(*(statistics - freedom), 0)),
            "rate": self.model.prior.mean_rate(self.problem),
        }

    def estimate(self, given: Fit) -> Estimate:
        (m, rank), model = self.model.beta.shape, self.model
        blocks = self.own.sandwich()[: m * rank, : m * rank].reshape(m, rank, m, rank)
        fit = replace(given, beta=model.beta, dispersion=model.dispersion)
        step = self.own.step()[: m * rank].reshape(m, rank)
        return Estimate(fit, np.einsum("lalb->lab", blocks)).moved(step)


def _first_guess(problem: Problem, pilot: Pilot, runtime: Runtime) -> FamilyMixture:
    data, partners = problem.data, problem.given[pilot.rows]
    sample = data.take(pilot.rows, partners)
    basis = replace(problem.basis, rows=problem.basis.rows[:, partners])
    fit = fit_pairs(
        sample, basis, runtime, weights=np.broadcast_to(pilot.stay[:, None], sample.Y.shape)
    )
    columns = np.empty((problem.n, 0)) if problem.covariates is None else problem.covariates
    to_coef = orthogonalise(columns[problem.movable], intercept=True).to_coef
    shuffled = 0 if problem.shuffled is None else problem.shuffled.mean()
    levels = np.zeros(to_coef.shape[1])
    levels[0] = -logit(np.clip(1 - pilot.stay.mean() - shuffled, 0.02, 0.9))
    centre = np.where(data.families.among("gaussian"), np.nanmean(data.Y, 0), 0)
    return FamilyMixture(
        data.families,
        fit.beta,
        fit.dispersion,
        centre,
        PairPrior(to_coef @ levels),
        to_coef,
        levels,
    )


def _batches(pilot: Pilot, problem: Problem, _: Runtime) -> tuple[list[Windows], None]:
    size = min(_WINDOW * np.exp(pilot.information), _WIDEST_WINDOW)
    return batches(problem, int(size), pilot.index(problem)), None


class Newton:
    """On ever larger samples of the first part, and then on all the parts."""

    def __init__(self, problem: Problem, pilot: Pilot, runtime: Runtime) -> None:
        self._problem, self._runtime, self._steps = problem, runtime, 0
        windows = problem.parts.step(partial(_batches, pilot), runtime)[0]
        self._parts, self._first = problem.parts.beside(windows), next(windows.items(runtime))
        self.start = _first_guess(problem, pilot, runtime)

    def _settle(
        self, model: FamilyMixture, parts: Parts[Batched], level: float, tolerance: float
    ) -> FamilyFit | Declined:
        near = sampled = self._steps > 0  # it starts from the solution of an earlier stage
        problem = self._problem
        for count in range(_STEPS):
            self._steps += 1
            self._runtime.stage(f"the family's fit, step {self._steps}")
            ratios, total = parts.step(partial(model.stats, near), self._runtime)
            if not np.isfinite(total.bread + total.meat).all():
                return Declined("its likelihood overflows")
            fit = FamilyFit(problem, model, model.penalised(problem, total), ratios, self._steps)
            step = fit.own.step()
            length = abs(float(step @ fit.own.score))
            # One step from a sample's solution is as good as the solution (Bickel, 1975).
            nuisance = np.abs(step[model.beta.size :]).max() if len(model.levels) else np.inf
            linear = sampled and count == 0 and nuisance < _LINEAR
            linear &= length < 4 * _GROWTH * model.size  # as sampling error would leave it
            if near and (linear or length < _NEAR) and min(fit.chances.values()) < level:
                worst = min(fit.chances, key=fit.chances.__getitem__)
                return Declined(f"the residuals show {worst}", fit.checks)
            if linear or (near and length < tolerance):
                return fit
            last_stage = len(model.levels) and parts is self._parts and len(self._first) > 1
            if last_stage and fit.clearance(fit.own) < 0:
                return Declined(NO_MISMATCH)
            model, near = model.update(step), length < _GROWTH**2 * model.size
        return Declined("Newton's method does not settle")

    def solve(self, model: FamilyMixture) -> FamilyFit | Declined:
        """The solution, if the family passes its checks there."""
        problem, first, count = self._problem, self._first, 1
        level = min(_MISFIT / problem.rows_in_all, _MOST_MISFIT)
        while count * 2 < len(first) / problem.share and count < _GROWTH * len(first):
            # Real misfit will show in all the rows, so a sample must be sure of it.
            found = self._settle(model, Parts.of((problem, first[:count])), level**2, _NEAR)
            if isinstance(found, Declined):
                return found
            model, count = found.model, count * _GROWTH
        return self._settle(model, self._parts, level, _SETTLED)
