"""A look at every part, before any route is chosen, for spoilt rows and shuffled stretches."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._runtime import Runtime
from ..._types import Floats, Mask
from ..tables.problem import Problem
from .spoilt import spoilt_rows
from .stretches import shuffled_stretches


class Damage(NamedTuple):
    """Numbers of rows. Those of two parts add up."""

    spoilt: int
    shuffled: float  # expected, in stretches


def _look(problem: Problem, runtime: Runtime) -> tuple[tuple[Mask | None, Floats | None], Damage]:
    spoilt = spoilt_rows(problem)
    marked = problem if spoilt is None else replace(problem, spoilt=spoilt).unspoilt()
    shuffled = shuffled_stretches(marked, runtime)
    found = Damage(0 if spoilt is None else spoilt.sum(), 0 if shuffled is None else shuffled.sum())
    return (spoilt, shuffled), found


def _marked(
    damage: Damage, part: tuple[Problem, tuple[Mask | None, Floats | None]], _: Runtime
) -> Problem:
    """What one part shows, every part is told of."""
    problem, (spoilt, shuffled) = part
    if damage.spoilt and spoilt is None:
        spoilt = np.zeros(problem.n, bool)
    if damage.shuffled and shuffled is None:
        shuffled = np.zeros(problem.n)
    return replace(problem, spoilt=spoilt, shuffled=shuffled)


def screened(problem: Problem, runtime: Runtime) -> tuple[Problem, Damage]:
    runtime.stage("looking for uneven damage")
    marks, damage = problem.parts.step(_look, runtime)
    if not any(damage):
        return problem, damage
    parts = problem.parts.beside(marks).viewed(partial(_marked, damage))
    return Problem.leading(parts, runtime), damage
