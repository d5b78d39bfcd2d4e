"""Standard errors that allow for the uncertain pairing and for a wrong variance function.

Let C be the scatter of the pairs' scores, O that of each row's expected score, and H the Hessian.
With the pairing known, C = O and the covariance is the usual sandwich, H^-1 O H^-1. Otherwise only
the share C^-1 O of the information is observed, and it becomes H^-1 C O^-1 C H^-1. The scores of
the mismatch rate and the dispersion are part of C and O, so their uncertainty counts too.
"""

import numpy as np
from scipy import sparse

from .._families import Families
from .._glm.basis import orthogonalise
from .._glm.irls import Fit
from .._inputs.data import Data
from .._types import Floats, Ints
from .pairs import NEGLIGIBLE, Beliefs
from .prior import PRIOR_MOVED, PRIOR_STAYED, SLOPE_PRECISION, Prior
from .problem import Problem
from .regression import Regression, pooled

# Responses are taken jointly up to this many parameters. That matters when there are few of them,
# because only then do they trade off against the mismatch rate.
_JOINT_PARAMETERS = 32
_CELLS_AT_ONCE = 1 << 17


def _entry_terms(
    data: Data, fit: Fit, y_rows: Ints | slice, x_rows: Ints | slice, columns: slice = slice(None)
) -> tuple[Floats, Floats]:
    """The score and information in eta of each entry of these pairs, at dispersion 1."""
    families = Families(data.families[columns])
    eta = fit.basis.rows[:, x_rows].T @ fit.beta[columns].T
    if data.offset is not None:
        eta += data.offset[x_rows, None]
    if data.exposure is not None:
        eta += np.log(data.exposure[y_rows, None])
    y = data.Y[y_rows, columns]
    mean = families.mean(np.where(families.among("gaussian"), eta, np.clip(eta, -200, 200)))
    information = families.slope(mean)
    if data.trials is not None:
        mean, information = (value * data.trials[y_rows, columns] for value in (mean, information))
    score = y - mean
    if (curved := families.among("gamma", "negative_binomial")).any():
        gamma = families.among("gamma")
        ratio = np.where(gamma, mean, 1 + fit.dispersion[columns] * mean * curved)
        score, information = score / ratio, information / ratio
    if (missing := np.isnan(y)).any():
        score[missing] = information[missing] = 0
    return score, information


def _inverse_information(pool: Data, weights: Floats, fit: Fit) -> Floats:
    """The inverse Hessian of each response, of shape (m, rank, rank)."""
    m, rank = fit.beta.shape
    a, b = np.triu_indices(rank)
    packed, step = np.zeros((m, len(a))), max(_CELLS_AT_ONCE // max(m, len(a)), 16)
    for first in range(0, len(pool.Y), step):
        rows = slice(first, first + step)
        x = fit.basis.rows[:, rows]
        packed += (_entry_terms(pool, fit, rows, rows)[1] * weights[rows]).T @ (x[a] * x[b]).T
    hessians = np.empty((m, rank, rank))
    hessians[:, a, b] = hessians[:, b, a] = packed
    if fit.basis.penalty.size:
        hessians += fit.basis.penalty
    floor = 1e-13 * np.trace(hessians, axis1=1, axis2=2) + 1e-100  # for undetermined directions
    return np.linalg.inv(hessians + floor[:, None, None] * np.eye(rank))


def _rate_design(problem: Problem, prior: Prior) -> tuple[Floats, Floats]:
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
    precision[0] = (PRIOR_MOVED + PRIOR_STAYED) * rate * (1 - rate)
    first = int(problem.rates is not None)
    return design[:, first:], precision[first:]


def standard_errors(regression: Regression, beliefs: Beliefs, prior: Prior) -> Floats:
    """Of shape (1 + p, m), the intercept's first."""
    problem, fit = regression.problem, regression.fit
    data, (m, rank) = problem.data, fit.beta.shape
    # Staying is a case of its own, apart from drawing one's own row by chance.
    chances = np.column_stack([beliefs.stay, beliefs.pair])
    chances[:, 1] -= beliefs.stay
    y_rows, slots = np.nonzero(chances > NEGLIGIBLE)
    x_rows = beliefs.candidates.columns[y_rows, np.maximum(slots - 1, 0)]
    chances = chances[y_rows, slots]
    starts = np.searchsorted(y_rows, np.arange(problem.n + 1))
    design, precision = _rate_design(problem, prior)
    surprise = (slots > 0) - prior.rate[y_rows]
    spread = data.families.among("gaussian", "gamma")

    inverse = _inverse_information(*pooled(data, beliefs.matrix), fit)
    variances = np.empty((1 + data.X.shape[1], m))
    together = max(min(_JOINT_PARAMETERS, problem.n // 10) // (rank + 1), 1)

    def fill_variances(first: int) -> None:
        columns = slice(first, min(first + together, m))
        count = columns.stop - first
        size = count * rank + spread[columns].sum() + len(precision)
        complete, observed = np.zeros((2, size, size))
        step = max(_CELLS_AT_ONCE * problem.n // (size * max(len(chances), 1)), 1)
        for row in range(0, problem.n, step):
            bounds = starts[row : row + step + 1]
            pairs = slice(bounds[0], bounds[-1])
            y, x, chance = y_rows[pairs], x_rows[pairs], chances[pairs]
            score, information = _entry_terms(data, fit, y, x, columns)
            scores = np.empty((size, len(y)))
            np.multiply(
                score.T[:, None],
                fit.basis.rows[:, x],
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
        meat = _inflated(complete + prior_part, observed + prior_part)
        for k in range(count):
            own = slice(k * rank, (k + 1) * rank)
            bread = fit.basis.to_coef @ inverse[first + k]
            variances[:, first + k] = (bread @ meat[own, own] * bread).sum(1)

    regression.runtime.map(fill_variances, data.Y.size, range(0, m, together))
    pairs_used = data.observed * (1 - beliefs.alone).mean()
    variances *= pairs_used / np.maximum(pairs_used - rank, 1)
    variances[1:][fit.basis.aliased] = np.nan
    variances[:, fit.status == "rank_deficient"] = np.nan
    return np.sqrt(np.maximum(variances, 0))


def _inflated(complete: Floats, observed: Floats) -> Floats:
    """C O^-1 C, written so that it stays exact when O is singular and nothing is missing."""
    scale = np.sqrt(np.diag(complete))
    scale[scale == 0] = 1
    missing = (complete - observed) / scale[:, None]
    solved = np.linalg.solve(observed / np.outer(scale, scale) + 1e-9 * np.eye(len(scale)), missing)
    return 2 * complete - observed + missing.T @ solved
