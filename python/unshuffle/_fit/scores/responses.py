"""The standardised responses in folds, and a normal model's terms for them, gaps and all."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from scipy import sparse

from ..._inputs.data import Data
from ..._runtime import Runtime
from ..._types import Floats, Ints, Mask
from ..tables.compress import compressed, is_wide
from ..tables.folds import FOLDS, Moments
from ..tables.problem import Problem
from .normal import WIDEST, Normal

_CELLS_AT_ONCE = 1 << 21
_CELLS_A_PIECE, _FEWEST_ROWS_A_PIECE = 1 << 18, 1024
_MOST_KEPT_CELLS = 1 << 25  # a larger table is standardised again at each step, and never copied

T = TypeVar("T")
Quadratic = tuple[Ints, Floats, Floats, Floats]


class Piece:
    """Some rows of Y, with their missing entries grouped by how many a row has."""

    def __init__(self, rows: Ints, read: Callable[[Ints], Floats], keep: bool) -> None:
        self.rows, self._read, z = rows, read, read(rows)
        missing, self.width = np.isnan(z), z.shape[1]
        self._z = np.where(missing, 0, z) if keep else None
        counts = missing.sum(1)
        self.observed = z.shape[1] - counts
        self.complete = np.flatnonzero(counts == 0)
        self.gaps: list[tuple[Ints, Ints]] = []
        for count in np.unique(counts[counts > 0]):
            alike = np.flatnonzero(counts == count)
            for some in np.array_split(alike, -(-len(alike) * count**2 // _CELLS_AT_ONCE)):
                if len(some):
                    self.gaps.append((some, missing[some].nonzero()[1].reshape(-1, count)))

    @property
    def z(self) -> Floats:
        """With 0 in the gaps."""
        if self._z is not None:
            return self._z
        return np.nan_to_num(self._read(self.rows)) if self.gaps else self._read(self.rows)

    def conditionals(self, precision: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Rows, their missing columns, and the covariance of those given the observed ones."""
        for some, columns in self.gaps:
            yield some, columns, np.linalg.inv(precision[columns[:, :, None], columns[:, None, :]])

    def products(self, sums: Floats, chance: Floats, model: Normal | None) -> tuple[Floats, Floats]:
        """`Moments.xz` and `zz`. `sums` has each row's weighted sum of its partners' regressors."""
        total, m = sums[:, :1], self.width
        z, extra = self.z, np.zeros(m * m)
        if self.gaps and model is None:
            extra[:: m + 1] = total[:, 0] @ (z == 0)
        elif self.gaps and model is not None:
            z, precision = z.copy(), model.whitener @ model.whitener.T
            pull = (z - sums / np.maximum(total, 1e-300) @ model.coef) @ precision
            for some, columns, covariance in self.conditionals(precision):
                at = some[:, None], columns
                z[at] = np.clip(-(covariance @ pull[at][..., None])[..., 0], -WIDEST, WIDEST)
                cells = (columns[:, :, None] * m + columns[:, None, :]).ravel()
                extra += np.bincount(cells, (covariance * chance[some, None, None]).ravel(), m * m)
        rooted = z * np.sqrt(total)
        return sums.T @ z, rooted.T @ rooted + extra.reshape(m, m)

    def quadratics(self, model: Normal, axes: Floats) -> list[Quadratic]:
        """For the complete rows, then for each group of others."""
        whitened = self.z @ model.whitener
        whitened -= model.coef[0] @ model.whitener
        c, b, A = np.einsum("il,il->i", whitened, whitened), whitened @ axes, axes.T @ axes
        groups: list[Quadratic] = [(self.complete, c[self.complete], b[self.complete], A)]
        if self.gaps:
            pull, loading = whitened @ model.whitener.T, model.whitener @ axes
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
        return groups


@dataclass(frozen=True)
class Fold:
    pieces: list[Piece]

    @cached_property
    def rows(self) -> Ints:
        return np.concatenate([piece.rows for piece in self.pieces])

    @cached_property
    def observed(self) -> Ints:
        return np.concatenate([piece.observed for piece in self.pieces])

    @property
    def width(self) -> int:
        return self.pieces[0].width


def _each_piece(
    task: Callable[[int, Piece], T], folds: list[Fold], runtime: Runtime
) -> list[list[T]]:
    """Runs task(the fold's number, piece), and groups what it returns by fold."""
    jobs = [(k, piece) for k, fold in enumerate(folds) for piece in fold.pieces]
    cells = sum(len(fold.rows) * fold.width for fold in folds)
    found = iter(runtime.map(task, cells, *zip(*jobs, strict=True)))
    return [[next(found) for _ in fold.pieces] for fold in folds]


def sum_moments(
    folds: list[Fold],
    models: Sequence[Normal | None],
    x: Floats,
    weights: sparse.csr_array,
    chance: Floats,
    runtime: Runtime,
) -> Moments:
    """`weights` has Y's rows by X's. Each fold's last model fills its gaps."""
    sums, moments = weights @ x, []

    def products(k: int, piece: Piece) -> tuple[Floats, Floats]:
        return piece.products(sums[piece.rows], chance[piece.rows], models[k])

    for fold, parts in zip(folds, _each_piece(products, folds, runtime), strict=True):
        by_column = weights[fold.rows].sum(0)
        used = np.flatnonzero(by_column)
        xz, zz = (np.sum(terms, 0) for terms in zip(*parts, strict=True))
        moments.append((x[used].T * by_column[used] @ x[used], xz, zz))
    return Moments(*map(np.array, zip(*moments, strict=True)))


def fold_quadratics(
    folds: list[Fold], models: Sequence[Normal], runtime: Runtime
) -> list[tuple[Floats, list[Quadratic]]]:
    """Each row's squared distance to a row of X, as c - 2 b . s + s' A s.

    s is that row's signal: its regressors or, if those are more, its whitened mean. For each fold,
    returns the map from X to s, then (rows, c, b, A) for the complete rows and for groups of
    others.
    """
    slopes = [model.coef[1:] @ model.whitener for model in models]
    p, m = slopes[0].shape

    def quadratics(k: int, piece: Piece) -> list[Quadratic]:
        groups = piece.quadratics(models[k], np.eye(m) if p > m else slopes[k].T)
        return [(piece.rows[some], c, b, A) for some, c, b, A in groups]

    found: list[tuple[Floats, list[Quadratic]]] = []
    for slope, parts in zip(slopes, _each_piece(quadratics, folds, runtime), strict=True):
        rows, c, b, forms = zip(*(part[0] for part in parts), strict=True)
        complete = np.concatenate(rows), np.concatenate(c), np.concatenate(b), forms[0]
        others = [group for part in parts for group in part[1:]]
        found.append((slope if p > m else np.eye(p), [complete, *others]))
    return found


@dataclass(frozen=True)
class Standardiser:
    """Reads rows of Y on the link's scale, centred and scaled, without the constant columns."""

    mean: Floats
    scale: Floats
    columns: slice | Mask

    def read(self, data: Data, rows: Ints) -> Floats:
        z = data.linked(rows)
        z -= self.mean
        z *= self.scale
        return z[:, self.columns]


def _standardiser(problem: Problem) -> Standardiser:
    data, m = problem.data, problem.data.Y.shape[1]
    count, mean, squares = np.zeros((3, m))
    step = max(_CELLS_A_PIECE // m, 1)
    for first in range(0, problem.n, step):  # merged as in Chan, Golub and LeVeque (1979)
        z = data.linked(slice(first, first + step))
        seen = z == z
        size = seen.sum(0)
        own = z.sum(0, where=seen) / np.maximum(size, 1)
        share, shift = size / np.maximum(count + size, 1), own - mean
        squares += ((z - own) ** 2).sum(0, where=seen) + shift**2 * count * share
        count, mean = count + size, mean + shift * share
    spread = np.sqrt(squares / np.maximum(data.observed, 1))
    varying = spread > 1e-12 * np.where(data.families.among("gaussian"), data.magnitude, 1)
    varying[0] |= not varying.any()
    scale = 1 / np.where(spread > 0, spread, 1)
    return Standardiser(mean, scale, slice(None) if varying.all() else varying)


@dataclass(frozen=True)
class Responses:
    """One part, as EM reads it."""

    problem: Problem
    standardiser: Standardiser  # the same for every part

    @classmethod
    def of(cls, problem: Problem) -> "Responses":
        return cls(problem, _standardiser(problem))

    @property
    def like(self) -> Callable[[Problem, Runtime], "Responses"]:
        """The task that reads another part in the same way."""
        return partial(_read_with, self.standardiser)

    @cached_property
    def folds(self) -> list[Fold]:
        problem, width = self.problem, self.problem.data.Y.shape[1]
        read: Callable[[Ints], Floats] = partial(self.standardiser.read, problem.data)
        if is_wide(problem):
            everyone = np.arange(problem.n)
            few = compressed(problem, everyone, np.nan_to_num(read(everyone), copy=False))
            read, width = few.__getitem__, few.shape[1]
        keep = problem.n * width <= _MOST_KEPT_CELLS
        size = max(_CELLS_A_PIECE // width, _FEWEST_ROWS_A_PIECE) * (1 if keep else 8)
        return [
            Fold([Piece(some, read, keep) for some in np.array_split(rows, -(-len(rows) // size))])
            for rows in problem.folds(FOLDS)
        ]

    @cached_property
    def observed(self) -> Floats:
        """Each row's number of entries."""
        counts = np.empty(self.problem.n)
        for fold in self.folds:
            counts[fold.rows] = fold.observed
        return counts


def _read_with(standardiser: Standardiser, problem: Problem, _: Runtime) -> Responses:
    return Responses(problem, standardiser)
