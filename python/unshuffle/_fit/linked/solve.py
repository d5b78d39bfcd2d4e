"""From a linker's pairs to a solution: its odds are the prior, and the responses the score."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from ..._inputs.links.graph import Links, Verdict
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
from ..priors.linker import PASSES_A_STEP, Calibration, LinkGraph, LinkPrior, calibrate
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
_REVIEWED = Verdict.TRUE, Verdict.FALSE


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
    if capture is not None:
        return captured_estimate(problem, next(parts.items(runtime))[1].matrix, capture, runtime)
    rows, after, before = parts.total(_uncertainties, runtime)
    missing = min(after / max(before, 1e-9), 1)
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
        if problem.audit is None and not np.isin(problem.links.marks, _REVIEWED).any():
            yield (
                "That evidence is the responses alone, which a badly wrong model could mislead. "
                "An audit or a review would settle it."
            )
    elif not checked and not problem.links.shared:
        yield (
            "The links are one-to-one already, so only the responses could check their scores. "
            "All the linker's candidate pairs would say more."
        )
    if (gold := problem.data.knowledge.gold) is not None:
        yield (
            f"The linker listed {listed:.0%} of the {gold.shape[1]:,} gold pairs, and the "
            "coefficients allow for whom it misses or scores low."
        )
    elif problem.data.register is not None:
        yield (
            "The linker is taken to find every group's true pairs alike. If it misses more in one "
            "group, or scores them lower, that group's effect is biased, which only gold= can "
            "show and correct."
        )


def _given(links: Links, odds: Floats, false: float, fits: Floats | float) -> tuple[Floats, Floats]:
    """After the responses' `fits` and the verdicts: the log odds, and each link's soundness.

    A link that is chosen may still be false, and its responses are then someone else's.
    """
    right = np.broadcast_to((1 - false) * fits, odds.shape)
    odds, sound = odds + np.log(right + false), right / (right + false)
    if links.verdicts is None:
        return odds, sound
    true, wrong = settled(links)
    return np.where(true, _KNOWN, np.where(wrong, -_KNOWN, odds)), np.maximum(sound, true)


def _solved(
    problem: Problem,
    prior: LinkPrior,
    scorer: Scorer | None,
    found: Recalibration,
    runtime: Runtime,
) -> tuple[SolvedPart, Floats]:
    """With each link's probability."""
    links, data = problem.links, problem.data
    assert links is not None
    given = partial(_given, links, found.odds(prior), found.false_share)
    odds, sound = given(1.0)
    before = _nonzero(links, prior.graph.roughly(odds) * sound)
    strata: Ints = np.broadcast_to(data.blocks.y[:, None], data.Y.shape)
    if scorer is not None:
        ratios, strata = scorer(at_likeliest(problem, prior.likeliest), prior, runtime)
        odd = CONTAMINATION if data.survival is None else 0
        odds, sound = given(np.exp(ratios) * (1 - odd) + odd)
    held = prior.graph.closely(odds)
    posterior = as_posterior(problem, links, chances := held * sound, runtime)

    kept = held > 1e-9
    visited = links.only(kept)
    graph = Graph.of(
        visited.starts, visited.columns, odds[kept], 0.0, np.ones(links.x_rows), sound[kept]
    )
    return SolvedPart(problem, posterior, graph, Unscored(before, strata)), chances


def _solved_part(
    rule: Calibration,
    scorer: Scorer | None,
    found: Recalibration,
    problem: Problem,
    runtime: Runtime,
) -> SolvedPart:
    assert problem.links is not None
    graph = LinkGraph(problem, problem.links, runtime)
    return _solved(problem, LinkPrior.of(graph, rule.odds(graph), runtime), scorer, found, runtime)[
        0
    ]


def _of_cohort(problem: Problem, links: Links, graph: LinkGraph, linked: Floats) -> Floats:
    """The log odds after EM for each row of X's own chance of being in the register."""
    odds = linked
    for _ in range(_COHORT_STEPS):
        chances = graph.roughly(odds, PASSES_A_STEP)
        odds = linked + propensity(problem.regressors, links, chances)[links.columns]
    return odds


def solve_by_links(problem: Problem, links: Links, runtime: Runtime) -> Solution:
    data, graph = problem.data, LinkGraph(problem, links, runtime)
    rule = calibrate(graph, problem.priorities, runtime)
    odds = rule.odds(graph)
    if data.register is not None:
        odds = _of_cohort(problem, links, graph, odds)
    prior = LinkPrior.of(graph, odds, runtime)
    runtime.stage("weighing the links")
    responses = link_likelihood(problem, prior, rule, runtime)
    found, rates = recalibrate(problem, prior, rule.spread, responses, runtime)
    scorer = None if responses is None else responses.scorer(rates)
    solved, chances = _solved(problem, prior, scorer, found, runtime)
    parts = Parts.of(solved)
    if problem.every_part is not None:
        parts = problem.parts.viewed(partial(_solved_part, rule, scorer, found))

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
        remarks=tuple(_remarks(problem, found, rule.features is not None, listed)),
        sensitivity=sensitivity,
        listed=listed,
    )
