"""Cox's partial likelihood, with Breslow's rule for ties, on weighted pairs of rows.

At each time of an event, the rows at risk have the total risk S = sum(w exp(eta)), and the baseline
hazard is the weight of the events over S. The log-likelihood is sum(w event eta) less
sum(events log S).
"""

from dataclasses import dataclass

import numpy as np

from .._inputs.survival import Survival
from .._runtime import Runtime
from .._types import Floats
from .basis import Basis
from .irls import STATUSES, Fit

_SETTLED = 1e-16  # the squared length of a step, in standard errors
_FLAT = 1e-9  # the same, at which a step that is still long means that the estimate is infinite
_LONG = 0.1  # in standard deviations of a regressor
_HALVINGS = 30
_SINGULAR = 1e-11  # the least curvature, as a share of the number of events


@dataclass(frozen=True)
class Pairs:
    survival: Survival
    x: Floats  # (rank, pairs)
    offset: Floats | float
    weights: Floats


class Partial:
    """The likelihood's terms at one beta. The risks are relative to the greatest."""

    def __init__(self, pairs: Pairs, beta: Floats) -> None:
        self.pairs, survival = pairs, pairs.survival
        eta = beta @ pairs.x + pairs.offset
        self.top = float(eta[pairs.weights > 0].max(initial=-1e300))
        self.risk = np.exp(np.minimum(eta - self.top, 50))
        self._ending = survival.ending(pairs.weights)
        self._totals = np.maximum(survival.at_risk(pairs.weights * self.risk), 1e-300)
        self.hazards = self._ending / self._totals
        observed = (pairs.weights * survival.events) @ (eta - self.top)
        self.loglik = float(observed - self._ending @ np.log(self._totals))

    def _centres(self) -> Floats:
        """The regressors' mean over the rows at risk, at each time."""
        weighted = self.pairs.weights * self.risk
        sums = [self.pairs.survival.at_risk(weighted * row) for row in self.pairs.x]
        return np.transpose(sums) / self._totals[:, None]

    def derivatives(self) -> tuple[Floats, Floats]:
        """The gradient, and minus the Hessian."""
        pairs, centres = self.pairs, self._centres()
        expected = pairs.weights * self.risk * pairs.survival.accumulated(self.hazards)
        gradient = pairs.x @ (pairs.weights * pairs.survival.events - expected)
        return gradient, pairs.x * expected @ pairs.x.T - centres.T * self._ending @ centres

    def scores(self) -> Floats:
        """Each pair's part in the gradient, for a weight of 1 (Lin and Wei, 1989)."""
        survival, x, centres = self.pairs.survival, self.pairs.x.T, self._centres()
        observed = (x - centres[survival.steps - 1]) * survival.events[:, None]
        expected = x * survival.accumulated(self.hazards)[:, None]
        expected -= survival.accumulated(centres * self.hazards[:, None])
        return observed - expected * self.risk[:, None]


def fit_cox(
    pairs: Pairs, basis: Basis, runtime: Runtime, start: Floats | None = None, max_iter: int = 100
) -> tuple[Fit, Partial, Floats]:
    """By Newton's method. Also returns the terms at the estimate, and the inverse Hessian."""
    penalty = basis.penalty if basis.penalty.size else np.zeros((basis.rank, basis.rank))
    beta = np.zeros(basis.rank) if start is None else start
    partial, status, steps = Partial(pairs, beta), "not_converged", 0
    least = _SINGULAR * max(float(pairs.weights @ pairs.survival.events), 1e-100)
    while True:
        runtime.stage(f"Cox model, step {steps + 1}")
        gradient, hessian = partial.derivatives()
        sizes, axes = np.linalg.eigh(hessian + penalty)
        inverse = axes * np.where(sizes > least, 1 / np.maximum(sizes, least), 0) @ axes.T
        step = inverse @ (gradient := gradient - penalty @ beta)
        if step @ gradient < _FLAT and np.abs(step).max() > _LONG:
            status = "separated"
        elif step @ gradient < _SETTLED * max(1, least / _SINGULAR):
            lost = "separated" if np.abs(beta @ axes[:, 0]) > 1 else "rank_deficient"
            status = "converged" if sizes[0] > least else lost
        if status != "not_converged" or steps == max_iter:
            break
        floor = partial.loglik - beta @ penalty @ beta / 2 - 1e-13 * abs(partial.loglik)
        for _ in range(_HALVINGS):
            partial = Partial(pairs, trial := beta + step)
            if partial.loglik - trial @ penalty @ trial / 2 >= floor:
                break
            step = step / 2
        beta, steps = trial, steps + 1
    covariance = (basis.to_coef @ inverse @ basis.to_coef.T)[None]
    if status == "rank_deficient":
        covariance *= np.nan
    fit = Fit(
        basis, beta[None], np.ones(1), np.flatnonzero(status == STATUSES), np.array([steps]),
        np.array([-2 * partial.loglik]), np.einsum("laa->la", covariance), covariance,
    )  # fmt: skip
    return fit, partial, inverse
