"""The family's GLM on a soft pairing, and the pair score that it gives."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._families import FAMILIES
from ..._glm.costs import factor_costs
from ..._glm.irls import Fit, fit_pairs
from ..._glm.sandwich import inverse_hessians, sum_equations
from ..._inputs.data import Data
from ..._parameters import Parameters
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..beliefs import Beliefs
from ..problem import LARGE, Problem
from .protocol import Learner, Part, Score

# A fold is left out by one Newton step from the fit to all rows. If that could change a linear
# predictor by more than this, as in a small table, IRLS takes a few guarded steps instead.
_SAFE_STEP, _GUARDED_STEPS = 0.5, 2
_FOLDS = 5
_FOLDS_WHEN_LARGE = 2  # each fold costs a pass over X, and with many rows few are needed
_DISPERSION_DRAWS = 8192  # in all, and at least one a row
_DISPERSION_ROWS = 100_000


def _pooled(data: Data, by_x: sparse.csr_array) -> tuple[Data, Floats]:
    """Each row of X with the weighted mean of its partners' responses, and the total weight.

    Every family's score is linear in y, so a GLM on these is the GLM on all weighted pairs.
    """
    Y = data.Y
    sizes: Floats = np.ones((len(Y), 1))
    if not data.complete:
        sizes, Y = sizes * (Y == Y), np.nan_to_num(Y)
    if data.trials is not None:
        sizes = sizes * data.trials
    exposure = None
    if data.exposure is not None:
        total = by_x @ np.ones(len(Y))
        exposure = np.where(total > 0, by_x @ data.exposure / np.maximum(total, 1e-300), 1)
        gamma, own = data.families.among("gamma"), data.exposure[:, None]
        Y, sizes = np.where(gamma, Y / own, Y), np.where(gamma, sizes, sizes * own)
    weights, means = by_x @ sizes, by_x @ Y
    means /= np.where(weights > 0, weights, np.nan)
    if exposure is not None:
        means *= exposure[:, None]
        weights = np.where(gamma, weights, weights / exposure[:, None])
    return replace(data, Y=means, exposure=exposure, trials=None), np.broadcast_to(
        weights, means.shape
    )


def drawn_pairs(
    problem: Problem, beliefs: Beliefs, rows: Ints, draws: int = 1
) -> tuple[Data, Ints]:
    """Rows of Y beside partners drawn from the beliefs, and those partners."""
    uniforms = (problem.uniforms(rows) + np.arange(draws)[:, None]) / draws
    rows, slots = beliefs.draw(np.tile(rows, draws), uniforms.ravel())
    partners = beliefs.candidates.columns[rows, slots]
    return problem.data.take(rows, partners), partners


class FixedFamilyScore(Score):
    """The family's score at given parameters, which are too few for a row to explain itself."""

    oddities = 0.0

    def __init__(self, problem: Problem, runtime: Runtime, model: Parameters) -> None:
        super().__init__(problem, runtime)
        self.model = model

    def parts(self) -> Iterator[Part]:
        costs, _ = factor_costs(self.problem.data, self.model, self.runtime)
        yield Part(np.arange(self.problem.n), costs)


class FamilyScore(Learner):
    """`fit` is the GLM on all the pairs of the last update, weighted by their probabilities."""

    oddities, least_steps = 0.0, 1

    def __init__(self, problem: Problem, runtime: Runtime, start: Fit | None = None) -> None:
        super().__init__(problem, runtime)
        self.folds = problem.folds(_FOLDS if problem.n <= LARGE else _FOLDS_WHEN_LARGE)
        self.fit: Fit
        self._beliefs: Beliefs | None = None
        self._held_out: list[Parameters] = []
        self.start = start

    def _dispersion(self, beliefs: Beliefs) -> Floats:
        """Pooling would average the spread away, so it is measured on drawn pairs."""
        problem, basis = self.problem, self.problem.basis
        if not any(FAMILIES[name].has_dispersion for name in problem.data.families):
            return np.ones(len(problem.data.families))
        draws = 1 if beliefs.pair.shape[1] == 1 else min(max(_DISPERSION_DRAWS // problem.n, 1), 8)
        paired, partners = drawn_pairs(problem, beliefs, problem.sample(_DISPERSION_ROWS), draws)
        if not len(partners):
            return np.ones(len(problem.data.families))
        basis = replace(basis, rows=basis.rows[:, partners])
        found = fit_pairs(paired, basis, self.runtime, start=self.start).dispersion
        fitted = np.minimum(basis.rank * draws / np.maximum(paired.observed, 1), 0.9)
        return found / np.where(paired.families.among("gaussian", "gamma"), 1 - fitted, 1)

    def _fit(self, chances: sparse.csr_array, dispersion: Floats, max_iter: int) -> Fit:
        by_x, fits = chances.T.tocsr(), []
        for columns in self.problem.data.column_groups():
            pool, weights = _pooled(self.problem.data.of_responses(columns), by_x)
            found = fit_pairs(
                pool, self.problem.basis, self.runtime, weights=weights, max_iter=max_iter,
                start=self.start and self.start.of_responses(columns),
                dispersion=dispersion[columns],
            )  # fmt: skip
            fits.append(found)
        return Fit.joined(fits)

    def _learn(self, beliefs: Beliefs) -> None:
        if beliefs is not self._beliefs:
            self.fit = self.start = self._fit(beliefs.matrix, self._dispersion(beliefs), 100)
            self._beliefs, self._held_out = beliefs, []

    def _without_each_fold(self) -> Iterator[Parameters]:
        assert self._beliefs is not None
        problem, fit, chances = self.problem, self.fit, self._beliefs.matrix
        sums = [sum_equations(problem.data, fit, chances, self.runtime, f) for f in self.folds]
        scores, hessians = map(np.array, zip(*sums, strict=True))
        pull = fit.beta @ fit.basis.penalty if fit.basis.penalty.size else 0
        reach = np.sqrt(np.einsum("aj,aj->j", fit.basis.rows, fit.basis.rows).max())
        for rows, score, hessian in zip(self.folds, scores, hessians, strict=True):
            inverse = inverse_hessians(hessians.sum(0) - hessian, fit)
            step = np.einsum("lab,lb->la", inverse, scores.sum(0) - score - pull)
            units = np.where(problem.data.families.among("gaussian"), np.sqrt(fit.dispersion), 1)
            if (reach * np.linalg.norm(step, axis=1) <= _SAFE_STEP * units).all():
                yield replace(fit, beta=fit.beta + step).parameters
            else:
                others = sparse.diags_array(1.0 - np.isin(np.arange(problem.n), rows)) @ chances
                yield self._fit(others, fit.dispersion, _GUARDED_STEPS).parameters

    def parts(self) -> Iterator[Part]:
        self._held_out = self._held_out or list(self._without_each_fold())
        for rows, model in zip(self.folds, self._held_out, strict=True):
            yield Part(rows, factor_costs(self.problem.data, model, self.runtime, rows)[0])
