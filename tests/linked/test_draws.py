"""Drawn pairings, and Rubin's rules."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import unshuffle
from unshuffle import fit, fit_glm, pool
from unshuffle._matchings import Sampler
from unshuffle._runtime import Runtime


def enumerated(odds, alone):
    """The chance of each pairing, in which -1 has the weight `alone`."""
    table = np.column_stack([odds, np.full(len(odds), alone)])
    weights = {
        pairing: table[range(len(odds)), pairing].prod()
        for pairing in itertools.product(*(np.r_[np.flatnonzero(row), -1].tolist() for row in odds))
        if len(set(pairing) - {-1}) == len(pairing) - pairing.count(-1)
    }
    return pd.Series(list(weights.values()), list(map(str, weights))) / sum(weights.values())


def distance(draws, chances):
    """In total variation, as a multiple of what independent draws would show."""
    seen = pd.Series(Counter(str(tuple(line)) for line in draws.tolist())) / len(draws)
    noise = np.abs(np.random.default_rng(0).multinomial(len(draws), chances) / len(draws) - chances)
    return seen.sub(chances, fill_value=0).abs().sum() / noise.sum()


@pytest.mark.parametrize(("density", "alone"), [(1, 1e-30), (0.6, 0.05), (0.4, 1)])
def test_the_sampler_gives_the_frequencies_of_enumeration(density, alone, rng):
    odds = np.exp(rng.normal(0, 1.5, (6, 6))) * (
        (rng.random((6, 6)) < density) | np.eye(6, dtype=bool)
    )
    graph, runtime, draws = sparse.csr_array(odds), Runtime(), []
    sampler = Sampler(graph.indptr.astype(np.int64), graph.indices, 6, 1, rng)
    for _ in range(15_000):
        sampler.run(np.log(graph.data), runtime, burn_in=8, sweeps=0, log_alone=np.log(alone))
        slots = sampler.slots[0]
        draws.append(np.where(slots >= 0, graph.indices[graph.indptr[:-1] + slots], -1))
    assert distance(np.array(draws), enumerated(odds, alone)) < 1.25


@pytest.mark.filterwarnings("ignore::unshuffle.UnshuffleWarning")
def test_six_shuffled_rows_are_drawn_as_their_likelihood_says(rng):
    """Known pairs fix the model, so that the posterior of the other six can be enumerated."""
    X = rng.normal(size=(3006, 2))
    Y = rng.normal(X @ [[1, 0.3], [-0.5, 0.8]])
    result = fit(X, Y, family="gaussian", known=np.arange(3006) >= 6, mismatch_rate=1)
    means, spread = result.predict(X[:6]), np.sqrt(result.dispersion)
    odds = stats.norm.pdf(Y[:6, None], means, spread).prod(2)
    assert distance(result.draw_pairings(1500)[:, :6], enumerated(odds, 0)) < 1.3


@pytest.mark.parametrize("case", ["links", "blocks", "overlap", "one response", "gaps"])
def test_draws_are_one_to_one_and_agree_with_the_probabilities(case, linked, tmp_path):
    data = unshuffle.simulate(300, 1 if case == "one response" else 14, 5, random_state=0)
    X, Y, options = data.X.copy(), data.Y, {}
    if case == "links":
        data = linked(300)
        X, Y, options = data.X, data.Y, {"links": data.odds, "family": "gaussian"}
    elif case == "blocks":
        options = {"blocks": (np.arange(300) % 4, data.pairing % 4)}
    elif case == "overlap":
        X, options = X[:260], {"overlap": "auto"}
    elif case == "gaps":
        X[::17, 0], options = np.nan, {"missing": "drop"}
    else:
        options = {"mismatch_rate": 0.25}
    result = fit(X, Y, **options)
    draws = result.draw_pairings(60)
    assert all(len(set(line[line >= 0])) == (line >= 0).sum() for line in draws)
    assert len({line.tobytes() for line in draws}) > 1
    assert np.nanmean(np.abs((draws == result.pairing).mean(0) - result.probability)) < 0.06
    result.save(tmp_path / "model")
    assert_array_equal(unshuffle.load(tmp_path / "model").draw_pairings(60), draws)


def test_rows_that_are_left_alone_are_so_in_every_draw():
    data = unshuffle.simulate(200, 1, 3, family="gaussian", shuffled=0, random_state=0)
    draws = fit(data.X, data.Y, family="gaussian").draw_pairings(3)
    assert_array_equal(draws, [range(200)] * 3)


def test_only_fit_has_a_posterior(easy):
    with pytest.raises(ValueError, match="no posterior"):
        unshuffle.two_step(easy.X, easy.Y).draw_pairings(2)


def test_pooled_draws_give_the_true_pairings_fit(linked):
    data = linked(2000, gap=2)
    result, X, y = fit(data.X, data.Y, links=data.odds, family="gaussian"), data.X, data.Y
    fits = [
        fit_glm(X.iloc[line[line >= 0]], y[line >= 0], family="gaussian")
        for line in result.draw_pairings(20)
    ]
    pooled = pool([f.coef[:, 0] for f in fits], [f.std_err[:, 0] ** 2 for f in fits])
    assert np.abs((pooled.estimate - [2, -1]) / pooled.std_err).max() < 3
    assert (pooled.missing_information > 0.02).all()


def test_rubins_rules_by_hand():
    pooled = pool([1.0, 2.0, 6.0], [1.0, 2.0, 3.0])
    variance = 2 + 4 / 3 * 7
    df = 2 * (1 + 2 / (4 / 3 * 7)) ** 2
    assert_allclose([pooled.estimate, pooled.variance, pooled.df], [3, variance, df])
    assert_allclose(pooled.conf_int(), stats.t.interval(0.95, df, 3, variance**0.5))
    assert pool([1.0, 2.0, 6.0], [1.0, 2.0, 3.0], df=10).df < df
    assert_allclose(pool([1.0, 1.0], [4.0, 4.0]).conf_int(), stats.norm.interval(0.95, 1, 2))


def test_series_keep_their_names_and_matrices_are_pooled(rng):
    values = rng.normal(size=(5, 2))
    pooled = pool([pd.Series(line, ["a", "b"]) for line in values], [np.eye(2)] * 5)
    assert pooled.table().index.tolist() == ["a", "b"]
    assert_allclose(pooled.covariance, np.eye(2) + 1.2 * np.cov(values.T))


@pytest.mark.parametrize(
    ("estimates", "variances", "message"),
    [
        ([1.0], [1.0], "at least two draws"),
        ([1.0, 2.0], [1.0, -1.0], "at least 0"),
        ([[1.0, 2.0]] * 2, [1.0, 1.0], "the shape of estimates"),
        ([pd.Series({"a": 1}), pd.Series({"b": 1})], [[1], [1]], "draw 1 has other terms"),
    ],
)
def test_bad_draws_are_named(estimates, variances, message):
    with pytest.raises(ValueError, match=message):
        pool(estimates, variances)
