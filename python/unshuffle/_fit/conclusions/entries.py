"""The GLM's terms for single pairs, and their sums of squares, for the sandwich estimators."""

import numpy as np

from ..._families import Families
from ..._glm.irls import Fit
from ..._inputs.data import Data
from ..._types import Floats, Ints

CELLS_AT_ONCE = 1 << 17


class Entries:
    """For each entry of some pairs, at dispersion 1: score = weight * (y - size * mean)."""

    def __init__(
        self,
        data: Data,
        fit: Fit,
        y_rows: Ints | slice,
        x_rows: Ints | slice,
        columns: slice = slice(None),
    ) -> None:
        families = Families(data.families[columns])
        self.x = fit.basis.rows[:, x_rows]
        eta = self.x.T @ fit.beta[columns].T
        if data.offset is not None:
            eta += data.offset[x_rows, None]
        self.mean = families.mean(
            np.where(families.among("gaussian"), eta, np.clip(eta, -200, 200))
        )
        y, size = data.sized(y_rows, columns)
        self.weight: Floats | float = 1.0
        if (curved := families.among("gamma", "negative_binomial")).any():
            spread = 1 + fit.dispersion[columns] * size * self.mean * curved
            self.weight = 1 / np.where(families.among("gamma"), self.mean, spread)
        self.score = self.weight * (y - size * self.mean)
        self.information = self.weight * size * families.slope(self.mean)


def weighted_grams(x: Floats, weights: Floats) -> Floats:
    """x diag(w) x' for each column w of `weights`."""
    rank, count = len(x), weights.shape[1]
    if count <= rank:
        return np.array([x * column @ x.T for column in weights.T])
    a, b = np.triu_indices(rank)
    grams = np.empty((count, rank, rank))
    grams[:, a, b] = grams[:, b, a] = (x[a] * x[b] @ weights).T
    return grams


def stretches(count: int, fit: Fit) -> list[slice]:
    """Runs of rows whose terms fit in the cache."""
    step = max(CELLS_AT_ONCE // max(fit.beta.shape), 256)
    return [slice(first, first + step) for first in range(0, count, step)]


def inverse_hessians(hessians: Floats, fit: Fit) -> Floats:
    """Of shape (m, rank, rank), with any ridge added."""
    if fit.basis.penalty.size:
        hessians = hessians + fit.basis.penalty
    floor = 1e-13 * np.trace(hessians, axis1=1, axis2=2) + 1e-100  # for undetermined directions
    return np.linalg.inv(hessians + floor[:, None, None] * np.eye(fit.basis.rank))


def for_few_pairs(covariance: Floats, pairs: Floats, fit: Fit) -> Floats:
    """Sandwich covariances, widened for the fitted terms. `pairs` has each response's number."""
    return covariance * (pairs / np.maximum(pairs - fit.basis.rank, 1))[:, None, None]
