"""Samples that are contaminated with another.

A row that is cos(a) times its own sample plus sin(a) times a donor shows three signs:

- it is far more like the donor in its own table than in the other;
- it fits the donor's label by sin(a) more than the donor fits its own, where relatives would fit
  each other's alike;
- its score at home falls to cos(a) of the usual.

The first picks each row's likeliest donor. Bayes's rule then weighs a few angles against a copy (a
right angle), a pair that is alike in this table by nature, and chance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logsumexp

from ..._types import Floats, Ints
from ..tables.ranks import heavy_log_density
from .table import Wide

_SHARES = np.array([0.25, 0.35, 0.5, 0.6, 1])  # of the donor; the last is a copy
_PRIOR = 0.005  # the chance that a row is a mixture; or a copy; or as close to another by nature
_AT_HOME = 0.3  # of the usual score, which a donor must have
_FEWEST_ROWS = 10
_FREEDOM = 10.0
_SAMPLE = 256


@dataclass(frozen=True)
class Mixtures:
    donors: Ints  # for each row of one table, or -1
    chances: Floats

    @classmethod
    def none(cls, n: int) -> "Mixtures":
        return cls(np.full(n, -1), np.zeros(n))

    @property
    def involved(self) -> Ints:
        rows = np.flatnonzero(self.donors >= 0)
        return np.r_[rows, self.donors[rows]]


def _nearest(own: Floats, other: Floats, subjects: Ints) -> tuple[Ints, Floats]:
    """Each row's neighbour, once its likeness in the other table is regressed out; and the log
    ratio of that closeness for a mixture, which may be anything up to identity, to chance.
    """
    first, second = (np.triu(cosines[:_SAMPLE, :_SAMPLE], 1) for cosines in (own, other))
    excess = other * -((first * second).sum() / ((second * second).sum() + np.float32(1e-12)))
    excess += own
    excess[subjects[:, None] == subjects] = -1
    closeness = excess.max(1).astype(float)
    usual = np.median(closeness)
    ratios = -np.log(max(1 - usual, 0.1)) - heavy_log_density(closeness, closeness, _FREEDOM)
    return excess.argmax(1), np.where(closeness > usual, ratios, -np.inf)


def _chances(own: Floats, to: Floats, back: Floats, closeness: Floats) -> Floats:
    """From each row's score at home, with its neighbour's label, and the neighbour's with its."""
    usual, angles = np.median(own), np.arctan2(_SHARES, 1 - _SHARES)[:, None]
    one_way, room = to - back, np.maximum(usual - np.maximum(back, 0), 0)
    either_way = np.r_[one_way, -one_way]
    blended = heavy_log_density(one_way - np.sin(angles) * room, either_way, _FREEDOM)
    blended -= heavy_log_density(one_way, either_way, _FREEDOM)
    # Any odd sample scores low at home, so that only chooses among the angles.
    at_home = heavy_log_density(own + (1 - np.cos(angles)) * room, own, _FREEDOM)
    blended += at_home - np.maximum(at_home.max(0), heavy_log_density(own, own, _FREEDOM))
    mixed = logsumexp(blended[:-1], 0) - np.log(len(blended) - 1)
    unmixed = np.logaddexp(np.logaddexp(blended[-1], 0), -closeness - np.log(_PRIOR))
    return expit(mixed - unmixed)


class Neighbours:
    """Among the samples that both tables have. They do not depend on the scores."""

    def __init__(self, X: Wide, Y: Wide, recorded: Ints) -> None:
        y_rows = np.flatnonzero((recorded >= 0) & ~Y.empty & ~X.empty[recorded])
        self._rows, self._sizes = (recorded[y_rows], y_rows), (len(X.z), len(Y.z))
        x, y = X.clouds[-1][recorded[y_rows]], Y.clouds[-1][y_rows]
        x, y = x @ x.T, y @ y.T
        subjects = y_rows if Y.subjects is None else Y.subjects[y_rows]
        sides = ((x, y), (y, x)) if len(y_rows) >= _FEWEST_ROWS else ()
        self._nearest = [_nearest(*cosines, subjects) for cosines in sides]

    def mixtures(self, scores: list[Floats], weights: Floats) -> tuple[Mixtures, Mixtures]:
        """Of X and of Y. The scores are Y's rows by X's."""
        (x, y), found = self._rows, [Mixtures.none(n) for n in self._sizes]

        def at(y_rows: Ints, x_rows: Ints) -> Floats:
            return weights @ [own[y_rows, x_rows] for own in scores]

        for side, (nearest, closeness) in enumerate(self._nearest):
            ways = at(y[nearest], x), at(y, x[nearest])
            chances = _chances(own := at(y, x), ways[side], ways[1 - side], closeness)
            chances *= own[nearest] > _AT_HOME * np.median(own)  # or its label is another's
            rows, likely = self._rows[side], chances > 0.5
            found[side].donors[rows[likely]] = rows[nearest[likely]]
            found[side].chances[rows[likely]] = chances[likely]
        return found[0], found[1]
