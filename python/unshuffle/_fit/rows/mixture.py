"""One response's likelihood under a model of its bins, when some of the rows have moved.

A row in bin k has the chance (1 - rate) P(k | its home) + rate P(k | a random row of its block).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import minimize

from ..._types import Floats, Ints
from ..problem import Problem
from ..scores.hazards import Hazards
from ..scores.ordinal import Ordinal
from ..scores.ranks import per_unit
from ..windows import Windows

_ROUNDS, _STEPS = 4, 25  # the curvature is measured afresh in each round
_SETTLED = 0.03  # the gradient, in standard errors
_CURVATURE_FLOOR = 0.02  # of a complete row's: where few rows stay, their blocks still inform


@dataclass(frozen=True)
class Peak:
    """The best parameters at given rates."""

    theta: Floats
    value: float
    rate_scores: Floats  # the derivative of each row's log-likelihood in its rate
    steps: int


class Mixture:
    """On the sample `rows` of Y. `windows` is None if the rows that can move share one block."""

    def __init__(
        self, problem: Problem, response: int, rows: Ints, windows: Windows | None
    ) -> None:
        y = per_unit(problem.data, rows)[:, response]
        self._seen = y == y
        self.rows, y = rows[self._seen], y[self._seen]
        # A row with no home is certain to move, so any row of X can hold its place.
        x_rows = np.maximum(problem.given[self.rows], 0)
        self.model: Ordinal | Hazards = (
            Ordinal(problem, response, self.rows, x_rows)
            if problem.data.survival is None
            else Hazards(problem, self.rows, x_rows)
        )
        model = self.model
        self._bins = bins = model.bins(problem.data, self.rows)
        self._entries: Ints | slice = slice(None)
        if windows is None:
            # A shuffle leaves the distribution of the response as it was, so it can be read off.
            counts = np.bincount(bins, ~problem.known[self.rows], model.count) + 1e-9
            self._anywhere = (counts / counts.sum())[bins]
        else:
            # The rows of one window and one bin form a cell, with an entry for each row of X.
            window = np.repeat(np.arange(len(windows.y_starts) - 1), np.diff(windows.y_starts))
            cells, self._cell = np.unique(
                window[self._seen] * model.count + bins, return_inverse=True
            )
            self._sizes = sizes = np.diff(windows.x_starts)[cells // model.count]
            self._starts = sizes.cumsum() - sizes
            members = np.repeat(windows.x_starts[cells // model.count] - self._starts, sizes)
            self._entries = np.r_[np.arange(len(y)), len(y) + members + np.arange(sizes.sum())]
            self._bins = np.r_[bins, np.repeat(cells % model.count, sizes)]
            x_rows = np.r_[x_rows, windows.x_rows]
        self._design = model.design(problem.data, x_rows)

    def _evaluate(self, theta: Floats, rates: Floats) -> tuple[Any, Floats, Floats, Floats]:
        """The entries, and each row's chance at home, anywhere, and in all."""
        chances, n = self.model.chances(theta, self._design, self._bins, self._entries), len(rates)
        if isinstance(self._entries, slice):
            anywhere = self._anywhere
        else:
            anywhere = (np.add.reduceat(chances.value[n:], self._starts) / self._sizes)[self._cell]
        home = chances.value[:n]
        return chances, home, anywhere, home + rates * (anywhere - home)

    def log_posterior(self, theta: Floats, rates: Floats) -> tuple[float, Floats]:
        """With its gradient. `rates` has one entry for each of `self.rows`."""
        chances, _, _, mixed = self._evaluate(theta, rates)
        weights = (1 - rates) / mixed
        if not isinstance(self._entries, slice):
            moved = np.bincount(self._cell, rates / mixed) / self._sizes
            weights = np.r_[weights, np.repeat(moved, self._sizes)]
        pull = self.model.precisions * (theta - self.model.means)
        value = np.log(mixed).sum() - pull @ (theta - self.model.means) / 2
        return float(value), chances.gradient(weights) - pull

    def _information(self, theta: Floats, rates: Floats, floor: float) -> Floats:
        """The Cholesky factor of the scatter of the rows' scores at home, plus the prior's."""
        chances, home, _, mixed = self._evaluate(theta, rates)
        stay = np.maximum((1 - rates) * home / mixed, np.sqrt(floor) * rates)
        scores = chances.scores(len(rates)) * stay[:, None]
        scatter = scores.T @ scores
        return np.triu(
            cho_factor(scatter + np.diag(self.model.precisions + 1e-9 * np.diag(scatter)))[0]
        )

    def covariance(self, theta: Floats, rates: Floats) -> Floats:
        factor = self._information(theta, rates, _CURVATURE_FLOOR)
        return cho_solve((factor, False), np.eye(len(factor)))

    def maximise(self, start: Floats, rates: Floats) -> Peak:
        """L-BFGS, in coordinates in which the information is about the identity."""
        theta, steps = start, 0
        for _ in range(_ROUNDS):
            factor = self._information(theta, rates, _CURVATURE_FLOOR)
            axes = solve_triangular(factor, np.eye(len(factor)))

            def loss(
                u: Floats, origin: Floats = theta, axes: Floats = axes
            ) -> tuple[float, Floats]:
                value, gradient = self.log_posterior(origin + axes @ u, rates)
                return -value, -gradient @ axes

            options = {"maxiter": _STEPS, "gtol": _SETTLED, "ftol": 0}
            found = minimize(
                loss, np.zeros(len(axes)), jac=True, method="L-BFGS-B", options=options
            )
            theta, steps = theta + axes @ found.x, steps + found.nit
            if found.nit < _STEPS:
                break
        _, home, anywhere, mixed = self._evaluate(theta, rates)
        rate_scores = np.zeros(len(self._seen))
        rate_scores[self._seen] = (anywhere - home) / mixed
        return Peak(theta, -found.fun, rate_scores, steps)
