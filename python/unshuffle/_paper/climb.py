"""Algorithms 3 and 4, on a table in one part or in many. Algorithm 1 is their first round."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._glm.irls import Fit, Paired, fit_parts
from .._inputs.data import Data
from .._pairs import Solution, check_solver
from .._parameters import Parameters
from .._parts.parts import Parts
from .._runtime import Runtime
from .._scalars import one_of
from .._warnings import ConvergenceWarning, warn
from .assumptions import warn_if_broken
from .starts import caller_start, given_start, warm_start
from .steps import Step, best_pairing

# A relative gain this small is rounding, or a swap between equally good pairings.
_NO_GAIN = 1e-12


@dataclass(frozen=True)
class Plan:
    method: str
    init: str | ArrayLike
    solver: str
    max_iter: int
    ridge: float
    rng: np.random.Generator

    def __post_init__(self) -> None:
        check_solver(self.solver)


@dataclass(frozen=True)
class Summit:
    fit: Fit
    steps: Parts[Step]
    path: list[float]  # the objective after each round
    converged: bool


def _as_paired(part: tuple[Paired, Solution], _: Runtime) -> Paired:
    return part[0]._replace(pairing=part[1].pairing)


def _solution(step: Step, _: Runtime) -> Solution:
    return step.solution


def _pair(
    model: Parameters, solver: str, alone: bool, part: tuple[Paired, Solution], runtime: Runtime
) -> tuple[Step, tuple[float, int]]:
    """With its log-likelihood, and how many rows changed. One part of many drops its costs."""
    table, last = part
    step = best_pairing(table.data, model, solver, runtime, last)
    changed = int((step.pairing != last.pairing).sum())
    return step if alone else replace(step, costs=None), (step.loglik, changed)


def _start(data: Data, tables: Parts[Paired], plan: Plan, runtime: Runtime) -> Parts[Solution]:
    if not isinstance(plan.init, str):
        return Parts.of(Solution(caller_start(plan.init, data)))
    if one_of("init", plan.init, ("warm", "identity")) == "warm":
        return warm_start(tables, plan.solver, plan.rng, runtime)
    return given_start(tables)


def climb(data: Data, tables: Parts[Paired], plan: Plan, runtime: Runtime) -> Summit:
    pairings = _start(data, tables, plan, runtime)
    fit, path, scaled = None, list[float](), data.families.among("gaussian", "gamma")
    while True:
        runtime.stage(f"fitting, round {len(path) + 1}")
        parts = tables.beside(pairings)
        fit = fit_parts(parts.viewed(_as_paired), runtime, start=fit)
        runtime.stage(f"pairing, round {len(path) + 1}")
        task = partial(_pair, fit.parameters, plan.solver, len(parts) == 1)
        steps, sums = parts.step(task, runtime)
        loglik, changed = sums
        path.append(loglik - float((fit.penalties() / np.where(scaled, fit.dispersion, 1)).sum()))
        stalled = len(path) > 1 and path[-1] - path[-2] <= _NO_GAIN * abs(path[-1])
        if stalled or not changed or len(path) == plan.max_iter:
            return Summit(fit, steps, path, stalled or not changed)
        pairings = steps.viewed(_solution)


def _check(plan: Plan, fit: Fit, part: tuple[Paired, Step], runtime: Runtime) -> None:
    table, step = part
    warn_if_broken(plan.method, table.data, fit.on(table.basis), step, plan.rng, runtime)


def close(
    data: Data, tables: Parts[Paired], plan: Plan, summit: Summit, runtime: Runtime
) -> dict[str, Any]:
    """Gives the warnings, and returns the result's fields that are about the climb."""
    rounds, solved = len(summit.path), "not_converged" not in summit.fit.status
    if plan.method == "alternating_ml" and not summit.converged:
        warn(f"alternating_ml is still climbing after max_iter={rounds}.", ConvergenceWarning)
    summit.fit.warn_of_trouble(data.y_names)
    tables.beside(summit.steps).of_first(partial(_check, plan, summit.fit), runtime)
    if plan.method == "two_step":
        return {"converged": solved, "n_iter": 1}
    path = np.array(summit.path)
    return {"converged": summit.converged and solved, "n_iter": rounds, "loglik_path": path}
