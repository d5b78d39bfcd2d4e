"""Candidate pairs, listed by row of Y."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy import sparse

from ... import _core
from ..._runtime import Runtime
from ..._types import Floats, Ints, Mask
from ..._warnings import DataWarning, warn


class Verdict(IntEnum):
    FALSE = -1
    NONE = 0
    TRUE = 1  # these two are from a review, and show what the linker's scores are worth
    KNOWN = 2


def gathered(starts: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Of these rows of a ragged list: their new starts, and the numbers of their entries."""
    counts = starts[rows + 1] - starts[rows]
    own = np.r_[0, counts.cumsum()]
    return own, np.repeat(starts[rows] - own[:-1], counts) + np.arange(own[-1])


@dataclass(frozen=True)
class Links:
    """Row i of Y has the pairs starts[i] to starts[i + 1]."""

    starts: Ints
    columns: Ints  # rows of X
    weights: Floats  # the linker's log odds
    x_rows: int
    verdicts: Ints | None = None  # of each pair
    shared: bool = False  # any number of rows of Y may belong to one row of X
    units: Ints | None = None  # if X has several rows for a unit, each row's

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
        matrix.sort_indices()
        starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
        return cls(starts, columns, matrix.data, shape[1])

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def rows(self) -> Ints:
        """Each pair's row of Y."""
        return np.repeat(np.arange(len(self.counts), dtype=np.int32), self.counts)

    @property
    def arrays(self) -> tuple[Ints, Ints, int]:
        """As the core takes them."""
        return self.starts, self.columns, 0 if self.shared else self.x_rows

    @property
    def marks(self) -> Ints:
        return np.zeros(len(self.columns), np.int8) if self.verdicts is None else self.verdicts

    @property
    def claims(self) -> Ints:
        """Two pairs with the same number cannot both be true."""
        return self.claims_of(self.columns)

    def claims_of(self, columns: Ints) -> Ints:
        if self.shared:
            return np.arange(columns.size, dtype=np.int32).reshape(columns.shape)
        return columns if self.units is None else self.units[columns]

    def of_units(self) -> "Links":
        """With the units for its columns."""
        if self.units is None:
            return self
        columns = self.units[self.columns]
        return replace(self, columns=columns, x_rows=int(self.units.max()) + 1, units=None)

    def find(self, y_rows: Ints, x_rows: Ints) -> Ints:
        """Each pair's number, or -1."""
        listed = (self.rows.astype(np.int64) << 32) + self.columns
        wanted = (y_rows.astype(np.int64) << 32) + x_rows
        edges = np.minimum(np.searchsorted(listed, wanted), len(listed) - 1)
        return np.where(listed[edges] == wanted, edges, -1)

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

    def highest(self, count: int, runtime: Runtime, among: Mask | bool = True) -> Ints:
        """Each row's `count` pairs of greatest weight, filled up with -1."""
        positive = (self.weights - self.weights.min() + 1) * among
        return _core.greatest_edges(self.starts, positive, count, runtime)

    def best(self) -> Ints:
        """Each row's highest link, or -1. Of equals it takes the first in X."""
        highest = np.flatnonzero(self.weights == self.peaks(self.weights)[self.rows])[::-1]
        partners = np.full(len(self.counts), -1)
        partners[self.rows[highest]] = self.columns[highest]
        return partners

    def edges_of(self, y_rows: Ints) -> Ints:
        return gathered(self.starts, y_rows)[1]

    def _picked(self, starts: Ints, edges: Ints | Mask) -> "Links":
        verdicts = None if self.verdicts is None else self.verdicts[edges]
        columns, weights = self.columns[edges], self.weights[edges]
        return replace(self, starts=starts, columns=columns, weights=weights, verdicts=verdicts)

    def of_rows(self, y_rows: Ints) -> "Links":
        return self._picked(*gathered(self.starts, y_rows))

    def among(self, y_rows: Ints, x_rows: Ints) -> "Links":
        """Of some rows of Y, whose links all lead to these sorted rows of X."""
        own = self.of_rows(y_rows)
        columns = np.searchsorted(x_rows, own.columns).astype(np.int32)
        return replace(own, columns=columns, x_rows=len(x_rows))

    def only(self, kept: Mask) -> "Links":
        return self if kept.all() else self._picked(np.r_[0, kept.cumsum()][self.starts], kept)
