"""How much better each link fits the responses than a stranger would."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy.special import expit, logit

from ... import _core
from ..._inputs.links.graph import Links
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..beliefs import Beliefs, Candidates
from ..priors.linker import Calibration, LinkPrior, LinkSampler, calibrated_odds
from ..priors.order import ALLOWANCE, TRUSTED_ROWS, Prior
from ..problem import FEW, LARGE, Problem
from ..rows.pilot import Pilot, is_related, predictability, run_pilot
from ..rows.profile import Profile, mixtures
from ..rows.solve import WINDOW, flexible_score
from ..scores.flexible import Fitted, FlexibleScore
from ..scores.folds import standardised_folds
from ..scores.normal import Moments
from ..scores.protocol import ODDITIES, Score
from ..scores.student import StudentModel, StudentScore
from ..windows import batches
from .trust import RATES

_SHARP = 3.0  # nats, from which several responses are scored jointly
_EM_STEPS = 5
_WIDTH, _WIDTH_WHEN_LARGE = 24, 8  # links a row that the estimate and the decision see
_LEAST_DOUBT = 1e-3  # in any link, when a score is fitted
_CURVE_ROWS, _CURVE_STRIDE = 8192, 8
_STRONGEST = 60.0  # log-likelihood ratios beyond this change nothing


#: Gives the ratios of any part's links.
Scorer: TypeAlias = Callable[[Problem, Runtime], Floats]


@dataclass(frozen=True)
class Scores:
    name: str
    ratios: Floats  # logs, one a link
    curve: Floats  # the responses' log-likelihood at each of RATES
    steps: int
    #: Carries them to the other parts of the table, under the links' calibration.
    extend: Callable[[Calibration | None], Scorer]


def as_beliefs(problem: Problem, links: Links, chances: Floats, runtime: Runtime) -> Beliefs:
    """Each row's home, and then its likeliest other links."""
    at_home = links.columns == problem.homes[links.rows]
    width = min(
        int(links.counts.max()), _WIDTH if problem.rows_in_all <= LARGE else _WIDTH_WHEN_LARGE
    )
    edges = _core.greatest_edges(links.starts, np.where(at_home, 0, chances), width - 1, runtime)
    columns = np.column_stack([problem.homes, np.where(edges >= 0, links.columns[edges], -1)])
    pair = np.column_stack([links.totals(chances * at_home), chances[edges] * (edges >= 0)])
    return Beliefs(
        Candidates(columns.astype(np.int32), np.broadcast_to(0.0, pair.shape)),
        pair,
        np.zeros(problem.n),
        np.clip(1 - links.totals(chances), 0, 1),
        np.ones(links.x_rows),
        Prior(np.full(problem.n, -np.inf)),
    )


def _ratios(score: Score, links: Links, strangers: Floats) -> Floats:
    costs = np.empty(len(links.columns))
    for part in score.parts():
        _core.score_edges(
            part.costs.left, part.costs.right, part.scales, part.width, part.rows, links.starts,
            links.columns, costs, score.runtime,
        )  # fmt: skip
    costs += strangers[links.rows]
    return np.clip(-costs, -_STRONGEST, _STRONGEST, out=costs)


def _rank_ratios(
    fits: list[Fitted], power: float, pilot: Pilot, problem: Problem, runtime: Runtime
) -> Floats:
    assert problem.links is not None
    score, strangers = FlexibleScore(problem, runtime, fits, power), np.zeros(problem.n)
    for batch in batches(problem, WINDOW, pilot.index(problem)):
        strangers[batch.y_rows] = score.anywhere(batch)
    return _ratios(score, problem.links, strangers)


def _by_ranks(best: Problem, shape: Prior, pilot: Pilot, runtime: Runtime) -> Scores | None:
    sample = mixtures(best, pilot)
    if not sample[1]:
        return None
    profile, claimed = Profile(best, sample, shape, 1.0, runtime), shape.rate[best.movable].mean()
    rate = profile.rate if profile.rate > claimed + ALLOWANCE else claimed
    windows = batches(best, WINDOW, pilot.index(best))
    score = flexible_score(
        best, sample[1], profile.starts(rate), shape.at(best, rate), windows[0], runtime
    )
    scorer = partial(_rank_ratios, score.fits, score.power, pilot)
    ratios, curve = scorer(best, runtime), profile.loglik(RATES)
    return Scores("a model of the ranks", ratios, curve, profile.steps, lambda _: scorer)


def _joint_ratios(score: StudentScore) -> Floats:
    assert score.problem.links is not None
    return _ratios(score, score.problem.links, score.stranger_loglik(np.zeros(score.problem.n)))


def _scored_chances(odds: Floats, ratios: Floats, sampler: LinkSampler) -> Floats:
    floored = np.logaddexp(ratios + np.log1p(-ALLOWANCE), np.log(ALLOWANCE))
    return sampler.roughly(odds + floored) * np.exp(ratios + np.log1p(-ALLOWANCE) - floored)


def _joint_sums(
    model: StudentModel, rule: Calibration | None, problem: Problem, runtime: Runtime
) -> tuple[Moments, ...]:
    links, score = problem.links, model.on(problem, runtime)
    assert links is not None
    sampler, odds = LinkSampler(problem, links, runtime), calibrated_odds(links, rule)
    ratios = _joint_ratios(score) if model.normals else np.zeros(len(odds))
    return score.sums(as_beliefs(problem, links, _scored_chances(odds, ratios, sampler), runtime))


def _ratios_under(model: StudentModel, problem: Problem, runtime: Runtime) -> Floats:
    return _joint_ratios(model.on(problem, runtime))


def _jointly_over_all_parts(score: StudentScore, rule: Calibration | None) -> Scorer:
    """It starts from the links alone, because the first part may lack a category."""
    model, runtime = replace(score.model(), normals=[]), score.runtime
    for step in range(_EM_STEPS):
        runtime.stage(f"EM over all parts, step {step + 1}")
        sums = score.problem.parts.total(partial(_joint_sums, model, rule), runtime)
        model = model.updated(sums, runtime)[0]
    return partial(_ratios_under, model)


def _jointly(
    problem: Problem, prior: LinkPrior, sampler: LinkSampler, edges: Ints, runtime: Runtime
) -> Scores:
    """EM with the robust score. `edges` are the likeliest links of the rows that have one."""
    links = problem.links
    assert links is not None
    score, chances = StudentScore(problem, standardised_folds(problem), runtime), prior.chances
    for step in range(_EM_STEPS):
        runtime.stage(f"EM step {step + 1}")
        score.update(as_beliefs(problem, links, chances, runtime))
        ratios = _joint_ratios(score)
        if step < _EM_STEPS - 1:
            chances = _scored_chances(prior.odds, ratios, sampler)

    # Each row's likelihood with its likeliest link, and with whatever else the links allow.
    edges = edges[:: -(-len(edges) // _CURVE_ROWS)]
    fits, rows = np.exp(ratios) * (1 - ODDITIES) + ODDITIES, links.rows[edges]
    others = prior.chances.copy()
    others[edges] = 0
    own, alone = (
        np.minimum(prior.chances[edges], 1 - _LEAST_DOUBT),
        1 - links.totals(prior.chances)[rows],
    )
    alone = np.maximum(alone, 0) + _LEAST_DOUBT
    rest = (links.totals(others * fits)[rows] + alone) / (links.totals(others)[rows] + alone)
    shifts = np.linspace(-10, 14, len(RATES) // _CURVE_STRIDE)[:, None]
    rates = expit(shifts - logit(own))
    curve = np.log((1 - rates) * fits[edges] + rates * rest).sum(1) / (
        1 + len(edges) / TRUSTED_ROWS
    )
    curve = np.interp(RATES, rates.mean(1), curve)
    return Scores("Student's t", ratios, curve, _EM_STEPS, partial(_jointly_over_all_parts, score))


def score_links(
    problem: Problem, prior: LinkPrior, sampler: LinkSampler, edges: Ints, runtime: Runtime
) -> Scores | None:
    """None if the responses say nothing. `edges` has each row's likeliest link, or -1."""
    links, m = problem.links, problem.data.Y.shape[1]
    assert links is not None
    homes = np.where(edges >= 0, links.columns[edges], -1)
    best = replace(problem, recorded=homes, homes=homes, audit=None)
    if not best.movable.any() or not is_related(predictability(best)):
        return None
    if m <= FEW:
        pilot = run_pilot(best, np.arange(m), 1.0)
        if m == 1 or pilot.information < _SHARP:
            logits = logit(np.clip(prior.chances[edges], _LEAST_DOUBT, 1 - _LEAST_DOUBT))
            return _by_ranks(best, Prior(np.where(edges >= 0, logits, -np.inf)), pilot, runtime)
    return _jointly(problem, prior, sampler, edges[edges >= 0], runtime)
