"""Scores from the few columns that a single column of the other table predicts.

A gene and the marker next to it, or XIST and recorded sex, are lost among thousands of columns
unless they are singled out.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import betainc

from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..tables.canonical import unit_rows
from .profiles import namesakes
from .table import Wide

_BLOCK = 1024  # columns of each table whose correlations fit in the cache
_MOST_FOR_FOLDS = 3e9  # products in one screen
_PIECES = 8
_MOST_LINKS = 512
_FALSE_DISCOVERIES = 0.05
_FOLDS = 5
_FEWEST_PAIRS = 11  # with fewer, one wrong pair decides which links are found
_TRIMMED = 0.2  # the share of the trusted pairs that the residual covariance is learnt without
_LEAST_SHRINKAGE = 0.1


@dataclass(frozen=True)
class ColumnPairs:
    """Column k of `x` may predict column k of `y`, or the other way round."""

    x: Floats
    y: Floats
    tries: int  # how many predictors each was the best of
    count: int  # how many columns were screened for one
    from_x: bool


def _unit_columns(z: Floats) -> Floats:
    return unit_rows((z - z.mean(0)).T)


def _leading(sizes: Floats) -> Ints:
    return np.argsort(-sizes, kind="stable")[: 2 * _MOST_LINKS]


def _screen(X: Wide, Y: Wide, rows: Ints, partners: Ints, runtime: Runtime) -> list[ColumnPairs]:
    """Each column's best partner in the other table, and its namesake. No p x m matrix is kept."""
    x, y = _unit_columns(X.z[partners]), _unit_columns(Y.z[rows])

    def best_of(first: int) -> tuple[Floats, Ints, Floats]:
        """For some columns of Y, their best sizes and partners; and the best sizes for X's."""
        some, x_sizes = y[first : first + _BLOCK], np.empty(len(x), np.float32)
        sizes, best = np.full(len(some), -1, np.float32), np.zeros(len(some), int)
        for start in range(0, len(x), _BLOCK // 4):
            block = some @ x[start : start + _BLOCK // 4].T
            np.abs(block, out=block).max(0, out=x_sizes[start : start + _BLOCK // 4])
            top = block.argmax(1)
            found = block[np.arange(len(some)), top]
            best, sizes = np.where(found > sizes, start + top, best), np.maximum(found, sizes)
        return sizes, best, x_sizes

    found = runtime.map(best_of, len(x) * len(y), range(0, len(y), _BLOCK))
    y_sizes = np.concatenate([part[0] for part in found])
    y_best = np.concatenate([part[1] for part in found])
    x_sizes = np.max([part[2] for part in found], 0)
    x_kept, y_kept = _leading(x_sizes), _leading(y_sizes)
    x_best = np.concatenate(
        [np.abs(x[some] @ y.T).argmax(1) for some in np.array_split(x_kept, _PIECES)]
    )
    x_same, y_same = namesakes(X, Y)
    same = _leading(np.abs((x[x_same] * y[y_same]).sum(1)))
    return [
        ColumnPairs(X.z[:, y_best[y_kept]], Y.z[:, y_kept], len(x), len(y), from_x=True),
        ColumnPairs(X.z[:, x_kept], Y.z[:, x_best], len(y), len(x), from_x=False),
        ColumnPairs(X.z[:, x_same[same]], Y.z[:, y_same[same]], 1, len(x_same), from_x=True),
    ]


def screen(
    X: Wide, Y: Wide, rows: Ints, partners: Ints, priorities: Ints, runtime: Runtime
) -> list[list[ColumnPairs]]:
    """Each set of links, for each fold.

    A column's best partner is partly the one that suits the pairs it was chosen on, even the wrong
    ones. So each fold gets links chosen without it, unless the tables are too wide for that.
    """
    if len(rows) * X.z.shape[1] * Y.z.shape[1] > _MOST_FOR_FOLDS:
        return [[links] * _FOLDS for links in _screen(X, Y, rows, partners, runtime)]
    rests = (priorities[rows] % _FOLDS != fold for fold in range(_FOLDS))
    found = [
        _screen(X, Y, rows[rest], partners[rest], runtime)
        for rest in rests
        if rest.sum() >= _FEWEST_PAIRS
    ]
    return list(map(list, zip(*found, strict=True))) if len(found) == _FOLDS else []


def _discoveries(links: ColumnPairs, sources: Floats, targets: Floats) -> tuple[Ints, Floats]:
    """The links that pass Benjamini and Hochberg's test on these pairs, and their correlations."""
    products = _unit_columns(sources) * _unit_columns(targets)
    r = np.clip(products.sum(1), -1, 1)
    # Two rare taxa can agree perfectly on the strength of a row or two. So only the rows that carry
    # the sum are counted, on a scale where normal columns have all theirs.
    carrying = 3 * np.abs(products).sum(1) ** 2 / ((products * products).sum(1) + 1e-12)
    count = np.clip(carrying, 2.01, max(len(sources), 3))
    chances = betainc(count / 2 - 1, 0.5, np.maximum(1 - r * r, 1 / count)) * links.tries
    order = np.argsort(chances, kind="stable")
    passing = chances[order] <= _FALSE_DISCOVERIES * np.arange(1, len(r) + 1) / links.count
    kept = order[: np.flatnonzero(passing).max(initial=-1) + 1][:_MOST_LINKS]
    return kept, r[kept]


def _whitener(predicted: Floats, observed: Floats) -> Floats:
    """The Cholesky factor of a shrunk covariance. A swapped pair left in would mask its partner."""
    fits = (unit_rows(predicted) * unit_rows(observed)).sum(1)
    residuals = (observed - predicted)[fits >= np.quantile(fits, _TRIMMED)]
    n, count = residuals.shape
    covariance, shrinkage = residuals.T @ residuals / n, max(count / (count + n), _LEAST_SHRINKAGE)
    ridge = np.diag(shrinkage * np.diag(covariance) + 1e-3)
    return cholesky((1 - shrinkage) * covariance + ridge, lower=True, check_finite=False)


def _damped(points: Floats) -> Floats:
    """Nearly unit rows, but with few links a row near the centre still says little."""
    return points / np.sqrt(1 + (points * points).sum(1, keepdims=True))


def column_scores(
    screened: list[ColumnPairs], rows: Ints, partners: Ints, priorities: Ints
) -> Floats | None:
    """The cosine of the predicted and the observed, fitted in folds.

    None unless every fold has discoveries, because the rows' scores must all mean the same.
    """
    scores, folds = np.zeros((len(priorities), len(screened[0].x)), np.float32), priorities % _FOLDS
    for fold, links in enumerate(screened):
        x, y, own, rest = links.x, links.y, folds == fold, folds[rows] != fold
        if rest.sum() < _FEWEST_PAIRS:
            return None
        kept, r = _discoveries(links, x[partners[rest]], y[rows[rest]])
        if not len(kept):
            return None
        a, b = (x[:, kept] * r, y[:, kept]) if links.from_x else (x[:, kept], y[:, kept] * r)
        root = _whitener(a[partners[rest]], b[rows[rest]])
        a, b = (solve_triangular(root, v.T, lower=True, check_finite=False).T for v in (a, b[own]))
        scores[own] = _damped(b) @ _damped(a).T
    return scores
