"""The pair score that the family's own likelihood gives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._families import Families
from ..._glm.costs import factor_costs
from ..._glm.irls import Fit
from ..._glm.sandwich import sum_equations
from ..._parameters import Parameters
from ..._runtime import Runtime
from ..._types import Floats
from ..estimators.equations import EstimatingEquations
from ..estimators.weights import PairWeights, drawn_dispersion, fit_weights
from ..posterior import PairPosterior
from ..tables.folds import FOLDS
from ..tables.problem import LARGE, Problem
from .protocol import FoldCosts, Score
from .responses import Responses

_FOLDS_WHEN_LARGE = 2  # each fold costs a pass over X, and with many rows few are needed
_LONGEST_STEP = 2.0  # in a linear predictor, beyond which Newton's method may overshoot
_PROBES = 64


class FamilyScore(Score):
    """With one set of parameters for each fold."""

    robust = False

    def __init__(self, problem: Problem, runtime: Runtime, fits: Sequence[Parameters]) -> None:
        super().__init__(problem, runtime)
        self._fits = fits

    def folds(self) -> Iterator[FoldCosts]:
        for rows, own in zip(self.problem.folds(len(self._fits)), self._fits, strict=False):
            yield FoldCosts(rows, factor_costs(self.problem.data, own, self.runtime, rows)[0])


@dataclass(frozen=True)
class _Extremes:
    """The regressors of the rows of greatest leverage, whose predictions a step moves most."""

    rows: Floats  # (rank, some)

    @classmethod
    def of(cls, rows: Floats) -> "_Extremes":
        leverages, count = np.einsum("aj,aj->j", rows, rows), min(_PROBES, rows.shape[1])
        return cls(rows[:, np.argpartition(leverages, -count)[-count:]])

    def __add__(self, other: "_Extremes") -> "_Extremes":
        return _Extremes.of(np.hstack([self.rows, other.rows]))


class _Stats(NamedTuple):
    equations: EstimatingEquations  # of each fold
    extremes: _Extremes
    dispersion: Floats | None  # from the first part


@dataclass(frozen=True)
class FamilyModel:
    """The GLM on the weighted pairs. Its M-step, and each fit without a fold, is a Newton step."""

    fit: Fit
    families: Families
    held_out: list[Parameters]
    updates: int = 0
    least_steps = 1

    @classmethod
    def fitted(
        cls, problem: Problem, posterior: PairPosterior, start: Fit, runtime: Runtime
    ) -> "FamilyModel":
        """By IRLS. It needs an M-step before any fold is left out."""
        fit = fit_weights(start.bare, (problem, PairWeights.of(problem, posterior)), runtime)
        count = FOLDS if problem.rows_in_all <= LARGE else _FOLDS_WHEN_LARGE
        return cls(fit, problem.data.families, [fit.parameters] * min(count, problem.n))

    def costs(self, part: Responses, runtime: Runtime) -> FamilyScore:
        return FamilyScore(part.problem, runtime, self.held_out)

    def stats(self, score: FamilyScore, posterior: PairPosterior) -> _Stats:
        problem, runtime, dispersion = score.problem, score.runtime, None
        fit, folds = self.fit.on(problem.basis), problem.folds(len(self.held_out))
        sums = [sum_equations(problem.data, fit, posterior.matrix, runtime, own) for own in folds]
        if self.updates and problem.leads:
            weights = PairWeights.of(problem, posterior)
            dispersion = drawn_dispersion(problem, weights, self.fit, runtime)
        scores, hessians = map(np.array, zip(*sums, strict=True))
        return _Stats(
            EstimatingEquations(scores, hessians), _Extremes.of(fit.basis.rows), dispersion
        )

    def update(self, total: _Stats, runtime: Runtime) -> tuple["FamilyModel", float]:
        (folds, extremes, dispersion), fit = total, self.fit
        whole = EstimatingEquations(folds.score.sum(0), folds.bread.sum(0))
        longest = np.where(self.families.among("gaussian"), np.inf, _LONGEST_STEP)

        def stepped(equations: EstimatingEquations) -> Fit:
            step = equations.penalised(fit).solved()
            excess = np.maximum(np.abs(step @ extremes.rows).max(1) / longest, 1)
            own = fit.dispersion if dispersion is None else dispersion
            return replace(fit, beta=fit.beta + step / excess[:, None], dispersion=own)

        held_out = [
            stepped(EstimatingEquations(whole.score - score, whole.bread - bread)).parameters
            for score, bread in zip(folds.score, folds.bread, strict=True)
        ]
        new = stepped(whole)
        step, scaled = new.beta - fit.beta, self.families.among("gaussian", "gamma")
        squares = (step[:, None] @ whole.bread @ step[..., None]).ravel()
        change = np.sqrt((squares / np.where(scaled, fit.dispersion, 1)).sum() / step.size)
        return FamilyModel(new, self.families, held_out, self.updates + 1), float(change)
