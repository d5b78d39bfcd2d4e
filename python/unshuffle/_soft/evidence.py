"""What the data show: that the tables are related, that the family fits, that rows moved."""

import numpy as np

from .._glm.adequacy import Adequacy, assess
from .._runtime import Runtime
from .em import State, blended, home_and_average
from .pairs import Beliefs, costs_of, log_sum
from .problem import Problem
from .regression import Regression, drawn_pairs
from .student import StudentScore

# Log-likelihood ratios. Folds vouch for each other, which widens the first's chance spread.
# The second is for claims that are less likely beforehand, such as the best of many starts.
RELATED = 6.0
STRONGLY_RELATED = 12.0
_MISMATCH = 2.7  # the 1% point, for a rate on the boundary of its range
_CHECKED_ROWS = 2048
_DECOYS = 15
_DRAWS_A_BLOCK = 16


def family_adequacy(regression: Regression, beliefs: Beliefs) -> Adequacy:
    problem = regression.problem
    paired, _ = drawn_pairs(problem, beliefs, problem.sample(_CHECKED_ROWS))
    fitted_share = problem.basis.rank / problem.data.observed.mean()
    return assess(paired, regression.fit.parameters, fitted_share)


def block_evidence(problem: Problem, state: State, runtime: Runtime) -> float:
    """The log-likelihood ratio for rows fitting their own block better than random rows of X."""
    blocks = problem.data.blocks
    rows = problem.sample(_CHECKED_ROWS // 2)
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
    costs = costs_of(state.scorers[0], columns.reshape(len(rows), -1), runtime, rows)
    fits = log_sum(-costs.reshape(columns.shape))
    gains = np.log((1 + (_DECOYS + 1) * np.exp(fits[:, 0] - log_sum(fits))) / 2)
    # A wrong solution can be bent to fit as many known pairs as there are coefficients.
    bent = np.sort(gains[problem.known[rows]])[::-1][: problem.basis.rank]
    return float(gains.sum() - bent[bent > 0].sum())


def relation_as_given(problem: Problem, first_step: State, runtime: Runtime) -> float:
    """How well a fit to some rows as given predicts the partners or blocks of the others."""
    order = first_step.prior.order_evidence
    return (
        order
        if order > STRONGLY_RELATED
        else max(order, block_evidence(problem, first_step, runtime))
    )


def anchoring(problem: Problem, state: State, blind: bool, runtime: Runtime) -> float:
    """How strongly the order, the blocks or the known pairs vouch for a solution of EM.

    Over many steps EM can echo what it was told, through the other rows' partners, by up to half a
    nat a coefficient. The order is free of that echo only if the start was `blind` to it.
    """
    echo = problem.basis.rank * problem.data.Y.shape[1] / 2
    return max(
        state.prior.order_evidence - echo * (not blind),
        block_evidence(problem, state, runtime) - min(echo, _CHECKED_ROWS / 16),
    )


def mismatch_detected(problem: Problem, state: State, moved: np.ndarray, runtime: Runtime) -> bool:
    """Whether some row is out of place. `moved` holds each row's chance of that."""
    n_x = len(problem.data.X)
    if (problem.homes[:n_x] != np.arange(problem.n)[:n_x]).any():
        return True  # the blocks or the known pairs say so
    moved = moved[:n_x]
    if moved.sum() < 1:  # a row that fits badly but has nowhere to go is an outlier
        return False
    if (moved > 0.999).mean() > 0.1:
        return True
    # A likelihood-ratio test against the same scores, fitted to the rows as given.
    as_given, candidates = Beliefs.certain(problem, problem.homes), state.beliefs.candidates
    costs = []
    for scorer in state.scorers:
        null: StudentScore | Regression
        if isinstance(scorer, StudentScore):
            null = StudentScore(problem, scorer.folds, runtime)
            null.update(as_given, None)
            for _ in range(3):
                null.update(as_given, costs_of(null, as_given.candidates.columns, runtime))
        else:
            null = Regression(problem, runtime)
            null.update(as_given)
        costs.append(costs_of(null, candidates.columns, runtime))
    log_scores = blended(costs, state.blend, candidates)
    ratios = np.subtract(*home_and_average(problem, state.scorers[0], log_scores))[problem.movable]
    return bool(state.prior.order_evidence - ratios.sum() > _MISMATCH)
