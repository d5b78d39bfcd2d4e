"""A multivariate normal regression of the responses, cross-fitted, with missing entries."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import isotonic_regression

from ..._types import Floats, Ints
from ..problem import Problem
from .compress import compressed, is_wide

_FOLDS = 5
_LEAST_VARIANCE = 1e-10  # of a standardised response: below it, squared distances lose their digits
_WIDEST = 1e6  # in a tiny table, filled gaps and their variances can feed each other without end
_CELLS_AT_ONCE = 1 << 21

Quadratic = tuple[Ints, Floats, Floats, Floats]


@dataclass(frozen=True)
class Moments:
    """Weighted sums over some rows. Those of two sets of rows add up."""

    xx: Floats
    xz: Floats
    zz: Floats

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.xx + other.xx, self.xz + other.xz, self.zz + other.zz)

    def __sub__(self, other: "Moments") -> "Moments":
        return Moments(self.xx - other.xx, self.xz - other.xz, self.zz - other.zz)

    @property
    def weight(self) -> float:
        return max(float(self.xx[0, 0]), 1e-9)

    def regress(self) -> Floats:
        # The small ridge serves categories that these rows lack.
        return np.linalg.solve(self.xx + 1e-6 * self.weight * np.eye(len(self.xx)), self.xz)

    def scatter(self, coef: Floats) -> Floats:
        cross = coef.T @ (self.xz - self.xx @ coef / 2)
        return self.zz - cross - cross.T


@dataclass(frozen=True)
class Normal:
    """z given x has mean coef' x, and `whitener` turns its residual into unit noise."""

    coef: Floats
    whitener: Floats
    log_det: float


def cross_fit(moments: list[Moments]) -> list[Normal]:
    """One model for each fold, from the others.

    Sample eigenvalues are spread too widely, the more so as m nears n. Each is replaced by the
    variance that held-out rows show along its eigenvector, made monotone (Lam, 2016).
    """
    total = sum(moments[1:], moments[0])
    fits, held_out = [], np.zeros(len(total.zz))
    overall = np.diag(total.scatter(total.regress())) / total.weight
    for own in moments:
        rest = total - own
        coef = rest.regress()
        scatter = rest.scatter(coef) / rest.weight
        # A sparse response may be constant in the other folds and still vary in this one.
        spread = np.sqrt(np.maximum(np.maximum(np.diag(scatter), overall / 2), _LEAST_VARIANCE))
        spread = np.minimum(spread, _WIDEST)
        axes = np.linalg.eigh(scatter / np.outer(spread, spread))[1] / spread[:, None]
        held_out += (own.scatter(coef) @ axes * axes).sum(0) / total.weight
        fits.append((coef, axes, 2 * np.log(spread).sum()))
    variances = np.clip(isotonic_regression(held_out).x, 1e-6, _WIDEST)
    return [
        Normal(coef, axes / np.sqrt(variances), log_det + np.log(variances).sum())
        for coef, axes, log_det in fits
    ]


class Fold:
    """Some rows of Y, with their missing entries grouped by how many a row has."""

    def __init__(self, rows: Ints, z: Floats) -> None:
        missing = np.isnan(z)
        self.rows, self.z = rows, np.where(missing, 0, z)
        counts = missing.sum(1)
        self.observed = z.shape[1] - counts
        self.complete = np.flatnonzero(counts == 0)
        self.gaps: list[tuple[Ints, Ints]] = []
        for count in np.unique(counts[counts > 0]):
            alike = np.flatnonzero(counts == count)
            for some in np.array_split(alike, -(-len(alike) * count**2 // _CELLS_AT_ONCE)):
                if len(some):
                    self.gaps.append((some, missing[some].nonzero()[1].reshape(-1, count)))

    def conditionals(self, precision: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Rows, their missing columns, and the covariance of those given the observed ones."""
        for some, columns in self.gaps:
            yield some, columns, np.linalg.inv(precision[columns[:, :, None], columns[:, None, :]])

    def moments(
        self, x: Floats, weights: sparse.csr_array, chance: Floats, model: Normal | None
    ) -> Moments:
        """`weights` is the sparse matrix of these rows' weights on all rows of X."""
        sums = weights @ x
        total, m = sums[:, :1], self.z.shape[1]
        z, extra = self.z, np.zeros(m * m)
        if self.gaps and model is None:
            extra[:: m + 1] = total[:, 0] @ (z == 0)
        elif self.gaps and model is not None:
            z, precision = z.copy(), model.whitener @ model.whitener.T
            pull = (z - sums / np.maximum(total, 1e-300) @ model.coef) @ precision
            for some, columns, covariance in self.conditionals(precision):
                at = some[:, None], columns
                z[at] = np.clip(-(covariance @ pull[at][..., None])[..., 0], -_WIDEST, _WIDEST)
                cells = (columns[:, :, None] * m + columns[:, None, :]).ravel()
                extra += np.bincount(cells, (covariance * chance[some, None, None]).ravel(), m * m)
        rooted = z * np.sqrt(total)
        by_column = weights.T @ np.ones(len(z))
        return Moments(x.T * by_column @ x, sums.T @ z, rooted.T @ rooted + extra.reshape(m, m))

    def quadratics(self, model: Normal) -> tuple[Floats, list[Quadratic]]:
        """Each row's squared distance to a row of X, as c - 2 b . s + s' A s.

        s is that row's signal: its regressors or, if those are more, its whitened mean. Returns the
        map from X to s, then (rows, c, b, A) for the complete rows and for each group of others.
        """
        axes = (model.coef[1:] @ model.whitener).T
        to_signal = np.eye(axes.shape[1])
        if axes.shape[1] > len(axes):
            axes, to_signal = np.eye(len(axes)), axes
        white = (self.z - model.coef[0]) @ model.whitener
        c, b, A = np.einsum("il,il->i", white, white), white @ axes, axes.T @ axes
        groups: list[Quadratic] = [(self.complete, c[self.complete], b[self.complete], A)]
        if self.gaps:
            pull, loading = white @ model.whitener.T, model.whitener @ axes
            for some, columns, covariance in self.conditionals(model.whitener @ model.whitener.T):
                both = np.concatenate(
                    [pull[some[:, None], columns][..., None], loading[columns]], 2
                )
                lost = both.transpose(0, 2, 1) @ covariance @ both
                groups.append(
                    (
                        some,
                        c[some] - lost[:, 0, 0],
                        b[some] - lost[:, 0, 1:],
                        A - lost[:, 1:, 1:],
                    )
                )
        return to_signal.T, groups


def standardised_folds(problem: Problem) -> list[Fold]:
    Z = problem.data.linked()
    Z -= np.nanmean(Z, 0) if not problem.data.complete else Z.mean(0)
    filled = Z if problem.data.complete else np.nan_to_num(Z)
    spread = np.sqrt(np.einsum("il,il->l", filled, filled) / problem.data.observed)
    varying = spread > 1e-12 * np.where(
        problem.data.families.among("gaussian"), problem.data.magnitude, 1
    )
    varying[0] |= not varying.any()
    scale = np.where(spread > 0, spread, 1)[varying]
    if is_wide(problem):
        Z = compressed(problem, np.arange(problem.n), filled[:, varying] / scale)
        return [Fold(rows, Z[rows]) for rows in problem.folds(_FOLDS)]
    return [Fold(rows, Z[rows][:, varying] / scale) for rows in problem.folds(_FOLDS)]
