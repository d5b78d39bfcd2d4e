import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import unshuffle
from unshuffle import ConvergenceWarning, DataWarning, fit_glm

NO_X = {"X": np.empty((3, 0))}
STEEP = {
    "X": [0, 0, 0.001, 100, -1, -1],
    "Y": [0, 1, 0, 0, 0, 1],
    "weights": [50, 1, 50, 1, 5, 10],
    "family": "bernoulli",
}


def statsmodels_family(name, dispersion):
    return {
        "gaussian": sm.families.Gaussian(),
        "poisson": sm.families.Poisson(),
        "gamma": sm.families.Gamma(sm.families.links.Log()),
        "negative_binomial": sm.families.NegativeBinomial(alpha=dispersion),
    }.get(name, sm.families.Binomial())


@pytest.mark.parametrize(
    ("n", "m", "p", "extras"),
    [(301, 7, 3, False), (301, 7, 3, True), (3000, 7, 3, True), (4700, 2, 24, True)],
)
def test_agrees_with_statsmodels(family, n, m, p, extras, rng):
    data = unshuffle.simulate(
        n, m, p, shuffled=0, observed=1 - 0.2 * extras, dispersion=0.5, random_state=1, **family
    )
    weights, offset = (
        (rng.uniform(0.5, 2, n), rng.normal(0, 0.1, n)) if extras else (np.ones(n), np.zeros(n))
    )
    X = data.X * 10.0 ** rng.integers(-2, 3, p) + 1
    keep = ~np.isnan(data.Y).all(1)
    X, Y, weights, offset = X[keep], data.Y[keep], weights[keep], offset[keep]
    ours = fit_glm(X, Y, weights=weights if extras else None, offset=offset, **family)
    assert ours.converged.all()
    for k, y in enumerate(Y.T):
        seen, trials = ~np.isnan(y), family.get("trials", 1)
        theirs = sm.GLM(
            y[seen] / trials,
            sm.add_constant(X[seen]),
            statsmodels_family(family["family"], ours.dispersion[k]),
            var_weights=weights[seen] * trials,
            offset=offset[seen],
        ).fit(tol=1e-11, tol_criterion="params")
        assert_allclose(np.r_[ours.intercept[k], ours.coef[:, k]], theirs.params, rtol=1e-6)
        assert_allclose(np.r_[ours.intercept_std_err[k], ours.std_err[:, k]], theirs.bse, rtol=1e-6)
        assert_allclose(ours.deviance[k], theirs.deviance, rtol=1e-6)


@pytest.mark.parametrize("odd_rows", [[1], [1, 2, 3], slice(0, None, 11), slice(1, None, 11)])
@pytest.mark.parametrize("oddity", ["far out", "own category", "huge counts"])
def test_rows_that_a_sample_misses_or_overrates_mislead_nothing(odd_rows, oddity, rng):
    X = rng.normal(size=(4000, 2))
    y = rng.poisson(np.exp(1 + X @ [0.5, -0.3])).astype(float)
    if oddity == "far out":
        X[odd_rows, 0] = 300
    elif oddity == "own category":
        X[:, 1], y[odd_rows] = 0, y[odd_rows] + 1
        X[odd_rows, 1] = 1
    else:
        y[odd_rows] *= 1e4
    ours = fit_glm(X, y)
    theirs = sm.GLM(y, sm.add_constant(X), sm.families.Poisson()).fit(
        tol=1e-11, tol_criterion="params"
    )
    assert ours.converged.all()
    assert_allclose(np.r_[ours.intercept, ours.coef[:, 0]], theirs.params, rtol=1e-8)
    assert_allclose(ours.std_err[:, 0], theirs.bse[1:], rtol=1e-6)


@pytest.mark.parametrize("rare", [1, 40])
@pytest.mark.parametrize("name", ["poisson", "bernoulli"])
def test_separation_of_a_rare_category_is_flagged_in_a_long_table(rare, name, rng):
    X = np.column_stack([rng.normal(size=40_000), np.arange(40_000) < rare])
    with pytest.warns(ConvergenceWarning, match="no finite estimate"):
        result = fit_glm(X, rng.integers(0, 2, 40_000) * (1 - X[:, 1]), family=name)
    assert result.status.tolist() == ["separated"]


def test_negative_binomial_dispersion_is_the_likeliest():
    data = unshuffle.simulate(
        800, 1, 3, family="negative_binomial", shuffled=0, dispersion=0.7, random_state=0
    )
    model = sm.NegativeBinomial(data.Y[:, 0], sm.add_constant(data.X))
    theirs = model.fit(model.fit(disp=0).params, method="newton", disp=0)
    assert_allclose(
        fit_glm(data.X, data.Y, family="negative_binomial").dispersion, theirs.params[-1], rtol=1e-6
    )


def test_nine_digits_of_nists_certified_longley_coefficients():
    data = sm.datasets.longley.load_pandas()
    result = fit_glm(data.exog, data.endog, family="gaussian")
    certified = [
        -3482258.63459582, 15.0618722713733, -0.0358191792925910, -2.02022980381683,
        -1.03322686717359, -0.0511041056535807, 1829.15146461355,
    ]  # fmt: skip
    assert_allclose(np.r_[result.intercept, result.coef[:, 0]], certified, rtol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "expected", "deviance"),
    [
        ({"X": np.empty((2, 0)), "Y": [0, 2]}, [0], 4 * np.log(2)),
        (STEEP, [-4.603050221, -5.296345454], None),
        ({"X": [0, 0, 1, 1], "Y": [1, 1, 2000, 2000]}, [0, np.log(2000)], 0),
        ({"X": [0, 1, 2, 3], "Y": [1, 2, 4, 8]}, [0, np.log(2)], 0),
        (NO_X | {"Y": [2, 6, 30], "exposure": [1, 2, 5]}, [np.log(4.75)], 5.042513368),
        ({"X": [0, 0, 1, 1], "Y": [1e-12, 1e-12, 3e-12, 3e-12]}, np.log([1e-12, 3]), 0),
        ({"X": [0, 0, 1, 1], "Y": [1, 3, 1e9, 1e9]}, np.log([2, 5e8]), None),
    ],
)
def test_known_answers(arguments, expected, deviance):
    result = fit_glm(**arguments)
    assert result.status.tolist() == ["converged"]
    assert_allclose(np.r_[result.intercept, result.coef[:, 0]], expected, atol=2e-9)
    assert deviance is None or result.deviance[0] == pytest.approx(deviance, abs=1e-8)


def test_one_iteration_is_not_convergence():
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert not fit_glm(**STEEP, max_iter=1).converged[0]


@pytest.mark.parametrize("x", [[1, 2, 3, 4], [1, 2, 2, 4]])
def test_separation_is_flagged_with_finite_output(x):
    with pytest.warns(ConvergenceWarning, match="'y0' has no finite estimate"):
        result = fit_glm(x, [0, 0, 1, 1], family="bernoulli")
    assert result.status.tolist() == ["separated"]
    assert np.isfinite([result.coef, result.std_err, result.predict([9])]).all()


def test_a_constant_response_leaves_its_neighbours_alone(easy):
    Y = easy.Y[:, :3] * [1, 0, 1]
    with pytest.warns(ConvergenceWarning, match="'y1'"):
        result = fit_glm(easy.X, Y)
    assert result.converged.tolist() == [True, False, True]
    assert_allclose(result.coef[:, ::2], fit_glm(easy.X, Y[:, ::2]).coef, rtol=1e-9)


@pytest.mark.parametrize(
    "extra", [lambda X: X[:, 0], lambda X: 0 * X[:, 0] + 0.1, lambda X: X[:, 1] - X[:, 2]]
)
def test_a_collinear_column_is_named_and_changes_no_mean(easy, extra):
    X = np.column_stack([easy.X, extra(easy.X)])
    with pytest.warns(DataWarning, match="'x6' is collinear"):
        result = fit_glm(X, easy.Y)
    assert_allclose(result.predict(X), fit_glm(easy.X, easy.Y).predict(easy.X), rtol=1e-8)


@pytest.mark.parametrize("p", [4, 40])
def test_ridge_has_its_closed_form(p, rng):
    X, y = rng.normal(size=(30, p)), rng.normal(size=30)
    centred = X - X.mean(0)
    expected = np.linalg.solve(centred.T @ centred + 2 * np.eye(p), centred.T @ y)
    assert_allclose(fit_glm(X, y, family="gaussian", ridge=2).coef[:, 0], expected, rtol=1e-8)


def test_families_mix_by_column():
    names = ["gaussian", "poisson", "bernoulli", "binomial", "gamma", "negative_binomial"]
    data = unshuffle.simulate(200, 6, 2, family=names, trials=4, shuffled=0, random_state=0)
    together = fit_glm(data.X, data.Y, family=names, trials=4)
    for k, name in enumerate(names):
        alone = fit_glm(data.X, data.Y[:, k], family=name, trials=4 if name == "binomial" else None)
        assert_allclose(together.coef[:, k], alone.coef[:, 0], rtol=1e-8)


def test_a_category_never_observed_is_flagged():
    with pytest.warns(ConvergenceWarning, match="'y1' is not observed on enough"):
        result = fit_glm([0, 0, 1, 1], [[1, 2], [3, 4], [5, np.nan], [6, np.nan]])
    assert result.status.tolist() == ["converged", "rank_deficient"]
    assert_allclose(result.predict([0]), [[2, 3]])


def test_one_cluster_is_refused(rng):
    with pytest.raises(ValueError, match="one cluster"):
        unshuffle.fit_glm(rng.normal(size=50), rng.poisson(3, 50), cluster=np.zeros(50, int))
