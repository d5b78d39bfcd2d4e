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
from ..._types import Floats
from ..problem import Problem
from .entries import Entries, for_few_pairs, inverse_hessians, stretches, weighted_grams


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


def correct(problem: Problem, fit: Fit, rates: Floats, *, as_given: bool = False) -> Correction:
    """One step from `fit`, on the rows as given. `rates` has each row's chance, below 1.

    Rows that are likelier to have moved are noisier, and count for less, unless t = 0 is to be the
    fit `as_given`.
    """
    data, rows = problem.data, np.flatnonzero(problem.given >= 0)
    rates, (m, rank) = rates[rows], fit.beta.shape
    weights = np.ones(len(rows)) if as_given else ((1 - rates) / (1 - rates).mean()) ** 2
    odds = rates / (1 - rates)
    labels, runs = (
        np.unique(problem.blocks.y[rows], return_inverse=True)[1],
        stretches(len(rows), fit),
    )
    shares = sparse.csr_array((rates, (labels, np.arange(len(rows)))))
    y, size = data.sized(rows)
    total = np.maximum(shares @ (size > 0).astype(float), 1e-300)
    mean_y, mean_size = shares @ y / total, shares @ size / total

    def terms(run: slice) -> tuple[Floats, Floats, Floats, Floats]:
        """The regressors, and the weighted score, its change with t, and its information."""
        entries, block = Entries(data, fit, rows[run], problem.given[rows[run]]), labels[run]
        typical = entries.weight * (mean_y[block] - mean_size[block] * entries.mean)
        change = (entries.score - typical) * (size[run] > 0) * odds[run, None]
        weight = weights[run, None]
        return entries.x, weight * entries.score, weight * change, weight * entries.information

    hessians, sums = np.zeros((m, rank, rank)), np.zeros((2, m, rank))
    for x, score, change, information in map(terms, runs):
        hessians += weighted_grams(x, information)
        sums += [score.T @ x.T, change.T @ x.T]
    if fit.basis.penalty.size:
        sums[0] -= fit.beta @ fit.basis.penalty
    inverse = inverse_hessians(hessians, fit)
    # Where the fit itself ran off to infinity, a step would only follow it.
    steps = np.einsum("lab,tlb->tla", inverse, sums) * (fit.status == "converged")[:, None]

    meats = np.zeros((3 * m, rank, rank))
    for x, score, change, information in map(terms, runs):
        a, b = score - information * (steps[0] @ x).T, change - information * (steps[1] @ x).T
        meats += weighted_grams(x, np.hstack([a * a, a * b, b * b]))
    covariances = inverse @ meats.reshape(3, m, rank, rank) @ inverse
    return Correction(fit, steps, covariances, (size > 0).sum(0, float))
