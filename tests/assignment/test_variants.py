"""Sparse matrices, rows and columns that may stay out, and many matrices at once."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linear_sum_assignment as scipy_solver
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from unshuffle import _core, linear_sum_assignment, solve_assignment, solve_assignments
from unshuffle._assignment.problem import Options
from unshuffle._runtime import Runtime

sizes = st.integers(0, 12) | st.integers(13, 150)


def with_ways_out(cost, price):
    """The textbook square problem, in which each row and column has a partner of its own."""
    n, m = cost.shape
    own = (np.where(np.eye(size), price, np.inf) for size in (n, m))
    return np.block([[cost, next(own)], [next(own), np.zeros((m, n))]])


@settings(max_examples=400)
@given(
    n=sizes, m=sizes, square=st.booleans(), density=st.sampled_from([0.03, 0.3, 1]),
    price=st.sampled_from([None, -1, 0, 0.5, 2, 1000]), whole=st.booleans(),
    form=st.sampled_from([None, None, "csr", "csc", "coo"]), sign=st.sampled_from([1, -1]),
    seed=st.integers(0, 2**32),
)  # fmt: skip
def test_the_optimum_is_scipys_and_the_duals_prove_it(
    n, m, square, density, price, whole, sign, form, seed
):
    rng, m = np.random.default_rng(seed), n if square else m
    cost = rng.normal(1, 3, (n, m)).round(0 if whole else 15)
    cost[rng.random((n, m)) > density] = np.inf
    given = sign * cost
    if form:
        places = np.isfinite(cost).nonzero()
        given = sparse.coo_array((given[places], places), (n, m)).asformat(form)
    options = {"maximize": sign < 0, "unmatched_cost": None if price is None else sign * price}
    whole_problem = cost if price is None else with_ways_out(cost, price)
    try:
        best = whole_problem[scipy_solver(whole_problem)].sum()
    except ValueError:
        with pytest.raises(ValueError, match="infeasible"):
            solve_assignment(given, **options)
        return
    found = solve_assignment(given, **options)
    assert len(set(found.rows)) == len(set(found.cols)) == len(found.rows)
    total = cost[found.rows, found.cols].sum() + (price or 0) * (n + m - 2 * len(found.rows))
    u, v = sign * found.row_duals, sign * found.col_duals
    np.testing.assert_allclose([total, sign * found.cost, u.sum() + v.sum()], best, atol=1e-8)
    assert (u[:, None] + v <= cost + 1e-9).all()
    assert found.gap < 1e-8
    if price is not None:
        assert (np.r_[u, v] <= price + 1e-9).all()
    elif n != m:
        assert (max(u, v, key=len) <= 0).all()


@pytest.mark.parametrize("price", [None, 0.1, 50])
@pytest.mark.parametrize("spare", [0, 40])
def test_a_long_sparse_matrix(price, spare, rng):
    n = 4000
    rows, columns = np.repeat(np.arange(n), 8), rng.integers(0, n + spare, 8 * n)
    columns[::8] = np.arange(n)
    cost = sparse.csr_array((rng.random(8 * n), (rows, columns)), (n, n + spare)).tocoo()
    found = solve_assignment(cost, unmatched_cost=price)
    assert (found.row_duals[cost.row] + found.col_duals[cost.col] - cost.data).max() < 1e-10
    assert np.r_[found.row_duals, found.col_duals].max() <= (price or np.inf) + 1e-10
    assert len(set(found.cols)) == len(found.rows)
    assert found.gap < 1e-8


@pytest.mark.parametrize(("spare", "limit"), [(2, np.inf), (0, 100), (0, 0.7), (-300, 5)])
def test_long_paths_among_spare_columns_get_the_auction(spare, limit, rng):
    n = 3000
    rows, columns = np.repeat(np.arange(n), 20), rng.integers(0, n + spare, 20 * n)
    cost = sparse.csr_array((rng.random(20 * n), (rows, columns)), (n, n + spare))
    *_, effort = _core.solve_sparse(
        cost.indptr, cost.indices, cost.data, n + spare, 1, Options(limit), Runtime()
    )
    assert effort[1] > 0
    found = solve_assignment(cost, unmatched_cost=limit / 2 if limit < np.inf else None)
    wide = sparse.hstack([cost, sparse.eye_array(n) * min(limit, 1e3)], "csr")
    best = wide[min_weight_full_bipartite_matching(wide)].sum()
    assert found.cost == pytest.approx(best + (spare * limit / 2 if limit < np.inf else 0))
    pairs = cost.tocoo()
    assert (found.row_duals[pairs.row] + found.col_duals[pairs.col] - pairs.data).max() < 1e-10
    assert np.r_[found.row_duals, found.col_duals].max() <= limit / 2 + 1e-10
    assert found.gap < 1e-8


def test_repeated_sparse_entries_add_up_and_the_input_is_left_alone():
    cost = sparse.csr_array(([2.0, 3, 2, 0], [1, 0, 1, 1], [0, 3, 4]), (2, 2))
    assert solve_assignment(cost, maximize=True, unmatched_cost=-0.1).cost == 3.8
    assert cost.indices.tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve_assignment(sparse.eye(2) * np.nan), "invalid numeric"),
        (lambda: solve_assignment([[np.nan]], unmatched_cost=1), "invalid numeric"),
        (lambda: solve_assignment(sparse.eye(2) * 1e308), "scale them down"),
        (lambda: solve_assignment(sparse.csr_array(([1], [7], [0, 1]), (1, 2))), "ind"),
        (lambda: solve_assignment([[1]], unmatched_cost=np.nan), "unmatched_cost"),
        (lambda: solve_assignment(np.ma.masked_equal([[1, 2]], 1)), r"filled\(np.inf\)"),
        (
            lambda: solve_assignment(
                pd.DataFrame({"a": [1], "b": [2]}), capacity=pd.Series({"b": 1, "a": 0})
            ),
            r"capacity\[cost.columns\]",
        ),
        (lambda: linear_sum_assignment(sparse.eye(2)), "goes to unshuffle.solve_assignment"),
        (lambda: solve_assignments(np.eye(2)), "costs is one matrix"),
        (lambda: solve_assignments([[1, 2]]), r"costs\[0\]: expected a matrix"),
        (lambda: solve_assignments([[[1]], [[np.inf]], [[np.nan]]]), r"costs\[1\]: .* infeasible"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("options", [{}, {"maximize": True}, {"unmatched_cost": 0.1}])
def test_many_matrices_give_what_each_gives(options, rng):
    stack = rng.random((300, 24, 20), np.float32)
    ragged = [rng.random(rng.integers(0, 30, 2)) for _ in range(50)]
    for costs in (stack, stack.transpose(0, 2, 1)[::-1], stack.astype(">f8")[:5], ragged, []):
        solved = solve_assignments(costs, n_threads=2, **options)
        assert len(solved) == len(costs)
        for found, columns, cost in zip(solved, solved.column_of, costs, strict=True):
            np.testing.assert_equal(vars(found), vars(solve_assignment(cost, **options)))
            assert columns[columns >= 0].tolist() == found.cols.tolist()


@pytest.mark.parametrize("shape", [(3, 3), (2, 4), (4, 2)])
def test_the_diagonal_format_keeps_its_stored_zeros(shape):
    costs = np.where(np.eye(*shape), 0.0, 5.0)
    stored = sparse.coo_array((costs.ravel(), np.indices(shape).reshape(2, -1))).todia()
    assert solve_assignment(stored).cost == 0


@pytest.mark.parametrize("shape", [(7, 7), (5, 9), (30, 4), (0, 3)])
@pytest.mark.parametrize(
    "options",
    [{}, {"unmatched_cost": 0.2, "n_threads": 1}, {"unmatched_cost": -1, "maximize": True}],
)
def test_a_small_array_gives_what_its_list_gives(shape, options, rng):
    """The first is answered without entering Python."""
    cost = rng.normal(size=shape)
    quick = solve_assignment(cost, **options)
    np.testing.assert_equal(vars(quick), vars(solve_assignment(cost=cost, **options)))
    np.testing.assert_equal(vars(quick), vars(pickle.loads(pickle.dumps(quick))))


@pytest.mark.parametrize(
    "options",
    [
        {"n_threads": 0},
        {"n_threads": True},
        {"unmatched_cost": np.inf},
        {"unmatched_cost": True},
        {"limit": 1},
    ],
)
def test_a_small_array_has_its_options_checked_too(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        solve_assignment(np.eye(2), **options)


@pytest.mark.parametrize("spare", [0, 50])
def test_a_long_sparse_matrix_with_no_matching_is_refused(spare, rng):
    n = 20_000
    rows = np.repeat(np.arange(n), 3)
    columns = (rows + np.tile([0, 1, 2], n)) % (n - 1)
    cost = sparse.csr_array((rng.random(3 * n), (rows, columns)), (n, n + spare))
    with pytest.raises(ValueError, match="infeasible"):
        solve_assignment(cost)


@pytest.mark.parametrize("form", [np.array, list, sparse.csr_array])
@pytest.mark.parametrize(
    ("cost", "keywords", "message"),
    [
        ([[1, np.inf], [2, np.inf]], {}, "infeasible: column 1 has no .* With unmatched_cost"),
        ([[1, np.inf, 1], [np.inf] * 3], {}, "infeasible: row 1 has no allowed pair"),
        ([[1, np.inf, np.inf]] * 2, {}, "infeasible. With"),
        ([[np.inf, np.inf, 1]] * 3, {"capacity": [0, 1, 1]}, "infeasible: column 1"),
        ([[1, 2], [np.nan, 3]], {}, "nan in row 1, column 0. To forbid a pair, give it inf"),
        ([[1, np.inf], [2, 3]], {"maximize": True}, "inf in row 0, column 1. .* give it -inf"),
        ([[1.0]], {"unmatched_cost": np.inf}, "pass None"),
    ],
)
def test_errors_give_the_place_and_the_remedy(form, cost, keywords, message):
    with pytest.raises(ValueError, match=message):
        solve_assignment(form(cost), **keywords)


@pytest.mark.parametrize("n", [3, 600])
def test_the_place_of_an_invalid_entry_is_the_callers(n):
    cost = np.ones((n + 1, n))
    cost[n, 1] = -np.inf
    for order in (cost, np.asfortranarray(cost)):
        with pytest.raises(ValueError, match=f"-inf in row {n}, column 1"):
            solve_assignment(order)
    with pytest.raises(ValueError, match=rf"costs\[1\]: .* in row {n}, column 1"):
        solve_assignments([np.eye(2), cost])
    cost[n, 1] = 1e300
    with pytest.raises(ValueError, match=f"row {n}, column 1; scale them down$"):
        solve_assignment(sparse.csr_array(cost))


def test_a_wrong_keyword_names_the_public_function():
    with pytest.raises(TypeError, match=r"^solve_assignment\(\)"):
        solve_assignment([[1]], cost_limit=1)


def test_column_of_marks_the_rows_that_stay_out():
    found = solve_assignment([[9, 9], [9, 1], [1, 9]], unmatched_cost=2)
    assert found.column_of.tolist() == [-1, 1, 0]
