"""The responses as ranks, which no family, skew or outlier affects."""

import numpy as np
from scipy.special import betaln, ndtr, stdtrit

from ... import _core
from ..._inputs.data import Data
from ..._runtime import Runtime
from ..._types import Floats, Ints

_KNOTS = ndtr(np.linspace(-4, 4, 33))  # even on the normal scale
_LEAST_SCALE = 0.005  # of logs, or of anything else of about unit size


def per_unit(data: Data, rows: Ints) -> Floats:
    """Some rows of Y, for one trial or one unit of exposure."""
    Y = (
        data.Y[rows]
        if data.trials is None
        else data.Y[rows] / np.maximum(data.trials[rows], 1e-300)
    )
    return Y if data.exposure is None else Y / data.exposure[rows, None]


class Ranking:
    """A sample's distribution function at some knots, with ties at their middle."""

    def __init__(self, sample: Floats) -> None:
        values, counts = np.unique(sample, return_counts=True)
        levels = (counts.cumsum() - counts / 2) / len(sample)
        knots = np.unique(np.minimum(np.searchsorted(levels, _KNOTS), len(values) - 1))
        self.values, self.levels = values[knots], levels[knots]


def tie_variance(values: Floats) -> float:
    """A floor on the noise of the standardised values, without which a fit collapses onto a heap.

    A value that a share s of the rows have is known only to about s standard deviations.
    """
    return float(((np.unique(values, return_counts=True)[1] / len(values)) ** 3).sum() + 1e-9)


def normal_scores(Y: Floats, runtime: Runtime) -> Floats:
    """Each column's ranks on the normal scale, centred, and 0 where it is missing."""
    return _core.normal_scores(Y, runtime)


def heavy_log_density(values: Floats, sample: Floats, freedom: float) -> Floats:
    """Of Student's t with the sample's median and spread, which its outliers do not affect."""
    centre = np.median(sample)
    scale = max(np.median(np.abs(sample - centre)) / stdtrit(freedom, 0.75), _LEAST_SCALE)
    constant = -betaln(freedom / 2, 0.5) - np.log(scale * np.sqrt(freedom))
    return constant - (freedom + 1) / 2 * np.log1p(((values - centre) / scale) ** 2 / freedom)
