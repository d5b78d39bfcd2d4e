"""Scores that need no column of one table to predict any column of the other."""

import numpy as np

from ..._types import Floats, Ints
from ..tables.canonical import unit_rows
from .table import Wide

_FEWEST_NAMESAKES = 5  # fewer are left to columns.py


def _lifted(cloud: Floats) -> Floats:
    """With one more axis, which adds 1 / (n - 1) to every cosine.

    Centred rows have cosines of minus that on average. Left in, it would favour a row's own kind,
    which is one short once the row itself is left out.
    """
    return np.pad(cloud, ((0, 0), (0, 1)), constant_values=(len(cloud) - 1) ** -0.5)


def _lengths(cloud: Floats, trusted: Ints) -> Floats:
    """Of each row's cosines to the trusted rows other than itself."""
    anchors = cloud[trusted]
    squares = (cloud @ (anchors.T @ anchors) * cloud).sum(1)
    squares[trusted] -= (anchors * anchors).sum(1) ** 2
    return np.sqrt(np.maximum(squares, 1e-3))


def profile_scores(x: Floats, y: Floats, rows: Ints, partners: Ints) -> Floats:
    """A sample is like the same other samples in both tables, whose rows are unit vectors here.

    A row's profile holds its cosines to the trusted pairs, and a pair scores the cosine of its two
    profiles. Any trusted pair that holds either row is left out, so none vouches for itself.
    """
    x, y = _lifted(x), _lifted(y)
    x_anchors, y_anchors = x[partners], y[rows]
    x_own, y_own = ((a * a).sum(1) for a in (x_anchors, y_anchors))
    joined = y @ (y_anchors.T @ x_anchors)
    joined[rows] -= y_own[:, None] * x_anchors
    scores = joined @ x.T
    scores[:, partners] -= y @ (y_anchors.T * x_own)
    scores[rows, partners] += x_own * y_own
    scores[rows, partners] *= 1 - 1 / (len(rows) - 1)  # it has one more term than its rivals
    scores /= _lengths(y, rows)[:, None]
    scores /= _lengths(x, partners)
    return scores


def namesakes(X: Wide, Y: Wide) -> tuple[Ints, Ints]:
    """The columns of X and of Y that share a name, such as one gene in two tissues."""
    return np.intersect1d(X.names, Y.names, return_indices=True)[1:]


def namesake_scores(X: Wide, Y: Wide) -> Floats | None:
    """The cosine over those columns. It needs no trusted pair, and no column need stand out."""
    x_columns, y_columns = namesakes(X, Y)
    if len(x_columns) < _FEWEST_NAMESAKES:
        return None
    return unit_rows(Y.z[:, y_columns]) @ unit_rows(X.z[:, x_columns]).T
