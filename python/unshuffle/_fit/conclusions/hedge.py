"""Coefficients that lean on a model of the responses only as far as it can be trusted.

Weighting the pairs by their probabilities is efficient, and biased if the model that gave those is
wrong. The correction by moments is unbiased and noisier. Their difference has some variance V from
sampling. With a normal prior on the bias, of variance V * n / trusted, the posterior mean goes the
share w = n / (n + trusted) of the way to the moments, and its variance is the first's plus w V. So
in a large table only the mean has to be right.
"""

from dataclasses import replace

import numpy as np

from ..._parts.parts import Parts
from ..._runtime import Runtime
from ..._types import Floats
from ..priors.order import HEAVY, TRUSTED_ROWS
from ..problem import Problem
from ..solution import Estimate
from ..weights import Weighed
from .inference import weighted_estimate
from .moments import correct

HEDGED_ESTIMATOR = "the GLM on the weighted pairs, shrunk toward the correction by moments"
_HIGHEST_RATE = 0.99


def _excess(wide: Floats, narrow: Floats) -> Floats:
    """The difference of two covariances, in the directions in which it is positive."""
    values, axes = np.linalg.eigh(narrow)
    roots = np.sqrt(np.maximum(values, 1e-12 * np.abs(values[:, -1:]) + 1e-100))[:, None]
    white = axes / roots
    gaps, turns = np.linalg.eigh(white.swapaxes(1, 2) @ (wide - narrow) @ white)
    parts = axes * roots @ turns * np.sqrt(np.maximum(gaps, 0))[:, None]
    return parts @ parts.swapaxes(1, 2)


def widened(estimate: Estimate, shift: Floats) -> Estimate:
    """With a further error in beta, whose standard deviation is `shift` and lies along it."""
    return replace(estimate, covariance=estimate.covariance + shift[:, :, None] * shift[:, None])


def hedged(
    weighted: Estimate, unbiased: Estimate, rows: int, doubt: float, by_rate: Floats
) -> Estimate:
    """`doubt` is the share of the prior's uncertainty about the pairs that the responses leave.

    `by_rate` is what a standard error in the rate does to the unbiased beta.
    """
    fit = weighted.fit
    share = rows * doubt**2 / (rows * doubt**2 + TRUSTED_ROWS)
    noise = _excess(unbiased.covariance, weighted.covariance)
    blend = Estimate(
        replace(fit, beta=fit.beta + share * (unbiased.fit.beta - fit.beta)),
        weighted.covariance + share * noise,
    )
    return widened(blend, by_rate * (doubt + share * (1 - doubt)))


def _rates(part: Weighed, _: Runtime) -> tuple[Problem, Floats]:
    problem, weights = part
    free = (problem.pool > 1) & (problem.given >= 0)
    return problem, np.where(free, np.minimum(weights.prior.rate, _HIGHEST_RATE), 0)


def _doubts(part: Weighed, runtime: Runtime) -> tuple[int, float, float, float]:
    """The rows that may have moved, their total rate, and its variance after and before."""
    problem, rates = _rates(part, runtime)
    stay = part[1].stay[(problem.pool > 1) & (problem.given >= 0)]
    return len(stay), rates.sum(), (stay * (1 - stay)).sum(), (rates * (1 - rates)).sum()


def hedged_estimate(
    problem: Problem, parts: Parts[Weighed], rate_error: float, runtime: Runtime
) -> Estimate:
    """`rate_error` is the standard error of the mean rate, or 0 if that was stated."""
    weighted = weighted_estimate(problem, parts, runtime, rate_is_fitted=False)
    rows, moved, after, before = parts.total(_doubts, runtime)
    rate, fit = moved / max(rows, 1), weighted.fit
    if rate == 0 or (rate > HEAVY and not problem.unblocked):
        return weighted  # moments see only the rows in place, and these blocks say more
    # A wrong model can only mislead about rows that are in doubt.
    doubt, moments = min(after / before, 1), correct(parts.viewed(_rates), fit, runtime)
    unbiased = Estimate(replace(fit, beta=moments.beta(1)), moments.covariance(1))
    by_rate = moments.steps[1] / (rate * (1 - rate))
    return hedged(weighted, unbiased, rows, doubt, by_rate * rate_error)
