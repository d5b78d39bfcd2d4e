"""A score for continuous responses whose outliers come one entry at a time.

    (z[l] - mean[l](x)) / (scale[l] * exp(x @ spread))  follows Student's t, for each response l

Under a multivariate t one wild entry blunts its whole row, and all rows of X are equally noisy.
This borrows that model's means, and knows nothing of correlation, so it serves only in a blend.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaln

from ... import _core
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..estimators.weights import draw_pairs
from ..posterior import PairPosterior
from .normal import Normal
from .protocol import FoldCosts, Score, is_due
from .responses import Responses

_CELLS = 1 << 17  # of the residuals that the shape is fitted to
_FREEDOMS = (2.5, 3.0, 4.0, 6.0, 10.0, 30.0)
_STEPS = 6
_SPREAD_ROWS = 50  # a prior that the spread is even is worth so many rows
_WIDEST = 2.0  # the log of a row's spread


@dataclass(frozen=True)
class Shape:
    scales: Floats | float = 1.0
    spread: Floats | None = None
    freedom: float = 4.0

    def log_spreads(self, x: Floats) -> Floats:
        logs = np.zeros(len(x)) if self.spread is None else x[:, 1:] @ self.spread
        return np.clip(logs, -_WIDEST, _WIDEST)

    def refitted(self, residuals: Floats, x: Floats) -> "Shape":
        """By EM for the scales, Fisher's scoring for the spread, and a grid for the tails."""
        shape, seen, slopes = self, residuals == residuals, x[:, 1:]
        squares = np.nan_to_num(residuals) ** 2
        gram = slopes.T @ slopes + _SPREAD_ROWS * np.eye(slopes.shape[1])
        for _ in range(_STEPS):
            own = squares * np.exp(-2 * shape.log_spreads(x))[:, None] / np.square(shape.scales)
            freedom = max(
                _FREEDOMS,
                key=lambda nu, own=own: -(nu + 1) / 2 * np.log1p(own / nu).sum()  # type: ignore[misc]
                - seen.sum() * (betaln(nu / 2, 0.5) + np.log(nu) / 2),
            )  # fmt: skip
            weighted = (freedom + 1) * own / (freedom + own)
            scales = shape.scales * np.sqrt((weighted.sum(0) + 1) / (seen.sum(0) + 1))
            spread = np.zeros(len(gram)) if shape.spread is None else shape.spread
            pull = (weighted - seen).mean(1) @ slopes * (freedom + 3) / (2 * freedom)
            step = np.linalg.solve(gram, pull - _SPREAD_ROWS * spread)
            shape = Shape(scales, spread + step, freedom)
        return shape


@dataclass(frozen=True)
class MarginalModel:
    normals: Sequence[Normal]  # of the multivariate model, one for each fold
    shape: Shape = Shape()
    updates: int = 0

    def costs(self, part: Responses, runtime: Runtime) -> "MarginalScore":
        return MarginalScore(part, self, runtime)

    def stats(self, score: "MarginalScore", posterior: PairPosterior) -> Shape | None:
        """The shape needs only a sample, which the first part gives."""
        problem = score.problem
        if not problem.leads or (self.updates and not is_due(self.updates)):
            return None
        sample = problem.sample(max(_CELLS // problem.data.Y.shape[1], 1024))
        rows, partners = draw_pairs(problem, posterior, sample)
        x, z = problem.regressors[partners], score.part.standardiser.read(problem.data, rows)
        return self.shape.refitted(z - x @ np.mean([own.coef for own in self.normals], 0), x)

    def update(self, total: Shape | None, runtime: Runtime) -> tuple["MarginalModel", float]:
        return replace(self, shape=total or self.shape, updates=self.updates + 1), 0.0


class MarginalScore(Score):
    def __init__(self, part: Responses, model: MarginalModel, runtime: Runtime) -> None:
        super().__init__(part.problem, runtime)
        self.part, self._model = part, model

    def folds(self) -> Iterator[FoldCosts]:
        raise NotImplementedError("its costs have no thin factors")

    def listed_costs(self, columns: Ints, rows: Ints | None = None) -> Floats:
        problem, shape, costs = self.problem, self._model.shape, np.empty(columns.shape)
        rows, x = np.arange(problem.n) if rows is None else rows, problem.regressors
        for k, normal in enumerate(normals := self._model.normals):
            lines = np.flatnonzero(problem.priorities[rows] % len(normals) == k)
            costs[lines] = _core.marginal_costs(
                self.part.standardiser.read(problem.data, rows[lines]) / shape.scales,
                x @ (normal.coef / shape.scales), shape.log_spreads(x), shape.freedom,
                columns[lines], self.runtime,
            )  # fmt: skip
        return costs
