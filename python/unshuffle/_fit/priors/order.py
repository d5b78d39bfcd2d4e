"""How likely each row is to be out of place, before its data are seen.

The rates maximise the likelihood of each row on its own, a mixture of staying and moving. That is
concave in them, and it cannot lock onto the current pairing, as an update from the beliefs would.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import expit, log_expit, logit

from ..._glm.basis import orthogonalise
from ..._types import Floats, Ints
from ..layout import Layout

# A weak prior on the rate, worth this many moved and unmoved rows. It matters only where the data
# cannot tell mismatch from a weaker regression, as with a single binary response.
PRIOR_MOVED = 0.5
PRIOR_STAYED = 1.0
SLOPE_PRECISION = 0.1  # a normal prior on the standardised slopes keeps them finite
# Rightly paired tables hold misreported and freak rows that no model can tell from mismatch. Only a
# rate clearly above this one is evidence.
ALLOWANCE = 0.05
_LEAST_ALLOWANCE = 0.015
# No model of real data is right. Its error is taken to equal the sampling error of this many rows,
# so that evidence stops growing there, and a false alarm does not grow likelier with n.
TRUSTED_ROWS = 4000
HEAVY = 0.6  # above this rate, what is fitted from the given order may have stopped short
_ECHO_A_ROW = 0.1
_SURE = 40.0  # log odds beyond which nothing changes


@dataclass(frozen=True)
class Prior:
    logits: Floats  # of staying, for each row
    match_coef: Floats | None = None
    order_evidence: float = 0.0  # the log-likelihood ratio against an order that means nothing

    @property
    def rate(self) -> Floats:
        return expit(-self.logits)

    def at(self, layout: Layout, rate: float) -> "Prior":
        """The same differences between rows, with this mean rate over those that may move."""
        shift = _level(self.logits[layout.movable], rate)
        logits = np.where(layout.movable, self.logits + shift, self.logits)
        if self.match_coef is None:
            return Prior(logits)
        return Prior(logits, np.r_[self.match_coef[0] + shift, self.match_coef[1:]])


def _level(logits: Floats, rate: float) -> float:
    """What to add to the logits of staying for them to have this mean rate."""
    if not len(logits):
        return 0.0
    if np.ptp(logits) == 0:
        return float(-logit(rate) - logits[0])
    reach = _SURE + np.abs(logits).max()
    return brentq(lambda shift: expit(-shift - logits).mean() - rate, -reach, reach)


def placed(layout: Layout, logits: Floats) -> Floats:
    """A row with no home has moved, and one with no other choice has not."""
    fixed = np.where(layout.homes >= 0, _SURE, -np.inf)
    return np.where(layout.movable, np.minimum(logits, _SURE), fixed)


def is_heavy(layout: Layout, prior: Prior) -> bool:
    rates = prior.rate[layout.pool > 1]
    return bool(len(rates) and rates.mean() > HEAVY)


def order_counts(layout: Layout, prior: Prior) -> bool:
    """Whether enough rows are in place to steer a fit. EM can make a few seem so."""
    return prior.order_evidence > _ECHO_A_ROW * layout.n


def joint_allowance(responses: int) -> float:
    """The allowance for a score of all the responses at once, in which fewer rows are freaks."""
    return max(ALLOWANCE / np.sqrt(responses), _LEAST_ALLOWANCE)


def exact_allowance(layout: Layout) -> float:
    """The allowance under a family that passed its checks, which cannot see a smaller departure."""
    return 0.5 / np.sqrt(max(layout.movable.sum() / layout.share, 1))


def audit_counts(layout: Layout) -> tuple[float, float]:
    """What an audit is worth, as numbers of movable rows that were seen to move and to stay.

    Its sample is of all the rows, and a shuffled row may land on its own place.
    """
    if layout.audit is None or not layout.movable.any():
        return 0.0, 0.0
    checked, wrong = layout.audit
    seen = (1 - 1 / layout.pool[layout.movable]).sum() / layout.counted.sum()
    moved = max(wrong - checked * layout.displaced[layout.counted].mean(), 0)
    rate = min(moved / (checked * seen), 1)
    rows = checked * seen * max(1 - rate, 1 / checked) / max(1 - rate * seen, 1 / checked)
    return rows * rate, rows * (1 - rate)


def prior_counts(layout: Layout) -> tuple[float, float]:
    """The moved and unmoved rows that the prior on the rate is worth."""
    moved, stayed = audit_counts(layout)
    return PRIOR_MOVED + moved, PRIOR_STAYED + stayed


def prior_design(layout: Layout, to_match: Floats, rows: Ints | slice = slice(None)) -> Floats:
    """A constant and any covariates, times `to_match`; and 0 for a row that cannot move."""
    slopes = 0 if layout.covariates is None else layout.covariates[rows] @ to_match[1:]
    return (to_match[0] + slopes) * layout.movable[rows, None]


def even_prior(layout: Layout, rate: float) -> Prior:
    return Prior(placed(layout, np.full(layout.n, -logit(rate))))


def mixture_gain(logits: Floats | float, ratios: Floats) -> Floats:
    """Each row's log-likelihood, relative to a partner drawn at random from its block."""
    return np.logaddexp(log_expit(logits) + ratios, log_expit(-logits))


def common_logit(
    ratios: Floats, counts: tuple[float, float] = (PRIOR_MOVED, PRIOR_STAYED)
) -> float:
    def slope(common: float) -> float:
        stays = expit(common + ratios).sum() + counts[1]
        return stays - (len(ratios) + sum(counts)) * expit(common)

    return brentq(slope, -_SURE, _SURE, xtol=1e-6)


def _logistic_model(
    covariates: Floats, ratios: Floats, rate: float | None, counts: tuple[float, float]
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

    start = np.r_[common_logit(ratios, counts), np.zeros(basis.rank - 1)]
    return basis.to_coef @ with_level(minimize(loss, start, jac=True, method="L-BFGS-B").x)


def estimate_prior(layout: Layout, ratios: Floats) -> Prior:
    """`ratios` holds each row's log-likelihood at home, less that of its block's average."""
    movable, rates, covariates = layout.movable, layout.rates, layout.covariates
    ratios, match_coef = ratios[movable], None
    if covariates is not None and movable.any() and (rates is None or 0 < rates[0] < 1):
        match_coef = _logistic_model(
            covariates[movable], ratios, None if rates is None else rates[0], prior_counts(layout)
        )
        logits = match_coef[0] + covariates @ match_coef[1:]
    elif rates is not None:
        logits = -logit(rates)
    else:
        logits = np.full(layout.n, common_logit(ratios, prior_counts(layout)))
    logits = placed(layout, logits)
    return Prior(logits, match_coef, float(mixture_gain(logits[movable], ratios).sum()))
