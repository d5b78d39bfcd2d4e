"""When EM stops, and when it draws its candidates again.

Both go mainly by the change of a step: the root mean square shift in the expected partners, in
standard deviations of X.
"""

from collections import deque
from enum import Enum

import numpy as np

from ..._types import Floats
from ..posterior import PairPosterior
from ..tables.problem import Problem

_TOLERANCE = 0.03  # over the root of n, this is a small fraction of a standard error
_SHORT = 0.05  # standard errors: after such a step, only a few borderline rows are still moving
_ROUGH_ROWS = 2500  # a stage that only has to get near need not get nearer in a larger table
_REDRAW_AFTER = 0.1
# Beyond this, a pass costs many EM steps, so the score first gets what it can from the old sample.
_DEAR_POOL = 200_000
_COVERED = 0.005  # a draw that leaves this little probability on sampled pairs has found them all
# Cross-fitted EM is not an ascent, and may circle among a few borderline rows. It has settled as
# far as it will when a lap of two steps, or of this many, ends less than this share of its length
# away.
_LAP = 4
_CIRCLING = 0.4
_PATIENCE = 16  # after this many steps, EM no longer waits for fresh candidates to stop


class Drawn(Enum):
    """What drew the candidates that EM starts with. The value is the drift from it so far."""

    BY_THIS_SCORE = 0.0
    BY_A_ROUGH_FIT = 1.0
    BY_ANOTHER = np.inf


def _distance(a: Floats, b: Floats) -> float:
    return float(np.sqrt(((a - b) ** 2).sum() / max(a.size, 1)))


class Stopping:
    def __init__(
        self, problem: Problem, posterior: PairPosterior, slack: float, least: int
    ) -> None:
        self._least = least
        self._x = problem.regressors[:, 1:]
        rows = problem.n if slack == 1 else min(problem.n, _ROUGH_ROWS)
        self._tolerance = slack * _TOLERANCE / np.sqrt(rows)
        self._trail = deque([posterior.matrix @ self._x], maxlen=2)
        self._lap_start, self._lap_length, self._circling = self._trail[0], 0.0, False
        self.change, self.steps, self._may_stop = np.inf, 0, False

    def note(self, posterior: PairPosterior) -> None:
        expected, before = posterior.matrix @ self._x, self.change
        self.change = _distance(expected, self._trail[-1])
        self._lap_length += self.change
        self.steps += 1
        back = _distance(expected, self._trail[0])
        self._circling = self.steps >= _LAP and back < _CIRCLING * (before + self.change)
        self._trail.append(expected)
        if self.steps % _LAP == 0:
            self._circling |= _distance(expected, self._lap_start) < _CIRCLING * self._lap_length
            self._lap_start, self._lap_length = expected, 0.0

    def settled(self, stale: bool) -> bool:
        """`stale` says that the candidates should be drawn again."""
        self._may_stop = self.steps >= self._least and (self.steps > _PATIENCE or not stale)
        return bool(self._circling or (self._may_stop and self.change < self._tolerance))

    def is_short(self, change: float) -> bool:
        """Of the M-step that follows, in standard errors."""
        return change < _SHORT and self._may_stop


class Redrawing:
    """Tracks how far the score has drifted since the last pass over all pairs."""

    def __init__(self, problem: Problem, drawn: Drawn) -> None:
        self._problem, self._drift = problem, drawn.value

    def due(self, posterior: PairPosterior, change: float = 0.0) -> bool:
        largest, candidates = self._problem.pool.max(), posterior.candidates
        if candidates.width == 1:
            return True
        if self._drift == Drawn.BY_ANOTHER.value:
            return bool(largest > candidates.width)
        if self._drift < _REDRAW_AFTER or not candidates.log_weights.any():
            return False
        return bool(largest <= _DEAR_POOL or change < _REDRAW_AFTER / 2)

    def note(self, posterior: PairPosterior, change: float, redrawn: bool) -> None:
        if not redrawn:
            self._drift += change
        elif (
            posterior.pair.sum(where=posterior.candidates.log_weights > 0)
            < _COVERED * self._problem.n
        ):
            self._drift = 0.0
        else:
            # New candidates alone shift diffuse posteriors, which must not call for newer ones.
            unsure = max(1 - posterior.pair.max(1).mean(), 0)
            self._drift = max(change - np.sqrt(2 * unsure / posterior.candidates.width), 0)
