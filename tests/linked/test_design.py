"""Weights, clusters, strata, entry times and Y's covariates, on links that are all right."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal

import unshuffle
from unshuffle._glm import clusters

N = 400


@pytest.fixture
def tables(rng):
    X = pd.DataFrame({"id": [f"p{k}" for k in range(N)], "a": rng.normal(size=N)})
    X = X.assign(b=rng.integers(2, size=N), w=rng.uniform(0.5, 30, N), site=rng.choice([*"uvw"], N))
    X["home"] = rng.integers(60, size=N)
    eta = 0.6 * X["a"] - 0.4 * X["b"] + rng.normal(size=60)[X["home"]] / 2
    Y = pd.DataFrame({"id": [f"r{k}" for k in range(N)], "z": rng.normal(size=N)})
    Y = Y.assign(y=rng.normal(eta + Y["z"] * X["a"]), count=rng.poisson(np.exp(eta)))
    Y["start"] = rng.uniform(0, 0.5, N)
    # statsmodels's robust errors are NaN unless every row is at risk at some event.
    Y = Y.assign(stop=Y["start"] + 0.5 + rng.exponential(np.exp(-eta)), died=rng.random(N) < 0.7)
    links = pd.DataFrame({"x_id": X["id"], "y_id": Y["id"], "probability": 1.0})
    table = X.join(Y.drop(columns="id"))
    return X, Y.sample(frac=1, random_state=0), links, table


def linked(tables, **keywords):
    X, Y, links, _ = tables
    return unshuffle.fit(X, Y, links=links, id="id", known=links[["x_id", "y_id"]], **keywords)


def assert_same(ours, theirs):
    table = ours.coef_table()
    assert_allclose(table["estimate"], theirs.params, rtol=1e-6)
    assert_allclose(table["std_err"], theirs.bse, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.SpecificationWarning")
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(("response", "family"), [("y", "Gaussian"), ("count", "Poisson")])
def test_clusters_and_weights_are_statsmodels(response, family, weights, tables):
    table, formula = tables[3], f"{response} ~ a + b"
    theirs = smf.glm(
        formula, table, family=getattr(sm.families, family)(), var_weights=weights and table["w"]
    ).fit(cov_type="cluster", cov_kwds={"groups": table["home"]})
    keywords = {"formula": formula, "family": family.lower(), "weights": weights, "cluster": "home"}
    assert_same(linked(tables, **keywords), theirs)
    assert_same(unshuffle.fit(table, mismatch_rate=0, **keywords), theirs)
    assert_same(unshuffle.fit_glm(table, **keywords), theirs)


def test_weights_alone_give_robust_errors_and_leave_the_dispersion(tables):
    table, keywords = tables[3], {"formula": "y ~ a + b", "family": "gaussian"}
    ours = linked(tables, weights="w", **keywords)
    assert_same(ours, smf.wls("y ~ a + b", table, weights=table["w"]).fit(cov_type="HC1"))
    assert_allclose(ours.dispersion, linked(tables, **keywords).dispersion)


@pytest.mark.parametrize("cluster", [None, "home"])
def test_strata_and_entry_times_are_statsmodels(cluster, tables):
    table, formula = tables[3], "Surv(start, stop, died) ~ a + strata(site) + b"
    model = sm.PHReg(
        table["stop"], table[["a", "b"]], table["died"], table["start"], table["site"].to_numpy()
    )
    plain = unshuffle.fit_glm(table, formula=formula, cluster=cluster)
    ours = linked(tables, formula=formula, cluster=cluster)
    assert_allclose(np.c_[ours.coef, plain.coef].T, [model.fit().params] * 2, rtol=1e-6)
    groups = table[cluster].to_numpy() if cluster else np.arange(N)
    assert_allclose(ours.std_err[:, 0], model.fit(groups=groups).bse, rtol=1e-6)
    assert_allclose(plain.std_err[:, 0], ours.std_err[:, 0] if cluster else model.fit().bse, 1e-6)


def test_whole_weights_in_a_cox_model_are_repeated_rows(tables):
    X, Y, links, table = tables
    X["w"] = table["w"] = table["w"].round().clip(1, 3)
    rows = table.loc[table.index.repeat(table["w"])]
    theirs = sm.PHReg(rows["stop"], rows[["a", "b"]], rows["died"]).fit()
    ours = linked((X, Y, links, table), formula="Surv(stop, died) ~ a + b", weights="w")
    assert_allclose(ours.coef[:, 0], theirs.params, rtol=1e-6)


def test_covariates_come_from_both_tables(tables, tmp_path):
    X, Y, _, table = tables
    ours = linked(tables, formula="y ~ a * z + b", family="gaussian")
    theirs = smf.ols("y ~ a + z + b + a:z", table).fit(cov_type="HC1")
    assert_allclose(ours.coef[:, 0], theirs.params[list(ours.x_names)], rtol=1e-6)
    assert_allclose(ours.std_err[:, 0], theirs.bse[list(ours.x_names)], rtol=1e-6)
    assert_array_equal(ours.pairing, Y.index)
    ours.save(tmp_path / "model.npz")
    again = unshuffle.load(tmp_path / "model.npz")
    assert_allclose(again.predict(again.rejoin(X, Y))[:, 0], theirs.fittedvalues[Y.index])
    assert_array_equal(again.draw_pairings(2)[1], Y.index)


def test_clusters_that_span_parts_add_up_and_may_be_merged(rng, monkeypatch):
    labels, sums = rng.integers(2**63, size=4000, dtype=np.uint64), rng.normal(size=(2, 4000, 1))
    parts = [clusters.ClusterScatter(np.zeros((1, 1, 1)), 0, labels, own, 4000) for own in sums]
    exact = (sums.sum(0) ** 2).sum()
    assert_allclose((parts[0] + parts[1]).scatter, exact)
    monkeypatch.setattr(clusters, "_MOST_CELLS", 3000)
    merged = parts[0] + parts[1]
    assert merged.clusters <= 750
    assert_allclose(merged.scatter, exact, rtol=0.2)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cluster": np.ones(N)}, "one cluster"),
        ({"cluster": np.ones(3)}, "a label for each of Y's 400 rows"),
        ({"cluster": [None] + [1] * (N - 1)}, "no label for row 0"),
        ({"weights": "a"}, "weights must be finite and at least 0, but row"),
        ({"strata": "site"}, "strata is for family='cox'"),
        ({"formula": "Surv(stop, start, died) ~ a", "family": "cox"}, "after its entry time"),
        ({"formula": "y ~ a + y"}, "part of a response"),
        ({"cardinality": "many"}, "cardinality must be"),
    ],
)
def test_what_cannot_be_meant_is_refused(keywords, message, tables):
    with pytest.raises(ValueError, match=message):
        linked(tables, **{"formula": "y ~ a", "family": "gaussian"} | keywords)
