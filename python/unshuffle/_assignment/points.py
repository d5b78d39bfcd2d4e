"""`match_points`: the assignment problem on distances, without their matrix."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._scalars import one_of
from .._threads import attended
from .._types import Floats
from .dense import check_shape, is_sparse
from .problem import Problem, check_order, objective_of
from .results import Assignment

_METRICS = ("sqeuclidean", "euclidean", "cosine")
_LARGEST = 1e135  # sums of the squares of such coordinates cannot overflow


def _points(name: str, given: ArrayLike) -> Floats:
    try:
        if np.iscomplexobj(given) or np.ma.is_masked(given):
            raise TypeError("it is complex, or has masked entries")
        if is_sparse(given):
            raise TypeError("it is sparse; use toarray()")
        points = np.asarray(given)
        if points.dtype.kind in "SUMm":
            raise TypeError(f"it holds {points.dtype}")
        points = np.ascontiguousarray(points, np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a dense table of real numbers: {error}") from None
    if points.ndim != 2 or points.shape[1] == 0:
        fix = (
            "points on a line, use reshape(-1, 1)" if points.size else "none, use np.empty((0, d))"
        )
        raise ValueError(
            f"{name} must have a row for each point and a column for each coordinate, got shape "
            f"{points.shape}. For {fix}."
        )
    if not -_LARGEST < points.min(initial=0) <= points.max(initial=0) < _LARGEST:
        row, column = np.argwhere(~(np.abs(points) < _LARGEST))[0]
        raise ValueError(
            f"{name} has {points[row, column]} in row {row}, column {column}. Coordinates must be "
            f"finite and below {_LARGEST:g}: drop that point, or fill it in."
        )
    return points


def _on_sphere(name: str, points: Floats) -> Floats:
    """At a length of sqrt(1/2), the squared distance between two is 1 minus their cosine."""
    largest = np.abs(points).max(1, keepdims=True)
    if not largest.all():
        raise ValueError(
            f"row {largest.argmin()} of {name} is all zeros, so it has no cosine with any other. "
            "Drop it, or choose another metric."
        )
    scaled = points / largest
    scaled /= np.sqrt(2 * np.einsum("ij,ij->i", scaled, scaled))[:, None]
    return scaled


def match_points(
    A: ArrayLike,
    B: ArrayLike,
    *,
    metric: str = "sqeuclidean",
    capacity: ArrayLike | None = None,
    unmatched_cost: float | None = None,
    start: Assignment | None = None,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> Assignment:
    """Assign rows of A to rows of B so that their total distance is least, exactly.

    The answer is that of ``solve_assignment(cdist(A, B, metric))``, but no matrix is made, so
    memory grows only with the number of points.

    Parameters
    ----------
    A, B : array_like, 2-D
        A row for each point, with the same coordinates in the same order.
    metric : {"sqeuclidean", "euclidean", "cosine"}
        As SciPy's `cdist` defines them.
    capacity : int or array_like of int, optional
        How many rows of A each row of B may take.
    unmatched_cost, start, n_threads, progress
        As in `solve_assignment`. `unmatched_cost` is in the metric's units: under "sqeuclidean",
        ``r**2 / 2`` allows no pair that is more than r apart.

    Returns
    -------
    Assignment
        Its `rows` are positions in A, and its `cols` in B.

    Examples
    --------
    >>> import unshuffle
    >>> cells = [[0, 0], [5, 5], [9, 1]]
    >>> unshuffle.match_points(cells, [[5, 4], [8, 1], [1, 0]]).cols.tolist()
    [2, 0, 1]
    >>> unshuffle.match_points(cells, [[0, 1], [8, 3]], capacity=[1, 2]).cols.tolist()
    [0, 1, 1]
    """
    one_of("metric", metric, _METRICS)
    left, right = _points("A", A), _points("B", B)
    if left.shape[1] != right.shape[1]:
        raise ValueError(
            f"A has {left.shape[1]} columns and B has {right.shape[1]}; they need the same "
            "coordinates, with a row for each point"
        )
    check_order(
        "the columns of A",
        getattr(A, "columns", None),
        "B",
        getattr(B, "columns", None),
        "B[A.columns]",
    )
    check_order(
        "capacity",
        getattr(capacity, "index", None),
        "B",
        getattr(B, "index", None),
        "capacity[B.index]",
    )
    shape = len(left), len(right)
    check_shape(shape)
    problem = Problem(shape, objective_of(False, unmatched_cost), capacity, start, "row of B")
    if metric == "cosine":
        left, right = _on_sphere("A", left), _on_sphere("B", right)
    with attended("points", n_threads, progress) as runtime:
        found = _core.solve_points(left, right, metric != "euclidean", problem.options, runtime)
    return problem.answer(found)
