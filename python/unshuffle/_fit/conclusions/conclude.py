"""From a solution, or the lack of one, to all that is reported."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._parts.parts import Parts
from ..._results.model import normal_quantile
from ..._results.steps import Record, Step
from ..._runtime import Runtime
from ..._types import Floats
from ..estimators.bound import Bound
from ..estimators.estimate import Estimate
from ..estimators.sensitivity import Given, Sensitivity
from ..estimators.weights import WeightedPart
from ..posterior import PairPosterior
from ..priors.order import PairPrior
from ..solution import Failure, Solution, SolvedPart
from ..tables.layout import Layout
from ..tables.problem import Problem
from .agreement import CONTRADICTED, disagreement
from .finding import Finding
from .rule import DecidedPart, DecisionRule, discount_of
from .tally import Tally

_HIGHEST_CHECKED = 0.9  # at a higher rate, the rows as given say too little to check anything by


@dataclass(frozen=True)
class Conclusions:
    """About all the rows together."""

    finding: Finding
    tally: Tally
    estimate: Estimate
    bound: float
    sensitivity: Sensitivity
    steps: tuple[Step, ...]
    converged: bool
    iterations: int = 0
    match_coef: Floats | None = None
    listed: float | None = None  # as in a `Solution`


def without_solution(layout: Layout, failure: Failure) -> PairPosterior:
    """Useless covariates leave the prior as it was. A failed search vouches for no pair."""
    prior = PairPrior.even(1.0)
    if failure is Failure.UNRELATED:
        prior = PairPrior.fitted(layout, np.zeros(layout.n), Runtime())
    return PairPosterior.unlisted(layout, prior, 0.0)


def _unsolved(failure: Failure, problem: Problem, _: Runtime) -> SolvedPart:
    return SolvedPart(problem, without_solution(problem, failure))


def _weighted(part: tuple[Problem, DecidedPart], _: Runtime) -> WeightedPart:
    problem, decided = part
    assert decided.weights is not None
    return problem, decided.weights


def conclude(
    problem: Problem,
    outcome: Solution | Failure,
    given: Given,
    bound: Bound,
    remarks: tuple[str, ...],
    drawable: bool,
    record: Record,
    runtime: Runtime,
) -> tuple[Conclusions, Parts[DecidedPart]]:
    runtime.stage("deciding")
    if isinstance(outcome, Failure):
        solved = problem.parts.viewed(partial(_unsolved, outcome))
        rule = DecisionRule(Finding(failure=outcome, remarks=remarks), drawable=drawable)
    else:
        solved, finding = (
            outcome.parts,
            Finding(outcome.evidence, remarks=outcome.remarks + remarks),
        )
        discount = 1.0 if len(solved) == 1 else discount_of(outcome.first, outcome.exact, runtime)
        rule = DecisionRule(finding, outcome.exact, discount, drawable)
    decided, totals = solved.step(rule, runtime)
    if totals.before_review.corrects and totals.left_as_given:  # what one part shows holds for all
        decided, totals = solved.step(replace(rule, finding=totals.before_review), runtime)
    checks = {"rows moved": totals.tally.changed, "rate": totals.tally.mismatch_rate}
    record.add("pairing", totals.finding.ground, checks)

    estimate, estimator, own = given.estimate, "those of the rows as given, after any shifts", None
    if isinstance(outcome, Solution) and totals.finding.corrects:
        estimator = outcome.account.estimator
        estimate = outcome.estimate(weighted := problem.parts.beside(decided).viewed(_weighted))
        own = outcome.sensitivity and outcome.sensitivity(weighted, estimate)
    elif isinstance(outcome, Solution) and problem.audit is not None:
        estimator += ", with room for false links that the audit missed"
        estimate = estimate.widened(given.by_rate() * bound.rate / normal_quantile(0.05))
    record.add("coefficients", estimator)
    # The limit may be raised at no risk, and so never contradicts the estimate.
    share = max(bound.share, totals.tally.mismatch_rate)
    if bound.share > 0:
        bound = replace(bound, share=share, rate=min(bound.rate * share / bound.share, 1))
    sensitivity = own or given.sensitivity(bound)
    finding, checks = totals.finding, {}
    if finding.corrects and 0 < bound.rate < _HIGHEST_CHECKED and problem.overlap is None:
        checks = {"standard errors outside it": (distance := disagreement(estimate, sensitivity))}
        finding = replace(finding, contradicted=distance > CONTRADICTED)
    assumed = (
        "each share of missed links" if own else "the rows as given, at each rate up to the bound"
    )
    record.add("sensitivity", assumed, checks)
    found = finding, totals.tally, estimate.bare, share, sensitivity, record.steps
    if isinstance(outcome, Failure):
        return Conclusions(*found, converged=outcome is Failure.UNRELATED), decided
    return Conclusions(
        *found, outcome.converged, outcome.iterations, outcome.match_coef, outcome.listed
    ), decided
