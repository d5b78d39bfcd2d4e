"""Whether a table's rows have a fixed order, and whether they still have the one that they had.

Dask promises none after a shuffle, as in a merge: each computation may give another.
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

_SHUFFLES = {"DiskShuffle", "P2PShuffle", "HashJoinP2P"}  # by tasks, the order is fixed
_SHUFFLE_TASK = re.compile("zpartd-|shuffle-transfer|hash-join-transfer")  # theirs, in a bare graph
_BARE = {"FromGraph", "_DelayedExpr", "DelayedsExpr"}  # as from arrays and delayed frames
MOST_CHECKED = 4  # columns; one that varies is enough to show another order


def checksums(names: Sequence[str], frame: Any) -> np.ndarray:
    """For each column, one that ignores the rows' order and one that does not. They add up."""
    import pandas as pd

    hashes = [pd.util.hash_pandas_object(frame[name], index=False).to_numpy() for name in names]
    places = pd.util.hash_array(frame.index.to_numpy())
    return np.array([[own.sum(), (own * places).sum()] for own in hashes], np.uint64).reshape(-1, 2)


def of_numbers(names: Iterable[str], frame: Any) -> dict[str, list[int]]:
    """The checksums of the first few of these columns that the frame has, and that hold no text."""
    found = (name for name in names if name in frame and frame[name].dtype.kind in "biufmM")
    kept = list(itertools.islice(found, MOST_CHECKED))
    return dict(zip(kept, checksums(kept, frame).tolist(), strict=True))


def is_reordered(now: Mapping[str, list[int]], then: Mapping[str, list[int]]) -> bool | None:
    """From `checksums` by name. None if no column has the values that it had."""
    pairs = ((own, then[name]) for name, own in now.items())
    return max((new != old for new, old in pairs if new[0] == old[0]), default=None)


def _has_shuffle(graph: Any) -> bool:
    return any(_SHUFFLE_TASK.search(str(key)) for key in graph)


def reorderings(frame: Any) -> Iterator[str]:
    """Each "sort" and "shuffle", the latest first."""
    for node in frame.expr.lower_completely().walk():
        if (name := type(node).__name__).startswith("Sort"):
            yield "sort"
        elif name in _SHUFFLES or (name in _BARE and _has_shuffle(node._layer())):
            yield "shuffle"


def is_shuffled(frame: Any) -> bool:
    return "shuffle" in reorderings(frame)


def is_unordered(frame: Any) -> bool:
    """Shuffled, and not sorted since."""
    return next(reorderings(frame), None) == "shuffle"


def require_order(table: Any) -> None:
    """For a Dask frame or array whose rows are known by nothing but their order."""
    is_frame = hasattr(type(table), "to_dask_array")
    if is_unordered(table) if is_frame else _has_shuffle(table.__dask_graph__()):
        raise ValueError(
            "Dask promises no order of the rows after a merge or a shuffle, so an array of them "
            "cannot say whose each is. Call persist() on the frame first, and use its result."
        )
