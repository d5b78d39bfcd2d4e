"""Whether paired rows look like independent draws from their families."""

from dataclasses import dataclass

import numpy as np

from .._inputs.data import Data
from .._parameters import Parameters
from .._types import Floats, Mask

_MOST_RESPONSES = 128  # enough to see correlation, whose cost is quadratic in them
# Entries expected to vary less than this have Pearson residuals too skewed for normal theory.
_LEAST_VARIANCE = 0.02
_BEYOND_CHANCE = 4.0
# From these sizes on, a departure misleads the likelihood about which pairs are plausible.
_OVERDISPERSED = 1.5
_CORRELATED = 0.08


@dataclass(frozen=True)
class Adequacy:
    """Each departure from the model, and its size in standard errors."""

    dispersion: float  # of the families that fix it at 1
    dispersion_z: float
    correlation: float  # root mean square, beyond what chance gives
    correlation_z: float
    kurtosis_z: float  # of the Gaussian responses

    @property
    def overdispersed(self) -> bool:
        return self.dispersion > _OVERDISPERSED and self.dispersion_z > _BEYOND_CHANCE

    @property
    def correlated(self) -> bool:
        return self.correlation > _CORRELATED and self.correlation_z > _BEYOND_CHANCE

    @property
    def detectably_wrong(self) -> bool:
        return max(self.dispersion_z, self.correlation_z, self.kurtosis_z) > _BEYOND_CHANCE


def pearson_residuals(paired: Data, model: Parameters) -> Floats:
    """For tables whose rows line up. NaN where missing or nearly certain."""
    eta = model.linear_predictor(paired.X, paired.offset, paired.exposure)
    mean = paired.families.mean(
        np.minimum(eta, np.where(paired.families.among("gaussian"), np.inf, 200))
    )
    variance = paired.families.variance(mean, model.dispersion)
    if paired.trials is not None:
        mean, variance = mean * paired.trials, variance * paired.trials
    least = np.where(paired.families.among("gaussian", "gamma"), 0, _LEAST_VARIANCE)
    return (paired.Y - mean) / np.sqrt(np.where(variance > least, variance, np.nan))


def _dispersion(count: float, total: float, squared: float, freedom: float) -> tuple[float, float]:
    """From the sums of some squared residuals, and of their squares."""
    if count < 2:
        return 1.0, 0.0
    mean = total / count
    spread = np.sqrt(max(squared / count - mean**2, 1.0) / count)
    return float(mean / freedom), float((mean / freedom - 1) / spread)


def pearson_powers(paired: Data, model: Parameters) -> Floats:
    """Each response's sums of the powers 0, 2 and 4 of its residuals."""
    squares = pearson_residuals(paired, model) ** 2
    return np.array([(squares == squares).sum(0), np.nansum(squares, 0), np.nansum(squares**2, 0)])


def overdispersed_responses(powers: Floats) -> Mask:
    found = (_dispersion(count, total, squared, 1.0) for count, total, squared in powers.T)
    return np.array([size > _OVERDISPERSED and z > _BEYOND_CHANCE / 2 for size, z in found])


def _correlation(residuals: Floats, freedom: float) -> tuple[float, float]:
    residuals = residuals[:, :: -(-residuals.shape[1] // _MOST_RESPONSES)]
    pairs = np.triu_indices(residuals.shape[1], 1)
    products = (residuals.T @ residuals)[pairs]
    squares = residuals**2
    chance = (squares.T @ squares)[pairs]
    if not (usable := chance > 0).any():
        return 0.0, 0.0
    # Each ratio is about chi-squared on one degree; the cube root makes their mean normal.
    ratio, variance = (
        (products[usable] ** 2 / chance[usable]).mean() * freedom,
        2 / (9 * usable.sum()),
    )
    size = np.sqrt(max(ratio - 1, 0) / len(residuals))
    return float(size), float((np.cbrt(ratio) - 1 + variance) / np.sqrt(variance))


def assess(paired: Data, model: Parameters, fitted_share: float) -> Adequacy:
    """`fitted_share` is the share of these rows' degrees of freedom that the fit used up."""
    residuals = pearson_residuals(paired, model)
    seen = np.isfinite(residuals)
    residuals = np.clip(np.where(seen, residuals, 0), -1e30, 1e30)
    freedom = max(1 - fitted_share, 0.05)
    fixed = paired.families.among("poisson", "binomial")
    squares = residuals[:, fixed] ** 2
    dispersion = _dispersion(seen[:, fixed].sum(), squares.sum(), (squares**2).sum(), freedom)
    kurtosis_z = 0.0
    normal = paired.families.among("gaussian")
    squares = residuals[:, normal][seen[:, normal]] ** 2
    if squares.sum() > 0:
        kurtosis_z = ((squares**2).mean() / squares.mean() ** 2 - 3) / np.sqrt(24 / len(squares))
    return Adequacy(*dispersion, *_correlation(residuals, freedom), float(kurtosis_z))
