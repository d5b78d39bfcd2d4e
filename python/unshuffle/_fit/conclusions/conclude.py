"""From a solution, or the lack of one, to all that is reported."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._parts.parts import Parts
from ..._results.model import normal_quantile
from ..._results.steps import Record, Step
from ..._runtime import Runtime
from ..._types import Floats
from ..beliefs import Beliefs
from ..layout import Layout
from ..priors.order import estimate_prior, even_prior
from ..problem import Problem
from ..solution import Believed, Estimate, Extension, Failure, Solution
from ..weights import Weighed
from .bound import Bound
from .finding import Finding
from .hedge import widened
from .judge import Judge, Judged, discount_of
from .sensitivity import Given, Sensitivity
from .tally import Tally


@dataclass(frozen=True)
class Conclusions:
    """About all the rows together."""

    finding: Finding
    tally: Tally
    estimate: Estimate
    bound: float
    sensitivity: Sensitivity
    match_coef: Floats | None
    iterations: int
    converged: bool
    steps: tuple[Step, ...]


def without_solution(layout: Layout, failure: Failure) -> Beliefs:
    """Useless covariates leave the prior as it was. A failed search vouches for no pair."""
    prior = even_prior(layout, 1.0)
    if failure is Failure.UNRELATED:
        prior = replace(estimate_prior(layout, np.zeros(layout.n)), match_coef=None)
    return Beliefs.unlisted(layout, prior, 1 - prior.rate)


def _unsolved(failure: Failure, problem: Problem, _: Runtime) -> Believed:
    return Believed(problem, without_solution(problem, failure))


def _everywhere(
    problem: Problem, outcome: Solution | Failure, runtime: Runtime
) -> tuple[Judge, Extension]:
    if isinstance(outcome, Failure):
        parts = problem.parts.viewed(partial(_unsolved, outcome))
        return Judge(Finding(failure=outcome)), Extension(parts, 0, outcome is Failure.UNRELATED)
    judge = Judge(Finding(outcome.evidence, remarks=outcome.remarks), outcome.exact)
    found = Extension(Parts.of(outcome.believed))
    if problem.every_part is not None:
        assert outcome.extend is not None
        judge = replace(judge, discount=discount_of(outcome.believed, outcome.exact, runtime))
        found = outcome.extend()
    return judge, Extension(
        found.parts,
        outcome.iterations + found.iterations,
        outcome.converged and found.converged,
        outcome.beliefs.prior.match_coef if found.match_coef is None else found.match_coef,
    )


def _weighed(part: tuple[Problem, Judged], _: Runtime) -> Weighed:
    problem, judged = part
    assert judged.weights is not None
    return problem, judged.weights


def conclude(
    problem: Problem,
    outcome: Solution | Failure,
    given: Given,
    bound: Bound,
    drawable: bool,
    record: Record,
    runtime: Runtime,
) -> tuple[Conclusions, Parts[Judged]]:
    judge, solved = _everywhere(problem, outcome, runtime)
    if problem.every_part is not None:
        record.add("all parts", "what the first part showed is carried to the others")
    judge = replace(judge, drawable=drawable)
    runtime.stage("deciding")
    judged, ruled = solved.parts.step(judge, runtime)
    if ruled.before_review.corrects and ruled.left_as_given:  # what one part shows holds for all
        judged, ruled = solved.parts.step(replace(judge, finding=ruled.before_review), runtime)
    checks = {"rows moved": ruled.tally.changed, "rate": ruled.tally.mismatch_rate}
    record.add("pairing", ruled.finding.ground, checks)

    estimate, estimator = given.estimate, "those of the rows as given, after any shifts"
    if isinstance(outcome, Solution) and ruled.finding.corrects:
        estimator = outcome.account.estimator
        estimate = outcome.estimate(problem.parts.beside(judged).viewed(_weighed))
    elif isinstance(outcome, Solution) and problem.audit is not None:
        estimator += ", with room for false links that the audit missed"
        estimate = widened(estimate, given.by_rate() * bound.rate / normal_quantile(0.05))
    record.add("coefficients", estimator)
    # The limit may be raised at no risk, and so never contradicts the estimate.
    share = max(bound.share, ruled.tally.mismatch_rate)
    if bound.share > 0:
        bound = replace(bound, share=share, rate=min(bound.rate * share / bound.share, 1))
    sensitivity = given.sensitivity(bound)
    record.add("sensitivity", "the rows as given, at each rate up to the bound")
    found = Conclusions(
        ruled.finding, ruled.tally, estimate.bare, share, sensitivity, solved.match_coef,
        solved.iterations, solved.converged, record.steps,
    )  # fmt: skip
    return found, judged
