"""The correction for a given rate that needs no distribution.

If a row is shuffled with chance a, its y has mean (1 - a) * (that of its own y) + a * (that of its
block). So y + odds * (y - the block's mean), with odds = a / (1 - a), is unbiased for its own y
(Chambers, 2009). The GLM's equations are linear in y, and one Newton step solves them for these
values to first order. Unlike their exact solution, that step is always finite.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from ..._glm.clusters import ClusterScatter, as_matrix, scatter_of_pairs
from ..._glm.irls import Fit
from ..._glm.sandwich import Mixed, sum_mixed_equations, sum_mixed_products
from ..._inputs.data import Data
from ..._parts.parts import Parts
from ..._runtime import Runtime
from ..._types import Floats
from ..tables.problem import Problem
from .equations import EstimatingEquations
from .estimate import Design, Estimate


@dataclass(frozen=True)
class Correction:
    """For the odds times t, beta moves by steps[0] + t steps[1], with a meat quadratic in t."""

    fit: Fit
    equations: EstimatingEquations
    steps: Floats  # (2, m, rank)
    meats: Floats  # (3, m, rank, rank)
    pairs: Floats
    design: Design | None

    def at(self, t: float) -> Estimate:
        """Without the first step, which is 0 if the fit was to the rows as given."""
        meat = np.tensordot([1, 2 * t, t * t], self.meats, 1)
        estimate = Estimate.of(self.fit, self.equations, meat, self.pairs, self.design)
        return estimate.moved(t * self.steps[1])


def _block_means(data: Data, shares: sparse.csr_array) -> tuple[Floats, Floats]:
    """Of y and of its size. `shares` has a row for each block, and weighs the rows of Y."""
    if data.complete and data.trials is None and data.exposure is None:
        mean_y = shares @ data.Y
        mean_y /= np.maximum(shares.sum(1), 1e-300)[:, None]
        return mean_y, np.broadcast_to(1.0, mean_y.shape)
    means = np.empty((2, shares.shape[0], data.Y.shape[1]))
    for columns in data.column_groups():
        y, size = data.sized(slice(None), columns)
        total = np.maximum(shares @ (size > 0).astype(float), 1e-300)
        means[..., columns] = shares @ y / total, shares @ size / total
    return means[0], means[1]


def _mixed(as_given: bool, part: tuple[Problem, Floats], _: Runtime) -> tuple[Problem, Mixed]:
    problem, rates = part
    data, rows = problem.data, np.flatnonzero(problem.given >= 0)
    rates = rates[rows]
    weights = np.ones(len(rows)) if as_given else ((1 - rates) / (1 - rates).mean()) ** 2
    weights = weights * data.pair_weights(rows, problem.given[rows])
    # Rows that cannot have moved need no mean, so they share one.
    found, blocks = np.unique(np.where(rates > 0, problem.blocks.y[rows], -1), return_inverse=True)
    means = _block_means(data, sparse.csr_array((rates, (blocks, rows)), (len(found), problem.n)))
    return problem, Mixed(rows, problem.given[rows], weights, rates / (1 - rates), blocks, *means)


def _equations(
    fit: Fit, part: tuple[Problem, Mixed], runtime: Runtime
) -> tuple[EstimatingEquations, Floats, Floats]:
    """With the score's change with the odds, and each response's number of pairs."""
    (problem, pairs), data = part, part[0].data
    (score, by_odds), hessians = sum_mixed_equations(data, fit.on(problem.basis), pairs, runtime)
    unpaired = data.Y[problem.given < 0]
    counts = data.observed - (unpaired == unpaired).sum(0)
    return EstimatingEquations(score, hessians), by_odds, counts


def _products(fit: Fit, steps: Floats, part: tuple[Problem, Mixed], runtime: Runtime) -> Floats:
    problem, pairs = part
    return sum_mixed_products(problem.data, fit.on(problem.basis), pairs, steps, runtime)


def _clusters(fit: Fit, part: tuple[Problem, Mixed], runtime: Runtime) -> ClusterScatter:
    (problem, pairs), data = part, part[0].data
    chances = as_matrix(pairs.y_rows, pairs.x_rows, pairs.weights, data)
    return scatter_of_pairs(data, fit.on(problem.basis), chances, runtime)


def correct(
    parts: Parts[tuple[Problem, Floats]],
    fit: Fit,
    runtime: Runtime,
    *,
    designed: bool = False,
    as_given: bool = False,
) -> Correction:
    """One step from `fit`, on the rows as given. Each part has its rows' chances, below 1.

    Rows that are likelier to have moved are noisier, and count for less, unless t = 0 is to be the
    fit `as_given`. `designed` says that there are sampling weights or clusters.
    """
    mixed, fit = parts.viewed(partial(_mixed, as_given)), fit.bare
    equations, by_odds, pairs = mixed.total(partial(_equations, fit), runtime)
    equations = equations.penalised(fit)
    # Where the fit itself ran off to infinity, a step would only follow it.
    steps = equations.step(np.array([equations.score, by_odds]))
    steps *= (fit.status == "converged")[:, None]
    meats = mixed.total(partial(_products, fit, steps), runtime)
    clusters = None
    if designed:
        clusters = mixed.total(partial(_clusters, replace(fit, beta=fit.beta + steps[0])), runtime)
    return Correction(fit, equations, steps, meats, pairs, Design.of(meats[0], clusters))
