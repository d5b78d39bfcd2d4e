"""The pieces of `fit`, each against something independent."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, logsumexp

from unshuffle import simulate
from unshuffle._fit.beliefs import Beliefs
from unshuffle._fit.conclusions.moments import correct
from unshuffle._fit.conclusions.sensitivity import AsGiven
from unshuffle._fit.pairs.expectation import e_step, sample_candidates
from unshuffle._fit.priors.order import even_prior
from unshuffle._fit.problem import White, pose
from unshuffle._fit.rows.departures import departures
from unshuffle._fit.rows.likelihood import FamilyLikelihood, Point
from unshuffle._fit.rows.mixture import Mixture
from unshuffle._fit.scores.family import FixedFamilyScore
from unshuffle._fit.windows import batches, one_window
from unshuffle._glm.basis import design_basis
from unshuffle._inputs.prepare import prepare
from unshuffle._parameters import Parameters
from unshuffle._parts.parts import Parts
from unshuffle._runtime import Runtime


def posed(X, Y, **keywords):
    data = prepare(X, Y, Runtime(), quiet=True, **keywords)
    return pose(
        White(data),
        design_basis(data, 0.0),
        None,
        np.random.default_rng(0).permutation(len(data.Y)),
        data.labels.recorded,
    )


def differences(function, point, step=1e-5):
    moves = step * np.eye(len(point))
    return np.array([function(point + move) - function(point - move) for move in moves]) / (
        2 * step
    )


def log_density(name, y, eta, dispersion):
    mean = np.exp(eta)
    return {
        "gaussian": lambda: stats.norm.logpdf(y, eta, np.sqrt(dispersion)),
        "poisson": lambda: stats.poisson.logpmf(y, mean),
        "bernoulli": lambda: stats.bernoulli.logpmf(y, expit(eta)),
        "binomial": lambda: stats.binom.logpmf(y, 6, expit(eta)),
        "gamma": lambda: stats.gamma.logpdf(y, 1 / dispersion, scale=dispersion * mean),
        "negative_binomial": lambda: stats.nbinom.logpmf(
            y, 1 / dispersion, 1 / (1 + dispersion * mean)
        ),
    }[name]()


def test_the_familys_terms_are_scipys_densities_and_their_gradients(family, rng):
    data = simulate(30, 2, 2, dispersion=0.4, observed=0.9, random_state=0, **family)
    blocks = np.arange(30) % 3
    problem = posed(data.X, data.Y, blocks=blocks, **family)
    likelihood, (windows,) = (
        FamilyLikelihood(problem, Runtime()),
        batches(problem, 64, data.X[:, 0]),
    )
    start = rng.normal(0, 0.4, 6 + len(likelihood.dispersed))

    def dispersion(theta):
        return np.exp(theta[6:]) if len(theta) > 6 else np.ones(2)

    def pairs(theta):
        eta = problem.basis.rows.T @ theta[:6].reshape(2, 3).T
        entries = log_density(family["family"], data.Y[:, None], eta, dispersion(theta))
        return np.nansum(entries, 2)

    def home(theta):
        return np.diag(pairs(theta))[windows.y_rows]

    def anywhere(theta):
        return logsumexp(pairs(theta), 1, b=(blocks[:, None] == blocks) / 10)[windows.y_rows]

    terms = likelihood.terms(
        Point(start[:6].reshape(2, 3), dispersion(start), np.zeros(30)), windows
    )
    assert_allclose(terms.ratios, home(start) - anywhere(start), atol=1e-9)
    assert_allclose(terms.home, differences(home, start).T, atol=1e-5)
    assert_allclose(terms.anywhere, differences(anywhere, start).T, atol=1e-5)


def test_the_departures_have_mean_zero_under_the_family(family):
    data = simulate(4000, 2, 2, dispersion=0.4, shuffled=0, random_state=0, **family)
    problem = posed(data.X, data.Y, **family)
    beta = np.linalg.lstsq(problem.basis.rows.T, data.X @ data.coef)[0].T
    likelihood, point = (
        FamilyLikelihood(problem, Runtime()),
        Point(beta, np.full(2, 0.4), np.zeros(4000)),
    )
    terms = likelihood.terms(point, batches(problem, 64, data.X[:, 0])[0])
    columns = np.hstack(list(departures(likelihood, point, terms, terms.eta).values()))
    assert np.abs(stats.ttest_1samp(columns, 0).statistic).max() < 4


@pytest.mark.parametrize("departure", [0, -6, 6])
def test_the_hazards_mixture_is_its_table_and_has_its_gradient(departure, rng):
    X = rng.normal(size=(200, 3))
    times, event = rng.exponential(np.exp(X[:, 0])), rng.random(200) < 0.7
    problem, rows = posed(X, times, family="cox", event=event, takes_cox=True), np.arange(200)
    mixture, rates = (
        Mixture(problem, 0, rows, one_window(problem, rows, X[:, 0])),
        np.full(200, 0.2),
    )
    model = mixture.model
    theta = model.start + rng.normal(0, 0.1, len(model.start))
    theta[0] += departure
    expected = differences(lambda t: mixture.log_posterior(t, rates)[0], theta)
    assert_allclose(mixture.log_posterior(theta, rates)[1], expected, atol=1e-4)

    table, bins = (
        model.table(theta, model.design(problem.data, rows)),
        model.bins(problem.data, rows),
    )
    chances = model.chances(theta, model.design(problem.data, rows), bins)
    assert departure or np.allclose(table.sum(1), 1, atol=0.02)
    assert_allclose(chances.value, table[rows, bins])
    assert_allclose(chances.scores(200).sum(0), chances.gradient(1 / chances.value), atol=1e-8)


@pytest.mark.parametrize("blocked", [False, True])
def test_the_ordinal_mixture_is_its_table_and_has_its_gradient(blocked, rng):
    X = rng.normal(size=(200, 3))
    y = np.maximum(X[:, 0] + rng.normal(size=200), -0.5)
    problem = posed(X, y, family="gaussian", blocks=np.arange(200) // 8 if blocked else None)
    windows = batches(problem, 64, X[:, 0])[0] if blocked else None
    rows = windows.y_rows if blocked else np.arange(200)
    mixture, rates = Mixture(problem, 0, rows, windows), rng.uniform(0.1, 0.6, 200)
    model = mixture.model
    theta = model.start + rng.normal(0, 0.1, len(model.start))
    value, gradient = mixture.log_posterior(theta, rates)
    assert_allclose(
        gradient, differences(lambda t: mixture.log_posterior(t, rates)[0], theta), atol=1e-4
    )

    table, bins = (
        model.table(theta, model.design(problem.data, np.arange(200))),
        model.bins(problem.data, rows),
    )
    assert_allclose(table.sum(1), 1, atol=1e-5)
    anywhere = table.reshape(25, 8, -1).mean(1)[rows // 8, bins] if blocked else model.shares[bins]
    loglik = np.log((1 - rates) * table[rows, bins] + rates * anywhere).sum()
    assert value == pytest.approx(loglik - model.precisions @ (theta - model.means) ** 2 / 2)

    chances = model.chances(theta, model.design(problem.data, rows), bins)
    assert_allclose(chances.scores(200).sum(0), chances.gradient(1 / chances.value), atol=1e-8)


def test_windows_hold_each_row_once_and_keep_to_their_blocks(rng):
    x_labels, y_labels = rng.integers(0, 5, 9000) ** 2, rng.integers(0, 6, 10_000) ** 2
    X = rng.normal(size=(9000, 1))
    problem = posed(X, rng.normal(size=10_000), family="gaussian", blocks=(x_labels, y_labels))
    found = batches(problem, 100, X[:, 0])
    assert sorted(np.concatenate([w.y_rows for w in found])) == list(np.flatnonzero(y_labels < 25))
    for w in found:
        assert np.diff(w.x_starts).max() <= 100
        ys, xs = np.split(w.y_rows, w.y_starts[1:-1]), np.split(w.x_rows, w.x_starts[1:-1])
        assert all(len({*y_labels[y], *x_labels[x]}) == 1 for y, x in zip(ys, xs, strict=True))


@pytest.mark.parametrize("rate", [0.2, 0.5])
def test_probabilities_are_near_enumeration_on_six_rows(rate, rng):
    """The prior picks each row with this chance, and permutes the picked rows at random."""
    orders = np.array(list(itertools.permutations(range(6))))
    moved, prior = (orders != np.arange(6)).sum(1), np.zeros(720)
    for picked in range(7):
        subsets = np.array([stats.binom.pmf(picked - k, 6 - k, rate) * rate**k for k in moved])
        prior += subsets / np.prod(np.arange(1, picked + 1))
    assert prior.sum() == pytest.approx(1)

    X = rng.normal(size=(600, 2))
    truth = (orders[rng.choice(720, 100, p=prior)] + np.arange(0, 600, 6)[:, None]).ravel()
    Y = rng.normal(1.5 * X)[truth]
    problem = posed(X, Y, family="gaussian", blocks=np.arange(600) // 6, mismatch_rate=rate)
    score = FixedFamilyScore(
        problem, Runtime(), Parameters(1.5 * np.eye(2), np.zeros(2), np.ones(2))
    )
    start = Beliefs.certain(problem, problem.given)
    beliefs = e_step(score, sample_candidates(score, start.stay), start)

    exact = []
    for rows in np.arange(600).reshape(-1, 6):
        weights = prior * np.exp(-((Y[rows] - 1.5 * X[rows][orders]) ** 2).sum((1, 2)) / 2)
        exact.extend(np.tensordot(weights / weights.sum(), np.eye(6)[orders], 1))
    ours = beliefs.matrix.toarray().reshape(600, 100, 6).sum(1)
    assert np.abs(ours - exact).sum(1).mean() / 2 < 0.07
    assert abs((ours - exact)[np.arange(600), np.arange(600) % 6].mean()) < 0.06


def test_moments_are_least_squares_on_the_unbiased_responses(rng):
    X, blocks = rng.normal(size=(300, 3)), np.arange(300) % 4
    y = X @ [1, 2, 0] + blocks + rng.exponential(size=300)
    problem = posed(X, y, family="gaussian", blocks=blocks)
    fit = AsGiven(problem, Runtime()).estimate.fit
    moments = correct(Parts.of((problem, np.full(300, 0.3))), fit, Runtime())
    found = replace(fit, beta=moments.beta(1))
    unbiased = (y - 0.3 * (np.bincount(blocks, y) / 75)[blocks]) / 0.7
    expected = np.linalg.lstsq(np.column_stack([np.ones(300), X]), unbiased)[0]
    assert_allclose([*found.intercept, *found.coef[:, 0]], expected)


def test_a_shifted_prior_has_the_mean_rate_asked_for(rng):
    problem = posed(
        rng.normal(size=(50, 1)), rng.normal(size=50), family="gaussian", known=np.arange(50) < 10
    )
    even = even_prior(problem, 0.1)
    uneven = replace(even, logits=even.logits + rng.normal(size=50) * problem.movable)
    rates = uneven.at(problem, 0.4).rate
    assert rates[10:].mean() == pytest.approx(0.4)
    assert rates[:10].max() < 1e-12
