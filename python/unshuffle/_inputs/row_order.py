"""Whether the rows of a Dask frame or array have a fixed order. It needs no import of Dask.

Dask promises none after a shuffle, as in a merge: each computation may give another.
"""

import re
from collections.abc import Iterator
from typing import Any

_SHUFFLES = {"DiskShuffle", "P2PShuffle", "HashJoinP2P"}  # by tasks, the order is fixed
_SHUFFLE_TASK = re.compile("zpartd-|shuffle-transfer|hash-join-transfer")  # theirs, in a bare graph
_BARE = {"FromGraph", "_DelayedExpr", "DelayedsExpr"}  # as from arrays and delayed frames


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
