"""`unshuffle fit` on folders of Parquet files."""

import json
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import unshuffle


def write(frame, name, *cuts):
    """As a folder, and as one file."""
    Path(name).mkdir()
    for k, rows in enumerate(np.split(np.arange(len(frame)), cuts)):
        frame.iloc[rows].to_parquet(f"{name}/part.{k}.parquet", index=False)
    Path(name, "_SUCCESS").touch()
    frame.to_parquet(f"{name}.parquet", index=False)


@pytest.fixture
def folders(command, register):
    X, Y, _ = register()
    X["grade"] = pd.Categorical(np.arange(6000) % 3)
    X["born"] = pd.Timestamp("1990-01-01").date()
    X["ID"], Y["id"] = np.arange(6000) + 7, [f"r{k}" for k in range(6000)]
    write(X, "X", *range(400, 6000, 450))
    write(Y.rename(columns={"town": "Town"})[:5900], "Y", 0, 3000)
    write(Y, "all", 100)
    return ["--blocks", "town", "--id", "id", "--drop", "born"]


def same_results(command, spread, whole, *words):
    """Returns the two summaries."""
    found = [
        command("fit", *own, *words, "--json")
        for own in ([*spread, "-o", "a"], [*whole, "-o", "b"])
    ]
    assert [own[0] for own in found] == [0, 0], found[0][2]
    a, b = (pd.read_csv(f"{folder}/coefficients.csv") for folder in "ab")
    assert a["term"].equals(b["term"])
    assert ((a["estimate"] - b["estimate"]).abs() < b.get("std_err", 1e-6) / 4).all()
    for name in ("pairing", "rejoined"):
        a, b = pd.read_parquet(f"a/{name}.parquet"), pd.read_csv(f"b/{name}.csv")
        assert sorted(a) == sorted(b)
        a, b = a[a["y_row"] >= 0], b[b["y_row"] >= 0]
        same = a["x_row"] == b["x_row"]
        assert same.mean() > 0.98
        cells = [
            own
            for own in a
            if "probability" not in own and own not in ("born", "checked", "next_x_row")
        ]
        loosely = {"check_dtype": False, "check_categorical": False}
        pd.testing.assert_frame_equal(a.loc[same, cells], b.loc[same, cells], **loosely)
    return [json.loads(own[1]) for own in found]


def test_folders_on_a_cluster(command, folders, cluster):
    spread = ["X", "Y", "--scheduler", cluster.scheduler_address]
    found, wanted = same_results(command, spread, ["X.parquet", "Y.parquet"], *folders)
    for fact in ("rows_moved", "unmatched_x", "unmatched_y", "y_rows", "mean_probability"):
        assert found[fact] == pytest.approx(wanted[fact], rel=0.01)
    assert sorted(path.name for path in Path("a").iterdir()) == sorted(
        Path(own).name for own in found["files"]
    )
    assert "grade[T.2]" in unshuffle.load("a/model.npz").x_names
    assert "pairing.parquet" in Path("a/report.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore::unshuffle.AssumptionWarning")
def test_the_papers_method_on_the_local_scheduler(command, folders):
    words = [*folders, "--method", "two-step", "--responses", "y*"]
    same_results(command, ["X", "all"], ["X.parquet", "all.parquet"], *words)


def test_one_table_with_a_formula(command, register):
    X, Y, _ = register(m=1, block=6000, family="gaussian", strength=1.2)
    write(X.assign(Pay=np.exp(Y["y0"]), checked=pd.array([None] * 6000, "boolean")), "linked", 50)
    words = [
        "--formula",
        "log(pay) ~ center(AGE) + income",
        "--family",
        "auto",
        "--known",
        "checked",
    ]
    same_results(command, ["linked.parquet", "--scheduler", "local"], ["linked.parquet"], *words)


def test_links_in_a_folder(command, register):
    X, Y, pairing = register(m=2, family="gaussian", strength=1)
    rows = np.arange(6000)
    links = pd.DataFrame({"id_l": np.r_[rows, pairing], "id_r": np.r_[rows, rows] + 10_000})
    write(links.assign(match_probability=0.6).drop_duplicates(), "links", 1000)
    write(X.assign(id=rows), "X", 2000)
    write(Y.assign(id=rows + 10_000), "Y", 10)
    whole = ["X.parquet", "Y.parquet", "--links", "links.parquet"]
    same_results(
        command, ["X", "Y", "--links", "links"], whole, "--blocks", "town", "--family", "gaussian"
    )


def test_only_earlier_results_are_replaced(command, folders):
    words = ["fit", "X", "Y", *folders, "--effort", "0", "-o"]
    Path("out/pairing.parquet").mkdir(parents=True)
    Path("out/pairing.parquet/part.999.parquet").touch()
    assert "pass --force" in command(*words, "out")[2]
    Path("out/pairing.csv").touch()
    code, _, errors = command(*words, "out", "--force")
    assert code == 0
    assert "also holds pairing.csv, which this run did not write" in errors
    assert len(pd.read_parquet("out/pairing.parquet")) == 5900
    Path("out/pairing.parquet/notes.txt").touch()
    assert "is no earlier result" in command(*words, "out", "--force")[2]
    assert "X is an input" in command(*words, "X/results")[2]


def test_bad_input(command, folders):
    Path("empty").mkdir()
    Path("text.csv").write_text("a\n1\n")
    Y = pd.read_parquet("Y.parquet")
    write(Y.assign(y1=Y["y1"].mask(Y.index == 4000, -2)), "bad", 3000)
    write(Y, "uneven", 3000)
    pd.read_parquet("uneven/part.1.parquet").drop(columns="y4").to_parquet("uneven/part.1.parquet")
    for words, message in [
        (["empty"], "empty is a folder with no Parquet files"),
        (["text.csv"], "text.csv cannot be read as Parquet"),
        (["absent"], "error: absent: " + ("" if sys.platform == "win32" else "No such file")),
        (["uneven"], "has the column 'y4'"),
        (["bad"], "bad, row 4001 has -2, column 'y1'"),
        (["Y", "--on", "id"], "Merge the tables"),
        (["Y", "--draws", "5"], "--draws is not for tables on Dask"),
        (["Y", "--scheduler", "nonsense://"], "no Dask scheduler answers"),
    ]:
        code, _, errors = command("fit", "X", *words, *folders, "-o", "out")
        assert code == 2
        assert message in errors
        assert not Path("out").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows sends no signal to one other process")
@pytest.mark.parametrize(("number", "remote"), [(signal.SIGINT, True), (signal.SIGTERM, False)])
def test_an_interrupted_run_leaves_nothing(folders, cluster, tmp_path, monkeypatch, number, remote):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(scratch))
    address = cluster.scheduler_address if remote else "local"
    words = ["fit", "X", "Y", *folders, "-o", "deep/out", "--scheduler", address]
    code = """
import signal, sys, unshuffle._cli.main
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it as ignored
sys.exit(unshuffle._cli.main.main())"""
    with subprocess.Popen([sys.executable, "-c", code, *words], stderr=subprocess.PIPE) as run:
        while run.poll() is None and not list(Path().glob("deep/out/.*/part.*")):
            time.sleep(0.005)
        run.send_signal(number)
        errors = run.communicate(timeout=120)[1]
    assert run.returncode == 128 + number, errors
    assert not Path("deep").exists()
    assert not list(scratch.glob("unshuffle-*"))


def test_the_manuals_code(command, cluster, register):
    X, Y, truth = register()
    write(X, "people", 2500)
    write(Y, "visits", 100, 4000)
    page = (Path(__file__).parents[2] / "docs/dask.md").read_text("utf-8")
    page = page.replace("tcp://127.0.0.1:8786", cluster.scheduler_address)
    code = dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
    exec(code["python"], {})
    assert command(*shlex.split(code["sh"])[1:])[0] == 0
    for folder in ("rejoined", "results/rejoined.parquet"):
        assert (pd.read_parquet(folder)["x_row"] == truth).mean() > 0.95


@pytest.mark.parametrize("name", ["part-{}.snappy.parquet", "year=202{}/000000_0"])
def test_types_that_differ_between_files_are_widened(command, register, name):
    X, Y, _ = register(n=900)
    X.loc[:299, "size"] = X["size"].round()
    X.loc[:299, "age"] = X["age"].astype("float32").astype(float)
    pieces = [
        X[:300].astype({"size": "Int8", "age": "float32"}),
        X[300:600].astype({"region": "category"}),
        X[600:][X.columns[::-1]],
    ]
    for k, piece in enumerate(pieces):
        (path := Path("X", name.format(k))).parent.mkdir(parents=True, exist_ok=True)
        piece.to_parquet(path, index=False)
    write(Y, "Y", 400)
    assert command("fit", "X", "Y", "--blocks", "town", "-o", "out")[0] == 0
    found = pd.read_parquet("out/rejoined.parquet").sort_values("x_row")
    for column in ("size", "age", "region"):
        assert found[column].tolist() == X[column].tolist()
    assert ("year[T.2022]" in set(pd.read_csv("out/coefficients.csv")["term"])) == ("=" in name)

    pieces[2].astype({"age": str}).to_parquet(path)
    assert "the column 'age' has the type" in command("fit", "X", "Y", "-o", "other")[2]
