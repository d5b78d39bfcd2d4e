"""The two ways to take EM's steps: on one part that keeps its candidates, or on all the parts."""

from dataclasses import dataclass, replace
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
from .expectation import Carried, e_step, sample_candidates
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
        candidates, carried = last.posterior.candidates, Carried.of(last.posterior)
        if redraw := redrawing.due(last.posterior, stopping.change):
            candidates = sample_candidates(score, carried.stay, hasty)
        posterior = e_step(score, candidates, carried)
        stopping.note(posterior)
        redrawing.note(posterior, stopping.change, redraw)
        settled = stopping.settled(stale=redrawing.due(posterior))
        state = State(model, part, score, posterior, stopping.steps, settled)
        ended = settled or stopping.steps == max_iter
        return state, None if ended else _stats(model, score, posterior, anchored)

    first = start.model.update(_stats(start.model, start.score, start.posterior, anchored), runtime)
    run = run_em(
        first[0],
        Parts.of(start.part),
        Parts.of(start),
        expect,
        max_iter,
        stopping.is_short,
        runtime,
    )
    state = next(run.kept.items(runtime))
    return replace(state, converged=state.converged or (run.converged and run.steps < max_iter))


class Summary(NamedTuple):
    """What a part keeps between passes."""

    carried: Carried
    prior_coef: Floats  # times the part's share of the rows


def _cold(alone: float, part: Responses, _: Runtime) -> Summary:
    n, scales = part.problem.n, np.ones(len(part.problem.data.X))
    return Summary(Carried(np.zeros(n), np.full(n, alone), scales), np.zeros(1))


def _e_step(model: PairModel, part: Responses, last: Summary, runtime: Runtime) -> State[PairModel]:
    score = model.costs(part, runtime)
    posterior = e_step(score, sample_candidates(score, last.carried.stay), last.carried)
    return State(model, part, score, posterior)


def _expect(
    anchored: bool, model: PairModel, item: tuple[Responses, Summary], runtime: Runtime
) -> tuple[Summary, Any]:
    state = _e_step(model, *item, runtime)
    kept = Summary(Carried.of(state.posterior), state.posterior.prior.coef * item[0].problem.share)
    return kept, _stats(model, state.score, state.posterior, anchored)


def solved_part(model: PairModel, item: tuple[Responses, Summary], runtime: Runtime) -> SolvedPart:
    return SolvedPart(item[0].problem, _e_step(model, *item, runtime).posterior)


def settle_everywhere(
    state: State[PairModel], parts: Parts[Responses], anchored: bool, max_iter: int
) -> Run[PairModel, Summary]:
    """From where EM ended on the first part. Each part fits its own prior."""
    first, runtime = state.part.problem, state.score.runtime
    possible = state.posterior.alone[(first.pool > 0) & ~first.known]
    alone = possible.sum() / max(len(possible), 1)
    cold = parts.viewed(partial(_cold, alone))
    expect, is_short = partial(_expect, anchored), lambda change: change < _SETTLED
    return run_em(state.model, parts, cold, expect, max_iter, is_short, runtime)
