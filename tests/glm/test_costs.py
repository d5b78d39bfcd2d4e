import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import linear_sum_assignment
from scipy.special import expit

import unshuffle


def log_density(name, y, eta, dispersion, trials):
    size = 1 / dispersion
    if name == "gaussian":
        return stats.norm.logpdf(y, eta, np.sqrt(dispersion))
    if name == "poisson":
        return stats.poisson.logpmf(y, np.exp(eta))
    if name == "gamma":
        return stats.gamma.logpdf(y, size, scale=np.exp(eta) / size)
    if name == "negative_binomial":
        return stats.nbinom.logpmf(y, size, size / (size + np.exp(eta)))
    return stats.binom.logpmf(y, trials, expit(eta))


@pytest.mark.parametrize(
    ("m", "p", "observed"), [(9, 3, 1.0), (9, 3, 0.85), (2, 5, 1.0), (140, 2, 1.0)]
)
@pytest.mark.parametrize("exposed", [False, True])
def test_costs_and_likelihood_are_scipys(family, m, p, observed, exposed, rng):
    name, n = family["family"], 37
    data = unshuffle.simulate(n, m, p, observed=observed, random_state=2, **family)
    given = family | {"intercept": rng.normal(size=m), "dispersion": rng.uniform(0.3, 2, m)}
    given["offset"], exposure, trials = rng.normal(size=n), np.ones(n), np.ones((n, 1))
    if name == "binomial":
        given["trials"] = trials = rng.integers(6, 9, (n, m if exposed else 1))
    elif exposed and name not in ("gaussian", "bernoulli"):
        given["exposure"] = exposure = rng.uniform(0.5, 2, n)
    eta = data.X @ data.coef + given["intercept"] + given["offset"][:, None]
    eta = eta + np.log(exposure)[:, None, None]
    expected = -np.nansum(
        log_density(name, data.Y[:, None], eta, given["dispersion"], trials[:, None]), 2
    )

    costs = unshuffle.cost_matrix(data.X, data.Y, data.coef, **given)
    assert_allclose(costs - costs[:, :1], expected - expected[:, :1], atol=1e-8)
    result = unshuffle.match(data.X, data.Y, data.coef, **given)
    assert result.loglik == pytest.approx(
        -expected[linear_sum_assignment(expected)].sum(), rel=1e-10
    )
    assert (result.row_duals[:, None] + result.col_duals - costs).max() < 1e-8


def test_poisson_cost_is_the_papers_formula(easy):
    eta = easy.X @ easy.coef
    assert_allclose(
        unshuffle.cost_matrix(easy.X, easy.Y, easy.coef),
        np.exp(eta).sum(1) - easy.Y @ eta.T,
        atol=1e-9,
    )


def test_a_large_gaussian_mean_costs_no_digits():
    data = unshuffle.simulate(100, 60, 8, family="gaussian", dispersion=0.01, random_state=0)
    result = unshuffle.match(data.X, data.Y + 1e9, data.coef, intercept=1e9, family="gaussian")
    assert (result.pairing == data.pairing).all()


def test_coupled_costs_take_the_general_solver(rng):
    data = unshuffle.simulate(650, 3, 2, family="negative_binomial", random_state=0)
    given = {"family": "negative_binomial", "exposure": rng.uniform(0.5, 2, 650)}
    ours, reference = (
        unshuffle.match(data.X, data.Y, data.coef, solver=s, **given) for s in ("auction", "scipy")
    )
    assert ours.loglik == pytest.approx(reference.loglik, rel=1e-12)
