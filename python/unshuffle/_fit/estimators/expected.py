"""The estimate from each row's expected covariates, which needs no model of the responses.

With the linker's chances q, and q0 for no link, a row has the mean sum(q mu) + q0 * (look-alikes').
Its residual times sum(q x) has mean 0, which for a Gaussian response is Lahiri and Larsen's (2005)
estimator. One Newton step solves these equations.
"""

from functools import partial

import numpy as np

from ..._glm.clusters import ClusterScatter, likeliest, weighed
from ..._glm.irls import Fit
from ..._parts.parts import Parts
from ..._runtime import Runtime
from ..._types import Floats, Ints
from .equations import EstimatingEquations
from .estimate import Design, Estimate
from .weights import WeightedPart

_EVERY_ROW = 0.02  # counts this much toward what is typical, however sure its link


def _typical(values: Floats, weights: Floats, blocks: Ints) -> Floats:
    """The weighted mean of the other rows of each row's block, drawn toward that of all."""
    overall = values @ weights / max(weights.sum(), 1e-300)
    total, mass = (np.bincount(blocks, part)[blocks] - part for part in (values * weights, weights))
    return (total + _EVERY_ROW * overall) / (mass + _EVERY_ROW)


def _sums(
    fit: Fit, part: WeightedPart, _: Runtime
) -> tuple[EstimatingEquations, Floats, Floats, ClusterScatter | None]:
    problem, unscored = part[0], part[1].unscored
    assert unscored is not None
    chances, listed = unscored.chances, np.flatnonzero(np.diff(unscored.chances.indptr))
    data, x, (m, rank) = problem.data, problem.basis.rows.T, fit.beta.shape
    linked = chances.sum(1)
    instruments, unlinked = weighed(data, chances) @ x, np.maximum(1 - linked, 0)
    scores = np.empty((len(listed), m, rank)) if data.has_design else None
    hessians, meats, sums = (
        np.empty((m, rank, rank)),
        np.empty((m, rank, rank)),
        np.empty((2, m, rank)),
    )
    for k in range(m):
        column = slice(k, k + 1)
        families, (y, size) = (
            type(data.families)(data.families[column]),
            data.sized(slice(None), column),
        )
        eta = x @ fit.beta[column].T + (0 if data.offset is None else data.offset[:, None])
        means = families.mean(eta if families[0] == "gaussian" else np.clip(eta, -200, 200))
        expected, y, size = (chances @ means)[:, 0], y[:, 0], size[:, 0]
        centre = (expected / np.maximum(linked, 1e-300))[:, None]
        weight = np.ones(len(y))
        if families[0] in ("gamma", "negative_binomial"):
            spread = (
                centre if families[0] == "gamma" else 1 + fit.dispersion[k] * size[:, None] * centre
            )
            weight = np.where(linked > 0, 1 / np.maximum(spread[:, 0], 1e-300), 0)
        doubts, seen = (unlinked + _EVERY_ROW) * (size > 0), size > 0
        typical_y, typical_size = (_typical(v, doubts, unscored.strata[:, k]) for v in (y, size))
        # A false link leaves a row its own size, and the rate of a typical row.
        typical = size * typical_y / np.maximum(typical_size, 1e-300) * seen
        z = instruments * weight[:, None]
        hessians[k] = (chances.T @ (z * size[:, None]) * families.slope(means)).T @ x
        residuals = y - size * expected - unlinked * typical
        sums[:, k] = residuals @ z, (y - typical) @ z
        meats[k] = z.T * residuals**2 @ z
        if scores is not None:
            scores[:, k] = (z * residuals[:, None])[listed]
    clusters = (
        None
        if scores is None
        else ClusterScatter.of(data, listed, likeliest(chances[listed]), scores)
    )
    equations = EstimatingEquations(sums[0], hessians, meats)
    return equations, sums[1], data.observed * linked.mean(), clusters


def expected_estimate(
    parts: Parts[WeightedPart], fit: Fit, runtime: Runtime
) -> tuple[Estimate, Floats]:
    """Also returns the change in beta for each share of the chances that is really false."""
    equations, by_share, pairs, clusters = parts.total(partial(_sums, fit), runtime)
    equations, finite = equations.penalised(fit), (fit.status == "converged")[:, None]
    meat = np.asarray(equations.meat)
    estimate = Estimate.of(fit, equations, meat, pairs, Design.of(meat, clusters))
    return estimate.moved(equations.step() * finite), equations.step(by_share) * finite
