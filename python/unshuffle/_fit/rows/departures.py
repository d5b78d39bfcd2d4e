"""Ways in which the family may be wrong, as scores whose mean is 0 in place if it is right.

Most are Hermite polynomials of quantile residuals (Dunn and Smyth, 1996), which are standard normal
for any family that is right.
"""

import numpy as np
from scipy.special import betainc, gammainc, gammaincc, ndtri

from ..._types import Floats
from .likelihood import FamilyLikelihood, Point, Terms

_REACH = 3.0  # beyond this, a few rows would make a sum far from normal
_GRID = np.clip(ndtri((np.arange(4096) + 0.5) / 4096), -_REACH, _REACH)
_SQUARE, _FOURTH = (_GRID**2).mean(), (_GRID**4).mean()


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


def _residuals(likelihood: FamilyLikelihood, point: Point, terms: Terms) -> tuple[Floats, Floats]:
    """The quantile residuals at home, and 1 where they are observed."""
    families, (y, size) = likelihood.problem.data.families, likelihood.responses(terms.rows)
    mean, z = families.mean(terms.eta), np.empty(y.shape)
    rng = np.random.default_rng(likelihood.problem.keys[terms.rows[:8]])
    for k, (name, dispersion) in enumerate(zip(families, point.dispersion, strict=True)):
        if name == "gaussian":
            z[:, k] = (y[:, k] - mean[:, k]) / np.sqrt(dispersion)
        elif name == "gamma":
            z[:, k] = ndtri(gammainc(1 / dispersion, y[:, k] / (dispersion * mean[:, k])))
        else:
            low, high = (
                _at_most(name, y[:, k] - less, size[:, k], mean[:, k], dispersion)
                for less in (1, 0)
            )
            z[:, k] = ndtri(np.clip(low + rng.random(len(y)) * (high - low), 0, 1))
    return np.clip(z, -_REACH, _REACH) * (size > 0), (size > 0).astype(float)


def departures(
    likelihood: FamilyLikelihood, point: Point, terms: Terms, level: Floats
) -> dict[str, Floats]:
    """Some columns for each way. `level` is the standardised linear predictor at home."""
    (z, seen), g = _residuals(likelihood, point, terms), np.clip(level, -_REACH, _REACH)
    squares = z * z
    second, fourth = (squares - _SQUARE) * seen, (squares * squares - _FOURTH) * seen
    fixed = np.setdiff1d(np.arange(z.shape[1]), likelihood.dispersed)
    first, other = np.triu_indices(z.shape[1], 1)
    bend = terms.by_eta * g * g
    ways = {
        "overdispersion": second[:, fixed],
        "skew": z * (squares - 3),
        "heavy tails": fourth - 6 * second,
        "unequal variance": np.hstack([second * g, second * (g * g - 1)]),
        "a curved mean": np.hstack([bend, bend * g]),
        "correlation": z[:, first] * z[:, other],
        "a shared spread": (second[:, first] * second[:, other]).sum(1)[:, None][:, : len(first)],
    }
    return {name: columns for name, columns in ways.items() if columns.size}
