"""The equations of the family's own fit, summed over some rows.

A row's score is stay * (its gradient at home) + (1 - stay) * (its gradient anywhere). The second
part is biased when a window only samples the block, so the equations that are solved then leave it
out; the first has mean 0 by itself. With U the terms of the equations and S the full scores, the
Jacobian is -sum(U S'), which gives both Newton's step and the sandwich.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from scipy.special import expit

from ..._types import Floats
from ..priors.order import prior_design
from ..windows import Windows
from .departures import departures
from .likelihood import FamilyLikelihood, Point


@dataclass(frozen=True)
class Sums:
    """Over some rows. The parameters come first, and then the ways of departure, if any."""

    equations: Floats
    jacobian: Floats
    scatter: Floats
    ways: dict[str, slice]

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.equations + other.equations,
            self.jacobian + other.jacobian,
            self.scatter + other.scatter,
            self.ways,
        )

    def solve(self, size: int, way: slice = slice(0)) -> tuple[Floats, Floats]:
        """Newton's step and its covariance, for the parameters and one way."""
        kept = np.r_[:size, way]
        scatter = self.scatter[np.ix_(kept, kept)]
        unit = np.sqrt(np.maximum(np.diag(scatter), 1e-300))
        scaled = self.jacobian[np.ix_(kept, kept)] / np.outer(unit, unit)
        inverse = np.linalg.pinv(scaled, rtol=1e-9) / np.outer(unit, unit)
        return inverse @ self.equations[kept], inverse @ scatter @ inverse.T


@dataclass(frozen=True)
class Equations:
    likelihood: FamilyLikelihood
    point: Point
    to_match: Floats  # from the estimated part of the prior to the coefficients of its logit
    ratios: Floats  # is filled in, for the rows that are summed

    def _batch(self, windows: Windows, checking: bool) -> Sums:
        point, problem = self.point, self.likelihood.problem
        terms = self.likelihood.terms(point, windows)
        rows, stay, ways = terms.rows, terms.stay[:, None], {}
        self.ratios[rows] = terms.ratios
        if checking:
            level = (terms.eta - terms.eta.mean(0)) / np.maximum(terms.eta.std(0), 1e-300)
            ways = departures(self.likelihood, point, terms, level)
        surprise = stay - expit(point.logits[rows, None])
        of_prior = surprise * prior_design(problem, self.to_match, rows)
        own = np.hstack([stay * terms.home, of_prior, *(stay * c for c in ways.values())])
        scores, size = own.copy(), terms.home.shape[1]
        scores[:, :size] += (1 - stay) * terms.anywhere
        own[windows.whole] = scores[windows.whole]
        # A row of high leverage has a residual near 0, so its expected information stands in.
        x, rank = problem.basis.rows[:, np.maximum(problem.given[rows], 0)], problem.basis.rank
        leverage = np.minimum(np.einsum("ki,ki->i", x, x) / problem.rows_in_all, 1)[:, None]
        expected = np.zeros((own.shape[1], own.shape[1]))
        for k, gap in enumerate((stay**2 * leverage * (terms.information - terms.by_eta**2)).T):
            expected[k * rank : (k + 1) * rank, k * rank : (k + 1) * rank] = x * gap @ x.T
        ends = size + np.cumsum([of_prior.shape[1], *(c.shape[1] for c in ways.values())])
        places = {name: slice(*ends[k : k + 2]) for k, name in enumerate(ways)}
        return Sums(own.sum(0), own.T @ scores + expected, own.T @ own + expected, places)

    def sums(self, batches: Sequence[Windows], checking: bool) -> Sums:
        """With the ways of departure, if `checking`."""
        return reduce(add, (self._batch(windows, checking) for windows in batches))
