"""A Cox model on pairs that are weighted by their probabilities.

Its covariance is that of weighted.py. The baseline hazard is part of what the uncertain pairing
hides, so the scores of a few stretches of it are taken along.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._glm.clusters import ClusterScatter, likeliest
from ..._glm.cox import Pairs, fit_cox
from ..._runtime import Runtime
from ..._types import Floats
from ..tables.problem import Problem
from .equations import EstimatingEquations, with_missing_information
from .estimate import Design, Estimate

COX_ESTIMATOR = "Cox's partial likelihood on the weighted pairs"
_STRETCHES = 6


def cox_estimate(
    problem: Problem, chances: sparse.csr_array, runtime: Runtime, start: Floats | None = None
) -> Estimate:
    """`chances` has Y's rows by X's. With all of them 1, the covariance is Lin and Wei's (1989)."""
    data, basis, n, counts = problem.data, problem.basis, problem.n, np.diff(chances.indptr)
    y_rows = np.repeat(np.arange(n), counts)
    weights = chances.data * data.pair_weights(y_rows, chances.indices)
    pairs = Pairs.of(data, basis, y_rows, chances.indices, weights)
    fit, hessian = fit_cox(pairs, basis, runtime, start)
    scores, exposures = pairs.scores(fit.beta[0], min(_STRETCHES, pairs.times), runtime)

    def by_row(values: Floats) -> Floats:
        shape = n, len(y_rows)
        return sparse.csr_array((values, np.arange(len(y_rows)), chances.indptr), shape) @ scores

    expected, own, design = by_row(chances.data), slice(basis.rank), None
    observed = expected.T @ expected
    meat = with_missing_information(scores.T * chances.data @ scores, observed)
    if data.has_design:
        rows = np.flatnonzero(counts)
        found = ClusterScatter.of(
            data, rows, likeliest(chances[rows]), by_row(weights)[rows, None, own]
        )
        design = Design(observed[None, own, own], found.scatter)
    equations = EstimatingEquations(0 * fit.beta, hessian[None]).penalised(fit)
    exposure = np.zeros(n)
    exposure[y_rows] = exposures
    estimate = Estimate.of(fit, equations, meat[None, own, own], design=design)
    return replace(estimate, exposure=exposure)
