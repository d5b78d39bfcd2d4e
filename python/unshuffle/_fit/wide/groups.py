"""Confirming labels against look-alikes, such as the samples of one plate.

A plate leaves its mark on both tables, so a label that is right about the plate scores well. The
rows of X are clustered by how the rows of Y score them. Unless the labels plainly tell the rows of
a cluster apart, the tables are compared again without the clusters' means, and with the clusters as
blocks. A label is then no surer than it is in that comparison.
"""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from ..._inputs.blocks import Blocks
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..tables.canonical import principal_axes
from ..tables.layout import Layout
from .check import Check, check_labels
from .compare import compare
from .ratios import NEVER, Ratios
from .table import Wide

_SAMPLE, _AXES = 512, 8
_ROWS_A_GROUP, _MOST_GROUPS = 20, 32  # splitting a plate does less harm than joining two
_STEPS = 10
_PLAIN = 0.9  # the typical row's share of its cluster's likelihood that needs no second comparison
_TELLING = 0.4  # nats, that a typical row must gain from its cluster, or from its label within it
_TEMPERED = 0.5  # the weight of that view in the second comparison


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


def _groups(values: Floats, count: int) -> list[Ints]:
    """Of the columns: on whitened axes, for plates that leave a slight mark, and on plain ones."""
    allowed = values > NEVER
    means = (values * allowed).sum(1, keepdims=True) / allowed.sum(1, keepdims=True)
    profiles = ((values - means) * allowed).T.astype(float)
    variances, axes = principal_axes(profiles := profiles - profiles.mean(0), _AXES)
    return [_clusters(profiles @ axes / scale, count) for scale in (np.sqrt(variances), 1)]


def _look_alike_groups(ratios: Ratios, layout: Layout) -> tuple[Ints, bool] | None:
    """Of the rows of X, and whether the labels say anything within them.

    None if there are none, or the labels are plain within them.
    """
    rows = np.flatnonzero(layout.movable)
    count = min(len(layout.blocks.x) // _ROWS_A_GROUP + 1, _MOST_GROUPS)
    if count < 2 or not len(rows):
        return None
    rows = rows[np.argsort(layout.priorities[rows])[:_SAMPLE]]
    values, homes, found = ratios.values[rows], layout.homes[rows], []
    for groups in _groups(values, count):
        mates = (groups == groups[homes, None]) & (values > NEVER)
        total = logsumexp(values, 1, mates)
        found.append((groups, total, total - np.log(mates.sum(1))))
    groups, total, alike = max(found, key=lambda own: own[2].mean())
    own = values[range(len(rows)), homes]
    if np.median(own - total) > np.log(_PLAIN) or np.median(alike) < _TELLING:
        return None
    return groups, bool(np.median(own - alike) > _TELLING)


def confirmed_within_groups(check: Check, X: Wide, Y: Wide, runtime: Runtime) -> Check:
    """Not for a sample sheet, whose rows are alike by design."""
    decision, start = check.decision, check.layout
    if (alike := _look_alike_groups(check.ratios, start)) is None:
        return check
    groups, telling = alike
    groups = np.unique(groups + (groups.max() + 1) * start.blocks.x, return_inverse=True)[1]
    paired, count = decision.pairing >= 0, groups.max() + 2
    blocks = Blocks(groups, np.where(paired, groups[decision.pairing], count - 1), count)
    kept = paired & (decision.pairing == start.homes)
    homes = np.where(kept, start.homes, -1)
    layout = replace(start, blocks=blocks, recorded=homes, homes=homes)
    # This comparison moves no row, so it need not be guarded against finding too much.
    tables = X.within(blocks.x), Y.within(blocks.y)
    again = compare(layout, [], *tables, runtime, drift=np.inf) if telling else None
    if again is None:
        wrong: Floats = 1 - 1 / np.maximum(layout.pool, 1)
    else:
        wrong = check_labels(again, layout, runtime, _TEMPERED).decision.mismatch_probability
    decision = replace(
        decision,
        probability=np.minimum(decision.probability, 1 - wrong * kept),
        mismatch_probability=np.maximum(decision.mismatch_probability, wrong * kept),
    )
    return replace(check, decision=decision, by_group=again is None)
