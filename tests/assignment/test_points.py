"""`match_points` gives what the matrix of distances gives."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linear_sum_assignment as scipy_solver
from scipy.spatial.distance import cdist

from unshuffle import _core, match_points, solve_assignment
from unshuffle._assignment.problem import Options
from unshuffle._threads import Runtime

METRICS = ["sqeuclidean", "euclidean", "cosine"]
CLOUDS = {
    "normal": lambda r, n, m, d: (r.normal(size=(n, d)), r.normal(size=(m, d))),
    "shifted": lambda r, n, m, d: (r.normal(3, 0.5, (n, d)), r.normal(size=(m, d))),
    "far from zero": lambda r, n, m, d: (r.normal(1e7, 1e-2, (k, d)) for k in (n, m)),
    "islands": lambda r, n, m, d: (
        r.normal(1e6 * r.integers(1, 4, (k, 1)), 1, (k, d)) for k in (n, m)
    ),
    "a grid": lambda r, n, m, d: (r.integers(1, 2 + 40 // d**2 + 1, (k, d)) for k in (n, m)),
    "outliers": lambda r, n, m, d: (r.standard_cauchy((k, d)) for k in (n, m)),
    "tiny": lambda r, n, m, d: (1e-60 * r.random((k, d)) for k in (n, m)),
    "huge": lambda r, n, m, d: (1e60 * r.random((k, d)) for k in (n, m)),
}
seeds = st.integers(0, 2**32)


def distances(A, B, metric):
    """SciPy's cosine loses the digits of small angles."""
    if metric != "cosine":
        return cdist(A, B, metric)
    return cdist(*(P / np.linalg.norm(P, axis=1)[:, None] for P in (A, B)), "sqeuclidean") / 2


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("cloud", CLOUDS)
@settings(max_examples=8)
@given(seed=seeds)
def test_the_duals_prove_it_on_the_matrix(cloud, metric, seed, assert_optimal):
    rng = np.random.default_rng([seed, len(cloud), len(metric)])
    n, d = rng.choice([rng.integers(1, 99), 300, 1100]), rng.choice([1, 2, 2, 3, 4, 9, 40])
    each = rng.choice([1, 1, 1, 3, 50])
    m = max(n // each + rng.choice([0, 0, 1, -1, 200 // each]), 1)
    A, B = CLOUDS[cloud](rng, n, m, d)
    cost = distances(A, B, metric)
    price = rng.choice([None, None, *np.quantile(cost, [0.003, 0.1, 1]) / 2])
    options = {"metric": metric, "unmatched_cost": price, "capacity": each}
    start = match_points(A[::-1], B, **options) if rng.random() < 0.2 else None
    found = match_points(A, B, start=start, n_threads=2, **options)
    narrow = metric == "cosine" and (cloud in ("far from zero", "islands") or d == 1)
    assert_optimal(cost, found, price, each, digits=4 if narrow else 11)


@pytest.mark.parametrize("cloud", CLOUDS)
@pytest.mark.parametrize(
    ("n", "m", "d", "each", "share", "metric"),
    [
        (2100, 2100, 2, 1, None, "sqeuclidean"),
        (2101, 2250, 2, 1, 0.3, "euclidean"),
        (1500, 530, 1, 3, None, "euclidean"),
        (4500, 2050, 2, 2, 0.9, "sqeuclidean"),
        (400, 16400, 3, 1, None, "sqeuclidean"),
    ],
)
def test_the_tree_misses_no_pair(cloud, n, m, d, each, share, metric, rng, assert_optimal):
    A, B = CLOUDS[cloud](rng, n, m, d)
    cost = cdist(A, B, metric)
    price = share and np.quantile(cost[::50], share) / 2
    found = match_points(A, B, metric=metric, capacity=each, unmatched_cost=price)
    assert_optimal(cost, found, price, each)


@pytest.mark.parametrize("price", [None, 0.5, 1e18])
@pytest.mark.parametrize("fill", [0.9, 1, 1.1])
def test_uneven_capacities_in_a_plane(fill, price, rng, assert_optimal):
    A, B = rng.normal(0.3, 1, (2500, 2)), rng.normal(size=(2100, 2))
    capacity = rng.multinomial(round(2500 * fill), np.full(2100, 1 / 2100))
    cost = cdist(A, B, "sqeuclidean")
    found = match_points(A, B, capacity=capacity, unmatched_cost=price)
    assert_optimal(cost, found, price, capacity)
    if price == 1e18:  # which hides any fault from the duals
        assert cost[found.rows, found.cols].sum() == pytest.approx(
            match_points(A, B, capacity=capacity).cost
        )


@pytest.mark.parametrize(
    ("n", "m", "d", "each", "route"),
    [(3000, 3000, 2, 1, "multiscale"), (3000, 3000, 1, 1, "chain"), (3000, 10, 5, 300, "bins")],
)
def test_each_route_is_taken(n, m, d, each, route, rng):
    A, B = CLOUDS["shifted"](rng, n, m, d)
    options = Options(capacity=np.full(m, each))
    assert route in _core.solve_points(A, B, True, options, Runtime())[4][3]


@settings(max_examples=300)
@given(
    n=st.integers(1, 60), m=st.integers(1, 60), shift=st.floats(-2, 2), seed=seeds,
    digits=st.sampled_from([0, 1, 9]), metric=st.sampled_from(METRICS[:2]),
    price=st.sampled_from([None, None, 0.01, 0.2, 1, 50]),
)  # fmt: skip
def test_points_on_a_line(n, m, shift, digits, metric, price, seed, assert_optimal):
    """Capacities keep so few points from being multiplied out."""
    rng = np.random.default_rng(seed)
    A, B = rng.normal(size=(n, 1)).round(digits), rng.normal(shift, 1, (m, 1)).round(digits)
    capacity = rng.choice([0, 1, 1, 1, 2], m)
    found = match_points(A, B, metric=metric, capacity=capacity, unmatched_cost=price)
    assert_optimal(cdist(A, B, metric), found, price, capacity)


@pytest.mark.parametrize("m", [2000, 2999, 3000])
def test_a_long_line_needs_no_scan(m, rng):
    A, B = rng.normal(size=(3000, 1)), rng.normal(1, 1, (m, 1))
    *_, chosen, effort = _core.solve_points(A, B, False, Options(), Runtime())
    assert chosen.sum() == pytest.approx(solve_assignment(cdist(B, A)).cost, rel=1e-12)
    assert effort[:3] == (0, 0, 0)


@pytest.mark.parametrize("price", [None, 1])
@pytest.mark.parametrize("n", [3, 300])
def test_no_places(n, price, rng, assert_optimal):
    A, B = rng.random((n, 2)), rng.random((20, 2))
    cost, options = cdist(A, B, "sqeuclidean"), {"capacity": 0, "unmatched_cost": price}
    assert_optimal(cost, match_points(A, B, **options), price, 0)
    for matrix in (cost, sparse.csr_array(cost)):
        assert_optimal(cost, solve_assignment(matrix, **options), price, 0)


@pytest.mark.parametrize("metric", METRICS)
def test_the_total_is_scipys(metric, rng):
    A, B = rng.normal(size=(2, 1100, 4))
    cost = cdist(A, B, metric)
    assert match_points(A, B, metric=metric).cost == pytest.approx(cost[scipy_solver(cost)].sum())


def test_the_answer_does_not_depend_on_the_threads(rng):
    A, B = rng.integers(0, 300, (2, 5000, 2))
    np.testing.assert_equal(*(vars(match_points(A, B, n_threads=t)) for t in (1, 2)))


@pytest.mark.parametrize("shape", [(0, 0), (0, 4), (4, 0)])
def test_no_points(shape):
    found = match_points(np.ones((shape[0], 2)), np.ones((shape[1], 2)), unmatched_cost=2)
    assert (len(found.rows), found.cost, found.gap) == (0, 2 * sum(shape), 0)


def test_a_capacity_beyond_the_rows_gives_each_its_nearest(rng):
    A, B = rng.normal(size=(900, 2)), rng.normal(size=(300, 2))
    found = match_points(A, B, capacity=2**63 - 1)
    assert found.cols.tolist() == cdist(A, B).argmin(1).tolist()
    assert found.gap < 1e-10


ONES, FRAME = np.ones((3, 2)), pd.DataFrame({"x": [0, 1], "y": [5, 7]})


@pytest.mark.parametrize(
    ("A", "B", "options", "message"),
    [
        ([1, 2], ONES, {}, r"A must have a row for each point.*reshape"),
        (ONES, ONES.T, {}, "A has 2 columns and B has 3"),
        (ONES, [[1, 1], [1, np.nan]], {}, "B has nan in row 1, column 1"),
        ([[np.inf, 1]], ONES, {}, "A has inf in row 0, column 0"),
        ([["1", "2"]], ONES, {}, "A must be a dense table of real numbers"),
        (ONES * 1j, ONES, {}, "A must be a dense table of real numbers"),
        (ONES, sparse.eye(2), {}, "B must be a dense table of real numbers"),
        (np.ma.masked_equal(ONES, 1), ONES, {}, "masked"),
        (FRAME, FRAME[["y", "x"]], {}, r"B\[A.columns\]"),
        (FRAME, FRAME, {"capacity": pd.Series({1: 2, 0: 0})}, r"capacity\[B.index\]"),
        (ONES, [[1, 1], [0, 0]], {"metric": "cosine"}, "row 1 of B is all zeros"),
        (ONES, ONES, {"metric": "cityblock"}, "metric must be one of"),
        (ONES, ONES, {"capacity": [1, 2]}, r"one for each row of B \(3\)"),
        (ONES, ONES, {"capacity": [1, 1.5, 1]}, r"capacity\[1\] must be a whole number"),
        (ONES, ONES, {"capacity": -1}, "capacity must be a whole number of at least 0"),
        (ONES, ONES, {"capacity": "2"}, "capacity must be a whole number"),
        (ONES, ONES, {"start": np.zeros(3)}, "start must be an Assignment"),
        (ONES, ONES, {"start": solve_assignment(ONES)}, "start solved a 3 x 2 problem"),
    ],
)
def test_bad_input_is_named(A, B, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        match_points(A, B, **options)
