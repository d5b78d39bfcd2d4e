"""The EM loop, on a whole table or on its first part. `passes` takes it on to the others."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from ..beliefs import Beliefs
from ..scores.protocol import Learner
from .expectation import e_step, sample_candidates
from .pacing import Drawn, Redrawing, Stopping

S = TypeVar("S", bound=Learner, covariant=True)
L = TypeVar("L", bound=Learner)


@dataclass(frozen=True)
class State(Generic[S]):
    """Where a run of EM ended."""

    score: S
    beliefs: Beliefs
    iterations: int
    converged: bool


def run_em(
    score: L,
    beliefs: Beliefs,
    max_iter: int,
    *,
    slack: float = 1.0,
    drawn: Drawn = Drawn.BY_ANOTHER,
    anchored: bool = False,
    hasty: bool = False,
) -> State[L]:
    """Alternate fitting the score and balancing the pairs. `slack` loosens the tolerance."""
    stopping = Stopping(score.problem, beliefs, slack, score.least_steps)
    redrawing = Redrawing(score.problem, drawn)
    for step in range(1, max_iter + 1):
        score.runtime.stage(f"EM step {step}")
        score.update(beliefs.anchored() if anchored else beliefs)
        redraw = redrawing.due(beliefs, stopping.change)
        candidates = sample_candidates(score, beliefs.stay, hasty) if redraw else beliefs.candidates
        beliefs = e_step(score, candidates, beliefs)
        stopping.note(beliefs)
        redrawing.note(beliefs, stopping.change, redraw)
        if stopping.settled(stale=redrawing.due(beliefs)):
            return State(score, beliefs, step, True)
    return State(score, beliefs, max_iter, False)
