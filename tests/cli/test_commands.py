import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

import unshuffle
from unshuffle._cli.outputs import write_csv

NO_FILE = "" if sys.platform == "win32" else "No such file"  # Windows has words of its own
FIT = ("fit", "X.csv", "Y.csv", "-o", "out", "--id", "id")


@pytest.fixture
def saved(command, frames):
    X, Y, pairing = frames
    X.assign(id=[f"{k:03}" for k in range(90)]).to_csv("X.csv", index=False, float_format="%.4f")
    Y.assign(id=[f"{k:03}" for k in pairing]).to_csv("Y.csv", index=False)
    return frames


@pytest.mark.parametrize("method", ["fit", "ml"])
@pytest.mark.renders
def test_fit_writes_every_output(method, command, saved):
    code, out, _ = command(*FIT, "--method", method, "--json")
    assert (code, json.loads(out)["rows_moved"]) == (0, 20)
    pairs, joined = (pd.read_csv(f"out/{name}.csv", dtype=str) for name in ("pairing", "rejoined"))
    assert pairs["x_row"].astype(int).tolist() == saved[2].tolist()
    assert pairs["x_id"].tolist() == pairs["y_id"].tolist() == [f"{k:03}" for k in saved[2]]
    assert joined["temp"].tolist() == [f"{value:.4f}" for value in saved[0]["temp"][saved[2]]]
    np.testing.assert_allclose(
        pd.read_csv("out/coefficients.csv")["estimate"][1:6],
        unshuffle.load("out/model.npz").coef[:, 0],
    )
    page = Path("out/report.html").read_text("utf-8")
    assert (
        page.index('class="verdict') < page.index("data:image/png") < page.index("Rows to review")
    )


@pytest.mark.renders
def test_a_weak_response_gets_a_bound_and_a_sensitivity_table(command, rng):
    x = rng.normal(size=400)
    pd.DataFrame({"x": x, "y": 20 + x + rng.normal(0, 2, 400)}).to_csv("linked.csv", index=False)
    _, out, _ = command("fit", "linked.csv", "--responses", "y", "-o", "out", "--json")
    facts, table = json.loads(out), pd.read_csv("out/sensitivity.csv")
    assert (facts["mismatch_detected"], facts["rows_moved"]) == (False, 0)
    assert "not counts" in facts["warnings"][0]
    assert table["mismatch_rate"].max() == pytest.approx(facts["mismatch_bound"])
    assert table.query("term == 'x'")["estimate"].is_monotonic_increasing
    assert "Sensitivity to mismatch" in Path("out/report.html").read_text("utf-8")


def test_one_linked_table(command, saved):
    X, Y, pairing = saved
    X.join(Y).assign(part=np.arange(90) // 45, ok=np.arange(90) > 70).to_csv(
        "linked.csv", index=False
    )
    options = [
        "--responses",
        "COUNT*",
        "--blocks",
        "part",
        "--known",
        "ok",
        "--family",
        "poisson,count0=gamma",
    ]
    code, out, _ = command(
        "fit", "linked.csv", "-o", "out", "--formula", "Temp + wind + rain + C(SKY)", *options
    )
    assert code == 0
    assert "1 gamma, 11 poisson" in out
    assert pd.read_csv("out/rejoined.csv")["wind"].tolist() == X["wind"][pairing].tolist()


@pytest.mark.renders
def test_unmatched_rows_of_both_tables_are_shown(command, saved):
    pd.read_csv("X.csv", dtype=str).drop(index=89).to_csv("X.csv", index=False)
    pd.read_csv("Y.csv", dtype=str).drop(index=88).to_csv("Y.csv", index=False)
    assert command(*FIT, "--overlap", "auto")[0] == 0
    joined = pd.read_csv("out/rejoined.csv", dtype=str)
    assert joined[["y_row", "x_row"]].tail(2).to_numpy().tolist() == [["88", "-1"], ["-1", "88"]]
    page = Path("out/report.html").read_text("utf-8")
    assert "Rows of Y with no partner (1)" in page
    assert "Rows of X with no partner (1)" in page


def test_nothing_is_overwritten_unasked(command, saved):
    assert command(*FIT)[0] == 0
    code, _, errors = command(*FIT)
    assert (code, "--force" in errors) == (2, True)
    assert command(*FIT, "--force")[0] == 0
    shutil.copy("X.csv", "out/rejoined.csv")
    code, _, errors = command("fit", "out/rejoined.csv", *FIT[2:], "--force")
    assert (code, "is an input" in errors) == (2, True)


def test_a_failed_write_leaves_the_earlier_results(command, saved, monkeypatch):
    command(*FIT)
    before = {path: path.read_bytes() for path in Path("out").iterdir()}

    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(unshuffle.Result, "save", full_disk)
    assert command(*FIT, "--force", "--method", "ml")[0] == 2
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.renders
def test_text_stays_text(command, saved):
    X, Y, _ = saved
    X.assign(id=[f"=1+{k}<script>" for k in range(90)]).to_csv("X.csv", index=False)
    Y.add_prefix("@<i>$\\x$").to_csv("Y.csv", index=False)
    assert command(*FIT, "--method", "ml")[0] == 0
    joined = pd.read_csv("out/rejoined.csv")
    assert joined["id"].str.startswith("'=").all()
    assert joined.columns[-1].startswith("'@")
    assert joined["temp"].min() < 0
    assert "<script>" not in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("fit", "none.csv", "Y.csv", "-o", "out"), "error: none.csv: " + NO_FILE),
        (FIT[:-2], "--id id"),
        ((*FIT, "--family", "bernoulli"), "Y.csv, line 2 has"),
        ((*FIT, "--blocks", "month"), "--blocks 'month' names no column"),
        ((*FIT, "--formula", "temp +"), "formula"),
        ((*FIT, "--method", "ml", "--overlap", "auto"), "needs --method fit"),
        (("fit", "X.csv", "-o", "out"), "--responses"),
        (("check", "X.csv", "Y.csv", "--id", "id", "--drop", "count*"), "empty"),
        (("study", "5"), "invalid choice"),
    ],
)
def test_bad_input_exits_with_2(words, message, command, saved):
    code, _, errors = command(*words)
    assert code == 2
    assert message in errors
    assert not Path("out").exists()


def test_simulate_then_check(command):
    assert command("simulate", "-o", ".", "--n", 100, "--m", 120, "--observed", 0.9)[0] == 0
    forecast = json.loads(command("check", "X.csv", "Y.csv", "--json")[1])
    assert forecast["exact_probability"] > 0.9
    command("fit", "X.csv", "Y.csv", "-o", "out")
    assert pd.read_csv("out/pairing.csv")["x_row"].equals(pd.read_csv("true_pairing.csv")["x_row"])
    assert "chance of exact recovery" in command("check", "X.csv", "--model", "out/model.npz")[1]


def test_only_plain_numbers_keep_a_leading_sign(tmp_path):
    numbers = ["-2", "+1.5e-3", "-1,5", "-1 234,5", "-.5", "-", "a-b"]
    formulas = ["-2+3", "+1-555-1234", "+1 555 1234", "-1e", "=1", " @a", "-2-3", "\t1"]
    write_csv(pd.DataFrame({"cell": numbers + formulas}), tmp_path / "cells.csv")
    found = pd.read_csv(tmp_path / "cells.csv")["cell"].tolist()
    assert found == numbers + [f"'{cell}" for cell in formulas]


def test_typed_cells_ride_along_unchanged(command, saved):
    X, _, pairing = saved
    X.assign(id=np.arange(90) + 2**60, blob=b"\xffa", dose=pd.Categorical([-1, 2] * 45)).to_parquet(
        "X.parquet"
    )
    assert command("fit", "X.parquet", *FIT[2:], "--drop", "blob")[0] == 0
    joined = pd.read_csv("out/rejoined.csv")
    assert joined["id_x"].tolist() == (pairing + 2**60).tolist()
    assert (set(joined["blob"]), set(joined["dose"])) == ({"\\xffa"}, {-1, 2})


def test_a_numeric_id_is_pointed_to_the_option(command, saved):
    X, Y, _ = saved
    for name, table in (("X.csv", X), ("Y.csv", Y)):
        table.assign(tube=np.arange(90) + 500).to_csv(name, index=False)
    code, _, errors = command(*FIT[:-2])
    assert (code, "Y.csv, column 'tube'" in errors, "--id tube" in errors) == (2, True, True)


def test_check_reads_a_models_categories_as_such(command, saved):
    saved[0].assign(ward=np.tile(["01", "1", "02"], 30)).to_csv("X.csv", index=False)
    assert command(*FIT, "--categories", "ward")[0] == 0
    assert unshuffle.load("out/model.npz").x_names[-2:] == ("ward[T.1]", "ward[T.02]")
    assert command("check", "X.csv", "--model", "out/model.npz")[0] == 0


def test_bike_sharing_gives_one_result_from_every_format(command, data_folder, written, rng):
    X, Y = (pd.read_csv(data_folder / f"bike_sharing/{name}.csv") for name in "XY")
    truth, chosen = np.arange(731), rng.choice(731, 183, replace=False)
    truth[chosen] = rng.permutation(chosen)
    outputs = set()
    for suffix in ("csv", "xlsx", "parquet", "dta"):
        Path("X").write_bytes(written(X, suffix))
        Path("Y").write_bytes(written(Y.iloc[truth].reset_index(drop=True), suffix))
        assert command("fit", "X", "Y", "--id", "id", "-o", suffix)[0] == 0
        outputs.add(
            tuple(Path(suffix, f"{n}.csv").read_text() for n in ("pairing", "coefficients"))
        )
    assert len(outputs) == 1
    assert (pd.read_csv("dta/pairing.csv")["x_row"] == truth).mean() > 0.76


def test_version(command):
    assert command("--version")[:2] == (0, f"unshuffle {unshuffle.__version__}\n")


@pytest.mark.parametrize("number", [1, 2, 3, 4])
@pytest.mark.renders
def test_each_study_writes_a_table_and_a_figure(number, command):
    assert (
        command("study", number, "--replicates", 1, "--thin", 16, "--thin-fit", 99, "--jobs", 1)[0]
        == 0
    )
    table = pd.read_csv(f"results/study{number}.csv").query("method == 'known' and observed == 1")
    assert table["accuracy"].min() > 0.9
    assert Path(f"results/study{number}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.renders
def test_a_study_resumes_and_runs_on_dask_with_the_same_result(command):
    study = ("study", 3, "--replicates", 2, "--thin", 11, "--seed", 5)
    command(*study, "-o", "whole", "--jobs", 1)
    lines = Path("whole/study3.journal").read_text().splitlines()
    Path("resumed").mkdir()
    Path("resumed/study3.journal").write_text("\n".join(lines[:12]) + "\n" + lines[12][:20])
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert command(*study, "-o", "resumed", "--scheduler", cluster.scheduler_address)[0] == 0
    assert Path("resumed/study3.csv").read_text() == Path("whole/study3.csv").read_text()
    assert len(Path("resumed/study3.journal").read_text().splitlines()) == len(lines) + 1


def test_ansur2_gets_scipys_pairing(command, data_folder, rng):
    Y, pairing = pd.read_csv(data_folder / "ansur2/Y.csv"), np.arange(6068)
    chosen = rng.choice(6068, 1517, replace=False)
    pairing[chosen] = rng.permutation(chosen)
    Y.iloc[pairing].to_csv("Y.csv", index=False)
    words = (
        "fit",
        data_folder / "ansur2/X.csv",
        "Y.csv",
        "--id",
        "id",
        "--family",
        "gaussian",
        "--method",
        "two-step",
    )
    for solver in ("auction", "scipy"):
        assert command(*words, "-o", solver, "--solver", solver)[0] == 0
    assert Path("auction/pairing.csv").read_text() == Path("scipy/pairing.csv").read_text()
