"""From a posterior and an estimate to what `draw_pairings` needs."""

import numpy as np

from ..._results.posterior import Claims, Graph, Numbers, Pools, Posterior, Regression
from ..._types import Floats
from ..estimators.estimate import Estimate
from ..posterior import PairPosterior
from ..tables.problem import FEW, Problem
from .tally import Tally

_SLIGHT = 0.01  # as in the core's balance.cpp
_TINY = 1e-35


def _listed(problem: Problem, posterior: PairPosterior) -> Graph:
    """The weights that the core balanced, worked back from the probabilities that it gave."""
    blocks, edges = problem.blocks, posterior.edges()
    stays = np.where(edges.at[1] == 0, posterior.stay[edges.rows], 0)
    moves = np.maximum(posterior.pair[edges.at] - stays, 0)
    spare = np.maximum(blocks.x_sizes - blocks.y_sizes, 0.0)
    lone = np.bincount(blocks.y, posterior.alone, blocks.count)
    spare = np.where(
        problem.open_blocks, np.maximum(blocks.x_sizes - blocks.y_sizes + lone, 0) + 0.5, spare
    )
    free = np.minimum(spare[blocks.x] * posterior.column_scales, 1)
    taken = np.zeros(len(free) + 1)
    for slot, columns in enumerate(posterior.candidates.columns.T):
        offers = posterior.pair[:, slot] - (0 if slot else posterior.stay)
        taken += np.bincount(columns + 1, np.maximum(offers, 0), len(taken))
    weights = moves * np.where(
        moves > _SLIGHT, np.sqrt(np.maximum(1 + _SLIGHT - moves, _SLIGHT)), 1
    )
    weights += stays * ((taken[1:] + free)[edges.columns] + _TINY**0.5)
    log_weights, log_alone = np.log(weights + _TINY), np.log(posterior.alone + _TINY)
    return Graph.of(edges.starts, edges.columns, log_weights, log_alone, free + _TINY)


def _unlisted(problem: Problem, posterior: PairPosterior) -> Graph:
    """Each row stays, or is left over."""
    homes = posterior.candidates.columns[:, 0]
    stay = posterior.stay[homes >= 0]
    odds = np.log(stay + _TINY) - np.log(np.maximum(1 - stay, _TINY))
    starts = np.r_[0, (homes >= 0).cumsum()]
    return Graph.of(starts, homes[homes >= 0], odds, 0.0, np.ones(len(problem.data.X)))


def graph_of(problem: Problem, posterior: PairPosterior) -> Graph:
    return (_listed if posterior.candidates.width > 1 else _unlisted)(problem, posterior)


def _by_error(problem: Problem, tally: Tally, estimate: Estimate, given: Estimate) -> Floats:
    """The rows as given fix (1 - rate) * beta, so steeper slopes go with a higher rate.

    They do so as far as their variance exceeds what a known rate would leave.
    """
    slopes = estimate.fit.beta.copy()
    slopes[:, : len(slopes.T) - len(problem.data.encoding.names) + len(problem.basis.aliased)] = 0
    if problem.rates is not None or problem.links is not None or not problem.movable.any():
        return 0 * slopes
    kept, size = tally.staying / max(tally.movable, 1), (slopes * slopes).sum() + 1e-300
    total, known = (np.einsum("la,lab,lb", slopes, e.covariance, slopes) for e in (estimate, given))
    return slopes / size * kept * np.clip(1 - known / (total + 1e-300), 0, 1)


def _regression(problem: Problem, tally: Tally, estimate: Estimate, given: Estimate) -> Regression:
    data, fit = problem.data, estimate.fit.on(problem.basis)
    y, size = data.sized(slice(None))
    eta = (fit.beta @ fit.basis.rows).T + (0 if data.offset is None else data.offset[:, None])
    if data.survival is not None and estimate.exposure is not None:
        y, size = data.survival.events[:, None] * 1.0, estimate.exposure[:, None]
    elif (centred := data.families.among("gaussian")).any():  # so that products keep their digits
        y, eta = y - size * eta.mean(0) * centred, eta - eta.mean(0) * centred
    sizes, axes = np.linalg.eigh(np.nan_to_num(estimate.covariance))
    roots = (
        axes * np.sqrt(np.maximum(sizes, 0))[:, None] * (fit.status == "converged")[:, None, None]
    )
    return Regression(
        np.array(y), np.array(size), eta, fit.basis.rows.astype(np.float32), roots,
        _by_error(problem, tally, estimate, given), problem.homes.astype(np.int32),
    )  # fmt: skip


def _is_of_rows(problem: Problem, estimate: Estimate) -> bool:
    """Whether it gives each row of Y its mean or its cumulative hazard."""
    data = problem.data
    return data.register is None and (data.survival is None or estimate.exposure is not None)


def posterior_of(
    problem: Problem,
    graph: Graph,
    tally: Tally,
    estimate: Estimate | None,
    given: Estimate,
) -> Posterior:
    """`estimate` is None if the responses are not to be used."""
    kept, links = problem.data.kept, problem.links
    # Many responses fix the coefficients so well that their error hardly changes the pairs.
    modelled = problem.data.Y.shape[1] <= FEW or not tally.listed
    whole = problem.overlap is None and not (problem.absent is not None and tally.listed)
    return Posterior(
        graph,
        Pools(problem.blocks.x.astype(np.int32), problem.blocks.y.astype(np.int32))
        if whole
        else None,
        _regression(problem, tally, estimate, given)
        if estimate and modelled and _is_of_rows(problem, estimate)
        else None,
        None if kept is None else Numbers(kept.x_rows, kept.y_rows),
        Claims(links.claims_of(graph.columns))
        if links and (links.shared or links.units is not None)
        else None,
    )
