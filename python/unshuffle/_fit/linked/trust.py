"""How far the calibrated links are to be believed, given the responses and any audit.

All is said of one rate: the share of the rows' likeliest links that are false. The responses
overrule the links only as they would a clean table, by clearing the null rate.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, xlog1py, xlogy

from ..._inputs.knowledge import Audit
from ..priors.linker import LinkPrior
from ..priors.rates import AT_5_PERCENT, LEVELS, NULL_RATE, RATES, RateCurve

_CLAIMS = 1e-5, 0.98  # the least and the greatest rate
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
    prior: LinkPrior, claimed: float, responses: RateCurve, audit: Audit | None, audited: float
) -> Trust:
    """An audit is of the linker's own best links, of which the share `audited` is claimed false."""
    claimed, checks = float(np.clip(claimed, *_CLAIMS)), RateCurve.of_counts(0, 0)
    if audit is not None:
        wrong = np.clip(1 - (1 - RATES) * (1 - audited) / (1 - claimed), 1e-9, 1 - 1e-9)
        checks = RateCurve(xlogy(audit.wrong, wrong) + xlog1py(audit.checked - audit.wrong, -wrong))
    spread = np.clip(prior.error / claimed, _LEAST_SPREAD, _MOST_SPREAD)
    linker = RateCurve(-(((LEVELS - logit(claimed)) / spread) ** 2) / 2)
    overruled = responses.gain(claimed + NULL_RATE + prior.error) > AT_5_PERCENT
    overruled |= checks.loglik.max() - (checks + linker).loglik.max() > _AUDIT_OBJECTS
    total = (RateCurve.of_counts(1, 1) if overruled else linker) + checks + responses
    found = total.up_to(_CLAIMS[1]).posterior()
    rate = found.mean if overruled else float(expit(total.up_to(_CLAIMS[1]).peak))
    return Trust(claimed, rate, found.error / (1 - rate), bool(overruled))
