"""EM over all the parts of a table, from where it ended on the first.

In a pass, each part runs the E-step on its own blocks and returns its sums. Their total gives the
M-step. Between passes a part keeps only a few numbers a row.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._parts.parts import Parts
from ..._runtime import Runtime
from ..._types import Floats
from ..beliefs import Beliefs
from ..priors.odds import Odds
from ..problem import Problem
from ..scores.protocol import Learner, Model
from ..solution import Believed, Estimate, Extension
from .em import State
from .expectation import Likelihoods, sample_candidates

# The root mean square of a step, in standard errors. The estimate goes one step further still.
_SETTLED = 0.5


class _Last(NamedTuple):
    stay: Floats
    alone: Floats | None
    column_scales: Floats


@dataclass(frozen=True)
class _Rule:
    model: Model
    odds: Odds

    def e_step(self, part: tuple[Problem, _Last], runtime: Runtime) -> tuple[Learner, Beliefs, Any]:
        problem, last = part
        score = self.model.on(problem, runtime)
        fits = Likelihoods(score, sample_candidates(score, last.stay))
        alone = fits.alone(last.alone)
        beliefs = fits.balance(self.odds.on(problem), fits.home, alone, last.column_scales)
        return score, beliefs, self.odds.sums(problem, fits.order_ratios(alone))

    def step(
        self, anchored: bool, part: tuple[Problem, _Last], runtime: Runtime
    ) -> tuple[_Last, Any]:
        score, beliefs, of_prior = self.e_step(part, runtime)
        alone = beliefs.alone if part[0].overlap is not None else None
        sums = score.sums(beliefs.anchored() if anchored else beliefs)
        return _Last(beliefs.stay, alone, beliefs.column_scales), (sums, of_prior)

    def believed(self, part: tuple[Problem, _Last], runtime: Runtime) -> Believed:
        return Believed(part[0], self.e_step(part, runtime)[1])


def _cold(alone: float, problem: Problem, _: Runtime) -> tuple[Problem, _Last]:
    return problem, _Last(
        np.zeros(problem.n), np.full(problem.n, alone), np.ones(len(problem.data.X))
    )


def over_all_parts(
    state: State[Learner], given: Estimate, anchored: bool, max_iter: int
) -> Extension:
    """`given` is the fit to all the rows as given, for what the first part cannot estimate."""
    first, runtime = state.score.problem, state.score.runtime
    rule = _Rule(state.score.model(given.fit), Odds.of(first, state.beliefs.prior))
    possible = state.beliefs.alone[(first.pool > 0) & ~first.known]
    parts: Parts[tuple[Problem, _Last]] = first.parts.viewed(
        partial(_cold, possible.sum() / max(len(possible), 1))
    )
    steps, change = 0, np.inf
    while steps < max_iter and change > _SETTLED:
        steps += 1
        runtime.stage(f"EM over all parts, step {steps}")
        last, (sums, of_prior) = parts.step(partial(rule.step, anchored), runtime)
        model, change = rule.model.updated(sums, runtime)
        rule, parts = _Rule(model, rule.odds.updated(first, of_prior)), first.parts.beside(last)
    return Extension(parts.viewed(rule.believed), steps, change <= _SETTLED, rule.odds.match_coef)
