"""From a linker's pairs to a solution: its odds are the prior, and the responses the score."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ... import _core
from ..._inputs.links.graph import Links
from ..._parts.parts import Parts
from ..._results.posterior import Graph
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..estimators.cox import COX_ESTIMATOR, cox_estimate
from ..estimators.estimate import Estimate
from ..estimators.expected import expected_estimate
from ..estimators.register import (
    GOLD_ESTIMATOR,
    REGISTER_ESTIMATOR,
    Capture,
    captured_estimate,
    missed_links,
)
from ..estimators.sensitivity import Sensitivity
from ..estimators.shrinkage import shrunk
from ..estimators.weighted import weighted_estimate
from ..estimators.weights import Unscored, WeightedPart
from ..posterior import CONTAMINATION
from ..priors.cohort import capture_of, propensity
from ..priors.linker import Calibration, LinkPrior, LinkSampler, calibrate
from ..priors.rates import Evidence
from ..solution import Account, Solution, SolvedPart
from ..tables.problem import Problem
from .recalibration import Recalibration, recalibrate, settled
from .scoring import Scorer, as_posterior, at_likeliest, link_likelihood

_ESTIMATORS = (
    "the GLM on the weighted pairs, shrunk toward Lahiri and Larsen's estimator",
    "Lahiri and Larsen's estimator",
)
_LEAST_MISSING = 0.01  # with less left, the estimate by expected covariates would have no weight
_WORTH_SAYING = 0.02
_KNOWN = 200.0  # the log odds of a pair that is known to be true
_COHORT_STEPS = 6


def _nonzero(links: Links, chances: Floats) -> sparse.csr_array:
    kept = chances > 1e-9
    return links.only(kept).matrix(chances[kept])


def _uncertainties(part: WeightedPart, _: Runtime) -> tuple[int, float, float]:
    """The rows, and the variance of their pairs after and before the responses are seen."""
    problem, weights = part
    assert weights.unscored is not None
    after, before = (
        float(own.data @ (1 - own.data)) for own in (weights.matrix, weights.unscored.chances)
    )
    return problem.n, after, before


def _estimate(
    problem: Problem,
    error: float,
    scored: bool,
    capture: Capture | None,
    runtime: Runtime,
    parts: Parts[WeightedPart],
) -> Estimate:
    """`error` is that of the chance that a link is right, as a share of it."""
    rows, after, before = parts.total(_uncertainties, runtime)
    missing = min(after / max(before, 1e-9), 1)
    if capture is not None:
        return captured_estimate(problem, next(parts.items(runtime))[1].matrix, capture, runtime)
    if problem.data.survival is not None:
        weighted = cox_estimate(problem, next(parts.items(runtime))[1].matrix, runtime)
        return weighted.widened(weighted.fit.beta * error * missing)
    weighted = weighted_estimate(problem, runtime, parts)
    if scored and missing < _LEAST_MISSING:
        return weighted
    unbiased, by_share = expected_estimate(parts, weighted.fit, runtime)
    if not scored:
        return unbiased.widened(by_share * error)
    return shrunk(weighted, unbiased, rows, missing, by_share * error)


def _missed(
    problem: Problem,
    capture: Capture,
    runtime: Runtime,
    parts: Parts[WeightedPart],
    estimate: Estimate,
) -> Sensitivity:
    return missed_links(
        problem, next(parts.items(runtime))[1].matrix, capture, estimate.fit, runtime
    )


def _remarks(
    problem: Problem, found: Recalibration, checked: bool, listed: float | None
) -> Iterator[str]:
    assert problem.links is not None
    if found.overruled and abs(found.rate - found.claimed) > _WORTH_SAYING:
        yield (
            f"The scores suggest that {found.claimed:.0%} of the likeliest links are false, but "
            f"the other evidence says {found.rate:.0%}, and is followed."
        )
    elif not checked and not problem.links.shared:
        yield (
            "The links are one-to-one already, so only the responses could check their scores. "
            "All the linker's candidate pairs would say more."
        )
    if listed is not None:
        yield (
            f"The linker listed {listed:.0%} of the gold pairs, and the coefficients allow for "
            "whom it misses."
        )
    elif problem.data.register is not None:
        yield (
            "The linker is taken to have missed no true pair. If it misses more in one group, "
            "that group's effect is biased, which only gold= can show and correct."
        )


def _with_verdicts(links: Links, odds: Floats, right: Floats) -> tuple[Floats, Floats]:
    if links.verdicts is None:
        return odds, right
    true, false = settled(links)
    return np.where(true, _KNOWN, np.where(false, -_KNOWN, odds)), np.maximum(right, true)


def _solved(
    problem: Problem,
    prior: LinkPrior,
    sampler: LinkSampler,
    scorer: Scorer | None,
    found: Recalibration,
    runtime: Runtime,
) -> tuple[SolvedPart, Floats]:
    """With each link's probability."""
    links, data = problem.links, problem.data
    assert links is not None
    # A link that is chosen may still be false, and its responses are then someone else's.
    odds: Floats = prior.odds + found.shift(prior.odds)
    false = found.false_share
    before: Floats = found.chances(links, prior.odds, prior.chances) * (1 - false)
    right: Floats = np.full(len(odds), 1 - false)
    strata: Ints = np.broadcast_to(data.blocks.y[:, None], data.Y.shape)
    if scorer is not None:
        edges = _core.greatest_edges(links.starts, prior.chances, 1, runtime)[:, 0]
        ratios, strata = scorer(at_likeliest(problem, edges), prior.chances, runtime)
        odd = CONTAMINATION if data.survival is None else 0
        right *= np.exp(ratios) * (1 - odd) + odd
    odds, sound = _with_verdicts(links, odds + np.log(right + false), right / (right + false))
    if links.verdicts is not None:
        true, wrong = settled(links)
        left = 1 - links.totals(before * wrong)[links.rows]
        before = np.where(true, 1, before * (1 - wrong) / np.maximum(left, 1e-9))
    held = sampler.closely(odds)
    posterior = as_posterior(problem, links, held * sound, runtime)

    kept = held > 1e-9
    visited = links.only(kept)
    graph = Graph.of(
        visited.starts, visited.columns, odds[kept], 0.0, np.ones(links.x_rows), sound[kept]
    )
    unscored = Unscored(_nonzero(links, before), strata)
    return SolvedPart(problem, posterior, graph, unscored), held * sound


def _solved_part(
    rule: Calibration | None,
    scorer: Scorer | None,
    found: Recalibration,
    problem: Problem,
    runtime: Runtime,
) -> SolvedPart:
    assert problem.links is not None
    sampler = LinkSampler(problem, problem.links, runtime)
    prior = LinkPrior.of(problem.links, sampler, rule)
    return _solved(problem, prior, sampler, scorer, found, runtime)[0]


def _of_cohort(problem: Problem, links: Links, prior: LinkPrior, sampler: LinkSampler) -> LinkPrior:
    """EM for each row of X's own chance of being in the register."""
    odds, chances = prior.odds, prior.chances
    for _ in range(_COHORT_STEPS):
        odds = prior.odds + propensity(problem.regressors, links, chances)[links.columns]
        chances = sampler.roughly(odds)
    return replace(prior, odds=odds, chances=sampler.closely(odds))


def solve_by_links(problem: Problem, links: Links, runtime: Runtime) -> Solution:
    data, sampler = problem.data, LinkSampler(problem, links, runtime)
    prior = calibrate(links, sampler, problem.priorities, runtime)
    if data.register is not None:
        prior = _of_cohort(problem, links, prior, sampler)
    edges = _core.greatest_edges(links.starts, prior.chances, 1, runtime)[:, 0]
    runtime.stage("weighing the links")
    responses = link_likelihood(problem, prior, edges, runtime)
    found, rates = recalibrate(problem, prior, edges, responses)
    scorer = None if responses is None else responses.scorer(rates)
    solved, chances = _solved(problem, prior, sampler, scorer, found, runtime)
    parts = Parts.of(solved)
    if problem.every_part is not None:
        parts = problem.parts.viewed(partial(_solved_part, prior.calibration, scorer, found))

    capture, listed, estimator = None, None, _ESTIMATORS[scorer is None]
    estimator, sensitivity = estimator if data.survival is None else COX_ESTIMATOR, None
    if data.knowledge.gold is not None:
        *own, listed = capture_of(problem.regressors, links, chances, data.knowledge.gold)
        capture, estimator = Capture(*own), GOLD_ESTIMATOR
    if data.register is not None:
        capture, estimator = capture or Capture.known(1, len(data.X)), REGISTER_ESTIMATOR
        sensitivity = partial(_missed, problem, capture, runtime)
    homes = links.claims_of(problem.homes[problem.homes >= 0])
    shown = np.bincount(homes).max() > 1 or found.false_share > 0 or (links.marks < 0).any()
    score = "the responses say nothing" if responses is None else f"{responses.name} the score"
    checks = {"false links, by their scores": found.claimed, "by all the evidence": found.rate}
    if solved.unscored is not None and scorer is not None:
        checks["strata of look-alikes"] = len(np.unique(solved.unscored.strata[:, 0]))
    return Solution(
        solved,
        parts,
        Evidence.MISMATCH if shown else Evidence.NONE,
        partial(_estimate, problem, found.error, scorer is not None, capture, runtime),
        0 if responses is None else responses.steps,
        True,
        Account(f"a linker's pairs are the prior, and {score}", estimator, checks),
        exact=True,
        remarks=tuple(_remarks(problem, found, prior.calibration is not None, listed)),
        sensitivity=sensitivity,
        listed=listed,
    )
