"""From every pair's ratio to probabilities, where any row may be left without a partner."""

import numpy as np
from scipy.special import log_expit

from ... import _core
from ..._runtime import Runtime
from ..._types import Floats, Mask
from ..posterior import CONTAMINATION, Candidates, PairPosterior
from ..priors.order import PairPrior
from ..tables.layout import Layout
from .ratios import NEVER, Ratios

_WIDTH = 128  # candidates a row
# Of the rows that have left their label, the share whose partner is absent. It is estimated in a
# few steps, from a prior worth a few rows.
_STRANGERS, _PRIOR_ROWS, _SHARE_STEPS = 0.2, 4.0, 4
_UNKEYED = 0.9  # the same share for rows whose label the other table lacks
_LEAST_ALONE = 0.01
_BALANCE_STEPS, _BALANCE_TOLERANCE = 60, 1e-4


def list_candidates(ratios: Ratios, layout: Layout) -> Candidates:
    """Priority sampling (Duffield, Lund and Thorup, 2007), whose weighted sums are unbiased."""
    rows, homed = np.arange(layout.n)[:, None], np.flatnonzero(layout.homes >= 0)
    values, rng = ratios.values, np.random.default_rng(layout.priorities[:8])
    priorities = values + rng.standard_exponential(values.shape, np.float32)
    priorities[homed, layout.homes[homed]] = -np.inf
    columns = np.broadcast_to(np.arange(values.shape[1]), values.shape)
    bar: Floats = np.full((1, 1), -np.inf)
    if values.shape[1] > _WIDTH:
        top = np.argpartition(priorities, -_WIDTH - 1)[:, -_WIDTH - 1 :]
        columns, bar = top[:, 1:], priorities[rows, top[:, :1]]
    listed = values[rows, columns]
    usable = (listed > NEVER) & (columns != layout.homes[:, None])
    return Candidates(
        np.column_stack([layout.homes, np.where(usable, columns, -1)]).astype(np.int32),
        np.column_stack([np.zeros(layout.n), np.where(usable, np.maximum(bar - listed, 0), 0)]),
    )


def balance(
    ratios: Ratios,
    layout: Layout,
    candidates: Candidates,
    runtime: Runtime,
    x_out: Mask | None = None,
    y_out: Mask | None = None,
) -> PairPosterior:
    """The rows that are `out` take no partner."""
    values, home = ratios.values, ratios.at_home(layout)
    if x_out is not None and y_out is not None:
        values = np.where(x_out | y_out[:, None], np.float32(NEVER), values)
    prior = PairPrior.fitted(layout, home, runtime)
    logits = prior.logits(layout)
    listed = values[np.arange(layout.n)[:, None], candidates.columns].astype(float)
    costs = np.where(candidates.columns >= 0, -listed, np.inf)
    moving, keyed = log_expit(-logits), layout.recorded >= 0
    best = values.max(1)
    counted = keyed & (best > NEVER)
    # A row that fits one row far better than all others is unlikely to lack a partner.
    stranger = np.maximum(1 - np.exp(best) / np.maximum(layout.pool, 1), _LEAST_ALONE)
    share = _STRANGERS
    scales: Floats = np.ones(values.shape[1])
    for _ in range(_SHARE_STEPS):
        lone = np.where(keyed, share, _UNKEYED)
        pair, stay, alone, scales = _core.balance(
            candidates.columns,
            candidates.log_weights,
            costs,
            moving + np.log1p(-lone),
            home + log_expit(logits),
            moving + np.log(lone * stranger),
            layout.blocks.y_groups,
            layout.blocks.x_groups,
            scales,
            _BALANCE_STEPS,
            _BALANCE_TOLERANCE,
            np.ones(layout.blocks.count, bool),
            runtime,
        )
        moved = (1 - stay[counted]).sum() + _PRIOR_ROWS
        share = (alone[counted].sum() + _PRIOR_ROWS * _STRANGERS) / moved
    return PairPosterior(candidates, pair, stay, alone, scales, prior, logits)


def claims(ratios: Ratios, posterior: PairPosterior) -> tuple[Floats, Floats]:
    """For the rows of X and of Y, how much better a partner explains them than none.

    That is the prior chance of a partner times its likelihood ratio, plus the chance of none.
    """
    columns = posterior.candidates.columns
    rate = max(float(posterior.prior_rates[columns[:, 0] >= 0].mean()), CONTAMINATION)
    gains = posterior.pair * np.exp(ratios.values[np.arange(len(columns))[:, None], columns])
    gains[:, 1:] *= rate
    x_gains = np.bincount(columns.ravel() + 1, gains.ravel(), ratios.values.shape[1] + 1)[1:]
    # A row whose label the other table lacks is not expected to have a partner.
    x_alone = np.where(np.isin(np.arange(len(x_gains)), columns[:, 0]), rate, 1)
    return x_gains.astype(float) + x_alone, gains.sum(1) + np.where(columns[:, 0] >= 0, rate, 1)
