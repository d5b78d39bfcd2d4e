"""Samples of each block that stand in for it, so that a row meets a bounded number of partners."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ... import _core
from ..._inputs.blocks import by_label
from ..._pairs import PairCosts
from ..._runtime import Runtime
from ..._types import Floats, Ints, Mask
from .problem import Problem

BATCH = 4096  # rows of Y handled at once
_ROWS_A_DECOY, _DECOYS = 40, (128, 1024)  # the size of a window that all rows share


@dataclass(frozen=True)
class Windows:
    """y_rows[y_starts[w] : y_starts[w + 1]] meet the same stretch of x_rows."""

    y_rows: Ints
    y_starts: Ints
    x_rows: Ints
    x_starts: Ints
    whole: Mask  # for each row of Y, whether its window is all of its block

    @classmethod
    def joined(cls, batches: list["Windows"], rows: int) -> "Windows":
        """The first of them, up to about so many rows of Y."""
        sizes = np.cumsum([len(own.y_rows) for own in batches])
        kept = batches[: np.searchsorted(sizes, rows) + 1]

        def rows_of(name: str) -> np.ndarray:
            return np.concatenate([getattr(own, name) for own in kept])

        def starts(name: str) -> Ints:
            return np.r_[0, np.concatenate([np.diff(getattr(own, name)) for own in kept]).cumsum()]

        return cls(
            rows_of("y_rows"),
            starts("y_starts"),
            rows_of("x_rows"),
            starts("x_starts"),
            rows_of("whole"),
        )

    def average(self, costs: PairCosts, runtime: Runtime) -> Floats:
        """Each row's log mean likelihood."""
        return _core.average_over_windows(
            costs.left, costs.right, self.y_starts, self.x_starts, runtime
        )


def _starts(labels: Ints, count: int) -> Ints:
    return np.r_[0, np.bincount(labels, minlength=count).cumsum()]


def one_window(problem: Problem, y_rows: Ints, index: Floats) -> Windows:
    """For rows that share a block: rows of X at even steps of `index`."""
    free = problem.pool[y_rows] > 1
    x_rows = problem.given[y_rows[free] if free.any() else y_rows]
    size = min(int(np.clip(len(y_rows) // _ROWS_A_DECOY, *_DECOYS)), len(x_rows))
    steps = (2 * np.arange(size) + 1) * len(x_rows) // (2 * size)
    x_rows, whole = x_rows[np.argsort(index[x_rows])[steps]], np.zeros(len(y_rows), bool)
    return Windows(y_rows, np.array([0, len(y_rows)]), x_rows, np.array([0, size]), whole)


def batches(problem: Problem, size: int, index: Floats) -> list[Windows]:
    """Every row of Y that has a partner to meet, in random batches of whole windows.

    A block's rows of X are dealt out in order of `index`, so each window spans it evenly. Rows of Y
    get their windows at random, so a window's mean is unbiased for the block's.
    """
    blocks = problem.blocks
    counts = -(-blocks.x_sizes // size)
    firsts, total = counts.cumsum() - counts, int(counts.sum())
    label = np.random.default_rng(problem.priorities[:8]).permutation(total)

    x_rows = np.argsort(index)
    x_rows = x_rows[by_label(blocks.x[x_rows], blocks.count)]
    own = blocks.x[x_rows]
    x_labels = label[firsts[own] + np.arange(len(own)) % counts[own]]
    y_rows = np.flatnonzero(problem.pool > 0)
    own = blocks.y[y_rows]
    y_labels = label[firsts[own] + problem.priorities[y_rows] % counts[own]]

    x_rows, y_rows = (
        rows[by_label(labels, total)] for rows, labels in ((x_rows, x_labels), (y_rows, y_labels))
    )
    x_starts, y_starts = _starts(x_labels, total), _starts(y_labels, total)
    cuts = np.searchsorted(y_starts, np.arange(BATCH, len(y_rows) - BATCH // 2, BATCH))
    cuts, found = np.unique(np.r_[0, cuts, total]), []
    for first, last in pairwise(cuts):
        y, x = y_starts[first : last + 1], x_starts[first : last + 1]
        if len(rows := y_rows[y[0] : y[-1]]):
            whole = problem.pool[rows] <= size
            found.append(Windows(rows, y - y[0], x_rows[x[0] : x[-1]], x - x[0], whole))
    return found
