"""A value means the same however it is held, or is refused."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import unshuffle
from unshuffle import fit_glm

N = 200


@pytest.fixture
def table(rng):
    x, trials = rng.normal(size=N), rng.integers(5, 30, N)
    columns = {"x": x, "trials": trials, "wins": rng.binomial(trials, 1 / (1 + np.exp(-x)))}
    times = {"t": rng.exponential(np.exp(-x)), "d": rng.integers(2, size=N)}
    return pd.DataFrame(columns | times).assign(status=lambda t: t["d"] + 1)


@pytest.mark.parametrize("family", ["binomial", "auto"])
def test_shares_beside_their_trials(family, table):
    table["share"] = table["wins"] / table["trials"]
    design, binomial = sm.add_constant(table["x"]), sm.families.Binomial()
    wanted = sm.GLM(table["share"], design, binomial, var_weights=table["trials"]).fit()
    found = fit_glm(table, formula="share ~ x", family=family, trials="trials")
    assert_allclose(
        found.coef_table()[["estimate", "std_err"]].T, [wanted.params, wanted.bse], 1e-5
    )
    assert "read as shares" in found.summary()


@pytest.mark.parametrize(
    "left",
    [
        "Surv(t, status)",
        "Surv(event = d, time = t)",
        "Surv(d, time=t, type='right')",
        "Surv(time = (t), status == 2)",
        "survival::Surv(np.maximum(t, -1), status.isin([2, 3]))",
        "Surv(`dürée, days`,\n  `a)`==1)",
        "Surv(fu.time, time2=status == 2)",
    ],
)
def test_surv_is_read_as_in_r(left, table):
    table[["dürée, days", "fu.time", "a)"]] = table[["t", "t", "d"]].to_numpy()
    wanted = sm.PHReg(table["t"], table[["x"]], table["d"]).fit().params
    assert_allclose(fit_glm(table, formula=f"{left} ~ x").coef[0], wanted, 1e-6)


def test_surv_with_no_event_has_none_censored(table):
    wanted = sm.PHReg(table["t"], table[["x"]]).fit().params
    assert_allclose(fit_glm(table, formula="Surv(t) ~ x").coef[0], wanted, 1e-6)
    assert "2 in status is an event" in fit_glm(table, formula="Surv(t, status) ~ x").summary()


@pytest.mark.parametrize(
    ("left", "message"),
    [
        ("Surv(x, t, d, type='interval')", "no intervals"),
        ("Surv(t, d, type='left')", "censored on the right"),
        ("Surv(event=d)", "takes a time"),
        ("Surv(t, event=d, event=status)", "takes a time"),
        ("Surv(t, d) + log(t)", "that alone"),
        ("Surv(t, d + status)", "1 for an event and 0"),
        ("Surv(t, word != 0)", "word holds the labels 'alive', 'dead'"),
        ("Surv(t, d == 'dead')", "d holds numbers"),
        ("Surv(t, word != 'Alive')", "is compared with 'Alive'"),
        ("Surv(t, d == 1 | status == 1)", "needs brackets"),
        ("Surv(t, d == TRUE)", "use True"),
        ("Surv(t, as.numeric(d))", "has no as.numeric"),
        ("I(word.isin([1, 2]))", "word holds the labels"),
    ],
)
def test_what_surv_cannot_mean_is_refused(left, message, table):
    table["word"] = pd.Categorical.from_codes(table["d"], ["alive", "dead"])
    with pytest.raises(ValueError, match=message):
        fit_glm(table, formula=f"{left} ~ x")


@pytest.mark.parametrize(
    ("left", "message"), [("Surv(t, word != 'living')", "every row"), ("I(wins^2)", "exclusive or")]
)
def test_a_response_that_is_not_what_it_seems_gets_a_warning(left, message, table):
    with pytest.warns(unshuffle.DataWarning, match=message):
        fit_glm(table.assign(word="dead"), formula=f"{left} ~ x")


def test_durations_are_hours_in_every_role(table):
    timed = table.assign(t=pd.to_timedelta(table["t"], "h"))
    for options in (
        {"formula": "wins ~ center(t) + I(t > t.min())"},
        {"formula": "wins ~ x", "exposure": "t"},
        {"formula": "t ~ x", "family": "gamma"},
    ):
        found, wanted = fit_glm(timed, **options), fit_glm(table, **options)
        assert_allclose(found.predict(timed), wanted.predict(table), 1e-5)


def test_a_quantity_of_another_kind_is_not_converted(table):
    days = table.assign(t=pd.Timestamp("2020-01-01") + pd.to_timedelta(table["t"], "D"))
    for formula in ("wins ~ t", "wins ~ I(t.dt.day)"):
        with pytest.raises(ValueError, match="holds numbers, but in the fit it held dates"):
            fit_glm(days, formula=formula).predict(table)
    with pytest.raises(TypeError, match="calendar offsets"):
        fit_glm(table.assign(t=pd.DateOffset(days=1)), formula="wins ~ t")


def test_a_polars_duration_is_an_exposure_in_hours(table):
    spans = pl.from_pandas(pd.to_timedelta(table["t"], "h"))
    found, wanted = (fit_glm(table, formula="wins ~ x", exposure=own) for own in (spans, "t"))
    assert_allclose(found.intercept, wanted.intercept, 1e-6)


def test_arrows_categories_keep_their_order(table, tmp_path):
    grades = pd.Categorical.from_codes(np.arange(N) % 3, ["low", "mid", "high"], ordered=True)
    table.assign(grade=grades).to_parquet(tmp_path / "table")
    frame = pd.read_parquet(tmp_path / "table", dtype_backend="pyarrow")
    assert fit_glm(frame, formula="wins ~ grade").x_names == ("grade[T.mid]", "grade[T.high]")


def test_a_column_that_is_not_used_stops_nothing(table):
    wanted = fit_glm(table, formula="wins ~ x")
    twice = pd.concat([table, table["t"]], axis=1).assign(z=1j, parts=[[1]] * N)
    odd = pl.from_pandas(table).with_columns(
        big=pl.lit(2**126, pl.Int128) * 1, thing=pl.Series([datetime] * N, dtype=pl.Object)
    )
    for frame in (twice, odd):
        found = fit_glm(frame, formula="wins ~ x")
        assert_allclose(found.predict(frame), wanted.predict(table))
    for column, message in (("t", "more than one column named 't'"), ("parts", "several values")):
        with pytest.raises((ValueError, TypeError), match=message):
            fit_glm(twice, formula=f"wins ~ {column}")


def test_scikit_learn_routes_the_values_for_each_row(table):
    with sklearn.config_context(enable_metadata_routing=True):
        model = unshuffle.ShuffledGLM("binomial").set_fit_request(trials=True)
        pipeline = make_pipeline(model.set_predict_request(trials=True))
        pipeline.fit(table[["x"]], table["wins"], trials=table["trials"])
        means = pipeline.predict(table[["x"]], trials=table["trials"])
    assert means.sum() == pytest.approx(table["wins"].sum(), rel=0.02)
