"""A result says what `fit` did, and claims no more than that shows."""

import json
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import unshuffle

pytestmark = pytest.mark.filterwarnings("ignore::unshuffle.UnshuffleWarning")
N = 1500


@pytest.fixture
def table(rng):
    """X, its linear predictor, and a pairing with a third of the rows moved."""
    X, truth = rng.normal(size=(N, 2)), np.r_[np.roll(np.arange(N // 3), 1), N // 3 : N]
    order = rng.permutation(N)
    return X, X @ [2.0, -2.0], order[truth[order.argsort()]]


def steps(X, Y, **keywords):
    result = unshuffle.fit(X, Y, **{"family": "gaussian"} | keywords)
    return result.diagnostics().set_index("step")


def test_a_route_that_is_left_says_which_check_it_failed(table, rng):
    X, eta, truth = table
    right = steps(X, rng.normal(eta)[truth])
    assert right.loc["family mixture", "outcome"] == "kept"
    assert right.loc["family mixture", "checks"]["rate"] == pytest.approx(1 / 3, abs=0.05)
    assert "own likelihood" in right.loc["coefficients", "reason"]

    skewed = steps(X, (eta + 1.5 * rng.exponential(size=N))[truth])
    assert skewed["outcome"][["family mixture", "rank mixture"]].tolist() == ["left", "kept"]
    assert skewed.loc["family mixture", "reason"] == "the residuals show skew"
    assert skewed.loc["family mixture", "checks"]["p of skew"] < 0.01
    assert "moments" in skewed.loc["coefficients", "reason"]


def test_one_route_is_kept_and_the_times_add_up(table, rng):
    X, eta, truth = table
    for Y, keywords, route in (
        (rng.normal(size=N), {}, "no relation"),
        (rng.normal(np.outer(eta, np.ones(12)))[truth], {}, "EM over pairings"),
        (np.exp(rng.normal(eta))[truth], {"family": "cox"}, "hazard mixture"),
    ):
        start = time.perf_counter()
        found = steps(X, Y, **keywords)
        assert 0 < found["seconds"].sum() <= time.perf_counter() - start
        assert found.index[found["outcome"] == "kept"].tolist() == [route]


def test_they_are_saved_and_older_files_have_none(easy, tmp_path):
    (result := unshuffle.fit(easy.X, easy.Y)).save(tmp_path / "model.npz")
    opened = unshuffle.load(tmp_path / "model.npz")
    pd.testing.assert_frame_equal(opened.diagnostics(), result.diagnostics())
    older = unshuffle.load(Path(__file__).parents[1] / "results" / "format2" / "fit_pairs.npz")
    for own in (older, unshuffle.two_step(easy.X, easy.Y)):
        with pytest.raises(ValueError, match="no diagnostics"):
            own.diagnostics()


def test_the_report_and_the_json_have_them(frames, command):
    frames[0].to_csv("x.csv", index=False)
    frames[1].to_csv("y.csv", index=False)
    lines = json.loads(command("fit", "x.csv", "y.csv", "-o", "out", "--json")[1])["diagnostics"]
    (kept,) = (line for line in lines if line["outcome"] == "kept")
    page = Path("out/report.html").read_text("utf-8")
    assert f"<td>{kept['step']}</td><td>kept</td>" in page


def test_rows_that_are_left_as_given_get_the_accuracy_that_the_bound_allows(table, rng):
    X, eta, truth = table
    Y = rng.random(N) < 1 / (1 + np.exp(-eta[truth] / 2))
    result = unshuffle.fit(X, Y, family="bernoulli")
    assert not result.mismatch_detected
    assert f"between {1 - result.mismatch_bound:.1%} and 100%" in result.summary()
    assert "between" not in unshuffle.fit(X, Y, family="bernoulli", mismatch_rate=0.3).summary()
    assert "No mismatch was looked for" in unshuffle.fit(X, Y, mismatch_rate=0).verdict
