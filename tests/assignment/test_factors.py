"""Costs that are given as two thin matrices are solved exactly, whatever the filter skips."""

import numpy as np
import pytest
from assignment.problems import assert_proved, seeds, sizes
from hypothesis import given, settings
from hypothesis import strategies as st

from unshuffle import _core
from unshuffle._assignment.problem import Options
from unshuffle._inputs.blocks import Blocks
from unshuffle._pairs import Side
from unshuffle._runtime import Runtime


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
