import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unshuffle

LINKED = ("fit", "survey.csv", "hospital.csv", "-o", "out", "--links")


@pytest.fixture
def tables(command):
    shutil.copytree(Path(__file__).parents[2] / "examples" / "linked", ".", dirs_exist_ok=True)
    return pd.read_csv("survey.csv"), pd.read_csv("hospital.csv")


def test_links_give_what_they_give_in_python(command, tables):
    pd.read_parquet("predictions.parquet").to_csv("links.csv", sep=";", decimal=",")
    extras = ("--ratios", "--draws", 3, "--covariances", "--audit", 100, 4)
    formula = "Surv(days, died) ~ bmi + smoker"
    assert (
        command(*LINKED, "links.csv", "--formula", formula.replace("bmi", "BMI"), *extras)[0] == 0
    )
    result = unshuffle.fit(*tables, links="predictions.parquet", formula=formula, audit=(100, 4))
    assert_allclose(pd.read_csv("out/coefficients.csv")["ratio"], np.exp(result.coef[:, 0]), 1e-3)
    saved = unshuffle.load("out/model.npz")
    assert_array_equal(pd.read_csv("out/draws.csv").filter(like="x_row").T, saved.draw_pairings(3))
    assert_allclose(pd.read_csv("out/covariances.csv").iloc[:, 2:], saved.cov_params())
    assert pd.read_csv("out/pairing.csv")["x_id"].dropna().str.startswith("S").all()


def test_a_bad_link_is_named_by_its_line(command, tables):
    links = pd.read_parquet("predictions.parquet")
    links.loc[5, "match_weight"] = np.nan
    links.to_csv("links.csv", index=False)
    code, _, error = command(*LINKED, "links.csv", "--responses", "visits")
    assert (code, "links.csv, line 7 has no score" in error) == (2, True)


def test_one_table_with_gaps_and_a_whole_formula(command, rng):
    x = rng.normal(size=300)
    table = pd.DataFrame({"x": x, "pay": np.exp(rng.normal(x)), "note": "a"})
    table.loc[7, "x"] = np.nan
    table.to_csv("table.csv", index=False)
    words = ("fit", "table.csv", "-o", "out", "--formula", "log(PAY) ~ x", "--family", "auto")
    code, _, error = command(*words)
    assert (code, "line 9" in error, "--missing drop" in error) == (2, True, True)
    facts = json.loads(command(*words, "--missing", "drop", "--json")[1])
    assert facts["families"] == {"log(pay)": "gaussian"}
    assert 0.8 < facts["mean_probability"] <= 1
    whole = table.dropna()
    line = np.polyfit(whole["x"], np.log(whole["pay"]), 1)
    assert_allclose(pd.read_csv("out/coefficients.csv")["estimate"], line[::-1])
    assert list(pd.read_csv("out/rejoined.csv"))[-3:] == ["x", "note", "pay"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--event", "bmi"), "--event 'bmi' names no column"),
        (("--formula", "days ~ bmi", "--responses", "days"), "leave out --responses"),
        (("--formula", "dsys ~ bmi"), "response 'dsys' names no column"),
        (("--responses", "visits", "--method", "ml"), "--links needs --method fit"),
        (("--responses", "visits", "--on", "unique_id"), "does not go with links"),
    ],
)
def test_options_that_clash_are_named(words, message, command, tables):
    code, _, error = command(*LINKED, "predictions.parquet", *words)
    assert code == 2
    assert message in error


def test_pool_reads_a_line_for_each_draw_and_term(command, rng):
    estimates, errors = rng.normal(size=(4, 2)), rng.uniform(1, 2, (4, 2))
    lines = {"term": ["b", "a"] * 4, "estimate": estimates.ravel(), "std.error": errors.ravel()}
    pd.DataFrame(lines).to_csv("fits.csv")
    found = pd.DataFrame(json.loads(command("pool", "fits.csv", "--json")[1])).set_index("term")
    assert found.index.tolist() == ["b", "a"]
    assert_allclose(found, unshuffle.pool(estimates, errors**2).table())
    pd.DataFrame(lines)[:-1].to_csv("fits.csv")
    assert "'a' is in fewer draws" in command("pool", "fits.csv")[2]


@pytest.mark.parametrize("flag", ["--reviewed", "--gold", "--known-pairs"])
def test_a_bad_pair_is_named_by_its_line(flag, command, tables):
    ids = {f"{side}_id": own["unique_id"][:3] for side, own in zip("xy", tables, strict=True)}
    pairs = pd.DataFrame(ids).assign(verdict=True)
    pairs.loc[2, "y_id"] = "nobody"
    pairs.to_csv("pairs.csv", index=False)
    words = (*LINKED, "predictions.parquet", "--responses", "visits", flag, "pairs.csv")
    code, _, error = command(*words)
    assert (code, "pairs.csv, line 4 has 'nobody'" in error) == (2, True)


def test_an_impossible_absent_value_is_bad_input(command, tables):
    words = (*LINKED, "predictions.parquet", "--responses", "visits", "--absent", "visits=-1")
    code, _, error = command(*words)
    assert (code, "absent has -1" in error) == (2, True)
