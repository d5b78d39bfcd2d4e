"""`pool` knows which lines are the same quantity."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.stats import norm

import unshuffle

ESTIMATES, ERRORS = np.array([[1.0, -3], [1.5, -2], [1.25, -4]]), np.full((3, 2), 0.5)
WANTED = unshuffle.pool(ESTIMATES, ERRORS**2).table()


def pooled(command, *paths):
    code, out, errors = command("pool", *paths, "--json")
    assert code == 0, errors
    return pd.DataFrame(json.loads(out))


@pytest.mark.parametrize("stacked", [None, "unnumbered", ".imp"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"y.level": ["b", "c"], "term": "x"}, {"p.value": [0.1, 0.2]}),
        ({"term": "x"}, {"y.level": [2, 3]}),
        ({"term": "age", "contrast": "dY/dX", "cyl": [4, 6]}, {"s.value": [7, 8]}),
        ({"rowid": [1, 2]}, {"stars": ["**", "."]}),
        ({"term": "x"}, {"sex": ["f", "m"]}),
        ({"term": "x", "confounder": ["age", "sex"]}, {}),
        ({"term": "x", "t": [6, 12]}, {}),
        ({"term": "x"}, {"lower_limb": ["hip", "knee"]}),
    ],
)
def test_the_tables_of_broom_and_marginaleffects(before, after, stacked, command):
    draws = [
        pd.DataFrame({**before, "estimate": ESTIMATES[k], "std.error": ERRORS[k], **after}, [1, 2])
        for k in range(3)
    ]
    if stacked:
        draws = [pd.concat(draws, keys=range(3), names=[".imp", "row"]).reset_index()]
        draws = [draws[0].drop(columns=["row", *([".imp"] if stacked != ".imp" else [])])]
    for k, draw in enumerate(draws):
        draw.to_csv(f"{k}.csv")
    assert_allclose(pooled(command, *Path().glob("*.csv"))[list(WANTED)], WANTED)


@pytest.mark.parametrize("kind", ["summary", "summary2"])
def test_the_tables_of_statsmodels(kind, command, rng):
    fits = [
        smf.ols("y ~ x", pd.DataFrame(rng.normal(size=(30, 2)), columns=["x", "y"])).fit()
        for _ in "abc"
    ]
    for k, own in enumerate(fits):
        table = getattr(own, kind)().tables[1]
        Path(f"{k}.csv").write_text(table.as_csv() if kind == "summary" else table.to_csv())
    wanted = unshuffle.pool([own.params for own in fits], [own.cov_params() for own in fits])
    found = pooled(command, "0.csv", "1.csv", "2.csv")
    assert found["term"].tolist() == ["Intercept", "x"]
    assert_allclose(found[["estimate", "std_err"]].T, [wanted.estimate, wanted.std_err], atol=1e-3)


@pytest.mark.parametrize("text", ["term,estimate,se\nx,1,1\nx,2,1\n", "estimate,se\n1,1\n2,1\n"])
def test_lines_that_cannot_be_told_apart_are_refused(text, command):
    for name in "ab":
        Path(name).write_text(text)
    assert "a, line 3 has the labels of an earlier line" in command("pool", "a", "b")[2]
    assert pooled(command, "a")["estimate"].tolist() == [1.5]


def test_a_number_after_the_estimates_may_be_a_level_or_the_draw(command):
    table = pd.DataFrame({"term": "x", "estimate": ESTIMATES.ravel(), "std.error": 0.5})
    table = table.assign(**{"p.value": [0, 0.5] * 3, "tau": [0.1, 0.9] * 3})
    numbered = table.assign(m=np.repeat([1, 2, 3], 2))
    table.rename(columns={"tau": "dose"}).to_csv("all.csv", index=False)
    assert "'dose' may tell quantities apart" in command("pool", "all.csv")[2]
    for own in (
        numbered.rename(columns={"tau": "dose"}),
        numbered.assign(converged=numbered["m"] != 2),
        table.reset_index(),
    ):
        own.to_csv("all.csv", index=False)
        assert_allclose(pooled(command, "all.csv")[list(WANTED)], WANTED)
    assert "3 draws, by 'term', 'tau'" in command("pool", "all.csv")[2]


def test_robust_errors_are_preferred_and_ratios_refused(command):
    table = pd.DataFrame({"fit": np.repeat([1, 2, 3], 2), "term": ["a", "b"] * 3})
    table = table.assign(estimate=ESTIMATES.ravel(), se=9, statistic=ESTIMATES.ravel() / 0.5)
    table.assign(**{"robust.se": 0.5}).to_csv("robust.csv")
    assert_allclose(pooled(command, "robust.csv")[list(WANTED)], WANTED)
    table.assign(se=0.5, estimate=np.exp(table["estimate"])).to_csv("ratios.csv")
    assert "holds ratios" in command("pool", "ratios.csv")[2]
    table = pd.read_csv("ratios.csv", index_col=0)
    table.assign(**{"p.value": 2 * norm.sf(abs(table.pop("statistic")))}).to_csv("ratios.csv")
    assert "holds ratios" in command("pool", "ratios.csv")[2]


def test_frames_of_terms_by_levels_and_a_large_sample():
    draws = [pd.DataFrame([own, 2 * own], ["const", "x"], ["b", "c"]) for own in ESTIMATES]
    found = unshuffle.pool(draws, [0 * own + 0.25 for own in draws], df=np.inf).table()
    assert_allclose(found.loc["const"], WANTED)
    assert found.index.tolist()[2] == ("x", "b")


def test_the_terms_of_one_fit_are_not_draws():
    terms = pd.Series([1.0, 2.0], ["Intercept", "x"])
    for estimates in (terms, pd.concat([terms.rename({"Intercept": "z"})] * 3)):
        with pytest.raises(ValueError, match="a line for each of the terms"):
            unshuffle.pool(estimates, estimates)
