"""The pieces of `fit`, each against something independent."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize, minimize_scalar
from scipy.special import boxcox1p, expit, logsumexp

from unshuffle import _core, simulate
from unshuffle._fit.estimators.moments import correct
from unshuffle._fit.estimators.sensitivity import AsGiven
from unshuffle._fit.pairs.expectation import Carried, e_step, sample_candidates
from unshuffle._fit.priors.order import PairPrior
from unshuffle._fit.priors.rates import RateCurve
from unshuffle._fit.rows.binned import BinnedMixture
from unshuffle._fit.rows.family import FamilyMixture
from unshuffle._fit.scores.family import FamilyScore
from unshuffle._fit.scores.hazards import Hazards
from unshuffle._fit.scores.ordinal import Ordinal
from unshuffle._fit.tables.folds import FoldedPairs
from unshuffle._fit.tables.problem import Whitened, make_problem
from unshuffle._fit.tables.ranks import normal_scores
from unshuffle._fit.tables.windows import batches, one_window
from unshuffle._glm.basis import design_basis
from unshuffle._inputs.prepare import prepare
from unshuffle._parameters import Parameters
from unshuffle._parts.parts import Parts
from unshuffle._runtime import Runtime


def posed(X, Y, **keywords):
    data = prepare(X, Y, Runtime(), quiet=True, **keywords)
    return make_problem(
        Whitened(data, design_basis(data, 0.0)),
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


def mixture_at(problem, beta, dispersion, rate):
    prior, free = PairPrior.even(rate), np.empty((1, 0))
    return FamilyMixture(problem.data.families, beta, dispersion, np.zeros(2), prior, free, free[0])


def test_the_familys_equations_are_the_gradients_of_scipys_densities(family, rng):
    data = simulate(30, 2, 2, dispersion=0.4, observed=0.9, random_state=0, **family)
    blocks = np.arange(30) % 3
    problem = replace(posed(data.X, data.Y, blocks=blocks, **family), share=1e-9)  # no leverage
    start = rng.normal(0, 0.4, 6 + problem.data.families.dispersed.sum())

    def dispersion(theta):
        return np.exp(theta[6:]) if len(theta) > 6 else np.ones(2)

    def home_and_anywhere(theta):
        eta = problem.basis.rows.T @ theta[:6].reshape(2, 3).T
        pairs = np.nansum(log_density(family["family"], data.Y[:, None], eta, dispersion(theta)), 2)
        return np.array([np.diag(pairs), logsumexp(pairs, 1, b=(blocks[:, None] == blocks) / 10)])

    model = mixture_at(problem, start[:6].reshape(2, 3), dispersion(start), 0.3)
    ratios, found = model.stats(False, (problem, batches(problem, 64, data.X[:, 0])), Runtime())
    scores = differences(lambda t: logsumexp(home_and_anywhere(t), 0, b=[[0.7], [0.3]]), start)
    assert_allclose(ratios, np.subtract(*home_and_anywhere(start)), atol=1e-9)
    assert_allclose(found.score, scores.sum(1), atol=1e-5)
    assert_allclose(found.bread, scores @ scores.T, atol=1e-4)


def test_the_departures_have_mean_zero_under_the_family(family):
    data = simulate(4000, 2, 2, dispersion=0.4, shuffled=0.3, random_state=0, **family)
    problem = posed(data.X, data.Y, **family)
    beta = np.linalg.lstsq(problem.basis.rows.T, data.X @ data.coef)[0].T
    part = problem, batches(problem, 1024, data.X[:, 0])
    found = mixture_at(problem, beta, np.full(2, 0.4), 0.3).stats(True, part, Runtime())[1]
    assert np.abs(found.score / np.sqrt(np.diag(found.meat))).max() < 4


def chances_of_bins(model, theta, design):
    """The formula of binned.hpp, with SciPy's functions."""
    _, spans, scales, heaped = model.form
    shape, baseline, centre, spread = np.split(
        theta, np.cumsum([4, spans.shape[1], design[0].shape[1]])
    )
    ends = np.log(np.maximum(spans @ np.exp(baseline), 1e-300))
    centre, precision = (design.centre @ centre)[:, None], np.exp(design.spread @ spread)[:, None]
    if isinstance(model, Ordinal):
        e = (ends - centre) * precision
        below = stats.norm.cdf(np.sinh((1.05 - 0.7 * expit(shape[3])) * np.arcsinh(e) - shape[2]))
    else:
        e = ends * precision - centre
        reach = 4 if shape[3] > 0 else 0.25
        below = -np.expm1(-boxcox1p(np.exp(e), 1 - reach * np.tanh(shape[3] / reach)))
    lower, upper = np.split(np.where(spans.any(1), below, np.repeat([0, 1], model.count)), 2, 1)
    heaps = expit(shape[:2]) / 2 * heaped
    chances = (upper - lower) * scales * (1 - heaps.sum()) + 1e-8
    chances[:, [0, -1]] += heaps
    return chances


@pytest.mark.parametrize("kind", ["ordinal", "in blocks", "light hazards", "cox", "heavy hazards"])
def test_a_mixture_on_bins_is_its_formula_and_has_its_gradient(kind, rng):
    X, rows, runtime = rng.normal(size=(200, 3)), np.arange(200), Runtime()
    if kind in ("ordinal", "in blocks"):
        y, blocks = (
            np.maximum(rng.normal(X[:, 0]), -0.5),
            rows // 8 if kind == "in blocks" else None,
        )
        problem = posed(X, y, family="gaussian", blocks=blocks)
        model = Ordinal(problem, 0, rows, rows, runtime)
        windows = None if blocks is None else batches(problem, 64, X[:, 0])[0]
    else:
        times, event = rng.exponential(np.exp(X[:, 0])), rng.random(200) < 0.7
        problem = posed(X, times, family="cox", event=event, takes_cox=True)
        model, windows = Hazards(problem, rows, rows, runtime), one_window(problem, rows, X[:, 0])
    mixture = BinnedMixture(problem, model, rows if windows is None else windows.y_rows, windows)
    rates, theta = rng.uniform(0.1, 0.6, 200), model.start + rng.normal(0, 0.1, len(model.start))
    theta[3] += {"light hazards": -6, "heavy hazards": 6}.get(kind, 0)
    design, bins = model.design(problem, rows), model.bins(problem.data, rows)

    def log_posterior(theta):
        table = chances_of_bins(model, theta, design)
        anywhere = model.shares[bins] if windows is None else table[windows.x_rows].mean(0)[bins]
        if kind == "in blocks":
            anywhere = table.reshape(25, 8, -1).mean(1)[rows // 8, bins]
        loglik = np.log((1 - rates) * table[rows, bins] + rates * anywhere).sum()
        return loglik - model.precisions @ (theta - model.means) ** 2 / 2

    found = mixture.at(theta, rates, runtime, climb=False)
    assert found.value == pytest.approx(log_posterior(theta))
    assert_allclose(found.gradient, differences(log_posterior, theta), atol=1e-4)
    table = np.exp(_core.binned_table(model.form, design, theta, runtime))
    assert_allclose(table, chances_of_bins(model, theta, design), atol=1e-8)

    def along(theta):
        return np.log(chances_of_bins(model, theta, design)[rows, bins])

    identity = np.eye(len(theta))
    variance = _core.binned_loglik(model.form, design, (rows, bins), theta, identity, runtime)[1]
    assert_allclose(variance, (differences(along, theta) ** 2).sum(0), rtol=1e-4)
    peak = mixture.at(theta, rates, runtime, climb=True)
    assert (
        -minimize(lambda t: -log_posterior(t), peak.theta, options={"maxiter": 5}).fun
        < peak.value + 0.1
    )


def test_the_rates_curve_has_scipys_peak_gain_and_posterior(rng):
    ratios = np.where(rng.random(3000) < 0.2, rng.normal(-2, 2, 3000), rng.normal(2, 2, 3000))
    ratios[:2] = -np.inf, 900

    def loglik(rate):
        return np.logaddexp(np.log1p(-rate) + ratios, np.log(rate)).sum()

    curve = RateCurve.of_rows(ratios, Runtime())
    best = minimize_scalar(lambda rate: -loglik(rate), bounds=(0.01, 0.99))
    assert expit(curve.peak) == pytest.approx(best.x, abs=1e-4)
    assert curve.gain(0.05) == pytest.approx(-best.fun - loglik(0.05), abs=0.05)
    assert curve.gain(0.5) == 0
    found, beta = RateCurve.of_counts(4, 30).posterior(), stats.beta(4, 30)
    assert_allclose(found, [beta.mean(), beta.std(), beta.sf(0.05)], rtol=5e-3)


def test_the_chain_agrees_with_a_sum_over_all_its_paths(rng):
    fits, (first, last, shares) = rng.random((6, 3)), rng.dirichlet(np.ones(3), 3)
    changes, paths = rng.uniform(0, 0.3, 6), np.array(list(itertools.product(range(3), repeat=6)))
    fresh, kept = changes[1:] * shares[paths[:, 1:]], (1 - changes[1:]) * (np.diff(paths) == 0)
    ends = first[paths[:, 0]] * last[paths[:, -1]] * fits[np.arange(6), paths].prod(1)
    weights, chain = ends * (fresh + kept).prod(1), (fits, first, last, changes, shares)
    chances, total = _core.smooth_states(chain, Runtime())
    assert total == pytest.approx(np.log(weights.sum()))
    assert_allclose(chances, np.tensordot(weights, np.eye(3)[paths], 1) / weights.sum())
    best = (ends * np.maximum(fresh, kept).prod(1)).argmax()
    assert _core.likeliest_path(chain, Runtime()).tolist() == paths[best].tolist()


@pytest.mark.parametrize("n", [1, 30, 700])
def test_normal_scores_are_scipys_ranks(n, rng):
    values = np.c_[
        rng.poisson(1.5, (n, 6)), rng.normal(size=(n, 5)), np.zeros(n) * rng.normal(size=n)
    ]
    values[1:][rng.random((n - 1, 12)) < 0.2] = np.nan
    ranks = stats.rankdata(values, axis=0, nan_policy="omit")
    expected = stats.norm.ppf((ranks - 0.5) / np.isfinite(values).sum(0))
    expected = np.nan_to_num(expected - np.nanmean(expected, 0))
    assert_allclose(normal_scores(values, Runtime()), expected, atol=1e-8)


def test_the_folds_sums_and_distances_are_numpys(rng):
    x, z, weights = rng.normal(size=(50, 3)), rng.normal(size=(40, 2)), rng.random(900)
    x_rows, z_rows, folds = (rng.integers(0, size, 900) for size in (50, 40, 2))
    pairs, maps = FoldedPairs(x, z, x_rows, z_rows, folds), rng.normal(size=(2, 5, 4))
    others = pairs.moments(2, Runtime(), weights).without_each[0]
    assert_allclose(others.xz, x[x_rows].T * weights * folds @ z[z_rows])
    gaps = np.einsum("ea,eak->ek", np.c_[-x[x_rows], z[z_rows]], maps[folds])
    assert_allclose(pairs.distances(maps[:, :3], maps[:, 3:], Runtime()), (gaps**2).sum(1))


def test_each_responses_own_t_is_scipys(rng):
    z, means, logs = rng.standard_cauchy((9, 37)), rng.normal(size=(7, 37)), rng.normal(size=7)
    z[rng.random(z.shape) < 0.2], listed = np.nan, rng.integers(-1, 7, (9, 5))
    entries = stats.t.logpdf(z[:, None], 3, means[listed], np.exp(logs[listed, None]))
    expected = np.where(listed < 0, np.inf, np.nansum(stats.t.logpdf(0, 3) - entries, 2))
    assert_allclose(_core.marginal_costs(z, means, logs, 3.0, listed, Runtime()), expected)


def test_the_beam_finds_the_rows_of_a_rotated_cloud(rng):
    x, truth = rng.normal(size=(40, 4)), np.r_[0, 1 + rng.permutation(39)[:9]]
    y = x[truth] @ stats.ortho_group.rvs(4, random_state=0)
    paths = _core.beam_search(y @ y.T, x @ x.T, 1, 0.02, 50, Runtime())
    assert paths[0].tolist() == truth.tolist()
    assert all(len(set(path)) == 10 for path in paths)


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
    score = FamilyScore(problem, Runtime(), [Parameters(1.5 * np.eye(2), np.zeros(2), np.ones(2))])
    start = Carried(np.zeros(600), None, np.ones(600))
    posterior = e_step(score, sample_candidates(score, start.stay), start)

    exact = []
    for rows in np.arange(600).reshape(-1, 6):
        weights = prior * np.exp(-((Y[rows] - 1.5 * X[rows][orders]) ** 2).sum((1, 2)) / 2)
        exact.extend(np.tensordot(weights / weights.sum(), np.eye(6)[orders], 1))
    ours = posterior.matrix.toarray().reshape(600, 100, 6).sum(1)
    assert np.abs(ours - exact).sum(1).mean() / 2 < 0.07
    assert abs((ours - exact)[np.arange(600), np.arange(600) % 6].mean()) < 0.06


def test_moments_are_least_squares_on_the_unbiased_responses(rng):
    X, blocks = rng.normal(size=(300, 3)), np.arange(300) % 4
    y = X @ [1, 2, 0] + blocks + rng.exponential(size=300)
    problem = posed(X, y, family="gaussian", blocks=blocks)
    fit = AsGiven(problem, Runtime()).estimate.fit
    moments = correct(Parts.of((problem, np.full(300, 0.3))), fit, Runtime())
    found = moments.at(1).moved(moments.steps[0]).fit
    unbiased = (y - 0.3 * (np.bincount(blocks, y) / 75)[blocks]) / 0.7
    expected = np.linalg.lstsq(np.column_stack([np.ones(300), X]), unbiased)[0]
    assert_allclose([*found.intercept, *found.coef[:, 0]], expected)


def test_a_shifted_prior_has_the_mean_rate_asked_for(rng):
    X, y, z = rng.normal(size=(3, 50, 1))
    problem = posed(X, y, family="gaussian", known=np.arange(50) < 10, match_covariates=z)
    rates = PairPrior(np.array([2.0, 1.0])).at(problem, 0.4).rates(problem)
    assert rates[10:].mean() == pytest.approx(0.4)
    assert rates[:10].max() < 1e-12
