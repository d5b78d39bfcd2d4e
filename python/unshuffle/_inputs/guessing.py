"""`family="auto"`: a family for one response, from its values alone."""

import numpy as np

from .._types import Floats

# Whole numbers are measurements, such as heights in millimetres, if their mean is this many
# standard deviations above 0; unless their variance is within this factor of their mean.
_FAR_FROM_ZERO, _POISSON_LIKE = 4.0, 1.5
_SKEWED = 1.0


def _skewness(values: Floats) -> float:
    centred = values / np.abs(values).max()
    centred -= centred.mean()
    return float((centred**3).mean() / max(centred.std() ** 3, 1e-300))


def guess_family(y: Floats, trials: Floats | None) -> str:
    """`trials` are those of the same entries, if the caller gave any."""
    seen = np.isfinite(y)
    values = y[seen]
    if not len(values) or values.min() < 0 or values.max() > 1e100:
        return "gaussian"
    whole = not (values % 1).any()
    if whole and trials is not None and (values <= trials[seen]).all():
        return "binomial"
    if whole and values.max() <= 1:
        return "bernoulli"
    if whole:
        mean, variance = values.mean(), values.var()
        fits = mean / _POISSON_LIKE <= variance <= mean * _POISSON_LIKE
        return "poisson" if fits or mean < _FAR_FROM_ZERO * np.sqrt(variance) else "gaussian"
    skewed = values.min() > 0 and _skewness(values) > _SKEWED
    return "gamma" if skewed else "gaussian"
