"""The score of a few responses with no family: the product of their ordinal models."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._pairs import PairCosts, Side
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..problem import Problem
from ..windows import Windows
from .ordinal import Ordinal
from .protocol import Part, Score
from .ranks import per_unit


@dataclass(frozen=True)
class Fitted:
    response: int
    model: Ordinal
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
        Y = per_unit(self.problem.data, y_rows)
        picks, tables = [], []
        for fit in self.fits:
            y = Y[:, fit.response, None]
            picks.append((fit.model.bins(y) == np.arange(fit.model.count)) & (y == y))
            tables.append(np.log(fit.model.table(fit.theta, fit.model.design(x_rows))))
        return PairCosts(Side.of(np.hstack(picks) * -self.power), Side.of(np.hstack(tables)))

    def parts(self) -> Iterator[Part]:
        rows = np.arange(self.problem.n)
        yield Part(rows, self.sides(rows, np.arange(len(self.problem.data.X))))

    def anywhere(self, windows: Windows) -> Floats:
        """Each row's log-likelihood with a random partner from its block."""
        if len(self.fits) == 1 and self.problem.unblocked and not self.problem.known.any():
            (fit,) = self.fits
            y = per_unit(self.problem.data, windows.y_rows)[:, fit.response]
            return np.log(fit.model.shares[fit.model.bins(y)]) * (y == y)
        sides = self.sides(windows.y_rows, windows.x_rows)
        return windows.average(sides.left, sides.right, self.runtime)[0]

    def along(self, y_rows: Ints, x_rows: Ints) -> tuple[Floats, Floats]:
        """The log-likelihood of these pairs, and its variance from that of the parameters."""
        Y = per_unit(self.problem.data, y_rows)
        loglik, variance = np.zeros((2, len(Y)))
        for fit in self.fits:
            y = Y[:, fit.response]
            chances = fit.model.chances(fit.theta, fit.model.design(x_rows), fit.model.bins(y))
            scores = chances.scores(len(y))
            loglik += np.log(chances.value) * (y == y)
            variance += np.einsum("ik,ik->i", scores @ fit.covariance, scores) * (y == y)
        return self.power * loglik, self.power**2 * variance
