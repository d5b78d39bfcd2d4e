"""Coefficients that lean on a model of the responses only as far as it can be trusted.

Weighting the pairs by their probabilities is efficient, and biased if the model that gave those is
wrong. The correction by moments is unbiased and noisier. Their difference has some variance V from
sampling (Hausman, 1978). With a normal prior on the bias, of variance V * n / trusted, the
posterior mean goes the share w = n / (n + trusted) of the way to the moments, and its variance is
the first's plus w V. So in a large table only the mean has to be right.
"""

import numpy as np

from ..._parts.parts import Parts
from ..._runtime import Runtime
from ..._types import Floats
from ..priors.order import HEAVY
from ..priors.rates import Rate, tempering
from ..tables.problem import Problem
from .estimate import Estimate, excess
from .moments import correct
from .weighted import weighted_estimate
from .weights import WeightedPart

SHRUNK_ESTIMATOR = "the GLM on the weighted pairs, shrunk toward the correction by moments"
_HIGHEST_RATE = 0.99


def shrunk(
    weighted: Estimate, unbiased: Estimate, rows: int, missing: float, by_rate: Floats
) -> Estimate:
    """`missing` is the share of the prior's variance of the pairs that the responses leave.

    A wrong model can mislead only about that. `by_rate` is what a standard error in the rate does
    to the unbiased beta.
    """
    share = 1 - tempering(rows * missing**2)
    noise = excess(unbiased.covariance, weighted.covariance)
    blend = Estimate(weighted.fit, weighted.covariance + share * noise)
    blend = blend.moved(share * (unbiased.fit.beta - weighted.fit.beta))
    return blend.widened(by_rate * (missing + share * (1 - missing)))


def _rates(part: WeightedPart, _: Runtime) -> tuple[Problem, Floats]:
    problem, weights = part
    free = (problem.pool > 1) & (problem.given >= 0)
    return problem, np.where(free, np.minimum(weights.prior.rates(problem), _HIGHEST_RATE), 0)


def _variances(part: WeightedPart, runtime: Runtime) -> tuple[int, float, float, float]:
    """The rows that may have moved, their total rate, and its variance after and before."""
    problem, rates = _rates(part, runtime)
    stay = part[1].stay[(problem.pool > 1) & (problem.given >= 0)]
    return len(stay), rates.sum(), (stay * (1 - stay)).sum(), (rates * (1 - rates)).sum()


def shrunk_estimate(
    problem: Problem, background: Rate, runtime: Runtime, parts: Parts[WeightedPart]
) -> Estimate:
    """The background rate has no error if it was stated."""
    weighted = weighted_estimate(problem, runtime, parts)
    rows, moved, after, before = parts.total(_variances, runtime)
    if moved == 0 or (moved > HEAVY * rows and not problem.unblocked):
        return weighted  # moments see only the rows in place, and these blocks say more
    moments = correct(parts.viewed(_rates), weighted.fit, runtime, designed=problem.data.has_design)
    log_odds_error = background.error / max(background.mean * (1 - background.mean), 1e-300)
    unbiased = moments.at(1).moved(moments.steps[0])
    return shrunk(
        weighted, unbiased, rows, min(after / before, 1), moments.steps[1] * log_odds_error
    )
