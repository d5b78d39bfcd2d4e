"""The two ways to take EM's steps: on one part that keeps its candidates, or on all the parts."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..._parts.parts import Parts
from ..._runtime import Runtime
from ..._types import Floats
from ..posterior import PairPosterior
from ..scores.protocol import PairModel, Score
from ..scores.responses import Responses
from ..solution import SolvedPart
from .em import Run, run_em
from .expectation import e_step, sample_candidates
from .pacing import Drawn, Redrawing, Stopping

M = TypeVar("M", bound=PairModel, covariant=True)
N = TypeVar("N", bound=PairModel)

# The root mean square of the last step over all the parts, in standard errors. Each is dear, and
# the estimate goes one step further still.
_SETTLED = 0.5


@dataclass(frozen=True)
class State(Generic[M]):
    """A model, with its score and posterior on one part."""

    model: M
    part: Responses
    score: Any
    posterior: PairPosterior
    iterations: int = 0
    converged: bool = False

    @classmethod
    def of(
        cls, model: N, part: Responses, posterior: PairPosterior, runtime: Runtime
    ) -> "State[N]":
        return State(model, part, model.costs(part, runtime), posterior)


def _stats(model: PairModel, score: Score, posterior: PairPosterior, anchored: bool) -> Any:
    return model.stats(score, posterior.anchored() if anchored else posterior)


def settle(
    start: State[N],
    max_iter: int,
    *,
    slack: float = 1.0,
    drawn: Drawn = Drawn.BY_ANOTHER,
    anchored: bool = False,
    hasty: bool = False,
) -> State[N]:
    """EM on one part, from an M-step on its posterior. `slack` loosens the tolerance."""
    problem, runtime = start.part.problem, start.score.runtime
    stopping = Stopping(problem, start.posterior, slack, start.model.least_steps)
    redrawing = Redrawing(problem, drawn)

    def expect(model: N, item: tuple[Responses, State[N]], _: Runtime) -> tuple[State[N], Any]:
        (part, last), score = item, model.costs(item[0], runtime)
        last.score.forget_costs()
        candidates, stay = last.posterior.candidates, last.posterior.stay
        if redraw := redrawing.due(last.posterior, stopping.change):
            candidates = sample_candidates(score, stay, hasty)
        alone = last.posterior.alone if last.posterior.candidates.width > 1 else None
        posterior = e_step(score, candidates, alone, last.posterior.column_scales)
        stopping.note(posterior)
        redrawing.note(posterior, stopping.change, redraw)
        settled = stopping.settled(stale=redrawing.due(posterior))
        state = State(model, part, score, posterior, stopping.steps, settled)
        ended = settled or stopping.steps == max_iter
        return state, None if ended else _stats(model, score, posterior, anchored)

    first = start.model.update(_stats(start.model, start.score, start.posterior, anchored), runtime)
    run = run_em(first[0], Parts.of(start.part), Parts.of(start), expect, max_iter, 0, runtime)
    return next(run.kept.items(runtime))


class Summary(NamedTuple):
    """The few numbers a row that a part keeps between passes."""

    stay: Floats
    alone: Floats | None
    column_scales: Floats
    prior_coef: Floats  # times the part's share of the rows


def _cold(alone: float, part: Responses, _: Runtime) -> Summary:
    n = part.problem.n
    return Summary(np.zeros(n), np.full(n, alone), np.ones(len(part.problem.data.X)), np.zeros(1))


def _e_step(model: PairModel, part: Responses, last: Summary, runtime: Runtime) -> State[PairModel]:
    score = model.costs(part, runtime)
    posterior = e_step(score, sample_candidates(score, last.stay), last.alone, last.column_scales)
    return State(model, part, score, posterior)


def _expect(
    anchored: bool, model: PairModel, item: tuple[Responses, Summary], runtime: Runtime
) -> tuple[Summary, Any]:
    state, problem = _e_step(model, *item, runtime), item[0].problem
    posterior = state.posterior
    alone = posterior.alone if problem.overlap is not None else None
    coef = posterior.prior.coef * problem.share
    kept = Summary(posterior.stay, alone, posterior.column_scales, coef)
    return kept, _stats(model, state.score, posterior, anchored)


def solved_part(model: PairModel, item: tuple[Responses, Summary], runtime: Runtime) -> SolvedPart:
    return SolvedPart(item[0].problem, _e_step(model, *item, runtime).posterior)


def settle_everywhere(
    state: State[PairModel], parts: Parts[Responses], anchored: bool, max_iter: int
) -> Run[PairModel, Summary]:
    """From where EM ended on the first part. Each part fits its own prior."""
    first, runtime = state.part.problem, state.score.runtime
    possible = state.posterior.alone[(first.pool > 0) & ~first.known]
    cold = parts.viewed(partial(_cold, possible.sum() / max(len(possible), 1)))
    return run_em(state.model, parts, cold, partial(_expect, anchored), max_iter, _SETTLED, runtime)
