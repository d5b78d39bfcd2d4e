"""Samples that are contaminated with another.

Such a row fits its own label and its donor's, while the donor fits only its own. Relatives would
fit each other's both ways. The table that is at fault is the one in which the two rows are far more
alike.
"""

import numpy as np

from ..._types import Floats, Ints

_TELLING = 3.0  # the usual score at home, in deviations of the wrong pairs, that this needs
_PART = 0.25  # of that score, which each of the two labels must reach
_OWN = 0.6  # of its score with the donor; with less of its own, it is a copy
_ONE_WAY = 2.5  # deviations of the difference between the two ways
_ALIKE = 0.5  # deviations over the likest of all the pairs, were they normal
_SAMPLE = 256


def one_way_fits(scores: Floats, recorded: Ints, spread: float) -> Ints:
    """Of shape (2, k): rows of Y, and other rows of Y whose labels they fit beside their own."""
    rows = np.flatnonzero(recorded >= 0)
    own = scores[rows, recorded[rows]]
    if len(rows) < 3 or (usual := np.median(own)) < _TELLING * spread:
        return np.empty((2, 0), int)
    rows = rows[own > _PART * usual]
    square = np.nan_to_num(scores[np.ix_(rows, recorded[rows])], copy=False, neginf=0)
    excess = square - square.T
    bar = _ONE_WAY * excess[square != 0].std()
    first, second = np.nonzero((excess > bar) & (square > _PART * usual))
    kept = square[first, first] > _OWN * square[first, second]
    return rows[np.array([first[kept], second[kept]])]


def donors(fits: Ints, recorded: Ints, x: Floats, y: Floats) -> tuple[Ints, Ints]:
    """For each row of X and of Y, or -1. `x` and `y` hold the tables as unit vectors."""
    x_donors, y_donors = np.full(len(x), -1), np.full(len(y), -1)
    if not fits.size:
        return x_donors, y_donors
    some = np.flatnonzero(recorded >= 0)[:_SAMPLE]
    spread = (y[some] @ y[some].T - x[recorded[some]] @ x[recorded[some]].T).std()
    bar = (np.sqrt(4 * np.log(len(y))) + _ALIKE) * spread
    in_x, in_y = ((own[a] * own[b]).sum(1) for own, (a, b) in ((x, recorded[fits]), (y, fits)))
    of_y, of_x = fits[:, in_y - in_x > bar], recorded[fits[:, in_x - in_y > bar]]
    y_donors[of_y[0]], x_donors[of_x[1]] = of_y[1], of_x[0]
    return x_donors, y_donors
