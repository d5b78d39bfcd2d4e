"""The header of a .npy file, which may promise far more than the file holds."""

import tokenize
from typing import IO

import numpy as np


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and the type, without allocating the array."""
    npy = np.lib.format
    # Version 3 differs from 2 only in how the names of fields are encoded.
    read = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    try:
        shape, _, dtype = read(file)
    except (SyntaxError, TypeError, LookupError, RecursionError, tokenize.TokenError) as error:
        raise ValueError(f"its header cannot be read: {error}") from None
    if dtype.hasobject or min(shape, default=0) < 0:
        raise ValueError(f"it holds {dtype} of shape {shape}")
    return shape, dtype
