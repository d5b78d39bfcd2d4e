"""One response's likelihood under a model of its bins, when some of the rows have moved.

A row in bin k has the chance (1 - rate) P(k | its home) + rate P(k | a random unit of its block).
A unit that X does not list has the response's own marginal distribution.
"""

from typing import NamedTuple

import numpy as np

from ... import _core
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..scores.binned import BinnedModel
from ..tables.problem import Problem
from ..tables.windows import Windows


class Point(NamedTuple):
    theta: Floats
    value: float  # of the log posterior
    gradient: Floats
    rate_scores: Floats  # the derivative of each row's log-likelihood in its rate
    covariance: Floats
    steps: int


class BinnedMixture:
    """On these `rows` of Y. Without `windows`, the rows that can move share one block."""

    def __init__(
        self, problem: Problem, model: BinnedModel, rows: Ints, windows: Windows | None
    ) -> None:
        bins = model.bins(problem.data, rows)
        seen = bins >= 0
        self.model, self.rows, bins = model, rows[seen], bins[seen]
        # A row with no home is certain to move, so any row of X can hold its place.
        x_rows, n = np.maximum(problem.given[self.rows], 0), len(bins)
        # A shuffle leaves the distribution of the response as it was, so it can be read off.
        counts = np.bincount(bins, ~problem.known[self.rows], model.count) + 1e-9
        marginal, entries = (counts / counts.sum())[bins], np.arange(n)
        unlisted: Floats = np.ones(n)
        cell, starts = np.zeros(n, int), np.array([n])
        if windows is not None:
            unlisted = 0 * unlisted if problem.absent is None else problem.absent[self.rows]
            # The rows of one window and one bin form a cell, with an entry for each row of X.
            window = np.repeat(np.arange(len(windows.y_starts) - 1), np.diff(windows.y_starts))
            cells, cell = np.unique(window[seen] * model.count + bins, return_inverse=True)
            sizes = np.diff(windows.x_starts)[cells // model.count]
            starts = n + np.r_[0, sizes.cumsum()]
            firsts = n + windows.x_starts[cells // model.count] - starts[:-1]
            entries = np.r_[entries, np.repeat(firsts, sizes) + np.arange(n, starts[-1])]
            bins = np.r_[bins, np.repeat(cells % model.count, sizes)]
            x_rows = np.r_[x_rows, windows.x_rows]
        self._arrays = (
            model.form,
            model.design(problem, x_rows),
            (entries.astype(np.int32), bins.astype(np.int32)),
            (1 - unlisted, unlisted * marginal, cell.astype(np.int32), starts),
        )

    def at(
        self, theta: Floats, rates: Floats, runtime: Runtime, *, climb: bool, spread: bool = False
    ) -> Point:
        """Or the peak that BFGS reaches from there. `rates` has one for every row of the table.

        The covariance is empty unless the `spread` is wanted.
        """
        prior, own = (self.model.means, self.model.precisions), rates[self.rows]
        return Point(
            *_core.binned_mixture(*self._arrays, own, prior, theta, climb, spread, runtime)
        )
