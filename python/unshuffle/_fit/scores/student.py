"""The robust score: a multivariate Student t on the responses, taken to the link's scale.

It allows for overdispersion, correlation and heavy tails. Each fold of rows is scored by a model
fitted to the other folds, so that no row can explain itself.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from ..._glm.irls import Fit
from ..._pairs import PairCosts, Side
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..beliefs import Beliefs
from ..problem import Problem
from .folds import (
    Fold,
    Quadratic,
    Standardiser,
    fold_quadratics,
    standardised_folds,
    standardiser,
    sum_moments,
)
from .normal import Moments, Normal, cross_fit
from .protocol import Learner, Part, log_sum

_FREEDOMS = np.array([4.0, 6, 9, 14, 22, 40, 100, 1000])
_FIRST_FREEDOM = 9.0
_TAIL_ROWS = 1024
_STRANGERS = 128


def _log_constant(freedom: Floats | float, observed: Floats) -> Floats:
    return gammaln((freedom + observed) / 2) - gammaln(freedom / 2) - observed / 2 * np.log(freedom)


class StudentScore(Learner):
    """A pair at squared distance d costs (freedom + observed) / 2 * log(1 + d / freedom)."""

    def __init__(self, problem: Problem, folds: list[Fold], runtime: Runtime) -> None:
        super().__init__(problem, runtime)
        self.folds = folds
        self.observed = np.empty(problem.n)
        for fold in folds:
            self.observed[fold.rows] = fold.observed
        self.freedom = _FIRST_FREEDOM
        self._side: Side | None = None
        self.models: list[Normal] = []
        self.quadratics: list[tuple[Floats, list[Quadratic]]] = []

    def _weights(self, beliefs: Beliefs) -> sparse.csr_array:
        """A pair counts for less, the farther out in the tails it lies."""
        if not self.models:
            return beliefs.matrix
        edges, costs = beliefs.edges(), self.costs(beliefs.candidates)
        distances = self._distances(costs, edges.at)
        if self.due:
            self._fit_tails(beliefs, costs)
        factors = (self.freedom + self.observed[edges.rows]) / (self.freedom + distances)
        scaled = beliefs.pair[edges.at] * factors
        return sparse.csr_array((scaled, edges.columns, edges.starts), beliefs.matrix.shape)

    def sums(self, beliefs: Beliefs) -> tuple[Moments, ...]:
        x, chance, weights = self.problem.regressors, beliefs.pair.sum(1), self._weights(beliefs)
        last: Sequence[Normal | None] = self.models or [None for _ in self.folds]
        return tuple(sum_moments(self.folds, last, x, weights, chance, self.runtime))

    def adopt(self, models: list[Normal]) -> None:
        self.models = models
        self.quadratics = fold_quadratics(self.folds, models, self.runtime) if models else []

    def _learn(self, beliefs: Beliefs) -> None:
        self.adopt(cross_fit(self.sums(beliefs), self.runtime))

    def model(self, fallback: Fit | None = None) -> "StudentModel":
        """It needs no fallback: its M-step is a regression, which one pass solves."""
        return StudentModel(standardiser(self.problem), self.freedom, self.models)

    def _distances(self, costs: Floats, at: tuple[Ints, Ints]) -> Floats:
        reach = self.freedom + self.observed[at[0]]
        return self.freedom * np.expm1(np.minimum(2 * costs[at] / reach, 200))

    def _fit_tails(self, beliefs: Beliefs, costs: Floats) -> None:
        """The degrees of freedom, as a likelihood-weighted mean over a grid: it moves smoothly."""
        rows = self.problem.sample(_TAIL_ROWS)
        rows, slots = beliefs.draw(rows, self.problem.uniforms(rows))
        squares, observed = self._distances(costs, (rows, slots)), self.observed[rows]
        freedom = _FREEDOMS[:, None]
        if not (squares > 0).any() or not observed.any():
            return
        scale = np.ones_like(freedom)
        for _ in range(8):
            weights = (freedom + observed) / (freedom + squares / scale)
            scale = (weights @ squares / (weights @ observed))[:, None]
        tail = (freedom + observed) / 2 * np.log1p(squares / (scale * freedom))
        loglik = (_log_constant(freedom, observed) - observed / 2 * np.log(scale) - tail).sum(1)
        support = np.exp(loglik - loglik.max())
        self.freedom = float(np.exp(support @ np.log(_FREEDOMS) / support.sum()))

    def parts(self) -> Iterator[Part]:
        for to_signal, (complete, *others) in self.quadratics:
            signal = self.problem.regressors[:, 1:] @ to_signal
            some, c, b, A = complete
            if len(some):
                right = Side.of(signal, np.einsum("jk,jk->j", signal @ A, signal))
                yield self._part(some, Side.of(-2 * b, c), right)
            if others:
                some, c, b, A = map(np.concatenate, zip(*others, strict=True))
                i, j = np.triu_indices(signal.shape[1])
                left = Side.of(np.hstack([-2 * b, A[:, i, j] * np.where(i == j, 1, 2)]), c)
                yield self._part(some, left, self._quadratic_side(signal, to_signal))

    def _quadratic_side(self, signal: Floats, to_signal: Floats) -> Side:
        """The signal and its products, which are the same in every fold if it is X itself."""
        if self._side is None or len(to_signal) > signal.shape[1]:
            i, j = np.triu_indices(signal.shape[1])
            self._side = Side.of(np.hstack([signal, signal[:, i] * signal[:, j]]))
        return self._side

    def _part(self, rows: Ints, left: Side, right: Side) -> Part:
        scales = (self.freedom + self.observed[rows]) / 2
        return Part(rows, PairCosts(left, right), scales, self.freedom)

    def stranger_costs(self) -> Floats:
        """Each row's cost with an unseen partner, whose covariates are normal like those of X."""
        costs = np.empty(self.problem.n)
        for to_signal, groups in self.quadratics:
            root = np.linalg.qr(to_signal).R  # the signal's covariance is root' root
            for rows, c, b, A in groups:
                pull = b @ root.T
                posterior = np.eye(len(root)) + root @ A @ root.T
                gain = (np.linalg.inv(posterior) @ pull[..., None])[..., 0]
                squares = np.maximum(c - (gain * pull).sum(1), 0)
                reach = self.freedom + self.observed[rows]
                # The row's own scale, which Student's t infers from its residual, sets how sharp
                # the likelihood is, and so how much of X's spread counts against it.
                sharpness = reach / (self.freedom + squares)
                spread = np.eye(len(root)) + sharpness[:, None, None] * (
                    posterior - np.eye(len(root))
                )
                costs[rows] = (
                    reach * np.log1p(squares / self.freedom) + np.linalg.slogdet(spread)[1]
                ) / 2
        return costs

    def stranger_loglik(self, average: Floats) -> Floats:
        """A normal X is a loose model that can explain away any row that fits its partner poorly.

        In a small block, rows drawn from all of X are like-for-like rivals to the block's, and cap
        it.
        """
        problem = self.problem
        loglik, x_rows = -self.stranger_costs(), len(problem.data.X)
        rows = np.flatnonzero(2 * problem.pool <= min(_STRANGERS, x_rows / 2))
        if len(rows):
            steps = np.arange(_STRANGERS) * x_rows // _STRANGERS
            costs = self.listed_costs((problem.keys[rows, None] + steps) % x_rows, rows)
            loglik[rows] = np.minimum(
                loglik[rows], log_sum(costs, self.runtime) - np.log(_STRANGERS)
            )
        return loglik

    def log_constant(self) -> float:
        """What turns minus the total cost into a log-density, to compare one fit with another."""
        share = [fold.observed.sum() / fold.width for fold in self.folds]
        log_det = sum(s * model.log_det for s, model in zip(share, self.models, strict=True))
        return float(_log_constant(self.freedom, self.observed).sum() - log_det / 2)


@dataclass(frozen=True)
class StudentModel:
    standardiser: Standardiser
    freedom: float
    normals: list[Normal]  # one for each fold, or none before the first M-step

    def on(self, problem: Problem, runtime: Runtime) -> StudentScore:
        score = StudentScore(problem, standardised_folds(problem, self.standardiser), runtime)
        score.freedom = self.freedom
        score.adopt(self.normals)
        return score

    def updated(self, sums: tuple[Moments, ...], runtime: Runtime) -> tuple["StudentModel", float]:
        normals, change = cross_fit(sums, runtime), np.inf
        if self.normals:
            step = np.mean(
                [new.coef - old.coef for new, old in zip(normals, self.normals, strict=True)], 0
            )
            rows = sum(fold.weight for fold in sums)
            change = float(np.sqrt(rows * np.mean((step @ normals[0].whitener) ** 2)))
        return replace(self, normals=normals), change
