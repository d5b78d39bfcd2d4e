"""Which part each block goes to.

Blocks are hashed into buckets, and runs of buckets make parts. That depends on the labels alone,
so a table is cut in the same way in memory and on a cluster, however it is stored. Each part is a
random sample of whole blocks.
"""

import numpy as np

from .._inputs.labels import hashed
from .._types import Ints

BUCKETS = 1 << 16
PART_ROWS = 1 << 16  # enough to choose a score by, and about 150 MB to work on
_PART_CELLS, _FEWEST_ROWS = 1 << 25, 4096  # a very wide table has shorter parts
_BLOCKS_A_PART = 16  # with fewer, the first part would be no fair sample
_LOPSIDED = 4  # a part has at least one row of the shorter table for this many of its size


def buckets_of(labels: np.ndarray) -> Ints:
    return (hashed(labels) % BUCKETS).astype(np.intp)


def count_rows(buckets: Ints) -> Ints:
    return np.bincount(buckets, minlength=BUCKETS)


def part_rows(columns: int) -> int:
    return min(max(_PART_CELLS // max(columns, 1), _FEWEST_ROWS), PART_ROWS)


def plan_parts(x_counts: Ints, y_counts: Ints, columns: int) -> Ints:
    """Each bucket's part, from its rows in each table. A table of two parts' worth stays whole."""
    sizes, shared = np.maximum(x_counts, y_counts).astype(float), np.minimum(x_counts, y_counts)
    rows = max(part_rows(columns), _BLOCKS_A_PART * (sizes @ sizes) / max(sizes.sum(), 1))
    count = int(
        min(np.ceil(max(x_counts.sum(), y_counts.sum()) / rows), _LOPSIDED * shared.sum() / rows)
    )
    if count <= 2:
        return np.zeros(BUCKETS, np.intp)
    # A bucket that only one table has goes with the one before it, so no part lacks a table.
    middles = (shared.cumsum() - shared / 2)[shared > 0] * count // shared.sum()
    parts = np.zeros(BUCKETS, np.intp)
    parts[shared > 0] = np.unique(middles, return_inverse=True)[1]
    return np.maximum.accumulate(parts)
