"""How much better each link fits the responses than a look-alike would."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from ... import _core
from ..._inputs.links.graph import Links
from ..._parts.parts import Parts
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..pairs.em import run_em
from ..posterior import CONTAMINATION, Candidates, PairPosterior
from ..priors.linker import PASSES_A_STEP, Calibration, LinkGraph, LinkPrior
from ..priors.order import PairPrior
from ..priors.rates import NULL_RATE
from ..rows.binned import BinnedMixture, Point
from ..rows.pilot import is_related, predictability, run_pilot
from ..rows.profile import binned_models, overcount
from ..rows.ranks import POWERS
from ..scores.binned import BinnedModel
from ..scores.flexible import Fitted, FlexibleModel
from ..scores.protocol import Score
from ..scores.responses import Responses
from ..scores.student import StudentModel, StudentScore
from ..tables.canonical import SAMPLE, Canonical
from ..tables.problem import FEW, LARGE, Problem
from ..tables.windows import Windows, batches
from .lookalikes import Lookalikes, rivals

_SHARP = 3.0  # nats, from which several responses are scored jointly
_EM_STEPS = 5
_WIDTH, _WIDTH_WHEN_LARGE = 24, 8  # links a row that the estimate and the decision see
_ROWS = 16_384  # that a score, and the links' recalibration, are fitted to
_WINDOW = 64
_STRONGEST = 60.0  # log-likelihood ratios beyond this change nothing


class Scored(NamedTuple):
    ratios: Floats  # of each link's log-likelihood to that of someone else
    strata: Ints  # as in `Unscored`


#: From any part, whose homes are its likeliest links, and its prior.
Scorer: TypeAlias = Callable[[Problem, LinkPrior, Runtime], Scored]


class LinkLikelihood(Protocol):
    """The responses of a sample, in which each row's likeliest link is true or a look-alike."""

    name: str
    rows: Ints
    steps: int

    def at(self, rates: Floats) -> tuple[float, Floats]:
        """At its best for these chances of being false, one for each row of Y; and its slopes."""

    def scorer(self, rates: Floats) -> Scorer: ...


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
    columns = columns.astype(np.int32)
    return PairPosterior(
        Candidates(columns, np.broadcast_to(0.0, pair.shape), links.claims_of(columns)),
        pair,
        np.zeros(problem.n),
        np.clip(1 - links.totals(chances), 0, 1),
        np.ones(links.x_rows),
        PairPrior.even(1),
        np.full(problem.n, -np.inf),
    )


def at_likeliest(problem: Problem, edges: Ints) -> Problem:
    """With these links, or -1, for its homes."""
    assert problem.links is not None
    homes = np.where(edges >= 0, problem.links.columns[edges], -1)
    return replace(problem, recorded=homes, homes=homes, audit=None, every_part=None)


def _ratios(score: Score, links: Links, strangers: Floats) -> Floats:
    costs = np.empty(len(links.columns))
    for fold in score.folds():
        _core.score_edges(
            fold.costs.left, fold.costs.right, fold.scales, fold.width, fold.rows, links.starts,
            links.columns, costs, score.runtime,
        )  # fmt: skip
    costs += strangers[links.rows]
    return np.clip(-costs, -_STRONGEST, _STRONGEST, out=costs)


def _someone_else(
    best: Problem, model: BinnedModel, pairs: Ints, rows: Ints
) -> tuple[list[Windows] | None, Ints]:
    """Who stands for these rows' look-alikes, unless that is the whole table; and their strata."""
    index = model.features.index(best.data, np.arange(len(best.data.X)))
    if (found := Lookalikes.of(best, pairs, index)) is not None:
        return [found.windows(rows)], found.strata
    return None if best.unblocked else batches(best, _WINDOW, index), best.data.blocks.y


def _by_bins(
    model: FlexibleModel, responses: list[int], best: Problem, prior: LinkPrior, runtime: Runtime
) -> Scored:
    assert best.links is not None
    pairs, rows = rivals(best, prior), np.flatnonzero(best.homes >= 0)
    strangers = np.zeros(best.n)
    strata = np.repeat(best.data.blocks.y[:, None], best.data.Y.shape[1], 1)
    for fit, response in zip(model.fits, responses, strict=True):
        windows, strata[:, response] = _someone_else(best, fit.model, pairs, rows)
        score = FlexibleModel([fit]).costs(best, runtime)
        for batch in windows or ():
            strangers[batch.y_rows] += score.among(batch)
        strangers[rows] += 0 if windows else score.marginal(rows)
    return Scored(_ratios(model.costs(best, runtime), best.links, model.power * strangers), strata)


class _Binned:
    """Each response has a model on bins, and their log-likelihoods are added, as in profile.py."""

    name = "a model of the ranks"

    def __init__(
        self, best: Problem, prior: LinkPrior, models: dict[int, BinnedModel], runtime: Runtime
    ) -> None:
        self._best, self._runtime, self._responses = best, runtime, list(models)
        pairs, rows = rivals(best, prior), best.paired_sample(_ROWS)
        self._mixtures, self.steps, self._overcount = [], 0, 0.0
        for model in models.values():
            windows = _someone_else(best, model, pairs, rows)[0]
            window = Windows.joined(windows, _ROWS) if windows else None
            self._mixtures.append(
                BinnedMixture(best, model, window.y_rows if window else rows, window)
            )
        self._thetas = [model.start for model in models.values()]
        self.rows = np.unique(np.concatenate([each.rows for each in self._mixtures]))

    def _peaks(self, rates: Floats) -> list[Point]:
        starts = zip(self._mixtures, self._thetas, strict=True)
        peaks = [mixture.at(theta, rates, self._runtime, climb=True) for mixture, theta in starts]
        self._thetas = [peak.theta for peak in peaks]
        self.steps += sum(peak.steps for peak in peaks)
        return peaks

    def at(self, rates: Floats) -> tuple[float, Floats]:
        peaks, scores = self._peaks(rates), np.zeros((len(self._mixtures), self._best.n))
        for own, mixture, peak in zip(scores, self._mixtures, peaks, strict=True):
            own[mixture.rows] = peak.rate_scores
        self._overcount = self._overcount or overcount((scores * rates * (1 - rates))[:, self.rows])
        return sum(peak.value for peak in peaks) / self._overcount, scores.sum(0) / self._overcount

    def scorer(self, rates: Floats) -> Scorer:
        fits, odds = [], np.zeros(self._best.n)
        for mixture, peak in zip(self._mixtures, self._peaks(rates), strict=True):
            fits.append(Fitted(mixture.model, peak.theta, peak.covariance))
            own, slopes = rates[mixture.rows], peak.rate_scores
            # The slope is (g - f) / ((1 - rate) f + rate g), which gives f / g.
            odds[mixture.rows] += np.log(
                np.maximum(1 - own * slopes, 1e-12) / np.maximum(1 + (1 - own) * slopes, 1e-12)
            )

        def gain(power: float) -> float:
            return np.log((1 - rates) * np.exp(np.minimum(power * odds, _STRONGEST)) + rates)[
                self.rows
            ].sum()

        model = FlexibleModel(fits, max(POWERS, key=gain) if len(fits) > 1 else 1.0)
        return partial(_by_bins, model, self._responses)


def _joint_ratios(score: StudentScore) -> Floats:
    assert score.problem.links is not None
    return _ratios(score, score.problem.links, score.stranger_loglik(np.zeros(score.problem.n)))


def _expect(
    rule: Calibration, model: StudentModel, item: tuple[Responses, Any], runtime: Runtime
) -> tuple[Any, Any]:
    """Some links may be false whatever their scores, which NULL_RATE allows for."""
    score, problem = model.costs(item[0], runtime), item[0].problem
    assert problem.links is not None
    graph = LinkGraph(problem, problem.links, runtime)
    ratios = (_joint_ratios(score) if model.normals else 0) + np.log1p(-NULL_RATE)
    floored = np.logaddexp(ratios, np.log(NULL_RATE))
    chances = graph.roughly(rule.odds(graph) + floored, PASSES_A_STEP) * np.exp(ratios - floored)
    return None, model.stats(score, as_posterior(problem, problem.links, chances, runtime))


def _jointly(
    model: StudentModel,
    read: Callable[[Problem, Runtime], Responses],
    best: Problem,
    prior: LinkPrior,
    runtime: Runtime,
) -> Scored:
    """Many responses give the false links away, so a look-alike's fit is learnt from those."""
    links = best.links
    assert links is not None
    ratios = _joint_ratios(model.costs(read(best, runtime), runtime))
    false = ratios < links.peaks(ratios)[links.rows]
    edges = links.highest(1, runtime, among=false)[:, 0]
    if len(edges := edges[edges >= 0][:: -(-best.n // SAMPLE)]):
        x, y = (cloud.points for cloud in best.whitened.clouds)
        alike = Canonical.fit(
            x, y, best.priorities, links.rows[edges], links.columns[edges], runtime
        )
        gains = alike.ratios(np.arange(best.n), np.maximum(best.homes, 0)[:, None])[:, 0]
        ratios -= np.logaddexp(gains + np.log1p(-NULL_RATE), np.log(NULL_RATE))[links.rows]
    return Scored(ratios, np.broadcast_to(best.data.blocks.y[:, None], best.data.Y.shape))


@dataclass
class _Joint:
    """The robust score is sharp, so it hardly depends on the rates."""

    rows: Ints
    steps: int
    fits: Floats  # of these rows' likeliest links, against whatever else the links allow
    fixed: Scorer
    name = "Student's t"

    @classmethod
    def of(
        cls, problem: Problem, prior: LinkPrior, rule: Calibration, runtime: Runtime
    ) -> "_Joint":
        edges = prior.likeliest
        links, first, best = problem.links, Responses.of(problem), at_likeliest(problem, edges)
        assert links is not None
        parts = Parts.of(first) if problem.every_part is None else problem.parts.viewed(first.like)
        expect = partial(_expect, rule)
        run = run_em(
            StudentModel(), parts, problem.parts, expect, _EM_STEPS, lambda _: False, runtime
        )
        scorer, rows = partial(_jointly, run.model, first.like), best.paired_sample(_ROWS)
        fits = np.exp(scorer(best, prior, runtime).ratios) * (1 - CONTAMINATION) + CONTAMINATION
        others = prior.chances.copy()
        others[edges[rows]] = 0
        alone = np.maximum(1 - links.totals(prior.chances)[rows], 0) + 1e-3
        rest = (links.totals(others * fits)[rows] + alone) / (links.totals(others)[rows] + alone)
        return cls(rows, run.steps, fits[edges[rows]] / rest, scorer)

    def at(self, rates: Floats) -> tuple[float, Floats]:
        mixed, slopes = (1 - rates[self.rows]) * self.fits + rates[self.rows], np.zeros(len(rates))
        slopes[self.rows] = (1 - self.fits) / mixed
        return float(np.log(mixed).sum()), slopes

    def scorer(self, rates: Floats) -> Scorer:
        return self.fixed


def link_likelihood(
    problem: Problem, prior: LinkPrior, rule: Calibration, runtime: Runtime
) -> LinkLikelihood | None:
    """None if the responses say nothing."""
    best, m = at_likeliest(problem, prior.likeliest), problem.data.Y.shape[1]
    if not best.movable.any():
        return None
    if m > FEW or (m > 1 and run_pilot(best, np.arange(m), 1.0, runtime).information >= _SHARP):
        related = is_related(predictability(best, runtime))
        return _Joint.of(problem, prior, rule, runtime) if related else None
    models = binned_models(best, np.arange(m), best.paired_sample(_ROWS), runtime, straight=True)
    return _Binned(best, prior, models, runtime) if models else None
