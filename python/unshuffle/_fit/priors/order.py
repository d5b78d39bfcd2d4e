"""How likely each row is to be out of place, before its own data are seen.

    P(row i stays) = (1 - shuffled[i]) * logistic(coef[0] + covariates[i] @ coef[1:])

The first factor is from stretches.py. The second is the background, which is fitted to the
likelihood of each row on its own, a mixture of staying and moving (Slawski, Diao and Ben-David,
2021). That cannot lock onto the current pairing, as an update from the posterior would.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import expit, log_expit, logit

from ..._glm.basis import orthogonalise
from ..._runtime import Runtime
from ..._types import Floats
from ..tables.layout import Layout
from .rates import RATES, RateCurve, mixture_gain

# A weak prior on the rate, worth this many moved and unmoved rows. It matters only where the data
# cannot tell mismatch from a weaker regression, as with a single binary response.
PRIOR_MOVED, PRIOR_STAYED = 0.5, 1.0
SLOPE_PRECISION = 0.1  # a normal prior on the standardised slopes keeps them finite
HEAVY = 0.6  # above this rate, what is fitted from the given order may have stopped short
_SURE = 40.0  # log odds beyond which nothing changes


@dataclass(frozen=True)
class PairPrior:
    """It has no rows, so any part of a table can apply it to its own."""

    coef: Floats  # of the background's logit of staying: an intercept, and any covariates' slopes
    stated: bool = False  # the intercept is added to the logits of the caller's own rates
    order_evidence: float = 0.0  # the log-likelihood ratio against an order that means nothing

    @classmethod
    def even(cls, rate: float) -> "PairPrior":
        return cls(np.array([-logit(rate)]))

    @classmethod
    def as_stated(cls) -> "PairPrior":
        return cls(np.zeros(1), stated=True)

    @classmethod
    def fitted(cls, layout: Layout, ratios: Floats, runtime: Runtime) -> "PairPrior":
        """`ratios` holds each row's log-likelihood at home, less that with a random partner."""
        movable, rates, covariates = layout.movable, layout.rates, layout.covariates
        own, counts = outside_stretches(layout, ratios)[movable], prior_counts(layout)
        prior = cls.as_stated()
        if rates is None:
            curve = RateCurve.of_rows(own, runtime) + RateCurve.of_counts(*counts)
            prior = cls(np.array([-curve.peak]))
        if covariates is not None and movable.any() and (rates is None or 0 < rates[0] < 1):
            rate = None if rates is None else rates[0]
            prior = cls(_logistic_model(covariates[movable], own, rate, counts, prior.coef[0]))
        gain = mixture_gain(prior.logits(layout)[movable], ratios[movable]).sum()
        return replace(prior, order_evidence=float(gain))

    @property
    def match_coef(self) -> Floats | None:
        return self.coef if len(self.coef) > 1 else None

    def background(self, layout: Layout) -> Floats:
        """Each row's logit of staying, if it is in no shuffled stretch."""
        logits = np.full(layout.n, self.coef[0])
        if self.stated and layout.rates is not None:
            logits -= logit(layout.rates)
        if self.match_coef is not None and layout.covariates is not None:
            logits += layout.covariates @ self.coef[1:]
        return np.minimum(logits, _SURE)

    def logits(self, layout: Layout) -> Floats:
        """Of staying. A row with no home has moved, and one with no other choice has not."""
        logits = self.background(layout)
        if (shuffled := layout.shuffled) is not None:
            own = np.flatnonzero(shuffled)
            logits[own] = np.log1p(-shuffled[own]) - np.logaddexp(
                -logits[own], np.log(shuffled[own])
            )
        return np.where(layout.movable, logits, np.where(layout.homes >= 0, _SURE, -np.inf))

    def rates(self, layout: Layout) -> Floats:
        return expit(-self.logits(layout))

    def mean_rate(self, layout: Layout) -> float:
        """Of the background, over the rows that may move."""
        rates = expit(-self.background(layout)[layout.movable])
        return float(rates.mean()) if len(rates) else 0.0

    def at(self, layout: Layout, rate: float) -> "PairPrior":
        """The same differences between rows, with this `mean_rate`."""
        shift = _level(np.maximum(self.background(layout)[layout.movable], -_SURE), rate)
        return PairPrior(np.r_[self.coef[0] + shift, self.coef[1:]], self.stated)

    def design(self, layout: Layout, to_coef: Floats) -> Floats:
        """The gradient of each row's logit in some parameters b, where coef = to_coef @ b."""
        slopes = 0 if layout.covariates is None else layout.covariates @ to_coef[1:]
        share: Floats = layout.movable.astype(float)
        if layout.shuffled is not None:
            share *= expit(-self.background(layout)) / self.rates(layout)
        return (to_coef[0] + slopes) * share[:, None]


def outside_stretches(layout: Layout, ratios: Floats) -> Floats:
    """The ratios as the background sees them: a row that it leaves may be shuffled anyway."""
    if layout.shuffled is None:
        return ratios
    return mixture_gain(np.minimum(-logit(layout.shuffled), _SURE), ratios)


def _level(logits: Floats, rate: float) -> float:
    """What to add to the logits of staying for them to have this mean rate."""
    if not len(logits):
        return 0.0
    if np.ptp(logits) == 0:
        return float(-logit(rate) - logits[0])
    reach = _SURE + np.abs(logits).max()
    return brentq(lambda shift: expit(-shift - logits).mean() - rate, -reach, reach)


def is_heavy(layout: Layout, rates: Floats) -> bool:
    rates = rates[layout.pool > 1]
    return bool(len(rates) and rates.mean() > HEAVY)


def family_null_rate(layout: Layout) -> float:
    """A family that passed its checks may still be wrong by as much as they cannot see."""
    return 0.5 / np.sqrt(max(layout.movable.sum() / layout.share, 1))


def audit_counts(layout: Layout) -> tuple[float, float]:
    """What an audit is worth, as numbers of rows that the background moved and left.

    Its sample is of all the rows, and a shuffled row may land on its own place.
    """
    if layout.audit is None or not layout.movable.any():
        return 0.0, 0.0
    checked, wrong = layout.audit
    seen = (1 - 1 / layout.pool[layout.movable]).sum() / layout.counted.sum()
    explained = layout.displaced + (0.0 if layout.shuffled is None else layout.shuffled)
    moved = max(wrong - checked * explained[layout.counted].mean(), 0)
    rate = min(moved / (checked * seen), 1)
    rows = checked * seen * max(1 - rate, 1 / checked) / max(1 - rate * seen, 1 / checked)
    return rows * rate, rows * (1 - rate)


def audit_objection(layout: Layout, responses: RateCurve | float) -> float:
    """The log-likelihood ratio against one rate for the audit and the responses, or this rate."""
    if layout.audit is None:
        return 0.0
    audit = RateCurve.of_counts(*audit_counts(layout))
    if isinstance(responses, RateCurve):
        return audit.loglik.max() + responses.loglik.max() - (audit + responses).loglik.max()
    return float(audit.loglik.max() - np.interp(responses, RATES, audit.loglik))


def prior_counts(layout: Layout) -> tuple[float, float]:
    """The moved and unmoved rows that the prior on the rate is worth."""
    moved, stayed = audit_counts(layout)
    return PRIOR_MOVED + moved, PRIOR_STAYED + stayed


def _logistic_model(
    covariates: Floats,
    ratios: Floats,
    rate: float | None,
    counts: tuple[float, float],
    start: float,
) -> Floats:
    """The intercept and slopes of the logit of staying. A given `rate` fixes the mean rate."""
    basis = orthogonalise(covariates, intercept=True)
    design = basis.rows.T

    def with_level(beta: Floats) -> Floats:
        return beta if rate is None else np.r_[_level(design[:, 1:] @ beta[1:], rate), beta[1:]]

    def loss(beta: Floats) -> tuple[float, Floats]:
        beta = with_level(beta)
        logits = design @ beta
        stay = expit(logits)
        value = mixture_gain(logits, ratios).sum() - SLOPE_PRECISION * beta[1:] @ beta[1:] / 2
        gradient = (expit(logits + ratios) - stay) @ design - SLOPE_PRECISION * np.r_[0, beta[1:]]
        if rate is None:
            value += counts[1] * log_expit(beta[0]) + counts[0] * log_expit(-beta[0])
            gradient[0] += counts[1] - sum(counts) * expit(beta[0])
        else:
            drift = (stay * (1 - stay) + 1e-300) @ design
            gradient -= gradient[0] * drift / drift[0]
        return -value, -gradient

    found = minimize(loss, np.r_[start, np.zeros(basis.rank - 1)], jac=True, method="L-BFGS-B")
    return basis.to_coef @ with_level(found.x)
