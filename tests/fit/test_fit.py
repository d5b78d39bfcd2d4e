import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit
from sklearn.datasets import load_diabetes

from unshuffle import fit, fit_glm, match, simulate


def shuffled_rows(chosen, rng):
    pairing = np.arange(len(chosen))
    pairing[chosen] = rng.permutation(pairing[chosen])
    return pairing


@pytest.mark.parametrize("observed", [1.0, 0.8])
def test_every_family_is_paired_and_corrected(family, observed):
    data = simulate(300, 60, 5, dispersion=0.3, observed=observed, random_state=0, **family)
    result = fit(data.X, data.Y, **family)
    accuracy = (result.pairing == data.pairing).mean()
    assert accuracy > 0.78
    assert result.probability.mean() == pytest.approx(accuracy, abs=0.06)
    assert result.mismatch_rate == pytest.approx(0.25, abs=0.05)
    truth = fit_glm(data.X[data.pairing], data.Y, **family).coef
    assert np.linalg.norm(result.coef - truth) < 0.5 * np.linalg.norm(
        result.uncorrected_coef - truth
    )
    assert "evidence of mismatch: about" in result.verdict


def test_it_beats_known_coefficients_without_the_order():
    data = simulate(256, 8, 10, random_state=0)
    ours, blind = fit(data.X, data.Y).pairing, match(data.X, data.Y, data.coef).pairing
    assert (ours == data.pairing).mean() > 0.79 > (blind == data.pairing).mean()


@pytest.mark.filterwarnings("ignore::unshuffle.ConvergenceWarning")
def test_more_responses_than_rows():
    data = simulate(60, 150, 4, random_state=0)
    assert (fit(data.X, data.Y).pairing == data.pairing).mean() > 0.95


def test_overdispersed_correlated_counts(rng):
    X = rng.normal(size=(500, 6))
    noise = 0.5 * rng.standard_t(5, (500, 2)) @ rng.normal(size=(2, 30)) + rng.normal(
        0, 0.3, (500, 30)
    )
    Y = rng.poisson(np.exp(3 + X @ rng.normal(0, 0.15, (6, 30)) + np.clip(noise, -3, 3)))
    pairing = shuffled_rows(rng.random(500) < 0.2, rng)
    result = fit(X, Y[pairing])
    right = result.pairing == pairing
    assert right.mean() > 0.9
    assert right[result.probability >= 0.9].mean() > 0.95


def test_on_one_real_response_it_corrects_but_does_not_pretend_to_pair(rng):
    X, y = load_diabetes(return_X_y=True)
    pairing = shuffled_rows(rng.random(442) < 0.3, rng)
    result, truth = (
        fit(X, y[pairing], family="gaussian"),
        fit_glm(X, y, family="gaussian").predict(X),
    )
    assert (result.pairing == np.arange(442)).mean() > 0.98
    assert np.std(result.predict(X) - truth) < np.std(X @ result.uncorrected_coef - truth)
    assert "only correct the coefficients" in result.verdict


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("p", [4, 70, 140])
def test_a_wide_design_gives_statsmodels_robust_errors(p, stated):
    rng = np.random.default_rng(p)
    X = rng.normal(size=(1500, p))
    y = X[:, 0] + rng.normal(size=1500) * (1 + (X[:, 1] > 0))
    keywords = {"links": sparse.eye_array(1500) * 1e12} if stated else {"mismatch_rate": 0}
    result = fit(X, y, family="gaussian", **keywords)
    theirs = sm.OLS(y, sm.add_constant(X)).fit(cov_type="HC1")
    assert_allclose(result.coef[:, 0], theirs.params[1:], atol=1e-5)
    assert_allclose(result.std_err[:, 0], theirs.bse[1:], rtol=1e-4)


def test_clean_data_give_statsmodels_robust_errors():
    data = simulate(
        400, 40, 4, family="negative_binomial", dispersion=0.2, shuffled=0, random_state=0
    )
    result = fit(data.X, data.Y, known=np.ones(400, bool))
    theirs = sm.GLM(data.Y[:, 0], sm.add_constant(data.X), sm.families.Poisson()).fit(
        cov_type="HC0"
    )
    assert_allclose(result.coef[:, 0], theirs.params[1:], rtol=1e-6)
    assert_allclose(result.std_err[:, 0], theirs.bse[1:] * np.sqrt(400 / 395), rtol=1e-6)
    assert not result.mismatch_detected


def test_intervals_cover_under_an_uncertain_pairing():
    covered = []
    for seed in range(25):
        data = simulate(400, 5, 3, family="gaussian", shuffled=0.3, random_state=seed)
        result = fit(data.X, data.Y, family="gaussian")
        assert result.mismatch_bound > 0.3
        if result.mismatch_detected:
            lower, upper = result.conf_int().transpose(2, 0, 1)
            covered.append((lower < data.coef) & (data.coef < upper))
    assert len(covered) >= 20
    assert 0.91 < np.mean(covered) < 0.985


def test_unshuffled_data_seldom_show_mismatch():
    tables = (simulate(200, 4, 3, shuffled=0, random_state=seed) for seed in range(30))
    assert sum(fit(data.X, data.Y).mismatch_detected for data in tables) <= 1


def test_probabilities_are_near_brute_force_in_small_blocks(rng):
    data = simulate(1500, 3, 3, family="gaussian", shuffled=0, random_state=0)
    blocks = np.arange(1500) // 5
    Y = data.Y[np.lexsort((rng.random(1500), blocks))]
    result = fit(data.X, Y, family="gaussian", blocks=blocks, mismatch_rate=1)
    orders, exact = np.array(list(itertools.permutations(range(5)))), []
    for rows in np.arange(1500).reshape(-1, 5):
        loglik = (
            -((Y[rows] - result.predict(data.X[rows])[orders]) ** 2 / result.dispersion).sum((1, 2))
            / 2
        )
        weights = np.exp(loglik - loglik.max())
        exact.extend(weights @ (orders == result.pairing[rows] - rows[0]) / weights.sum())
    assert np.abs(result.probability - exact).mean() < 0.07  # plain scaling gives 0.12


def test_identical_rows_share_their_probability(rng):
    X = np.repeat(rng.normal(size=(30, 4)), 2, axis=0)
    Y = X @ rng.normal(size=(4, 30)) + rng.normal(0, 0.1, (60, 30))
    pairing = np.r_[6, 7, 10, 11, 8, 9, 0, 1, 4, 5, 2, 3, 12:60]
    result = fit(X, Y[pairing], family="gaussian")
    assert (result.pairing // 2 == pairing // 2).all()
    assert_allclose(result.probability[:12], 0.5, atol=0.02)
    assert (result.alternatives[:12, 0] == result.pairing[:12] ^ 1).all()


def test_known_rows_and_rates_are_respected(rng):
    data = simulate(300, 10, 5, shuffled=0.4, random_state=0)
    in_place = data.pairing == np.arange(300)
    known = in_place & (rng.random(300) < 0.5)
    for given in ({"known": known}, {"mismatch_rate": np.where(known, 0, 0.6)}):
        result = fit(data.X, data.Y, **given)
        assert (result.pairing[known] == data.pairing[known]).all()
        assert_allclose(result.probability[known], 1)
    assert (fit(data.X, data.Y, mismatch_rate=0).pairing == np.arange(300)).all()


@pytest.mark.parametrize("fixed", [False, True])
def test_match_covariates_find_the_logistic_model(fixed, rng):
    data, quality = simulate(2000, 20, 5, shuffled=0, random_state=0), rng.normal(size=2000)
    chosen = rng.random(2000) > expit(1.5 + 2 * quality)
    Y = data.Y[shuffled_rows(chosen, rng)]
    result = fit(
        data.X, Y, match_covariates=quality, mismatch_rate=chosen.mean() if fixed else None
    )
    assert_allclose(list(result.match_coef.values()), [1.5, 2], atol=0.3)


@pytest.mark.parametrize("name", ["poisson", "gamma", "negative_binomial"])
def test_exposure_travels_with_y_and_offset_with_x(name, easy, rng):
    offset, exposure = rng.normal(0, 0.5, 120), rng.uniform(5, 20, 120)
    mean = np.exp(easy.X @ easy.coef + offset[:, None])[easy.pairing] * exposure[:, None]
    Y = rng.gamma(10, mean / 10)
    Y, given = Y if name == "gamma" else rng.poisson(Y), {"family": name, "exposure": exposure}
    result = fit(easy.X, Y, offset=offset, **given)
    assert (result.pairing == easy.pairing).all()
    truth = fit_glm(easy.X[easy.pairing], Y, offset=offset[easy.pairing], **given)
    assert_allclose(result.coef, truth.coef, atol=0.01)
