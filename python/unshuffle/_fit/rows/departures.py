"""Ways in which the family may be wrong, as scores whose mean is 0 if it is right.

Most are Hermite polynomials of quantile residuals (Dunn and Smyth, 1996), which are standard normal
for any family that is right. That makes them Neyman's smooth tests.
"""

import numpy as np
from scipy.special import betainc, gammainc, gammaincc, ndtri

from ..._families import Families
from ..._types import Floats, Ints

REACH = 3.0  # beyond this, a few rows would make a sum far from normal
_GRID = np.clip(ndtri((np.arange(4096) + 0.5) / 4096), -REACH, REACH)
_SQUARE, _FOURTH = (_GRID**2).mean(), (_GRID**4).mean()
_POINTS = 4  # a count has a range of quantiles, which its polynomials are averaged over


def _at_most(name: str, y: Floats, size: Floats, mean: Floats, dispersion: float) -> Floats:
    """The distribution function of a family of counts."""
    above = np.maximum(y + 1, 1)
    if name == "poisson":
        chance = gammaincc(above, size * mean)
    elif name == "negative_binomial":
        chance = betainc(1 / dispersion, above, 1 / (1 + dispersion * mean))
    else:
        chance = np.where(y < size, betainc(np.maximum(size - y, 1), above, 1 - mean), 1)
    return np.where(y < 0, 0, chance)


def _residuals(
    name: str, y: Floats, size: Floats, mean: Floats, dispersion: float, rng: np.random.Generator
) -> Floats:
    """With a row for each point of a count's range."""
    if name == "gaussian":
        return (y - mean)[None] / np.sqrt(dispersion)
    if name == "gamma":
        return ndtri(gammainc(1 / dispersion, y / (dispersion * mean)))[None]
    low, high = (_at_most(name, y - less, size, mean, dispersion) for less in (1, 0))
    points = (np.arange(_POINTS)[:, None] + rng.random(y.shape).ravel()) / _POINTS
    return ndtri(np.clip(low.ravel() + points * (high - low).ravel(), 0, 1)).reshape(-1, *y.shape)


def hermite_residuals(
    families: Families, dispersion: Floats, y: Floats, size: Floats, eta: Floats, seed: Ints
) -> Floats:
    """The first four polynomials, and 0 where y is missing. `eta` may have a leading axis."""
    mean, out = families.mean(eta), np.empty((4, *eta.shape))
    y, rng = np.broadcast_to(y, eta.shape), np.random.default_rng(seed)
    for k, name in enumerate(families):
        z = _residuals(name, y[..., k], size[:, k], mean[..., k], dispersion[k], rng)
        squares = np.square(np.clip(z, -REACH, REACH, out=z))
        second = squares - _SQUARE
        each = z, second, z * (squares - 3), squares * squares - _FOURTH - 6 * second
        for polynomial, target in zip(each, out, strict=True):
            target[..., k] = polynomial.mean(0)
    return out if size.all() else out * (size > 0)


def departures(
    families: Families, hermite: Floats, by_eta: Floats, level: Floats
) -> dict[str, Floats]:
    """Some columns for each way. `level` is the standardised linear predictor."""
    (first, second, third, fourth), g = hermite, np.clip(level, -REACH, REACH)
    one, other = np.triu_indices(len(families), 1)
    bend, shared = by_eta * g * g, (second[..., one] * second[..., other]).sum(-1, keepdims=True)
    ways = {
        "overdispersion": second[..., ~families.dispersed],
        "skew": third,
        "heavy tails": fourth,
        "unequal variance": np.concatenate([second * g, second * (g * g - 1)], -1),
        "a curved mean": np.concatenate([bend, bend * g], -1),
        "correlation": first[..., one] * first[..., other],
        "a shared spread": shared[..., : len(one)],
    }
    return {name: columns for name, columns in ways.items() if columns.shape[-1]}
