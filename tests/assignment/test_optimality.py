"""The optimal cost is SciPy's and the duals prove it, on every path through the solver."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linear_sum_assignment as scipy_solver

from unshuffle import _core, linear_sum_assignment, solve_assignment
from unshuffle._assignment.problem import Options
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
    chosen, best = cost[rows, column_of[rows]], cost[scipy_solver(cost)]
    assert len(set(column_of[rows])) == len(rows) == min(cost.shape)
    rounding = 1e-12 * np.abs(best).sum() + 1e-15 * cancelled
    assert abs(chosen.sum() - best.sum()) <= rounding
    rounding += 1e-14 * (np.abs(row_duals).sum() + np.abs(col_duals).sum())
    assert (row_duals[:, None] + col_duals - cost).max() <= rounding
    assert abs(row_duals.sum() + col_duals.sum() - best.sum()) <= rounding
    if cost.shape[0] != cost.shape[1]:
        assert max(row_duals, col_duals, key=len).max() <= 0


def assert_solves_dense(cost, auction=False):
    try:
        scipy_solver(cost)
    except ValueError:
        with pytest.raises(ValueError, match="infeasible"):
            _core.solve_dense(cost, 1.0, Options(always_auction=auction), Runtime())
        return None
    *solution, _, effort = _core.solve_dense(cost, 1.0, Options(always_auction=auction), Runtime())
    assert_proved(cost, *solution)
    assert effort[1] > 0 or not auction
    return effort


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


@pytest.mark.filterwarnings("ignore:the answer uses a stored cost")  # true of the widest kinds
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


@pytest.mark.parametrize(
    ("kind", "shape", "routes"),
    [
        ("floats", (150, 150), {"dense paths"}),
        ("column terms", (150, 150), {"column minima"}),
        ("ties around a planted pairing", (1000, 1000), {"column minima"}),
        ("rank one", (40, 40), {"chain"}),
        ("a shifted line", (250, 700), {"chain"}),
        ("repeats", (250, 250), {"copies"}),
        ("low rank", (400, 400), {"dense auction"}),
        ("floats", (1250, 1250), {"shortlists"}),
        ("floats", (1250, 1300), {"shortlists"}),
        ("terms, but for a few rows", (1250, 1250), {"shortlists", "dense paths"}),
    ],
)
def test_each_route_is_taken(kind, shape, routes, rng):
    assert routes <= set(assert_solves_dense(KINDS[kind](rng, *shape))[3])


@pytest.mark.parametrize("n", [400, 1200])
@pytest.mark.parametrize(("spare", "limit"), [(1, np.inf), (120, np.inf), (0, 1e3), (0, 12)])
def test_a_hard_matrix_gets_the_auction_in_every_form(n, spare, limit, rng):
    cost = ((rng.normal(2, 0.5, (n, 1, 2)) - rng.normal(size=(n + spare, 2))) ** 2).sum(2)
    _, bids, steps, _ = _core.solve_dense(cost, 1.0, Options(limit), Runtime())[4]
    assert bids > 0
    assert steps < n * n / 8  # paths alone take about n / 3 a row


def test_a_start_spares_the_auction(rng):
    cost = KINDS["low rank"](rng, 400, 400)
    *_, duals, _, cold = _core.solve_dense(cost, 1.0, Options(), Runtime())
    warm = _core.solve_dense(cost, 1.0, Options(prices=-duals), Runtime())[4]
    assert cold[1] > warm[1] == 0
    assert warm[2] < cold[2]


@given(shift=st.floats(0, 8), spare=st.sampled_from([0, 150]), seed=seeds)
def test_a_line_is_walked_however_little_its_sides_overlap(shift, spare, seed):
    rng = np.random.default_rng(seed)
    cost = np.abs(rng.normal(shift, 1, (200, 1)) - rng.normal(size=200 + spare))
    _, bids, _, routes = assert_solves_dense(cost)
    assert "chain" in routes or shift < 1  # which may be easy enough without
    assert bids == 0


@given(n=st.integers(200, 260), spare=st.sampled_from([0, 1, 90]), seed=seeds)
def test_a_chain_with_one_flaw_is_not_trusted(n, spare, seed):
    """The flaw is the last digit of whole numbers that are large."""
    rng = np.random.default_rng(seed)
    cost = 2**44 + np.abs(rng.integers(500, 1500, (n, 1)) - rng.integers(0, 1000, n + spare))
    cost[rng.integers(n), rng.integers(n)] -= 1
    assert cost[linear_sum_assignment(cost)].sum() == cost[scipy_solver(cost - 2**44)].sum()


@given(share=st.sampled_from([0.1, 0.5, 0.9]), seed=seeds)
def test_huge_columns_do_not_hide_the_disorder_of_the_others(share, seed):
    rng = np.random.default_rng(seed)
    cost, huge = rng.random((200, 200)) / 10, rng.random(200) < share
    cost[:, huge] = 1e15
    routes = assert_solves_dense(cost)[3]
    assert "chain" not in routes or "refinement" in routes


def test_column_minima_that_dwarf_the_answer_are_given_up(rng):
    cost = rng.random((60, 60)) + 5 * rng.random(60)
    cost[:, 0], cost[59] = np.inf, -1e20
    cost[59, 0] = 0
    assert "restart" in assert_solves_dense(cost)[3]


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


def test_copies_are_found_where_most_entries_tie(rng):
    cost = np.where(rng.random((300, 60)) < 0.25, rng.integers(0, 5, (300, 60)), 100.0)
    assert "copies" in assert_solves_dense(cost.repeat(5, axis=1))[3]


def test_rows_that_differ_in_one_entry_are_not_taken_for_copies(rng):
    for _ in range(20):
        cost = rng.random((5, 300))[rng.integers(0, 5, 300)]
        cost[rng.integers(300), rng.integers(300)] = -7
        assert_solves_dense(cost)


@pytest.mark.parametrize(
    "make",
    [
        lambda r, n: np.outer(r.permutation(n), r.permutation(n)) * 1.0,
        lambda r, n: KINDS["rank one"](r, n, n),
        lambda r, n: np.abs(r.random((n, 1)) - r.random(n)),
        lambda r, n: r.random((20, n))[r.integers(0, 20, n)],
        lambda r, n: r.random((n, 20))[:, r.integers(0, 20, n)],
    ],
)
def test_chains_and_copies_need_no_auction(make, rng):
    scans, bids, _, _ = assert_solves_dense(make(rng, 400))
    assert bids == 0
    assert scans < 2 * 400


def assert_solves_factors(left, right, auction=False):
    cost = left.term[:, None] + right.term + left.factors @ right.factors.T
    blocks = Blocks.single(*cost.shape[::-1])
    found = _core.solve_factored(
        left, right, blocks.y_groups, blocks.x_groups, Options(always_auction=auction), Runtime(2)
    )
    assert_proved(cost, *found[:3], cancelled=np.abs(left.term).sum())


@settings(max_examples=150)
@given(
    n=sizes, m=sizes, square=st.booleans(), rank=st.integers(0, 20), seed=seeds,
    kinds=st.sampled_from([2, 15, 10**6]), scale=st.sampled_from([1e-30, 1, 1e25]),
    outliers=st.booleans(), auction=st.booleans(),
)  # fmt: skip
def test_factored_costs(n, m, square, rank, seed, kinds, scale, outliers, auction):
    rng = np.random.default_rng(seed)

    def side(rows):
        table = rng.normal(3, 1, size=(min(kinds, rows), rank + 1))
        table *= np.exp(rng.normal(0, 3 * outliers, (len(table), 1)))
        table = table[rng.integers(0, kinds, rows) if kinds < rows else slice(None)]
        return Side.of(table[:, 1:] * scale, table[:, 0] * scale**2)

    assert_solves_factors(side(n), side(n if square else m), auction)


@pytest.mark.parametrize("spare", [0, 30, -30])
@pytest.mark.parametrize("order", [1, -1])
def test_factors_with_few_kinds_on_one_side(spare, order, rng):
    """SciPy takes long at a size that is not multiplied out, so the duals alone are the proof."""
    few = rng.normal(size=(130, 3))[rng.integers(0, 130, 3000)]
    left, right = (few, rng.normal(size=(3000 + spare, 3)))[::order]
    cost, blocks = left @ right.T, Blocks.single(len(right), len(left))
    column_of, row_duals, col_duals, _, (_, bids, _, _) = _core.solve_factored(
        Side.of(left), Side.of(right), blocks.y_groups, blocks.x_groups, Options(), Runtime(2)
    )
    rows = np.flatnonzero(column_of >= 0)
    assert len(set(column_of[rows])) == min(cost.shape)
    assert (row_duals[:, None] + col_duals - cost).max() < 1e-12
    assert cost[rows, column_of[rows]].sum() == pytest.approx(
        row_duals.sum() + col_duals.sum(), 1e-12
    )
    assert spare == 0 or max(row_duals, col_duals, key=len).max() <= 0
    assert bids == 0


@pytest.mark.parametrize("n", [140, 241, 288])
def test_prices_that_fell_far_and_came_back_cost_no_digits(n, rng):
    """Identical rows make the auction cut prices without limit."""
    for _ in range(10):
        left, right = (Side.of(np.empty((n, 0)), rng.normal(3, 1, n)) for _ in "lr")
        assert_solves_factors(left, right, auction=True)


CLOUDS = {
    "normal": lambda r, n, p: r.normal(size=(n, p)),
    "outliers": lambda r, n, p: r.normal(size=(n, p)) * np.exp(r.normal(0, 3, (n, 1))),
    "islands": lambda r, n, p: r.normal(r.normal(0, 50, (7, p))[r.integers(0, 7, n)]),
    "flat": lambda r, n, p: r.normal(size=(n, 2)) @ r.normal(size=(2, p)),
    "uneven": lambda r, n, p: r.normal(5, 1, (n, p)) * 10 ** r.uniform(-4, 4, p),
    "near ties": lambda r, n, p: r.integers(0, 3, (n, p)) + 1e-9 * r.random((n, p)),
    "one wild row": lambda r, n, p: r.normal(size=(n, p)) * np.r_[1e20, np.ones(n - 1)][:, None],
}


@pytest.mark.parametrize("cloud", CLOUDS)
@settings(max_examples=6)
@given(
    n=st.integers(520, 600), m=st.integers(2048, 3000), rank=st.integers(1, 16), seed=seeds,
    scale=st.sampled_from([1e-30, 1, 1, 1e12]), bowl=st.booleans(), auction=st.booleans(),
)  # fmt: skip
def test_pruning_skips_no_pair_that_matters(cloud, n, m, rank, seed, scale, bowl, auction):
    """These sizes cluster the columns. Terms shaped like a bowl give the tightest bounds."""
    rng = np.random.default_rng(seed)
    x = CLOUDS[cloud](rng, m, rank) * scale
    y = x[rng.integers(1, m, n)] + rng.normal(0, 0.3 * scale, (n, rank))
    term = (x**2).sum(1) / 2 if bowl else rng.normal(0, scale**2, m)
    assert_solves_factors(Side.of(-y, (y**2).sum(1) / 2), Side.of(x, term), auction)


@pytest.mark.parametrize("noise", [0.05, 1])
def test_pruning_while_prices_rise_and_fall(noise, rng):
    x = rng.standard_t(5, (2100, 5))
    y = rng.normal(rng.permutation(x), noise)
    assert_solves_factors(Side.of(-y, (y**2).sum(1) / 2), Side.of(x, (x**2).sum(1) / 2))


@pytest.mark.parametrize("stretch", [1.1, 1.25, 1.5])
@pytest.mark.parametrize("spare", [0, 5])
def test_a_few_long_paths_among_easy_rows(stretch, spare, rng):
    """As under shrunken coefficients, the outer rows aim past their partners."""
    x = rng.normal(size=(2100 + spare, 8))
    y = rng.normal(stretch * x[:2100], 0.05)
    assert_solves_factors(Side.of(-y, (y**2).sum(1) / 2), Side.of(x, (x**2).sum(1) / 2))


@settings(max_examples=8)
@given(
    m=st.integers(1050, 1200), spare=st.sampled_from([0, 0, 1, 20]), rank=st.integers(2, 8),
    noise=st.sampled_from([0.2, 0.5, 1]), repeats=st.booleans(), auction=st.booleans(), seed=seeds,
)  # fmt: skip
def test_searching_back_from_the_free_columns(m, spare, rank, noise, repeats, auction, seed):
    """Close calls leave long paths, which is when prices are lowered as well as raised."""
    rng = np.random.default_rng(seed)
    x = rng.standard_t(8, (m, rank))
    y = rng.normal(1.2 * x[spare:], noise)
    if repeats:
        x[:50], y[:50] = x[50:100], y[50:100]
    assert_solves_factors(Side.of(-y, (y**2).sum(1) / 2), Side.of(x, (x**2).sum(1) / 2), auction)


@settings(max_examples=6)
@given(
    n=st.integers(1030, 1100), m=st.integers(1030, 1100), flags=st.integers(17, 90),
    share=st.sampled_from([0, 0.05, 0.3, 0.9]), seed=seeds,
)  # fmt: skip
def test_factors_that_are_mostly_one_value(n, m, flags, share, seed):
    rng = np.random.default_rng(seed)
    left = np.hstack([rng.normal(size=(n, 2)), rng.random((n, flags)) < share])
    assert_solves_factors(Side.of(left), Side.of(rng.lognormal(size=(m, flags + 2))))


def test_the_float32_filter_loses_no_difference_below_its_precision(rng):
    assert_solves_factors(*(Side.of(CLOUDS["near ties"](rng, 1100, 4)) for _ in "lr"))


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
