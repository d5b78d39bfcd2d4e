"""The search for a solution when few rows, or none, are in place."""

import itertools
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from .._runtime import Runtime
from .._types import Ints
from .em import State, home_and_average, run_em
from .evidence import RELATED, STRONGLY_RELATED, anchoring
from .pairs import Beliefs
from .prior import mixture_gain
from .problem import Problem
from .starts import Clouds, axis_starts, block_sum_start, rotation_starts
from .student import Fold, StudentScore
from .symmetry import is_symmetric

_HEAVY = 0.6  # above this mismatch rate, EM from the given order may have stopped short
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
    state: State
    anchored: bool
    loglik: float  # a row
    best: Ints
    sharpness: float

    @classmethod
    def of(cls, problem: Problem, state: State, vouched: bool) -> "Attempt":
        score, beliefs, rows = state.scorers[0], state.beliefs, problem.pool > 0
        assert isinstance(score, StudentScore)
        home, average = home_and_average(problem, score, state.log_scores)
        fits = average + mixture_gain(state.prior.logits, home - average)
        if problem.may_be_alone:
            fits = np.logaddexp(fits, -score.stranger_costs())
        best = beliefs.candidates.columns[np.arange(problem.n), beliefs.pair.argmax(1)]
        return cls(
            state,
            vouched,
            (fits[rows].sum() + score.log_constant()) / problem.n,
            best,
            float(np.maximum(beliefs.pair.max(1), beliefs.alone).mean()),
        )


@dataclass(frozen=True)
class Outcome:
    """`state` is None if no solution can be trusted, and `failure` then says why."""

    state: State | None
    failure: str = ""
    rivals: tuple[Beliefs, ...] = ()  # other solutions that fit nearly as well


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


def _attempt_all(
    problem: Problem, folds: list[Fold], starts: list[Ints], runtime: Runtime
) -> list[Attempt]:
    """Only the main thread sees Ctrl-C, so it tells the others to stop."""
    stopping = threading.Event()

    def check(_: float) -> None:
        if stopping.is_set():
            raise InterruptedError

    def attempt(pairing: Ints) -> Attempt:
        own = Runtime(max(runtime.threads // len(starts), 1), check)
        scorers, beliefs = [StudentScore(problem, folds, own)], Beliefs.certain(problem, pairing)
        state = run_em(problem, scorers, beliefs, own, _STEPS, slack=_LOOSE)
        return Attempt.of(problem, state, anchoring(problem, state, True, own) > STRONGLY_RELATED)

    with ThreadPoolExecutor(min(runtime.threads, _AT_ONCE)) as pool:
        try:
            return list(pool.map(attempt, starts))
        finally:
            stopping.set()


def secure(
    problem: Problem,
    folds: list[Fold],
    state: State,
    relation: float,
    effort: float,
    runtime: Runtime,
) -> Outcome:
    """Keep the solution found from the given order if it is sound, or else search for one."""
    movable = problem.movable
    rate = state.prior.rate[(problem.pool > 1) & ~problem.known]
    light = not len(rate) or rate.mean() < _HEAVY
    if light and (problem.rates is not None or not movable.any()):
        return Outcome(state)  # the caller vouches for the order
    if light and relation > RELATED:
        return Outcome(state)
    relation = max(relation, anchoring(problem, state, False, runtime))
    first = Attempt.of(problem, state, relation > STRONGLY_RELATED)
    if first.anchored and (light or first.sharpness > _CLEAR):
        return Outcome(state)
    if not first.anchored and is_symmetric(problem.data.X, problem.data.blocks.x):
        return Outcome(None, "symmetric")

    attempts, clouds = [first], Clouds.of(problem, folds)
    if clouds.information > np.log(np.median(problem.pool[problem.pool > 0])) / 2:
        share = min(max(_ROWS_FOR_ALL_STARTS / problem.n, 0.25), 1)
        starts = itertools.islice(
            _starts(problem, clouds, effort, runtime), round(_STARTS * share * effort)
        )
        while batch := list(itertools.islice(starts, _AT_ONCE)):
            runtime.stage(f"searching, start {len(attempts)}")
            attempts += _attempt_all(problem, folds, batch, runtime)
            leader = max(attempts, key=lambda a: a.loglik)
            if (leader.anchored and leader.sharpness > _CLEAR) or _stands_out(problem, attempts):
                return Outcome(leader.state)
    if vouched := [attempt for attempt in attempts if attempt.anchored]:
        # A blurred solution can owe its likelihood to look-alike rows; the order is harder to fake.
        leader = max(vouched, key=lambda a: max(a.state.prior.order_evidence, 0) + a.loglik)
        near = [a for a in vouched if a is not leader and a.loglik > leader.loglik - _MARGIN]
        return Outcome(leader.state, rivals=tuple(a.state.beliefs for a in near))
    return Outcome(None, "searched" if len(attempts) > 1 else "unrelated")
