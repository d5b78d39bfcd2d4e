"""Every pair's log-likelihood ratio, and the beliefs that follow from them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_expit, stdtr

from ... import _core
from ..._runtime import Runtime
from ..._types import Floats, Ints, Mask
from ..beliefs import Beliefs, Candidates
from ..layout import Layout
from ..priors.order import estimate_prior
from ..scores.protocol import ODDITIES
from ..scores.ranks import heavy_log_density

_WIDTH = 128  # candidates a row
_SAMPLE = 512
_NEVER = -200.0
_FREEDOM = 8.0  # of the scores' tails
_POOR, _RIVAL_HANDICAP = 0.05, 2.0  # a quantile of the true pairs' scores, and nats below it
# For each wrong pair that looks right, a sceptic takes this many true ones to show nothing in
# common. But the tails of the true pairs' scores must leave room for that, which they do not when
# two groups are far apart.
_ODD_A_LOOK_ALIKE, _ODD_A_SHORTFALL, _MOST_ODD = 1.5, 1500.0, 0.15
_MOST_TEMPERING = 0.4
_STRANGERS = 0.2  # of the rows that have left their label, the share whose partner is absent
_UNKEYED = 0.9  # the same for rows whose label the other table lacks
_PRIOR_ROWS, _SHARE_STEPS = (
    4.0,
    4,
)  # the first share is estimated, with a prior worth this many rows
_LEAST_ALONE = 0.01
_BALANCE_STEPS, _BALANCE_TOLERANCE = 60, 1e-4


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


@dataclass(frozen=True)
class Ratios:
    """Against a random partner from the row's block."""

    values: Floats  # float32, Y's rows by X's
    oddities: Floats  # for each row, the ratio at home that no low score takes it below
    look_alikes: float  # the share of wrong pairs that the scores favour
    blur: float  # the share of true pairs that may show nothing in common, on a sceptic's view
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
        top = values.max(1, initial=_NEVER)
        totals = top + np.log(np.exp(np.maximum(values - top[:, None], -80)).sum(1))
        fitting = own[own > (totals - np.log(np.maximum(layout.pool, 1)))[rows]]
        oddities, short = np.full(layout.n, ODDITIES), 1.0
        if len(fitting) > 2:
            # The best of some rows that all fit badly is no partner. So each row also meets an
            # absent rival. It scores as a poor true pair, or halfway down to the runners-up.
            runners_up = np.partition(values[rows[:_SAMPLE]], -2)[:, -2]
            halfway = (np.median(fitting) + np.median(runners_up)) / 2
            totals = np.logaddexp(
                totals, min(np.quantile(fitting, _POOR) - _RIVAL_HANDICAP, halfway)
            )
            at = np.maximum(own, np.median(random))
            tails = (heavy_log_density(at, sample, _FREEDOM) for sample in (fitting, random))
            oddities[rows] = np.minimum(np.exp(np.subtract(*tails)), ODDITIES)
            margins = fitting - np.median(random)
            spread = np.median(np.abs(margins - np.median(margins))) + 1e-9
            short = stdtr(_FREEDOM - 2, -np.median(margins) / (1.5 * spread))
        values -= (totals - np.log(np.maximum(layout.pool, 1))).astype(np.float32)[:, None]
        np.maximum(values, _NEVER / 2, out=values)
        values[y_empty], values[:, x_empty] = 0, 0
        values[apart] = _NEVER
        favoured = (values > 0).sum(1)[rows] - (values[rows, homes] > 0)
        look_alikes = float((favoured / (layout.pool[rows] - 1)).mean())
        blur = min(_ODD_A_LOOK_ALIKE * look_alikes, _ODD_A_SHORTFALL * short, _MOST_ODD)
        return cls(values, oddities, look_alikes, blur, *shown)

    def at_home(self, layout: Layout) -> Floats:
        own, odd = self.values[np.arange(layout.n), layout.homes], self.oddities
        mixed = np.logaddexp(own + np.log1p(-odd), np.log(odd))
        return np.where(layout.homes >= 0, mixed, -np.inf)

    def sceptical(self) -> "Ratios":
        """Where rows are hard to tell apart, many true pairs show nothing in common either.

        And the scores may owe something to the wrong pairs that earlier rounds trusted.
        """
        power = np.float32(1 - _MOST_TEMPERING * self.blur / _MOST_ODD)
        values = np.where(self.values > _NEVER, self.values * power, np.float32(_NEVER))
        return replace(self, values=values, oddities=np.maximum(self.oddities, self.blur))

    def candidates(self, layout: Layout) -> Candidates:
        """Priority sampling (Duffield, Lund and Thorup, 2007), whose weighted sums are unbiased."""
        rows, homed = np.arange(layout.n)[:, None], np.flatnonzero(layout.homes >= 0)
        values, rng = self.values, np.random.default_rng(layout.keys[:8])
        priorities = values + rng.standard_exponential(values.shape, np.float32)
        priorities[homed, layout.homes[homed]] = -np.inf
        columns = np.broadcast_to(np.arange(values.shape[1]), values.shape)
        bar: Floats = np.full((1, 1), -np.inf)
        if values.shape[1] > _WIDTH:
            top = np.argpartition(priorities, -_WIDTH - 1)[:, -_WIDTH - 1 :]
            columns, bar = top[:, 1:], priorities[rows, top[:, :1]]
        listed = values[rows, columns]
        usable = (listed > _NEVER) & (columns != layout.homes[:, None])
        return Candidates(
            np.column_stack([layout.homes, np.where(usable, columns, -1)]).astype(np.int32),
            np.column_stack([np.zeros(layout.n), np.where(usable, np.maximum(bar - listed, 0), 0)]),
        )

    def beliefs(
        self,
        layout: Layout,
        candidates: Candidates,
        runtime: Runtime,
        x_out: Mask | None = None,
        y_out: Mask | None = None,
    ) -> Beliefs:
        """The rows that are `out` take no partner."""
        values, home = self.values, self.at_home(layout)
        if x_out is not None and y_out is not None:
            values = np.where(x_out | y_out[:, None], np.float32(_NEVER), values)
        prior = estimate_prior(layout, home)
        listed = values[np.arange(layout.n)[:, None], candidates.columns] + candidates.log_weights
        listed = np.where(candidates.columns >= 0, listed, -np.inf)
        moving, keyed = log_expit(-prior.logits), layout.recorded >= 0
        # A row that fits one row far better than all others is unlikely to lack a partner.
        stranger = np.maximum(1 - np.exp(values.max(1)) / np.maximum(layout.pool, 1), _LEAST_ALONE)
        share = _STRANGERS
        scales: Floats = np.ones(values.shape[1])
        for _ in range(_SHARE_STEPS):
            lone = np.where(keyed, share, _UNKEYED)
            pair, stay, alone, scales = _core.balance(
                candidates.columns,
                listed + (moving + np.log1p(-lone))[:, None],
                home + log_expit(prior.logits),
                moving + np.log(lone * stranger),
                layout.blocks.y_groups,
                layout.blocks.x_groups,
                scales,
                _BALANCE_STEPS,
                _BALANCE_TOLERANCE,
                True,
                runtime,
            )
            counted = keyed & (values.max(1) > _NEVER)
            moved = (1 - stay[counted]).sum() + _PRIOR_ROWS
            share = (alone[counted].sum() + _PRIOR_ROWS * _STRANGERS) / moved
        return Beliefs(candidates, pair, stay, alone, scales, prior)

    def claims(self, beliefs: Beliefs) -> tuple[Floats, Floats]:
        """For the rows of X and of Y, how much better a partner explains them than none.

        That is the prior chance of a partner times its likelihood ratio, plus the chance of none.
        """
        columns = beliefs.candidates.columns
        rate = max(float(beliefs.prior.rate[columns[:, 0] >= 0].mean()), ODDITIES)
        gains = beliefs.pair * np.exp(self.values[np.arange(len(columns))[:, None], columns])
        gains[:, 1:] *= rate
        x_gains = np.bincount(columns.ravel() + 1, gains.ravel(), self.values.shape[1] + 1)[1:]
        # A row whose label the other table lacks is not expected to have a partner.
        x_alone = np.where(np.isin(np.arange(len(x_gains)), columns[:, 0]), rate, 1)
        return x_gains.astype(float) + x_alone, gains.sum(1) + np.where(columns[:, 0] >= 0, rate, 1)
