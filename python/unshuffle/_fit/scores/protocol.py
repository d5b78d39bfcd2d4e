"""What every score offers, so that no caller needs to know its kind."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ... import _core
from ..._glm.irls import Fit
from ..._pairs import PairCosts
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..beliefs import Beliefs, Candidates
from ..problem import Problem

# In real data this share of the rows in place may owe nothing to their covariates, as on the day of
# a storm. Without it, such rows would be swapped with one another.
ODDITIES = 0.01


@dataclass(frozen=True)
class Part:
    """The costs of some rows of Y with all of X."""

    rows: Ints
    costs: PairCosts
    scales: Floats | None = None  # Student's, as in candidates.hpp in the core
    width: float = 0.0


class Score(ABC):
    """A pair's cost is minus its log-likelihood, up to a constant for each row of Y."""

    oddities = ODDITIES
    sharpness = 1.0  # the costs are about this multiple of those of the parts

    def __init__(self, problem: Problem, runtime: Runtime) -> None:
        self.problem, self.runtime = problem, runtime
        self._scored: tuple[Candidates, Floats] | None = None

    @abstractmethod
    def parts(self) -> Iterator[Part]:
        """Built one at a time, because each holds a factor for every row of X."""

    def listed_costs(self, columns: Ints, rows: Ints | None = None) -> Floats:
        """`columns` has a line for each row of Y, or each of the sorted `rows`. -1 costs inf."""
        costs = np.empty(columns.shape)
        for part in self.parts():
            left, scales, lines = part.costs.left, part.scales, part.rows
            if rows is not None:
                _, kept, lines = np.intersect1d(part.rows, rows, return_indices=True)
                left, scales = left.take(kept), None if scales is None else scales[kept]
            costs[lines] = _core.score_candidates(
                left, part.costs.right, scales, part.width, columns[lines], self.runtime
            )
        return costs

    def costs(self, candidates: Candidates) -> Floats:
        if self._scored is None or self._scored[0] is not candidates:
            self._scored = candidates, self.listed_costs(candidates.columns)
        return self._scored[1]

    def forget_costs(self) -> None:
        self._scored = None

    def stranger_loglik(self, average: Floats) -> Floats:
        """Each row's log-likelihood with a partner that X lacks. `average` is that in its block."""
        return average


class Model(Protocol):
    """What a score has learnt, without any rows, so that every part of a table can use it."""

    def on(self, problem: Problem, runtime: Runtime) -> "Learner": ...

    def updated(self, sums: Any, runtime: Runtime) -> tuple["Model", float]:
        """The M-step, from the total of the parts' `sums`; and its length in standard errors."""


class Learner(Score):
    """A score that EM fits. Each row is scored by a model that was fitted without it."""

    updates = 0
    least_steps = 2  # of EM, because the first leaves the slow parameters as they were

    @abstractmethod
    def _learn(self, beliefs: Beliefs) -> None: ...

    @abstractmethod
    def sums(self, beliefs: Beliefs) -> Any:
        """All that an M-step needs of these rows. Those of two sets of rows add up."""

    @abstractmethod
    def model(self, fallback: Fit) -> Model:
        """`fallback` has coefficients for what these rows say nothing about."""

    def update(self, beliefs: Beliefs) -> None:
        """One M-step."""
        self.updates += 1
        self._learn(beliefs)
        self.forget_costs()

    @property
    def due(self) -> bool:
        """Whether to revise slow parameters now: ever less often, so that EM can settle."""
        return self.updates > 1 and self.updates.bit_count() == 1


def log_sum(
    costs: Floats, runtime: Runtime, power: float = 1.0, log_weights: Floats | None = None
) -> Floats:
    """log(sum(exp(log_weights - power * costs))) along the last axis, and -1e300 for log(0)."""
    lines = costs.reshape(-1, costs.shape[-1])
    return _core.log_sums(lines, power, log_weights, runtime).reshape(costs.shape[:-1])
