"""The score of a few responses with no family: the product of their models on bins."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ... import _core
from ..._pairs import PairCosts, Side
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..tables.problem import Problem
from ..tables.windows import BATCH, Windows
from .binned import BinnedModel
from .protocol import FoldCosts, Score


@dataclass(frozen=True)
class Fitted:
    model: BinnedModel
    theta: Floats
    covariance: Floats


@dataclass(frozen=True)
class FlexibleModel:
    fits: list[Fitted]
    power: float = 1.0  # below 1 where the responses repeat one another, so that it is too sure

    def costs(self, problem: Problem, runtime: Runtime) -> "FlexibleScore":
        return FlexibleScore(problem, runtime, self)


class FlexibleScore(Score):
    def __init__(self, problem: Problem, runtime: Runtime, model: FlexibleModel) -> None:
        super().__init__(problem, runtime)
        self.fits, self.power = model.fits, model.power

    def _sides(self, y_rows: Ints, x_rows: Ints) -> PairCosts:
        """A row of Y picks its bins from the table of a row of X. A missing entry picks none."""
        ends = np.cumsum([0, *(fit.model.count for fit in self.fits)])
        picks, tables = np.zeros((len(y_rows), ends[-1])), np.empty((len(x_rows), ends[-1]))
        for fit, first, last in zip(self.fits, ends[:-1], ends[1:], strict=True):
            bins = fit.model.bins(self.problem.data, y_rows)
            picks[bins >= 0, first + bins[bins >= 0]] = -self.power
            for some in (slice(row, row + BATCH) for row in range(0, len(x_rows), BATCH)):
                design = fit.model.design(self.problem, x_rows[some])
                table = _core.binned_table(fit.model.form, design, fit.theta, self.runtime)
                tables[some, first:last] = table
        return PairCosts(Side.of(picks), Side.of(tables))

    def folds(self) -> Iterator[FoldCosts]:
        rows = np.arange(self.problem.n)
        yield FoldCosts(rows, self._sides(rows, np.arange(len(self.problem.data.X))))

    def marginal(self, y_rows: Ints) -> Floats:
        """The log of the share of each row's bin, for one response."""
        (fit,) = self.fits
        bins = fit.model.bins(self.problem.data, y_rows)
        return np.log(fit.model.shares)[bins] * (bins >= 0)

    def among(self, windows: Windows) -> Floats:
        """Each row's log-likelihood with a random partner from its window."""
        return windows.average(self._sides(windows.y_rows, windows.x_rows), self.runtime)

    def anywhere(self, windows: Windows) -> Floats:
        """The same, for windows that stand for the blocks."""
        if len(self.fits) == 1 and self.problem.unblocked and not self.problem.known.any():
            return self.marginal(windows.y_rows)
        return self.among(windows)

    def log_ratios(self, windows: Windows) -> tuple[Floats, Floats]:
        """Each row's log-likelihood at home less that anywhere, and its variance from theta's."""
        y_rows = windows.y_rows
        loglik, variance = np.zeros((2, len(y_rows)))
        for fit in self.fits:
            bins = fit.model.bins(self.problem.data, y_rows)
            design = fit.model.design(self.problem, np.maximum(self.problem.given[y_rows], 0))
            seen = np.flatnonzero(bins >= 0)
            own, spread = _core.binned_loglik(
                fit.model.form, design, (seen, bins[seen]), fit.theta, fit.covariance, self.runtime
            )
            loglik[seen] += own
            variance[seen] += spread
        return self.power * loglik - self.anywhere(windows), self.power**2 * variance
