"""The rows as given, and what each rate up to the bound would do to their coefficients."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..._glm.irls import Paired, fit_parts
from ..._runtime import Runtime
from ..._types import Floats
from ..tables.problem import Problem
from .bound import Bound
from .estimate import Estimate
from .moments import correct

_RATES = 6
_HIGHEST = 0.95  # at a rate of 1, the rows as given say nothing


@dataclass(frozen=True)
class Sensitivity:
    rates: Floats
    estimates: Floats  # (rates, 1 + p, m), the intercept's first
    std_err: Floats

    @classmethod
    def of(cls, rates: Floats, estimates: Iterable[Estimate]) -> "Sensitivity":
        tables = np.array([(e.fit.basis.to_coef @ e.fit.beta.T, e.std_err) for e in estimates])
        return cls(rates, tables[:, 0], tables[:, 1])


class Given(Protocol):
    estimate: Estimate

    def by_rate(self) -> Floats: ...

    def sensitivity(self, bound: Bound) -> Sensitivity: ...


def assumed_shares(bound: Bound) -> Floats:
    """Of the bound."""
    shares = np.linspace(0, min(1, _HIGHEST / max(bound.rate, 1e-300)), _RATES)
    return shares[: 1 if bound.share == 0 else None]


def _as_given(problem: Problem, _: Runtime) -> Paired:
    data, basis, rows = problem.data, problem.basis, np.flatnonzero(problem.given >= 0)
    if len(rows) == len(data.X) and np.array_equal(problem.given, np.arange(problem.n)):
        return Paired(data, basis)
    partners = problem.given[rows]
    return Paired(data.take(rows, partners), replace(basis, rows=basis.rows[:, partners]))


def _weighted(problem: Problem, runtime: Runtime) -> Paired:
    rows, paired = np.flatnonzero(problem.given >= 0), _as_given(problem, runtime)
    weights = problem.data.pair_weights(rows, problem.given[rows])
    return paired._replace(weights=np.broadcast_to(weights[:, None], paired.data.Y.shape))


def _at_half(problem: Problem, _: Runtime) -> tuple[Problem, Floats]:
    """At a rate of a half, t is the odds."""
    return problem, np.where(problem.pool > 1, 0.5, 0)


class AsGiven:
    def __init__(self, problem: Problem, runtime: Runtime) -> None:
        runtime.stage("fitting the rows as given")
        fit = fit_parts(problem.parts.viewed(_as_given), runtime)
        if "weights" in problem.data.carried:  # they say nothing about the dispersion
            weighted = problem.parts.viewed(_weighted)
            fit = fit_parts(weighted, runtime, start=fit, dispersion=fit.dispersion)
        rates, designed = problem.parts.viewed(_at_half), problem.data.has_design
        self._correction = correct(rates, fit, runtime, designed=designed, as_given=True)
        # Like `fit_glm`'s, the dispersion allows for the coefficients that were fitted.
        fitted = np.minimum(fit.basis.rank / np.maximum(self._correction.pairs, 1), 0.9)
        scaled = problem.data.families.among("gaussian", "gamma")
        fit = replace(fit, dispersion=fit.dispersion / np.where(scaled, 1 - fitted, 1))
        self.estimate = replace(self._correction.at(0), fit=fit)

    def by_rate(self) -> Floats:
        """The slope of beta in the rate, at 0."""
        return self._correction.steps[1]

    def sensitivity(self, bound: Bound) -> Sensitivity:
        rates = (shares := assumed_shares(bound))[1:] * bound.rate
        estimates = itertools.chain([self.estimate], map(self._correction.at, rates / (1 - rates)))
        return Sensitivity.of(shares * bound.share, estimates)
