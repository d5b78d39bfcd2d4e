"""How strongly the order, the blocks and the known pairs vouch for a fitted score."""

import numpy as np

from ..scores.protocol import Learner, Score, log_sum
from .em import State

# Log-likelihood ratios. Folds vouch for each other, which widens the first's chance spread.
# The second is for claims that are less likely beforehand, such as the best of many starts.
RELATED = 6.0
STRONGLY_RELATED = 12.0
_CHECKED_ROWS = 1024
_MOST_ECHO = _CHECKED_ROWS / 8  # only the checked rows can echo
_DECOYS = 15
_DRAWS_A_BLOCK = 16


def _block_evidence(score: Score) -> float:
    """The log-likelihood ratio for rows fitting their own block better than random rows of X."""
    problem, blocks = score.problem, score.problem.blocks
    rows = problem.sample(_CHECKED_ROWS)
    rows = rows[(problem.pool[rows] > 0) & (2 * problem.pool[rows] <= len(blocks.x) + 1)]
    if not len(rows):
        return 0.0
    # The decoys are other draws of the same size from all of X, so that without a relation the
    # block is just one of them.
    rng = np.random.default_rng(problem.keys[:8])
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
    # A wrong solution can be bent to fit as many known pairs as there are coefficients.
    bent = np.sort(gains[problem.known[rows]])[::-1][: problem.basis.rank]
    return float(gains.sum() - bent[bent > 0].sum())


def relation_as_given(first_step: State[Learner]) -> float:
    """How well a fit to some rows as given predicts the partners or blocks of the others."""
    order = first_step.beliefs.prior.order_evidence
    return order if order > STRONGLY_RELATED else max(order, _block_evidence(first_step.score))


def anchoring(state: State[Learner], *, blind: bool) -> float:
    """How strongly the order, the blocks or the known pairs vouch for a solution of EM.

    Over many steps EM can echo what it was told, through the other rows' partners, by up to half a
    nat a coefficient. The order is free of that echo only if the start was `blind` to it.
    """
    problem = state.score.problem
    echo = problem.basis.rank * problem.data.Y.shape[1] / 2
    return max(
        state.beliefs.prior.order_evidence - (0 if blind else echo),
        _block_evidence(state.score) - min(echo, _MOST_ECHO),
    )
