"""How far the calibrated links are to be believed, given the responses and any audit.

All is said of one rate: the share of the rows' likeliest links that are false. The responses
overrule the links only as they would a clean table, by clearing the allowance for misfit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, xlog1py, xlogy

from ..._inputs.knowledge import Audit
from ..._types import Floats
from ..priors.linker import LinkPrior
from ..priors.order import ALLOWANCE
from ..rows.profile import DECISIVE

RATES = expit(np.linspace(-12, 4, 801))
_AUDIT_OBJECTS = 2.5  # the log-likelihood ratio of a two-sided test at about 2.5%
_LEAST_SPREAD, _MOST_SPREAD = 0.02, 1.5  # of the prior on the logit of the rate


@dataclass(frozen=True)
class Trust:
    claimed: float  # the rate, by the links alone
    rate: float
    error: float  # of the chance that a link is right, as a share of it
    overruled: bool

    @property
    def false_share(self) -> float:
        """Of the links that the pairing uses, the share that are false whatever their scores."""
        return max(1 - (1 - self.rate) / (1 - self.claimed), 0)

    @property
    def boost(self) -> float:
        """What the log odds gain, if the links are better than they say."""
        return max(float(logit(self.claimed) - logit(self.rate)), 0)


def weigh_links(
    prior: LinkPrior, claimed: float, responses: Floats, audit: Audit | None, audited: float
) -> Trust:
    """`responses` is their log-likelihood at each of RATES.

    An audit is of the linker's own best links, of which the share `audited` is claimed false.
    """
    claimed = float(np.clip(claimed, RATES[1], RATES[-2]))
    checks = np.zeros(len(RATES))
    if audit is not None:
        wrong = np.clip(1 - (1 - RATES) * (1 - audited) / (1 - claimed), 1e-9, 1 - 1e-9)
        checks = xlogy(audit.wrong, wrong) + xlog1py(audit.checked - audit.wrong, -wrong)
    spread = np.clip(prior.error / claimed, _LEAST_SPREAD, _MOST_SPREAD)
    belief = -(((logit(RATES) - logit(claimed)) / spread) ** 2) / 2
    allowed = claimed + ALLOWANCE + prior.error >= RATES
    overruled = responses.max() - responses[allowed].max() > DECISIVE
    overruled |= checks.max() - (checks + belief).max() > _AUDIT_OBJECTS
    if overruled:
        belief = np.log(RATES * (1 - RATES))  # flat in the rate
    total = belief + checks + responses
    weights = np.exp(total - total.max())
    level = np.average(logit(RATES), weights=weights)
    rate = np.average(RATES, weights=weights) if overruled else expit(level)
    error = np.sqrt(np.average((RATES - rate) ** 2, weights=weights)) / (1 - rate)
    return Trust(claimed, float(rate), float(error), bool(overruled))
