"""A Cox model on pairs that are weighted by their probabilities.

Its covariance is that of inference.py. The baseline hazard is part of what the uncertain pairing
hides, so the scores of a few stretches of it are taken along.
"""

import numpy as np
from scipy import sparse

from ..._glm.cox import Pairs, Partial, fit_cox
from ..._runtime import Runtime
from ..._types import Floats
from ..problem import Problem
from ..solution import Estimate
from .inference import inflated

COX_ESTIMATOR = "Cox's partial likelihood on the weighted pairs"
_STRETCHES = 6


def _baseline_scores(partial: Partial) -> Floats:
    """Each pair's events less their expected number, in each stretch of time."""
    survival = partial.pairs.survival
    stretches = np.arange(survival.count) * _STRETCHES // survival.count
    within = stretches[:, None] == np.unique(stretches)
    expected = survival.accumulated(within * partial.hazards[:, None]) * partial.risk[:, None]
    return within[survival.steps - 1] * survival.events[:, None] - expected


def cox_estimate(
    problem: Problem, chances: sparse.csr_array, runtime: Runtime, start: Floats | None = None
) -> Estimate:
    """`chances` has Y's rows by X's. With all of them 1, the covariance is Lin and Wei's."""
    data, basis, n = problem.data, problem.basis, problem.n
    assert data.survival is not None
    y_rows, x_rows = np.repeat(np.arange(n), np.diff(chances.indptr)), chances.indices
    offset = 0.0 if data.offset is None else data.offset[x_rows]
    pairs = Pairs(data.survival.take(y_rows), basis.rows[:, x_rows], offset, chances.data)
    fit, partial, inverse = fit_cox(pairs, basis, runtime, start)
    scores = np.hstack([partial.scores(), _baseline_scores(partial)])
    by_row = sparse.csr_array(
        (chances.data, np.arange(len(x_rows)), chances.indptr), (n, len(x_rows))
    )
    expected = by_row @ scores
    meat = inflated(scores.T * chances.data @ scores, expected.T @ expected)
    covariance = inverse @ meat[: basis.rank, : basis.rank] @ inverse
    exposure = data.survival.accumulated(partial.hazards) * np.exp(-np.clip(partial.top, -500, 500))
    return Estimate(fit, covariance[None], exposure)
