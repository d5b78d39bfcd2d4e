"""Pairings to start from when the order of the rows is little or no help."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ... import _core
from ..._pairs import PairCosts, Side
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..scores.responses import Responses
from ..tables.problem import Problem

_MOST_DIMENSIONS = 24  # for the beam search, whose time grows with their square
_BEAM_WIDTH = 1000
_BEAM_COLUMNS = 160
_ROTATIONS_CHECKED = 24
_CHECK_ROWS = 256
_SIGNED_AXES = 4


@dataclass(frozen=True)
class Clouds:
    """The two tables as whitened point clouds, in order of each table's principal axes."""

    x: Floats
    y: Floats
    noise: Floats  # the share of each coordinate of y that is noise

    @classmethod
    def of(cls, part: Responses) -> "Clouds":
        problem, folds = part.problem, part.folds
        x = problem.regressors[:, 1:]
        X = problem.data.X - problem.data.X.mean(0)
        loadings = x.T @ (X / np.where(X.std(0) > 0, X.std(0), 1))
        x = x @ np.linalg.svd(loadings)[0]
        pieces = [piece for fold in folds for piece in fold.pieces]
        values, axes = np.linalg.eigh(sum((z := piece.z).T @ z for piece in pieces) / problem.n)
        values, axes = np.maximum(values[::-1], 1e-12), axes[:, ::-1]
        count = min(x.shape[1], len(values))
        y = np.empty((problem.n, count))
        for piece in pieces:
            y[piece.rows] = piece.z @ (axes[:, :count] / np.sqrt(values[:count]))
        noise = values[min(count, len(values) - 1) :].mean()
        return cls(x, y, np.minimum(noise / values[:count], 1))

    def worth_searching(self, problem: Problem) -> bool:
        """Whether Y could hold half the information that telling a row from its block takes."""
        most = -np.log(self.noise).sum() / 2
        return bool(most > np.log(np.median(problem.pool[problem.pool > 0])) / 2)


def nearest_pairing(problem: Problem, y: Floats, x: Floats, runtime: Runtime) -> Ints:
    """The pairing with the least total squared distance between two clouds."""
    left, right = Side.of(-2 * y, (y**2).sum(1)), Side.of(x, (x**2).sum(1))
    return PairCosts(left, right).solve(problem.blocks, "auction", runtime).pairing


def _procrustes(y: Floats, x: Floats) -> Floats:
    left, _, right = np.linalg.svd(y.T @ x, full_matrices=False)
    return left @ right


def _farthest(cloud: Floats, count: int) -> Ints:
    return np.argsort(-(cloud**2).sum(1), kind="stable")[:count]


def rotation_starts(
    problem: Problem, clouds: Clouds, effort: float, runtime: Runtime
) -> Iterator[Ints]:
    """If Y's leading axes span the fitted means, the clouds differ only by a rotation.

    The search pairs the rows farthest from the centre: they have the fewest look-alikes, and fix
    the rotation best. Its cost does not grow with n.
    """
    x, y, dimensions = clouds.x, clouds.y, clouds.x.shape[1]
    if y.shape[1] < dimensions or dimensions > _MOST_DIMENSIONS:
        return
    known = np.flatnonzero(problem.known)[: 2 * dimensions]
    rows, columns = _farthest(y, 2 * dimensions + 6), _farthest(x, _BEAM_COLUMNS)
    rows = np.r_[known, rows[~problem.known[rows]]]
    columns = np.r_[problem.homes[known], columns[~np.isin(columns, problem.homes[problem.known])]]
    rows = rows[: len(columns)]
    noise = max(float(clouds.noise.mean()), 0.02)
    of_y, of_x = y[rows] @ y[rows].T, x[columns] @ x[columns].T
    width = max(int(_BEAM_WIDTH * effort), 1)
    paths = _core.beam_search(of_y, of_x, len(known), noise, width, runtime)
    # The best paths share their beginnings; those that differ early are different answers.
    firsts = np.sort(
        np.unique(paths[:, : len(known) + dimensions // 2 + 1], axis=0, return_index=True)[1]
    )

    some_y, some_x = y[_farthest(y, _CHECK_ROWS)], x[_farthest(x, 8 * _CHECK_ROWS)]
    checked = []
    for path in paths[firsts[:_ROTATIONS_CHECKED]]:
        rotation = _procrustes(y[rows], x[columns[path]])
        for _ in range(6):
            distances = (some_x**2).sum(1) - 2 * some_y @ rotation @ some_x.T
            rotation = _procrustes(some_y, some_x[distances.argmin(1)])
        checked.append((distances.min(1).sum(), rotation))
    offered: list[Floats] = []
    for _, rotation in sorted(checked, key=lambda item: item[0]):
        if all(np.linalg.norm(rotation - other) > 1 for other in offered):
            offered.append(rotation)
            yield nearest_pairing(problem, y @ rotation, x, runtime)


def axis_starts(problem: Problem, clouds: Clouds, runtime: Runtime) -> Iterator[Ints]:
    """In real tables the leading axes of X and of Y often measure the same things, up to sign.

    The signs that make the two tables' skews agree come first.
    """
    count = min(_SIGNED_AXES, clouds.y.shape[1])
    x, y = clouds.x[:, :count], clouds.y[:, :count]
    x_skew, y_skew = (np.einsum("ia,ib,ic->abc", c, c, c, optimize=True) / len(c) for c in (x, y))
    options = np.array(list(itertools.product((1.0, -1.0), repeat=count)))
    agreement = np.einsum("sa,sb,sc,abc->s", options, options, options, x_skew * y_skew)
    for signs in options[np.argsort(-agreement, kind="stable")]:
        yield nearest_pairing(problem, y * signs, x, runtime)


def block_sum_start(problem: Problem, clouds: Clouds, runtime: Runtime) -> Iterator[Ints]:
    """Block means do not depend on the order within blocks, so they can be regressed directly."""
    blocks, dimensions = problem.blocks, clouds.x.shape[1]
    sizes = np.minimum(blocks.x_sizes, blocks.y_sizes)
    if (sizes > 0).sum() <= dimensions:
        return

    def means(cloud: Floats, labels: Ints, counts: Ints) -> Floats:
        sums = np.zeros((blocks.count, cloud.shape[1]))
        np.add.at(sums, labels, cloud)
        return sums * (np.sqrt(sizes) / np.maximum(counts, 1))[:, None]

    x, y = means(clouds.x, blocks.x, blocks.x_sizes), means(clouds.y, blocks.y, blocks.y_sizes)
    yield nearest_pairing(problem, clouds.y, clouds.x @ np.linalg.lstsq(x, y)[0], runtime)
