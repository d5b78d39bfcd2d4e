"""Damage that is not an even shuffle, and tables that only look damaged."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import unshuffle
from unshuffle._fit.estimators import shrinkage
from unshuffle._fit.estimators.bound import mismatch_bound
from unshuffle._fit.rows.newton import FamilyFit
from unshuffle._fit.tables.problem import Whitened, make_problem
from unshuffle._glm.basis import design_basis
from unshuffle._inputs.prepare import prepare
from unshuffle._runtime import Runtime


def regression(rng, n, m, signal):
    X, coef = rng.normal(size=(n, 3)), rng.normal(size=(3, m))
    coef *= signal / np.linalg.norm(coef, axis=0)
    return X, rng.normal(X @ coef), coef


def fit(X, Y, **keywords):
    return unshuffle.fit(X, Y, **{"family": "gaussian", "n_threads": 1} | keywords)


def posed(X, Y, blocks):
    data, rows = prepare(X, Y, Runtime(), family="gaussian", blocks=blocks), np.arange(len(Y))
    return make_problem(Whitened(data, design_basis(data, 0.0)), None, rows, rows)


def within(blocks, moved, rng):
    truth, rows = np.arange(len(blocks)), np.flatnonzero(moved)
    truth[rows] = rows[np.lexsort((rng.random(len(rows)), blocks[rows]))]
    return truth


@pytest.mark.parametrize("share", [0.85, 1])
def test_a_shuffled_stretch_is_found_and_the_rest_is_cleared(share, rng):
    X, Y, _ = regression(rng, 12_000, 1, 3)
    inside = np.arange(12_000) // 1000 == 4
    result = fit(X, Y[within(0 * inside, inside & (rng.random(12_000) < share), rng)])
    assert result.mismatch_detected
    assert "lie together" in result.verdict
    assert "shift" not in set(result.events()["event"])
    assert result.mismatch_probability[inside].mean() == pytest.approx(share, abs=0.06)
    assert result.mismatch_probability[~inside].mean() < 0.003
    assert (abs(result.coef - fit(X, Y, mismatch_rate=0).coef) < 1.5 * result.std_err).all()


def test_a_few_shuffled_sites_count_in_whichever_part_they_fall(rng):
    X, Y, _ = regression(rng, 135_000, 1, 3)
    sites = np.arange(135_000) // 1500
    Y = Y[within(sites, sites < 2, rng)]
    first, second = (fit(X, Y, blocks=sites + shift) for shift in (0, 1000))
    assert "parts" in set(first.diagnostics()["step"])
    for result in (first, second):
        assert result.mismatch_detected
        assert result.mismatch_rate == pytest.approx(2 / 90, abs=0.002)
    assert (abs(first.coef - second.coef) < 0.5 * first.std_err).all()


@pytest.mark.parametrize("change", ["higher", "weaker", "sorted by y"])
def test_a_stretch_that_is_only_different_is_not_called_shuffled(change, rng):
    X, Y, coef = regression(rng, 3000, 1, 2)
    Y[:300] += {"higher": 6, "weaker": -0.6 * X[:300] @ coef}.get(change, 0)
    order = np.argsort(Y[:, 0]) if change == "sorted by y" else slice(None)
    assert "lie together" not in fit(X[order], Y[order]).verdict


@pytest.mark.parametrize(("family", "m"), [("gaussian", 1), ("poisson", 3), ("gaussian", 20)])
def test_spoilt_rows_are_named_and_are_no_evidence(family, m, rng):
    X, Y, coef = regression(rng, 1500, m, 3 if m == 1 else 0.6)
    Y = rng.poisson(np.exp(2 + X @ coef)) if family == "poisson" else Y
    Y[rng.permutation(1500)[:150]] = 0
    result = fit(X, Y, family=family)
    assert not result.mismatch_detected
    assert f"{(Y == 0).all(1).sum()} rows of Y hold the same values" in result.verdict
    assert_allclose(result.coef, unshuffle.fit_glm(X, Y, family=family).coef, atol=1e-6)


def test_zeros_that_the_covariates_predict_are_an_outcome(rng):
    X, Y, _ = regression(rng, 1500, 1, 2)
    assert "same values" not in fit(X, np.maximum(Y + 1, 0)).verdict


@pytest.mark.parametrize("way", ["keys", "gaps"])
def test_rows_whose_partners_are_absent_are_not_forced_together(way, rng):
    X, Y, coef = regression(rng, 1500, 20, 2)
    rows, kept = np.arange(1500), rng.random(1500) > 0.15
    truth = within(rows // 5, rng.random(1500) < 0.6, rng)
    if way == "keys":
        result = fit(X[kept], Y[truth], on=(rows[kept], rows), blocks=(rows[kept] // 5, rows // 5))
        partners = np.append(rows[kept], -1)[result.pairing]
    else:
        result = fit(np.where(kept[:, None], X, np.nan), Y[truth], blocks=rows // 5, missing="drop")
        partners = result.pairing
    assert (partners != truth)[(partners >= 0) & (result.probability > 0.99)].mean() < 0.01
    assert (partners[kept & ~kept[truth]] == -1).mean() > 0.8
    assert (abs(result.coef - coef) < 1.96 * result.std_err).mean() > 0.85


@pytest.mark.filterwarnings("ignore::unshuffle.IdentificationWarning")
def test_weak_overdispersed_counts_get_no_vast_correction():
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X, _, coef = regression(rng, 900, 1, 0.3)
        Y = rng.poisson(rng.gamma(0.7, np.exp(X @ coef) / 0.7))
        result = fit(X, Y[within(np.zeros(900), rng.random(900) < 0.3, rng)], family="poisson")
        assert np.linalg.norm(result.coef) < 2 * 0.3


def test_wild_entries_do_not_blunt_their_rows(rng):
    X, _, coef = regression(rng, 4000, 10, 1)
    Y = X @ coef + rng.standard_t(3, (4000, 10)) * np.exp(X[:, :1] / 3)
    blocks = np.arange(4000) // 20
    truth = within(blocks, rng.random(4000) < 0.2, rng)
    result = fit(X, Y[truth], blocks=blocks)
    assert (result.pairing == truth).mean() > 0.915  # a multivariate t alone gives 0.90
    assert result.probability.mean() == pytest.approx((result.pairing == truth).mean(), abs=0.015)


@pytest.mark.parametrize("block", [600, 6])
def test_the_bound_holds_with_many_covariates(block, rng):
    """A decoy that helped to fit the score would stand out more than a held-out row that moved."""
    X, blocks = rng.normal(size=(600, 200)), np.arange(600) // block
    truth = within(blocks, rng.random(600) < 0.4, rng)
    Y = rng.normal(X @ rng.normal(size=(200, 6)) / 5)[truth]
    assert mismatch_bound(posed(X, Y, blocks), Runtime()).share > (truth != np.arange(600)).mean()


def test_many_small_shuffled_sites_show_what_none_does_alone(rng):
    X, Y, _ = regression(rng, 24_000, 1, 0.85)
    sites = np.arange(24_000) // 200
    damaged = np.isin(sites, rng.choice(120, 16, replace=False))
    result = fit(X, Y[within(sites, damaged, rng)], blocks=sites)
    assert "lie together" in result.verdict
    assert result.mismatch_probability[damaged].mean() > 0.7
    assert result.mismatch_probability[~damaged].mean() < 0.05


def test_a_long_table_pools_what_its_parts_show_of_each_stretch(rng):
    X, Y, _ = regression(rng, 400_000, 1, 0.85)
    days = np.arange(400_000) // 800
    damaged = np.isin(days, rng.choice(500, 25, replace=False))
    result = fit(X, Y[within(days, damaged, rng)])
    assert result.mismatch_probability[damaged].mean() > 0.8


def series(rng, n, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=n))


@pytest.mark.parametrize("lag", [0, 3])
def test_a_series_is_not_taken_for_shifts_or_shuffled_stretches(lag, rng):
    x = series(rng, 20_000, 0.97)
    trailing = np.convolve(x, np.ones(2 * lag + 1) / (2 * lag + 1))[: len(x)]
    result = fit(x[:, None], trailing + 0.6 * series(rng, 20_000, 0.98))
    assert (result.pairing == np.arange(20_000)).all()
    assert "lie together" not in result.verdict


def test_an_audit_rules_out_a_shift(rng):
    X, Y, _ = regression(rng, 500, 1, 3)
    assert "shift" in fit(X[1:], Y[:-1]).verdict
    assert "shift" not in fit(X[1:], Y[:-1], audit=(100, 0)).verdict


@pytest.mark.parametrize("estimator", [unshuffle.fit, unshuffle.fit_glm])
@pytest.mark.parametrize("time", [0.0, 0.05, 5.0])
def test_a_level_with_one_censored_row_leaves_the_other_hazard_ratios(estimator, time, rng):
    X = np.column_stack([rng.normal(size=(3000, 2)), np.arange(3000) == 0])
    days, died = np.exp(-X[:, 0]) * rng.exponential(size=3000), np.arange(3000) % 3 > 0
    days[0] = time
    with pytest.warns(unshuffle.ConvergenceWarning):
        result = estimator(X, days, event=died, family="cox")
    without = estimator(X[1:, :2], days[1:], event=died[1:], family="cox")
    assert_allclose(result.coef[:2], without.coef, atol=1e-6)
    assert_allclose(result.std_err[:2], without.std_err, rtol=1e-3)
    assert not abs(result.coef[2, 0]) > result.std_err[2, 0]


def test_a_level_with_one_row_has_the_error_of_one_row(rng):
    X, Y, _ = regression(rng, 500, 1, 2)
    frame = pd.DataFrame(X).add_prefix("x").assign(g=["rare"] + ["common"] * 499)
    plain = unshuffle.fit_glm(frame, Y, family="gaussian")
    assert fit(frame, Y).std_err[-1, 0] == pytest.approx(plain.std_err[-1, 0], rel=0.2)


@pytest.mark.parametrize("family", ["poisson", "bernoulli", "cox"])
def test_a_level_with_no_events_is_not_significant(family, rng):
    X = np.c_[rng.normal(size=(600, 2)), np.arange(600) < 30]
    events = (rng.random(600) < 1 / (1 + np.exp(-X[:, 0]))) * (1 - X[:, 2])
    Y, more = (rng.exponential(size=600), {"event": events}) if family == "cox" else (events, {})
    with pytest.warns(unshuffle.ConvergenceWarning):
        result = fit(X, Y, family=family, **more)
    assert abs(result.coef[2, 0]) < result.std_err[2, 0]
    assert (result.std_err[:2] < 0.2).all()


@pytest.mark.filterwarnings("ignore::unshuffle.ConvergenceWarning")
@pytest.mark.parametrize("family", ["poisson", "gamma", "gaussian"])
def test_a_constant_response_leaves_the_others_alone(family, rng):
    X, _, coef = regression(rng, 300, 3, 0.7)
    Y = 1.0 + rng.poisson(np.exp(1 + X @ coef))
    Y[:, 0] = 3
    assert_allclose(fit(X, Y, family=family).coef[:, 0], 0, atol=1e-6)


def test_an_estimate_that_the_rows_as_given_contradict_is_not_called_sound(rng, monkeypatch):
    X, Y, _ = regression(rng, 3000, 1, 2)
    Y = Y[within(np.zeros(3000), rng.random(3000) < 0.2, rng)]
    assert "not sound" not in fit(X, Y).verdict
    estimate = FamilyFit.estimate

    def too_steep(self, given):
        found = estimate(self, given)
        return replace(found, fit=replace(found.fit, beta=1.5 * found.fit.beta))

    monkeypatch.setattr(FamilyFit, "estimate", too_steep)
    steps = fit(X, Y).diagnostics().set_index("step")["outcome"]
    assert (steps["family mixture"], steps["rank mixture"]) == ("left", "kept")
    shrunk = shrinkage.shrunk
    monkeypatch.setattr(
        shrinkage, "shrunk", lambda *given: (found := shrunk(*given)).moved(found.fit.beta / 2)
    )
    with pytest.warns(unshuffle.IdentificationWarning, match="not sound"):
        fit(X, Y)
