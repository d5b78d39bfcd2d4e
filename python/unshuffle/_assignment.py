"""The linear assignment problem on a dense matrix."""

import inspect
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._machine import require_memory
from ._runtime import running
from ._types import Floats, Ints


@dataclass(frozen=True)
class Assignment:
    """An optimal assignment, with the duals that prove it.

    When minimising, ``row_duals[i] + col_duals[j] <= cost[i, j]`` for every pair, with equality on
    the chosen ones. On the longer side of a rectangle no dual is positive, and unused rows or
    columns have 0. When maximising the inequalities are reversed.

    Attributes
    ----------
    rows, cols : ndarray of int64
        The chosen pairs, sorted by row.
    cost : float
        Their total.
    row_duals, col_duals : ndarray
        One for each row and column of the matrix.
    gap : float
        The distance between `cost` and the sum of the duals: rounding error alone.
    """

    rows: Ints
    cols: Ints
    cost: float
    row_duals: Floats
    col_duals: Floats
    gap: float


def _as_matrix(cost: ArrayLike) -> Floats:
    matrix = np.asarray(cost)
    if matrix.ndim != 2:
        raise ValueError(f"expected a matrix (2-D array), got a {matrix.ndim} array")
    if not np.can_cast(matrix.dtype, np.float64) and not isinstance(cost, np.ndarray):
        # As in SciPy, what is not yet an array converts itself: a nullable frame, say.
        matrix = np.asarray(cost, np.float64)
    if not np.can_cast(matrix.dtype, np.float64):
        raise TypeError(
            f"Cannot cast array data from {matrix.dtype!r} to dtype('float64'): "
            "the cost matrix must hold booleans, integers or floats"
        )
    rows, columns = matrix.shape
    if max(rows, columns) >= 2**31 - 1:
        raise ValueError(f"a side of the cost matrix must be below 2^31, got shape {matrix.shape}")
    converted = matrix.dtype != np.float64 or not matrix.flags.aligned
    # The core reads along the longer side, and copies a matrix that is stored any other way.
    in_place = (matrix.flags.c_contiguous and rows <= columns) or (
        matrix.flags.f_contiguous and rows >= columns
    )
    if converted or not in_place:
        require_memory(
            rows,
            columns,
            "The solver needs that copy unless the matrix is float64 and contiguous along its "
            "longer side. For GLM costs use unshuffle.match, which stores no matrix.",
        )
    return (
        np.array(matrix, np.float64, order="C" if rows <= columns else "F") if converted else matrix
    )


def _total(values: Floats) -> float:
    try:
        return math.fsum(values.tolist())
    except (OverflowError, ValueError):
        return sum(values.tolist())


def _solve(
    matrix: Floats, maximize: bool, n_threads: int | None, progress: bool | None
) -> tuple[Ints, Ints, Floats, Floats]:
    sign = -1.0 if maximize else 1.0
    with running("assignment", n_threads, progress, blas=False) as runtime:
        column_of, row_duals, col_duals, _ = _core.solve_dense(matrix, sign, False, runtime)
    rows = (column_of >= 0).nonzero()[0]
    return rows, column_of[rows], sign * row_duals, sign * col_duals


def solve_assignment(
    cost: ArrayLike,
    *,
    maximize: bool = False,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> Assignment:
    """Solve the assignment problem and return the proof of optimality with it.

    Chooses min(rows, columns) entries, no two in one row or column, with the least total.

    Parameters
    ----------
    cost : array_like, 2-D
        +inf forbids a pair (-inf when maximising).
    maximize : bool
        Choose the greatest total instead.
    n_threads, progress
        As in `fit`.

    Examples
    --------
    >>> import unshuffle
    >>> solution = unshuffle.solve_assignment([[4, 1, 3], [2, 0, 5], [3, 2, 2]])
    >>> solution.cols.tolist(), solution.cost, solution.gap
    ([1, 0, 2], 5.0, 0.0)
    """
    matrix = _as_matrix(cost)
    rows, cols, row_duals, col_duals = _solve(matrix, maximize, n_threads, progress)
    chosen = matrix[rows, cols]
    gap = abs(_total(np.concatenate([chosen, -row_duals, -col_duals])))
    return Assignment(rows, cols, _total(chosen), row_duals, col_duals, gap)


def _linear_sum_assignment(
    cost_matrix: ArrayLike,
    maximize: bool = False,
    *,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> tuple[Ints, Ints]:
    """Solve the assignment problem: a drop-in for ``scipy.optimize.linear_sum_assignment``.

    Parameters
    ----------
    cost_matrix : array_like, 2-D
        +inf forbids a pair (-inf when maximising).
    maximize : bool
        Choose the greatest total instead of the least.
    n_threads, progress
        As in `fit`.

    Returns
    -------
    rows, cols : ndarray of int64
        The chosen pairs, sorted by row. Among equally good answers, the choice may differ from
        SciPy's.

    Examples
    --------
    >>> import unshuffle
    >>> unshuffle.linear_sum_assignment([[4, 1, 3], [2, 0, 5], [3, 2, 2]])
    (array([0, 1, 2]), array([1, 0, 2]))
    """
    return _solve(_as_matrix(cost_matrix), maximize, n_threads, progress)[:2]


# Python reads a built-in function's signature from the head of its docstring.
linear_sum_assignment = _core.with_short_cut(
    _linear_sum_assignment,
    "linear_sum_assignment(cost_matrix, maximize=False, *, n_threads=None, progress=None)\n--\n\n"
    + (inspect.getdoc(_linear_sum_assignment) or ""),
)
