"""The score of a few responses with no family: the product of their ordinal models."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._pairs import PairCosts, Side
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..problem import Problem
from ..windows import BATCH, Windows
from .hazards import Hazards
from .ordinal import Ordinal
from .protocol import Part, Score


@dataclass(frozen=True)
class Fitted:
    model: Ordinal | Hazards
    theta: Floats
    covariance: Floats


class FlexibleScore(Score):
    """`power` is below 1 where the responses repeat one another, and their product is too sure."""

    def __init__(
        self, problem: Problem, runtime: Runtime, fits: list[Fitted], power: float = 1.0
    ) -> None:
        super().__init__(problem, runtime)
        self.fits, self.power = fits, power

    def sides(self, y_rows: Ints, x_rows: Ints) -> PairCosts:
        """A row of Y picks its bins from the table of a row of X. A missing entry picks none."""
        ends = np.cumsum([0, *(fit.model.count for fit in self.fits)])
        picks, tables = np.zeros((len(y_rows), ends[-1])), np.empty((len(x_rows), ends[-1]))
        for fit, first, last in zip(self.fits, ends[:-1], ends[1:], strict=True):
            bins = fit.model.bins(self.problem.data, y_rows)
            picks[bins >= 0, first + bins[bins >= 0]] = -self.power
            for some in (slice(row, row + BATCH) for row in range(0, len(x_rows), BATCH)):
                design = fit.model.design(self.problem.data, x_rows[some])
                tables[some, first:last] = np.log(fit.model.table(fit.theta, design))
        return PairCosts(Side.of(picks), Side.of(tables))

    def parts(self) -> Iterator[Part]:
        rows = np.arange(self.problem.n)
        yield Part(rows, self.sides(rows, np.arange(len(self.problem.data.X))))

    def anywhere(self, windows: Windows) -> Floats:
        """Each row's log-likelihood with a random partner from its block."""
        if len(self.fits) == 1 and self.problem.unblocked and not self.problem.known.any():
            (fit,) = self.fits
            bins = fit.model.bins(self.problem.data, windows.y_rows)
            return np.log(fit.model.shares[bins]) * (bins >= 0)
        sides = self.sides(windows.y_rows, windows.x_rows)
        return windows.average(sides.left, sides.right, self.runtime)[0]

    def along(self, y_rows: Ints, x_rows: Ints) -> tuple[Floats, Floats]:
        """The log-likelihood of these pairs, and its variance from that of the parameters."""
        loglik, variance = np.zeros((2, len(y_rows)))
        for fit in self.fits:
            bins = fit.model.bins(self.problem.data, y_rows)
            chances = fit.model.chances(
                fit.theta, fit.model.design(self.problem.data, x_rows), np.maximum(bins, 0)
            )
            scores = chances.scores(len(bins))
            loglik += np.log(chances.value) * (bins >= 0)
            variance += np.einsum("ik,ik->i", scores @ fit.covariance, scores) * (bins >= 0)
        return self.power * loglik, self.power**2 * variance
