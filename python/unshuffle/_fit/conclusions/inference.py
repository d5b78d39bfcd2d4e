"""Standard errors that allow for the uncertain pairing and for a wrong variance function.

Let C be the scatter of the pairs' scores, O that of each row's expected score, and H the Hessian.
With the pairing known, C = O and the covariance is the usual sandwich, H^-1 O H^-1. Otherwise only
the share C^-1 O of the information is observed, and it becomes H^-1 C O^-1 C H^-1. The scores of
the mismatch rate and the dispersion are part of C and O, so their uncertainty counts too.
"""

import numpy as np

from ..._glm.basis import orthogonalise
from ..._glm.irls import Fit
from ..._glm.sandwich import for_few_pairs, inverse_hessians, sum_equations, sum_scatters
from ..._runtime import Runtime
from ..._types import Floats
from ..beliefs import NEGLIGIBLE, Beliefs
from ..priors.order import SLOPE_PRECISION, Prior, prior_counts
from ..problem import Problem
from ..scores.family import FamilyScore
from ..solution import Estimate

# Responses are taken jointly up to this many parameters. That matters when there are few of them,
# because only then do they trade off against the mismatch rate.
_JOINT_PARAMETERS = 32


def _rate_design(problem: Problem, prior: Prior, fitted: bool) -> tuple[Floats, Floats]:
    """The regressors of the estimated part of the prior, and the precision of its own prior."""
    movable = problem.movable
    design = np.zeros((problem.n, 1))
    design[movable] = 1
    if problem.covariates is not None and prior.match_coef is not None:
        whitened = orthogonalise(problem.covariates[movable], intercept=True).rows.T
        design = np.zeros((problem.n, whitened.shape[1]))
        design[movable] = whitened
    rate = prior.rate[movable].mean() if movable.any() else 0.5
    precision = np.full(design.shape[1], SLOPE_PRECISION)
    precision[0] = sum(prior_counts(problem)) * rate * (1 - rate)
    first = int(not fitted)
    return design[:, first:], precision[first:]


def _rate_scores(beliefs: Beliefs, design: Floats) -> tuple[Floats, Floats]:
    """Each pair's expected score for the prior, and the scatter that this expectation hides.

    A row that is with its own partner has stayed, or has drawn it by chance.
    """
    chances, stay, own = beliefs.matrix, beliefs.stay, np.maximum(beliefs.pair[:, 0], NEGLIGIBLE)
    rows = np.repeat(np.arange(len(stay)), np.diff(chances.indptr))
    at_home = chances.indices == beliefs.candidates.columns[rows, 0]
    surprise = 1 - at_home * (stay / own)[rows] - beliefs.prior.rate[rows]
    return design[rows] * surprise[:, None], design.T * (stay * (1 - stay / own)) @ design


def weighted_estimate(
    problem: Problem,
    beliefs: Beliefs,
    runtime: Runtime,
    *,
    rate_is_fitted: bool,
    start: Fit | None = None,
) -> Estimate:
    """The GLM on all pairs, weighted by their probabilities."""
    runtime.stage("standard errors")
    family = FamilyScore(problem, runtime, start)
    family.update(beliefs)
    fit, data, (m, rank) = family.fit, problem.data, family.fit.beta.shape
    design, precision = _rate_design(problem, beliefs.prior, rate_is_fitted)
    rate_scores, hidden = _rate_scores(beliefs, design)

    together = int(np.clip(min(_JOINT_PARAMETERS, problem.n // 10) // (rank + 1), 1, m))
    scatters, each = sum_scatters(data, fit, beliefs.matrix, together, rate_scores, runtime)
    of_rate = slice(together * each, None)
    scatters[..., of_rate, of_rate] += np.diag(precision)
    scatters[0, :, of_rate, of_rate] += hidden
    joint = inflated(*scatters)
    own = (slice(k * each, k * each + rank) for k in range(together))
    meats = np.stack([joint[:, part, part] for part in own], 1).reshape(-1, rank, rank)[:m]

    inverse = inverse_hessians(sum_equations(data, fit, beliefs.matrix, runtime)[1], fit)
    pairs = data.observed * (1 - beliefs.alone).mean()
    return Estimate(fit, for_few_pairs(inverse @ meats @ inverse, pairs, fit))


def inflated(complete: Floats, observed: Floats) -> Floats:
    """C O^-1 C, written so that it stays exact when O is singular and nothing is missing."""
    scale = np.sqrt(np.einsum("...aa->...a", complete))[..., None]
    scale[scale == 0] = 1
    missing = (complete - observed) / scale
    unit = observed / scale / scale.swapaxes(-1, -2) + 1e-9 * np.eye(complete.shape[-1])
    return 2 * complete - observed + missing.swapaxes(-1, -2) @ np.linalg.solve(unit, missing)
