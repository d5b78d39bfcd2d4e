"""False links that look alike, reviews, audits, repeated rows and registers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit

import unshuffle
from unshuffle._fit.linked.lookalikes import Lookalikes
from unshuffle._fit.priors import linker

REGISTER = Path(__file__).parents[2] / "examples" / "register"
DEATHS = {
    "formula": "Surv(days, died) ~ age + smoker + migrant",
    "absent": {"died": 0, "days": "follow_up"},
}


@pytest.fixture(autouse=True)
def few_sweeps(monkeypatch):
    monkeypatch.setattr(linker, "_VISITS", 400_000)


def same_age(rng, n, m=1, error=0.0):
    """Half of Y has no partner, and every candidate has its row's age. Slopes are 1 and 2."""
    X = pd.DataFrame({"exposure": rng.normal(size=n), "age": np.sort(rng.normal(size=n)).round(1)})
    truth = np.where(rng.random(n) < 0.5, np.arange(n), -1)
    exposure = np.where(truth >= 0, X["exposure"], rng.normal(size=n))
    Y = rng.normal((exposure + 2 * X["age"].to_numpy())[:, None], size=(n, m))
    first, last = (np.searchsorted(X["age"], X["age"], side) for side in ("left", "right"))
    y = np.r_[np.flatnonzero(truth >= 0), np.repeat(np.arange(n), 3)]
    x = np.r_[truth[truth >= 0], rng.integers(first, last, (3, n)).T.ravel()]
    kept = (np.arange(len(y)) < (truth >= 0).sum()) | (x != truth[y])
    y, x = np.unique([y[kept], x[kept]], axis=1)
    scores = rng.normal(2.5 * (x == truth[y]))
    return X, Y, sparse.csr_array((np.exp(2.5 * scores - 3.125 + error) / 3, (y, x)), (n, n)), truth


def gaussian(X, Y, **keywords):
    return unshuffle.fit(X, Y, family="gaussian", n_threads=1, **keywords)


def test_a_false_partner_of_the_same_age_is_no_evidence(rng, monkeypatch):
    X, Y, odds, truth = same_age(rng, 4000)
    result = gaussian(X, Y, links=odds)
    assert_allclose(result.coef[:, 0], [1, 2], rtol=0.07)
    assert abs(result.overlap - (truth >= 0).mean()) < 0.05
    monkeypatch.setattr(Lookalikes, "of", lambda *_: None)
    assert gaussian(X, Y, links=odds).overlap > result.overlap + 0.1


def test_nor_is_it_with_many_responses(rng):
    X, Y, odds, truth = same_age(rng, 1500, m=12)
    result = gaussian(X, Y, links=odds)
    assert abs(result.overlap - (truth >= 0).mean()) < 0.07
    assert_allclose(result.coef.mean(1), [1, 2], rtol=0.05)


def test_linked_on_says_what_one_candidate_cannot(rng):
    X, Y, odds, _ = same_age(rng, 4000)
    rows = np.flatnonzero(np.diff(odds.indptr))
    best = odds.argmax(1).ravel()[rows]
    chances = np.maximum.reduceat(odds.data, odds.indptr[rows]) / (1 + odds.sum(1)[rows])
    kept = np.unique(best, return_index=True)[1]
    links = sparse.csr_array(
        (chances[kept] / (1 - chances[kept]), (rows[kept], best[kept])), odds.shape
    )
    assert_allclose(gaussian(X, Y, links=links, linked_on="age").coef[:, 0], [1, 2], rtol=0.08)


def test_a_review_corrects_a_linker_that_is_too_sure(rng):
    X, _, odds, truth = same_age(rng, 3000, error=3)
    noise = rng.normal(size=3000)
    first = gaussian(X, noise, links=odds, cardinality="many_to_one")
    sample = first.review_sample(400)
    assert sample["y_row"].is_unique
    sample["verdict"] = truth[sample["y_row"]] == sample["x_row"]
    second = gaussian(X, noise, links=odds, cardinality="many_to_one", reviewed=sample)
    assert first.overlap > 0.75
    assert abs(second.overlap - 0.5) < 0.07
    assert_array_equal(second.pairing[sample["y_row"]] == sample["x_row"], sample["verdict"])
    assert not set(second.review_sample(3000).itertuples(index=False)) & set(
        sample.assign(verdict=pd.NA).itertuples(index=False)
    )


def one_table(rng, n, rate):
    age, exposure = rng.integers(30, size=n) / 10, rng.normal(size=n)
    y = rng.normal(np.where(rng.random(n) < rate, rng.normal(size=n), exposure) / 2 + 3 * age)
    return pd.DataFrame({"y": y, "exposure": exposure, "age": age})


def test_an_audit_is_believed_and_linked_on_removes_the_bias(rng):
    table, told = one_table(rng, 8000, 0.2), {"formula": "y ~ exposure + age", "audit": (200, 40)}
    blind = unshuffle.fit(table, family="gaussian", **told)
    assert "the audit is believed" in blind.verdict
    assert abs(blind.mismatch_rate - 0.2) < 0.03 < blind.mismatch_bound - 0.2
    result = unshuffle.fit(table, family="gaussian", linked_on=["age"], **told)
    assert_allclose(result.coef[:, 0], [0.5, 3], rtol=0.08)


def test_small_blocks_do_not_silence_an_audit(rng):
    table = one_table(rng, 1200, 0.25)
    told = {"formula": "y ~ exposure + age", "family": "gaussian", "audit": (200, 50)}
    table = table.sort_values("age").assign(site=np.arange(1200) // 8, town=rng.random(1200))
    result = unshuffle.fit(table, blocks="site", linked_on="town", **told)
    assert result.mismatch_rate == pytest.approx(0.25, abs=0.06)
    table["site"] = np.minimum(np.arange(1200), 1100)
    with pytest.warns(unshuffle.IdentificationWarning, match="fewer than the audit shows"):
        assert unshuffle.fit(table, blocks="site", **told).mismatch_bound > 0.28


def test_repeated_rows_are_clustered_by_person(rng, tmp_path):
    X, truth = pd.DataFrame({"age": rng.normal(size=300)}), np.repeat(np.arange(300), 3)
    y = rng.normal((X["age"] + rng.normal(size=300)).to_numpy()[truth])
    links = pd.DataFrame({"x_row": truth, "y_row": range(900), "probability": 1 - 1e-9})
    with pytest.warns(unshuffle.DataWarning, match="cardinality='many_to_one'"):
        gaussian(X, y, links=links)
    result = gaussian(X, y, links=links, cardinality="many_to_one")
    theirs = sm.OLS(y, sm.add_constant(X.iloc[truth].to_numpy()))
    theirs = theirs.fit(cov_type="cluster", cov_kwds={"groups": truth})
    assert_allclose(
        [result.coef[0, 0], result.std_err[0, 0]], [theirs.params[1], theirs.bse[1]], 2e-3
    )
    result.save(tmp_path / "model.npz")
    again = unshuffle.load(tmp_path / "model.npz")
    assert_array_equal(again.draw_pairings(2)[1], truth)
    assert len(again.rejoin(X, y)) == 900
    assert "no partner" not in again.summary()


def test_a_covariate_of_y_in_an_interaction_is_not_weakened(rng):
    X, Y, odds, truth = same_age(rng, 4000)
    z, exposure = rng.normal(size=4000), np.where(truth >= 0, X["exposure"], rng.normal(size=4000))
    Y = pd.DataFrame({"z": z, "y": rng.normal(exposure * (1 + z) + 2 * z)})
    result = gaussian(X, Y, links=odds, formula="y ~ exposure * z")
    assert_allclose(result.coef[:, 0], [1, 2, 1], rtol=0.08)
    for pairing in (result.pairing, *result.draw_pairings(2)):
        assert np.bincount(pairing[pairing >= 0]).max() == 1


@pytest.fixture(scope="module")
def register():
    cohort, deaths, truth, gold = (
        pd.read_csv(REGISTER / f"{name}.csv") for name in ("cohort", "deaths", "truth", "gold")
    )
    days = cohort["unique_id"].map(
        truth.set_index("x_id")["y_id"].map(deaths.set_index("unique_id")["days"])
    )
    table = cohort.assign(died=days.notna() * 1, days=days.fillna(cohort["follow_up"]))
    return cohort, deaths, pd.read_parquet(REGISTER / "predictions.parquet"), truth, gold, table


@pytest.mark.parametrize(
    ("left", "family", "absent"),
    [
        ("Surv(days, died)", "cox", DEATHS["absent"]),
        ("died", "bernoulli", {"died": 0}),
        ("died", "poisson", {"died": False}),
    ],
)
def test_a_register_with_perfect_links_is_the_whole_cohort(left, family, absent, register):
    cohort, deaths, _, truth, _, table = register
    model = {"formula": f"{left} ~ age + smoker", "family": family}
    model |= {"exposure": "follow_up"} if family == "poisson" else {}
    links = truth.assign(probability=1.0)
    ours = unshuffle.fit(
        cohort, deaths, links=links, id="unique_id", known=truth, absent=absent, **model
    )
    theirs = unshuffle.fit(table, mismatch_rate=0, **model)
    assert_allclose([ours.coef, ours.std_err], [theirs.coef, theirs.std_err], rtol=1e-5)
    assert_allclose(ours.uncorrected_coef, theirs.coef, rtol=1e-5)


def test_gold_pairs_restore_the_group_that_is_hard_to_link(register):
    cohort, deaths, links, truth, gold, table = register
    true = unshuffle.fit_glm(table, formula=DEATHS["formula"]).coef[:, 0]
    blind = unshuffle.fit(cohort, deaths, links=links, **DEATHS)
    assert blind.coef[2, 0] < true[2] - 0.3
    assert "only gold= can show" in blind.verdict
    assert blind.sensitivity_table()["missed_share"].max() == 0.5
    everyone = unshuffle.fit(cohort, deaths, links=links, gold=truth, **DEATHS)
    assert_allclose(everyone.coef[:, 0], true, atol=0.1)
    result = unshuffle.fit(cohort, deaths, links=links, gold=gold, **DEATHS)
    assert (np.abs(result.coef[:, 0] - true) < 2 * result.std_err[:, 0]).all()
    assert result.std_err[2, 0] > 1.2 * everyone.std_err[2, 0]

    report = result.linkage_report(cohort, deaths)
    found = result.pairing_table().query("x_row >= 0 and probability > 0.5").merge(truth)
    assert_allclose(
        [report.precision, report.recall],
        [len(found) / report.links, len(found) / len(truth)],
        atol=0.08,
    )
    rates = report.rates.set_index(["table", "column", "group"])
    assert rates.loc[("X", "all", ""), "linked"] == report.links
    assert rates.loc[("X", "smoker", "yes"), "rows"] == (cohort["smoker"] == "yes").sum()
    assert report.comparison.query("column == 'age'")["standardised_difference"].item() > 0.2
    assert "expected recall" in repr(report)


@pytest.mark.filterwarnings("ignore:every row of Y is an event")
def test_a_cox_model_with_gold_pairs_and_no_register_can_be_drawn_from(register):
    cohort, deaths, links, _, gold, _ = register
    result = unshuffle.fit(cohort, deaths, links=links, gold=gold, formula=DEATHS["formula"])
    draws = result.draw_pairings(20)
    sure = (result.probability > 0.99) & (result.pairing >= 0)
    assert (draws[:, sure] == result.pairing[sure]).mean() > 0.97


def test_gold_does_no_harm_where_links_are_only_less_sure(rng):
    """The crowded have more decoys. No pair is missed, and the odds are right."""
    n = 6000
    crowded, truth = np.arange(n) % 2, np.flatnonzero(rng.random(n) < 0.3)
    inside, rows = len(truth), 2 * len(truth)
    decoys = np.where(rng.random(3 * rows) < 0.9, 1, 0) + 2 * rng.integers(n // 2, size=3 * rows)
    y, x = np.r_[np.arange(inside), rng.integers(rows, size=3 * rows)], np.r_[truth, decoys]
    scores = rng.normal(2.0 * (np.arange(len(y)) < inside))
    odds = np.exp(2 * scores - 2) * 0.25 / np.where(crowded[x], 2.7, 0.3)
    result = unshuffle.fit(
        pd.DataFrame({"crowded": crowded}), pd.DataFrame({"died": np.ones(rows)}),
        links=sparse.csr_array((odds, (y, x)), (rows, n)), family="bernoulli", absent={"died": 0},
        gold=pd.DataFrame({"x_row": truth, "y_row": range(inside)}),
    )  # fmt: skip
    true = sm.Logit(np.isin(range(n), truth), sm.add_constant(crowded)).fit(disp=False).params[1]
    assert result.coef[0, 0] == pytest.approx(true, abs=0.2)


def test_person_years_end_at_a_death_or_with_follow_up(register):
    cohort, deaths, _, truth, _, table = register
    told = {"links": truth.assign(probability=1.0), "id": "unique_id", "known": truth}
    told |= {"formula": "died ~ age + smoker", "family": "poisson", "exposure": "days"}
    ours = unshuffle.fit(cohort, deaths, absent=DEATHS["absent"], **told)
    theirs = smf.poisson(told["formula"], table, exposure=table["days"]).fit(disp=False)
    assert_allclose(
        ours.coef_table().set_index("term")["estimate"][theirs.params.index], theirs.params, 1e-5
    )
    with pytest.raises(ValueError, match="no entry for 'days'"):
        unshuffle.fit(cohort.assign(days=1), deaths, absent={"died": 0}, **told)


def test_events_after_the_end_of_follow_up_are_questioned(register):
    cohort, deaths, links, *_ = register
    with pytest.raises(ValueError, match=r"after the end of follow-up.*its unit"):
        unshuffle.fit(cohort.eval("follow_up = follow_up / 365"), deaths, links=links, **DEATHS)
    with pytest.warns(unshuffle.DataWarning, match="drop its later rows"):
        unshuffle.fit(cohort.eval("follow_up = follow_up * 0.7"), deaths, links=links, **DEATHS)


def test_checks_of_only_the_good_links_are_questioned(register, tmp_path):
    cohort, deaths, links, truth, *_ = register
    with pytest.warns(unshuffle.AssumptionWarning, match="only accepted links were checked"):
        unshuffle.fit(cohort, deaths, links=links, audit=(200, 3), **DEATHS)
    truth[:20].assign(verdict=["yes", ""] * 10).to_csv(tmp_path / "clerk.csv", index=False)
    with pytest.warns(unshuffle.DataWarning, match="10 true pairs, 10 empty verdicts"):
        unshuffle.fit(cohort, deaths, links=links, reviewed=tmp_path / "clerk.csv", **DEATHS)


def test_a_register_without_absent_is_questioned(register):
    cohort, deaths, links, *_ = register
    with pytest.warns(unshuffle.DataWarning, match="every row of Y is an event"):
        unshuffle.fit(cohort, deaths, links=links, formula=DEATHS["formula"])


def test_analyse_pools_any_model_of_the_whole_cohort(register, tmp_path):
    cohort, deaths, links, *_ = register
    formula = "died ~ age + smoker + migrant"
    result = unshuffle.fit(
        cohort, deaths, links=links, formula=formula, family="bernoulli", absent={"died": 0}
    )
    result.save(tmp_path / "model.npz")
    result = unshuffle.load(tmp_path / "model.npz")
    pooled = result.analyse(lambda table: smf.logit(formula, table).fit(disp=False), cohort, deaths)
    ours = result.coef_table().set_index("term").loc[list(pooled.names)]
    assert (np.abs(pooled.estimate - ours["estimate"]) < 0.4 * ours["std_err"]).all()
    again = result.analyse(
        lambda t: unshuffle.fit_glm(t, formula=formula, family="bernoulli"), cohort, deaths
    )
    assert_allclose(again.table().loc[list(pooled.names), "estimate"], pooled.estimate, rtol=1e-5)
    with pytest.raises(TypeError, match="must return a fit"):
        result.analyse(len, cohort, deaths)


def test_the_joint_test_is_walds_where_the_draws_agree(rng):
    X = sm.add_constant(rng.normal(size=(200, 3)))
    fit = sm.Logit(rng.random(200) < expit(X[:, 1] / 3), X).fit(disp=False)
    statistic, _, p = unshuffle.pool([fit.params] * 5, [fit.cov_params()] * 5).wald_test([1, 2])
    theirs = fit.wald_test(np.eye(4)[1:3], scalar=True)
    assert_allclose([2 * statistic, p], [theirs.statistic, theirs.pvalue], rtol=1e-5)


def test_verdicts_go_by_id_and_a_missing_one_means_no_partner(register):
    cohort, deaths, links, truth, *_ = register
    (x, y), (_, other) = truth.to_numpy()[:2]
    stranger = cohort["unique_id"].iloc[-1]
    reviewed = pd.DataFrame(
        {"x_id": [stranger, None], "y_id": [y, other], "verdict": ["yes", None]}
    )
    pairs = unshuffle.fit(cohort, deaths, links=links, reviewed=reviewed, **DEATHS).pairing_table()
    pairs = pairs.set_index("y_id")
    assert (pairs.loc[y, "x_id"], pairs.loc[other, "x_row"]) == (stranger, -1)
    for lines, message in (
        ([(x, "nobody", True)], "'nobody' in row 0, column 'y_id'"),
        ([(x, y, "maybe")], "A verdict is True or False"),
        ([(x, y, None)], "has no verdicts"),
        ([(x, y, True), (x, y, False)], "both true and false"),
        ([(x, y, True), (x, other, True)], "two true partners"),
    ):
        bad = pd.DataFrame(lines, columns=reviewed.columns)
        with pytest.raises(ValueError, match=message):
            unshuffle.fit(cohort, deaths, links=links, reviewed=bad, **DEATHS)


@pytest.mark.parametrize(
    ("absent", "message"),
    [
        ({"died": 0}, "no entry for 'days'"),
        ({"died": 1, "days": "follow_up"}, "gives an event to the rows with no partner"),
        ({"died": 0, "days": 1, "dead": 0}, "absent names 'dead'"),
        ({"died": 0, "days": "followup"}, "neither a number nor a column"),
    ],
)
def test_absent_must_cover_the_responses(absent, message, register):
    with pytest.raises(ValueError, match=message):
        unshuffle.fit(*register[:2], links=register[2], formula=DEATHS["formula"], absent=absent)


def test_a_dropped_person_is_no_survivor_in_an_analysis(register):
    cohort, deaths, links, *_ = register
    cohort, tables = cohort.assign(age=cohort["age"].mask(cohort.index % 5 == 0)), []
    result = unshuffle.fit(cohort, deaths, links=links, missing="drop", **DEATHS)
    result.analyse(lambda table: (tables.append(table) or 0.0, 1.0), cohort, deaths, k=2)
    assert [table["age"].tolist() for table in tables] == [cohort["age"].dropna().tolist()] * 2


def test_an_event_with_no_time_is_warned_of(register):
    cohort, deaths, links, *_ = register
    undated = deaths.assign(days=deaths["days"].mask(deaths.index == 4))
    with pytest.warns(unshuffle.DataWarning, match="no time in row 4. .* even if it is an event"):
        unshuffle.fit(cohort, undated, links=links, **DEATHS)


def test_a_misspelt_covariate_is_shown_each_tables_columns(register):
    with pytest.raises(ValueError, match=r"'aeg', but X has [^;]*'age'[^;]*; Y has .*'days'"):
        unshuffle.fit(*register[:2], links=register[2], **DEATHS | {"formula": "days ~ aeg"})


def test_faults_in_a_cohort_are_named_by_its_rows(register):
    cohort, deaths, links, _, gold, _ = register
    ends = cohort["follow_up"].astype(float)
    gap, negative = (cohort.assign(follow_up=ends.mask(ends.index == 7, v)) for v in (np.nan, -1))
    with pytest.raises(ValueError, match="X has NaN in row 7, in a column that absent names"):
        unshuffle.fit(gap, deaths, links=links, **DEATHS)
    with pytest.raises(ValueError, match="absent has -1 in row 7 of X"):
        unshuffle.fit(negative, deaths, links=links, **DEATHS)
    with pytest.raises(ValueError, match="Leave them out of known"):
        unshuffle.fit(cohort, deaths, links=links, gold=gold, known=gold, **DEATHS)
    dropped = unshuffle.fit(gap, deaths, links=links, missing="drop", **DEATHS)
    assert "of X's 2,999 rows" in dropped.verdict
    assert_allclose(
        dropped.coef, unshuffle.fit(cohort, deaths, links=links, **DEATHS).coef, atol=0.02
    )


def test_a_binary_response_under_the_default_family_is_flagged(rng):
    with pytest.warns(unshuffle.AssumptionWarning, match="is 0 or 1"):
        unshuffle.fit(x := rng.normal(size=300), rng.random(300) < expit(2 * x))


def test_the_command_line_has_twins(register, command):
    cohort, deaths, links, truth, gold, _ = register
    words = ["fit", *(str(REGISTER / f"{name}.csv") for name in ("cohort", "deaths")), "--force"]
    words += ["--links", str(REGISTER / "predictions.parquet"), "-o", "out", "--review", "30"]
    formula = "Surv(days, died) ~ age + migrant + strata(smoker)"
    words += [
        "--formula",
        formula,
        "--absent",
        "died=0",
        "days=follow_up",
        "--weights",
        "follow_up",
    ]
    words += ["--gold", str(REGISTER / "gold.csv"), "--cluster", "age", "--linked-on", "migrant"]
    assert command(*words)[0] == 0
    sample = pd.read_csv("out/review.csv")
    sample["verdict"] = sample["y_id"].map(truth.set_index("y_id")["x_id"]) == sample["x_id"]
    sample.to_csv("verdicts.csv", index=False)
    assert command(*words, "--reviewed", "verdicts.csv")[0] == 0
    ours = unshuffle.fit(
        cohort, deaths, links=links, formula=formula, absent=DEATHS["absent"], gold=gold,
        weights="follow_up", cluster="age", linked_on="migrant", reviewed=sample,
    )  # fmt: skip
    columns = ["estimate", "std_err"]
    assert_allclose(pd.read_csv("out/coefficients.csv")[columns], ours.coef_table()[columns])
    page = Path("out/report.html").read_text("utf-8")
    assert all(text in page for text in ("hazard ratio", "Surv(days, died)", "expected precision"))
