"""The GLM on all pairs, each weighted by its probability: the last M-step of EM.

Its sandwich allows for a wrong variance function, and for the information that the uncertain
pairing hides. The scores of the mismatch rate and the dispersion are part of that, so their
uncertainty counts too.
"""

from functools import partial

import numpy as np

from ..._glm.basis import orthogonalise
from ..._glm.clusters import ClusterScatter, scatter_of_pairs, weighed
from ..._glm.irls import Fit
from ..._glm.sandwich import sum_equations, sum_scatters
from ..._parts.parts import Parts
from ..._runtime import Runtime
from ..._types import Floats
from ..posterior import NEGLIGIBLE
from ..priors.order import SLOPE_PRECISION, prior_counts
from ..tables.problem import Problem
from .equations import EstimatingEquations, with_missing_information
from .estimate import Design, Estimate
from .weights import WeightedPart, fit_weighted_parts

WEIGHTED_ESTIMATOR = "the GLM on the weighted pairs"
# Responses are taken jointly up to this many parameters. That matters when there are few of them,
# because only then do they trade off against the mismatch rate.
_JOINT_PARAMETERS = 32


def _rate_map(fitted: bool, part: WeightedPart, _: Runtime) -> tuple[Floats, Floats]:
    """From the prior's estimated parameters to its coefficients; and their own prior precision."""
    problem, prior = part[0], part[1].prior
    covariates, rate = problem.covariates, prior.mean_rate(problem) or 0.5
    to_coef: Floats = np.eye(1 + (0 if covariates is None else covariates.shape[1]), 1)
    if covariates is not None and prior.match_coef is not None:
        to_coef = orthogonalise(covariates[problem.movable], intercept=True).to_coef
    precision = np.full(to_coef.shape[1], SLOPE_PRECISION)
    precision[0] = sum(prior_counts(problem)) * rate * (1 - rate)
    first = int(not fitted)
    return to_coef[:, first:], precision[first:]


def _rate_scores(part: WeightedPart, to_coef: Floats) -> tuple[Floats, Floats]:
    """Each pair's expected score for the prior, and the scatter that this expectation hides.

    A row that is with its own partner has stayed, or has drawn it by chance.
    """
    problem, weights = part
    chances, stay, own = weights.matrix, weights.stay, np.maximum(weights.at_home, NEGLIGIBLE)
    rows = np.repeat(np.arange(len(stay)), np.diff(chances.indptr))
    at_home, design = chances.indices == weights.homes[rows], weights.prior.design(problem, to_coef)
    surprise = 1 - at_home * (stay / own)[rows] - weights.prior.rates(problem)[rows]
    return design[rows] * surprise[:, None], design.T * (stay * (1 - stay / own)) @ design


def _sums(
    fit: Fit, to_coef: Floats, together: int, part: WeightedPart, runtime: Runtime
) -> tuple[EstimatingEquations, Floats, Floats, ClusterScatter | None]:
    """With the complete and the observed scatters, and each response's number of pairs."""
    problem, weights = part
    data, fit = problem.data, fit.on(problem.basis)
    rate_scores, hidden = _rate_scores(part, to_coef)
    scatters = sum_scatters(data, fit, weights.matrix, together, rate_scores, runtime)
    of_rate = slice(scatters.shape[-1] - len(hidden), None)
    scatters[0, :, of_rate, of_rate] += hidden
    chances = weighed(data, weights.matrix)
    equations = EstimatingEquations(*sum_equations(data, fit, chances, runtime))
    clusters = scatter_of_pairs(data, fit, chances, runtime) if data.has_design else None
    return equations, scatters, data.observed * weights.paired / problem.n, clusters


def weighted_estimate(
    problem: Problem,
    runtime: Runtime,
    parts: Parts[WeightedPart],
    *,
    rate_is_fitted: bool = False,
    start: Fit | None = None,
) -> Estimate:
    runtime.stage("standard errors")
    fit = fit_weighted_parts(parts, start, runtime)
    m, rank = fit.beta.shape
    to_coef, precision = parts.of_first(partial(_rate_map, rate_is_fitted), runtime)
    together = int(np.clip(min(_JOINT_PARAMETERS, problem.n // 10) // (rank + 1), 1, m))
    sums = parts.total(partial(_sums, fit, to_coef, together), runtime)
    equations, scatters, pairs, clusters = sums

    each = (scatters.shape[-1] - len(precision)) // together
    scatters[..., together * each :, together * each :] += np.diag(precision)
    own = [slice(k * each, k * each + rank) for k in range(together)]
    meats, observed = (
        np.stack([joint[:, part, part] for part in own], 1).reshape(-1, rank, rank)[:m]
        for joint in (with_missing_information(*scatters), scatters[1])
    )
    design = Design.of(observed, clusters)
    return Estimate.of(fit, equations.penalised(fit), meats, pairs, design)
