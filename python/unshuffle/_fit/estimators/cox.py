"""A Cox model on pairs that are weighted by their probabilities.

Its covariance is that of weighted.py. The baseline hazard is part of what the uncertain pairing
hides, so the scores of a few stretches of it are taken along.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._glm.cox import Pairs, fit_cox
from ..._runtime import Runtime
from ..._types import Floats
from ..tables.problem import Problem
from .equations import EstimatingEquations, with_missing_information
from .estimate import Estimate

COX_ESTIMATOR = "Cox's partial likelihood on the weighted pairs"
_STRETCHES = 6


def cox_estimate(
    problem: Problem, chances: sparse.csr_array, runtime: Runtime, start: Floats | None = None
) -> Estimate:
    """`chances` has Y's rows by X's. With all of them 1, the covariance is Lin and Wei's (1989)."""
    basis, n = problem.basis, problem.n
    y_rows = np.repeat(np.arange(n), np.diff(chances.indptr))
    pairs = Pairs.of(problem.data, basis, y_rows, chances.indices, chances.data)
    fit, hessian = fit_cox(pairs, basis, runtime, start)
    scores, exposures = pairs.scores(fit.beta[0], min(_STRETCHES, pairs.times), runtime)
    by_row = sparse.csr_array(
        (chances.data, np.arange(len(y_rows)), chances.indptr), (n, len(y_rows))
    )
    expected, own = by_row @ scores, slice(basis.rank)
    meat = with_missing_information(scores.T * chances.data @ scores, expected.T @ expected)
    equations = EstimatingEquations(0 * fit.beta, hessian[None]).penalised(fit)
    exposure = np.zeros(n)
    exposure[y_rows] = exposures
    return replace(Estimate.of(fit, equations, meat[None, own, own]), exposure=exposure)
