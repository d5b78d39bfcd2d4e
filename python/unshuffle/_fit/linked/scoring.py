"""How much better each link fits the responses than a stranger would."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy.special import expit, logit

from ... import _core
from ..._inputs.links.graph import Links
from ..._parts.parts import Parts
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..pairs.em import run_em
from ..posterior import CONTAMINATION, Candidates, PairPosterior
from ..priors.linker import Calibration, LinkPrior, LinkSampler, calibrated_odds
from ..priors.order import PairPrior
from ..priors.rates import NULL_RATE, RATES, RateCurve, tempering
from ..rows.pilot import Pilot, is_related, predictability, run_pilot
from ..rows.profile import Profile, mixtures
from ..rows.ranks import flexible_model, windows_of
from ..scores.flexible import FlexibleModel
from ..scores.protocol import Score
from ..scores.responses import Responses
from ..scores.student import StudentModel, StudentScore
from ..tables.problem import FEW, LARGE, Problem

_SHARP = 3.0  # nats, from which several responses are scored jointly
_EM_STEPS = 5
_WIDTH, _WIDTH_WHEN_LARGE = 24, 8  # links a row that the estimate and the decision see
_LEAST_RATE = 1e-3  # in any link, when a score is fitted
_CURVE_ROWS, _SHIFTS = 8192, np.linspace(-10, 14, 100)  # of the logit of each link's being false
_STRONGEST = 60.0  # log-likelihood ratios beyond this change nothing


#: Gives the ratios of any part's links.
Scorer: TypeAlias = Callable[[Problem, Runtime], Floats]


@dataclass(frozen=True)
class Scores:
    name: str
    scorer: Scorer
    ratios: Floats  # what it gives for the first part
    curve: RateCurve  # of the share of the likeliest links that are false
    steps: int


def as_posterior(
    problem: Problem, links: Links, chances: Floats, runtime: Runtime
) -> PairPosterior:
    """Each row's home, and then its likeliest other links."""
    at_home = links.columns == problem.homes[links.rows]
    width = min(
        int(links.counts.max()), _WIDTH if problem.rows_in_all <= LARGE else _WIDTH_WHEN_LARGE
    )
    edges = _core.greatest_edges(links.starts, np.where(at_home, 0, chances), width - 1, runtime)
    columns = np.column_stack([problem.homes, np.where(edges >= 0, links.columns[edges], -1)])
    pair = np.column_stack([links.totals(chances * at_home), chances[edges] * (edges >= 0)])
    return PairPosterior(
        Candidates(columns.astype(np.int32), np.broadcast_to(0.0, pair.shape)),
        pair,
        np.zeros(problem.n),
        np.clip(1 - links.totals(chances), 0, 1),
        np.ones(links.x_rows),
        PairPrior.even(1),
        np.full(problem.n, -np.inf),
    )


def _ratios(score: Score, links: Links, strangers: Floats) -> Floats:
    costs = np.empty(len(links.columns))
    for fold in score.folds():
        _core.score_edges(
            fold.costs.left, fold.costs.right, fold.scales, fold.width, fold.rows, links.starts,
            links.columns, costs, score.runtime,
        )  # fmt: skip
    costs += strangers[links.rows]
    return np.clip(-costs, -_STRONGEST, _STRONGEST, out=costs)


def _rank_ratios(model: FlexibleModel, pilot: Pilot, problem: Problem, runtime: Runtime) -> Floats:
    assert problem.links is not None
    score, strangers = model.costs(problem, runtime), np.zeros(problem.n)
    for batch in windows_of(problem, pilot):
        strangers[batch.y_rows] = score.anywhere(batch)
    return _ratios(score, problem.links, strangers)


def _by_ranks(best: Problem, pilot: Pilot, runtime: Runtime) -> Scores | None:
    """`best` has each row's likeliest link as its home, and that link's chance of being false."""
    if not (sample := mixtures(best, pilot, runtime)):
        return None
    shape = PairPrior.as_stated()
    profile, claimed = Profile(best, pilot, sample, shape, 1.0, runtime), shape.mean_rate(best)
    rate = (profile.curve + RateCurve.of_counts(1, 1)).posterior().mean
    rate = rate if rate > claimed + NULL_RATE else claimed
    model = flexible_model(best, pilot, sample, profile.starts(rate), shape.at(best, rate), runtime)
    scorer = partial(_rank_ratios, model, pilot)
    return Scores(
        "a model of the ranks", scorer, scorer(best, runtime), profile.curve, profile.steps
    )


def _joint_ratios(score: StudentScore) -> Floats:
    assert score.problem.links is not None
    return _ratios(score, score.problem.links, score.stranger_loglik(np.zeros(score.problem.n)))


def _expect(
    rule: Calibration | None, model: StudentModel, item: tuple[Responses, Any], runtime: Runtime
) -> tuple[Any, Any]:
    """Some links may be false whatever their scores, which NULL_RATE allows for."""
    score, problem = model.costs(item[0], runtime), item[0].problem
    links = problem.links
    assert links is not None
    odds = calibrated_odds(links, rule)
    ratios = (_joint_ratios(score) if model.normals else 0 * odds) + np.log1p(-NULL_RATE)
    floored = np.logaddexp(ratios, np.log(NULL_RATE))
    chances = LinkSampler(problem, links, runtime).roughly(odds + floored) * np.exp(
        ratios - floored
    )
    return None, model.stats(score, as_posterior(problem, links, chances, runtime))


def _ratios_under(
    model: StudentModel,
    read: Callable[[Problem, Runtime], Responses],
    problem: Problem,
    runtime: Runtime,
) -> Floats:
    return _joint_ratios(model.costs(read(problem, runtime), runtime))


def _jointly(problem: Problem, prior: LinkPrior, edges: Ints, runtime: Runtime) -> Scores:
    """EM with the robust score. `edges` are the likeliest links of the rows that have one."""
    links, first = problem.links, Responses.of(problem)
    assert links is not None
    parts = Parts.of(first) if problem.every_part is None else problem.parts.viewed(first.like)
    expect = partial(_expect, prior.calibration)
    run = run_em(StudentModel(), parts, problem.parts, expect, _EM_STEPS, lambda _: False, runtime)
    ratios = _joint_ratios(run.model.costs(first, runtime))

    # Each row's likelihood with its likeliest link, and with whatever else the links allow.
    edges = edges[:: -(-len(edges) // _CURVE_ROWS)]
    fits, rows = np.exp(ratios) * (1 - CONTAMINATION) + CONTAMINATION, links.rows[edges]
    others = prior.chances.copy()
    others[edges] = 0
    own, alone = (
        np.minimum(prior.chances[edges], 1 - _LEAST_RATE),
        1 - links.totals(prior.chances)[rows],
    )
    alone = np.maximum(alone, 0) + _LEAST_RATE
    rest = (links.totals(others * fits)[rows] + alone) / (links.totals(others)[rows] + alone)
    rates = expit(_SHIFTS[:, None] - logit(own))
    curve = np.log((1 - rates) * fits[edges] + rates * rest).sum(1) * tempering(len(edges))
    scorer = partial(_ratios_under, run.model, first.like)
    return Scores(
        "Student's t", scorer, ratios, RateCurve(np.interp(RATES, rates.mean(1), curve)), run.steps
    )


def score_links(problem: Problem, prior: LinkPrior, edges: Ints, runtime: Runtime) -> Scores | None:
    """None if the responses say nothing. `edges` has each row's likeliest link, or -1."""
    links, m = problem.links, problem.data.Y.shape[1]
    assert links is not None
    homes = np.where(edges >= 0, links.columns[edges], -1)
    rates = np.clip(1 - prior.chances[edges], _LEAST_RATE, 1 - _LEAST_RATE)
    best = replace(problem, recorded=homes, homes=homes, rates=rates, audit=None, every_part=None)
    if not best.movable.any() or not is_related(predictability(best, runtime)):
        return None
    if m <= FEW:
        pilot = run_pilot(best, np.arange(m), 1.0, runtime)
        if m == 1 or pilot.information < _SHARP:
            return _by_ranks(best, pilot, runtime)
    return _jointly(problem, prior, edges[edges >= 0], runtime)
