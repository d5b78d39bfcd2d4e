"""What every score offers, and every model that EM fits, so that no caller needs their kind."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from ... import _core
from ..._pairs import PairCosts
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..posterior import Candidates, PairPosterior
from ..tables.problem import Problem
from .responses import Responses

_STRANGERS = 128  # rows from all of X, which stand for a partner that it lacks


@dataclass(frozen=True)
class FoldCosts:
    """The costs of some rows of Y with all of X."""

    rows: Ints
    costs: PairCosts
    scales: Floats | None = None  # Student's, as in candidates.hpp in the core
    width: float = 0.0


class Score(ABC):
    """A model on one part. A pair's cost is minus its log-likelihood, up to a constant a row."""

    robust = True  # it allows for contamination
    sharpness = 1.0  # the costs are about this multiple of those of the folds

    def __init__(self, problem: Problem, runtime: Runtime) -> None:
        self.problem, self.runtime = problem, runtime
        self._scored: tuple[Candidates, Floats] | None = None

    @abstractmethod
    def folds(self) -> Iterator[FoldCosts]:
        """Built one at a time, because each holds a factor for every row of X."""

    def listed_costs(self, columns: Ints, rows: Ints | None = None) -> Floats:
        """`columns` has a line for each row of Y, or each of the sorted `rows`. -1 costs inf."""
        costs = np.empty(columns.shape)
        for fold in self.folds():
            left, scales, lines = fold.costs.left, fold.scales, fold.rows
            if rows is not None:
                _, kept, lines = np.intersect1d(fold.rows, rows, return_indices=True)
                left, scales = left.take(kept), None if scales is None else scales[kept]
            costs[lines] = _core.score_candidates(
                left, fold.costs.right, scales, fold.width, columns[lines], self.runtime
            )
        return costs

    def costs(self, candidates: Candidates) -> Floats:
        if self._scored is None or self._scored[0] is not candidates:
            self._scored = candidates, self.listed_costs(candidates.columns)
        return self._scored[1]

    def forget_costs(self) -> None:
        self._scored = None

    def among_strangers(self) -> tuple[Ints, Floats]:
        """The rows whose blocks are too small to stand for X, and their log-likelihood in it."""
        problem, x_rows = self.problem, len(self.problem.data.X)
        rows = np.flatnonzero(2 * problem.pool <= min(_STRANGERS, x_rows / 2))
        if not len(rows):
            return rows, np.empty(0)
        steps = np.arange(_STRANGERS) * x_rows // _STRANGERS
        costs = self.listed_costs((problem.priorities[rows, None] + steps) % x_rows, rows)
        return rows, log_sum(costs, self.runtime) - np.log(_STRANGERS)

    def stranger_loglik(self, average: Floats) -> Floats:
        """Each row's log-likelihood with a partner that X lacks. `average` is that in its block."""
        (rows, own), loglik = self.among_strangers(), average.copy()
        loglik[rows] = own
        return loglik


class PairModel(Protocol):
    """f(y | x), as EM fits it. It is frozen and has no rows, so it serves every part of a table.

    Each row is scored by a fit without its own fold.
    """

    @property
    def least_steps(self) -> int: ...

    def costs(self, part: Responses, runtime: Runtime) -> Any:
        """A `Score`."""

    def stats(self, score: Any, posterior: PairPosterior) -> Any:
        """All that the M-step needs of this part. Those of two parts add up."""

    def update(self, total: Any, runtime: Runtime) -> tuple[Self, float]:
        """The M-step, and the root mean square of its change, in standard errors."""


def is_due(updates: int) -> bool:
    """Whether to revise slow parameters after so many M-steps: ever less often, so that EM ends."""
    return updates > 0 and (updates + 1).bit_count() == 1


def log_sum(
    costs: Floats, runtime: Runtime, power: float = 1.0, log_weights: Floats | None = None
) -> Floats:
    """log(sum(exp(log_weights - power * costs))) along the last axis, and -1e300 for log(0)."""
    lines = costs.reshape(-1, costs.shape[-1])
    return _core.log_sums(lines, power, log_weights, runtime).reshape(costs.shape[:-1])
