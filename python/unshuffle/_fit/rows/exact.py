"""The fit under the family itself, which is kept only if every check bears the family out."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import chdtrc, expit, logit

from ..._glm.basis import orthogonalise
from ..._glm.irls import Fit, fit_pairs
from ..._parts.parts import Parts
from ..._runtime import Runtime
from ..._types import Floats
from ..priors.odds import Odds
from ..priors.order import (
    PRIOR_MOVED,
    SLOPE_PRECISION,
    Prior,
    even_prior,
    exact_allowance,
    prior_counts,
    prior_design,
)
from ..problem import Problem
from ..solution import Estimate
from ..windows import Windows, batches
from .equations import Equations, Sums
from .likelihood import FamilyLikelihood, Point
from .pilot import Pilot

NO_MISMATCH = "it shows no mismatch that misfit could not explain"
_ROWS_A_PARAMETER = 12  # with fewer, the scatter of the scores is a poor Jacobian
_MOST_PARAMETERS = 300
_WINDOW = 64  # times the number of partners that a row's responses can tell apart
_WIDEST_WINDOW = 2048
_GROWTH = 8  # each stage has this many times the rows of the last, which it starts from
_STEPS = 30
_NEAR = 1.0  # the squared length of a step, in standard errors, after which the checks are valid
_SETTLED = 0.05
_LONGEST_STEP = 0.7  # in the logit of the rate, or the log of a dispersion
# The level of each check is this over n, and at most the other. In a small table the checks see
# little, and little is lost by failing one.
_MISFIT, _MOST_MISFIT = 20.0, 0.01
_CROSSTALK = 3.0  # misfit may show this many times as strongly as mismatch as in its own way
_CONVINCING = 2.33  # standard errors, for a one-sided test at 1%


def unsuited(problem: Problem) -> str | None:
    """Why the family cannot be exactly right, or the rows cannot tell, if that is so."""
    data = problem.data
    size = data.Y.shape[1] * (problem.basis.rank + 1)
    counts = data.Y[:, ~data.families.among("gaussian", "gamma")]
    if size > min(problem.movable.sum() / _ROWS_A_PARAMETER, _MOST_PARAMETERS):
        return "it has too many parameters to be checked"
    if data.families == ("bernoulli",) and problem.unblocked:
        return "nothing can check the link of one binary response"
    if (counts % 1 > 0).any():
        return "the counts are not whole numbers"
    if data.exposure is not None and "negative_binomial" in data.families:
        return "it takes no exposure for the negative binomial"
    if problem.covariates is not None and (problem.rates is not None or problem.audit is not None):
        return "it takes no match covariates beside a rate or an audit"
    return None


@dataclass(frozen=True)
class Reached:
    """Where the fit stands, for the other parts of the table."""

    beta: Floats
    dispersion: Floats
    odds: Odds
    to_match: Floats
    pilot: Pilot

    def step(self, checking: bool, problem: Problem, runtime: Runtime) -> tuple[Floats, Sums]:
        point = Point(self.beta, self.dispersion, self.odds.on(problem).logits)
        equations = Equations(
            FamilyLikelihood(problem, runtime), point, self.to_match, np.zeros(problem.n)
        )
        with np.errstate(all="ignore"):
            sums = equations.sums(_batches(problem, self.pilot), checking)
        return equations.ratios, sums


def _batches(problem: Problem, pilot: Pilot) -> list[Windows]:
    size = min(_WINDOW * np.exp(pilot.information), _WIDEST_WINDOW)
    return batches(problem, int(size), pilot.index(problem))


class ExactFit:
    """`solve` fits it, and the other methods then read the solution."""

    def __init__(self, problem: Problem, pilot: Pilot, runtime: Runtime) -> None:
        self.problem, self.runtime = problem, runtime
        self.likelihood = FamilyLikelihood(problem, runtime)
        self._pilot, self.batches = pilot, _batches(problem, pilot)
        partners = problem.given[pilot.rows]
        sample = problem.data.take(pilot.rows, partners)
        basis = replace(problem.basis, rows=problem.basis.rows[:, partners])
        weights = np.broadcast_to(pilot.stay[:, None], sample.Y.shape)
        self.start: Fit = fit_pairs(sample, basis, runtime, weights=weights)
        rate = float(np.clip(1 - pilot.stay.mean(), 0.02, 0.9))
        self.point = Point(self.start.beta, self.start.dispersion, even_prior(problem, rate).logits)
        self.steps = 0
        self.checks = dict(pilot.checks)
        self.ratios = np.zeros(problem.n)
        self.ratios_by_part: Parts[Floats] = Parts.of(self.ratios)

        covariates = problem.covariates
        columns = np.empty((problem.n, 0)) if covariates is None else covariates
        self._to_match = orthogonalise(columns[problem.movable], intercept=True).to_coef
        self._design = prior_design(problem, self._to_match)
        self._levels = np.r_[-logit(rate), np.zeros(self._design.shape[1] - 1)]
        self._sums: Sums

    def hold(self, prior: Prior) -> None:
        """Fix the rates from here on."""
        self.point = replace(self.point, logits=prior.logits)
        self._to_match, self._design = self._to_match[:, :0], self._design[:, :0]
        self._levels = self._levels[:0]

    @property
    def _size(self) -> int:
        return self.point.beta.size + len(self.likelihood.dispersed) + len(self._levels)

    def reached(self) -> Reached:
        point, odds = self.point, Odds.of(self.problem, self.prior())
        return Reached(point.beta, point.dispersion, odds, self._to_match, self._pilot)

    def _total(self, count: int | None, checking: bool) -> Sums:
        """Of the first `count` batches, or of the whole table; with the priors."""
        if count is None and self.problem.every_part is not None:
            step = partial(self.reached().step, checking)
            self.ratios_by_part, sums = self.problem.parts.step(step, self.runtime)
        else:
            equations = Equations(self.likelihood, self.point, self._to_match, self.ratios)
            sums = equations.sums(self.batches[:count], checking)
        pull, precision = np.zeros(len(sums.equations)), np.zeros(sums.scatter.shape)
        (m, rank), penalty = self.point.beta.shape, self.problem.basis.penalty
        if penalty.size:
            scaled = self.problem.data.families.among("gaussian", "gamma")
            ridge = np.kron(np.diag(np.where(scaled, 1 / self.point.dispersion, 1)), penalty)
            precision[: m * rank, : m * rank] = ridge
            pull[: m * rank] = -ridge @ self.point.beta.ravel()
        if len(self._levels):
            at, stay = np.arange(self._size - len(self._levels), self._size), expit(self._levels[0])
            pull[at], precision[at, at] = -SLOPE_PRECISION * self._levels, SLOPE_PRECISION
            moved, stayed = prior_counts(self.problem)
            pull[at[0]] = stayed - (moved + stayed) * stay
            precision[at[0], at[0]] = max(PRIOR_MOVED, (moved + stayed) * stay * (1 - stay))
        return sums + Sums(pull, precision, precision, {})

    def _move(self, step: Floats) -> None:
        point, dispersed = self.point, self.likelihood.dispersed
        step = step / max(np.abs(step[point.beta.size :]).max(initial=0) / _LONGEST_STEP, 1)
        beta, logs, levels = np.split(step, np.cumsum([point.beta.size, len(dispersed)]))
        dispersion = point.dispersion.copy()
        dispersion[dispersed] *= np.exp(logs)
        self._levels = self._levels + levels
        logits = point.logits + self._design @ levels
        self.point = Point(point.beta + beta.reshape(point.beta.shape), dispersion, logits)

    def _misfits(self) -> tuple[Floats, Floats]:
        """For each way of departure, Wald's statistic and its degrees of freedom."""
        found = []
        for way in self._sums.ways.values():
            step, covariance = self._sums.solve(self._size, way)
            step, covariance = step[self._size :], covariance[self._size :, self._size :]
            unit = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
            inverse = np.linalg.pinv(covariance / np.outer(unit, unit), rtol=1e-9)
            found.append((max(step / unit @ inverse @ (step / unit), 0), len(step)))
        statistics, freedom = np.array(found).T
        return statistics, freedom

    def _settle(self, count: int | None, tolerance: float) -> str | None:
        level, near = min(_MISFIT / self.problem.rows_in_all, _MOST_MISFIT), False
        if count is not None:  # real misfit will show in all the rows, so a sample must be sure
            level **= 2
        for _ in range(_STEPS):
            self.runtime.stage(f"the family's fit, step {self.steps + 1}")
            with np.errstate(all="ignore"):  # a family that is far wrong may overflow
                self._sums = sums = self._total(count, checking=near)
            if not np.isfinite(sums.jacobian).all():
                return "its likelihood overflows"
            step = sums.solve(self._size)[0]
            length = abs(float(step @ sums.equations[: self._size]))
            self.steps += 1
            if near and length < _NEAR:
                chances = dict(zip(sums.ways, chdtrc(*self._misfits()[::-1]), strict=True))
                self.checks |= {f"p of {way}": chance for way, chance in chances.items()}
                if min(chances.values()) < level:
                    return f"the residuals show {min(chances, key=chances.__getitem__)}"
            if near and length < tolerance:
                return None
            last_stage = len(self._levels) and count is None and len(self.batches) > 1
            if last_stage and self._clearance() < 0:
                return NO_MISMATCH
            self._move(step)
            near = length < _GROWTH**2 * self._size
        return "Newton's method does not settle"

    def solve(self) -> str | None:
        """What went wrong, unless the equations were solved and the family passed its checks."""
        count = 1
        while count * 2 < len(self.batches) / self.problem.share and count < _GROWTH * len(
            self.batches
        ):
            if fault := self._settle(count, _NEAR):
                return fault
            count *= _GROWTH
        return self._settle(None, _SETTLED)

    def shows_mismatch(self) -> bool:
        """Whether the rate stays clear of the allowance if any one way of departure is let in.

        Misfit that passes for mismatch would show in other ways too, so any that does raises the
        bar.
        """
        bar = np.sqrt(_CONVINCING**2 + _CROSSTALK * max(np.subtract(*self._misfits()).max(), 0))
        least = np.min([self._clearance(way) for way in (slice(0), *self._sums.ways.values())])
        self.checks |= {"z of mismatch": least, "z needed": bar}
        return bool(least > bar)

    def _clearance(self, way: slice = slice(0)) -> float:
        """The standard errors by which the mean rate exceeds the allowance, one step from here."""
        movable, size = self.problem.movable, self._size
        rates = expit(-self.point.logits[movable])
        slope = -(rates * (1 - rates)) @ self._design[movable] / len(rates)
        step, covariance = self._sums.solve(size, way)
        at = slice(size - len(slope), size)
        variance = slope @ covariance[at, at] @ slope
        excess = rates.mean() + slope @ step[at] - exact_allowance(self.problem)
        return excess / np.sqrt(variance) if variance > 0 else 0.0

    def prior(self) -> Prior:
        estimated = len(self._levels) and self.problem.covariates is not None
        return Prior(self.point.logits, self._to_match @ self._levels if estimated else None)

    def estimate(self) -> Estimate:
        (m, rank), basis = self.point.beta.shape, self.problem.basis
        step, covariance = self._sums.solve(self._size)
        own = covariance[: m * rank, : m * rank].reshape(m, rank, m, rank)
        beta = self.point.beta + step[: m * rank].reshape(m, rank)
        fit = replace(
            self.start,
            basis=basis,
            beta=beta,
            dispersion=self.point.dispersion,
            codes=0 * self.start.codes,
        )
        return Estimate(fit, np.einsum("lalb->lab", own))
