"""On a cluster of worker processes, the estimators give what they give in memory."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse

import unshuffle
from unshuffle._parts import plan

pytestmark = pytest.mark.usefixtures("client")


@pytest.mark.parametrize(
    ("x_cuts", "y_cuts"),
    [((), ()), ((0, 1, 3000, 3000, 5940), (17, 4000, 6000)), (range(300, 6000, 300), (10,))],
)
def test_any_partitioning_gives_the_answer_in_memory(register, partitioned, agree, x_cuts, y_cuts):
    X, Y, pairing = register()
    whole = unshuffle.fit(X, Y, blocks="town")
    spread = unshuffle.fit(partitioned(X, *x_cuts), partitioned(Y, *y_cuts), blocks="town")
    agree(spread, whole)
    assert "region[T.far north]" in spread.x_names
    assert (spread.pairing.compute() == pairing).mean() > 0.97
    np.testing.assert_allclose(spread.probability.compute(), whole.probability, atol=1e-5)


@pytest.mark.parametrize(("m", "family"), [(10, "poisson"), (12, "gaussian"), (2, "gaussian")])
def test_parts_agree_with_the_table_taken_whole(register, partitioned, monkeypatch, m, family):
    X, Y, _ = register(m=m, family=family, seed=m)
    spread = unshuffle.fit(partitioned(X, 999), partitioned(Y, 2500), blocks="town", family=family)
    monkeypatch.setattr(plan, "PART_ROWS", 10**6)
    whole = unshuffle.fit(X, Y, blocks="town", family=family)
    assert (np.abs(spread.coef - whole.coef) < whole.std_err / 4).all()
    assert (spread.pairing.compute() == whole.pairing).mean() > 0.98


def test_a_short_table_is_one_part(register, partitioned, agree):
    X, Y, _ = register(n=900)
    spread = unshuffle.fit(partitioned(X, 100), Y, blocks="town")
    agree(spread, unshuffle.fit(X, Y, blocks="town"))


def test_tables_in_different_orders_and_lengths(register, partitioned, agree, rng):
    X, Y, _ = register(strength=0.8)
    X, Y = X.iloc[:5800], Y.iloc[rng.permutation(6000)[:5500]]
    keywords = {"blocks": "town", "mismatch_rate": 1, "overlap": "auto"}
    whole = unshuffle.fit(X, Y, **keywords)
    spread = unshuffle.fit(partitioned(X, 2000), partitioned(Y, 700, 5000), **keywords)
    agree(spread, whole)
    assert spread.unmatched_x.compute().tolist() == whole.unmatched_x.tolist()
    rejoined = spread.rejoin(partitioned(X, 50, 50, 4000), partitioned(Y, 3333))
    found, wanted = rejoined.compute(), whole.rejoin(X, Y)
    assert found.dtypes.equals(rejoined.dtypes)
    pd.testing.assert_frame_equal(found, wanted, check_dtype=False, atol=1e-5)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_one_linked_table_needs_no_blocks(register, partitioned, agree, family):
    X, Y, _ = register(m=1, block=6000, family=family, strength=1.2)
    table = X.assign(y=Y["y0"], checked=np.zeros(6000, bool))
    keywords = {"formula": "y ~ age + income + size + region", "family": family, "known": "checked"}
    whole = unshuffle.fit(table, **keywords)
    spread = unshuffle.fit(frame := partitioned(table, 1000, 1000, 5940), **keywords)
    agree(spread, whole)
    assert whole.mismatch_detected
    found = spread.rejoin(frame).compute()
    pd.testing.assert_frame_equal(found, whole.rejoin(table), check_dtype=False, atol=1e-5)


def test_rows_that_could_be_paired_without_blocks_get_a_warning(partitioned, rng):
    X = pd.DataFrame(rng.normal(size=(6000, 6))).add_prefix("x")
    Y = pd.DataFrame(rng.normal(X.to_numpy(), 0.02)[np.r_[599:-1:-1, 600:6000]]).add_prefix("y")
    with pytest.warns(unshuffle.IdentificationWarning, match="To restore the pairs, name blocks"):
        spread = unshuffle.fit(partitioned(X, 2000), Y, family="gaussian")
    assert np.abs(spread.coef - np.eye(6)).max() < 0.03


def _knowledge(X, Y, pairing, rng):
    n, right = len(Y), pairing == np.arange(len(Y))
    gaps = X.assign(age=X["age"].mask(rng.random(n) < 0.05))
    sizes, pairs = rng.uniform(0.9, 1.1, n), np.column_stack([np.arange(n), pairing])[::7]
    return {
        "a column of X alone": (X.assign(sure=right & (sizes > 1)), Y, {"known": "sure"}),
        "pairs": (X, Y, {"known": pairs}),
        "arrays": (X, Y, {"offset": sizes - 1, "exposure": sizes, "mismatch_rate": sizes - 0.8}),
        "covariates": (X.assign(z=rng.normal(right)), Y, {"match_covariates": ["z"]}),
        "gaps": (gaps, Y.assign(y0=Y["y0"].mask(sizes > 1.05)), {"missing": "drop", "ridge": 1}),
        "labels in X alone": (X, Y.drop(columns="town"), {"audit": (100, 19)}),
        "ids": (X.assign(id=[f"p{k}" for k in range(n)]), Y.rename_axis("id"), {"id": "id"}),
        "auto": (X, Y.assign(y1=np.log1p(Y["y1"]) - 1), {"family": "auto"}),
    }


@pytest.mark.parametrize(
    "case",
    [
        "a column of X alone",
        "pairs",
        "arrays",
        "covariates",
        "gaps",
        "labels in X alone",
        "ids",
        "auto",
    ],
)
def test_what_the_caller_knows_travels_with_the_rows(register, partitioned, agree, rng, case):
    X, Y, keywords = _knowledge(*register(), rng)[case]
    whole = unshuffle.fit(X, Y, blocks="town", **keywords)
    spread = unshuffle.fit(partitioned(X, 1000), partitioned(Y, 9, 4000), blocks="town", **keywords)
    agree(spread, whole)
    assert spread.match_coef == pytest.approx(whole.match_coef)
    ids = spread.pairing_table().compute().filter(like="_id")
    assert ids.to_numpy().tolist() == whole.pairing_table().filter(like="_id").to_numpy().tolist()


def test_blocks_may_be_series_of_any_type(register, partitioned, agree):
    X, Y, _ = register()
    x_towns, y_towns = (own.pop("town").map("town {}".format) for own in (X, Y))
    blocks = partitioned(x_towns.astype("category").to_frame(), 77)["town"], y_towns.to_numpy()
    spread = unshuffle.fit(partitioned(X, 3000), Y, blocks=blocks)
    agree(spread, unshuffle.fit(X, Y, blocks=(x_towns, y_towns)))


@pytest.fixture(scope="module")
def linked(register):
    """Y in an order of its own, and three candidates for each of its rows."""
    X, Y, _ = register(m=2, rate=0, family="gaussian", strength=1)
    rng = np.random.default_rng(1)
    order, in_town = rng.permutation(6000), np.argsort(X["town"].to_numpy(), kind="stable")
    place = np.argsort(in_town)[order]
    x_rows = np.concatenate([in_town[(place + step) % 6000] for step in range(3)])
    weights = 2 * rng.normal(np.repeat([1.0, -1.0, -1.0], 6000)) / np.log(2)
    pairs = pd.DataFrame(
        {"x_row": x_rows, "y_row": np.tile(np.arange(6000), 3), "match_weight": weights}
    )
    return X, Y.iloc[order].reset_index(drop=True), pairs


@pytest.mark.parametrize("form", ["numbers", "splink", "matrix"])
def test_links_with_blocks(linked, partitioned, agree, rng, form):
    X, Y, links = linked
    if form == "splink":
        X, Y = (t.assign(unique_id=[f"{s}{k}" for k in t.index]) for t, s in ((X, "a"), (Y, "b")))
        a, b = "a" + links["x_row"].astype(str), "b" + links["y_row"].astype(str)
        turned = rng.random(len(links)) < 0.5
        ends = {"unique_id_l": a.mask(turned, b), "unique_id_r": b.mask(turned, a)}
        links = pd.DataFrame(ends).join(links["match_weight"])
    if form == "matrix":
        links = sparse.coo_array((2 ** links["match_weight"], (links["y_row"], links["x_row"])))
    keywords = {"blocks": "town", "family": "gaussian"}
    whole = unshuffle.fit(X, Y, links=links, **keywords)
    links = partitioned(links, 5000, 5000, 12345) if form == "splink" else links
    spread = unshuffle.fit(partitioned(X, 4000), partitioned(Y, 100), links=links, **keywords)
    agree(spread, whole)


@pytest.mark.parametrize("design", [{}, {"weights": "w", "cluster": "school"}])
def test_repeated_rows_weights_and_clusters(linked, partitioned, agree, rng, design):
    X, Y, links = linked
    X = X.assign(w=rng.uniform(1, 9, len(X)), school=rng.integers(200, size=len(X)))
    again = links[links["y_row"] < 2000].assign(y_row=lambda own: own["y_row"] + len(Y))
    Y, links = pd.concat([Y, Y[:2000]], ignore_index=True), pd.concat([links, again])
    keywords = {"blocks": "town", "family": "gaussian", "formula": "age + income + size"}
    keywords |= {"links": links, "cardinality": "many_to_one", **design}
    whole, frames = unshuffle.fit(X, Y, **keywords), (partitioned(X, 4000), partitioned(Y, 100))
    agree(spread := unshuffle.fit(*frames, **keywords), whole)
    found = spread.rejoin(*frames).compute()
    pd.testing.assert_frame_equal(found, whole.rejoin(X, Y), check_dtype=False, atol=1e-5)


def test_clusters_span_the_parts(register, partitioned, agree, rng):
    X, Y, _ = register(m=1)
    table = X.assign(y=Y["y0"], w=rng.uniform(1, 9, len(X)))
    keywords = {
        "formula": "y ~ age + income + size + region",
        "weights": "w",
        "cluster": ["town", "region"],
    }
    for estimator in (unshuffle.fit, unshuffle.fit_glm):
        agree(estimator(partitioned(table, 2500), **keywords), estimator(table, **keywords))


@pytest.mark.parametrize("name", ["absent", "gold", "reviewed", "linked_on"])
def test_what_needs_the_whole_table_is_refused(linked, partitioned, name):
    X, Y, links = linked
    with pytest.raises(ValueError, match=f"{name} is only for tables in memory, since"):
        unshuffle.fit(partitioned(X, 4000), Y, links=links, blocks="town", **{name: links})


def test_links_to_unknown_ids_get_one_warning(linked, partitioned):
    X, Y, links = linked
    links = links.assign(x_row=links["x_row"].mask(links.index < 12, 70000))
    with pytest.warns(unshuffle.DataWarning, match="12 ids, such as 70000") as caught:
        unshuffle.fit(partitioned(X, 4000), Y, links=links, blocks="town", family="gaussian")
    assert len(caught) == 1


@pytest.mark.parametrize("estimator", [unshuffle.two_step, unshuffle.alternating_ml])
def test_the_papers_estimators(register, partitioned, agree, estimator):
    X, Y, _ = register(strength=0.8)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", unshuffle.AssumptionWarning)
        whole = estimator(X, Y, blocks="town")
        spread = estimator(partitioned(X, 0, 2000), partitioned(Y, 5000), blocks="town")
    agree(spread, whole)
    assert spread.n_iter == whole.n_iter
    assert spread.probability is None


def test_fit_glm_in_every_family(partitioned, agree, family, rng):
    data = unshuffle.simulate(20_000, 2, 3, shuffled=0, random_state=1, **family)
    X, Y = pd.DataFrame(data.X).add_prefix("x"), pd.DataFrame(data.Y).add_prefix("y")
    X["w"] = rng.uniform(0.5, 2, len(X))
    spread = unshuffle.fit_glm(
        partitioned(X, 1, 1, 7000), partitioned(Y, 19_000), weights="w", **family
    )
    whole = unshuffle.fit_glm(X, Y, weights="w", **family)
    agree(spread, whole)
    np.testing.assert_allclose(spread.dispersion, whole.dispersion, rtol=1e-5)
    np.testing.assert_allclose(spread.deviance, whole.deviance, rtol=1e-5)


def test_fit_glm_on_sorted_rows_with_gaps_is_statsmodelss(register, partitioned):
    X, Y, _ = register(n=20_000, m=1, rate=0)
    table = X.join(Y["y0"]).sort_values("region").reset_index(drop=True)
    for missing, gaps in (("raise", 0), ("drop", 7000)):
        table.loc[: gaps - 1, "age"] = np.nan
        formula = "y0 ~ age + region"
        wanted = sm.GLM.from_formula(formula, table.dropna(), family=sm.families.Poisson()).fit()
        found = unshuffle.fit_glm(partitioned(table, 5000), formula=formula, missing=missing)
        found = found.coef_table().set_index("term").loc[wanted.params.index]
        np.testing.assert_allclose(found["estimate"], wanted.params, rtol=1e-6)
        np.testing.assert_allclose(found["std_err"], wanted.bse, rtol=1e-4)
