"""From a solution, or the lack of one, to all that is reported."""

from dataclasses import dataclass, replace

import numpy as np

from ..._runtime import Runtime
from ..._types import Floats
from ..beliefs import Beliefs
from ..priors.order import estimate_prior, even_prior
from ..problem import Problem
from ..solution import Estimate, Failure, Solution
from .bound import Bound
from .decide import Decision, decide, describe, tempered
from .finding import Finding, weigh
from .sensitivity import AsGiven, Sensitivity

_DISPUTED = 0.75  # rival solutions that cut the mean probability to this share call for a warning


@dataclass(frozen=True)
class Conclusions:
    finding: Finding
    decision: Decision
    estimate: Estimate
    uncorrected: Estimate
    bound: float
    sensitivity: Sensitivity
    overlap: float
    match_coef: Floats | None
    iterations: int
    converged: bool


def _without_solution(problem: Problem, failure: Failure) -> Beliefs:
    """Useless covariates leave the prior as it was. A failed search vouches for no pair."""
    prior = even_prior(problem, 1.0)
    if failure is Failure.UNRELATED:
        prior = replace(estimate_prior(problem, np.zeros(problem.n)), match_coef=None)
    return Beliefs.unlisted(problem, prior, 1 - prior.rate)


def conclude(
    problem: Problem, outcome: Solution | Failure, given: AsGiven, bound: Bound, runtime: Runtime
) -> Conclusions:
    runtime.stage("deciding")
    estimate, iterations = given.estimate, 0
    if isinstance(outcome, Failure):
        beliefs, converged = _without_solution(problem, outcome), outcome is Failure.UNRELATED
        finding, decision = Finding(failure=outcome), describe(problem, beliefs, problem.given)
    else:
        beliefs, iterations, converged = outcome.beliefs, outcome.iterations, outcome.converged
        best = decide(problem, beliefs, runtime, exact=outcome.exact)
        decision = tempered(best, outcome.rivals)
        disputed = decision.probability.mean() < _DISPUTED * best.probability.mean()
        finding = Finding(weigh(problem, outcome.evidence, best), None, problem.stated, disputed)
        if finding.corrects:
            estimate = outcome.estimate()
        else:
            decision = describe(problem, beliefs, problem.given)
    # The limit may be raised at no risk, and so never contradicts the estimate.
    share = max(bound.share, float(decision.mismatch_probability.mean()))
    if bound.share > 0:
        bound = Bound(share, min(bound.rate * share / bound.share, 1))
    return Conclusions(
        finding,
        decision,
        estimate,
        given.estimate,
        share,
        given.sensitivity(bound),
        float(1 - beliefs.alone.mean()),
        beliefs.prior.match_coef,
        iterations,
        converged,
    )
