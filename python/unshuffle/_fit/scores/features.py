"""What the centre and the spread of one response may depend on, and how strongly.

A mixture with many free coefficients fits most rows too well and calls the rest moved. So the
covariates reach the centre only through one index, which is fitted to other rows.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._inputs.data import Data
from ..._types import Floats, Ints
from ..problem import Problem
from .ranks import Ranking, normal_scores, tie_variance

# The strongest covariates get a curve and an effect on the spread: one for this many rows.
_ROWS_A_BEND, _MOST_BENT = 60, 12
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
_FREEDOM = 4.0  # of the Student weights that keep moved rows from blurring the index


class Design(NamedTuple):
    centre: Floats
    spread: Floats  # the regressors of its log


def _covariates(data: Data, rows: Ints) -> Floats:
    X = data.X[rows]
    return X if data.offset is None else np.column_stack([X, data.offset[rows]])


def _cubic(values: Floats) -> Floats:
    return np.concatenate([values, values * values, values * values * values], axis=1)


def _cross_fit(A: Floats, z: Floats, folds: Ints, priors: Floats, least: float) -> Floats:
    """A robust ridge regression of z without each fold. `least` is a floor on its noise."""
    weights, coefs = np.ones(len(z)), np.zeros((_FOLDS, A.shape[1]))
    for _ in range(_REWEIGHTINGS):
        weighted = A * weights[:, None]
        gram, pull = weighted.T @ A + np.diag(priors), weighted.T @ z
        for k in range(_FOLDS):
            own = folds == k
            part = weighted[own].T
            coefs[k] = np.linalg.solve(gram - part @ A[own], pull - part @ z[own])
        squares = (z - np.einsum("ik,ik->i", A, coefs[folds])) ** 2
        weights = (_FREEDOM + 1) / (_FREEDOM + squares / (2 * np.median(squares) + least))
    return coefs


class Features:
    """Learnt from the sample `y` beside `x_rows`, and then called on any rows of X.

    The index is linear in the covariates, plus a cubic in the rank of each of the strongest. The
    level is its normal score. The centre is linear in the index and cubic in the level. The log of
    the spread is quadratic in the level, and linear in the strongest covariates.
    """

    def __init__(self, problem: Problem, x_rows: Ints, y: Floats) -> None:
        X, z = _covariates(problem.data, x_rows), normal_scores(y[:, None])[:, 0]
        low, high = X.min(0), X.max(0)
        binary = ((low == X) | (high == X)).all(0)
        self._mean = X.mean(0)
        self._unit = np.where(high > low, np.where(binary, high - low, 2 * X.std(0)), np.inf)
        straight = (X - self._mean) / self._unit
        gram, sizes = straight.T @ straight, np.maximum(straight.std(0), 1e-9)
        strength = np.abs(np.linalg.solve(gram + np.eye(len(gram)), straight.T @ z)) * sizes
        count = min(_MOST_BENT, len(y) // _ROWS_A_BEND)
        self._strongest = np.argsort(-strength, kind="stable")[:count]
        self._sizes = sizes[self._strongest]

        rankings = {k: Ranking(X[:, k]) for k in self._strongest if not binary[k]}
        self._rankings = {k: r for k, r in rankings.items() if len(r.values) >= _FEWEST_VALUES}
        # The curves are standardised, and cleared of what is linear in the covariates.
        bent = self._bent(X)
        self._bent_mean, self._bent_unit = bent.mean(0), np.maximum(bent.std(0), 1e-9)
        pull = straight.T @ ((bent - self._bent_mean) / self._bent_unit)
        self._linear_part = np.linalg.pinv(gram, hermitian=True, rtol=1e-10) @ pull

        priors = np.r_[np.full(X.shape[1], _STRAIGHT), np.full(bent.shape[1], _CURVED)]
        self._folds = np.random.default_rng(problem.keys[:8]).integers(0, _FOLDS, _FOLD_PERIOD)
        folds = self._folds[x_rows % _FOLD_PERIOD]
        self._coefs = _cross_fit(self._additive(X), z, folds, priors, tie_variance(y))
        index = self._index(self._additive(X), x_rows)
        self._levels = Ranking(index)

        self.centre_priors = np.array([_STRAIGHT, _CURVED, _CURVED, _CURVED])
        self.spread_priors = np.r_[
            _SPREAD_BY_LEVEL, np.full(1 + len(self._strongest), _SPREAD_BY_OTHERS)
        ]
        slope = max(float(index @ z), 0) / (index @ index + 1e-9)
        self.start = np.array([slope / max((z - slope * index).std(), 0.05), 0, 0, 0])

    def _bent(self, X: Floats) -> Floats:
        ranks = np.array([2 * rank(X[:, k]) - 1 for k, rank in self._rankings.items()])
        return _cubic(ranks.reshape(-1, len(X)).T)

    def _additive(self, X: Floats) -> Floats:
        straight = (X - self._mean) / self._unit
        bent = (self._bent(X) - self._bent_mean) / self._bent_unit
        return np.hstack([straight, bent - straight @ self._linear_part])

    def _index(self, additive: Floats, rows: Ints) -> Floats:
        return np.einsum("ik,ik->i", additive, self._coefs[self._folds[rows % _FOLD_PERIOD]])

    def __call__(self, data: Data, rows: Ints) -> Design:
        additive = self._additive(_covariates(data, rows))
        index = self._index(additive, rows)[:, None]
        level = ndtri(self._levels(index))
        # Hermite's polynomials, which are standardised if the level is normal.
        second, third = (level**2 - 1) / np.sqrt(2), level * (level**2 - 3) / np.sqrt(6)
        others = np.clip(additive[:, self._strongest] / self._sizes, -_REACH, _REACH)
        return Design(np.hstack([index, level, second, third]), np.hstack([level, second, others]))
