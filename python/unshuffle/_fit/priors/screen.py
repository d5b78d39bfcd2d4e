"""A look at every part, before any route is chosen, for spoilt rows and shuffled stretches."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._runtime import Runtime
from ..._types import Floats, Mask
from ..tables.problem import Problem
from .spoilt import spoilt_rows
from .stretches import Stretches, shows_stretches, stretches_of


class Damage(NamedTuple):
    """Numbers of rows."""

    spoilt: int
    shuffled: float  # expected, in stretches


def _look(
    problem: Problem, runtime: Runtime
) -> tuple[tuple[Mask | None, Stretches | None], tuple[int, Floats]]:
    spoilt = spoilt_rows(problem)
    marked = problem if spoilt is None else replace(problem, spoilt=spoilt).unspoilt()
    stretches = stretches_of(marked, runtime)
    evidence = np.zeros((2, 1)) if stretches is None else stretches.evidence(runtime)
    return (spoilt, stretches), (0 if spoilt is None else spoilt.sum(), evidence)


def _mark(
    any_spoilt: bool,
    evidence: Floats | None,
    part: tuple[Problem, tuple[Mask | None, Stretches | None]],
    runtime: Runtime,
) -> tuple[tuple[Mask | None, Floats | None], float]:
    """What one part shows, every part is told of."""
    problem, (spoilt, stretches) = part
    if any_spoilt and spoilt is None:
        spoilt = np.zeros(problem.n, bool)
    if evidence is None:
        return (spoilt, None), 0.0
    shuffled = np.zeros(problem.n)
    if stretches is not None:
        shuffled[stretches.rows] = stretches.rates(evidence, runtime)
    return (spoilt, shuffled), shuffled.sum()


def _marked(part: tuple[Problem, tuple[Mask | None, Floats | None]], _: Runtime) -> Problem:
    problem, (spoilt, shuffled) = part
    return replace(problem, spoilt=spoilt, shuffled=shuffled)


def screened(problem: Problem, runtime: Runtime) -> tuple[Problem, Damage]:
    runtime.stage("looking for uneven damage")
    parts = problem.parts
    seen, sums = parts.step(_look, runtime)
    spoilt, evidence = sums
    if not (shown := shows_stretches(evidence)) and not spoilt:
        return problem, Damage(0, 0.0)
    mark = partial(_mark, spoilt > 0, evidence if shown else None)
    marks, shuffled = parts.beside(seen).step(mark, runtime)
    return Problem.leading(parts.beside(marks).viewed(_marked), runtime), Damage(spoilt, shuffled)
