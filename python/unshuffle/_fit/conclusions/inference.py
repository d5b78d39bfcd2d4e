"""Standard errors that allow for the uncertain pairing and for a wrong variance function.

Let C be the scatter of the pairs' scores, O that of each row's expected score, and H the Hessian.
With the pairing known, C = O and the covariance is the usual sandwich, H^-1 O H^-1. Otherwise only
the share C^-1 O of the information is observed, and it becomes H^-1 C O^-1 C H^-1. The scores of
the mismatch rate and the dispersion are part of C and O, so their uncertainty counts too.
"""

from functools import partial

import numpy as np

from ..._glm.basis import orthogonalise
from ..._glm.irls import Fit
from ..._glm.sandwich import for_few_pairs, inverse_hessians, sum_equations, sum_scatters
from ..._parts.parts import Parts
from ..._runtime import Runtime
from ..._types import Floats
from ..beliefs import NEGLIGIBLE
from ..priors.order import SLOPE_PRECISION, Prior, prior_counts, prior_design
from ..problem import Problem
from ..solution import Estimate
from ..weights import Weighed, Weights, fit_weighed_parts

WEIGHTED_ESTIMATOR = "the GLM on the weighted pairs"
# Responses are taken jointly up to this many parameters. That matters when there are few of them,
# because only then do they trade off against the mismatch rate.
_JOINT_PARAMETERS = 32


def _rate_map(problem: Problem, prior: Prior, fitted: bool) -> tuple[Floats, Floats]:
    """From a constant and any covariates to the regressors of the estimated part of the prior.

    With the precision of its own prior.
    """
    movable, covariates = problem.movable, problem.covariates
    to_match: Floats = np.eye(1 + (0 if covariates is None else covariates.shape[1]), 1)
    if covariates is not None and prior.match_coef is not None:
        to_match = orthogonalise(covariates[movable], intercept=True).to_coef
    rate = prior.rate[movable].mean() if movable.any() else 0.5
    precision = np.full(to_match.shape[1], SLOPE_PRECISION)
    precision[0] = sum(prior_counts(problem)) * rate * (1 - rate)
    first = int(not fitted)
    return to_match[:, first:], precision[first:]


def _rate_scores(weights: Weights, design: Floats) -> tuple[Floats, Floats]:
    """Each pair's expected score for the prior, and the scatter that this expectation hides.

    A row that is with its own partner has stayed, or has drawn it by chance.
    """
    chances, stay, own = weights.matrix, weights.stay, np.maximum(weights.at_home, NEGLIGIBLE)
    rows = np.repeat(np.arange(len(stay)), np.diff(chances.indptr))
    at_home = chances.indices == weights.homes[rows]
    surprise = 1 - at_home * (stay / own)[rows] - weights.prior.rate[rows]
    return design[rows] * surprise[:, None], design.T * (stay * (1 - stay / own)) @ design


def _sums(
    fit: Fit, to_match: Floats, together: int, part: Weighed, runtime: Runtime
) -> tuple[Floats, Floats, Floats]:
    """The scatters C and O, the Hessians, and each response's number of pairs."""
    problem, weights = part
    data, fit = problem.data, fit.on(problem.basis)
    rate_scores, hidden = _rate_scores(weights, prior_design(problem, to_match))
    scatters = sum_scatters(data, fit, weights.matrix, together, rate_scores, runtime)
    of_rate = slice(scatters.shape[-1] - len(hidden), None)
    scatters[0, :, of_rate, of_rate] += hidden
    hessians = sum_equations(data, fit, weights.matrix, runtime)[1]
    return scatters, hessians, data.observed * weights.paired / problem.n


def _prior_of(fitted: bool, part: Weighed, _: Runtime) -> tuple[Floats, Floats]:
    return _rate_map(part[0], part[1].prior, fitted)


def weighted_estimate(
    problem: Problem,
    parts: Parts[Weighed],
    runtime: Runtime,
    *,
    rate_is_fitted: bool,
    start: Fit | None = None,
) -> Estimate:
    """The GLM on all pairs, weighted by their probabilities."""
    runtime.stage("standard errors")
    fit = fit_weighed_parts(parts, start, runtime)
    m, rank = fit.beta.shape
    to_match, precision = parts.of_first(partial(_prior_of, rate_is_fitted), runtime)
    together = int(np.clip(min(_JOINT_PARAMETERS, problem.n // 10) // (rank + 1), 1, m))
    scatters, hessians, pairs = parts.total(partial(_sums, fit, to_match, together), runtime)

    each = (scatters.shape[-1] - len(precision)) // together
    scatters[..., together * each :, together * each :] += np.diag(precision)
    joint = inflated(*scatters)
    own = (slice(k * each, k * each + rank) for k in range(together))
    meats = np.stack([joint[:, part, part] for part in own], 1).reshape(-1, rank, rank)[:m]
    inverse = inverse_hessians(hessians, fit)
    return Estimate(fit, for_few_pairs(inverse @ meats @ inverse, pairs, fit))


def inflated(complete: Floats, observed: Floats) -> Floats:
    """C O^-1 C, written so that it stays exact when O is singular and nothing is missing."""
    scale = np.sqrt(np.einsum("...aa->...a", complete))[..., None]
    scale[scale == 0] = 1
    missing = (complete - observed) / scale
    unit = observed / scale / scale.swapaxes(-1, -2) + 1e-9 * np.eye(complete.shape[-1])
    return 2 * complete - observed + missing.swapaxes(-1, -2) @ np.linalg.solve(unit, missing)
