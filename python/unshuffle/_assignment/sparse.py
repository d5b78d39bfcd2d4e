"""Checking a SciPy sparse matrix, whose absent entries are forbidden."""

from typing import Any

import numpy as np

from .dense import check_shape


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


def as_compressed_rows(cost: Any) -> Any:
    if cost.ndim != 2:
        raise ValueError(f"expected a matrix (2-D array), got a {cost.ndim} array")
    if not np.can_cast(cost.dtype, np.float64):
        raise TypeError(f"the cost matrix must hold booleans, integers or floats, not {cost.dtype}")
    check_shape((*cost.shape, sum(cost.shape)))
    return _by_rows(cost)
