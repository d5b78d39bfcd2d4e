"""Whether a fitted score shows more rows out of place than a wrong model would."""

import numpy as np
from scipy.interpolate import CubicSpline

from ..._types import Floats
from ..posterior import CONTAMINATION, PairPosterior
from ..priors.rates import AT_1_PERCENT, LEVELS, NULL_RATE, Evidence, RateCurve, tempering
from ..scores.protocol import Score, log_sum
from .expectation import Carried, Likelihoods

_ROWS = 8192  # from all the parts together
_DECOYS = 127
_LOG_POWERS = np.linspace(np.log(0.1), np.log(2), 13)
_LEAST_NULL_RATE = 0.015
# A score is blunt if its pairs gain fewer nats than this, and less than this share of the most.
_BLUNT, _BLUNT_SHARE = 0.7, 0.3


def is_blunt(score: Score, posterior: PairPosterior) -> bool:
    """Whether the pairs stand out so little that only the score's shape could show mismatch."""
    problem = score.problem
    fits, free = Likelihoods(score, posterior.candidates, Carried.of(posterior)), problem.pool > 1
    gains = -fits.costs - fits.average[:, None]
    gain = (posterior.pair * np.maximum(gains, np.log(CONTAMINATION)))[free].sum()
    return bool(gain < np.minimum(_BLUNT_SHARE * np.log(problem.pool[free]), _BLUNT).sum())


def joint_null_rate(responses: int) -> float:
    """Under a score of all the responses at once, fewer rows are freaks.

    Those that the score itself expects come on top.
    """
    return max(NULL_RATE / np.sqrt(responses) + CONTAMINATION, _LEAST_NULL_RATE)


def rate_curves(score: Score, count: int = _DECOYS) -> tuple[Floats, int]:
    """The rate's log-likelihood with the score raised to each power; and the rows that gave it.

    It is that of picking each row's home from among `count` decoys, so Y's own distribution has no
    part in it.
    """
    problem, runtime = score.problem, score.runtime
    rows, most = np.flatnonzero(problem.movable), max(int(_ROWS * problem.share), 1)
    rows = np.sort(rows[np.argsort(problem.priorities[rows])[:most]])
    if not len(rows):
        return np.zeros((len(_LOG_POWERS), len(LEVELS))), 0
    # EM's candidates were drawn for one power, so each row meets fresh rows of its block instead.
    members, starts = problem.blocks.x_groups
    rng = np.random.default_rng(problem.priorities[:8])
    drawn = rng.random((len(rows), count), np.float32) * (problem.pool[rows, None] - 1e-9)
    decoys = members[starts[problem.blocks.y[rows], None] + drawn.astype(np.int32)]
    costs = score.listed_costs(np.column_stack([problem.homes[rows], decoys]), rows)
    costs -= costs[:, :1].copy()
    each = (np.log(1 + count) - log_sum(costs, runtime, own) for own in np.exp(_LOG_POWERS))
    return np.array([RateCurve.of_rows(ratios, runtime).loglik for ratios in each]), len(rows)


def profiled(curves: Floats) -> RateCurve:
    """A score that is too sharp makes rows in place look moved, so each rate has its best power."""
    between = np.linspace(_LOG_POWERS[0], _LOG_POWERS[-1], 10 * len(_LOG_POWERS))
    return RateCurve((CubicSpline(_LOG_POWERS, np.eye(len(curves)))(between) @ curves).max(0))


def weigh_order(curves: Floats, rows: int, null_rate: float) -> Evidence:
    curve = profiled(curves)
    if curve.gain(null_rate) * tempering(rows) > AT_1_PERCENT:
        return Evidence.MISMATCH
    return Evidence.AMBIGUOUS if curve.gain(0.25 / max(rows, 1)) > AT_1_PERCENT else Evidence.NONE
