"""Whether wrong labels lie between look-alikes, as they do within a plate.

A plate leaves its mark on both tables, so a label that is right about the plate scores well. The
rows of X are clustered by how the rows of Y score them. With r a row's ratio at home, and c its
mean ratio in its home's cluster, the labels have the likelihood

    product of (1 - rate) * r + rate * c

Where that beats the one with c = 1, a label is confirmed only against its cluster. So it
is too if the clusters agree, and r is hardly above c.
"""

import numpy as np
from scipy.special import expit, logsumexp

from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..priors.rates import AT_1_PERCENT, RateCurve
from ..tables.canonical import principal_axes
from ..tables.layout import Layout
from .ratios import NEVER, Ratios

_SAMPLE, _AXES = 512, 8
_ROWS_A_GROUP, _MOST_GROUPS = (
    20,
    32,
)  # a plate that is split does less harm than two that are joined
_STEPS = 10
_TELLING = 0.4  # nats: a typical row that gains less from its label is not confirmed by it


def _clusters(points: Floats, count: int) -> Ints:
    """Lloyd's k-means, from centres that are each furthest from those before."""
    centres = points[:1]
    for step in range(count + _STEPS):
        squares = (points**2).sum(1)[:, None] - 2 * points @ centres.T + (centres**2).sum(1)
        groups = squares.argmin(1)
        if step < count - 1:
            centres = np.vstack([centres, points[squares.min(1).argmax()]])
        else:
            members = groups == np.unique(groups)[:, None]
            centres = members @ points / members.sum(1, keepdims=True)
    return groups


def _groups(values: Floats, count: int) -> Ints:
    """Of the columns."""
    allowed = values > NEVER
    means = (values * allowed).sum(1, keepdims=True) / allowed.sum(1, keepdims=True)
    profiles = ((values - means) * allowed).T.astype(float)
    return _clusters(profiles @ principal_axes(profiles, _AXES)[1], count)


def wrong_within_groups(ratios: Ratios, layout: Layout, runtime: Runtime) -> Floats:
    """Each row's chance of having a look-alike's label; all 0 if there is no such risk."""
    rows, chances = np.flatnonzero(layout.movable), np.zeros(layout.n)
    count = min(len(layout.blocks.x) // _ROWS_A_GROUP + 1, _MOST_GROUPS)
    if count < 2 or not len(rows):
        return chances
    groups = _groups(ratios.values[rows[np.argsort(layout.priorities[rows])[:_SAMPLE]]], count)
    homes, alike = ratios.at_home(layout)[rows], np.empty(len(rows))
    for group in np.unique(own := groups[layout.homes[rows]]):
        values = ratios.values[np.ix_(rows[own == group], groups == group)]
        alike[own == group] = logsumexp(values, 1) - np.log((values > NEVER).sum(1))
    within, at_random = (RateCurve.of_rows(each, runtime) for each in (homes - alike, homes))
    if np.median(homes - alike) < _TELLING < np.median(alike):
        chances[rows] = 1 - np.exp(homes - alike) / np.bincount(groups)[own]
    elif within.gain(0) - at_random.gain(0) > AT_1_PERCENT:  # they agree at a rate of 0
        chances[rows] = expit(within.peak + alike - homes)
    return chances.clip(0, 1)
