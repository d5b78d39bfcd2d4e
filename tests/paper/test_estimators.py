import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linear_sum_assignment
from scipy.special import xlogy

import unshuffle
from unshuffle import AssumptionWarning, alternating_ml, match, simulate, two_step

pytestmark = pytest.mark.filterwarnings("ignore::unshuffle.AssumptionWarning")


@pytest.mark.filterwarnings("ignore::unshuffle.ConvergenceWarning")
@pytest.mark.parametrize("estimator", [two_step, alternating_ml])
@pytest.mark.parametrize(("n", "m", "observed"), [(90, 40, 0.7), (700, 30, 1.0)])
def test_both_solvers_agree(estimator, family, n, m, observed):
    data = simulate(n, m, 4, observed=observed, random_state=3, **family)
    ours, reference = (estimator(data.X, data.Y, solver=s, **family) for s in ("auction", "scipy"))
    assert ours.loglik == pytest.approx(reference.loglik, rel=1e-10)


def test_two_step_is_algorithm_1(easy):
    glm, result = unshuffle.fit_glm(easy.X, easy.Y), two_step(easy.X, easy.Y)
    costs = unshuffle.cost_matrix(easy.X, easy.Y, glm.coef, intercept=glm.intercept)
    assert_allclose(result.coef, glm.coef, atol=1e-6)
    assert (result.pairing == linear_sum_assignment(costs)[1]).all()


def test_the_warm_start_is_algorithm_2():
    data = simulate(150, 12, 5, shuffled=0.7, random_state=0)
    Z = np.log1p(data.Y)
    start = linear_sum_assignment(Z @ Z.T @ data.X @ data.X.T, maximize=True)[1]
    warm, given = (
        alternating_ml(data.X, data.Y, init=i, fit_intercept=False) for i in ("warm", start)
    )
    assert_allclose(warm.loglik_path, given.loglik_path, rtol=1e-12)


@pytest.mark.filterwarnings("ignore::unshuffle.ConvergenceWarning")
@pytest.mark.parametrize("ridge", [0, 3])
def test_the_likelihood_never_falls(family, ridge):
    data = simulate(150, 12, 4, shuffled=0.7, observed=0.9, random_state=0, **family)
    path = alternating_ml(data.X, data.Y, init="identity", ridge=ridge, **family).loglik_path
    assert len(path) > 2
    assert np.diff(path).min() > -1e-8


@pytest.mark.parametrize(
    ("m", "shuffled", "observed", "rates"),
    [
        (40, 0.25, 1.0, (0.39, 0.18, 0.29)),
        (80, 0.25, 1.0, (0.98, 0.88, 0.95)),
        (160, 0.25, 1.0, (1.00, 0.98, 1.00)),
        (80, 0.25, 0.6, (0.73, 0.24, 0.58)),
        (160, 0.25, 0.6, (0.98, 0.79, 0.97)),
        (80, 0.50, 1.0, (0.96, 0.41, 0.94)),
        (80, 0.70, 1.0, (0.95, 0.00, 0.95)),
    ],
)
def test_recovery_rates_are_those_of_a_plain_implementation(m, shuffled, observed, rates):
    exact = []
    for seed in range(100):
        data = simulate(256, m, 10, shuffled=shuffled, observed=observed, random_state=seed)
        results = [match(data.X, data.Y, data.coef)]
        results += [f(data.X, data.Y, fit_intercept=False) for f in (two_step, alternating_ml)]
        exact.append([(result.pairing == data.pairing).all() for result in results])
    found = np.mean(exact, 0)
    pooled = (found + rates) / 2  # both are shares of 100 replicates
    assert (np.abs(found - rates) <= 3 * np.sqrt(pooled * (1 - pooled) / 50)).all(), found


@pytest.mark.parametrize("estimator", [two_step, alternating_ml])
def test_pairs_stay_within_blocks(estimator, rng):
    data, blocks = (
        simulate(900, 6, 3, random_state=0),
        rng.choice(list("abcd"), 900, p=[0.8, 0.1, 0.09, 0.01]),
    )
    ours, reference = (
        estimator(data.X, data.Y, blocks=blocks, solver=s) for s in ("auction", "scipy")
    )
    assert (blocks[ours.pairing] == blocks).all()
    assert ours.loglik == pytest.approx(reference.loglik, rel=1e-10)


@pytest.mark.parametrize("n", [60, 3000])
def test_identical_rows_stay_in_place(n, rng):
    groups = rng.integers(0, 5, n)
    X = np.eye(5)[groups, 1:]
    Y = rng.poisson(np.exp(3 + X @ rng.normal(size=(4, 30))))
    assert (two_step(X, Y).pairing == np.arange(n)).all()


@pytest.mark.parametrize("solver", ["auction", "scipy"])
def test_match_takes_tables_of_different_lengths(easy, solver):
    costs = unshuffle.cost_matrix(easy.X, easy.Y[:70], easy.coef)
    more = match(easy.X, easy.Y[:70], easy.coef, solver=solver).pairing
    assert (more == linear_sum_assignment(costs)[1]).all()
    fewer = match(easy.X[:70], easy.Y, easy.coef, solver=solver).pairing
    deviances = unshuffle.cost_matrix(easy.X[:70], easy.Y, easy.coef)
    deviances += (xlogy(easy.Y, easy.Y) - easy.Y).sum(1, keepdims=True)
    rows, columns = linear_sum_assignment(deviances)
    assert (fewer[rows] == columns).all()
    assert (fewer == -1).sum() == 50


def test_the_papers_salary_and_age_table():
    position = np.array([4, 2, 3, 1, 5])
    Y = np.array([[6500, 50], [5000, 45], [3200, 25], [4300, 30], [8000, 55]])
    result = alternating_ml(position, Y, family=["gamma", "poisson"])
    assert position[result.pairing].tolist() == [4, 3, 1, 2, 5]


def test_broken_assumptions_are_reported(rng):
    data = simulate(300, 60, 8, random_state=0)
    shared = rng.normal(size=(300, 1)) + data.X @ data.coef + rng.normal(size=(300, 60))
    cases = {
        "times as much": (
            simulate(300, 60, 8, family="negative_binomial", dispersion=2, random_state=0),
            "poisson",
        ),
        "correlated": (unshuffle.Simulation(data.X, shared, data.coef, data.pairing), "gaussian"),
        "too little": (simulate(300, 2, 8, family="gaussian", random_state=0), "gaussian"),
    }
    for estimator in (two_step, alternating_ml):
        for words, (broken, name) in cases.items():
            with pytest.warns(AssumptionWarning, match=rf"{words}.*unshuffle\.fit"):
                estimator(broken.X, broken.Y, family=name)
        with warnings.catch_warnings():
            warnings.simplefilter("error", AssumptionWarning)
            assert estimator(data.X, data.Y).converged
