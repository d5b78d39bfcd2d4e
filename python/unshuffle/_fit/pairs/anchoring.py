"""How strongly the order, the blocks and the known pairs vouch for a fitted score."""

import numpy as np

from ..priors.order import PairPrior
from ..scores.protocol import PairModel, Score, log_sum
from ..tables.layout import Layout
from .steps import State

# Log-likelihood ratios. Folds vouch for each other, which widens the first's chance spread.
# The second is for claims that are less likely beforehand, such as the best of many starts.
RELATED = 6.0
STRONGLY_RELATED = 12.0
_CHECKED_ROWS = 1024
_MOST_OPTIMISM = _CHECKED_ROWS / 8  # only the checked rows can be overfitted
_OPTIMISM_A_ROW = 0.1
_DECOYS = 15
_DRAWS_A_BLOCK = 16


def order_counts(layout: Layout, prior: PairPrior) -> bool:
    """Whether enough rows are in place to steer a fit. EM can make a few seem so."""
    return prior.order_evidence > _OPTIMISM_A_ROW * layout.n


def _block_evidence(score: Score) -> float:
    """The log-likelihood ratio for rows fitting their own block better than random rows of X."""
    problem, blocks = score.problem, score.problem.blocks
    rows = problem.sample(_CHECKED_ROWS)
    rows = rows[(problem.pool[rows] > 0) & (2 * problem.pool[rows] <= len(blocks.x) + 1)]
    if not len(rows):
        return 0.0
    # The decoys are other draws of the same size from all of X, so that without a relation the
    # block is just one of them.
    rng = np.random.default_rng(problem.priorities[:8])
    sizes = problem.pool[rows, None, None]
    positions = (np.arange(_DRAWS_A_BLOCK) + rng.integers(0, sizes)) % sizes
    members, starts = blocks.x_groups
    own = members[starts[blocks.y[rows], None, None] + positions]
    decoys = rng.integers(0, len(blocks.x), (len(rows), _DECOYS, _DRAWS_A_BLOCK), np.int32)
    repeats = np.broadcast_to(np.arange(_DRAWS_A_BLOCK) % sizes, decoys.shape)
    columns = np.concatenate([own, np.take_along_axis(decoys, repeats, 2)], 1)
    costs = score.listed_costs(columns.reshape(len(rows), -1), rows)
    fits = log_sum(costs.reshape(columns.shape), score.runtime)
    gains = np.log((1 + (_DECOYS + 1) * np.exp(fits[:, 0] - log_sum(fits, score.runtime, -1))) / 2)
    # A wrong solution can be made to fit as many known pairs as there are coefficients.
    fitted = np.sort(gains[problem.known[rows]])[::-1][: problem.basis.rank]
    return float(gains.sum() - fitted[fitted > 0].sum())


def relation_as_given(first_step: State[PairModel]) -> float:
    """How well a fit to some rows as given predicts the partners or blocks of the others."""
    order = first_step.posterior.prior.order_evidence
    return order if order > STRONGLY_RELATED else max(order, _block_evidence(first_step.score))


def anchoring(state: State[PairModel], *, blind: bool) -> float:
    """How strongly the order, the blocks or the known pairs vouch for a solution of EM.

    Over many steps EM overfits what it was told, through the other rows' partners, by up to half a
    nat a coefficient. The order is free of that optimism only if the start was `blind` to it.
    """
    problem = state.score.problem
    optimism = problem.basis.rank * problem.data.Y.shape[1] / 2
    return max(
        state.posterior.prior.order_evidence - (0 if blind else optimism),
        _block_evidence(state.score) - min(optimism, _MOST_OPTIMISM),
    )
