"""Every pair's log-likelihood ratio, and a tempered view of them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, stdtr

from ..._types import Floats, Ints, Mask
from ..posterior import CONTAMINATION
from ..tables.layout import Layout
from ..tables.ranks import heavy_log_density

_SAMPLE = 512
NEVER = -200.0  # the log ratio of a pair that is ruled out
_FREEDOM = 8.0  # of the scores' tails
_POOR, _RIVAL_HANDICAP = 0.05, 2.0  # a quantile of the true pairs' scores, and nats below it
# The tempered view takes up to this share of the true pairs to show nothing in common.
_MOST_ODD = 0.15
# The share rises steeply with that of the wrong pairs that look right, until this. Where there are
# fewer, a row that has moved finds a partner that is plainly better.
_MANY_LOOK_ALIKES, _STEEPNESS = 0.085, 3
# And the tails of the true pairs' scores must leave room for it, which they do not when two groups
# are far apart.
_ODD_A_SHORTFALL = 1500.0
_MOST_TEMPERING = 0.4
_LEAST_CONTAMINATION = 1e-6


def as_labelled(values: Floats, recorded: Ints) -> tuple[Floats, Floats]:
    """The value of each row of X and of Y with its own label, or NaN."""
    rows = np.flatnonzero(recorded >= 0)
    y_own, x_own = (np.full(size, np.nan) for size in values.shape)
    y_own[rows] = x_own[recorded[rows]] = values[rows, recorded[rows]]
    return x_own, y_own


def _own_and_rival(values: Floats, recorded: Ints) -> list[Floats]:
    others = np.arange(values.shape[1]) != recorded[:, None]
    return [
        np.array([own, values.max(axis, where=others, initial=-np.inf)])
        for axis, own in enumerate(as_labelled(values, recorded))
    ]


def _absent_rival(fitting: Floats, some_rows: Floats) -> float:
    """The best of some rows that all fit badly is no partner, so each row meets one more.

    That scores as a poor true pair does, or halfway down to the runners-up.
    """
    runners_up = np.partition(some_rows, -2)[:, -2]
    halfway = (np.median(fitting) + np.median(runners_up)) / 2
    return float(min(np.quantile(fitting, _POOR) - _RIVAL_HANDICAP, halfway))


def _contamination(own: Floats, fitting: Floats, random: Floats) -> Floats:
    """The density of each row's own score in the heavy tail of the true pairs, over the wrong."""
    at = np.maximum(own, np.median(random))
    true, wrong = (heavy_log_density(at, sample, _FREEDOM) for sample in (fitting, random))
    return np.minimum(np.exp(true - wrong), CONTAMINATION)


def _shortfall(fitting: Floats, random: Floats) -> float:
    """The chance that a true pair scores no better than the median wrong one, by its tail."""
    margins = fitting - np.median(random)
    spread = 1.5 * (np.median(np.abs(margins - np.median(margins))) + 1e-9)  # as if normal
    return float(stdtr(_FREEDOM - 2, -np.median(margins) / spread))


def _look_alikes(values: Floats, layout: Layout) -> float:
    rows = np.flatnonzero(layout.movable)
    favoured = (values > 0).sum(1)[rows] - (values[rows, layout.homes[rows]] > 0)
    return float((favoured / (layout.pool[rows] - 1)).sum() / max(len(rows), 1))


@dataclass(frozen=True)
class Ratios:
    """Against a random partner from the row's block."""

    values: Floats  # float32, Y's rows by X's
    contamination: Floats  # for each row, the ratio at home that no low score takes it below
    look_alikes: float  # the share of wrong pairs that the scores favour
    unrelated_share: (
        float  # the share of true pairs that may show nothing in common, in the tempered view
    )
    # Each row's score with its own label and its best other one, in deviations of the wrong pairs.
    x_scores: Floats
    y_scores: Floats

    @classmethod
    def of(
        cls, layout: Layout, scores: list[Floats], weights: Floats, x_empty: Mask, y_empty: Mask
    ) -> "Ratios":
        rows, values = np.flatnonzero(layout.movable), np.zeros_like(scores[0])
        for weight, score in zip(weights, scores, strict=True):
            values += np.float32(weight) * score
        homes = layout.homes[rows]
        own, random = (
            values[rows, h].astype(float) for h in (homes, np.roll(homes, len(rows) // 2))
        )
        apart = layout.blocks.y[:, None] != layout.blocks.x
        values[apart] = -np.inf
        shown = [s / max(random.std(), 1e-9) for s in _own_and_rival(values, layout.recorded)]
        top = values.max(1, initial=NEVER)
        totals = top + np.log(np.exp(np.maximum(values - top[:, None], -80)).sum(1))
        log_pool = np.log(np.maximum(layout.pool, 1))
        fitting = own[own > (totals - log_pool)[rows]]
        contamination, short = np.full(layout.n, CONTAMINATION), 1.0
        if len(fitting) > 2:
            totals = np.logaddexp(totals, _absent_rival(fitting, values[rows[:_SAMPLE]]))
            contamination[rows], short = (
                _contamination(own, fitting, random),
                _shortfall(fitting, random),
            )
        values -= (totals - log_pool).astype(np.float32)[:, None]
        np.maximum(values, NEVER / 2, out=values)
        values[y_empty], values[:, x_empty] = 0, 0
        values[apart] = NEVER
        look_alikes = _look_alikes(values, layout)
        unrelated_share = min(
            _MOST_ODD * min(look_alikes / _MANY_LOOK_ALIKES, 1) ** _STEEPNESS,
            _ODD_A_SHORTFALL * short,
        )
        return cls(values, contamination, look_alikes, unrelated_share, shown[0], shown[1])

    @classmethod
    def of_logliks(cls, layout: Layout, logliks: Floats) -> "Ratios":
        """From a model whose tails can be trusted. Each row's are up to a constant."""
        apart = layout.blocks.y[:, None] != layout.blocks.x
        values = np.where(apart, NEVER, logliks - logliks.max(1, keepdims=True))
        values -= (logsumexp(values, 1) - np.log(np.maximum(layout.pool, 1)))[:, None]
        values = np.where(apart, NEVER, np.maximum(values, NEVER / 2)).astype(np.float32)
        x_scores, y_scores = (np.full((2, size), np.nan) for size in values.shape[::-1])
        floor = np.full(layout.n, _LEAST_CONTAMINATION)
        return cls(
            values,
            floor,
            _look_alikes(values, layout),
            0.0,
            x_scores,
            y_scores,
        )

    def at_home(self, layout: Layout) -> Floats:
        own, odd = self.values[np.arange(layout.n), layout.homes], self.contamination
        mixed = np.logaddexp(own + np.log1p(-odd), np.log(odd))
        return np.where(layout.homes >= 0, mixed, -np.inf)

    def tempered(self) -> "Ratios":
        """Where rows are hard to tell apart, many true pairs show nothing in common either.

        And the scores may owe something to the wrong pairs that earlier rounds trusted.
        """
        power = np.float32(1 - _MOST_TEMPERING * self.unrelated_share / _MOST_ODD)
        values = np.where(self.values > NEVER, self.values * power, np.float32(NEVER))
        return replace(
            self, values=values, contamination=np.maximum(self.contamination, self.unrelated_share)
        )
