"""Standard errors that allow for the uncertain pairing and for a wrong variance function.

Let C be the scatter of the pairs' scores, O that of each row's expected score, and H the Hessian.
With the pairing known, C = O and the covariance is the usual sandwich, H^-1 O H^-1. Otherwise only
the share C^-1 O of the information is observed, and it becomes H^-1 C O^-1 C H^-1. The scores of
the mismatch rate and the dispersion are part of C and O, so their uncertainty counts too.
"""

import numpy as np
from scipy import sparse

from ..._glm.basis import orthogonalise
from ..._glm.irls import Fit
from ..._inputs.data import Data
from ..._runtime import Runtime
from ..._types import Floats
from ..beliefs import NEGLIGIBLE, Beliefs
from ..priors.order import SLOPE_PRECISION, Prior, prior_counts
from ..problem import Problem
from ..scores.family import FamilyScore, pooled
from ..solution import Estimate
from .entries import (
    CELLS_AT_ONCE,
    Entries,
    for_few_pairs,
    inverse_hessians,
    stretches,
    weighted_grams,
)

# Responses are taken jointly up to this many parameters. That matters when there are few of them,
# because only then do they trade off against the mismatch rate.
_JOINT_PARAMETERS = 32


def _inverse_information(pool: Data, weights: Floats, fit: Fit) -> Floats:
    m, rank = fit.beta.shape
    hessians = np.zeros((m, rank, rank))
    for rows in stretches(len(pool.Y), fit):
        entries = Entries(pool, fit, rows, rows)
        hessians += weighted_grams(entries.x, entries.information * weights[rows])
    return inverse_hessians(hessians, fit)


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


def weighted_estimate(
    problem: Problem, beliefs: Beliefs, runtime: Runtime, *, rate_is_fitted: bool
) -> Estimate:
    """The GLM on all pairs, weighted by their probabilities."""
    runtime.stage("standard errors")
    family = FamilyScore(problem, runtime)
    family.update(beliefs)
    fit, prior = family.fit, beliefs.prior
    data, (m, rank) = problem.data, fit.beta.shape
    # Staying is a case of its own, apart from drawing one's own row by chance.
    chances = np.column_stack([beliefs.stay, beliefs.pair])
    chances[:, 1] -= beliefs.stay
    y_rows, slots = np.nonzero(chances > NEGLIGIBLE)
    x_rows = beliefs.candidates.columns[y_rows, np.maximum(slots - 1, 0)]
    chances = chances[y_rows, slots]
    starts = np.searchsorted(y_rows, np.arange(problem.n + 1))
    design, precision = _rate_design(problem, prior, rate_is_fitted)
    surprise = (slots > 0) - prior.rate[y_rows]
    spread = data.families.among("gaussian", "gamma")

    inverse = _inverse_information(*pooled(data, beliefs.matrix), fit)
    covariance = np.empty((m, rank, rank))
    together = max(min(_JOINT_PARAMETERS, problem.n // 10) // (rank + 1), 1)

    def fill_covariances(first: int) -> None:
        columns = slice(first, min(first + together, m))
        count = columns.stop - first
        size = count * rank + spread[columns].sum() + len(precision)
        complete, observed = np.zeros((2, size, size))
        step = max(CELLS_AT_ONCE * problem.n // (size * max(len(chances), 1)), 1)
        for row in range(0, problem.n, step):
            bounds = starts[row : row + step + 1]
            pairs = slice(bounds[0], bounds[-1])
            y, x, chance = y_rows[pairs], x_rows[pairs], chances[pairs]
            entries = Entries(data, fit, y, x, columns)
            score, information = entries.score, entries.information
            scores = np.empty((size, len(y)))
            np.multiply(
                score.T[:, None],
                entries.x,
                out=scores[: count * rank].reshape(count, rank, -1),
            )
            scores[count * rank :] = np.vstack(
                [
                    (score**2 - information * fit.dispersion[columns]).T[spread[columns]],
                    design[y].T * surprise[pairs],
                ]
            )
            by_row = sparse.csr_array(
                (chance, np.arange(len(y)), bounds - bounds[0]), (len(bounds) - 1, len(y))
            )
            expected = by_row @ scores.T
            observed += expected.T @ expected
            complete += scores * chance @ scores.T
        prior_part = np.diag(np.r_[np.zeros(size - len(precision)), precision])
        meat = inflated(complete + prior_part, observed + prior_part)
        for k in range(count):
            own = slice(k * rank, (k + 1) * rank)
            covariance[first + k] = inverse[first + k] @ meat[own, own] @ inverse[first + k]

    runtime.map(fill_covariances, data.Y.size, range(0, m, together))
    return Estimate(fit, for_few_pairs(covariance, data.observed * (1 - beliefs.alone).mean(), fit))


def inflated(complete: Floats, observed: Floats) -> Floats:
    """C O^-1 C, written so that it stays exact when O is singular and nothing is missing."""
    scale = np.sqrt(np.diag(complete))
    scale[scale == 0] = 1
    missing = (complete - observed) / scale[:, None]
    solved = np.linalg.solve(observed / np.outer(scale, scale) + 1e-9 * np.eye(len(scale)), missing)
    return 2 * complete - observed + missing.T @ solved
