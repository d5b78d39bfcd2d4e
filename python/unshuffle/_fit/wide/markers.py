"""Where each sample lies between two levels, by the columns that tell those apart best."""

import numpy as np
from scipy.special import polygamma

from ... import _core
from ..._runtime import Runtime
from ..._types import Floats, Ints

_FOLDS = 24
_FEWEST_FOR_DEPTH = 300  # columns; with fewer, a sample's depth cannot be told from its markers
_WINSORISED = 0.15  # of each level at each end
_MOST_PRIOR_FREEDOM = 10.0  # of the markers' variances


def on_log_scale(values: Floats) -> Floats:
    """Counts and intensities as logs, over each sample's median ratio (Anders and Huber, 2010).

    Gaps get their column's mean.
    """
    z, seen = values.astype(np.float32), values == values
    positive = z[z > 0]
    if len(positive) and not (z < 0).any() and z[seen].mean() > 1.5 * np.median(z[seen]):
        common = (z > 0).sum(0) >= (z > 0).any(1).sum()
        logs, floor = np.log(np.where(z[:, common] > 0, z[:, common], 1)), positive[::7]
        if common.sum() >= _FEWEST_FOR_DEPTH:
            z /= np.exp(np.median(logs - logs.mean(0), 1, keepdims=True))
        z = np.log(z + 4 * np.quantile(floor, 0.01))  # which steadies the lowest counts
    z -= np.where(seen, z, 0).sum(0) / np.maximum(seen.sum(0), 1)
    return np.ascontiguousarray(np.where(seen, z, np.float32(0)))


def winsorised(z: Floats, codes: Ints) -> Floats:
    """Within each level, so that a wrong entry cannot hide its markers."""
    z = z.copy()
    for rows in (codes == k for k in np.flatnonzero(np.bincount(codes[codes >= 0]) > 2)):
        ordered, k = np.sort(z[rows], 0), max(int(_WINSORISED * rows.sum()), 1)
        z[rows] = np.clip(z[rows], ordered[k], ordered[-1 - k])
    return z


class Markers:
    """Learnt from the rows whose code is not -1. Variances are moderated (Smyth, 2004)."""

    def __init__(self, taught: Floats, codes: Ints) -> None:
        self._taught, self._codes = taught, codes
        members = (codes == np.unique(codes[codes >= 0])[:, None]).astype(np.float32)
        scatter = members @ (taught * taught) - (members @ taught) ** 2 / members.sum(1)[:, None]
        freedom = max(members.sum() - len(members), 1)
        variances, totals = scatter.sum(0) / freedom, taught.var(0)
        logs = np.log(np.r_[variances[variances > 1e-5 * totals], 1e-6 * totals.mean() + 1e-30])
        excess = (1.48 * np.median(np.abs(logs - np.median(logs)))) ** 2 - polygamma(1, freedom / 2)
        self._prior = np.exp(np.median(logs)), min(2 / max(excess, 0.05) + 1, _MOST_PRIOR_FREEDOM)

    def place(
        self, z: Floats, rows: Ints, pair: tuple[int, int], priorities: Ints, runtime: Runtime
    ) -> tuple[Floats, Ints]:
        """These rows' positions, each without the rows of its priority; and the best markers."""
        folds = np.full(len(z), -1)
        folds[rows] = np.unique(priorities[rows], return_inverse=True)[1] % _FOLDS
        levels = np.select([self._codes == level for level in pair], [0, 1], -1)
        positions, best = _core.place_between(self._taught, levels, *self._prior, z, folds, runtime)
        return positions[rows], best
