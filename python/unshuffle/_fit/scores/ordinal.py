"""One response with no family: a cumulative-link model on its quantile bins.

    P(bin <= k | x) = F((cut[k] - centre(x)) / spread(x)),  F(e) = Phi(sinh(d asinh(e) - skew))

The cuts are free, so any increasing transform of the response gives the same model. F is the
sinh-arcsinh distribution (Jones and Pewsey, 2009), whose tails are normal at d = 1 and heavier
below. Each outer bin gets extra mass that owes nothing to x, for a heap or for wild values.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtr, ndtri

from ..._inputs.data import Data
from ..._types import Floats, Ints
from ..problem import Problem
from .features import Design, Features
from .ranks import per_unit

_MOST_BINS = 24
_ROWS_A_BIN = 10
_STRETCH = 1.35  # the outer bins are narrower, because mismatch shows in the tails
_HEAP = 0.04  # the share of the rows from which an extreme value is one
# d runs between these. Tails much lighter than normal would let a mixture fit their edges.
_LIGHTEST, _HEAVIEST = 1.05, 0.35
# Normal priors on the logits of the two heaps, the skew, and the logit of the tails' weight.
_SHAPE_MEANS = np.array([-4.0, -4.0, 0.0, -1.5])
_SHAPE_PRECISIONS = np.array([0.3, 0.3, 16.0, 0.3])
_CUT_PRECISION = 1e-3
_LEAST_CHANCE = 1e-7
_FAR = 1e9  # the cuts beyond the outer bins


@dataclass(frozen=True)
class Chances:
    """P(bins[e] | the design's row rows[e]) for some entries e, with its derivatives."""

    design: Design
    rows: Ints | slice
    bins: Ints
    value: Floats
    by_shape: Floats  # (4, entries)
    by_upper: Floats  # by the cut above the bin
    by_lower: Floats
    by_spread: Floats  # by its log
    steps: Floats  # the derivative of each later cut in each of the cuts' parameters

    def gradient(self, weights: Floats) -> Floats:
        """Of weights @ value, in the model's parameters."""
        upper, lower, count = weights * self.by_upper, weights * self.by_lower, len(self.steps) + 1
        cuts = np.bincount(self.bins, upper, count)[:-1] + np.bincount(self.bins, lower, count)[1:]
        centre: np.ndarray
        spread: np.ndarray
        centre, spread = -upper - lower, weights * self.by_spread
        if not isinstance(self.rows, slice):
            size = len(self.design.centre)
            centre, spread = (np.bincount(self.rows, part, size) for part in (centre, spread))
        return np.r_[
            self.by_shape @ weights,
            cuts[::-1].cumsum()[::-1] * self.steps,
            centre @ self.design.centre,
            spread @ self.design.spread,
        ]

    def scores(self, count: int) -> Floats:
        """The gradient of log(value), for each of the first `count` entries."""
        upper, lower, spread = (
            (part[:count] / self.value[:count])[:, None]
            for part in (self.by_upper, self.by_lower, self.by_spread)
        )
        cuts, bins = np.arange(len(self.steps)), self.bins[:count, None]
        rows = slice(count) if isinstance(self.rows, slice) else self.rows[:count]
        return np.hstack(
            [
                (self.by_shape[:, :count] / self.value[:count]).T,
                ((cuts <= bins) * upper + (cuts < bins) * lower) * self.steps,
                self.design.centre[rows] * -(upper + lower),
                self.design.spread[rows] * spread,
            ]
        )


def _edges(y: Floats) -> Floats:
    """The greatest value of each bin but the last. A heap has a bin to itself."""
    ordered, count = np.sort(y), int(np.clip(len(y) // _ROWS_A_BIN, 3, _MOST_BINS))
    shares = ndtr(_STRETCH * ndtri(np.arange(1, count) / count))
    edges, below_top = ordered[(shares * len(y)).astype(int)], ordered[ordered < ordered[-1]]
    if (y == ordered[0]).mean() > _HEAP:
        edges = np.r_[edges, ordered[0]]
    return np.unique(np.minimum(edges, below_top[-1]))


def _bent(e: Floats, skew: float, d: float) -> tuple[Floats, Floats]:
    """F(e) is Phi of the first, and the second is asinh(e)."""
    angle = np.arcsinh(e)
    return np.sinh(np.clip(d * angle - skew, -3, 3)), angle  # Phi(sinh(3)) is 1 to rounding


class Ordinal:
    """The bins, features and priors of a response that varies. Parameters are passed in.

    They are the four of the shape, the first cut, the logs of the steps between cuts, and the
    coefficients of the centre and of the spread.
    """

    def __init__(self, problem: Problem, response: int, y_rows: Ints, x_rows: Ints) -> None:
        data, self._response = problem.data, response
        y = per_unit(problem.data, y_rows)[:, response]
        self._edges, self._features = _edges(y), Features(problem, x_rows, y)
        self.count = len(self._edges) + 1
        # With two bins, a heap or a spread could stand in for anything.
        self._shaped, features = float(self.count > 2), self._features
        self.precisions = np.r_[
            _SHAPE_PRECISIONS,
            np.full(self.count - 1, _CUT_PRECISION),
            features.centre_priors,
            features.spread_priors,
        ]
        self.means = np.r_[_SHAPE_MEANS, np.zeros(len(self.precisions) - 4)]
        self._parts = np.cumsum([4, self.count - 1, len(features.centre_priors)])
        self.shares = np.bincount(self.bins(data, y_rows)) / len(y)
        cuts = ndtri(self.shares.cumsum()[:-1]) * np.sqrt(
            1 + (features(data, x_rows).centre @ features.start).var()
        )
        self.start = np.r_[
            _SHAPE_MEANS, cuts[0], np.log(np.diff(cuts)), features.start, 0 * features.spread_priors
        ]

    def bins(self, data: Data, y_rows: Ints) -> Ints:
        """-1 where the response is missing."""
        y = per_unit(data, y_rows)[:, self._response]
        return np.where(y == y, np.searchsorted(self._edges, y), -1)

    def design(self, data: Data, x_rows: Ints) -> Design:
        centre, spread = self._features(data, x_rows)
        return Design(centre, spread * self._shaped)

    def _unpack(self, theta: Floats, design: Design) -> tuple[Floats, ...]:
        """The heaps, the cuts, their steps, and each row's centre and 1 / spread."""
        shape, cuts, centre, spread = np.split(theta, self._parts)
        steps = np.r_[1, np.exp(np.minimum(cuts[1:], 5))]
        return (
            expit(shape[:2]) / 2 * self._shaped,
            cuts[0] - 1 + steps.cumsum(),
            steps,
            design.centre @ centre,
            np.exp(-np.clip(design.spread @ spread, -20, 20)),
        )

    def table(self, theta: Floats, design: Design) -> Floats:
        """The chance of every bin, for each row."""
        heaps, cuts, _, centre, precision = self._unpack(theta, design)
        d = _LIGHTEST - (_LIGHTEST - _HEAVIEST) * expit(theta[3])
        below = ndtr(_bent((cuts - centre[:, None]) * precision[:, None], theta[2], d)[0])
        chances = np.diff(below, prepend=0, append=1) * (1 - heaps.sum()) + _LEAST_CHANCE
        chances[:, [0, -1]] += heaps
        return chances

    def chances(
        self, theta: Floats, design: Design, bins: Ints, rows: Ints | slice = slice(None)
    ) -> Chances:
        heaps, cuts, steps, centre, precision = self._unpack(theta, design)
        weight, precision, rest = expit(theta[3]), precision[rows], 1 - heaps.sum()
        d = _LIGHTEST - (_LIGHTEST - _HEAVIEST) * weight
        e = (np.r_[-_FAR, cuts, _FAR][np.stack([bins + 1, bins])] - centre[rows]) * precision
        z, angle = _bent(e, theta[2], d)
        by_inner = np.exp(-z * z / 2) * np.sqrt((1 + z * z) * rest**2 / (2 * np.pi))
        by_inner[1] *= -1
        by_e = by_inner * d / np.sqrt(1 + e * e)
        inside = np.subtract(*ndtr(z))
        at_ends = np.stack([bins == 0, bins == self.count - 1])
        by_shape = np.vstack(
            [
                (at_ends - inside) * (heaps * (1 - 2 * heaps))[:, None],
                -by_inner.sum(0),
                (by_inner * angle).sum(0) * (_HEAVIEST - _LIGHTEST) * weight * (1 - weight),
            ]
        )
        value = rest * inside + heaps @ at_ends + _LEAST_CHANCE
        upper, lower = by_e * precision
        return Chances(design, rows, bins, value, by_shape, upper, lower, -(by_e * e).sum(0), steps)
