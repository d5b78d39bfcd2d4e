"""Cross-fitting: each fold of rows is scored by a fit to the others, so no row explains itself.

Every such fit here is a regression, which needs only sums of products. Those without a fold are the
total less its own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._runtime import Runtime
from ..._types import Floats, Ints

FOLDS = 5


@dataclass(frozen=True)
class Moments:
    """Weighted sums of products of x and z. Any leading axis is of folds. They add up."""

    xx: Floats
    xz: Floats
    zz: Floats

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.xx + other.xx, self.xz + other.xz, self.zz + other.zz)

    def __getitem__(self, fold: int) -> "Moments":
        return Moments(self.xx[fold], self.xz[fold], self.zz[fold])

    @property
    def total(self) -> "Moments":
        return Moments(self.xx.sum(0), self.xz.sum(0), self.zz.sum(0))

    @property
    def without_each(self) -> "Moments":
        return Moments(*(sums.sum(0) - sums for sums in (self.xx, self.xz, self.zz)))

    @property
    def weight(self) -> float:
        """Of one fold, if the first column of x is 1."""
        return max(float(self.xx[0, 0]), 1e-9)

    def regress(self) -> Floats:
        # The small ridge serves categories that these rows lack.
        return np.linalg.solve(self.xx + 1e-6 * self.weight * np.eye(len(self.xx)), self.xz)

    def scatter(self, coef: Floats) -> Floats:
        """Of the residuals."""
        cross = coef.T @ (self.xz - self.xx @ coef / 2)
        return self.zz - cross - cross.T


class FoldedPairs(NamedTuple):
    """Row `x_rows[e]` of x goes with row `z_rows[e]` of z."""

    x: Floats
    z: Floats
    x_rows: Ints
    z_rows: Ints
    folds: Ints

    @classmethod
    def aligned(cls, x: Floats, z: Floats, folds: Ints | None = None) -> "FoldedPairs":
        rows = np.arange(len(x), dtype=np.int32)
        return cls(x, z, rows, rows, 0 * rows if folds is None else folds)

    def moments(self, count: int, runtime: Runtime, weights: Floats | None = None) -> Moments:
        sums, p = _core.fold_products(self, weights, count, runtime), self.x.shape[1]
        return Moments(sums[:, :p, :p], sums[:, :p, p:], sums[:, p:, p:])

    def distances(self, x_maps: Floats, z_maps: Floats, runtime: Runtime) -> Floats:
        """|z @ z_maps[fold] - x @ x_maps[fold]|^2. `x_rows` may have columns; -1 stands for 0."""
        pairs = self._replace(x_rows=self.x_rows if self.x_rows.ndim > 1 else self.x_rows[:, None])
        found = _core.fold_distances(pairs, x_maps.swapaxes(1, 2), z_maps.swapaxes(1, 2), runtime)
        return found.reshape(self.x_rows.shape)
