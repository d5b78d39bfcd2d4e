"""What the centre and the spread of one response may depend on, and how strongly.

A mixture with many free coefficients fits most rows too well and calls the rest moved. So the
covariates reach the centre only through one index, which is fitted to other rows.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ... import _core
from ..._inputs.data import Data
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..tables.folds import FoldedPairs
from ..tables.problem import Problem
from ..tables.ranks import Ranking, normal_scores, tie_variance

# The strongest covariates get a curve and an effect on the spread: one for this many rows.
_ROWS_A_CURVE, _MOST_CURVED = 60, 12
_FEWEST_VALUES = 5  # for a curve
# Precisions of normal priors, in standard deviations of the response's noise. Straight effects are
# scaled as by Gelman et al. (2008), so that a rare indicator cannot run off.
_STRAIGHT = 0.25
_CURVED = 10.0
_SPREAD_BY_LEVEL = 4.0
_SPREAD_BY_OTHERS = 100.0
_REACH = 4.0  # standard deviations beyond which a covariate changes the spread no further
_FOLDS = 10
_FOLD_PERIOD = 4099  # rows this far apart share a fold; a prime, which no layout is likely to have
_REWEIGHTINGS = 3
_ROWS_AT_ONCE = 65_536
_FREEDOM = 4.0  # of the Student weights that keep moved rows from blurring the index


class Design(NamedTuple):
    centre: Floats
    spread: Floats  # the regressors of its log


def _cross_fit(pairs: FoldedPairs, priors: Floats, least: float, runtime: Runtime) -> Floats:
    """A robust ridge regression of z without each fold. `least` is a floor on its noise."""
    weights = None
    for _ in range(_REWEIGHTINGS):
        sums = pairs.moments(_FOLDS, runtime, weights).without_each
        coefs = np.linalg.solve(sums.xx + np.diag(priors), sums.xz)
        squares = pairs.distances(coefs, np.ones((_FOLDS, 1, 1)), runtime)
        weights = (_FREEDOM + 1) / (_FREEDOM + squares / (2 * np.median(squares) + least))
    return coefs[..., 0]


class Features:
    """Learnt from the sample `y` beside `x_rows`, and then called on any rows of X.

    The index is linear in the covariates, plus a cubic in the rank of each of the strongest. The
    level is its normal score. The centre is linear in the index and cubic in the level. The log of
    the spread is quadratic in the level, and linear in the strongest covariates.
    """

    def __init__(self, problem: Problem, x_rows: Ints, y: Floats, runtime: Runtime) -> None:
        X, z = problem.data.with_offset[x_rows].T.copy(), normal_scores(y[:, None], runtime)
        (p, n), low, high = X.shape, X.min(1), X.max(1)
        binary = ((low[:, None] == X) | (high[:, None] == X)).all(1)
        self._mean, self._curves = X.mean(1), dict[int, tuple[Floats, Floats]]()
        self._unit = np.where(high > low, np.where(binary, high - low, 2 * X.std(1)), np.inf)
        straight = FoldedPairs.aligned(self._terms(problem.data, x_rows), z).moments(1, runtime)[0]
        sizes = np.sqrt(np.maximum(np.diag(straight.xx) / n, 1e-18))
        strength = np.abs(np.linalg.solve(straight.xx + np.eye(p), straight.xz[:, 0])) * sizes
        count = min(_MOST_CURVED, n // _ROWS_A_CURVE)
        self._strongest = np.argsort(-strength, kind="stable")[:count]
        self._sizes = sizes[self._strongest]
        for k in self._strongest[~binary[self._strongest]]:
            if len((ranking := Ranking(X[k])).values) >= _FEWEST_VALUES:
                self._curves[k] = ranking.values, 2 * ranking.levels - 1

        # The curves are standardised, and cleared of what is linear in the covariates.
        terms = self._terms(problem.data, x_rows)
        centre = np.ones(n) @ terms / n
        terms -= centre
        gram = FoldedPairs.aligned(terms, z).moments(1, runtime).xx[0]
        to_clear = np.diag(np.r_[np.ones(p), np.sqrt(n / np.maximum(np.diag(gram)[p:], 1e-18 * n))])
        linear = np.linalg.pinv(straight.xx, hermitian=True, rtol=1e-10) @ gram[:p, p:]
        to_clear[:p, p:] = -linear @ to_clear[p:, p:]

        priors = np.r_[np.full(p, _STRAIGHT), np.full(len(gram) - p, _CURVED)]
        self._folds = np.random.default_rng(problem.priorities[:8]).integers(
            0, _FOLDS, _FOLD_PERIOD
        )
        folds = self._folds[x_rows % _FOLD_PERIOD]
        pairs = FoldedPairs.aligned(terms @ to_clear, z, folds)
        self._coefs = to_clear @ _cross_fit(pairs, priors, tie_variance(y), runtime).T
        self._constants = -centre @ self._coefs
        index = (terms @ self._coefs)[np.arange(n), folds]
        ranking = Ranking(index)
        self._levels = ranking.values, ndtri(ranking.levels)

        self.centre_priors = np.array([_STRAIGHT, _CURVED, _CURVED, _CURVED])
        self.spread_priors = np.r_[
            _SPREAD_BY_LEVEL, np.full(1 + len(self._strongest), _SPREAD_BY_OTHERS)
        ]
        slope = max(float(index @ z[:, 0]), 0) / (index @ index + 1e-9)
        self.start = np.array([slope / max((z[:, 0] - slope * index).std(), 0.05), 0, 0, 0])
        self.signal = float(self.start[0] ** 2 * index.var())  # the variance of the centre there

    def _terms(self, data: Data, rows: Ints) -> Floats:
        curved, curves = np.array(list(self._curves), int), list(self._curves.values())
        return _core.expand_additive(
            data.with_offset, rows, self._mean, self._unit, curved, curves, Runtime()
        )

    def index(self, data: Data, rows: Ints) -> Floats:
        """Under the mean of the folds' fits, so that rows which are alike get the same."""
        coef, pieces = self._coefs.mean(1), np.array_split(rows, 1 + len(rows) // _ROWS_AT_ONCE)
        return np.concatenate([self._terms(data, own) @ coef for own in pieces])

    def __call__(self, data: Data, rows: Ints) -> Design:
        terms, folds = self._terms(data, rows), self._folds[rows % _FOLD_PERIOD]
        index = (terms @ self._coefs)[np.arange(len(rows)), folds] + self._constants[folds]
        level = np.interp(index, *self._levels)
        # Hermite's polynomials, which are standardised if the level is normal.
        second, third = (level**2 - 1) / np.sqrt(2), level * (level**2 - 3) / np.sqrt(6)
        others = np.clip(terms.take(self._strongest, 1) / self._sizes, -_REACH, _REACH)
        centre = np.column_stack([index, level, second, third])
        return Design(centre, np.column_stack([level, second, others]))
