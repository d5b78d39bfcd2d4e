"""Array arguments as float64, with errors that name the cell."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import RowError
from .._machine import require_memory
from .._types import Floats, Ints, Mask


def as_floats(name: str, value: Any) -> Floats:
    """Convert without a copy where possible. Masked entries and pandas's NA become NaN."""
    sparse = sys.modules.get("scipy.sparse")
    if sparse is not None and sparse.issparse(value):
        require_memory(value.shape[0], value.shape[-1], f"Pass fewer columns of {name}.")
        value = value.toarray()
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, as_floats(name, value.data))
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from error
    if array.dtype.kind == "O" and (pandas := sys.modules.get("pandas")) is not None:
        array = np.where(pandas.isna(array), np.nan, array)
    if array.dtype.kind not in "biufO":
        raise TypeError(
            f"{name} must hold real numbers, got {array.dtype}. "
            "To use text as categories, pass X as a data frame."
        )
    try:
        return np.require(array, np.float64, "A")
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must hold real numbers: {error}") from error


def as_table(name: str, value: Any) -> Floats:
    """A 1-D array is one column."""
    array = as_floats(name, value)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have 1 or 2 dimensions, got shape {array.shape}")
    return array[:, None] if array.ndim == 1 else array


def require(name: str, values: Floats, valid: Mask, what: str) -> None:
    """Raise for the first entry that is not `valid`."""
    if not valid.all():
        where = np.unravel_index(np.argmin(valid), valid.shape)
        if not where:
            raise ValueError(f"{name} must be {what}, but it is {values[where]:g}")
        column = f", column {where[1]}" if len(where) > 1 else ""
        rest = f"{column} is {values[where]:g}"
        raise RowError(name, f"{name} must be {what}, but", int(where[0]), rest)


def per_row(
    name: str,
    value: Any,
    rows: int,
    valid: Callable[[Floats], Mask] = np.isfinite,
    what: str = "finite",
    unit: str = "row",
) -> Floats:
    """One number a row; a single number stands for all rows."""
    array = as_floats(name, value)
    if array.shape not in ((), (rows,), (rows, 1)):
        raise ValueError(
            f"{name} must be one number or one for each {unit} ({rows:,}), got shape {array.shape}"
        )
    require(name, array, np.isfinite(array) & valid(array), what)
    return np.array(np.broadcast_to(array.reshape(-1), rows))


def per_entry(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    """One number for all of Y, for each row or for each entry, as a view of Y's shape."""
    array = as_floats(name, value)
    if array.shape not in ((), shape[:1], (shape[0], 1), (1, shape[1]), shape):
        raise ValueError(
            f"{name} must be one number, one for each row ({shape[0]:,}), or of shape "
            f"{(1, shape[1])} or {shape}; got shape {array.shape}"
        )
    return np.broadcast_to(array[:, None] if array.ndim == 1 else array, shape)


def as_permutation(name: str, value: Any, rows: int) -> Ints:
    array = np.asarray(value)
    if array.shape != (rows,) or array.dtype.kind not in "iu":
        raise ValueError(
            f"{name} must be a pairing of {rows:,} whole numbers, "
            f"got {array.dtype} of shape {array.shape}"
        )
    if len(absent := np.setdiff1d(np.arange(rows), array)):
        raise ValueError(f"{name} must use each row of X once, but row {absent[0]} is not in it")
    return array.astype(np.int64)
