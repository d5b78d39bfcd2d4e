"""What the responses, a review and an audit add to the calibration of the links.

With r the log odds of a link against its row's having none, once the other rows have had their say,

    P(link is true) = (1 - false share) * softmax over the row of (r + level + slope * its odds)

The prior on the level and the slope is as narrow as the linker's own calibration is sure, and the
false share is 0. If the evidence rejects that, all three are set free. The responses do so only by
clearing the null rate, and never against a review or an audit.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import xlog1py, xlogy

from ..._inputs.knowledge import Audit
from ..._inputs.links.graph import Links, Verdict
from ..._types import Floats, Ints
from ..priors.linker import LinkPrior
from ..priors.rates import AT_1_PERCENT, NULL_RATE, tempering
from ..tables.problem import Problem
from .scoring import LinkLikelihood

_WIDE = 2.0  # the prior standard deviation of the level, once it is free
_SLOPE = 0.5  # that of the slope, as a share of the level's
_BOUNDS = (-8.0, 8.0), (-0.8, 3.0), (0.0, 0.98)
_LEAST = 1e-3  # no link is surer than this, either way, when evidence is weighed
_CHECKED_ROWS = 16_384
_NUDGE = np.array([0.05, 0.02, 0.005])  # for the curvature


@dataclass(frozen=True)
class Recalibration:
    """It has no rows, so that any part of the table can apply it to its own links."""

    point: Floats  # the level, the slope and the false share
    centre: float  # of the log odds
    claimed: float = 0.0  # the share of the likeliest links that are false, by the links alone
    rate: float = 0.0  # and by all the evidence
    error: float = 0.0  # of the chance that a link is right, as a share of it
    overruled: bool = False

    @property
    def false_share(self) -> float:
        return float(self.point[2])

    def shift(self, odds: Floats) -> Floats:
        return self.point[0] + self.point[1] * (odds - self.centre)

    def chances(self, links: Links, odds: Floats, chances: Floats) -> Floats:
        """From those of the calibration, and before the false share."""
        alone = np.maximum(1 - links.totals(chances), _LEAST)
        weights = chances * np.exp(np.clip(self.shift(odds), -30, 30))
        return weights / (alone + links.totals(weights))[links.rows]


def settled(links: Links) -> tuple[Floats, Floats]:
    """1 for each link that the verdicts show to be true; and likewise, to be false."""
    true = links.marks > 0
    beaten = (links.totals(true * 1.0) > 0)[links.rows] | np.isin(links.claims, links.claims[true])
    return true * 1.0, ((links.marks < 0) | (beaten & ~true)) * 1.0


class _Evidence:
    """The log-likelihood of a point, with its gradient, on a sample and the reviewed rows."""

    def __init__(
        self, problem: Problem, prior: LinkPrior, edges: Ints, responses: LinkLikelihood | None
    ) -> None:
        whole, self._responses, self._n = problem.links, responses, problem.n
        assert whole is not None
        reviewed = whole.rows[np.abs(whole.marks) == 1]
        sample = problem.paired_sample(_CHECKED_ROWS) if responses is None else responses.rows
        self._rows = np.intersect1d(np.r_[sample, reviewed], np.flatnonzero(edges >= 0))
        self._links, own = whole.of_rows(self._rows), whole.edges_of(self._rows)
        self._odds, self._chances = prior.odds[own], np.maximum(prior.chances[own], 1e-6)
        self._best = np.searchsorted(own, edges[self._rows])
        self._true, self._false = (each[own][self._best] for each in settled(whole))
        self._homes = self._links.columns == problem.homes[self._rows][self._links.rows]
        self._audit: Audit | None = problem.audit
        self.power = tempering(len(sample))
        doubts = self._chances * (1 - self._chances) + 1e-12
        self.start = Recalibration(np.zeros(3), float(np.average(self._odds, weights=doubts)))

    def _listed(self, point: Floats) -> Floats:
        return replace(self.start, point=point).chances(self._links, self._odds, self._chances)

    def rate(self, point: Floats) -> float:
        """Of the likeliest links that nobody knows to be true."""
        free = self._links.marks[self._best] != Verdict.KNOWN
        return (
            float(1 - (1 - point[2]) * self._listed(point)[self._best][free].mean())
            if free.any()
            else 0.0
        )

    def rates(self, point: Floats) -> Floats:
        """For every row of Y, the chance that its likeliest link is false."""
        chances = (1 - point[2]) * self._listed(point)[self._best]
        chances += (1 - chances) * self._true - chances * self._false
        rates = np.ones(self._n)
        rates[self._rows] = 1 - _LEAST - (1 - 2 * _LEAST) * chances
        return rates

    def _checks(self, chances: Floats) -> tuple[float, Floats]:
        """Of the review and the audit, with its slope in each chance."""
        links, marks = self._links, self._links.marks
        true, false = marks == Verdict.TRUE, marks == Verdict.FALSE
        # A row's verdicts are one event: that its true link is true, or else that none is false.
        false &= (links.totals((marks > 0) * 1.0) == 0)[links.rows]
        right, wrong = _LEAST + chances, _LEAST + np.maximum(1 - links.totals(chances * false), 0)
        value = np.log(right[true]).sum() + np.log(wrong).sum()
        slopes = true / right - false / wrong[links.rows]
        if self._audit is not None:
            (checked, bad), rows = self._audit, self._homes.sum()
            rate = np.clip(1 - chances[self._homes].sum() / rows, 1e-9, 1 - 1e-9)
            value += xlogy(bad, rate) + xlog1py(checked - bad, -rate)
            slopes += self._homes * ((checked - bad) / (1 - rate) - bad / rate) / rows
        return float(value), slopes

    def __call__(self, point: Floats, responding: bool) -> tuple[float, Floats]:
        links, listed = self._links, self._listed(point)
        value, slopes = self._checks((1 - point[2]) * listed)
        if responding and self._responses is not None:
            own, by_rate = self._responses.at(self.rates(point))
            value += self.power * own
            open_ = (1 - self._true - self._false) * (1 - 2 * _LEAST)
            slopes[self._best] -= self.power * by_rate[self._rows] * open_
        pull = slopes * listed
        by_odds = (1 - point[2]) * (pull - listed * links.totals(pull)[links.rows])
        return value, np.array(
            [by_odds.sum(), by_odds @ (self._odds - self.start.centre), -pull.sum()]
        )


@dataclass(frozen=True)
class _Peak:
    point: Floats
    value: float  # of the log posterior
    spreads: Floats  # of the prior; the last is 0 unless the false share is free


def _climb(
    evidence: _Evidence, spread: float, start: Floats, responding: bool, free: bool
) -> _Peak:
    spreads = np.array([spread, _SLOPE * spread, 0.1 * free])
    units = np.where(spreads > 0, np.minimum(spreads, [0.5, 0.25, 0.1]), 1)
    precisions = np.r_[spreads[:2] ** -2, 0]

    def loss(scaled: Floats) -> tuple[float, Floats]:
        value, gradient = evidence(point := scaled * units, responding)
        return precisions @ point**2 / 2 - value, (precisions * point - gradient) * units

    bounds = np.array([*_BOUNDS[:2], _BOUNDS[2] if free else (start[2], start[2])]) / units[:, None]
    options = {"gtol": 0.05, "ftol": 1e-9, "maxfun": 30}
    found = minimize(loss, start / units, jac=True, bounds=bounds, options=options)
    return _Peak(found.x * units, -found.fun, spreads)


def _error(evidence: _Evidence, peak: _Peak, responding: bool) -> float:
    """Of the rate, by the delta method."""
    free = np.flatnonzero(peak.spreads)
    nudged = peak.point + np.diag(_NUDGE)[free]
    here = evidence(peak.point, responding)[1]
    bends = (
        np.array([(here - evidence(own, responding)[1])[free] for own in nudged])
        / _NUDGE[free, None]
    )
    sizes, axes = np.linalg.eigh((bends + bends.T) / 2)
    information = axes * np.maximum(sizes, 0) @ axes.T + np.diag(
        np.r_[peak.spreads[:2] ** -2, 12][free]
    )
    slopes = (
        np.array([evidence.rate(own) - evidence.rate(peak.point) for own in nudged]) / _NUDGE[free]
    )
    return float(np.sqrt(slopes @ np.linalg.solve(information, slopes)))


def recalibrate(
    problem: Problem, prior: LinkPrior, edges: Ints, responses: LinkLikelihood | None
) -> tuple[Recalibration, Floats]:
    """With each row's chance that its likeliest link, which `edges` has, is false."""
    evidence, origin = _Evidence(problem, prior, edges, responses), np.zeros(3)
    checked = _climb(evidence, prior.spread, origin, False, False)
    freed = _climb(evidence, _WIDE, checked.point, False, True)
    overruled = freed.value - checked.value > AT_1_PERCENT
    checked = freed if overruled else checked
    peak = _climb(evidence, checked.spreads[0], checked.point, True, overruled)
    if responses is not None and not overruled:
        lenient = np.r_[peak.point[:2], NULL_RATE]
        value, gradient = evidence(lenient, True)
        if gradient[2] > 0 or ((peak.point / prior.spread) ** 2).sum() > 2 * AT_1_PERCENT:
            freed = _climb(evidence, _WIDE, lenient, True, True)
            value -= ((lenient[:2] / peak.spreads[:2]) ** 2).sum() / 2
            if overruled := freed.value - max(peak.value, value) > AT_1_PERCENT:
                peak = freed
    responding = evidence(checked.point, False)[0] - evidence(peak.point, False)[0] < AT_1_PERCENT
    if not responding:
        peak, overruled = checked, bool(checked.spreads[2])
    rate = evidence.rate(peak.point)
    found = replace(
        evidence.start, point=peak.point, claimed=evidence.rate(origin), rate=rate,
        error=_error(evidence, peak, responding) / max(1 - rate, 0.02), overruled=bool(overruled),
    )  # fmt: skip
    return found, evidence.rates(peak.point)
