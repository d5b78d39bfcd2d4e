"""The steps of `fit`, from validated tables to a result."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._glm.basis import design_basis
from .._inputs.data import Data
from .._inputs.ids import refuse_ids
from .._parts.parts import Parts
from .._results.results import Result
from .._results.steps import Checks, Record
from .._runtime import Runtime
from .._types import FamilySpec, Mask
from .cautions import question_links, warn_unless_counts
from .conclusions.conclude import Conclusions, conclude
from .conclusions.imputation import posterior_of
from .conclusions.rule import DecidedPart, is_drawn
from .conclusions.verdict import damage_remarks
from .division import divided, reunited
from .estimators.bound import mismatch_bound
from .estimators.estimate import Estimate
from .estimators.register import RegisterAsGiven
from .estimators.sensitivity import AsGiven, Given
from .priors.realign import is_ordered, left_over, shifts_of
from .priors.screen import screened
from .report import announce, report
from .route import solve
from .rows.survival import CoxAsGiven
from .tables.problem import Problem, Whitened, make_problem


@dataclass(frozen=True)
class Settings:
    family: FamilySpec
    ridge: float
    overlap: Any
    effort: float
    max_iter: int
    rng: np.random.Generator

    @property
    def seed(self) -> int:
        """For the parts of a long table. It leaves the generator as it was."""
        return int(copy.deepcopy(self.rng).integers(2**63))


def set_apart(data: Data, overlap: Any) -> Mask:
    """A row with no link, or whose key X lacks, is not forced on a row of X that is left over."""
    keyed = data.labels.x_keys is not None and overlap is None
    return (data.labels.recorded < 0) & (keyed or data.knowledge.links is not None)


def _as_given(problem: Problem, runtime: Runtime) -> Given:
    if problem.data.register is not None:
        return RegisterAsGiven(problem, runtime)
    return (AsGiven if problem.data.survival is None else CoxAsGiven)(problem, runtime)


def analyse(
    problem: Problem, settings: Settings, drawable: bool, record: Record, runtime: Runtime
) -> tuple[Conclusions, Parts[DecidedPart], Estimate]:
    """Of a whole table, or of the first part and all its others. With the fit as given."""
    if problem.every_part is not None:
        checks: Checks = {"parts": len(problem.every_part), "rows in the first": problem.n}
        record.add("parts", "the table is long, and its first part chooses the route", checks)
    given = _as_given(problem, runtime)
    record.add("rows as given", "they are fitted as if nothing had moved")
    problem, damage = screened(problem, runtime)
    checks = {"spoilt rows": damage.spoilt, "rows shuffled with their neighbours": damage.shuffled}
    record.add("uneven damage", "some is found" if any(damage) else "none is found", checks)
    scored, remarks = problem.unspoilt(), tuple(damage_remarks(damage))
    bound = mismatch_bound(scored, runtime)
    record.add("bound", "from the pairs that fit worst", {"greatest rate": bound.share})
    effort, max_iter = settings.effort, settings.max_iter
    outcome = solve(scored, given, bound, effort, max_iter, record, runtime)
    found = conclude(problem, outcome, given, bound, remarks, drawable, record, runtime)
    return *found, given.estimate


def fit_in_memory(data: Data, settings: Settings, runtime: Runtime) -> Result:
    record = Record()
    basis, overlap, seed = design_basis(data, settings.ridge), settings.overlap, settings.seed
    refuse_ids(data)
    warn_unless_counts(data, settings.family)
    question_links(data, runtime)
    priorities, apart = settings.rng.permutation(len(data.Y)), set_apart(data, overlap)
    whole = recorded = make_problem(
        Whitened(data, basis), overlap, priorities, data.labels.recorded, apart
    )
    if (shifts := shifts_of(recorded, runtime)).any:
        apart = left_over(recorded, shifts)
        whole = make_problem(recorded.whitened, overlap, priorities, shifts.homes, apart)
        whole = replace(whole, audit=None)  # it was of the rows before they were realigned
        record.add("shifts", "runs of rows are realigned", {"rows": (shifts.runs >= 0).sum()})
    elif is_ordered(recorded):
        record.add("shifts", "none is found")

    first, tables = divided(whole, apart, seed, runtime)
    found, decided, given = analyse(first, settings, True, record, runtime)
    (reviewed, graph), posterior = reunited(tables, decided, runtime), None
    if graph is not None and is_drawn(found.finding, whole.stated):
        estimate = found.estimate if found.finding.failure is None else None
        posterior = posterior_of(whole, graph, found.tally, estimate, given)
    uncorrected = _as_given(recorded, runtime).estimate if shifts.any else given
    message = announce(whole, found, shifts)
    return report(whole, found, reviewed, message, shifts, uncorrected, posterior, runtime)
