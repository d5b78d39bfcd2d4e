"""The pair score that the family's own likelihood gives."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._families import Families
from ..._glm.costs import factor_costs
from ..._glm.irls import Fit
from ..._glm.sandwich import inverse_hessians, sum_equations
from ..._parameters import Parameters
from ..._parts.parts import Greatest
from ..._runtime import Runtime
from ..._types import Floats
from ..beliefs import Beliefs
from ..problem import LARGE, Problem
from ..weights import Weights, fit_chances, fit_weights
from .protocol import Learner, Part, Score

# A fold is left out by one Newton step from the fit to all rows. If that could change a linear
# predictor by more than this, as in a small table, IRLS takes a few guarded steps instead.
_SAFE_STEP, _GUARDED_STEPS = 0.5, 2
_FOLDS = 5
_FOLDS_WHEN_LARGE = 2  # each fold costs a pass over X, and with many rows few are needed
_LONGEST_STEP = 2.0  # in any linear predictor, when the sums come from all parts
_FALLBACK = 1e-3  # its share of the usual information


class FixedFamilyScore(Score):
    """The family's score at given parameters, which are too few for a row to explain itself."""

    oddities = 0.0

    def __init__(self, problem: Problem, runtime: Runtime, model: Parameters) -> None:
        super().__init__(problem, runtime)
        self.model = model

    def parts(self) -> Iterator[Part]:
        costs, _ = factor_costs(self.problem.data, self.model, self.runtime)
        yield Part(np.arange(self.problem.n), costs)


class _Equations(NamedTuple):
    """Of each fold."""

    scores: Floats
    hessians: Floats
    reach: Greatest  # of each regressor

    def step(self, fit: Fit, without: int | None = None) -> Floats:
        """Newton's, on all the folds or without one."""
        score, hessian = (
            sums.sum(0) - (0 if without is None else sums[without])
            for sums in (self.scores, self.hessians)
        )
        pull = fit.beta @ fit.basis.penalty if fit.basis.penalty.size else 0
        return np.einsum("lab,lb->la", inverse_hessians(hessian, fit), score - pull)


class FamilyScore(Learner):
    """`fit` is the GLM on all the pairs of the last update, weighted by their probabilities."""

    oddities, least_steps = 0.0, 1

    def __init__(self, problem: Problem, runtime: Runtime) -> None:
        super().__init__(problem, runtime)
        self.folds = problem.folds(_FOLDS if problem.rows_in_all <= LARGE else _FOLDS_WHEN_LARGE)
        self.fit: Fit
        self.start: Fit | None = None
        self.held_out: list[Parameters] = []
        self._beliefs: Beliefs | None = None

    def _learn(self, beliefs: Beliefs) -> None:
        if beliefs is not self._beliefs:
            problem = self.problem
            found = fit_weights(self.start, (problem, Weights.of(problem, beliefs)), self.runtime)
            self.fit = self.start = found.on(problem.basis)
            self._beliefs, self.held_out = beliefs, []

    def sums(self, beliefs: Beliefs) -> _Equations:
        data, chances, rows = self.problem.data, beliefs.matrix, self.fit.basis.rows
        sums = [sum_equations(data, self.fit, chances, self.runtime, f) for f in self.folds]
        scores, hessians = map(np.array, zip(*sums, strict=True))
        return _Equations(scores, hessians, Greatest(np.maximum(rows.max(1), -rows.min(1))))

    def _without_each_fold(self) -> Iterator[Parameters]:
        assert self._beliefs is not None
        problem, fit, sums = self.problem, self.fit, self.sums(self._beliefs)
        reach = np.sqrt(np.einsum("aj,aj->j", fit.basis.rows, fit.basis.rows).max())
        for k, rows in enumerate(self.folds):
            step = sums.step(fit, without=k)
            units = np.where(problem.data.families.among("gaussian"), np.sqrt(fit.dispersion), 1)
            if (reach * np.linalg.norm(step, axis=1) <= _SAFE_STEP * units).all():
                yield replace(fit, beta=fit.beta + step).parameters
            else:
                kept = sparse.diags_array(1.0 - np.isin(np.arange(problem.n), rows))
                others = kept @ self._beliefs.matrix
                yield fit_chances(
                    problem, others, fit.dispersion, fit, self.runtime, _GUARDED_STEPS
                ).parameters

    def parts(self) -> Iterator[Part]:
        self.held_out = self.held_out or list(self._without_each_fold())
        for rows, model in zip(self.folds, self.held_out, strict=True):
            yield Part(rows, factor_costs(self.problem.data, model, self.runtime, rows)[0])

    def model(self, fallback: Fit) -> "FamilyModel":
        """Each coefficient is drawn toward the fallback's, as far as these rows leave it open."""
        assert self._beliefs is not None
        fit, hessians = self.fit, self.sums(self._beliefs).hessians.sum(0)
        slack = _FALLBACK * np.median(np.einsum("laa->la", hessians), 1) + 1e-100
        loosened = hessians + slack[:, None, None] * np.eye(fit.basis.rank)
        gap = np.linalg.solve(loosened, hessians @ (fit.beta - fallback.beta)[..., None])
        fit = replace(fit, beta=fallback.beta + gap[..., 0]).bare
        return FamilyModel(fit, self.problem.data.families, [fit.parameters] * len(self.folds))


@dataclass(frozen=True)
class FamilyModel:
    """Its M-step is one of Newton's steps. The dispersions stay those of the first part."""

    fit: Fit
    families: Families
    held_out: list[Parameters]

    def on(self, problem: Problem, runtime: Runtime) -> FamilyScore:
        score = FamilyScore(problem, runtime)
        score.fit, score.held_out = self.fit.on(problem.basis), self.held_out
        return score

    def updated(self, sums: _Equations, runtime: Runtime) -> tuple["FamilyModel", float]:
        longest = np.where(self.families.among("gaussian"), np.inf, _LONGEST_STEP)

        def moved(step: Floats) -> Fit:
            excess = np.maximum(np.abs(step) @ sums.reach.value / longest, 1)
            return replace(self.fit, beta=self.fit.beta + step / excess[:, None])

        step = sums.step(self.fit)
        held_out = [moved(sums.step(self.fit, k)).parameters for k in range(len(self.held_out))]
        scale = np.where(self.families.among("gaussian", "gamma"), self.fit.dispersion, 1)
        squares = np.einsum("la,flab,lb->l", step, sums.hessians, step) / scale
        change = float(np.sqrt(squares.sum() / step.size))
        return replace(self, fit=moved(step), held_out=held_out), change
