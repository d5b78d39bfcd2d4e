"""The correction for a given rate that needs no distribution.

If a row is shuffled with chance a, its y has mean (1 - a) * (that of its own y) + a * (that of its
block). So y + odds * (y - the block's mean), with odds = a / (1 - a), is unbiased for its own y.
The GLM's equations are linear in y, and one Newton step solves them for these values to first
order. Unlike their exact solution, that step is always finite.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._glm.irls import Fit
from ..._glm.sandwich import (
    Mixed,
    for_few_pairs,
    inverse_hessians,
    sum_mixed_equations,
    sum_mixed_products,
)
from ..._inputs.data import Data
from ..._runtime import Runtime
from ..._types import Floats
from ..problem import Problem


@dataclass(frozen=True)
class Correction:
    """For the odds times t, beta moves by steps[0] + t steps[1], with a variance quadratic in t."""

    fit: Fit
    steps: Floats  # (2, m, rank)
    covariances: Floats  # (3, m, rank, rank)
    pairs: Floats

    def beta(self, t: float) -> Floats:
        return self.fit.beta + self.steps[0] + t * self.steps[1]

    def covariance(self, t: float) -> Floats:
        total = np.tensordot([1, 2 * t, t * t], self.covariances, 1)
        return for_few_pairs(total, self.pairs, self.fit)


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


def correct(
    problem: Problem, fit: Fit, rates: Floats, runtime: Runtime, *, as_given: bool = False
) -> Correction:
    """One step from `fit`, on the rows as given. `rates` has each row's chance, below 1.

    Rows that are likelier to have moved are noisier, and count for less, unless t = 0 is to be the
    fit `as_given`.
    """
    data, rows = problem.data, np.flatnonzero(problem.given >= 0)
    rates = rates[rows]
    weights = np.ones(len(rows)) if as_given else ((1 - rates) / (1 - rates).mean()) ** 2
    # Rows that cannot have moved need no mean, so they share one.
    found, blocks = np.unique(np.where(rates > 0, problem.blocks.y[rows], -1), return_inverse=True)
    means = _block_means(data, sparse.csr_array((rates, (blocks, rows)), (len(found), problem.n)))
    pairs = Mixed(rows, problem.given[rows], weights, rates / (1 - rates), blocks, *means)

    sums, hessians = sum_mixed_equations(data, fit, pairs, runtime)
    if fit.basis.penalty.size:
        sums[0] -= fit.beta @ fit.basis.penalty
    inverse = inverse_hessians(hessians, fit)
    # Where the fit itself ran off to infinity, a step would only follow it.
    steps = np.einsum("lab,tlb->tla", inverse, sums) * (fit.status == "converged")[:, None]
    covariances = inverse @ sum_mixed_products(data, fit, pairs, steps, runtime) @ inverse
    unpaired = data.Y[problem.given < 0]
    return Correction(fit, steps, covariances, data.observed - (unpaired == unpaired).sum(0))
