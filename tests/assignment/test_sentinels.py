"""Huge entries that must be used cost the other pairs no precision."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linear_sum_assignment as scipy_solver
from scipy.spatial.distance import cdist

from unshuffle import _core, linear_sum_assignment, match_points, solve_assignment
from unshuffle._assignment.problem import Options
from unshuffle._threads import Runtime

huge = st.sampled_from([1e9, 1e15, 1e18, 1e30, float(np.finfo(np.float32).max), 1e308])
sizes, seeds = st.integers(2, 40) | st.integers(41, 260), st.integers(0, 2**32)


def assert_best_of_the_rest(cost, gated, pairs):
    """A gate that outweighs all the other costs together gives the same order of pairings."""
    moderate = np.where(gated, 1e4, cost)
    assert gated[pairs].sum() == gated[best := scipy_solver(moderate)].sum()
    rest = np.where(gated, 0, cost)
    assert rest[pairs].sum() == pytest.approx(rest[best].sum(), abs=1e-9)


@settings(max_examples=400)
@given(
    n=sizes, spare=st.sampled_from([0, 0, 1, -1, 9]), rows=st.sampled_from([0, 1, 3]),
    columns=st.sampled_from([0, 1, 3, 12]), share=st.sampled_from([0, 0, 0.9, 0.99]), gate=huge,
    overlaps=st.booleans(), sign=st.sampled_from([1, -1]), seed=seeds,
)  # fmt: skip
def test_gated_rows_columns_and_pairs(n, spare, rows, columns, share, gate, overlaps, sign, seed):
    rng = np.random.default_rng(seed)
    cost = cdist(rng.random((n, 2)), rng.random((n + spare, 2)))
    cost = np.minimum(cost - 0.1, 0) if overlaps else cost
    gated = rng.random(cost.shape) < share
    gated[rng.integers(0, n, rows)] = gated[:, rng.integers(0, n + spare, columns)] = True
    pairs = linear_sum_assignment(sign * np.where(gated, gate, cost), sign < 0)
    assert_best_of_the_rest(cost, gated, pairs)


@pytest.mark.parametrize(
    ("gate", "limit"), [(0, np.inf), (1e3, np.inf), (1e18, np.inf), (1e3, 1e6), (1e3, 0)]
)
@given(n=st.integers(200, 300), spare=st.sampled_from([0, 1, 60]), seed=seeds)
@settings(max_examples=10)
def test_a_hard_matrix_that_is_mostly_gated_is_solved_as_sparse(
    gate, limit, n, spare, seed, assert_optimal
):
    rng = np.random.default_rng(seed)
    near = cdist(rng.normal(3, 0.5, (n, 2)), rng.normal(size=(n + spare, 2)), "sqeuclidean")
    near -= np.quantile(near, 0.05)
    cost, price = np.where(near < 0, near, gate), limit / 2 if limit < np.inf else None
    found = solve_assignment(cost, unmatched_cost=price)
    assert_optimal(cost, found, price)
    if gate == 1e18:
        assert_best_of_the_rest(near, near >= 0, (found.rows, found.cols))
        routes = _core.solve_dense(cost, 1.0, Options(), Runtime())[4][3]
        assert ("ceiling" in routes, "refinement" in routes) == (True, False)


@pytest.mark.parametrize(
    ("outlier", "sparse_will_do"), [(1e18, True), (1e19, False), (1e12, False)]
)
def test_a_second_gate_is_not_taken_for_the_ceiling(outlier, sparse_will_do, rng):
    cost, gated = rng.random((150, 150)), rng.random((150, 150)) < 0.99
    gated[7] = True
    given = np.where(gated, 1e18, cost)
    given[7] = outlier
    column_of, *_, effort = _core.solve_dense(given, 1.0, Options(), Runtime())
    assert_best_of_the_rest(cost, gated, (np.arange(150), column_of))
    assert ("refinement" not in effort[3]) == sparse_will_do


@settings(max_examples=300)
@given(
    n=st.sampled_from([12, 30, 100]), lower=st.sampled_from([1e9, 1e12, 1e14]),
    form=st.sampled_from([np.array, sparse.csr_array]), seed=seeds,
)  # fmt: skip
def test_a_second_gate_hides_no_digits(n, lower, form, seed):
    """Few pairs are near, so the many at the lower gate look like a smooth spread toward zero."""
    rng = np.random.default_rng(seed)
    near = cdist(rng.random((n, 2)), rng.random((n, 2)))
    alike, far = rng.integers(4, size=(n, 1)) == rng.integers(4, size=n), near > 0.3 / n**0.5
    found = solve_assignment(form(np.where(far, np.where(alike, lower, 1e18), near)))
    pairs, moderate = (found.rows, found.cols), np.where(far, np.where(alike, 100, 1e5), near)
    assert moderate[pairs].sum() == pytest.approx(moderate[scipy_solver(moderate)].sum(), abs=1e-6)


@given(n=sizes, seed=seeds)
def test_each_row_and_column_may_have_a_gate_of_its_own(n, seed):
    rng = np.random.default_rng(seed)
    plain = rng.random((n, n))
    cost, lines = plain.copy(), rng.choice(n, min(n, 4), replace=False)
    plain[lines], cost[lines] = 0, 10 ** rng.uniform(9, 30, (len(lines), 1))
    for order in (np.asarray, np.transpose):
        pairs = linear_sum_assignment(np.ascontiguousarray(order(cost)))
        assert order(plain)[pairs].sum() == pytest.approx(plain[scipy_solver(plain)].sum())


@pytest.mark.parametrize("stored", [True, False])
@given(n=sizes, m=sizes, price=st.sampled_from([1e9, 1e18, 1e30]), seed=seeds)
def test_a_huge_price_gives_the_best_of_the_largest_pairings(
    stored, n, m, price, seed, assert_optimal
):
    rng = np.random.default_rng(seed)
    cost, gated = rng.random((n, m)), rng.random((n, m)) > 2 / m
    given = np.where(gated, np.inf, cost) if stored else sparse.csr_array(cost * ~gated)
    found = solve_assignment(given, unmatched_cost=price)
    assert_optimal(np.where(gated, np.inf, cost), found, price)
    best = scipy_solver(np.where(gated, 1e4, cost))
    assert cost[found.rows, found.cols].sum() == pytest.approx((cost * ~gated)[best].sum())


def test_a_huge_price_that_nobody_pays_leaves_the_duals_their_digits(rng):
    cost = rng.random((50, 50))
    found = solve_assignment(cost, unmatched_cost=1e30)
    assert (found.row_duals[:, None] + found.col_duals - cost).max() < 1e-14
    assert found.gap < 1e-13


def test_a_huge_price_with_too_few_places(rng):
    A, B = rng.random((90, 2)), rng.random((20, 2))
    found = match_points(A, B, capacity=3, unmatched_cost=1e30)
    assert found.cols.tolist() == match_points(A, B, capacity=3).cols.tolist()


@given(
    n=st.integers(40, 80), columns=st.integers(0, 2), gate=st.sampled_from([1e18, 1e30]),
    closed=st.booleans(), seed=seeds,
)  # fmt: skip
def test_gates_with_capacities(n, columns, gate, closed, seed, assert_optimal):
    rng = np.random.default_rng(seed)
    cost, gated = rng.random((n, 12)), np.zeros((n, 12), bool)
    gated[[3, 7]] = gated[:, :columns] = True
    capacity = np.r_[np.full(11, 5), 0 if closed else n - 55 if n > 70 else 5]
    found = solve_assignment(np.where(gated, gate, cost), capacity=capacity)
    assert_optimal(np.where(gated, gate, cost), found, None, capacity)
    best, rest = solve_assignment(np.where(gated, 1e3, cost), capacity=capacity), cost * ~gated
    assert rest[found.rows, found.cols].sum() == pytest.approx(rest[best.rows, best.cols].sum())


@settings(max_examples=300)
@given(
    n=sizes, spare=st.sampled_from([0, 0, 1, -1, 9]), gate=st.sampled_from([1e9, 1e18, 1e280]),
    share=st.sampled_from([0, 0.5, 0.95]), price=st.sampled_from([None, None, 2**10]),
    each=st.sampled_from([None, None, 2]), seed=seeds,
)  # fmt: skip
def test_gates_stored_in_a_sparse_matrix(n, spare, gate, share, price, each, seed):
    """The price is in gates, so it is always better to use one than to stay out."""
    rng, m = np.random.default_rng(seed), max((n + spare) // (each or 1), 1)
    cost, gated = rng.random((n, m)), rng.random((n, m)) < share
    gated[rng.integers(0, n, 2)] = gated[:, rng.integers(0, m, rng.integers(3))] = True
    listed = rng.random((n, m)) < 6 / m
    listed[np.arange(n), np.arange(n) % m] = True
    found = solve_assignment(
        sparse.csr_array(np.where(gated, gate, cost) * listed),
        capacity=each, unmatched_cost=price and price * gate,
    )  # fmt: skip
    moderate = solve_assignment(
        np.where(listed, np.where(gated, 1e4, cost), np.inf),
        capacity=each, unmatched_cost=price and price * 1e4,
    )  # fmt: skip
    ours, best = ((own.rows, own.cols) for own in (found, moderate))
    assert gated[ours].sum() == gated[best].sum()
    assert (cost * ~gated)[ours].sum() == pytest.approx((cost * ~gated)[best].sum(), abs=1e-9)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_huge_rewards_do_not_hide_the_price_of_staying_out(form):
    for seed in range(300):
        rng = np.random.default_rng(seed)
        cost, rewarded = rng.random((20, 20)), rng.random((20, 20)) < 0.7
        listed = rng.random((20, 20)) < 0.25
        given = np.where(listed, np.where(rewarded, -1e30, cost), np.inf)
        found = solve_assignment(form(given), unmatched_cost=0.2)
        gains = np.where(rewarded, -1e4, np.minimum(cost - 0.4, 0)) * listed
        best = gains[scipy_solver(gains)].sum()
        assert gains[found.rows, found.cols].sum() == pytest.approx(best, abs=1e-8)
