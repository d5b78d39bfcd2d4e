"""The optimal cost is SciPy's and the duals prove it, on every path through the solver."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment as scipy_solver

from unshuffle import _core, solve_assignment
from unshuffle._inputs.blocks import Blocks
from unshuffle._pairs import Side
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
    "low rank": lambda r, n, m: r.normal(size=(n, 2)) @ r.normal(size=(2, m)),
    "repeats": lambda r, n, m: r.random((9, 9))[r.integers(0, 9, n)][:, r.integers(0, 9, m)],
    "column terms": lambda r, n, m: r.random((n, m)) + 1e3 * r.random(m),
    "scaled rows": lambda r, n, m: r.random((n, m)) * 10 ** r.uniform(-6, 6, (n, 1)),
}
sizes, seeds = st.integers(1, 330), st.integers(0, 2**32)


def assert_proved(cost, column_of, row_duals, col_duals):
    rows = np.flatnonzero(column_of >= 0)
    chosen, best = cost[rows, column_of[rows]], cost[scipy_solver(cost)]
    assert len(set(column_of[rows])) == len(rows) == min(cost.shape)
    rounding = 1e-12 * np.abs(best).sum()
    assert abs(chosen.sum() - best.sum()) <= rounding
    rounding += 1e-14 * (np.abs(row_duals).sum() + np.abs(col_duals).sum())
    assert (row_duals[:, None] + col_duals - cost).max() <= rounding
    assert abs(row_duals.sum() + col_duals.sum() - best.sum()) <= rounding
    if cost.shape[0] != cost.shape[1]:
        assert max(row_duals, col_duals, key=len).max() <= 0


@pytest.mark.parametrize("kind", KINDS)
@given(n=sizes, m=sizes, square=st.booleans(), auction=st.booleans(), seed=seeds)
def test_dense_costs(kind, n, m, square, auction, seed):
    cost = KINDS[kind](np.random.default_rng(seed), n, n if square else m)
    try:
        scipy_solver(cost)
    except ValueError:
        with pytest.raises(ValueError, match="infeasible"):
            _core.solve_dense(cost, 1.0, auction, Runtime())
        return
    *solution, (_, bids, _) = _core.solve_dense(cost, 1.0, auction, Runtime())
    assert_proved(cost, *solution)
    assert bids > 0 or not auction


@settings(max_examples=150)
@given(
    n=sizes, m=sizes, square=st.booleans(), rank=st.integers(0, 20), seed=seeds,
    kinds=st.sampled_from([2, 15, 10**6]), scale=st.sampled_from([1e-30, 1, 1e25]),
    outliers=st.booleans(), auction=st.booleans(),
)  # fmt: skip
def test_factored_costs(n, m, square, rank, seed, kinds, scale, outliers, auction):
    rng, m = np.random.default_rng(seed), n if square else m

    def side(rows):
        table = rng.normal(3, 1, size=(min(kinds, rows), rank + 1))
        table *= np.exp(rng.normal(0, 3 * outliers, (len(table), 1)))
        table = table[rng.integers(0, kinds, rows) if kinds < rows else slice(None)]
        return Side.of(table[:, 1:] * scale, table[:, 0] * scale**2)

    left, right, blocks = side(n), side(m), Blocks.single(m, n)
    cost = left.term[:, None] + right.term + left.factors @ right.factors.T
    found = _core.solve_factored(
        left, right, blocks.y_groups, blocks.x_groups, None, auction, Runtime()
    )
    assert_proved(cost, *found[:3])


def test_the_float32_filter_loses_no_difference_below_its_precision(rng):
    left, right = (
        Side.of(rng.integers(0, 3, (700, 4)) + 1e-9 * rng.random((700, 4))) for _ in "lr"
    )
    blocks = Blocks.single(700, 700)
    found = _core.solve_factored(
        left, right, blocks.y_groups, blocks.x_groups, None, False, Runtime(2)
    )
    assert_proved(left.factors @ right.factors.T, *found[:3])


@pytest.mark.parametrize("shape", [(40, 40), (200, 260), (260, 200)])
def test_maximising_reverses_the_proof(shape, rng):
    cost = rng.random(shape)
    found = solve_assignment(cost, maximize=True)
    assert found.cost == pytest.approx(cost[scipy_solver(cost, True)].sum(), rel=1e-13)
    assert (found.row_duals[:, None] + found.col_duals - cost).min() > -1e-13
    assert found.gap < 1e-11
