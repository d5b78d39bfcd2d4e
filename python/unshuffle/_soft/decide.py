"""From a soft pairing to the one that is reported."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._inputs.blocks import Blocks
from .._runtime import Runtime
from .._types import Floats, Ints
from .pairs import Beliefs
from .problem import Problem

ALTERNATIVES = 3
_STAY_BONUS = 1e-9  # breaks ties in favour of leaving a row where it is


@dataclass(frozen=True)
class Decision:
    pairing: Ints
    probability: Floats
    mismatch_probability: Floats
    alternatives: Ints
    alternative_probability: Floats


def _fill_in(problem: Problem, pairing: Ints) -> None:
    """Pair what is left of each block in order."""
    blocks = problem.data.blocks
    y_rows = np.flatnonzero(pairing < 0)
    x_rows = np.setdiff1d(np.arange(len(blocks.x)), pairing)
    found = Blocks(blocks.x[x_rows], blocks.y[y_rows], blocks.count).in_order()
    pairing[y_rows[found >= 0]] = x_rows[found[found >= 0]]


def pair_chances(beliefs: Beliefs) -> Floats:
    """Each candidate's own probability, with no row of X promised more than once."""
    columns = beliefs.candidates.columns
    chances = beliefs.pair * np.exp(-beliefs.candidates.log_weights)
    totals = np.bincount(columns.ravel() + 1, chances.ravel())
    return np.minimum(chances / np.maximum(totals, 1)[columns + 1], 1)


def likeliest_pairing(
    problem: Problem, beliefs: Beliefs, chances: Floats, runtime: Runtime
) -> Ints:
    """The pairing with the greatest expected number of right rows."""
    x_rows, columns = len(problem.data.X), beliefs.candidates.columns
    gains = chances.copy()
    gains[:, 0] += _STAY_BONUS
    # Each row also gets a column of its own, which stands for taking none of its candidates.
    listed = np.column_stack([np.where(gains > 0, columns, -1), x_rows + np.arange(problem.n)])
    costs = -np.column_stack([gains, beliefs.alone])
    pairing = _core.solve_sparse(listed, costs, x_rows + problem.n, runtime)[0]
    pairing[pairing >= x_rows] = -1
    if problem.overlap is None:
        _fill_in(problem, pairing)
    return pairing


def _chance_of(pairing: Ints, beliefs: Beliefs, chances: Floats) -> Floats:
    chosen = beliefs.candidates.columns == pairing[:, None]
    return np.where(pairing < 0, beliefs.alone, (chances * chosen).sum(1))


def decide(problem: Problem, beliefs: Beliefs, runtime: Runtime) -> Decision:
    columns, chances = beliefs.candidates.columns, pair_chances(beliefs)
    pairing = likeliest_pairing(problem, beliefs, chances, runtime)
    chosen = columns == pairing[:, None]
    probability = _chance_of(pairing, beliefs, chances)
    in_place = chances[:, 0] * (columns[:, 0] == np.arange(problem.n))

    padding = (0, 0), (0, ALTERNATIVES)
    others = np.pad(np.where(chosen, 0, chances), padding)
    best = np.argsort(-others, axis=1, kind="stable")[:, :ALTERNATIVES]
    alternative_probability = np.take_along_axis(others, best, 1)
    alternatives = np.take_along_axis(np.pad(columns, padding), best, 1).astype(np.int64)
    alternatives[alternative_probability == 0] = -1
    return Decision(pairing, probability, 1 - in_place, alternatives, alternative_probability)


def tempered(decision: Decision, rivals: Sequence[Beliefs]) -> Decision:
    """Each pair's probability, averaged over this solution and others that fit nearly as well."""
    pairing = decision.pairing
    chances = [decision.probability] + [_chance_of(pairing, r, pair_chances(r)) for r in rivals]
    return replace(decision, probability=np.mean(chances, 0))


def undecided(problem: Problem) -> Decision:
    """The rows as given, with the probabilities of a pairing drawn at random."""
    pairing, blocks = problem.homes.copy(), problem.data.blocks
    _fill_in(problem, pairing)
    chance = 1 / np.maximum(problem.pool, blocks.y_sizes[blocks.y])
    probability = np.where(pairing < 0, 1 - chance * problem.pool, chance)
    return Decision(
        pairing,
        probability,
        1 - chance * (problem.homes == np.arange(problem.n)),
        np.full((problem.n, ALTERNATIVES), -1),
        np.zeros((problem.n, ALTERNATIVES)),
    )
