"""A linker's odds, recalibrated by the rule that each row has one partner.

True links never share a row, and false ones fall at random. So the pattern of conflicts shows what
each score is worth, and how many partners are not listed, without a look at the responses.

A row picks link e with a chance proportional to exp(g[e]), and none with one proportional to 1,
where g is piecewise linear in the linker's log odds. That k true links hit distinct rows out of N
is then N^k (N - k)! / N! times as likely as it is for false ones, so each further link gains a
factor N / (N - k). The parameters of g maximise the sum of that over all pairings.

Look-alikes come in cliques, and so conflict more often than random links would. The more of them
there are, the less that likelihood counts beside the linker's own odds.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ..._inputs.links.graph import Links
from ..._matchings import Sampler
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..tables.layout import Layout

_KNOTS = (0.03, 0.12, 0.3, 0.6)  # quantiles of the rows' best scores
# Normal priors about the linker's own odds: on the level, the slope, each bend, and the effect of
# the log of a row's number of links.
_LEVEL, _SLOPE, _BEND, _CROWD = 0.25, 6.0, 25.0, 4.0
_USUAL_SPREAD = 6.0  # of scores; where they spread wider, the same error needs a smaller slope
_ROWS = 50_000  # that the parameters are fitted to
_FIRST_GAIN = 2.0  # most partners are listed, as a rule
# It ends when the shares of linked and of right rows, averaged over so many steps, stand still.
_STEPS, _SPAN, _SETTLED = 40, 3, 1.5e-3
_MOMENTUM, _DAMPING = 0.6, 0.1
# Rows that the sampler visits, in each step and for the last probabilities. Its noise averages out
# over the rows, so a long table needs few sweeps.
_VISITS, _SWEEPS = 100_000, (2, 200)
_LAST_VISITS, _LAST_SWEEPS = 6_000_000, (40, 50_000)
_LINKS_A_VISIT = 20  # a row with more counts as several
# Standard errors of the log odds: at least, which is about what real linkers showed; if the links
# have no conflicts to be checked by; and if every row were torn between two of a clique.
_MODEL_ERROR, _UNCHECKED, _IN_CLIQUES = 0.06, 0.4, 3.0
# So many rows in cliques halve the weight of the conflicts; for the level, an eighth as many.
_CLIQUE_ROWS, _LEVEL_SHARE = 60.0, 1 / 8
_MOST_SHARED_GAIN = 3.0


def _sweeps(rows: int, visits: int, limits: tuple[int, int]) -> int:
    return int(np.clip(visits // rows, *limits))


def _of_units(links: Links) -> Links:
    if links.units is None:
        return links
    return replace(
        links, columns=links.units[links.columns], x_rows=links.units.max() + 1, units=None
    )


def _clique_share(links: Links, priorities: Ints, runtime: Runtime) -> float:
    """The share of the rows that are torn between two candidates which another row lists too."""
    edges = links.highest(2, runtime)
    sample = (priorities < _ROWS) & (links.counts > 0)
    edges, by_x = (
        edges[sample & (edges[:, 1] >= 0)],
        links.matrix(np.ones(len(links.columns), np.int8)).T.tocsr(),
    )
    first, second = (by_x[own] for own in links.columns[edges].T)
    closed = np.diff(first.multiply(second).indptr) > 1
    return float(expit(np.diff(links.weights[edges])[:, 0]) @ closed / max(sample.sum(), 1))


class LinkSampler:
    """Each link's probability, given the log odds of each against its two rows having no link."""

    def __init__(self, layout: Layout, links: Links, runtime: Runtime) -> None:
        rng = np.random.default_rng(layout.priorities[:8])
        self._links, own = links, _of_units(links)
        self._sampler = Sampler(own.starts, own.columns, own.x_rows, 2, rng)
        self._rows = max(len(links.counts), len(links.columns) // _LINKS_A_VISIT)
        self._rows_in_all = int(self._rows / layout.share)
        self._runtime = runtime

    def _exactly(self, odds: Floats) -> Floats:
        """Where rows of Y do not compete, each picks by its own odds."""
        links = self._links
        top = np.maximum(links.peaks(odds), 0)
        weights = np.exp(odds - top[links.rows])
        return weights / (np.exp(-top) + links.totals(weights))[links.rows]

    def roughly(self, odds: Floats) -> Floats:
        if self._links.shared:
            return self._exactly(odds)
        sweeps = _sweeps(self._rows, _VISITS, _SWEEPS)
        settling = min(sweeps, 4)
        return self._sampler.run(
            odds, self._runtime, burn_in=settling, sweeps=sweeps, scalings=settling + 2
        )

    def closely(self, odds: Floats) -> Floats:
        if self._links.shared or not _in_conflict(_of_units(self._links)):
            return self._exactly(odds)
        sweeps = _sweeps(self._rows_in_all, _LAST_VISITS, _LAST_SWEEPS)
        return self._sampler.run(
            odds, self._runtime, burn_in=10 + sweeps // 10, sweeps=sweeps, scalings=25
        )


@dataclass(frozen=True)
class _Features:
    """What g is linear in."""

    by_x: bool  # the rows that pick are X's, because only Y's are in conflict
    centre: float
    knots: Floats
    usual_crowd: float  # the mean log of a row's number of links

    @classmethod
    def of(cls, links: Links, by_x: bool) -> "_Features":
        peaks, sizes = (
            links.peaks(links.weights)[links.counts > 0],
            np.bincount(_pickers(links, by_x)),
        )
        knots = np.unique(np.quantile(peaks, _KNOTS))
        return cls(by_x, float(np.median(peaks)), knots, np.log(sizes[sizes > 0]).mean())

    def curve(self, weights: Floats) -> Floats:
        bends = np.minimum(weights - self.knots[:, None], 0)
        return np.vstack([np.ones(len(weights)), weights - self.centre, bends])

    def crowds(self, links: Links) -> Floats:
        """For each row that picks."""
        return np.log(np.maximum(np.bincount(_pickers(links, self.by_x)), 1)) - self.usual_crowd

    def odds(self, links: Links, point: Floats) -> Floats:
        """`point` has their coefficients, and then the log of the factor that a link gains."""
        corners = np.unique(np.r_[links.weights.min(), self.knots, links.weights.max()])
        odds = np.interp(links.weights, corners, point[:-2] @ self.curve(corners))
        odds += (point[-2] * self.crowds(links))[_pickers(links, self.by_x)]
        odds += point[-1]
        return odds


def _pickers(links: Links, by_x: bool) -> Ints:
    return links.columns if by_x else links.rows


def _in_conflict(links: Links) -> bool:
    return bool(max(np.bincount(links.columns).max(), links.counts.max()) > 1)


@dataclass(frozen=True)
class Calibration:
    """It has no rows, so that any part of the table can apply it to its own links."""

    features: _Features | None  # without them, every link gains the same
    point: Floats


def calibrated_odds(links: Links, rule: Calibration | None) -> Floats:
    if rule is None or rule.features is None:
        return links.weights + (0 if rule is None else rule.point[-1])
    return rule.features.odds(_of_units(links), rule.point)


@dataclass(frozen=True)
class LinkPrior:
    odds: Floats  # logs, as `LinkSampler` takes them
    chances: Floats
    spread: float  # the standard error of their level
    calibration: Calibration | None  # None if there were no conflicts to learn from

    @classmethod
    def of(cls, links: Links, sampler: LinkSampler, rule: Calibration | None) -> "LinkPrior":
        """The error is that of odds which nothing has checked."""
        odds = calibrated_odds(links, rule)
        return cls(odds, sampler.closely(odds), _UNCHECKED, rule)


class _Choices:
    """The model of which link each row picks. Those rows have random `priorities`."""

    def __init__(self, links: Links, features: _Features, priorities: Ints, cliques: float) -> None:
        groups, self._count = _pickers(links, features.by_x), len(priorities)
        self.edges = np.flatnonzero((priorities < _ROWS)[groups])
        self._groups = np.unique(groups[self.edges], return_inverse=True)[1]
        crowds, bends = features.crowds(links)[groups[self.edges]], len(features.knots)
        self._features = np.vstack([features.curve(links.weights[self.edges]), crowds])
        wide = max(links.peaks(links.weights)[links.counts > 0].std() / _USUAL_SPREAD, 1)
        self.start = np.r_[features.centre / wide, 1 / wide, np.zeros(bends + 1)]
        self._precision = np.r_[_LEVEL, _SLOPE * wide**2, np.full(bends, _BEND * wide**2), _CROWD]
        distrust = cliques * min(len(priorities), _ROWS) / _CLIQUE_ROWS
        self._precision *= 1 + distrust / np.r_[_LEVEL_SHARE, np.ones(bends + 2)]

    def _means(self, chances: Floats) -> Floats:
        """Each row's expected features."""
        return np.array([np.bincount(self._groups, chances * row) for row in self._features])

    def _own_chances(self, theta: Floats) -> Floats:
        odds = np.exp(np.clip(theta @ self._features, -50, 300))
        return odds / (1 + np.bincount(self._groups, odds))[self._groups]

    def step(self, theta: Floats, chances: Floats) -> Floats:
        """Newton's, with the scatter of the rows' scores for the curvature.

        Conflicts are rare, so some of the curvature of the choices themselves is added.
        """
        own = self._own_chances(theta)
        means = self._means(own)
        scores = self._means(chances[self.edges]) - means
        complete = self._features * own @ self._features.T - means @ means.T
        # A linker's odds are against any other pair; a row has few of those if most are listed.
        centre = self.start.copy()
        centre[0] -= np.log(1 - chances.sum() / (self._count + 1))
        curvature = scores @ scores.T + _DAMPING * complete + np.diag(self._precision)
        step = np.linalg.solve(curvature, scores.sum(1) - self._precision * (theta - centre))
        return step / max(np.sqrt(step**2 @ self._precision), 2 * abs(step[0]) / 3, 1)

    def error(self, theta: Floats, chances: Floats, again: Floats) -> float:
        """Of the chances, as a share. `again` are other samples of them, so that noise cancels."""
        own = self._means(self._own_chances(theta))
        chances, means = chances[self.edges], self._means(chances[self.edges])
        information = (means - own) @ (self._means(again[self.edges]) - own).T
        sizes, axes = np.linalg.eigh((information + information.T) / 2)
        information = axes * np.maximum(sizes, 0) @ axes.T + np.diag(self._precision)
        slope = (self._features - means[:, self._groups]) @ chances**2 / (chances @ chances + 1e-9)
        return float(np.sqrt(slope @ np.linalg.solve(information, slope)))


def _shared_gain(links: Links, sampler: LinkSampler) -> Calibration:
    """A linker's odds are against any other pair, and a row has few of those if most are listed."""
    gain = 0.0
    for _ in range(_STEPS):
        linked = sampler.roughly(links.weights + gain).sum() / (len(links.counts) + 1)
        if abs(gain - (gain := min(-np.log1p(-linked), _MOST_SHARED_GAIN))) < 0.01:
            break
    return Calibration(None, np.array([gain]))


def calibrate(links: Links, sampler: LinkSampler, priorities: Ints, runtime: Runtime) -> LinkPrior:
    """`priorities` are distinct random numbers, one a row of Y."""
    n, links = len(links.counts), _of_units(links)
    if links.shared and links.counts.max() > 1:
        return LinkPrior.of(links, sampler, _shared_gain(links, sampler))
    if links.shared or not _in_conflict(
        links
    ):  # they were made one-to-one already, which hides the evidence
        return LinkPrior.of(links, sampler, None)
    cliques = _clique_share(links, priorities, runtime)
    features, others = _Features.of(links, np.bincount(links.columns).max() == 1), links.x_rows
    if features.by_x:
        priorities, others = np.random.default_rng(priorities[:8]).permutation(links.x_rows), n
    choices = _Choices(links, features, priorities, cliques)

    # The last entry is the log of the factor that a link gains.
    point, velocity, history = (
        np.r_[choices.start, _FIRST_GAIN],
        np.zeros(len(choices.start) + 1),
        [],
    )
    point[0] += _FIRST_GAIN
    for step in range(_STEPS):
        runtime.stage(f"calibrating the links, step {step + 1}")
        chances = sampler.roughly(features.odds(links, point))
        gain = -np.log(1 - chances.sum() / (others + 1))
        move = np.r_[choices.step(point[:-1], chances), gain - point[-1]]
        velocity = move + _MOMENTUM * velocity * (move[0] * velocity[0] > 0) * (step > 1)
        point = point + velocity
        history.append((chances.sum() / n, chances @ chances / n))
        if step >= 2 * _SPAN:
            before, now = np.reshape(history[-2 * _SPAN :], (2, _SPAN, -1)).mean(1)
            if np.abs(now - before).max() < _SETTLED:
                break
    odds = features.odds(links, point)
    again, chances = sampler.roughly(odds), sampler.closely(odds)
    doubt = 1 - chances @ chances / max(chances.sum(), 1e-9)
    errors = (
        choices.error(point[:-1], chances, again) / max(float(doubt), 1e-3),
        _IN_CLIQUES * cliques,
        _MODEL_ERROR,
    )
    return LinkPrior(odds, chances, float(np.linalg.norm(errors)), Calibration(features, point))
