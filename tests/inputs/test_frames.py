from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import unshuffle
from unshuffle import fit, fit_glm


@pytest.mark.parametrize(
    "estimator",
    [
        fit,
        unshuffle.two_step,
        unshuffle.alternating_ml,
        partial(unshuffle.admm, init="identity"),
        fit_glm,
    ],
)
@pytest.mark.filterwarnings("ignore::unshuffle.AssumptionWarning")
def test_every_kind_of_table_gives_the_same_fit(estimator, frames):
    X, Y, _ = frames
    design = pd.get_dummies(X, drop_first=True).to_numpy(float)
    expected = estimator(design, Y.to_numpy()).coef
    for tables in (
        (sparse.csr_array(design), sparse.coo_matrix(Y.to_numpy())),
        (X.set_axis(range(90, 0, -1)), Y.convert_dtypes()),
        (pl.from_pandas(X), pl.from_pandas(Y)),
    ):
        result = estimator(*tables)
        assert_allclose(result.coef, expected, atol=1e-5)
    assert result.x_names == ("temp", "wind", "rain", "sky[T.mist]", "sky[T.névé]")
    assert result.y_names == tuple(Y)


@pytest.mark.parametrize(
    "formula",
    ["temp + C(sky)", "0 + sky + wind:temp", "center(temp) + bs(wind, df=4) * C(sky, Sum)"],
)
def test_formulas_fit_and_predict_as_in_statsmodels(formula, frames):
    X, Y, _ = frames
    theirs = smf.ols(f"count0 ~ {formula}", X.join(Y)).fit()
    ours = fit_glm(X, Y["count0"], formula=formula, family="gaussian")
    assert_allclose(ours.predict(X[3:6][X.columns[::-1]])[:, 0], theirs.fittedvalues[3:6])


def test_predict_names_an_unseen_category(frames):
    X, Y, _ = frames
    X = X.assign(code=np.arange(90) % 3)
    for formula, new, word in (
        (None, {"sky": "hail"}, "hail"),
        ("C(sky)", {"sky": "hail"}, "hail"),
        ("C(code)", {"code": 7}, "7"),
    ):
        with pytest.raises(ValueError, match=f"unseen category.*{word}"):
            fit_glm(X, Y, formula=formula).predict(X.assign(**new))


def test_arguments_may_name_columns(frames, rng):
    X, Y, pairing = frames
    values = {
        "offset": rng.normal(0, 0.01, 90),
        "exposure": rng.uniform(1, 1.01, 90),
        "known": np.arange(90) > 80,
    }
    values["blocks"] = np.arange(90) // 30
    X2, Y2 = (
        X.assign(o=values["offset"], b=values["blocks"]),
        Y.assign(e=values["exposure"], k=values["known"]),
    )
    named = fit(
        X2, Y2, offset="o", exposure="e", blocks="b", known="k", family=dict.fromkeys(Y, "poisson")
    )
    plain = fit(X, Y, **values)
    assert (named.pairing == pairing).all()
    assert_allclose(named.predict(X2), plain.predict(X, offset=values["offset"]))


@pytest.mark.parametrize(
    ("change", "given", "message"),
    [
        ({"temp": ["warm"] + ["1.5"] * 89}, {}, "'warm' in row 0 of the numeric column 'temp'"),
        ({"name": [f"n{k}" for k in range(90)]}, {}, "'name'.*looks like an id"),
        ({"sky": [None] + ["a"] * 89}, {}, "row 0, column 'sky'"),
        ({}, {"formula": "tmep"}, "'tmep', but X has 'temp'"),
        ({}, {"formula": "y ~ temp"}, "response 'y' names no column"),
        ({}, {"formula": "C(temp):C(wind):C(rain)"}, "past the limit"),
        ({}, {"blocks": "month"}, "'month' is not a column"),
        ({}, {"family": {"count0": "gamma"}}, "no entry for 'count1'"),
    ],
)
def test_faults_in_frames_are_named(change, given, message, frames):
    with pytest.raises(ValueError, match=message):
        fit(frames[0].assign(**change), frames[1], **given)


def test_the_estimator_works_in_a_pipeline(easy):
    pipeline = clone(make_pipeline(StandardScaler(), unshuffle.ShuffledGLM())).fit(easy.X, easy.Y)
    assert_allclose(pipeline.predict(easy.X), fit(easy.X, easy.Y).predict(easy.X), rtol=1e-3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["gaussian", "poisson"])
def test_scikit_learns_estimator_checks(name):
    skipped = (
        {"check_regressor_multioutput": "its targets are negative"} if name == "poisson" else {}
    )
    check_estimator(unshuffle.ShuffledGLM(name), expected_failed_checks=skipped)
