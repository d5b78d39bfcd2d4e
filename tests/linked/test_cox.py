import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.duration.hazard_regression import PHReg

from unshuffle import ConvergenceWarning, fit, fit_glm, two_step


@given(st.integers(40, 300), st.integers(0, 10**6), st.sampled_from([0, 1, 9]), st.booleans())
def test_the_rows_as_given_are_statsmodels_fit(timed, n, seed, digits, shifted):
    X, times, event = timed(n, seed, digits)
    offset = np.sin(np.arange(n)) if shifted else None
    ours = fit_glm(X * [1, 1000] + 50, times, family="cox", event=event, offset=offset)
    theirs = PHReg(times, X, event, offset=offset).fit()
    assert_allclose(ours.coef[:, 0] * [1, 1000], theirs.params, rtol=1e-6, atol=1e-9)
    assert_allclose(ours.cov_params() * np.outer([1, 1000], [1, 1000]), theirs.cov_params(), 1e-6)


def test_a_weight_repeats_a_row(timed, rng):
    (X, times, event), counts = timed(100), rng.integers(0, 4, 100)
    rows = np.repeat(np.arange(100), counts)
    ours = fit_glm(X, times, family="cox", event=event, weights=counts)
    assert_allclose(ours.coef[:, 0], PHReg(times[rows], X[rows], event[rows]).fit().params, 1e-6)


def test_a_clean_table_is_left_alone(timed):
    X, times, event = timed(1000)
    result, theirs = fit(X, times, family="cox", event=event), PHReg(times, X, event).fit()
    assert not result.mismatch_detected
    assert_array_equal(result.pairing, np.arange(1000))
    assert_allclose(result.coef[:, 0], theirs.params, rtol=1e-6)
    assert result.loglik == pytest.approx(theirs.llf)
    assert_allclose(result.coef_table(ratios=True)["ratio"], np.exp(theirs.params), rtol=1e-6)


@pytest.mark.parametrize("told", [{}, {"mismatch_rate": 0.25}, {"audit": (200, 50)}])
def test_a_shuffle_is_corrected(told, timed, rng):
    X, times, event = timed(6000)
    order = np.r_[rng.permutation(1500), 1500:6000]
    result = fit(X, times[order], family="cox", event=event[order], **told)
    assert result.uncorrected_coef[0, 0] < 0.6
    assert np.abs((result.coef[:, 0] - [0.8, -0.5]) / result.std_err[:, 0]).max() < 3
    assert result.std_err.max() < 0.07
    drawn = [
        fit_glm(X[pairing], times[order], family="cox", event=event[order]).coef[0, 0]
        for pairing in result.draw_pairings(16)
    ]
    assert abs(np.mean(drawn) - result.coef[0, 0]) < result.std_err[0, 0]


@pytest.mark.parametrize("misfit", ["fading", "frailty", "curved"])
def test_hazards_that_are_not_proportional_are_not_taken_for_mismatch(misfit, rng):
    X, clock = rng.normal(size=(3000, 3)), rng.exponential(size=3000)
    risk = np.exp(X @ [0.8, -0.5, 0.3])
    times = {
        "fading": np.where(clock < 0.3 * risk, clock / risk, 0.3 + clock - 0.3 * risk),
        "frailty": clock / risk / rng.gamma(0.7, size=3000),
        "curved": clock / risk / np.exp(0.6 * np.abs(X[:, 0])),
    }[misfit]
    assert not fit(X, np.minimum(times, 2), family="cox", event=times < 2).mismatch_detected


def test_the_event_moves_with_the_time(timed):
    X, times, event = timed(300)
    table = pd.DataFrame(X, columns=["a", "b"]).assign(t=times, end=np.where(event, "died", "left"))
    result = fit(table, formula="Surv(t, end == 'died') ~ a + b")
    assert_allclose(result.coef, fit_glm(X, times, family="cox", event=event).coef, rtol=1e-6)
    assert list(result.rejoin(table))[-2:] == ["end", "t"]


def test_a_group_with_no_events_has_no_finite_ratio(timed):
    X, times, event = timed(200)
    X[:, 1] = X[:, 1] > 1
    with pytest.warns(ConvergenceWarning):
        result = fit_glm(X, times, family="cox", event=event & (X[:, 1] == 0))
    assert result.status.tolist() == ["separated"]


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([1, 2, -3, 4], {}, "-3 in row 2"),
        ([1, 2, 3, 4], {"event": [1, 2, 1, 2]}, "1 for an event and 0 if censored"),
        ([1, 2, 3, 4], {"event": [0, 0, 0, 0]}, "needs some events"),
        ([1, 2, 3, 4], {"event": [1, 0]}, "each of Y's 4 rows"),
        ([[1, 1]] * 4, {}, "one column of times"),
        ([1, 2, 3, 4], {"event": [1] * 4, "family": "gamma"}, "the family is not 'cox'"),
    ],
)
def test_bad_times_are_named(times, options, message):
    with pytest.raises(ValueError, match=message):
        fit([0.0, 2, 1, 3], times, **{"family": "cox"} | options)


def test_the_papers_estimators_refuse_it():
    with pytest.raises(ValueError, match=r"is for unshuffle\.fit"):
        two_step([0.0, 2, 1, 3], [1, 2, 3, 4], family="cox")


def test_hazards_that_are_not_proportional_do_not_overrule_the_links(rng):
    """In two people of five, the time owes nothing to x. False links would look the same."""
    x = rng.normal(size=3000)
    times = rng.exponential(np.exp(-1.5 * np.where(rng.random(3000) < 0.4, rng.permutation(x), x)))
    links = pd.DataFrame({"x_row": range(3000), "y_row": range(3000), "probability": 0.99})
    model = {"family": "cox", "event": np.ones(3000), "links": links}
    assert fit(x, times, **model).probability.mean() > 0.97
    assert fit(x, times, **model, audit=(200, 80)).mismatch_rate == pytest.approx(0.4, abs=0.05)
