"""Checking a dense cost matrix."""

import sys

import numpy as np
from numpy.typing import ArrayLike

from .._machine import require_memory


def is_sparse(cost: object) -> bool:
    """There can be none unless the caller has imported SciPy's module."""
    module = sys.modules.get("scipy.sparse")
    return module is not None and module.issparse(cost)


def is_readable(array: np.ndarray) -> bool:
    native = array.dtype.isnative and array.flags.aligned
    return native and (array.dtype.kind in "biu" or array.dtype.char in "fd")


def check_shape(shape: tuple[int, ...]) -> None:
    if max(shape) >= 2**31 - 1:
        raise ValueError(f"a side of the cost matrix must be below 2^31, got shape {shape}")


def as_matrix(cost: ArrayLike) -> np.ndarray:
    """In a type that the core reads."""
    if is_sparse(cost):
        raise ValueError("expected a dense matrix; a sparse one goes to unshuffle.solve_assignment")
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
    check_shape(matrix.shape)
    (rows, columns), converted = matrix.shape, not is_readable(matrix)
    # The core reads along the longer side, and copies a matrix that is stored any other way.
    down, along = (step == matrix.itemsize for step in matrix.strides)
    in_place = (along and rows <= columns) or (down and rows >= columns)
    if converted or not in_place:
        require_memory(
            rows,
            columns,
            "The solver needs that copy unless the matrix is contiguous along its longer side. "
            "For GLM costs use unshuffle.match, which stores no matrix.",
        )
    return (
        np.array(matrix, np.float64, order="C" if rows <= columns else "F") if converted else matrix
    )
