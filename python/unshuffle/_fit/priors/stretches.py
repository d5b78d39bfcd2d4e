"""Blocks, or stretches of rows, in which far more has been shuffled than in the rest.

Each two neighbours are compared with their swap, which is Liang and Qin's (2000) pairwise
conditional likelihood. It depends only on their differences, so a site whose responses are all too
high, or a table that is sorted, does not pass for a shuffle. With s the log odds against the swap,

    likelihood ratio = 1 + (1 - rate) * (2 * logistic(power * s) - 1),

where the rate and the power follow a hidden Markov chain. A power below 1 is a rival explanation:
the relation is weaker there, and nothing has moved.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit, log_expit

from ... import _core
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..tables.canonical import SAMPLE, Canonical
from ..tables.problem import Problem
from .rates import NULL_RATE, RateCurve

_POWERS = np.array([1, 0.5, 0.25])
_RATES = np.array([0.6, 0.8, 0.995])  # a lower one cannot be told from a weaker relation
# The prior odds of a weaker stretch and of a shuffled one, each shared among its states.
_WEAKER, _SHUFFLED = 0.2, 0.01
_SHARES = np.r_[
    1 - _WEAKER - _SHUFFLED, np.full(2, _WEAKER / 2), np.full(len(_RATES), _SHUFFLED / len(_RATES))
]
# A stretch counts if the chance that it is shuffled reaches the second, and ends below the first.
_POSSIBLE, _SURE = 0.01, 0.99
_FEWEST_ROWS = 40  # no shorter stretch could gain enough


def _swap_odds(x: Floats, y: Floats, priorities: Ints, sound: Ints, runtime: Runtime) -> Floats:
    """`x` and `y` hold the neighbours' differences, whose relation is learnt from the `sound`."""
    sample, rows = sound[:: -(-len(sound) // SAMPLE)], np.arange(len(x))
    score = Canonical.fit(x, y, priorities, sample, sample, runtime)
    swapped = replace(score, x_maps=-score.x_maps)
    return (score.ratios(rows, rows[:, None]) - swapped.ratios(rows, rows[:, None]))[:, 0]


def _states(odds: Floats, sound: Ints, changes: Floats, runtime: Runtime) -> Floats:
    """For each two neighbours, the chance of each of _RATES."""
    ratios = np.log(2) + log_expit(odds[sound[:: -(-len(sound) // SAMPLE)]])
    background = max(expit(RateCurve.of_rows(ratios, runtime).peak), NULL_RATE)
    fits, gains = np.empty((len(odds), len(_SHARES))), np.tanh(np.outer(odds, _POWERS / 2))
    fits[:, :3], fits[:, 3:] = gains, np.outer(gains[:, 0], 1 - _RATES)
    fits *= 1 - background
    fits += 1
    np.sqrt(fits, out=fits)  # each row is in two pairs
    chain = fits, _SHARES, np.ones(len(_SHARES)), changes, _SHARES
    return _core.smooth_states(chain, runtime)[0][:, len(_POWERS) :]


def _in_sure_stretches(chances: Floats) -> Floats:
    """1 or 0 for each."""
    possible = chances > _POSSIBLE
    stretches = (np.diff(possible, prepend=False) & possible).cumsum()
    return possible * np.isin(stretches, stretches[chances > _SURE]) * 1.0


def shuffled_stretches(problem: Problem, runtime: Runtime) -> Floats | None:
    """Each row's chance of having been shuffled with its neighbours, or None if none has been."""
    members = problem.blocks.y_groups.members
    rows = members[problem.movable[members]]
    if len(rows) < _FEWEST_ROWS or problem.rates is not None or problem.links is not None:
        return None
    x, y = (
        np.diff(cloud.points[own], axis=0)
        for cloud, own in zip(problem.whitened.clouds, (problem.homes[rows], rows), strict=True)
    )
    borders = np.diff(problem.blocks.y[rows]) != 0
    x[borders] = 0
    # About one change is expected between blocks, and one within them.
    changes = (1 / len(rows) + borders / (1 + borders.sum())) / 2
    sound = np.flatnonzero(~borders)
    for _ in range(2):  # the second time, the relation is learnt without the stretches
        odds = _swap_odds(x, y, problem.priorities[rows[1:]], sound, runtime)
        chances = _states(odds, sound, changes, runtime)
        rates = chances @ _RATES * _in_sure_stretches(chances.sum(1))
        sound = np.flatnonzero(~borders & (rates == 0))
        if not rates.any() or len(sound) < _FEWEST_ROWS:
            break
    shuffled = np.zeros(problem.n)
    shuffled[rows] = np.r_[rates, rates[-1]]
    return shuffled if rates.any() else None
