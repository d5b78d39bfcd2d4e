"""An orthogonal basis for the design, which keeps the normal equations accurate."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, qr

from .._inputs.data import Data
from .._scalars import number
from .._types import Floats
from .._warnings import DataWarning, listing, warn

# A column with less than this share of its length outside the earlier ones is collinear.
_COLLINEAR = 1e-9
# Above this share, the Cholesky factor of X'X serves as well as Householder's, and is faster.
_WELL_CONDITIONED = 1e-4


@dataclass(frozen=True)
class Basis:
    rows: Floats  # (rank, n): one regressor a row, the constant first if there is one
    to_coef: Floats  # (1 + p, rank): gives the intercept, then the coefficients
    penalty: Floats  # the ridge in this basis; empty for none
    aliased: list[int]

    @property
    def rank(self) -> int:
        return len(self.rows)


def _independent_columns(R: Floats) -> list[int]:
    """Gram-Schmidt in order, so that of two collinear columns the later one goes."""
    Q = np.zeros((min(R.shape), len(R)))
    kept: list[int] = []
    for k, column in enumerate(R.T):
        found = Q[: len(kept)]
        for _ in range(2):
            column = column - (found @ column) @ found
        if (length := np.linalg.norm(column)) > _COLLINEAR and len(kept) < len(Q):
            Q[len(kept)] = column / length
            kept.append(k)
    return kept


def orthogonalise(X: Floats, intercept: bool, ridge: float = 0.0) -> Basis:
    n, p = X.shape
    centre = np.ones(n) @ X / n if intercept else np.zeros(p)
    centred = X - centre
    gram = centred.T @ centred
    # What is left of a constant column after centring is rounding error.
    flat = np.diag(gram) <= n * (1e-12 * centre) ** 2
    centred[:, flat], gram[flat], gram[:, flat] = 0, 0, 0
    lengths = np.sqrt(np.diag(gram) + ridge)
    lengths[lengths == 0] = 1
    kept = list(range(p))
    R, failed = lapack.dpotrf((gram + ridge * np.eye(p)) / np.outer(lengths, lengths))
    if p and (failed or np.diag(R).min() < _WELL_CONDITIONED):
        R = qr(np.vstack([centred, np.sqrt(ridge) * np.eye(p)]) / lengths, mode="raw")[1]
        kept = _independent_columns(R)
        R = np.linalg.qr(R[:, kept]).R

    to_coef = np.zeros((1 + p, intercept + len(kept)))
    slopes = to_coef[1:, int(intercept) :]
    if kept:
        slopes[kept] = np.sqrt(n) * lapack.dtrtri(R)[0] / lengths[kept, None]
    rows = np.ones((to_coef.shape[1], n))
    np.matmul(slopes.T, centred.T, out=rows[int(intercept) :])
    if intercept:
        to_coef[0] = np.concatenate([[1.0], -centre @ slopes])
    penalty = ridge * to_coef[1:].T @ to_coef[1:] if ridge else np.empty((0, 0))
    return Basis(rows, to_coef, penalty, sorted(set(range(p)) - set(kept)))


def design_basis(data: Data, ridge: float) -> Basis:
    """The basis for a caller's data, with the errors and warnings that it calls for."""
    ridge = number("ridge", ridge)
    data.require_estimable(ridge)
    basis = orthogonalise(data.X, data.encoding.intercept or data.survival is not None, ridge)
    if data.survival is not None:  # the baseline hazard takes the place of the constant
        to_coef = basis.to_coef[:, 1:] * (np.arange(len(basis.to_coef)) > 0)[:, None]
        basis = Basis(basis.rows[1:], to_coef, basis.penalty[1:, 1:], basis.aliased)
        if basis.rank == 0:
            raise ValueError("a Cox model needs a covariate that varies, and X has none")
    if basis.rank == 0:
        raise ValueError("the model is empty: X has no nonzero column and fit_intercept is False")
    if basis.rank >= len(data.X) and ridge == 0:
        warn("X has as many coefficients as rows, so any pairing fits exactly.", DataWarning)
    if basis.aliased:
        warn(
            f"X's column {listing([data.encoding.names[k] for k in basis.aliased])} is collinear "
            "with earlier columns or the intercept. Its coefficients are set to 0, which leaves "
            "the fitted means unchanged.",
            DataWarning,
        )
    return basis
