"""Coefficients that lean on a model of the responses only as far as it can be trusted.

Weighting the pairs by their probabilities is efficient, and biased if the model that gave those is
wrong. The correction by moments is unbiased and noisier. Their difference has some variance V from
sampling. With a normal prior on the bias, of variance V * n / trusted, the posterior mean goes the
share w = n / (n + trusted) of the way to the moments, and its variance is the first's plus w V. So
in a large table only the mean has to be right.
"""

from dataclasses import replace

import numpy as np

from ..._runtime import Runtime
from ..beliefs import Beliefs
from ..priors.order import HEAVY, TRUSTED_ROWS
from ..problem import Problem
from ..solution import Estimate
from .inference import weighted_estimate
from .moments import correct

_HIGHEST_RATE = 0.99


def hedged_estimate(
    problem: Problem, beliefs: Beliefs, rate_error: float, runtime: Runtime
) -> Estimate:
    """`rate_error` is the standard error of the mean rate, or 0 if that was stated."""
    weighted = weighted_estimate(problem, beliefs, runtime, rate_is_fitted=False)
    free, fit = (problem.pool > 1) & (problem.given >= 0), weighted.fit
    rates = np.where(free, np.minimum(beliefs.prior.rate, _HIGHEST_RATE), 0)
    rate = float(rates[free].mean()) if free.any() else 0.0
    if rate == 0 or (rate > HEAVY and not problem.unblocked):
        return weighted  # moments see only the rows in place, and these blocks say more
    moments, to_coef = correct(problem, fit, rates), fit.basis.to_coef
    step = moments.beta(1) - fit.beta
    noise = np.maximum(moments.std_err(1) ** 2 - weighted.std_err**2, 0)

    # A wrong model can only mislead about rows that are in doubt.
    stay = beliefs.stay[free]
    doubt = min((stay * (1 - stay)).sum() / (rates * (1 - rates)).sum(), 1)
    rows = free.sum() * doubt**2
    share = rows / (rows + TRUSTED_ROWS)

    by_rate = to_coef @ moments.steps[1].T / (rate * (1 - rate)) * (doubt + share * (1 - doubt))
    variances = weighted.std_err**2 + share * noise + (by_rate * rate_error) ** 2
    return Estimate(replace(fit, beta=fit.beta + share * step), np.sqrt(variances))
