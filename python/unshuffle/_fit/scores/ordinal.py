"""One response with no family: a cumulative-link model (McCullagh, 1980) on its quantile bins.

    P(bin <= k | x) = F((cut[k] - centre(x)) / spread(x)),  F(e) = Phi(sinh(d asinh(e) - skew))

The cuts are free, so any increasing transform of the response gives the same model. F is the
sinh-arcsinh distribution (Jones and Pewsey, 2009), whose tails are normal at d = 1 and heavier
below. Each outer bin gets extra mass that owes nothing to x, for a heap or for wild values.
"""

import numpy as np
from scipy.special import ndtri

from ..._inputs.data import Data
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..tables.problem import Problem
from ..tables.ranks import per_unit
from .binned import SINH_ARCSINH, BinnedModel, Bins, quantile_cuts
from .features import Design, Features

_MOST_BINS, _ROWS_A_BIN = 24, 10
_HEAP = 0.04  # the share of the rows from which the least value has a bin to itself
# Normal priors on the logits of the two heaps, the skew, and the logit of the tails' weight.
_SHAPE_MEANS = np.array([-4.0, -4.0, 0.0, -1.5])
_SHAPE_PRECISIONS = np.array([0.3, 0.3, 16.0, 0.3])
_CUT_PRECISION = 1e-3
_DEPARTURE = 4.0  # the precision of all the covariates' departures from the index, together
_ROWS_A_DEPARTURE = 200  # with fewer, they would fit most rows too well, and call the rest false


def _edges(y: Floats) -> Floats:
    """The greatest value of each bin but the last."""
    ordered = np.sort(y)
    edges = quantile_cuts(ordered, int(np.clip(len(y) // _ROWS_A_BIN, 3, _MOST_BINS)))
    if (y == ordered[0]).mean() > _HEAP:
        edges = np.r_[edges, ordered[0]]
    return np.unique(np.minimum(edges, ordered[ordered < ordered[-1]][-1]))


class Ordinal(BinnedModel):
    """The response must vary in the sample. exp(cut[k]) is the sum of k + 1 baseline terms.

    With `straight`, the strongest covariates may depart from the index. False links that look
    alike blur some of its terms and not others.
    """

    def __init__(
        self,
        problem: Problem,
        response: int,
        y_rows: Ints,
        x_rows: Ints,
        runtime: Runtime,
        straight: bool = False,
    ) -> None:
        y, self._response = per_unit(problem.data, y_rows)[:, response], response
        self._edges = _edges(y)
        self.features = features = Features(problem, x_rows, y, runtime)
        count = len(self._edges) + 1
        below = np.tri(count, count - 1, -1)
        # With two bins, a heap or a spread could stand in for anything.
        self.form = Bins(
            SINH_ARCSINH, np.vstack([below, np.roll(below, -1, 0)]), np.ones(count), count > 2
        )
        self.shares = np.bincount(np.searchsorted(self._edges, y)) / len(y)
        cuts = ndtri(self.shares.cumsum()[:-1]) * np.sqrt(1 + features.signal)
        baseline = cuts + np.log1p(-np.exp(-np.diff(cuts, prepend=-np.inf)))
        self._straight = p = (
            min(len(features.spread_priors) - 2, len(y) // _ROWS_A_DEPARTURE) * straight
        )
        slopes = np.r_[np.full(p, _DEPARTURE * p), features.centre_priors, features.spread_priors]
        self.precisions = np.r_[_SHAPE_PRECISIONS, np.full(count - 1, _CUT_PRECISION), slopes]
        self.means = np.r_[_SHAPE_MEANS, baseline, 0 * slopes]
        self.start = np.r_[
            _SHAPE_MEANS, baseline, np.zeros(p), features.start, 0 * features.spread_priors
        ]

    def bins(self, data: Data, y_rows: Ints) -> Ints:
        y = per_unit(data, y_rows)[:, self._response]
        return np.where(y == y, np.searchsorted(self._edges, y), -1)

    def design(self, problem: Problem, x_rows: Ints) -> Design:
        centre, spread = self.features(problem.data, x_rows)
        centre = np.hstack([spread[:, 2 : 2 + self._straight], centre])
        return Design(centre, spread if self.form.heaped else 0 * spread)
