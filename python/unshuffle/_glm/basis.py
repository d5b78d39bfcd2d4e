"""An orthogonal basis for the design, which keeps the normal equations accurate."""

from dataclasses import dataclass, replace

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
    centre: Floats | None = None  # of X, if the first regressor is the constant

    @property
    def rank(self) -> int:
        return len(self.rows)

    @property
    def bare(self) -> "Basis":
        """Without its rows, to be sent elsewhere."""
        return replace(self, rows=np.empty((self.rank, 0)))

    def on(self, X: Floats) -> "Basis":
        """The same regressors, for other rows of X."""
        rows, first = np.ones((self.rank, len(X))), int(self.centre is not None)
        centred = X if self.centre is None else X - self.centre
        np.matmul(self.to_coef[1:, first:].T, centred.T, out=rows[first:])
        return replace(self, rows=rows)


def _root(rows: Floats) -> Floats:
    return np.asarray(np.linalg.qr(rows, "r"))


@dataclass(frozen=True)
class Spread:
    """What a basis needs of some rows of X. Those of two sets of rows add up."""

    rows: int
    centre: Floats
    root: Floats  # any matrix with the same products of columns as the centred rows

    @classmethod
    def of(cls, X: Floats) -> "Spread":
        centre = np.ones(len(X)) @ X / len(X)
        return cls(len(X), centre, _root(X - centre))

    def __add__(self, other: "Spread") -> "Spread":
        rows, gap = self.rows + other.rows, other.centre - self.centre
        between = np.sqrt(self.rows * other.rows / rows) * gap
        root = _root(np.vstack([self.root, other.root, between]))
        return Spread(rows, self.centre + gap * other.rows / rows, root)

    def basis(self, intercept: bool, ridge: float = 0.0, columns: int | None = None) -> Basis:
        """Of the first `columns`, and bare."""
        centre, root = self.centre[:columns], self.root[:, :columns].copy()
        if not intercept:
            centre, root = 0 * centre, np.vstack([root, np.sqrt(self.rows) * centre])
        return _basis(self.rows, centre, root, intercept, ridge).bare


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
    return _basis(n, centre, X - centre, intercept, ridge)


def _basis(n: int, centre: Floats, centred: Floats, intercept: bool, ridge: float) -> Basis:
    p, gram = len(centre), centred.T @ centred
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
    rows = np.ones((to_coef.shape[1], len(centred)))
    np.matmul(slopes.T, centred.T, out=rows[int(intercept) :])
    if intercept:
        to_coef[0] = np.concatenate([[1.0], -centre @ slopes])
    penalty = ridge * to_coef[1:].T @ to_coef[1:] if ridge else np.empty((0, 0))
    return Basis(
        rows, to_coef, penalty, sorted(set(range(p)) - set(kept)), centre if intercept else None
    )


def design_basis(data: Data, ridge: float, spread: Spread | None = None) -> Basis:
    """The basis for a caller's data, with the errors and warnings that it calls for.

    Given the `spread` of rows that are elsewhere, it is bare.
    """
    ridge, intercept = number("ridge", ridge), data.encoding.intercept or data.survival is not None
    rows = len(data.X) if spread is None else spread.rows
    data.require_estimable(ridge, min(rows, len(data.Y) or rows))
    if spread is None:
        basis = orthogonalise(data.X, intercept, ridge)
    else:
        basis = spread.basis(intercept, ridge, data.X.shape[1])
    if data.survival is not None:  # the baseline hazard takes the place of the constant
        to_coef = basis.to_coef[:, 1:] * (np.arange(len(basis.to_coef)) > 0)[:, None]
        basis = Basis(basis.rows[1:], to_coef, basis.penalty[1:, 1:], basis.aliased)
        if basis.rank == 0:
            raise ValueError("a Cox model needs a covariate that varies, and X has none")
    if basis.rank == 0:
        raise ValueError("the model is empty: X has no nonzero column and fit_intercept is False")
    if basis.rank >= rows and ridge == 0:
        warn("X has as many coefficients as rows, so any pairing fits exactly.", DataWarning)
    if basis.aliased:
        warn(
            f"X's column {listing([data.encoding.names[k] for k in basis.aliased])} is collinear "
            "with earlier columns or the intercept. Its coefficients are set to 0, which leaves "
            "the fitted means unchanged.",
            DataWarning,
        )
    return basis
