"""The scatter of a fit's scores under sampling weights and clusters (Liang and Zeger, 1986)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._inputs.data import Data
from .._runtime import Runtime
from .._types import Floats, Ints
from .irls import Fit
from .sandwich import residuals

# Clusters that span parts travel with their sums. Past so many numbers, they are merged at random
# into a quarter as many, which loses next to nothing: any union of clusters is a cluster.
_MOST_CELLS = 1 << 24


def _totals(labels: np.ndarray, values: Floats) -> tuple[np.ndarray, Floats]:
    found, groups = np.unique(labels, return_inverse=True)
    adding = sparse.csr_array(
        (np.ones(len(groups)), (groups, np.arange(len(groups)))), (len(found), len(groups))
    )
    return found, adding @ values


@dataclass(frozen=True)
class ClusterScatter:
    """Those of two parts of a table add up."""

    closed: Floats  # (m, rank, rank), of the clusters that lie within one part
    count: int  # of those
    labels: np.ndarray  # of the others
    sums: Floats  # (labels, m * rank)
    rows: int
    merged: bool = False

    @classmethod
    def of(cls, data: Data, y_rows: Ints, x_rows: Ints, scores: Floats) -> "ClusterScatter":
        """`scores`, of shape (pairs, m, rank), are weighted. Without clusters, each is its own."""
        (n, m, rank), links = scores.shape, data.knowledge.links
        if (named := data.carried.get("cluster")) is not None:
            found = _totals(named.of_pairs(y_rows, x_rows), scores.reshape(n, m * rank))
            return cls(np.zeros((m, rank, rank)), 0, *found, n)
        if links is not None and links.shared:
            people = x_rows if links.units is None else links.units[x_rows]
            scores = _totals(people, scores.reshape(n, m * rank))[1].reshape(-1, m, rank)
        closed = scores.transpose(1, 2, 0) @ scores.swapaxes(0, 1)
        return cls(closed, len(scores), np.empty(0, np.uint64), np.empty((0, m * rank)), n)

    def __add__(self, other: "ClusterScatter") -> "ClusterScatter":
        labels, sums = _totals(np.r_[self.labels, other.labels], np.vstack([self.sums, other.sums]))
        if merged := self.merged or other.merged or sums.size > _MOST_CELLS:
            labels, sums = _totals(
                labels % np.uint64(max(_MOST_CELLS // 4 // len(sums.T), 64)), sums
            )
        closed, count = self.closed + other.closed, self.count + other.count
        return ClusterScatter(closed, count, labels, sums, self.rows + other.rows, merged)

    @property
    def clusters(self) -> int:
        return self.count + len(self.labels)

    @property
    def scatter(self) -> Floats:
        if self.clusters < 2:
            raise ValueError("cluster puts all the rows in one cluster; errors need several")
        sums = self.sums.reshape(-1, *self.closed.shape[:2])
        return self.closed + sums.transpose(1, 2, 0) @ sums.swapaxes(0, 1)

    @property
    def corrected(self) -> Floats:
        """Times G / (G - 1) * (n - 1) / n for G clusters, which HC1 turns into the usual rule."""
        return self.scatter * self.clusters / (self.clusters - 1) * (1 - 1 / self.rows)


def scatter_of_pairs(
    data: Data, fit: Fit, chances: sparse.csr_array, runtime: Runtime
) -> ClusterScatter:
    """Of each row's expected score. It is in the cluster of its likeliest partner.

    `chances` has Y's rows by X's, and holds any sampling weights.
    """
    rows, pairs, x = np.flatnonzero(np.diff(chances.indptr)), chances.tocoo(), fit.basis.rows.T
    chances, scores = chances[rows], np.empty((len(rows), *fit.beta.shape))
    for k in range(len(fit.beta)):  # one at a time, since the pairs can be many
        own = data.of_responses(slice(k, k + 1)), fit.of_responses(slice(k, k + 1))
        chances.data = pairs.data * residuals(*own, pairs.row, pairs.col, runtime)[:, 0]
        scores[:, k] = chances @ x
    chances.data = pairs.data
    return ClusterScatter.of(data, rows, likeliest(chances), scores)


def likeliest(chances: sparse.csr_array) -> Ints:
    """Each row's column. No row may be empty."""
    if not chances.nnz:
        return np.empty(0, int)
    counts, peaks = np.diff(chances.indptr), np.maximum.reduceat(chances.data, chances.indptr[:-1])
    highest = np.where(chances.data == np.repeat(peaks, counts), chances.indices, -1)
    return np.maximum.reduceat(highest, chances.indptr[:-1])


def weighed(data: Data, chances: sparse.csr_array) -> sparse.csr_array:
    """Times each pair's sampling weight. A pair with none is left out."""
    if "weights" not in data.carried:
        return chances
    y_rows = np.repeat(np.arange(chances.shape[0]), np.diff(chances.indptr))
    found = chances.copy()
    found.data *= data.pair_weights(y_rows, chances.indices)
    found.eliminate_zeros()
    return found


def as_matrix(y_rows: Ints, x_rows: Ints, weights: Floats, data: Data) -> sparse.csr_array:
    return sparse.csr_array((weights, (y_rows, x_rows)), (len(data.Y), len(data.X)))
