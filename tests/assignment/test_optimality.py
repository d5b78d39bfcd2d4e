"""On any stored matrix the optimal cost is SciPy's, and the duals prove it."""

import numpy as np
import pytest
from assignment.problems import KINDS, assert_solves_dense, seeds, sizes
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linear_sum_assignment as scipy_solver

from unshuffle import _core, linear_sum_assignment, solve_assignment
from unshuffle._assignment.problem import Options
from unshuffle._runtime import Runtime


@pytest.mark.parametrize("kind", KINDS)
@given(n=sizes, m=sizes, square=st.booleans(), auction=st.booleans(), seed=seeds)
def test_dense_costs(kind, n, m, square, auction, seed):
    assert_solves_dense(KINDS[kind](np.random.default_rng(seed), n, n if square else m), auction)


def draw_price(rng, cost):
    """None, or half a limit that is tight, that binds for a few rows, or that never does."""
    finite = np.r_[cost[np.isfinite(cost)], 1]
    return [None, *np.quantile(finite, [0.002, 0.02, 0.2, 0.6, 1]) / 2][rng.integers(6)]


def draw_start(rng, cost, price):
    """The answer to a similar problem, or to one that has nothing to do with this."""
    similar = np.where(np.isfinite(cost) & (rng.random(len(cost))[:, None] > 0.03), cost, 1)
    other = (
        similar if rng.random() < 0.6 else rng.normal(size=cost.shape) * 10.0 ** rng.normal(0, 5)
    )
    return solve_assignment(other, unmatched_cost=price)


@pytest.mark.parametrize("kind", KINDS)
@given(n=sizes, spare=st.sampled_from([0, 1, -1, 3, 25, 90]), warm=st.booleans(), seed=seeds)
def test_every_shape_limit_and_start(kind, n, spare, warm, seed, assert_optimal):
    rng = np.random.default_rng(seed)
    cost = KINDS[kind](rng, n, max(n + spare, 1))
    cost[np.diag_indices(min(cost.shape))] = np.nan_to_num(cost.diagonal(), posinf=1)
    price = draw_price(rng, cost)
    start = draw_start(rng, cost, price) if warm else None
    assert_optimal(cost, solve_assignment(cost, unmatched_cost=price, start=start), price)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=4)
@given(spare=st.sampled_from([0, 1, -7, 150, 400]), warm=st.booleans(), seed=seeds)
def test_matrices_too_large_for_the_cache(kind, spare, warm, seed, assert_optimal):
    rng = np.random.default_rng([seed, len(kind)])
    cost = KINDS[kind](rng, 900, 900 + spare)
    cost[np.diag_indices(min(cost.shape))] = np.nan_to_num(cost.diagonal(), posinf=1)
    price = draw_price(rng, cost[::9])
    start = draw_start(rng, cost, price) if warm else None
    assert_optimal(cost, solve_assignment(cost, unmatched_cost=price, start=start), price)


@pytest.mark.parametrize("kind", KINDS)
@given(n=sizes, each=st.sampled_from([1, 2, 5, 40]), fill=st.floats(0.6, 1.5), seed=seeds)
def test_a_capacity_is_a_repeated_column(kind, n, each, fill, seed, assert_optimal):
    rng = np.random.default_rng(seed)
    cost = KINDS[kind](rng, n, max(n // each, 1))
    places = round(n * rng.choice([1, fill]))
    capacity = rng.multinomial(places, rng.dirichlet(np.full(cost.shape[1], 3)))
    price, given = draw_price(rng, cost), cost
    if rng.random() < 0.3:
        listed = np.isfinite(cost).nonzero()
        given = sparse.coo_array((cost[listed], listed), cost.shape)
    try:
        repeated = solve_assignment(cost.repeat(capacity, 1), unmatched_cost=price)
    except ValueError:
        with pytest.raises(ValueError, match="infeasible"):
            solve_assignment(given, capacity=capacity)
        return
    start = draw_start(rng, cost, price) if rng.random() < 0.3 else None
    found = solve_assignment(given, capacity=capacity, unmatched_cost=price, start=start)
    assert_optimal(cost, found, price, capacity)
    assert found.cost == pytest.approx(repeated.cost, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("kind", ["floats", "ties", "wide range", "infinities", "low rank"])
@given(
    n=st.integers(260, 400), m=st.integers(260, 400), square=st.booleans(),
    few=st.integers(1, 45), many=st.sampled_from([40, 100, 400]), flip=st.booleans(), seed=seeds,
)  # fmt: skip
def test_few_distinct_rows_or_columns(kind, n, m, square, few, many, flip, seed):
    rng, m = np.random.default_rng(seed), n if square else m
    rows = rng.choice(few, n, p=rng.dirichlet(np.ones(few)))
    cost = KINDS[kind](rng, few, many)[rows][:, rng.permutation(m) % many]
    assert_solves_dense(np.ascontiguousarray(cost.T if flip else cost))


@given(n=st.integers(200, 260), spare=st.sampled_from([0, 1, 90]), seed=seeds)
def test_a_chain_with_one_flaw_is_not_trusted(n, spare, seed):
    """The flaw is the last digit of whole numbers that are large."""
    rng = np.random.default_rng(seed)
    cost = 2**44 + np.abs(rng.integers(500, 1500, (n, 1)) - rng.integers(0, 1000, n + spare))
    cost[rng.integers(n), rng.integers(n)] -= 1
    assert cost[linear_sum_assignment(cost)].sum() == cost[scipy_solver(cost - 2**44)].sum()


@given(
    n=sizes, m=sizes, square=st.booleans(), dtype=st.sampled_from(list("?bBhHiIlLf")),
    maximize=st.booleans(), order=st.sampled_from("CF"), seed=seeds,
)  # fmt: skip
@settings(max_examples=200)
def test_every_type_gives_what_its_float64_copy_gives(n, m, square, dtype, maximize, order, seed):
    rng, shape, dtype = np.random.default_rng(seed), (n, n if square else m), np.dtype(dtype)
    cost = np.frombuffer(rng.bytes(shape[0] * shape[1] * dtype.itemsize), dtype).reshape(shape)
    if dtype.kind in "bf":
        cost = (rng.normal(size=shape) * (rng.random(shape) < 0.7)).astype(dtype)
    cost = np.asarray(cost, order=order)
    ours, wide = (solve_assignment(c, maximize=maximize) for c in (cost, cost.astype(float)))
    np.testing.assert_equal(vars(ours), vars(wide))


def test_rows_that_differ_in_one_entry_are_not_taken_for_copies(rng):
    for _ in range(20):
        cost = rng.random((5, 300))[rng.integers(0, 5, 300)]
        cost[rng.integers(300), rng.integers(300)] = -7
        assert_solves_dense(cost)


@pytest.mark.parametrize("bad", [np.nan, -np.inf])
@pytest.mark.parametrize("column", [0, 200, 402])
def test_an_invalid_entry_is_found_when_column_minima_settle_everything(bad, column, rng):
    for row in range(0, 403, 67):
        cost = 1e3 * rng.random(403) - np.eye(403)
        cost[row, column] = bad
        with pytest.raises(ValueError, match="invalid numeric"):
            _core.solve_dense(cost, 1.0, Options(), Runtime())


@pytest.mark.parametrize("shape", [(40, 40), (280, 340), (340, 280)])
def test_maximising_reverses_the_proof(shape, rng):
    cost = rng.random(shape)
    found = solve_assignment(cost, maximize=True)
    assert found.cost == pytest.approx(cost[scipy_solver(cost, True)].sum(), rel=1e-13)
    assert (found.row_duals[:, None] + found.col_duals - cost).min() > -1e-13
    assert found.gap < 1e-11
