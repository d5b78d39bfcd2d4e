"""Candidate pairs, listed by row of Y."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._types import Floats, Ints, Mask
from ..._warnings import DataWarning, warn


@dataclass(frozen=True)
class Links:
    """Row i of Y has the pairs starts[i] to starts[i + 1]."""

    starts: Ints
    columns: Ints  # rows of X
    weights: Floats  # the linker's log odds
    x_rows: int

    @classmethod
    def of(cls, y_rows: Ints, x_rows: Ints, weights: Floats, shape: tuple[int, int]) -> "Links":
        """A pair that is listed twice counts once, with its greater weight."""
        matrix = sparse.csr_array((weights, (y_rows, x_rows)), shape)
        if matrix.nnz < len(weights):
            order = np.lexsort((-weights, x_rows, y_rows))
            y_rows, x_rows, weights = y_rows[order], x_rows[order], weights[order]
            again = np.r_[False, (np.diff(y_rows) == 0) & (np.diff(x_rows) == 0)]
            if unlike := (weights[again] != weights[np.roll(again, -1)]).sum():
                warn(
                    f"links repeats {unlike:,} pair(s) with another score. The highest is used.",
                    DataWarning,
                )
            return cls.of(y_rows[~again], x_rows[~again], weights[~again], shape)
        starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
        return cls(starts, columns, matrix.data, shape[1])

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def rows(self) -> Ints:
        """Each pair's row of Y."""
        return np.repeat(np.arange(len(self.counts), dtype=np.int32), self.counts)

    def matrix(self, values: Floats) -> sparse.csr_array:
        return sparse.csr_array(
            (values, self.columns, self.starts), (len(self.counts), self.x_rows)
        )

    def totals(self, values: Floats) -> Floats:
        """Of one value for each pair, by row of Y."""
        return self._reduced(np.add, values, 0.0)

    def peaks(self, values: Floats) -> Floats:
        return self._reduced(np.maximum, values, -np.inf)

    def _reduced(self, how: np.ufunc, values: Floats, empty: float) -> Floats:
        out, listed = np.full(len(self.counts), empty), self.counts > 0
        out[listed] = how.reduceat(values, self.starts[:-1][listed])
        return out

    def best(self) -> Ints:
        """Each row's highest link, or -1. Of equals it takes the first in X."""
        highest = np.flatnonzero(self.weights == self.peaks(self.weights)[self.rows])[::-1]
        partners = np.full(len(self.counts), -1)
        partners[self.rows[highest]] = self.columns[highest]
        return partners

    def among(self, y_rows: Ints, x_rows: Ints) -> "Links":
        """Of some rows of Y, whose links all lead to these sorted rows of X."""
        own = self.matrix(self.weights)[y_rows]
        columns = np.searchsorted(x_rows, own.indices).astype(np.int32)
        return Links(own.indptr.astype(np.int64), columns, own.data, len(x_rows))

    def only(self, kept: Mask) -> "Links":
        if kept.all():
            return self
        starts = np.r_[0, kept.cumsum()][self.starts]
        return Links(starts, self.columns[kept], self.weights[kept], self.x_rows)
