"""What an analyst expects of a regression package: audits, formulas, gaps and tables."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal

from unshuffle import fit, fit_glm, plots


@pytest.fixture
def table(rng):
    table = pd.DataFrame({"a": rng.normal(size=500), "kind": rng.choice(list("pqr"), 500)})
    eta = 0.7 * table["a"] + (table["kind"] == "q")
    return table.assign(
        pay=np.exp(rng.normal(eta)), visits=rng.poisson(np.exp(eta)), ill=rng.logistic(eta) > 0
    )


def test_an_audits_error_reaches_the_intervals(rng):
    X = rng.normal(size=(20_000, 1))
    y = (rng.logistic(X[:, 0]) > 0)[np.r_[rng.permutation(4000), 4000:20_000]]
    small, large, stated = (
        fit(X, y, family="bernoulli", **told)
        for told in ({"audit": (50, 10)}, {"audit": (5000, 1000)}, {"mismatch_rate": 0.2})
    )
    assert small.std_err > 2 * large.std_err > 2 * stated.std_err
    assert_allclose([small.coef, large.coef], 1, atol=0.1)


def test_an_audit_that_finds_nothing_changes_no_coefficient(table):
    plain, audited = (fit(table, formula="visits ~ a", audit=a) for a in (None, (200, 0)))
    assert_array_equal(audited.coef, plain.uncorrected_coef)
    assert audited.mismatch_bound < min(plain.mismatch_bound, 0.03)


def test_the_coefficient_table_is_statsmodels(table):
    table.loc[::9, "a"], table.loc[::13, "kind"], table.loc[::7, "visits"] = np.nan, None, np.nan
    ours = fit_glm(table, formula="visits ~ a + kind", missing="drop")
    theirs = smf.glm("visits ~ a + kind", table, family=sm.families.Poisson()).fit(tol=1e-12)
    found = ours.coef_table(ratios=True).set_index("term").loc[theirs.params.index]
    columns = [theirs.params, theirs.tvalues, theirs.pvalues, *np.exp(theirs.conf_int()).T.values]
    names = ["estimate", "z", "p_value", "ratio_lower", "ratio_upper"]
    assert_allclose(found[names].T, columns, rtol=1e-5)
    assert_allclose(ours.cov_params().loc[found.index, found.index], theirs.cov_params(), 1e-5)
    assert set(found["kind"]) == {"rate"}


def test_a_formula_names_several_responses_and_the_dot_is_the_rest(table):
    result = fit(table, formula="log(pay) + visits + ill ~ .", family="auto")
    assert dict(zip(result.y_names, result.family, strict=True)) == {
        "log(pay)": "gaussian",
        "visits": "poisson",
        "ill": "bernoulli",
    }
    assert "gaussian for 'log(pay)'" in result.summary()
    theirs = smf.ols("np.log(pay) ~ a + kind", table).fit(cov_type="HC1")
    terms = ["Intercept", *result.x_names]
    assert_allclose(result.coef[:, 0], theirs.params[terms[1:]])
    assert_allclose(
        result.cov_params("log(pay)"), theirs.cov_params().loc[terms, terms], 0.05, 1e-5
    )


@pytest.mark.parametrize(
    ("draw", "family"),
    [
        (lambda rng: rng.normal(1700, 80, 400).round(), "gaussian"),
        (lambda rng: rng.gamma(1, 3, 400), "gamma"),
        (lambda rng: rng.poisson(300, 400), "poisson"),
        (lambda rng: rng.negative_binomial(1, 0.2, 400), "negative_binomial"),
    ],
)
def test_a_family_is_chosen_from_the_values(draw, family, rng):
    assert fit_glm(rng.normal(size=400), draw(rng), family="auto").family == (family,)


@pytest.mark.parametrize("keyed", [False, True])
def test_rows_with_gaps_are_left_out_and_the_others_keep_their_numbers(keyed, frames):
    (X, Y, pairing), gaps = frames, [30, 41, 77]
    X = X.assign(temp=X["temp"].mask(X.index.isin(gaps)))
    order = np.arange(90)[:: -1 if keyed else 1]
    X, on = X.iloc[order], (order, np.arange(90)) if keyed else None
    with pytest.raises(ValueError, match="missing='drop'"):
        fit(X, Y, on=on)
    result = fit(X, Y, missing="drop", on=on)
    assert_array_equal(result.pairing, np.where(np.isin(range(90), gaps), -1, order[pairing]))
    assert np.flatnonzero(np.isnan(result.probability)).tolist() == gaps
    assert "3 rows of X" in result.summary()
    assert len(plots.fit_before_after(result, X, Y)[1].lines[0].get_xdata()) == 67


def test_a_dropped_rows_partner_does_not_take_a_strangers_place(linked):
    data = linked(1500, gap=4)
    X = data.X.assign(a=data.X["a"].mask(np.arange(1500) % 4 == 0))
    result = fit(X, data.Y, links=data.odds, family="gaussian", missing="drop")
    assert (result.pairing[data.truth % 4 == 0] >= 0).mean() < 0.05
    assert_allclose(result.coef[:, 0], [2, -1], atol=0.1)
