"""The search for a solution when few rows, or none, are in place."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._runtime import Runtime
from ..._types import Ints
from ..posterior import PairPosterior
from ..priors.order import is_heavy
from ..priors.rates import mixture_gain
from ..scores.responses import Responses
from ..scores.student import StudentModel
from ..solution import Failure
from ..tables.problem import Problem
from .anchoring import RELATED, STRONGLY_RELATED, anchoring, order_counts
from .expectation import Carried, Likelihoods
from .starts import Clouds, axis_starts, block_sum_start, rotation_starts
from .steps import State, settle
from .symmetry import is_symmetric

_CLEAR = 0.8  # the mean probability of the rows' best candidates, in a solution that is sharp
# With nothing else to vouch for it, a solution must beat this many different ones, each by this
# many nats a row.
_RIVALS = 3
_MARGIN = 1.0
_STARTS = 16
_ROWS_FOR_ALL_STARTS = 8192  # larger tables get fewer starts
_STEPS = 40
_AT_ONCE = 2  # fixed, so that the answer does not depend on the number of threads
_LOOSE = 20.0  # a start only has to show where it is heading


@dataclass(frozen=True)
class Attempt:
    state: State[StudentModel]
    anchored: bool
    loglik: float  # a row
    best: Ints
    sharpness: float

    @classmethod
    def of(cls, state: State[StudentModel], vouched: bool) -> "Attempt":
        score, posterior, problem = state.score, state.posterior, state.score.problem
        row, rows = (
            Likelihoods(score, posterior.candidates, Carried.of(posterior)),
            problem.pool > 0,
        )
        fits = row.average + mixture_gain(posterior.logits, row.home - row.average)
        if problem.may_be_alone:
            fits = np.logaddexp(fits, -score.stranger_costs())
        best = posterior.candidates.columns[np.arange(problem.n), posterior.pair.argmax(1)]
        return cls(
            state,
            vouched,
            (fits[rows].sum() + score.log_constant()) / problem.n,
            best,
            float(np.maximum(posterior.pair.max(1), posterior.alone).mean()),
        )

    @property
    def merit(self) -> float:
        """A vague solution can owe its likelihood to look-alikes; the order is harder to fake."""
        prior = self.state.posterior.prior
        counts = order_counts(self.state.score.problem, prior)
        return self.loglik + (prior.order_evidence if counts else 0)


@dataclass(frozen=True)
class Found:
    state: State[StudentModel]
    rivals: tuple[PairPosterior, ...] = ()  # other solutions that fit nearly as well
    starts: int = 0  # that the search tried


def _stands_out(problem: Problem, attempts: list[Attempt]) -> bool:
    leader, x = max(attempts, key=lambda a: a.loglik), problem.regressors[:, 1:]
    # Solutions are compared by the covariates that they assign, so that twins count as equal.
    rivals = [a for a in attempts if ((x[a.best] - x[leader.best]) ** 2).sum(1).mean() > 0.5]
    return (
        leader.sharpness > _CLEAR
        and len(rivals) >= min(_RIVALS, 2 ** x.shape[1] - 1)
        and all(leader.loglik - rival.loglik > _MARGIN for rival in rivals)
    )


def _starts(problem: Problem, clouds: Clouds, effort: float, runtime: Runtime) -> Iterator[Ints]:
    yield from block_sum_start(problem, clouds, runtime)
    rotations = rotation_starts(problem, clouds, effort, runtime)
    yield from itertools.islice(rotations, 2)
    yield from axis_starts(problem, clouds, runtime)
    yield from rotations


def _attempt_all(part: Responses, starts: list[Ints], runtime: Runtime) -> list[Attempt]:
    def attempt(pairing: Ints, own: Runtime) -> Attempt:
        posterior = PairPosterior.certain(part.problem, pairing)
        state = settle(State.of(StudentModel(), part, posterior, own), _STEPS, slack=_LOOSE)
        found = Attempt.of(state, anchoring(state, blind=True) > STRONGLY_RELATED)
        state.score.runtime = runtime  # the score outlives this thread's own
        return found

    return runtime.share_out(attempt, starts, _AT_ONCE)


def keep_or_search(state: State[StudentModel], relation: float, effort: float) -> Found | Failure:
    """Keep the solution found from the given order if it is sound, or else search for one."""
    problem, part, runtime = state.part.problem, state.part, state.score.runtime
    light = not is_heavy(problem, state.posterior.prior_rates)
    if light and (problem.rates is not None or not problem.movable.any()):
        return Found(state)  # the caller vouches for the order
    if light and relation > RELATED:
        return Found(state)
    relation = max(relation, anchoring(state, blind=False))
    first = Attempt.of(state, relation > STRONGLY_RELATED)
    if first.anchored and (light or first.sharpness > _CLEAR):
        return Found(state)
    if not first.anchored and is_symmetric(problem.data.X, problem.blocks.x):
        return Failure.SYMMETRIC

    attempts, clouds = [first], Clouds.of(part)
    if clouds.worth_searching(problem):
        share = min(max(_ROWS_FOR_ALL_STARTS / problem.n, 0.25), 1)
        starts = itertools.islice(
            _starts(problem, clouds, effort, runtime), round(_STARTS * share * effort)
        )
        while batch := list(itertools.islice(starts, _AT_ONCE)):
            runtime.stage(f"searching, start {len(attempts)}")
            attempts += _attempt_all(part, batch, runtime)
            leader = max(attempts, key=lambda a: a.loglik)
            if (leader.anchored and leader.sharpness > _CLEAR) or _stands_out(problem, attempts):
                return Found(leader.state, starts=len(attempts) - 1)
    if vouched := [attempt for attempt in attempts if attempt.anchored]:
        leader = max(vouched, key=lambda attempt: attempt.merit)
        near = [a for a in vouched if a is not leader and a.loglik > leader.loglik - _MARGIN]
        if leader.merit == leader.loglik and leader.sharpness < _CLEAR:
            # With only the blocks behind it, a vague solution is disputed by any better fit.
            near += [a for a in attempts if not a.anchored and a.loglik > leader.loglik]
        return Found(leader.state, tuple(a.state.posterior for a in near), len(attempts) - 1)
    return Failure.SEARCHED if len(attempts) > 1 else Failure.UNRELATED
