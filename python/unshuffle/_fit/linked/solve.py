"""From a linker's pairs to a solution: its odds are the prior, and the responses the score."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from ... import _core
from ..._inputs.links.graph import Links
from ..._parts.parts import Parts
from ..._results.posterior import Graph
from ..._runtime import Runtime
from ..._types import Floats
from ..estimators.cox import COX_ESTIMATOR, cox_estimate
from ..estimators.estimate import Estimate
from ..estimators.expected import expected_estimate
from ..estimators.shrinkage import shrunk
from ..estimators.weighted import weighted_estimate
from ..estimators.weights import WeightedPart
from ..posterior import CONTAMINATION, PairPosterior
from ..priors.linker import Calibration, LinkPrior, LinkSampler, calibrate
from ..priors.rates import Evidence, RateCurve
from ..solution import Account, Solution, SolvedPart
from ..tables.problem import Problem
from .scoring import Scorer, as_posterior, score_links
from .trust import Trust, weigh_links

_ESTIMATORS = (
    "the GLM on the weighted pairs, shrunk toward Lahiri and Larsen's estimator",
    "Lahiri and Larsen's estimator",
)
_LEAST_MISSING = 0.01  # with less left, the estimate by expected covariates would have no weight
_WORTH_SAYING = 0.02
_KNOWN = 200.0  # added to the log odds of a known pair


def _nonzero(links: Links, chances: Floats) -> sparse.csr_array:
    kept = chances > 0
    return links.only(kept).matrix(chances[kept])


def _uncertainties(part: WeightedPart, _: Runtime) -> tuple[int, float, float]:
    """The rows, and the variance of their pairs after and before the responses are seen."""
    problem, weights = part
    assert weights.unscored is not None
    after, before = (float(own.data @ (1 - own.data)) for own in (weights.matrix, weights.unscored))
    return problem.n, after, before


def _estimate(
    problem: Problem, trust: Trust, scored: bool, runtime: Runtime, parts: Parts[WeightedPart]
) -> Estimate:
    rows, after, before = parts.total(_uncertainties, runtime)
    missing = min(after / max(before, 1e-9), 1)
    if problem.data.survival is not None:
        ((_, weights),) = parts.items(runtime)
        weighted = cox_estimate(problem, weights.matrix, runtime)
        return weighted.widened(weighted.fit.beta * trust.error * missing)
    weighted = weighted_estimate(problem, runtime, parts)
    if scored and missing < _LEAST_MISSING:
        return weighted
    unbiased, by_share = expected_estimate(parts, weighted.fit, runtime)
    if not scored:
        return unbiased.widened(by_share * trust.error)
    return shrunk(weighted, unbiased, rows, missing, by_share * trust.error)


def _remarks(trust: Trust, checked: bool, posterior: PairPosterior) -> Iterator[str]:
    if trust.overruled and abs(trust.rate - trust.claimed) > _WORTH_SAYING:
        yield (
            f"The scores suggest that {trust.claimed:.0%} of the likeliest links are false, but "
            f"the other evidence says {trust.rate:.0%}, and is followed."
        )
    elif not checked:
        yield (
            "The links are one-to-one already, so only the responses could check their scores. "
            "All the linker's candidate pairs would say more."
        )
    if (unlisted := posterior.alone.mean()) > _WORTH_SAYING / 2:
        yield f"For about {unlisted:.0%} of Y's rows, the partner is not listed or does not exist."


def _solved(
    problem: Problem,
    prior: LinkPrior,
    sampler: LinkSampler,
    ratios: Floats | None,
    trust: Trust,
    runtime: Runtime,
) -> SolvedPart:
    links = problem.links
    assert links is not None
    # A link that is chosen may still be false, and its responses are then a stranger's.
    false = np.where(problem.known, 0.0, trust.false_share)[links.rows]
    odds = prior.odds + trust.boost + _KNOWN * problem.known[links.rows]
    before = prior.chances
    if trust.boost > 0:
        gain = np.exp(trust.boost)
        before = before * gain / (1 + (gain - 1) * links.totals(before))[links.rows]
    right = 1 - false
    if ratios is not None:
        odd = CONTAMINATION if problem.data.survival is None else 0
        right *= np.exp(ratios) * (1 - odd) + odd
    odds += np.log(right + false)
    right /= right + false
    held = sampler.closely(odds)
    posterior = as_posterior(problem, links, held * right, runtime)

    kept = held > 0
    visited = links.only(kept)
    graph = Graph.of(
        visited.starts, visited.columns, odds[kept], 0.0, np.ones(links.x_rows), right[kept]
    )
    return SolvedPart(problem, posterior, graph, _nonzero(links, before * (1 - false)))


def _solved_part(
    rule: Calibration | None,
    scorer: Scorer | None,
    trust: Trust,
    problem: Problem,
    runtime: Runtime,
) -> SolvedPart:
    assert problem.links is not None
    sampler = LinkSampler(problem, problem.links, runtime)
    prior = LinkPrior.of(problem.links, sampler, rule)
    ratios = None if scorer is None else scorer(problem, runtime)
    return _solved(problem, prior, sampler, ratios, trust, runtime)


def solve_by_links(problem: Problem, links: Links, runtime: Runtime) -> Solution:
    sampler = LinkSampler(problem, links, runtime)
    prior = calibrate(links, sampler, problem.priorities, runtime)
    edges = _core.greatest_edges(links.starts, prior.chances, 1, runtime)[:, 0]
    scores = score_links(problem, prior, edges, runtime)

    free = (edges >= 0) & ~problem.known
    claimed = 1 - prior.chances[edges[free]].mean() if free.any() else 0.0
    homes = links.totals(prior.chances * (links.columns == problem.homes[links.rows]))
    audited = 1 - homes[links.counts > 0].mean()
    curve = RateCurve.of_counts(0, 0) if scores is None else scores.curve
    trust = weigh_links(prior, claimed, curve, problem.audit, audited)

    runtime.stage("weighing the links")
    solved = _solved(
        problem, prior, sampler, None if scores is None else scores.ratios, trust, runtime
    )

    parts = Parts.of(solved)
    if problem.every_part is not None:
        scorer = None if scores is None else scores.scorer
        parts = problem.parts.viewed(partial(_solved_part, prior.calibration, scorer, trust))

    clashes = np.bincount(problem.homes[problem.homes >= 0]).max() > 1
    shown = clashes or (trust.overruled and trust.false_share > 0)
    score = "the responses say nothing" if scores is None else f"{scores.name} the score"
    estimator = COX_ESTIMATOR if problem.data.survival is not None else _ESTIMATORS[scores is None]
    checks = {"false links, by their scores": trust.claimed, "by all the evidence": trust.rate}
    return Solution(
        solved,
        parts,
        Evidence.MISMATCH if shown else Evidence.NONE,
        partial(_estimate, problem, trust, scores is not None, runtime),
        0 if scores is None else scores.steps,
        True,
        Account(f"a linker's pairs are the prior, and {score}", estimator, checks),
        exact=True,
        remarks=tuple(_remarks(trust, prior.calibration is not None, solved.posterior)),
    )
