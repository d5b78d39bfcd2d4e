"""Each kind of matrix takes the route that suits it, and is still solved exactly."""

import numpy as np
import pytest
from assignment.problems import KINDS, assert_solves_dense, seeds
from hypothesis import given
from hypothesis import strategies as st

from unshuffle import _core
from unshuffle._assignment.problem import Options
from unshuffle._runtime import Runtime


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


@pytest.mark.parametrize(("share", "merged"), [(0.25, True), (0.08, False)])
def test_copies_are_found_where_most_entries_tie_unless_they_are_a_gate(share, merged, rng):
    cost = np.where(rng.random((300, 60)) < share, rng.integers(0, 5, (300, 60)), 100.0)
    assert ("copies" in assert_solves_dense(cost.repeat(5, axis=1))[3]) == merged


def test_an_easy_gated_matrix_is_read_once(rng):
    cost = np.where(rng.random((300, 300)) < 0.01, 1 + rng.random((300, 300)), 1e5)
    cost[np.arange(300), rng.permutation(300)] = rng.random(300)
    assert assert_solves_dense(cost)[2:] == (300, ["dense paths"])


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
