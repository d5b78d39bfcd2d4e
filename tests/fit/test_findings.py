"""What `fit` claims, and what it leaves alone."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import unshuffle
from unshuffle import AssumptionWarning, IdentificationWarning, fit, fit_glm, simulate

MISFITS = {
    "skew": lambda mean, rng: mean + rng.lognormal(0, 0.8, len(mean)),
    "heavy tails": lambda mean, rng: mean + rng.standard_t(3, len(mean)),
    "unequal variance": lambda mean, rng: rng.normal(mean, np.exp(0.4 * mean)),
    "a heap at zero": lambda mean, rng: np.maximum(rng.normal(mean), 0),
    "a cap": lambda mean, rng: np.minimum(rng.normal(2 * mean), 1),
    "a curved mean": lambda mean, rng: rng.normal(mean + 0.4 * mean**2),
}
SLOPES = np.array([0.8, -0.5, 0.3, 0])


def shuffle(n, share, rng):
    pairing, chosen = np.arange(n), rng.choice(n, round(share * n), replace=False)
    pairing[chosen] = rng.permutation(chosen)
    return pairing


def assert_as_given(result):
    assert not result.mismatch_detected
    assert_array_equal(result.pairing, np.arange(len(result.pairing)))
    assert_array_equal(result.coef, result.uncorrected_coef)


@pytest.mark.parametrize("n", [1000, 30_000])
@pytest.mark.parametrize("misfit", MISFITS)
def test_misfit_is_not_mismatch(misfit, n, rng):
    X = rng.normal(size=(n, 4))
    y = MISFITS[misfit](X @ SLOPES, rng)
    result = fit(X, y, family="gaussian")
    assert_as_given(result)
    assert_allclose(result.coef, fit_glm(X, y, family="gaussian").coef, atol=1e-8)


def test_many_covariates_do_not_pass_for_mismatch(rng):
    for _ in range(6):
        X = rng.normal(size=(200, 30))
        assert_as_given(fit(X, rng.normal(X[:, :4] @ SLOPES * 1.5), family="gaussian"))


@pytest.mark.parametrize("misfit", MISFITS)
def test_a_stated_rate_needs_no_family(misfit, rng):
    X = rng.normal(size=(20_000, 4))
    y = MISFITS[misfit](X @ SLOPES, rng)
    result = fit(X, y[shuffle(20_000, 0.3, rng)], family="gaussian", mismatch_rate=0.3)
    truth = fit_glm(X, y, family="gaussian").coef
    assert (np.abs(result.coef - truth) < 3 * result.std_err).all()
    assert np.abs(result.uncorrected_coef - truth).max() > 8 * result.std_err.max()


def test_an_overstated_rate_stops_at_the_bound(rng):
    X = rng.normal(size=(2000, 4))
    result = fit(X, rng.normal(X @ SLOPES, 0.5), family="gaussian", mismatch_rate=0.5)
    assert result.mismatch_rate <= result.mismatch_bound < 0.1
    assert_allclose(result.coef[:, 0], SLOPES, atol=0.05)


@pytest.mark.parametrize("block", [None, 10, 500])
@pytest.mark.parametrize("name", ["gaussian", "poisson", "gamma"])
def test_one_exact_response_gives_the_rate_and_the_slopes(name, block, rng):
    X = rng.normal(size=(20_000, 4))
    mean = np.exp(2 + X @ SLOPES / 2)
    y = {
        "gaussian": rng.normal(np.log(mean), 0.4),
        "poisson": rng.poisson(mean),
        "gamma": rng.gamma(6, mean / 6),
    }[name]
    blocks, truth = np.arange(20_000) // (block or 20_000), np.arange(20_000)
    chosen = np.flatnonzero(rng.random(20_000) < 0.2)
    truth[chosen] = chosen[np.lexsort((rng.random(len(chosen)), blocks[chosen]))]
    result = fit(X, y[truth], family=name, blocks=blocks)
    assert result.mismatch_detected
    assert result.mismatch_rate == pytest.approx((truth != np.arange(20_000)).mean(), abs=0.025)
    assert (np.abs(result.coef[:, 0] - SLOPES / 2) < 3.5 * result.std_err[:, 0]).all()
    assert result.std_err.max() < 0.008


@pytest.mark.parametrize("share", [0, 0.1, 0.4])
def test_the_bound_holds_and_is_tight_on_a_strong_signal(share, rng):
    X, truth = rng.normal(size=(2000, 4)), shuffle(2000, share, rng)
    result = fit(X, np.exp(rng.normal(X @ SLOPES, 0.3))[truth], family="gamma")
    assert 0 <= result.mismatch_bound - (truth != np.arange(2000)).mean() < 0.12


def test_the_sensitivity_table_runs_from_the_rows_as_given_to_the_bound(rng, tmp_path):
    X = pd.DataFrame(rng.normal(size=(1500, 4)), columns=list("abcd"))
    y = rng.normal(X @ SLOPES, 2)[shuffle(1500, 0.2, rng)]
    result = fit(X, y, family="gaussian")
    table = result.sensitivity_table()
    assert list(table) == ["mismatch_rate", *result.coef_table().columns.drop("uncorrected")]
    assert table["mismatch_rate"].iloc[[0, -1]].tolist() == [0, result.mismatch_bound]
    first = table[table["term"] == "a"]
    # In a linear model, shuffling only shrinks the slopes.
    shrunk = first["estimate"] * (1 - first["mismatch_rate"])
    assert_allclose(shrunk, result.uncorrected_coef[0, 0], rtol=5e-3)
    assert first["lower"].min() < SLOPES[0] < first["upper"].max()
    assert "mismatch bound" in result.summary()
    assert "assumed mismatch rate" in result.summary()
    result.save(tmp_path / "fit.npz")
    pd.testing.assert_frame_equal(unshuffle.load(tmp_path / "fit.npz").sensitivity_table(), table)


def test_other_estimators_have_no_sensitivity_table(easy):
    with pytest.raises(ValueError, match="no sensitivity table"):
        unshuffle.match(easy.X, easy.Y, easy.coef).sensitivity_table()


@pytest.mark.parametrize(("m", "noise"), [(40, 1.0), (1, 1e-4)])
def test_one_sure_swap_is_evidence(m, noise, rng):
    X, truth = rng.normal(size=(500, 5)), np.r_[1, 0, 2:500]
    result = fit(X, rng.normal(X @ rng.normal(size=(5, m)), noise)[truth], family="gaussian")
    assert result.mismatch_detected
    assert_array_equal(result.pairing, truth)
    assert "about 0.4% of the rows" in result.verdict


def test_a_few_freak_rows_are_called_ambiguous(rng):
    X = rng.normal(size=(1500, 4))
    y = X @ SLOPES + 0.2 * rng.standard_t(4, 1500)
    y[:40] = rng.normal(size=40)
    result = fit(X, y, family="gaussian")
    assert_as_given(result)
    assert "cannot tell mismatch from misfit" in result.verdict


@pytest.mark.parametrize("n", [100, 100_000])
def test_covariates_that_predict_nothing_are_reported_as_that(n, rng):
    with pytest.warns(IdentificationWarning, match="predict nothing"):
        result = fit(rng.normal(size=(n, 3)), rng.normal(size=n), family="gaussian")
    assert_as_given(result)
    assert result.converged
    assert result.mismatch_bound > 0.9
    assert "mismatch rate   unknown" in result.summary()


def test_the_default_family_warns_of_values_that_are_not_counts(rng):
    X = rng.normal(size=(200, 2))
    Y = pd.DataFrame(
        {"visits": rng.poisson(np.exp(X[:, 0])), "cost": rng.gamma(4, np.exp(X[:, 0]))}
    )
    with pytest.warns(AssumptionWarning, match="response 'cost' has values that are not counts"):
        warned = fit(X, Y)
    assert_array_equal(fit(X, Y, family="poisson").coef, warned.coef)


def test_few_responses_do_not_depend_on_the_threads(rng):
    X = rng.normal(size=(9000, 4))
    Y = (X @ SLOPES + rng.standard_t(3, (2, 9000))).T[shuffle(9000, 0.3, rng)]
    one, two = (fit(X, Y, family="gaussian", n_threads=threads) for threads in (1, 2))
    assert_array_equal(one.probability, two.probability)
    assert_array_equal(one.coef, two.coef)


@pytest.mark.parametrize("seed", range(12))
def test_clean_beetles_keep_every_pair(seed, data_folder):
    table = pd.read_csv(data_folder / "surveys" / "beetles.csv")
    X, Y = table.iloc[:, 30:], table.iloc[:, :30]
    assert_as_given(fit(X, Y, family="negative_binomial", random_state=seed))


@given(st.integers(0, 10**6))
def test_the_parts_of_any_result_agree(seed):
    rng = np.random.default_rng(seed)
    n, m, p = (int(rng.choice(sizes)) for sizes in ([4, 7, 30, 150, 600], [1, 1, 2, 4, 10], [1, 3]))
    name = rng.choice(
        ["gaussian", "poisson", "bernoulli", "binomial", "gamma", "negative_binomial"]
    )
    options = {"family": str(name)} | ({"trials": 5} if name == "binomial" else {})
    data = simulate(n, m, p, shuffled=rng.choice([0, 0.3, 1]), random_state=rng, **options)
    X, Y = data.X.round(rng.choice([0, 8])), data.Y.copy()
    Y[1:][rng.random(Y[1:].shape) < rng.choice([0, 0.3])] = np.nan
    extras = {
        "blocks": rng.integers(0, rng.choice([2, n // 2]), (2, n))[
            rng.choice([[0, 0], [0, 1]])
        ].tolist(),
        "mismatch_rate": [0, 0.2, 1, rng.choice([0, 0.3, 1], n)][rng.integers(4)],
        "offset": rng.normal(0, 0.2, n),
        "ridge": 1.0,
        "fit_intercept": False,
        "overlap": "auto",
        "exposure": rng.uniform(1, 3, n)
        if name in ("poisson", "gamma", "negative_binomial")
        else None,
    }
    options |= {key: value for key, value in extras.items() if rng.random() < 0.25}
    if "blocks" in options:
        options["blocks"][1][0] = options["blocks"][0][0]
    elif rng.random() < 0.3:
        options["known"] = rng.random(n) < rng.choice([0.3, 1])
    if np.ndim(options.get("mismatch_rate")) == 0 and rng.random() < 0.2:
        options["match_covariates"] = rng.normal(size=n)
    if len(options) == 1:
        X = X[: max(n - rng.integers(0, 3), 4)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", unshuffle.UnshuffleWarning)
        warnings.simplefilter("error", RuntimeWarning)
        result = fit(X, Y, effort=0.1, **options)

    paired = result.pairing[result.pairing >= 0]
    assert len(set(paired)) == len(paired)
    for chances in (result.probability, result.mismatch_probability):
        assert ((chances >= 0) & (chances <= 1 + 1e-9)).all()
    assert np.isfinite(result.coef).all()
    assert result.mismatch_rate <= result.mismatch_bound <= 1
    assert np.isfinite(result.sensitivity_table()["estimate"]).all()
    if "those of the rows as given" in result.verdict:
        assert not result.mismatch_detected
        assert_array_equal(result.coef, result.uncorrected_coef)
        assert "blocks" in options or (paired == np.arange(len(paired))).all()
    else:
        assert result.mismatch_detected or {"mismatch_rate", "overlap"} & set(options)


def test_a_sample_that_fails_a_check_by_chance_does_not_hide_the_mismatch():
    """A sixth of these rows show unequal variance at p = 0.0001, and the whole table none."""
    rng, n = np.random.default_rng(0), 200_000
    X, coef = rng.normal(size=(n, 10)), rng.normal(size=(10, 5))
    coef *= 1 / np.linalg.norm(coef, axis=0)
    Y = rng.normal(X @ coef)
    result = fit(X, Y[shuffle(n, 0.1, rng)], family="gaussian")
    assert result.mismatch_detected
    assert result.mismatch_rate == pytest.approx(0.1, abs=0.01)
    on_true_pairs = np.linalg.lstsq(X - X.mean(0), Y)[0]
    assert (np.abs(result.coef - on_true_pairs) < 2 * result.std_err).all()


def test_a_bound_that_is_too_low_by_chance_does_not_discard_the_restored_pairs():
    """None of the 64 moved rows is among the worst eighth of pairs, so the 95% bound is 16%."""
    data = simulate(256, 96, 10, shuffled=0.25, random_state=1096)
    result = fit(data.X, data.Y)
    assert_array_equal(result.pairing, data.pairing)
    assert result.mismatch_rate == pytest.approx(0.25, abs=0.01)
