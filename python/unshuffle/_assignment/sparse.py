"""The assignment problem on a SciPy sparse matrix, whose absent entries are forbidden."""

import math
from typing import Any

import numpy as np

from .. import _core
from .._threads import Runtime
from .dense import check_shape
from .results import Assignment, Objective

_LARGEST = 2.0**980  # sums of 2^31 such entries cannot overflow


def _by_rows(cost: Any) -> Any:
    """Checked, with repeated entries added up as SciPy does. Stored zeros stay."""
    if cost.format == "dia":  # SciPy would drop its zeros, so their places go in their stead
        places = np.arange(1, cost.data.size + 1).reshape(cost.data.shape)
        matrix = type(cost)((places, cost.offsets), cost.shape).tocsr()
        matrix.data = cost.data.ravel()[matrix.data - 1]
    else:
        matrix = cost.tocsr()
    matrix = type(matrix)((matrix.data, matrix.indices, matrix.indptr), matrix.shape)
    matrix.check_format()
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def solve_sparse(cost: Any, objective: Objective, runtime: Runtime) -> Assignment:
    if cost.ndim != 2:
        raise ValueError(f"expected a matrix (2-D array), got a {cost.ndim} array")
    if not np.can_cast(cost.dtype, np.float64):
        raise TypeError(f"the cost matrix must hold booleans, integers or floats, not {cost.dtype}")
    check_shape((*cost.shape, sum(cost.shape)))
    limit = objective.limit
    tall = cost.shape[0] > cost.shape[1] and limit == math.inf
    matrix = _by_rows(cost)
    matrix = matrix.T.tocsr() if tall else matrix
    (rows, columns), entries = matrix.shape, matrix.data.astype(float, copy=False)
    huge = max(entries.max(initial=0), -entries.min(initial=0)) >= _LARGEST
    if huge and (np.isfinite(entries) & (np.abs(entries) >= _LARGEST)).any():
        raise ValueError("a sparse cost matrix must have its entries below 1e295; scale them down")
    column_of, row_duals, col_duals, _ = _core.solve_sparse(
        matrix.indptr, matrix.indices, entries, columns, objective.sign, limit, runtime
    )
    if limit < math.inf:  # a row's own column is part of the row
        row_duals, col_duals = row_duals + col_duals[columns:], col_duals[:columns]
        column_of[column_of >= columns] = -1
    counts, chosen = np.diff(matrix.indptr), np.zeros(rows)
    chosen[column_of >= 0] = entries[matrix.indices == np.repeat(column_of, counts)]
    if not tall:
        return objective.solved(column_of, chosen, row_duals, col_duals)
    row_of, entry_of = np.full(columns, -1), np.zeros(columns)
    row_of[column_of], entry_of[column_of] = np.arange(rows), chosen
    return objective.solved(row_of, entry_of, col_duals, row_duals)
