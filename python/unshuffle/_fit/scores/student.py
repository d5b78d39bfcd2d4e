"""The robust score: a multivariate Student t on the responses, taken to the link's scale.

It allows for overdispersion, correlation and heavy tails. Each fold of rows is scored by a model
fitted to the other folds, so that no row can explain itself.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import gammaln, softmax

from ..._pairs import PairCosts, Side
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..posterior import PairPosterior
from ..tables.folds import Moments
from .normal import Normal, cross_fit
from .protocol import FoldCosts, Score, is_due
from .responses import Responses, fold_quadratics, sum_moments

_FREEDOMS = np.array([4.0, 6, 9, 14, 22, 40, 100, 1000])
_TAIL_ROWS = 1024


def _log_constant(freedom: Floats | float, observed: Floats) -> Floats:
    return gammaln((freedom + observed) / 2) - gammaln(freedom / 2) - observed / 2 * np.log(freedom)


@dataclass(frozen=True)
class StudentModel:
    """Its M-step is a regression in which a pair counts for less, the farther out it lies (Lange,
    Little and Taylor, 1989).
    """

    normals: Sequence[Normal] = ()  # one for each fold, or none before the first M-step
    freedom: float = 9.0
    updates: int = 0
    least_steps = 2  # the first leaves the tails as they were

    def costs(self, part: Responses, runtime: Runtime) -> "StudentScore":
        return StudentScore(part, self, runtime)

    def stats(
        self, score: "StudentScore", posterior: PairPosterior
    ) -> tuple[Moments, Floats | None]:
        """With the log-likelihood of each of _FREEDOMS, when that is due."""
        weights, folds, tails = posterior.matrix, score.part.folds, None
        if self.normals:
            edges = posterior.edges()
            squares = score.distances(posterior, edges.at)
            factors = (self.freedom + score.observed[edges.rows]) / (self.freedom + squares)
            weights = sparse.csr_array(
                (weights.data * factors, edges.columns, edges.starts), weights.shape
            )
            tails = score.tails(posterior) if is_due(self.updates) else None
        last: Sequence[Normal | None] = self.normals or [None for _ in folds]
        x, chance = score.problem.regressors, posterior.pair.sum(1)
        return sum_moments(folds, last, x, weights, chance, score.runtime), tails

    def update(
        self, total: tuple[Moments, Floats | None], runtime: Runtime
    ) -> tuple["StudentModel", float]:
        (moments, tails), change = total, np.inf
        normals = cross_fit(moments, runtime)
        if self.normals:
            each = zip(normals, self.normals, strict=True)
            step = np.mean([new.coef - old.coef for new, old in each], 0) @ normals[0].whitener
            change = float(np.sqrt(moments.total.weight * np.mean(step**2)))
        # The mean over a grid moves smoothly.
        freedom = self.freedom if tails is None else np.exp(softmax(tails) @ np.log(_FREEDOMS))
        return StudentModel(normals, float(freedom), self.updates + 1), change


class StudentScore(Score):
    """A pair at squared distance d costs (freedom + observed) / 2 * log(1 + d / freedom)."""

    def __init__(self, part: Responses, model: StudentModel, runtime: Runtime) -> None:
        super().__init__(part.problem, runtime)
        self.part, self.observed = part, part.observed
        self.freedom, self.normals = model.freedom, model.normals
        self.quadratics = fold_quadratics(part.folds, self.normals, runtime) if self.normals else []
        self._side: Side | None = None

    def distances(self, posterior: PairPosterior, at: tuple[Ints, Ints]) -> Floats:
        """Squared, of some of its candidates."""
        costs, reach = self.costs(posterior.candidates)[at], self.freedom + self.observed[at[0]]
        return self.freedom * np.expm1(np.minimum(2 * costs / reach, 200))

    def tails(self, posterior: PairPosterior) -> Floats | None:
        """The log-likelihood of some drawn pairs at each of _FREEDOMS, with the best scale."""
        rows = self.problem.sample(max(int(_TAIL_ROWS * self.problem.share), 64))
        rows, slots = posterior.draw(rows, self.problem.uniforms(rows))
        squares, observed = self.distances(posterior, (rows, slots)), self.observed[rows]
        freedom = _FREEDOMS[:, None]
        if not (squares > 0).any() or not observed.any():
            return None
        scale = np.ones_like(freedom)
        for _ in range(8):
            weights = (freedom + observed) / (freedom + squares / scale)
            scale = (weights @ squares / (weights @ observed))[:, None]
        tail = (freedom + observed) / 2 * np.log1p(squares / (scale * freedom))
        return (_log_constant(freedom, observed) - observed / 2 * np.log(scale) - tail).sum(1)

    def folds(self) -> Iterator[FoldCosts]:
        for to_signal, (complete, *others) in self.quadratics:
            signal = self.problem.regressors[:, 1:] @ to_signal
            some, c, b, A = complete
            if len(some):
                right = Side.of(signal, np.einsum("jk,jk->j", signal @ A, signal))
                yield self._fold(some, Side.of(-2 * b, c), right)
            if others:
                some, c, b, A = map(np.concatenate, zip(*others, strict=True))
                i, j = np.triu_indices(signal.shape[1])
                left = Side.of(np.hstack([-2 * b, A[:, i, j] * np.where(i == j, 1, 2)]), c)
                yield self._fold(some, left, self._quadratic_side(signal, to_signal))

    def _quadratic_side(self, signal: Floats, to_signal: Floats) -> Side:
        """The signal and its products, which are the same in every fold if it is X itself."""
        if self._side is None or len(to_signal) > signal.shape[1]:
            i, j = np.triu_indices(signal.shape[1])
            self._side = Side.of(np.hstack([signal, signal[:, i] * signal[:, j]]))
        return self._side

    def _fold(self, rows: Ints, left: Side, right: Side) -> FoldCosts:
        scales = (self.freedom + self.observed[rows]) / 2
        return FoldCosts(rows, PairCosts(left, right), scales, self.freedom)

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
        (rows, own), loglik = self.among_strangers(), -self.stranger_costs()
        loglik[rows] = np.minimum(loglik[rows], own)
        return loglik

    def log_constant(self) -> float:
        """What turns minus the total cost into a log-density, to compare one fit with another."""
        share = [fold.observed.sum() / fold.width for fold in self.part.folds]
        log_det = sum(s * own.log_det for s, own in zip(share, self.normals, strict=True))
        return float(_log_constant(self.freedom, self.observed).sum() - log_det / 2)
