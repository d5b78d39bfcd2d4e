"""The family's GLM on a soft pairing, and the little that estimates need of that pairing."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from ..._glm.clusters import weighed
from ..._glm.irls import Fit, Paired, fit_pairs, fit_parts
from ..._inputs.data import Data
from ..._parts.parts import Parts
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..posterior import PairPosterior
from ..priors.order import PairPrior
from ..tables.problem import Problem

_DISPERSION_DRAWS = 8192  # in all, and at least one a row
_DISPERSION_ROWS = 100_000


def draw_pairs(
    problem: Problem, posterior: PairPosterior, rows: Ints, draws: int = 1
) -> tuple[Ints, Ints]:
    """Rows of Y, and partners for them that are drawn from the posterior."""
    uniforms = (problem.uniforms(rows) + np.arange(draws)[:, None]) / draws
    rows, slots = posterior.draw(np.tile(rows, draws), uniforms.ravel())
    return rows, posterior.candidates.columns[rows, slots]


class Unscored(NamedTuple):
    """What the links say before the responses are seen."""

    chances: sparse.csr_array
    strata: Ints  # (Y's rows, m): a row's false partners resemble the others of its stratum


@dataclass(frozen=True)
class PairWeights:
    """Far smaller than the posterior, so that every part's can be kept."""

    matrix: sparse.csr_array
    homes: Ints
    at_home: Floats
    stay: Floats
    paired: float  # the expected number of rows with a partner
    prior: PairPrior
    draws: int  # of each row, in `drawn`
    drawn: tuple[Ints, Ints] | None  # pairs to measure dispersions on, if any are needed
    unscored: Unscored | None = None

    @classmethod
    def of(cls, problem: Problem, posterior: PairPosterior) -> "PairWeights":
        draws = (
            1 if posterior.pair.shape[1] == 1 else min(max(_DISPERSION_DRAWS // problem.n, 1), 8)
        )
        needed = problem.data.families.dispersed.any()
        rows = problem.sample(_DISPERSION_ROWS)
        return cls(
            posterior.matrix,
            posterior.candidates.columns[:, 0].copy(),
            posterior.pair[:, 0].copy(),
            posterior.stay,
            float((1 - posterior.alone).sum()),
            posterior.prior,
            draws,
            draw_pairs(problem, posterior, rows, draws) if needed and problem.leads else None,
        )


WeightedPart: TypeAlias = tuple[Problem, PairWeights]


def _pooled(data: Data, by_x: sparse.csr_array) -> tuple[Data, Floats]:
    """Each row of X with the weighted mean of its partners' responses, and the total weight.

    Every family's score is linear in y, so a GLM on these is the GLM on all weighted pairs.
    """
    Y = data.Y
    sizes: Floats = np.ones((len(Y), 1))
    if not data.complete:
        sizes, Y = sizes * (Y == Y), np.nan_to_num(Y)
    if data.trials is not None:
        sizes = sizes * data.trials
    exposure = None
    if data.exposure is not None:
        total = by_x @ np.ones(len(Y))
        exposure = np.where(total > 0, by_x @ data.exposure / np.maximum(total, 1e-300), 1)
        gamma, own = data.families.among("gamma"), data.exposure[:, None]
        Y, sizes = np.where(gamma, Y / own, Y), np.where(gamma, sizes, sizes * own)
    weights, means = by_x @ sizes, by_x @ Y
    means /= np.where(weights > 0, weights, np.nan)
    if exposure is not None:
        means *= exposure[:, None]
        weights = np.where(gamma, weights, weights / exposure[:, None])
    return replace(data, Y=means, exposure=exposure, trials=None), np.broadcast_to(
        weights, means.shape
    )


def drawn_dispersion(
    problem: Problem, weights: PairWeights, start: Fit | None, runtime: Runtime
) -> Floats:
    """Pooling would average the spread away, so it is measured on drawn pairs."""
    if weights.drawn is None or not len(weights.drawn[0]):
        return np.ones(len(problem.data.families))
    paired = problem.data.take(*weights.drawn)
    basis = replace(problem.basis, rows=problem.basis.rows[:, weights.drawn[1]])
    found = fit_pairs(paired, basis, runtime, start=start).dispersion
    fitted = np.minimum(basis.rank * weights.draws / np.maximum(paired.observed, 1), 0.9)
    return found / np.where(paired.families.among("gaussian", "gamma"), 1 - fitted, 1)


def fit_chances(
    problem: Problem,
    chances: sparse.csr_array,
    dispersion: Floats,
    start: Fit | None,
    runtime: Runtime,
) -> Fit:
    """`chances` has Y's rows by X's."""
    by_x, fits = chances.T.tocsr(), []
    for columns in problem.data.column_groups():
        pool, weights = _pooled(problem.data.of_responses(columns), by_x)
        found = fit_pairs(
            pool, problem.basis, runtime, weights=weights,
            start=start and start.of_responses(columns), dispersion=dispersion[columns],
        )  # fmt: skip
        fits.append(found)
    return Fit.joined(fits)


def fit_weights(start: Fit | None, part: WeightedPart, runtime: Runtime) -> Fit:
    problem, weights = part
    dispersion = drawn_dispersion(problem, weights, start, runtime)
    chances = weighed(problem.data, weights.matrix)
    return fit_chances(problem, chances, dispersion, start, runtime).bare


def _as_paired(part: WeightedPart, _: Runtime) -> Paired:
    problem, weights = part
    pool, totals = _pooled(problem.data, weighed(problem.data, weights.matrix).T.tocsr())
    return Paired(pool, problem.basis, weights=totals)


def fit_weighted_parts(parts: Parts[WeightedPart], start: Fit | None, runtime: Runtime) -> Fit:
    """The first part gives the dispersions, and a start for the rest."""
    first = parts.of_first(partial(fit_weights, start and start.bare), runtime)
    if len(parts) == 1:
        return first
    return fit_parts(parts.viewed(_as_paired), runtime, start=first, dispersion=first.dispersion)
