"""From several scores to one log-likelihood ratio, learnt from the pairs as they are labelled.

A row that stays picks its home from its block with chance proportional to exp(weights . scores);
one that has moved has any home. The weights, which are not negative, and the rate are fitted to the
labels alone, so a pairing that the scores chose cannot vouch for them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize, nnls
from scipy.special import expit, log_expit

from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..priors.order import PRIOR_MOVED, PRIOR_STAYED
from ..priors.rates import mixture_gain
from ..scores.protocol import log_sum
from ..tables.layout import Layout
from .table import group_means

_ROWS = 1024
_DECOYS = 511
_VAGUE = 0.1  # the precision of the first prior on each weight
_LEEWAY = 0.3  # the standard deviation of the second, as a share of the weights' sum
_OUTLYING = 4.5  # median deviations, or three standard ones
# The spread of a few true pairs is shrunk toward that of the wrong ones, and to the identity.
_FROM_CHANCE, _RIDGE = 0.2, 0.3
_PRIOR_STAYED = 3 * PRIOR_STAYED  # whoever checks labels expects most of them to be right


def _pooled(scores: Floats, kinds: Ints) -> Floats:
    """Each row becomes the mean of its kind."""
    return scores if kinds.max() + 1 == len(kinds) else group_means(scores, kinds)


def levelled(scores: Floats | None, x_kinds: Ints, y_kinds: Ints) -> Floats | None:
    """Centred and scaled by column and by row, so that no row is everybody's best partner.

    Identical rows, as in a sample sheet, differ only by which pairs were left out for them. They
    are made equal, or sharp weights would magnify that.
    """
    if scores is None:
        return None
    scores = np.ascontiguousarray(_pooled(_pooled(scores, y_kinds).T, x_kinds).T)
    for axis in (0, 1):
        scores -= scores.mean(axis, keepdims=True)
        spread = np.sqrt(np.einsum("ij,ij->j" if axis == 0 else "ij,ij->i", scores, scores))
        spread = np.expand_dims(spread, axis) / np.float32(np.sqrt(scores.shape[axis]))
        scores /= np.maximum(spread, 0.1 * spread.mean() + np.float32(1e-12))
    return scores


@dataclass(frozen=True)
class Calibration:
    weights: Floats
    evidence: float  # the log-likelihood ratio against labels that mean nothing
    rate: float


class _Labels:
    """A sample of rows. Each meets its home, and the rest of its block or an even sample of it."""

    def __init__(self, layout: Layout, rows: Ints, scores: list[Floats]) -> None:
        members, starts = layout.blocks.x_groups
        pool, homes = layout.pool[rows, None], layout.homes[rows, None]
        count = np.minimum(pool, _DECOYS)
        steps = np.arange(count.max())
        places = (steps * pool // count + layout.priorities[rows, None]) % pool
        decoys = members[starts[layout.blocks.y[rows], None] + places]
        listed = (steps < count) & (decoys != homes)
        stands_for = np.where(listed, (pool - 1) / listed.sum(1, keepdims=True), 1e-300)
        self._log_shares = np.log(np.hstack([np.ones(pool.shape), stands_for]) / pool)
        met = np.stack([s[rows[:, None], np.hstack([homes, decoys])] for s in scores]).astype(float)
        #: By how much each row's home beats its block, and how the wrong pairs' scores vary.
        self.margins = met[..., 0] - (met[..., 1:] * listed).sum(2) / listed.sum(1)
        self.chance = np.atleast_2d(np.cov(met[..., 1:][:, listed], bias=True))
        self._excess = (met - met[..., :1]).reshape(len(scores), -1)

    def ratios(self, weights: Floats) -> tuple[Floats, Floats]:
        """Each row's log-likelihood ratio at home, and its chance of picking each row."""
        terms = (weights @ self._excess).reshape(self._log_shares.shape) + self._log_shares
        ratios = -log_sum(terms, Runtime(), -1)
        return ratios, np.exp(np.maximum(terms + ratios[:, None], -700))

    def fit(self, centre: Floats, precision: float) -> tuple[Floats, float]:
        """The weights, under a normal prior, and the logit of staying."""

        def loss(point: Floats) -> tuple[float, Floats]:
            pull, stay = precision * (point[:-1] - centre), point[-1]
            ratios, chances = self.ratios(point[:-1])
            stays, total = expit(stay + ratios), len(ratios) + _PRIOR_STAYED + PRIOR_MOVED
            value = mixture_gain(stay, ratios).sum() - pull @ pull / (2 * precision)
            value += _PRIOR_STAYED * log_expit(stay) + PRIOR_MOVED * log_expit(-stay)
            by_weights = self._excess @ (chances * stays[:, None]).ravel() + pull
            return -value, np.r_[by_weights, total * expit(stay) - stays.sum() - _PRIOR_STAYED]

        start = np.r_[centre if centre.any() else centre + 2 / len(centre), 1.0]
        bounds, options = [(0, None)] * len(centre) + [(-20, 20)], {"ftol": 1e-6, "maxiter": 60}
        found = minimize(loss, start, jac=True, bounds=bounds, options=options).x
        return found[:-1], float(found[-1])


def _discriminant(labels: _Labels, weights: Floats, stays: Floats) -> Floats:
    """Fisher's weights, from the mean and the spread of the scores of the rows in place."""
    combined = weights @ labels.margins
    likely = combined[stays >= min(0.5, stays.max())]
    centre = np.median(likely)
    reach = _OUTLYING * np.median(np.abs(likely - centre)) + 1e-3 * abs(centre)
    kept = stays * (combined >= centre - reach) + 1e-12
    mean = labels.margins @ kept / kept.sum()
    scatter = np.atleast_2d(np.cov(labels.margins, aweights=kept, bias=True))
    scatter += _FROM_CHANCE * (labels.chance + _RIDGE * np.eye(len(mean)))
    root = np.linalg.cholesky(scatter / (1 + _FROM_CHANCE))
    return nnls(root.T, np.linalg.solve(root, mean))[0]


def calibrate(layout: Layout, scores: list[Floats]) -> Calibration:
    """Where nearly every row picks its home, the labels cannot tell how sharp the scores are, and
    a swap can pass for a blunter score. So Fisher's weights centre the prior of a second fit.
    """
    rows = np.flatnonzero(layout.movable)
    if len(rows) < 2:
        return Calibration(np.zeros(len(scores)), 0.0, 1.0)
    labels = _Labels(layout, np.sort(rows[np.argsort(layout.priorities[rows])[:_ROWS]]), scores)
    weights, stay = labels.fit(np.zeros(len(scores)), _VAGUE)
    ratios = labels.ratios(weights)[0]
    centre = _discriminant(labels, weights, expit(stay + ratios))
    evidence = float(mixture_gain(stay, ratios).sum())
    if centre.any():
        weights, stay = labels.fit(centre, 1 / (_LEEWAY * centre.sum()) ** 2)
    return Calibration(weights, evidence, float(expit(-stay)))
