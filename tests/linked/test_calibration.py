"""What a link is worth, from its rivals: the core's sums, and the calibration that uses them."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import approx_fprime
from scipy.special import softmax

import unshuffle
from unshuffle import _core
from unshuffle._fit.linked import recalibration
from unshuffle._inputs.links.graph import Links
from unshuffle._runtime import Runtime

SEEDS = st.integers(0, 2**32 - 1)


def tree(rng, size=9):
    """Each new row or column is linked to an old one of the other kind."""
    pairs, counts = [(0, 0)], [1, 1]
    for side in rng.integers(2, size=size):
        pair = [rng.integers(count) for count in counts]
        pair[side], counts[side] = counts[side], counts[side] + 1
        pairs.append(pair)
    return Links.of(*np.transpose(pairs), rng.normal(0, 3, size + 1), tuple(counts))


@given(SEEDS)
def test_belief_propagation_is_exact_on_a_tree(seed):
    links = tree(np.random.default_rng(seed))
    sets = np.array([*itertools.product((0, 1), repeat=len(links.columns))])
    for ends in (links.rows, links.columns):
        sets = sets[(sets @ (ends[:, None] == np.unique(ends)) <= 1).all(1)]
    found = _core.propagate(links.arrays, links.weights, 50, 0 * links.weights, Runtime())
    assert_allclose(found, softmax(sets @ links.weights) @ sets, atol=5e-3)


@given(SEEDS, st.booleans())
def test_a_quantile_counts_each_rival_by_its_odds(seed, shared):
    rng = np.random.default_rng(seed)
    rows, columns = np.nonzero(rng.random((7, 9)) < 0.5)
    links = Links.of(rows, columns, rng.integers(-4, 4, len(rows)) * 1.0, (7, 9))
    rivals = (rows[:, None] == rows) | ((columns[:, None] == columns) & (not shared))
    np.fill_diagonal(rivals, False)
    ranks = (rivals * np.minimum(np.exp(links.weights - links.weights[:, None]), 1)).sum(1)
    found = _core.log_quantiles((*links.arrays[:2], 0 if shared else 9), links.weights, Runtime())
    assert_allclose(np.exp(found), (1 + ranks) / (2 + rivals.sum(1)))


@given(SEEDS)
def test_the_choices_derivatives_are_finite_differences(seed):
    rng, runtime = np.random.default_rng(seed), Runtime()
    links, theta = tree(rng), rng.normal(size=3)
    choices = links.starts, rng.normal(size=(10, 3)), links.weights / 3
    picks = _core.choice_chances(choices, rng.normal(size=3), runtime)

    def chances(at):
        odds = np.exp(choices[1] @ at + choices[2])
        return odds / (1 + links.totals(odds))[links.rows]

    def loglik(at):
        own = chances(at)
        return picks @ np.log(own) + (1 - links.totals(picks)) @ np.log(1 - links.totals(own))

    def score(at):
        return _core.choice_sums(choices, at, picks, runtime)[0]

    assert_allclose(_core.choice_chances(choices, theta, runtime), chances(theta))
    pulled = _core.choice_gradient(choices, chances(theta), picks, runtime)
    assert_allclose(pulled, picks @ approx_fprime(theta, chances), atol=1e-5)
    assert_allclose(score(theta), approx_fprime(theta, loglik, 1e-5), atol=1e-3)
    complete = _core.choice_sums(choices, theta, picks, runtime)[2]
    assert_allclose(complete, -approx_fprime(theta, score), atol=1e-5)


def test_a_register_that_holds_few_of_the_people_is_not_taken_to_hold_most(rng):
    n = 3000
    truth = np.where(rng.random(n) < 0.15, rng.permutation(n), -1)
    rows = np.flatnonzero(truth >= 0)
    y, x = np.r_[rows, rng.integers(n, size=5 * n)], np.r_[truth[rows], rng.integers(n, size=5 * n)]
    scores = rng.normal(2.5 * (x == truth[y]))
    odds = sparse.csr_array((np.exp(2.5 * scores - 3.125) * 0.15 / 5, (y, x)), (n, n))
    result = unshuffle.fit(*rng.normal(size=(2, n)), links=odds, family="gaussian")
    assert result.overlap == pytest.approx(0.15, abs=0.06)


def cliques(rng, n=4000):
    """Groups of four that all list each other. The scores say little, but the true one is top."""
    y, x = np.repeat(np.arange(n), 4), np.repeat(np.arange(n) // 4 * 4, 4) + np.tile(range(4), n)
    there = rng.random(n) < 0.7
    scores = rng.normal(size=n // 4)[y // 4] - 1 + rng.normal((x == y) * there[y], 0.25)
    X = rng.normal(size=n)
    Y = rng.normal(np.where(there, X, rng.normal(size=n)), 0.7)
    return X, Y, sparse.csr_array((np.exp(scores), (y, x))), np.where(there, np.arange(n), -1)


def test_the_responses_show_what_a_links_rank_in_its_clique_is_worth(rng, monkeypatch):
    X, Y, odds, truth = cliques(rng)

    def brier():
        result = unshuffle.fit(X, Y, links=odds, family="gaussian", n_threads=1)
        return ((result.probability - (result.pairing == truth)) ** 2).mean(), result.coef[0, 0]

    learnt, slope = brier()
    assert slope == pytest.approx(1, abs=0.08)
    monkeypatch.setattr(recalibration, "_SHARES", np.array([1, 0.5, 1e-3]))
    assert learnt < 0.98 * brier()[0]
