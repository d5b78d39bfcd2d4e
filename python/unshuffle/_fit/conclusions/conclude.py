"""From a solution, or the lack of one, to all that is reported."""

from dataclasses import dataclass, replace

import numpy as np

from ..._results.model import normal_quantile
from ..._results.posterior import Posterior
from ..._runtime import Runtime
from ..._types import Floats
from ..beliefs import Beliefs
from ..layout import Layout
from ..priors.order import estimate_prior, even_prior
from ..problem import Problem
from ..solution import Estimate, Failure, Solution
from .bound import Bound
from .decide import decide, describe, tempered
from .finding import Finding, weigh, weigh_flags
from .hedge import widened
from .imputation import posterior_of
from .review import Review, review
from .sensitivity import Given, Sensitivity

_DISPUTED = 0.75  # rival solutions that cut the mean probability to this share call for a warning


@dataclass(frozen=True)
class Conclusions:
    finding: Finding
    reviewed: Review
    estimate: Estimate
    bound: float
    sensitivity: Sensitivity
    overlap: float
    match_coef: Floats | None
    iterations: int
    converged: bool
    posterior: Posterior | None  # None if every draw is the reported pairing


def without_solution(layout: Layout, failure: Failure) -> Beliefs:
    """Useless covariates leave the prior as it was. A failed search vouches for no pair."""
    prior = even_prior(layout, 1.0)
    if failure is Failure.UNRELATED:
        prior = replace(estimate_prior(layout, np.zeros(layout.n)), match_coef=None)
    return Beliefs.unlisted(layout, prior, 1 - prior.rate)


def _judge(problem: Problem, solution: Solution, runtime: Runtime) -> tuple[Finding, Review]:
    best = decide(problem, solution.beliefs, runtime, exact=solution.exact)
    decision = tempered(best, solution.rivals)
    disputed = decision.probability.mean() < _DISPUTED * best.probability.mean()
    finding = Finding(
        weigh(problem, solution.evidence, best), None, problem.stated, disputed, solution.remarks
    )
    if not finding.corrects:
        decision = describe(problem, solution.beliefs, problem.given)
    if disputed:
        return finding, Review.of_nothing(decision)
    reviewed = review(problem, *problem.white.clouds, decision)
    flagged = weigh_flags(reviewed.absent, reviewed.decision.pairing != decision.pairing)
    return replace(finding, evidence=max(finding.evidence, flagged)), reviewed


def conclude(
    problem: Problem, outcome: Solution | Failure, given: Given, bound: Bound, runtime: Runtime
) -> Conclusions:
    runtime.stage("deciding")
    estimate, iterations, posterior = given.estimate, 0, None
    if isinstance(outcome, Failure):
        beliefs, converged = without_solution(problem, outcome), outcome is Failure.UNRELATED
        finding = Finding(failure=outcome)
        reviewed = Review.of_nothing(describe(problem, beliefs, problem.given))
        if problem.stated or outcome is not Failure.UNRELATED:
            posterior = posterior_of(problem, beliefs, None, None, estimate)
    else:
        beliefs, iterations, converged = outcome.beliefs, outcome.iterations, outcome.converged
        finding, reviewed = _judge(problem, outcome, runtime)
        if finding.corrects:
            estimate = outcome.estimate(present := beliefs.without(reviewed.absent))
            posterior = posterior_of(problem, beliefs, outcome.graph, estimate, given.estimate)
            beliefs = present
        elif problem.audit is not None:  # it found nothing, but might have missed a few
            estimate = widened(estimate, given.by_rate() * bound.rate / normal_quantile(0.05))
    decision = reviewed.decision
    # The limit may be raised at no risk, and so never contradicts the estimate.
    share = max(bound.share, float(decision.mismatch_probability[problem.counted].mean()))
    if bound.share > 0:
        bound = Bound(share, min(bound.rate * share / bound.share, 1))
    return Conclusions(
        finding,
        reviewed,
        estimate,
        share,
        given.sensitivity(bound),
        float(1 - beliefs.alone.mean()),
        beliefs.prior.match_coef,
        iterations,
        converged,
        posterior,
    )
