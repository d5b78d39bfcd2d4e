"""Sums of a fitted GLM's scores and of their products, over weighted pairs.

All are at dispersion 1, and those of two sets of rows add up. See sandwich/sums.hpp in the core.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .. import _core
from .._inputs.data import Data
from .._runtime import Runtime
from .._types import Floats, Ints
from .irls import Fit


class Mixed(NamedTuple):
    """Pairs as given, each of which is a random one from its block at these odds."""

    y_rows: Ints
    x_rows: Ints
    weights: Floats
    odds: Floats
    blocks: Ints
    mean_y: Floats  # (blocks, m)
    mean_size: Floats


def _fitted(data: Data, fit: Fit) -> Any:
    return fit.basis.rows, data.offset, data.responses, data.exposure, fit.beta, fit.dispersion


def _squares(sums: Floats, size: int) -> Floats:
    """From rows that hold upper triangles, to shape (squares in a row, rows, size, size)."""
    upper = sums.reshape(len(sums), -1, size, size).swapaxes(0, 1)
    return np.where(np.tri(size, dtype=bool), upper.swapaxes(2, 3), upper)


def sum_equations(
    data: Data, fit: Fit, chances: sparse.csr_array, runtime: Runtime, rows: Ints | None = None
) -> tuple[Floats, Floats]:
    """Each response's score and Hessian. `chances` has Y's rows by X's; `rows` picks some of Y."""
    by_x, rank = (chances if rows is None else chances[rows]).tocsc(), fit.basis.rank
    pairs = by_x.indptr, by_x.indices if rows is None else rows[by_x.indices], by_x.data
    sums = _core.sum_equations(_fitted(data, fit), pairs, runtime)
    return sums[:, :rank], _squares(sums[:, rank:], rank)[0]


def residuals(data: Data, fit: Fit, y_rows: Ints, x_rows: Ints, runtime: Runtime) -> Floats:
    """Of shape (pairs, m). A pair's score is this times its regressors."""
    return _core.pair_residuals(_fitted(data, fit), y_rows, x_rows, runtime)


def sum_mixed_equations(
    data: Data, fit: Fit, pairs: Mixed, runtime: Runtime
) -> tuple[Floats, Floats]:
    """The score and its change with the odds, as (2, m, rank), and the Hessians."""
    sums, rank = _core.sum_mixed_equations(_fitted(data, fit), pairs, runtime), fit.basis.rank
    scores = sums[:, : 2 * rank].reshape(-1, 2, rank).swapaxes(0, 1)
    return scores, _squares(sums[:, 2 * rank :], rank)[0]


def sum_mixed_products(
    data: Data, fit: Fit, pairs: Mixed, steps: Floats, runtime: Runtime
) -> Floats:
    """The three products of what Newton's `steps` leave of the score and of its change."""
    sums = _core.sum_mixed_products(_fitted(data, fit), pairs, np.hstack(tuple(steps)), runtime)
    return _squares(sums, fit.basis.rank)


def sum_scatters(
    data: Data, fit: Fit, chances: sparse.csr_array, together: int, others: Floats, runtime: Runtime
) -> Floats:
    """For each group of responses, the scatter of the pairs' scores and of their mean in each row.

    A response's scores are those of its coefficients, then any of its dispersion. `others`, which
    has a row for each pair, follows the group's last.
    """
    spread = bool(data.families.among("gaussian", "gamma").any())
    pairs, each = (chances.indptr, chances.indices, chances.data), fit.basis.rank + spread
    sums = _core.sum_scatters(_fitted(data, fit), pairs, together, spread, others, runtime)
    return _squares(sums, together * each + others.shape[1])
