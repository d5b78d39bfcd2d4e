"""Which part each block goes to.

Blocks are hashed into buckets, and runs of buckets make parts. That depends on the labels alone,
so a table is cut in the same way in memory and on a cluster, however it is stored. Each part is a
random sample of whole blocks.
"""

from datetime import UTC, datetime
from numbers import Number

import numpy as np

from .._inputs.labels import composed
from .._types import Ints

BUCKETS = 1 << 16
PART_ROWS = 1 << 16  # enough to choose a score by, and about 150 MB to work on
_PART_CELLS, _FEWEST_ROWS = 1 << 25, 4096  # a very wide table has shorter parts
_BLOCKS_A_PART = 16  # with fewer, the first part would be no fair sample
_LOPSIDED = 4  # a part has at least one row of the shorter table for this many of its size


def _is_zoned(label: object) -> bool:
    return isinstance(label, datetime) and label.tzinfo is not None


def buckets_of(labels: np.ndarray) -> Ints:
    """Labels that name the same block get the same bucket, whatever their types."""
    import pandas as pd

    if labels.dtype.kind in "biuf":
        return (pd.util.hash_array(labels.astype(float) + 0.0) % BUCKETS).astype(np.intp)
    codes, found = pd.factorize(pd.Series(labels), use_na_sentinel=False)
    distinct = np.array(found.tolist(), object)
    numeric = np.array([isinstance(label, Number | np.bool_) for label in distinct], bool)
    instants = (own.astimezone(UTC) if _is_zoned(own) else own for own in distinct)
    texts = np.array([composed(str(label)) for label in instants], object)
    buckets = (pd.util.hash_array(texts, categorize=False) % BUCKETS).astype(np.intp)
    buckets[numeric] = buckets_of(distinct[numeric].astype(float))
    return buckets[codes]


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
