"""The estimators on Dask frames. They run the same steps on the same parts as in memory."""

from dataclasses import replace
from functools import partial
from typing import Any

from .._fit.cautions import question_links, warn_unless_counts
from .._fit.conclusions.conclude import Conclusions
from .._fit.conclusions.rule import DecidedPart
from .._fit.division import PartMaker, obstacle
from .._fit.driver import Settings, analyse, fit_in_memory, set_apart
from .._fit.estimators.estimate import Estimate
from .._fit.priors.shifts import Shifts
from .._fit.report import announce, report
from .._fit.route import could_be_paired
from .._fit.tables.problem import Problem, resolve_overlap
from .._glm.basis import Basis, design_basis
from .._glm.irls import Paired
from .._glm.plain import fit_as_given, glm_result
from .._inputs.ids import refuse_ids
from .._paper.climb import Plan, climb, close
from .._paper.steps import Step
from .._parts.parts import Parts
from .._parts.subtable import Subtable
from .._results.model import GLMResult
from .._results.results import Result
from .._results.steps import Record
from .._runtime import Runtime
from .._types import Table
from .._warnings import IdentificationWarning, warn
from .division import Division, divide
from .request import Call
from .rows import spread_result


def _refuse_ids(table: Subtable, _: Runtime) -> None:
    kept = table.data.kept
    refuse_ids(table.data, table.y_rows if kept is None else table.y_rows[kept.y_rows])


def _fit_whole(settings: Settings, table: Subtable, runtime: Runtime) -> tuple[Result, None]:
    return replace(fit_in_memory(table.data, settings, runtime), _posterior=None), None


def _as_cut(overlap: Any, table: Subtable, _: Runtime) -> Subtable:
    data = replace(table.data, blocks=table.data.blocks.renumbered())
    return replace(table, data=data, apart=set_apart(data, overlap))


def _reported(
    found: Conclusions,
    message: str,
    given: Estimate,
    part: tuple[Problem, DecidedPart],
    runtime: Runtime,
) -> Result:
    problem, decided = part
    shifts = Shifts.none(problem.recorded)
    return report(problem, found, decided.reviewed, message, shifts, given, None, runtime)


def _fit_parts(
    division: Division, blocked: bool, settings: Settings, runtime: Runtime
) -> Parts[Result]:
    """The first part comes here, for the routes to learn from."""
    record, spread, rows = Record(), division.totals.spread, division.rows
    basis = design_basis(division.data, settings.ridge, spread)
    division.tables.of_first(_refuse_ids, runtime)
    overlap = resolve_overlap(settings.overlap, division.totals.room / rows)
    maker = PartMaker(
        basis, spread.basis(intercept=True), overlap, rows, settings.seed, not blocked
    )
    first = Problem.leading(
        division.tables.viewed(partial(_as_cut, overlap)).viewed(maker), runtime
    )
    warn_unless_counts(first.data, settings.family)
    question_links(first.data, runtime)
    if first.split_by_row and could_be_paired(first, runtime):
        warn(
            "The responses might tell rows apart, but on Dask a table without blocks only has its "
            "coefficients corrected. To restore the pairs, name blocks, or fit it in memory.",
            IdentificationWarning,
        )
    found, decided, given = analyse(first, settings, False, record, runtime)
    message = announce(first, found, Shifts.none(first.recorded))
    return first.parts.beside(decided).viewed(partial(_reported, found, message, given.bare))


def fit(
    X: Table, Y: Table, keywords: dict[str, Any], settings: Settings, runtime: Runtime
) -> Result:
    call, blocked = Call(X, Y, keywords), keywords["blocks"] is not None
    overlap = resolve_overlap(settings.overlap, 2) is not None
    if needed := obstacle(len(call.roles.responses), blocked, call.links is not None, overlap):
        raise ValueError(f"on Dask, fit needs {needed}; or pass frames in memory")
    division = divide(call, runtime)
    if len(division.tables) == 1:
        results = division.tables.step(partial(_fit_whole, settings), runtime)[0]
    else:
        results = _fit_parts(division, blocked, settings, runtime)
    return spread_result(division, results, runtime)


def _paired(basis: Basis, table: Subtable, _: Runtime) -> Paired:
    return Paired(table.data, basis.on(table.data.X), weights=table.data.weights)


def _as_given(division: Division, ridge: float) -> Parts[Paired]:
    basis = design_basis(division.data, ridge, division.totals.spread)
    return division.tables.viewed(partial(_paired, basis))


def fit_glm(
    X: Table,
    Y: Table,
    keywords: dict[str, Any],
    ridge: float,
    dispersion: Any,
    max_iter: int,
    runtime: Runtime,
) -> GLMResult:
    division = divide(Call(X, Y, keywords), runtime, aligned="fit_glm")
    runtime.stage("fitting")
    tables = _as_given(division, ridge)
    return glm_result(*fit_as_given(division.data, tables, dispersion, max_iter, runtime))


def _stepped(
    method: str, closing: dict[str, Any], part: tuple[Subtable, Step], _: Runtime
) -> Result:
    return part[1].result(part[0].data, method, **closing)


def paper_estimator(
    X: Table, Y: Table, keywords: dict[str, Any], plan: Plan, runtime: Runtime
) -> Result:
    if keywords["blocks"] is None:
        raise ValueError(
            f"on Dask, {plan.method} needs blocks. Name a column that true pairs agree on, such as "
            "a region; or for few responses, use unshuffle.fit"
        )
    if not isinstance(plan.init, str):
        raise ValueError(
            "on Dask, init must be 'warm' or 'identity'; put Y in the order to start from"
        )
    division = divide(Call(X, Y, keywords), runtime, aligned=plan.method)
    tables = _as_given(division, plan.ridge)
    division.tables.of_first(_refuse_ids, runtime)
    summit = climb(division.data, tables, plan, runtime)
    closing = close(division.data, tables, plan, summit, runtime)
    results = division.tables.beside(summit.steps).viewed(partial(_stepped, plan.method, closing))
    return spread_result(division, results, runtime)
