"""Each row's distribution under known coefficients, and how far apart two rows' are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._families import Families
from .._pairs import PairCosts, Side
from .._types import Floats, Ints


@dataclass(frozen=True)
class Population:
    """Entry [i, l] has log-density y * theta - cumulant, and is observed with some chance."""

    families: Families
    eta: Floats
    dispersion: Floats
    trials: Floats  # for each response; 1 outside the binomial ones
    observed: float

    @cached_property
    def terms(self) -> tuple[Floats, Floats, Floats, Floats]:
        """theta, the cumulant, and the mean and variance of y."""
        # Moving a Gaussian response changes no difference between rows, and saves digits.
        eta = self.eta - self.families.among("gaussian") * self.eta.mean(0)
        theta, cumulant = self.families.natural(eta, self.dispersion)
        mean = self.families.mean(eta)
        variance = self.families.variance(mean, self.dispersion)
        return (
            theta - theta.mean(0),
            cumulant * self.trials,
            mean * self.trials,
            variance * self.trials,
        )

    def between(self, i: Ints, j: Ints) -> tuple[Floats, Floats]:
        """The mean and variance of loglik(Y[i] | row i) - loglik(Y[i] | row j), term by term."""
        theta, cumulant, mean, variance = self.terms
        apart, q = theta[i] - theta[j], self.observed
        gaps = np.maximum(mean[i] * apart - (cumulant[i] - cumulant[j]), 0)
        return q * gaps.sum(-1), q * (variance[i] * apart**2 + (1 - q) * gaps**2).sum(-1)

    def factored(self) -> tuple[PairCosts, PairCosts]:
        """The same for all pairs, as matrix products."""
        theta, cumulant, mean, variance = self.terms
        q, own = self.observed, mean * theta - cumulant
        gap = PairCosts(Side.of(-q * mean, q * own.sum(1)), Side.of(theta, q * cumulant.sum(1)))
        left, right = [-2 * variance * theta, variance], [theta, theta**2]
        left_term, right_term = (variance * theta**2).sum(1), np.zeros(len(theta))
        if (lost := 1 - q) > 0:  # adds the squares of own - mean * theta[j] + cumulant[j]
            left = [
                left[0] - 2 * lost * own * mean,
                left[1] + lost * mean**2,
                2 * lost * own,
                -2 * lost * mean,
            ]
            right += [cumulant, theta * cumulant]
            left_term, right_term = left_term + lost * (own**2).sum(1), lost * (cumulant**2).sum(1)
        return gap, PairCosts(
            Side.of(q * np.hstack(left), q * left_term), Side.of(np.hstack(right), q * right_term)
        )

    def swap_exponent(self, i: Ints, j: Ints) -> Floats:
        """Chernoff's exponent for the swap of two rows being likelier than the truth.

        By symmetry the best tilt is one half, which makes it twice Bhattacharyya's distance.
        """
        a, b, d = self.eta[i], self.eta[j], self.dispersion
        distance = np.empty(a.shape)
        for name in dict.fromkeys(self.families):
            c = self.families.among(name)
            distance[:, c] = _bhattacharyya(name, a[:, c], b[:, c], d[c]) * self.trials[c]
        if self.observed < 1:
            distance = -np.log1p(self.observed * np.expm1(-distance))
        return 2 * np.maximum(distance, 0).sum(1)


def _bhattacharyya(name: str, a: Floats, b: Floats, dispersion: Floats) -> Floats:
    def softplus(x: Floats) -> Floats:
        return np.logaddexp(0, x)

    if name == "gaussian":
        return (a - b) ** 2 / (8 * dispersion)
    if name == "poisson":
        return (np.exp(a / 2) - np.exp(b / 2)) ** 2 / 2
    if name == "gamma":
        return (np.logaddexp((a - b) / 2, (b - a) / 2) - np.log(2)) / dispersion
    if name == "negative_binomial":
        a, b = a + np.log(dispersion), b + np.log(dispersion)
        middle = -np.log(-np.expm1(-(softplus(-a) + softplus(-b)) / 2))
        return ((softplus(a) + softplus(b)) / 2 - middle) / dispersion
    return (softplus(a) + softplus(b)) / 2 - softplus((a + b) / 2)
