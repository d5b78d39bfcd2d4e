"""A linker's odds, recalibrated by the rule that each row has one partner.

True links never share a row, and false ones fall at random. So the pattern of conflicts shows what
each score is worth, and how many partners are not listed, without a look at the responses.

A row picks link e with a chance proportional to exp(g[e]), and none with one proportional to 1,
where g is piecewise linear in the linker's log odds. That k true links hit distinct rows out of N
is then N^k (N - k)! / N! times as likely as it is for false ones, so each further link gains a
factor N / (N - k). The parameters of g maximise the sum of that over all pairings.

Look-alikes come in cliques, and so conflict more often than random links would. The more of them
there are, the less that likelihood counts beside the linker's own odds, and the more a link's
quantile among its rivals does: the rivals that score as high show how common such a score is there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from ... import _core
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
# It ends when the shares of linked and of right rows, averaged over so many steps, stand still.
_STEPS, _SPAN, _SETTLED = 40, 3, 1.5e-3
_MOMENTUM, _DAMPING = 0.7, 0.25
# Of belief propagation: at most, and in one step of an iteration.
_PASSES, PASSES_A_STEP = 30, 6
# Rows that the sampler visits. Its noise averages out over the rows, so a long table needs few
# sweeps.
_VISITS, _SWEEPS = 6_000_000, (40, 50_000)
_LINKS_A_VISIT = 20  # a row with more counts as several
# Standard errors of the log odds: at least, which is about what real linkers showed; if the links
# have no conflicts to be checked by; and if every row were torn between two of a clique.
_MODEL_ERROR, _UNCHECKED, _IN_CLIQUES = 0.06, 0.4, 3.0
# So many rows in cliques halve the weight of the conflicts; for the level, far fewer do.
_CLIQUE_ROWS, _LEVEL_SHARE = 60.0, 1 / 16
# Times the share in cliques. At a quarter, which is usual without names, the odds are inversely
# proportional to the quantile, as in a density estimate from nearest neighbours.
_BY_QUANTILE = -4.0
_MOST_GAIN = 3.0  # by the linker's own odds


def _clique_share(links: Links, priorities: Ints, runtime: Runtime) -> float:
    """The share of the rows that are torn between two candidates which another row lists too."""
    edges = links.highest(2, runtime)
    sample = (priorities < _ROWS) & (links.counts > 0)
    edges = edges[sample & (edges[:, 1] >= 0)]
    by_x = links.matrix(np.ones(len(links.columns), np.int8)).T.tocsr()
    first, second = (by_x[own] for own in links.columns[edges].T)
    closed = np.diff(first.multiply(second).indptr) > 1
    return float(expit(np.diff(links.weights[edges])[:, 0]) @ closed / max(sample.sum(), 1))


def _in_conflict(links: Links) -> bool:
    return not links.shared and max(np.bincount(links.columns).max(), links.counts.max()) > 1


def doubtful_mean(values: Floats, chances: Floats) -> float:
    """Adding a multiple of the rest to the log odds leaves the likelier links as likely."""
    return float(np.average(values, weights=chances**2 * (1 - chances) + 1e-12))


class LinkGraph:
    """Each link's probability, given the log odds of each against its two rows having no link."""

    def __init__(self, layout: Layout, links: Links, runtime: Runtime) -> None:
        self.links = own = links.of_units()
        self.quantiles = _core.log_quantiles(own.arrays, own.weights, runtime)
        self._seed = layout.priorities[:8]
        self._offers, self._runtime = np.zeros(len(own.columns)), runtime
        rows = max(len(own.counts), len(own.columns) // _LINKS_A_VISIT)
        self._sweeps = int(np.clip(_VISITS * layout.share // rows, *_SWEEPS))

    @cached_property
    def _sampler(self) -> Sampler:
        own, rng = self.links, np.random.default_rng(self._seed)
        return Sampler(own.starts, own.columns, own.x_rows, 2, rng)

    def roughly(self, odds: Floats, passes: int = _PASSES) -> Floats:
        """By belief propagation, from where the last call ended."""
        return _core.propagate(self.links.arrays, odds, passes, self._offers, self._runtime)

    def competition(self, odds: Floats, edges: Ints) -> Floats:
        """What the other rows of Y take from the log odds of these links."""
        links, offers = self.links, self._offers.copy()
        _core.propagate(links.arrays, odds, PASSES_A_STEP, offers, self._runtime)
        totals = np.bincount(links.columns, offers)[links.columns[edges]]
        return np.log1p(np.maximum(totals - offers[edges], 0))

    def closely(self, odds: Floats) -> Floats:
        if not _in_conflict(self.links):
            return self.roughly(odds)
        return self._sampler.run(
            odds, self._runtime, burn_in=10 + self._sweeps // 10, sweeps=self._sweeps, scalings=25
        )


@dataclass(frozen=True)
class _Features:
    """What g is linear in."""

    by_x: bool  # the rows that pick are X's, because only Y's are in conflict
    centre: float
    knots: Floats
    usual_crowd: float  # the mean log of a row's number of links
    usual_quantile: float
    by_quantile: float  # is not fitted, because a quantile is itself made of conflicts

    @classmethod
    def of(cls, graph: LinkGraph, stated: Floats, cliques: float) -> "_Features":
        links, by_x = graph.links, np.bincount(graph.links.columns).max() == 1
        peaks = links.peaks(links.weights)[links.counts > 0]
        sizes = np.bincount(links.columns if by_x else links.rows)
        return cls(
            by_x, float(np.median(peaks)), np.unique(np.quantile(peaks, _KNOTS)),
            np.log(sizes[sizes > 0]).mean(), doubtful_mean(graph.quantiles, stated),
            _BY_QUANTILE * cliques,
        )  # fmt: skip

    def pickers(self, links: Links) -> Ints:
        return links.columns if self.by_x else links.rows

    def curve(self, weights: Floats) -> Floats:
        bends = np.minimum(weights - self.knots[:, None], 0)
        return np.vstack([np.ones(len(weights)), weights - self.centre, bends])

    def crowds(self, links: Links) -> Floats:
        """For each row that picks."""
        return np.log(np.maximum(np.bincount(self.pickers(links)), 1)) - self.usual_crowd

    def offsets(self, quantiles: Floats) -> Floats:
        return self.by_quantile * (quantiles - self.usual_quantile)

    def odds(self, graph: LinkGraph, point: Floats) -> Floats:
        """`point` has their coefficients, and then the log of the factor that a link gains."""
        links = graph.links
        corners = np.unique(np.r_[links.weights.min(), self.knots, links.weights.max()])
        odds = np.interp(links.weights, corners, point[:-2] @ self.curve(corners))
        odds += (point[-2] * self.crowds(links) + point[-1])[self.pickers(links)]
        odds += self.offsets(graph.quantiles)
        return odds


@dataclass(frozen=True)
class Calibration:
    """It has no rows, so that any part of the table can apply it to its own links."""

    features: _Features | None  # without them, every link gains the same
    point: Floats
    spread: float = _UNCHECKED  # the standard error of the log odds

    def odds(self, graph: LinkGraph) -> Floats:
        if self.features is None:
            return graph.links.weights + self.point[-1]
        return self.features.odds(graph, self.point)


@dataclass(frozen=True)
class LinkPrior:
    graph: LinkGraph
    odds: Floats  # logs
    chances: Floats  # roughly
    leading: Ints  # each row's two likeliest links, or -1

    @classmethod
    def of(cls, graph: LinkGraph, odds: Floats, runtime: Runtime) -> "LinkPrior":
        chances = graph.roughly(odds)
        return cls(
            graph, odds, chances, _core.greatest_edges(graph.links.starts, chances, 2, runtime)
        )

    @property
    def likeliest(self) -> Ints:
        return self.leading[:, 0]


class _Choices:
    """The model of which link each row picks. Those rows have random `priorities`."""

    def __init__(
        self, graph: LinkGraph, features: _Features, priorities: Ints, cliques: float
    ) -> None:
        links, self._count = graph.links, len(priorities)
        groups = features.pickers(links)
        edges = np.flatnonzero((priorities < _ROWS)[groups])
        self._edges = edges = edges[np.argsort(groups[edges], kind="stable")]
        curve, bends = features.curve(links.weights[edges]), len(features.knots)
        self._arrays = (
            np.flatnonzero(np.diff(groups[edges], prepend=-1, append=-1)),
            np.column_stack([curve.T, features.crowds(links)[groups[edges]]]),
            features.offsets(graph.quantiles[edges]),
        )
        wide = max(links.peaks(links.weights)[links.counts > 0].std() / _USUAL_SPREAD, 1)
        self.start = np.r_[features.centre / wide, 1 / wide, np.zeros(bends + 1)]
        self._precision = np.r_[_LEVEL, _SLOPE * wide**2, np.full(bends, _BEND * wide**2), _CROWD]
        distrust = cliques * min(len(priorities), _ROWS) / _CLIQUE_ROWS
        self._precision *= 1 + distrust / np.r_[_LEVEL_SHARE, np.ones(bends + 2)]

    def step(self, theta: Floats, chances: Floats, runtime: Runtime) -> tuple[Floats, float]:
        """Newton's, with the scatter of the rows' scores for the curvature.

        Conflicts are rare, so some of the curvature of the choices themselves is added. Also
        returns the standard error of the chances, as a share of them.
        """
        score, scatter, complete, slope = _core.choice_sums(
            self._arrays, theta, chances[self._edges], runtime
        )
        # A linker's odds are against any other pair; a row has few of those if most are listed.
        centre = self.start.copy()
        centre[0] -= np.log(1 - chances.sum() / (self._count + 1))
        information = scatter + np.diag(self._precision)
        step = np.linalg.solve(
            information + _DAMPING * complete, score - self._precision * (theta - centre)
        )
        step /= max(np.sqrt(step**2 @ self._precision), 2 * abs(step[0]) / 3, 1)
        return step, float(np.sqrt(slope @ np.linalg.solve(information, slope)))


def _gain(chances: Floats, rows: int) -> float:
    """The log of N / (N - k)."""
    return float(-np.log1p(-chances.sum() / (rows + 1)))


def _shared_gain(graph: LinkGraph) -> Calibration:
    """A linker's odds are against any other pair, and a row has few of those if most are listed."""
    links, gain = graph.links, 0.0
    for _ in range(_STEPS):
        found = _gain(graph.roughly(links.weights + gain), len(links.counts))
        if abs(gain - (gain := min(found, _MOST_GAIN))) < 0.01:
            break
    return Calibration(None, np.array([gain]))


def calibrate(graph: LinkGraph, priorities: Ints, runtime: Runtime) -> Calibration:
    """`priorities` are distinct random numbers, one a row of Y."""
    links, n = graph.links, len(priorities)
    if links.shared and links.counts.max() > 1:
        return _shared_gain(graph)
    if not _in_conflict(links):  # they were made one-to-one already, which hides the evidence
        return Calibration(None, np.zeros(1))
    cliques = _clique_share(links, priorities, runtime)
    chances = graph.roughly(links.weights, PASSES_A_STEP)
    features, others = _Features.of(graph, chances, cliques), links.x_rows
    if features.by_x:
        priorities, others = np.random.default_rng(priorities[:8]).permutation(links.x_rows), n
    choices = _Choices(graph, features, priorities, cliques)

    point = np.r_[choices.start, min(_gain(chances, others), _MOST_GAIN)]
    point[0] += point[-1]
    velocity, history, error = 0 * point, [], 0.0
    for step in range(_STEPS):
        runtime.stage(f"calibrating the links, step {step + 1}")
        chances = graph.roughly(features.odds(graph, point), PASSES_A_STEP)
        move, error = choices.step(point[:-1], chances, runtime)
        move = np.r_[move, _gain(chances, others) - point[-1]]
        velocity = move + _MOMENTUM * velocity * (move[0] * velocity[0] > 0) * (step > 1)
        point = point + velocity
        history.append((chances.sum() / n, chances @ chances / n))
        if step >= 2 * _SPAN:
            before, now = np.reshape(history[-2 * _SPAN :], (2, _SPAN, -1)).mean(1)
            if np.abs(now - before).max() < _SETTLED:
                break
    doubt = max(1 - float(chances @ chances / (chances.sum() + 1e-9)), 1e-3)
    spread = np.linalg.norm([error / doubt, _IN_CLIQUES * cliques, _MODEL_ERROR])
    return Calibration(features, point, float(spread))
