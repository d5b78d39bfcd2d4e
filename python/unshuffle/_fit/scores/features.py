"""What the centre and the spread of one response may depend on, and how strongly."""

import numpy as np
from scipy.special import ndtri

from ..._types import Floats, Ints
from ..problem import Problem
from .ranks import Ranking, normal_scores

_MOST_BENT = 12  # covariates that get a curve and an effect on the spread; the strongest do
_FEWEST_VALUES = 5  # for a curve
# Precisions of normal priors, in standard deviations of the response's noise. Straight effects are
# scaled as by Gelman et al. (2008), so that a rare indicator cannot separate.
_STRAIGHT = 0.25
_CURVED = 10.0
_SPREAD_BY_LEVEL = 4.0
_SPREAD_BY_OTHERS = 100.0
_REACH = 4.0  # standard deviations beyond which a covariate changes the spread no further


def covariates(problem: Problem, rows: Ints) -> Floats:
    data = problem.data
    X = data.X[rows]
    return X if data.offset is None else np.column_stack([X, data.offset[rows]])


def _cubic(values: Floats) -> Floats:
    return np.concatenate([values, values * values, values * values * values], axis=1)


class _Remainder:
    """Standardises columns, and takes out what is linear in the covariates."""

    def __init__(self, columns: Floats, straight: Floats, solver: Floats) -> None:
        self.mean, self.spread = columns.mean(0), np.maximum(columns.std(0), 1e-9)
        self.slopes = solver @ (straight.T @ ((columns - self.mean) / self.spread))

    def __call__(self, columns: Floats, straight: Floats) -> Floats:
        return (columns - self.mean) / self.spread - straight @ self.slopes


class Features:
    """Learnt from a sample of pairs, and then called on any rows of X.

    The centre is linear in the covariates, plus a cubic in the rank of each, plus a cubic in the
    level: the normal score of a first fit of those. The log of the spread is quadratic in the
    level, and linear in the covariates.
    """

    def __init__(self, X: Floats, y: Floats) -> None:
        z, low, high = normal_scores(y[:, None])[:, 0], X.min(0), X.max(0)
        binary = ((low == X) | (high == X)).all(0)
        self._mean = X.mean(0)
        self._unit = np.where(high > low, np.where(binary, high - low, 2 * X.std(0)), np.inf)
        straight = (X - self._mean) / self._unit
        gram, sizes = straight.T @ straight, np.maximum(straight.std(0), 1e-9)
        solver = np.linalg.pinv(gram, hermitian=True, rtol=1e-10)
        strength = np.abs(np.linalg.solve(gram + np.eye(len(gram)), straight.T @ z)) * sizes
        self._strongest = np.argsort(-strength, kind="stable")[:_MOST_BENT]
        self._sizes = sizes[self._strongest]
        rankings = {k: Ranking(X[:, k]) for k in self._strongest if not binary[k]}
        self._rankings = {k: r for k, r in rankings.items() if len(r.values) >= _FEWEST_VALUES}
        self._curves = _Remainder(self._bent(X), straight, solver)

        additive = np.hstack([straight, self._curves(self._bent(X), straight)])
        priors = np.where(np.arange(additive.shape[1]) < X.shape[1], _STRAIGHT, _CURVED)
        self._first = np.linalg.solve(additive.T @ additive + np.diag(priors), additive.T @ z)
        self._levels = Ranking(self._index(additive))
        self._bend = _Remainder(_cubic(self._level(additive)), straight, solver)

        self.centre_priors = np.r_[priors, np.full(3, _CURVED)]
        self.spread_priors = np.r_[
            _SPREAD_BY_LEVEL, np.full(1 + len(self._strongest), _SPREAD_BY_OTHERS)
        ]
        self.start = np.r_[self._first, 0, 0, 0] / max((z - additive @ self._first).std(), 0.05)

    def _bent(self, X: Floats) -> Floats:
        ranks = np.array([2 * rank(X[:, k]) - 1 for k, rank in self._rankings.items()])
        return _cubic(ranks.reshape(-1, len(X)).T)

    def _index(self, additive: Floats) -> Floats:
        # Rounded, so that identical rows have one rank however BLAS sums them.
        return np.round(additive @ self._first, 9)

    def _level(self, additive: Floats) -> Floats:
        return ndtri(self._levels(self._index(additive)))[:, None]

    def __call__(self, X: Floats) -> tuple[Floats, Floats]:
        """The regressors of the centre, and those of the log of the spread."""
        straight = (X - self._mean) / self._unit
        additive = np.hstack([straight, self._curves(self._bent(X), straight)])
        level = self._level(additive)
        others = np.clip(straight[:, self._strongest] / self._sizes, -_REACH, _REACH)
        return (
            np.hstack([additive, self._bend(_cubic(level), straight)]),
            np.hstack([level, (level * level - 1) / np.sqrt(2), others]),
        )
