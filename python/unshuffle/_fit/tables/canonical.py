"""A quick score for any two tables: Student's t on their cross-fitted canonical variates.

Each table is whitened once, without regard to the pairing. A fit to some pairs is then one small
product and its singular vectors, so many pairings can be tried.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from ..._runtime import Runtime
from ..._types import Floats, Ints
from .folds import FOLDS, FoldedPairs

SAMPLE = 4096
REACH = 4.0  # standard deviations at which a value is clipped
_MOST_AXES = 96
_FEWEST_AXES = 16
_CELLS = 1 << 24  # of a cloud, which has fewer axes if it is long
_CELLS_AT_ONCE = 1 << 20
_VARIATES = 16
_FREEDOM = 6.0
_BEYOND_CHANCE = 1.5  # standard errors, below which a variate is dropped
_CLOSEST = 0.999


def principal_axes(Z: Floats, most: int) -> tuple[Floats, Floats]:
    """The leading variances and axes of a centred table, at a cost linear in its longer side."""
    n, m = Z.shape
    if not Z.any():
        return np.empty(0), np.empty((m, 0))
    values, vectors = eigh(Z.T @ Z if m <= n else Z @ Z.T, driver="evd", check_finite=False)
    kept = np.flatnonzero(values > 100 * np.finfo(Z.dtype).eps * values[-1])[::-1][:most]
    values, vectors = values[kept], vectors[:, kept]
    return values / n, vectors if m <= n else Z.T @ (vectors / np.sqrt(values))


def unit_rows(points: Floats) -> Floats:
    return points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-3)


@dataclass(frozen=True)
class Cloud:
    """A table's rows along its leading axes, each scaled to about unit spread."""

    points: Floats
    spreads: Floats  # of the axes before that

    @classmethod
    def of_components(cls, variances: Floats, components: Floats) -> "Cloud":
        # Axes that are small beside the sampling error of the rest would only add noise.
        kept = variances[:_MOST_AXES].astype(float)
        spreads = np.sqrt(kept + kept.sum() / min(len(components), SAMPLE))
        return cls(components[:, :_MOST_AXES] / spreads, spreads)

    def directions(self) -> list[Floats]:
        """The rows as unit vectors, nearly whitened and not at all."""
        scales = (self.spreads / self.spreads.max(initial=1e-300)).astype(np.float32)
        return [unit_rows(self.points.astype(np.float32) * scales**power) for power in (0.3, 1)]


def whitened(read: Callable[[Ints], Floats], n: int) -> Cloud:
    """Of a table of n rows, which `read` returns with any gaps."""
    sample = read(np.arange(0, n, -(-n // SAMPLE)))
    counts = np.maximum((sample == sample).sum(0), 1)
    mean = np.nansum(sample, 0) / counts
    spread = np.sqrt(np.nansum((sample - mean) ** 2, 0) / counts)
    unit = np.where(spread > 1e-12 * np.abs(mean), spread, np.inf)

    def standard(values: Floats) -> Floats:
        return np.nan_to_num(np.clip((values - mean) / unit, -REACH, REACH), copy=False)

    most = int(np.clip(_CELLS // n, _FEWEST_AXES, _MOST_AXES))
    variances, axes = principal_axes(standard(sample), most)
    pieces = np.array_split(np.arange(n), 1 + n * len(mean) // _CELLS_AT_ONCE)
    components = [standard(read(rows)) @ axes for rows in pieces if len(rows)]
    return Cloud.of_components(variances, np.concatenate(components))


@dataclass(frozen=True)
class Canonical:
    """Row i of Y is scored by the fit without its fold."""

    x: Floats
    y: Floats
    folds: Ints
    x_maps: Floats  # (folds, x's axes, variates)
    y_maps: Floats
    correlations: Floats  # as held-out rows show them
    runtime: Runtime

    @classmethod
    def fit(
        cls, x: Floats, y: Floats, priorities: Ints, rows: Ints, partners: Ints, runtime: Runtime
    ) -> "Canonical":
        folds = priorities % FOLDS
        sums = FoldedPairs(x, y, partners, rows, folds[rows]).moments(FOLDS, runtime)
        left, _, right = np.linalg.svd(sums.xz.sum(0) - sums.xz, full_matrices=False)
        x_maps, y_maps = left[..., :_VARIATES], right.swapaxes(1, 2)[..., :_VARIATES]

        def held_out(a: Floats, products: Floats, b: Floats) -> Floats:
            return (a * (products @ b)).sum((0, 1)) / max(len(rows), 1)

        x_unit, y_unit = (
            np.sqrt(np.maximum(held_out(maps, own, maps), 0)) + 1e-9
            for maps, own in ((x_maps, sums.xx), (y_maps, sums.zz))
        )
        found = np.minimum(held_out(x_maps, sums.xz, y_maps) / (x_unit * y_unit), 1)
        # Folds vouch for each other, which doubles the variance of what chance gives.
        chance = _BEYOND_CHANCE**2 * 2 * np.maximum(1 - found**2, 0) / max(len(rows), 1)
        kept = found > np.sqrt(chance)
        found -= chance / np.maximum(found, 1e-9)
        x_maps, y_maps = (x_maps / x_unit)[..., kept], (y_maps / y_unit)[..., kept]
        return cls(x, y, folds, x_maps, y_maps, np.minimum(found[kept], _CLOSEST), runtime)

    def distances(self, rows: Ints, columns: Ints) -> tuple[Floats, Floats]:
        """Each row's squared distance from what each of its columns predicts, and from the centre.

        Both have Student's constant added.
        """
        rho, noise = self.correlations, np.sqrt(1 - self.correlations**2)
        pairs = FoldedPairs(self.x, self.y, columns, rows, self.folds[rows])
        here = pairs.distances(self.x_maps * rho / noise, self.y_maps / noise, self.runtime)
        centre = pairs._replace(x_rows=np.full((len(rows), 1), -1, np.int32))
        anywhere = centre.distances(self.x_maps, self.y_maps, self.runtime)
        here += _FREEDOM - 2
        return here, anywhere + (_FREEDOM - 2)

    def ratios(self, rows: Ints, columns: Ints) -> Floats:
        """Each row's log-likelihood ratio with each of its columns, against a random partner."""
        (here, anywhere), rho = self.distances(rows, columns), self.correlations
        found = np.log(np.divide(anywhere, here, out=here), out=here)
        found *= (_FREEDOM + len(rho)) / 2
        return np.subtract(found, np.log1p(-(rho**2)).sum() / 2, out=found)
