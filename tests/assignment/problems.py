"""Kinds of cost matrix, and the check of an answer against SciPy and its own duals."""

import re

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment as scipy_solver

from unshuffle import _core
from unshuffle._assignment.problem import Options
from unshuffle._runtime import Runtime

KINDS = {
    "floats": lambda r, n, m: r.normal(size=(n, m)),
    "ties": lambda r, n, m: r.integers(0, r.integers(2, 30), (n, m)).astype(float),
    "wide range": lambda r, n, m: 10 ** r.uniform(-20, 20, (n, m)),
    "huge unused": lambda r, n, m: np.where(r.random((n, m)) < 0.9, 1e32, r.random((n, m))),
    "infinities": lambda r, n, m: np.where(
        r.random((n, m)) < r.random() ** 0.2, np.inf, r.random((n, m))
    ),
    "products": lambda r, n, m: np.outer(np.arange(n), np.arange(m)) * 1.0,
    "rank one": lambda r, n, m: np.outer(r.normal(size=n), r.normal(size=m)),
    "nearly rank one": lambda r, n, m: r.normal(np.outer(r.random(n), r.random(m)), 1e-4),
    "a line": lambda r, n, m: np.abs(r.random((n, 1)) - r.random(m)) ** r.choice([0.5, 1, 2]),
    "a line with gaps": lambda r, n, m: np.where(
        r.random((n, m)) < 0.002, np.inf, (r.random((n, 1)) - r.random(m)) ** 2
    ),
    "low rank": lambda r, n, m: r.normal(size=(n, 2)) @ r.normal(size=(2, m)),
    "repeats": lambda r, n, m: r.random((9, 9))[r.integers(0, 9, n)][:, r.integers(0, 9, m)],
    "column terms": lambda r, n, m: r.random((n, m)) + 1e3 * r.random(m),
    "a best row for most columns": lambda r, n, m: (
        r.random((n, m)) + 1e3 * r.random(m) - np.eye(n, m)[r.permutation(n)] * (r.random(m) < 0.95)
    ),
    "a row term plus a column term": lambda r, n, m: r.random((n, 1)) + r.random(m),
    "terms, but for one row": lambda r, n, m: np.vstack(
        [r.random(m), r.random((n - 1, 1)) + r.random(m)]
    ),
    "terms, but for a few rows": lambda r, n, m: np.vstack(
        [r.random((3, m)), r.random((n, 1)) + r.random(m)]
    )[:n],
    "a shifted line": lambda r, n, m: np.abs(r.normal(1, 1, (n, 1)) - r.normal(size=m)),
    "a grid": lambda r, n, m: np.abs(r.normal(3, 1, (n, 1, 2)) - r.normal(0, 2, (m, 2))).sum(2),
    "ties around a planted pairing": lambda r, n, m: (
        r.integers(0, 40, (n, m)) - np.eye(n, m) * r.integers(40, 90, m) * (r.random(m) < 0.95)
    ),
    "scaled rows": lambda r, n, m: r.random((n, m)) * 10 ** r.uniform(-6, 6, (n, 1)),
}
# Chains and copies are sought first in the second range.
sizes, seeds = st.integers(1, 199) | st.integers(200, 340), st.integers(0, 2**32)


def assert_proved(cost, column_of, row_duals, col_duals, cancelled=0):
    """`cancelled` is the size of the terms that cancel in the costs, and leave their rounding."""
    rows = np.flatnonzero(column_of >= 0)
    chosen = cost[rows, column_of[rows]]
    assert len(set(column_of[rows])) == len(rows) == min(cost.shape)
    assert np.isfinite(chosen).all()
    of_costs = 1e-12 * np.abs(chosen).sum() + 1e-15 * cancelled
    rounding = of_costs + 1e-14 * (np.abs(row_duals).sum() + np.abs(col_duals).sum())
    slack = cost - (row_duals[:, None] + col_duals)
    assert slack.min() >= -rounding
    assert abs(row_duals.sum() + col_duals.sum() - chosen.sum()) <= rounding
    if cost.shape[0] != cost.shape[1]:
        assert max(row_duals, col_duals, key=len).max() <= 0
    # Given those, no optimum has a pair with more slack than this, and SciPy is quick without them.
    best = cost[scipy_solver(np.where(slack <= (len(rows) + 2) * rounding, cost, np.inf))]
    assert abs(chosen.sum() - best.sum()) <= 1e-12 * np.abs(best).sum() + 1e-15 * cancelled


def assert_solves_dense(cost, auction=False):
    try:
        *solution, _, effort = _core.solve_dense(
            cost, 1.0, Options(always_auction=auction), Runtime()
        )
    except ValueError as error:
        with pytest.raises(ValueError, match=f"^{re.split('[.:]', str(error))[0]}$"):
            scipy_solver(cost)
        return None
    assert_proved(cost, *solution)
    assert effort[1] > 0 or not auction
    return effort
