"""A look at every part, before any route is chosen, for spoilt rows and shuffled stretches."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._runtime import Runtime
from ..._types import Floats, Mask
from ..tables.problem import Problem
from .spoilt import spoilt_rows
from .stretches import Stretches, evidence_of_runs, shows_stretches, stretches_of


class Damage(NamedTuple):
    """Numbers of rows."""

    spoilt: int
    shuffled: float  # expected, in stretches


class _Seen(NamedTuple):
    """What the parts show. Those of two add up."""

    spoilt: int
    evidence: Floats | None  # of stretches, if each part has blocks of its own
    loglik: Floats | None  # or else that of each run of the table


class _Marks(NamedTuple):
    spoilt: Mask | None
    stretches: Stretches | None


def _look(problem: Problem, runtime: Runtime) -> tuple[_Marks, _Seen]:
    spoilt = spoilt_rows(problem)
    marked = problem if spoilt is None else replace(problem, spoilt=spoilt).unspoilt()
    stretches, evidence, loglik = stretches_of(marked, runtime), None, None
    if stretches is not None and problem.split_by_row:
        loglik = stretches.loglik
    elif stretches is not None:
        evidence = stretches.evidence(runtime)
    return _Marks(spoilt, stretches), _Seen(0 if spoilt is None else spoilt.sum(), evidence, loglik)


def _mark(
    seen: _Seen, part: tuple[Problem, _Marks], runtime: Runtime
) -> tuple[tuple[Mask | None, Floats | None], float]:
    """What one part shows, every part is told of."""
    problem, (spoilt, stretches) = part
    if seen.spoilt and spoilt is None:
        spoilt = np.zeros(problem.n, bool)
    if seen.evidence is None:
        return (spoilt, None), 0.0
    shuffled = np.zeros(problem.n)
    if stretches is not None:
        stretches = stretches if seen.loglik is None else replace(stretches, loglik=seen.loglik)
        shuffled[stretches.rows] = stretches.rates(seen.evidence, runtime)
    return (spoilt, shuffled), shuffled.sum()


def _marked(part: tuple[Problem, tuple[Mask | None, Floats | None]], _: Runtime) -> Problem:
    problem, (spoilt, shuffled) = part
    return replace(problem, spoilt=spoilt, shuffled=shuffled)


def screened(problem: Problem, runtime: Runtime) -> tuple[Problem, Damage]:
    runtime.stage("looking for uneven damage")
    parts = problem.parts
    marks, seen = parts.step(_look, runtime)
    evidence = seen.evidence if seen.loglik is None else evidence_of_runs(seen.loglik, runtime)
    seen = seen._replace(evidence=evidence if shows_stretches(evidence) else None)
    if seen.evidence is None and not seen.spoilt:
        return problem, Damage(0, 0.0)
    marked, shuffled = parts.beside(marks).step(partial(_mark, seen), runtime)
    first = Problem.leading(parts.beside(marked).viewed(_marked), runtime)
    return first, Damage(seen.spoilt, shuffled)
