"""A table made ready for comparing: standard columns, and rows at three degrees of whitening."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._runtime import Runtime
from ..._types import Floats, Ints, Mask
from ..tables.canonical import REACH, principal_axes, unit_rows
from ..tables.ranks import normal_scores

_SKEWED = 1.0
_MOST_CALLS, _FEWEST_MEASURED = 4, 50  # so many columns with more values never agree by chance
_MOST_AXES = 1024
_BEYOND_NOISE, _ROWS_A_FACTOR, _MOST_FACTORS = 1.5, 8, 30
# Effective dimensions, as shares of the rows or of the axes. Few suit a few strong factors, and
# many suit a signal that is spread thin.
_DIMENSIONS = (0.08, 0.2, 0.5)
_LARGEST_SHARE = 0.9  # of the axes


def _standard(values: Floats) -> Floats:
    """Mean 0 and variance 1 where observed, and 0 in gaps and in constant columns."""
    seen = values == values
    counts, filled = np.maximum(seen.sum(0), 1), np.where(seen, values, 0)
    filled /= np.maximum(np.abs(filled).max(0), 1e-300)
    filled -= filled.sum(0) / counts
    filled *= seen
    spread = np.sqrt(np.einsum("ik,ik->k", filled, filled) / counts)
    return np.divide(filled, np.where(spread > 1e-12, spread, np.inf), out=filled)


def _clipped(z: Floats) -> Floats:
    return np.clip(z, -REACH, REACH).astype(np.float32)


def _standardised(values: Floats) -> tuple[Floats, Floats]:
    """With the skewed columns ranked, such as counts; and those columns as they were."""
    z = _standard(values)
    skewed = np.abs(np.einsum("ik,ik,ik->k", z, z, z)) > _SKEWED * np.einsum("ik,ik->k", z, z)
    unranked, own = _clipped(z[:, skewed]), values[:, skewed]
    z[:, skewed] = _standard(np.where(np.isnan(own), np.nan, normal_scores(own, Runtime())))
    return _clipped(z), unranked


def group_means(values: Floats, groups: Ints) -> Floats:
    """Each row becomes the mean of its group."""
    shares = (1 / np.bincount(groups)[groups]).astype(values.dtype)
    return (sparse.csr_array((shares, (groups, np.arange(len(groups))))) @ values)[groups]


@dataclass(frozen=True)
class Wide:
    z: Floats  # float32, with no constant column
    names: np.ndarray
    #: The skewed columns without ranking, which would blow up slight noise in a heap of zeros.
    unranked: Floats
    subjects: Ints | None = None  # rows that share a number are expected to be alike

    @classmethod
    def of(cls, values: Floats, names: np.ndarray) -> "Wide":
        step = max((1 << 20) // len(values), 1)
        pieces = [
            _standardised(values[:, k : k + step]) for k in range(0, max(values.shape[1], 1), step)
        ]
        z, unranked = (np.concatenate(part, axis=1) for part in zip(*pieces, strict=True))
        varies = z.any(0)
        return cls(z if varies.all() else z[:, varies], names[varies], unranked)

    @cached_property
    def empty(self) -> Mask:
        """Rows with nothing observed."""
        return np.asarray(~self.z.any(1))

    @cached_property
    def components(self) -> tuple[Floats, Floats]:
        """The leading variances, and the rows along those axes."""
        variances, axes = principal_axes(self.z, _MOST_AXES)
        return variances, self.z @ axes

    @cached_property
    def kinds(self) -> Ints:
        """A number for each row, which identical rows share."""
        return np.unique([hash(row.tobytes()) for row in self.z], return_inverse=True)[1]

    @cached_property
    def exact_copies(self) -> tuple[Ints, Ints]:
        """Rows that repeat an earlier one digit for digit, and those; unless they hold calls."""
        firsts = np.unique(self.kinds, return_index=True)[1][self.kinds]
        copies = np.flatnonzero((firsts != np.arange(len(firsts))) & ~self.empty)
        if len(copies):
            levels = (np.diff(np.sort(self.z[:, :_MOST_AXES], 0), axis=0) != 0).sum(0) + 1
            copies = copies[: len(copies) * ((levels > _MOST_CALLS).sum() >= _FEWEST_MEASURED)]
        return copies, firsts[copies]

    def within(self, groups: Ints) -> "Wide":
        """Without the groups' means."""
        z = (self.z - group_means(self.z, groups)) * ~self.empty[:, None]
        return Wide(_clipped(_standard(z.astype(float))), self.names, z[:, :0], self.subjects)

    def likenesses(self) -> tuple[Floats, list[Floats]]:
        """For comparing its own rows: their values, and several sets of unit vectors."""
        if 2 * self.unranked.shape[1] > self.z.shape[1]:
            return self.unranked, [*self.clouds, unit_rows(self.unranked)]
        return self.z, self.clouds

    @cached_property
    def cleared(self) -> "Wide":
        """Without the factors that many columns share, such as batches, which mask single links."""
        (variances, points), (n, width) = self.components, self.z.shape
        if width < n or not len(variances):
            return self
        edge = np.median(variances) * (1 + np.sqrt(n / width)) ** 2  # Marchenko and Pastur's
        count = min((variances > _BEYOND_NOISE * edge).sum(), n // _ROWS_A_FACTOR, _MOST_FACTORS)
        if not count:
            return self
        factors = unit_rows(points[:, :count].T)
        z = self.z - factors.T @ (factors @ self.z)
        z /= np.maximum(np.sqrt(np.einsum("ik,ik->k", z, z) / n), np.float32(0.1))
        return Wide(z, self.names, z[:, :0])

    @cached_property
    def clouds(self) -> list[Floats]:
        """The rows as unit vectors, with an axis of variance v scaled by 1 / sqrt(v + t)."""
        variances, points = self.components
        grid = variances[0] * np.logspace(-6, 2, 64, dtype=np.float32)
        dimensions = (variances / (variances + grid[:, None])).sum(1)
        size = min(len(points), len(variances) * _LARGEST_SHARE / _DIMENSIONS[-1])
        softenings = (grid[np.abs(dimensions - share * size).argmin()] for share in _DIMENSIONS)
        return [unit_rows(points / np.sqrt(variances + t)) for t in softenings]
