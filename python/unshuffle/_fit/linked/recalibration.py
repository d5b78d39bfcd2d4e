"""What the responses, a review and an audit add to the calibration of the links.

    log odds = calibrated + level + slope * calibrated + effect * log quantile among its rivals
    P(link is true) = (1 - false share) * its chance under those odds

A row picks among its links by a conditional logit, after the other rows have taken their part of
each one's odds. That part is linearised. The prior on the first three parameters is as narrow as
the calibration is sure, and the false share is 0. If the evidence rejects that, all four are set
free. The responses do so only by clearing the null rate, and never against a review or an audit.
A censored time has no say, since hazards that are not proportional look just like false links.

Responses show well how the chances differ, and badly what they add up to: a strong effect in few
pairs looks like a weak one in many. So there is also a prior on the scale of the chances q, which
is sum(q * q0) / sum(q0^2) for those, q0, that the responses have not touched. Its upper
half always stays, since look-alikes can make false links seem true, but not true ones false.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import xlog1py, xlogy

from ... import _core
from ..._inputs.knowledge import Audit
from ..._inputs.links.graph import Links, Verdict
from ..._runtime import Runtime
from ..._types import Floats
from ..priors.linker import LinkPrior, doubtful_mean
from ..priors.rates import AT_1_PERCENT, NULL_RATE, tempering
from ..tables.problem import Problem
from .scoring import LinkLikelihood

_WIDE = 2.0  # the prior standard deviation of the level, once it is free
_SHARES = np.array([1, 0.5, 3])  # of the level's, for the level, the slope and the effect
_SCALE = 0.12  # that of the log of the scale, which is about its error on real linkages
_BOUNDS = (-8.0, 8.0), (-0.8, 3.0), (-4.0, 4.0), (0.0, 0.98)
_UNITS = np.array([0.5, 0.25, 0.5, 0.1])  # in which the posterior is about round
_LEAST = 1e-3  # no link is surer than this, either way, when evidence is weighed
_CHECKED_ROWS = 16_384
_SECANT = 0.3  # the step over which the other rows' part is linearised
_NUDGE = np.array([0.05, 0.02, 0.05, 0.005])  # for the curvature


@dataclass(frozen=True)
class Recalibration:
    """It has no rows, so that any part of the table can apply it to its own links."""

    point: Floats  # the level, the slope, the effect and the false share
    centres: tuple[float, float]  # of the log odds and the log quantiles
    claimed: float = 0.0  # the share of the likeliest links that are false, by the links alone
    rate: float = 0.0  # and by all the evidence
    error: float = 0.0  # of the chance that a link is right, as a share of it
    overruled: bool = False

    @property
    def false_share(self) -> float:
        return float(self.point[-1])

    def odds(self, prior: LinkPrior) -> Floats:
        level, slope, effect, _ = self.point
        odds = prior.odds * (1 + slope)
        odds += effect * prior.graph.quantiles
        odds += level - slope * self.centres[0] - effect * self.centres[1]
        return odds


def settled(links: Links) -> tuple[Floats, Floats]:
    """1 for each link that the verdicts show to be true; and likewise, to be false."""
    true = links.marks > 0
    beaten = (links.totals(true * 1.0) > 0)[links.rows] | np.isin(links.claims, links.claims[true])
    return true * 1.0, ((links.marks < 0) | (beaten & ~true)) * 1.0


class _Evidence:
    """The log-likelihood of a point, with its gradient, on a sample and the reviewed rows."""

    def __init__(
        self, problem: Problem, prior: LinkPrior, responses: LinkLikelihood | None, runtime: Runtime
    ) -> None:
        whole, self._responses, self._n = problem.links, responses, problem.n
        assert whole is not None
        reviewed, edges = whole.rows[np.abs(whole.marks) == 1], prior.likeliest
        sample = problem.paired_sample(_CHECKED_ROWS) if responses is None else responses.rows
        self._rows = np.intersect1d(np.r_[sample, reviewed], np.flatnonzero(edges >= 0))
        self._links, own = whole.of_rows(self._rows), whole.edges_of(self._rows)
        self._best = np.searchsorted(own, edges[self._rows])
        self._true, self._false = (each[own][self._best] for each in settled(whole))
        self._homes = self._links.columns == problem.homes[self._rows][self._links.rows]
        self._audit: Audit | None = problem.audit
        self._power, self._runtime = tempering(len(sample)), runtime

        def as_rows_see_it(point: Floats) -> Floats:
            odds = replace(self.start, point=point).odds(prior)
            return odds[own] - prior.graph.competition(odds, own)

        usual_odds, usual_quantile = (
            doubtful_mean(each[own], prior.chances[own])
            for each in (prior.odds, prior.graph.quantiles)
        )
        self.start = Recalibration(np.zeros(4), (usual_odds, usual_quantile))
        here = as_rows_see_it(self.start.point)
        slopes = [(as_rows_see_it(step) - here) / _SECANT for step in _SECANT * np.eye(3, 4)]
        self._choices = self._links.starts, np.column_stack(slopes), here

    def _listed(self, point: Floats) -> Floats:
        return _core.choice_chances(self._choices, point[:-1], self._runtime)

    def chances(self, point: Floats) -> Floats:
        return (1 - point[-1]) * self._listed(point)

    def rate(self, point: Floats) -> float:
        """Of the likeliest links that nobody knows to be true."""
        free = self._best[self._links.marks[self._best] != Verdict.KNOWN]
        return float(1 - self.chances(point)[free].mean()) if len(free) else 0.0

    def rates(self, chances: Floats) -> Floats:
        """For every row of Y, the chance that its likeliest link is false."""
        best = chances[self._best]
        best += (1 - best) * self._true - best * self._false
        rates = np.ones(self._n)
        rates[self._rows] = 1 - _LEAST - (1 - 2 * _LEAST) * best
        return rates

    def _checks(self, chances: Floats) -> tuple[float, Floats]:
        """Of the review and the audit, with its slope in each chance."""
        links, marks = self._links, self._links.marks
        value, slopes = 0.0, np.zeros(len(chances))
        if links.verdicts is not None:
            # A row's verdicts are one event: that its true link is true, or that none is false.
            true = marks == Verdict.TRUE
            false = (marks == Verdict.FALSE) & (links.totals((marks > 0) * 1.0) == 0)[links.rows]
            right = _LEAST + chances
            wrong = _LEAST + np.maximum(1 - links.totals(chances * false), 0)
            value = np.log(right[true]).sum() + np.log(wrong).sum()
            slopes = true / right - false / wrong[links.rows]
        if self._audit is not None:
            (checked, bad), rows = self._audit, self._homes.sum()
            rate = np.clip(1 - chances[self._homes].sum() / rows, 1e-9, 1 - 1e-9)
            value += xlogy(bad, rate) + xlog1py(checked - bad, -rate)
            slopes += self._homes * ((checked - bad) / (1 - rate) - bad / rate) / rows
        return float(value), slopes

    def __call__(
        self, point: Floats, responding: bool, anchor: Floats | None = None, free: bool = False
    ) -> tuple[float, Floats]:
        """With the prior on the scale, if `anchor` has q0. If `free`, it only bounds it above."""
        listed = self._listed(point)
        value, slopes = self._checks(chances := (1 - point[-1]) * listed)
        if responding and self._responses is not None:
            own, by_rate = self._responses.at(self.rates(chances))
            value += self._power * own
            open_ = (1 - self._true - self._false) * (1 - 2 * _LEAST)
            slopes[self._best] -= self._power * by_rate[self._rows] * open_
        if anchor is not None:
            shared = chances @ anchor + 1e-300
            gap = np.log(shared / (anchor @ anchor + 1e-300)) / _SCALE
            gap = max(gap, 0) if free else gap
            value, slopes = value - gap**2 / 2, slopes - gap / _SCALE / shared * anchor
        by_odds = _core.choice_gradient(self._choices, listed, slopes, self._runtime)
        return value, np.r_[(1 - point[-1]) * by_odds, -slopes @ listed]


@dataclass(frozen=True)
class _Peak:
    point: Floats
    value: float  # of the log posterior
    spreads: Floats  # of the prior on the first three parameters
    free: bool

    @classmethod
    def of(
        cls,
        evidence: _Evidence,
        spread: float | None,
        start: Floats,
        responding: bool,
        anchor: Floats | None = None,
    ) -> "_Peak":
        """Without a `spread`, all four parameters are free."""
        spreads = _SHARES * (_WIDE if spread is None else spread)
        units, precisions = np.minimum(np.r_[spreads, 1], _UNITS), np.r_[spreads**-2, 0]

        def loss(scaled: Floats) -> tuple[float, Floats]:
            value, gradient = evidence(point := scaled * units, responding, anchor, spread is None)
            return precisions @ point**2 / 2 - value, (precisions * point - gradient) * units

        bounds = np.array([*_BOUNDS[:-1], _BOUNDS[-1] if spread is None else (0, 0)])
        options = {"gtol": 0.05, "ftol": 1e-9, "maxfun": 30}
        found = minimize(
            loss, start / units, jac=True, bounds=bounds / units[:, None], options=options
        )
        return cls(found.x * units, -found.fun, spreads, spread is None)

    def error(self, evidence: _Evidence, responding: bool) -> float:
        """Of the rate, by the delta method. A free false share has the variance of a uniform."""
        size = 3 + self.free
        steps, here = _NUDGE[:size], evidence(self.point, responding)[1]
        nudged = self.point + np.diag(_NUDGE)[:size]
        bends = np.array([(here - evidence(own, responding)[1])[:size] for own in nudged]).T / steps
        sizes, axes = np.linalg.eigh((bends + bends.T) / 2)
        information = axes * np.maximum(sizes, 0) @ axes.T
        information += np.diag(np.r_[self.spreads**-2, 12][:size])
        slopes = (np.array([*map(evidence.rate, nudged)]) - evidence.rate(self.point)) / steps
        return float(np.sqrt(slopes @ np.linalg.solve(information, slopes)))


def _with_responses(evidence: _Evidence, checked: _Peak, spread: float) -> _Peak:
    anchor = evidence.chances(checked.point)
    peak = _Peak.of(evidence, None if checked.free else spread, checked.point, True, anchor)
    if checked.free:
        return peak
    lenient = np.r_[peak.point[:-1], NULL_RATE]
    value, gradient = evidence(lenient, True, anchor)
    surprise = ((peak.point[:-1] / peak.spreads) ** 2).sum() / 2
    strained = evidence(peak.point, True)[0] - peak.value > AT_1_PERCENT  # by both priors
    if gradient[-1] <= 0 and not strained:
        return peak
    freed = _Peak.of(evidence, None, lenient, True, anchor)
    return freed if freed.value - max(peak.value, value - surprise) > AT_1_PERCENT else peak


def recalibrate(
    problem: Problem,
    prior: LinkPrior,
    spread: float,
    responses: LinkLikelihood | None,
    runtime: Runtime,
) -> tuple[Recalibration, Floats]:
    """With each row's chance that its likeliest link is false. `spread` is the calibration's."""
    responses = responses if problem.data.survival is None else None
    evidence = _Evidence(problem, prior, responses, runtime)
    checked = _Peak.of(evidence, spread, evidence.start.point, False)
    freed = _Peak.of(evidence, None, checked.point, False)
    checked = freed if freed.value - checked.value > AT_1_PERCENT else checked
    peak = checked if responses is None else _with_responses(evidence, checked, spread)
    responding = evidence(checked.point, False)[0] - evidence(peak.point, False)[0] < AT_1_PERCENT
    peak = peak if responding else checked
    rate = evidence.rate(peak.point)
    found = replace(
        evidence.start, point=peak.point, claimed=evidence.rate(evidence.start.point), rate=rate,
        error=peak.error(evidence, responding) / max(1 - rate, 0.02), overruled=peak.free,
    )  # fmt: skip
    return found, evidence.rates(evidence.chances(peak.point))
