"""How likely each row is to be out of place or without a partner, before its data are seen.

The rates maximise the likelihood of each row on its own, a mixture of staying and moving. That is
concave in them, and it cannot lock onto the current pairing, as an update from the beliefs would.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import expit, log_expit

from .._glm.basis import orthogonalise
from .._types import Floats
from .problem import Problem

# A weak prior on the rate, worth this many moved and unmoved rows. It matters only where the data
# cannot tell mismatch from a weaker regression, as with a single binary response.
PRIOR_MOVED = 0.5
PRIOR_STAYED = 1.0
SLOPE_PRECISION = 0.1  # a normal prior on the standardised slopes keeps them finite
_SURE = 40.0  # log odds beyond which nothing changes


@dataclass(frozen=True)
class Prior:
    logits: Floats  # of staying, for each row
    match_coef: Floats | None
    order_evidence: float  # the log-likelihood ratio against an order that means nothing

    @property
    def rate(self) -> Floats:
        return expit(-self.logits)


def mixture_gain(logits: Floats | float, ratios: Floats) -> Floats:
    """Each row's log-likelihood, relative to a partner drawn at random from its block."""
    return np.logaddexp(log_expit(logits) + ratios, log_expit(-logits))


def _common_logit(ratios: Floats) -> float:
    def slope(logit: float) -> float:
        stays = expit(logit + ratios).sum() + PRIOR_STAYED
        return stays - (len(ratios) + PRIOR_STAYED + PRIOR_MOVED) * expit(logit)

    return brentq(slope, -_SURE, _SURE, xtol=1e-6)


def _logistic_model(covariates: Floats, ratios: Floats, rate: float | None) -> Floats:
    """The intercept and slopes of the logit of staying. A given `rate` fixes the mean rate."""
    basis = orthogonalise(covariates, intercept=True)
    design = basis.rows.T

    def with_level(beta: Floats) -> Floats:
        if rate is None:
            return beta
        rest = design[:, 1:] @ beta[1:]
        reach = _SURE + np.abs(rest).max()
        return np.r_[brentq(lambda b: expit(-b - rest).mean() - rate, -reach, reach), beta[1:]]

    def loss(beta: Floats) -> tuple[float, Floats]:
        beta = with_level(beta)
        logits = design @ beta
        stay = expit(logits)
        value = mixture_gain(logits, ratios).sum() - SLOPE_PRECISION * beta[1:] @ beta[1:] / 2
        gradient = (expit(logits + ratios) - stay) @ design - SLOPE_PRECISION * np.r_[0, beta[1:]]
        if rate is None:
            value += PRIOR_STAYED * log_expit(beta[0]) + PRIOR_MOVED * log_expit(-beta[0])
            gradient[0] += PRIOR_STAYED - (PRIOR_STAYED + PRIOR_MOVED) * expit(beta[0])
        else:
            drift = (stay * (1 - stay) + 1e-300) @ design
            gradient -= gradient[0] * drift / drift[0]
        return -value, -gradient

    start = np.r_[_common_logit(ratios), np.zeros(basis.rank - 1)]
    return basis.to_coef @ with_level(minimize(loss, start, jac=True, method="L-BFGS-B").x)


def estimate_prior(problem: Problem, ratios: Floats) -> Prior:
    """`ratios` holds each row's log-likelihood at home, less that of its block's average."""
    movable, rates, covariates = problem.movable, problem.rates, problem.covariates
    ratios, match_coef = ratios[movable], None
    if covariates is not None and movable.any() and (rates is None or 0 < rates[0] < 1):
        match_coef = _logistic_model(
            covariates[movable], ratios, None if rates is None else rates[0]
        )
        logits = match_coef[0] + covariates @ match_coef[1:]
    elif rates is not None:
        with np.errstate(divide="ignore"):
            logits = np.log1p(-rates) - np.log(rates)
    else:
        logits = np.full(problem.n, _common_logit(ratios))
    logits = np.where(problem.homes >= 0, np.minimum(logits, _SURE), -np.inf)
    return Prior(logits, match_coef, float(mixture_gain(logits[movable], ratios).sum()))


def partner_chances(problem: Problem, alone: Floats | None) -> Floats:
    """Each row's prior chance of having a partner. `alone` holds the last beliefs, if any."""
    blocks = problem.data.blocks
    possible = (problem.pool > 0) & ~problem.known
    if problem.overlap is None:
        chances = np.minimum(problem.pool / blocks.y_sizes[blocks.y], 1.0)
    elif isinstance(problem.overlap, float):
        share = (problem.overlap * problem.n - problem.known.sum()) / max(possible.sum(), 1)
        chances = np.full(problem.n, np.clip(share, 1e-6, 1))
    else:
        lone = 0.25 * possible.sum() if alone is None else alone[possible].sum()
        chances = np.full(problem.n, 1 - (lone + PRIOR_MOVED) / (possible.sum() + 1))
    return np.where(possible, chances, problem.known)
