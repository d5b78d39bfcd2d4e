"""A folder is read as the one file with the same rows is."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import unshuffle
from unshuffle._files.binary import folder

N = 300


@pytest.fixture
def table(command, rng):
    x = rng.normal(size=N)
    return pd.DataFrame({"x": x, "y": rng.normal(2 * x, 0.1)})


def fitted(command, path, *words):
    code, _, errors = command("fit", path, "--family", "gaussian", *words, "-o", "out", "--force")
    assert code == 0, errors
    return unshuffle.load("out/model.npz")


def test_text_categories_and_missing_values(table, command, monkeypatch):
    rows = np.arange(N)
    table = table.assign(
        y=table["y"].mask(rows % 9 == 0, -99),
        word=np.array(["z", "m", "?", "a"])[rows // 100 + rows % 2],
        zip=np.array(["10", "9", "011"])[rows // 100],
        code=100 - rows // 60 * 23,
        day=[f"2020-01-{1 + k % 28:02}" for k in rows],
        flag=pd.array(np.where(rows == 250, None, rows % 5 > 1), "boolean"),
    )
    table.to_parquet("whole.parquet")
    Path("parts").mkdir()
    for k in range(3):
        own = table[100 * k : 100 * (k + 1)]
        own = own.assign(note=pd.Categorical(own.index.astype(str)))
        own.to_parquet(f"parts/{k}.parquet", index=False, row_group_size=40)
    Path("parts/_metadata").write_bytes(Path("parts/0.parquet").read_bytes())
    monkeypatch.setattr(folder, "_PIECE_BYTES", 1)
    words = (
        "--formula y~x+word+zip+code+day+flag --categories code --missing drop --na-values -99 ?"
    )
    found, wanted = (fitted(command, path, *words.split()) for path in ("parts", "whole.parquet"))
    assert found.x_names == wanted.x_names
    assert_allclose(found.coef, wanted.coef, atol=1e-8)
    assert found.coef[0, 0] == pytest.approx(2, abs=0.03)


@pytest.mark.parametrize(
    ("labels", "term"), [(["08", "11"], "11"), ([11, 8], "11"), (["a b", "c/d"], "c/d")]
)
def test_subfolders_give_categories(labels, term, table, command):
    table.assign(month=np.resize(labels, N), gap=np.resize(["a", "a", None], N)).to_parquet(
        "parts", partition_cols=["month", "gap"]
    )
    found = fitted(command, "parts", "--formula", "y ~ x + month", "--blocks", "month")
    assert (found.x_names, found.n_x) == (("x", f"month[T.{term}]"), N)


def test_a_subfolders_digits_are_the_other_tables_numbers(table, command):
    table = table.assign(month=np.repeat([8, 11], N // 2))
    table.drop(columns="y").assign(month=table["month"].map("{:02}".format)).to_parquet(
        "x", partition_cols="month"
    )
    table.drop(columns="x").to_parquet("y.parquet")
    assert (
        command("fit", "x", "y.parquet", "--blocks", "month", "--family", "auto", "-o", "out")[0]
        == 0
    )
    assert (pd.read_parquet("out/pairing.parquet")["x_row"] == np.arange(N)).all()


def test_a_delta_table_is_refused(table, command):
    Path("delta/_delta_log").mkdir(parents=True)
    table.to_parquet("delta/part.parquet")
    assert "is a Delta Lake table" in command("fit", "delta", "--formula", "y ~ x", "-o", "out")[2]


def test_a_number_in_a_subfolders_name_is_a_category_unless_it_is_computed_with(table, command):
    table.assign(x=np.arange(N) % 3, y=table["x"] / 99 + np.arange(N) % 3).to_parquet(
        "parts", partition_cols=["x"]
    )
    assert fitted(command, "parts", "--formula", "y ~ I(x)").coef.item() == pytest.approx(1, 0.01)
    words = "fit parts --formula y~x --family gaussian -o other"
    assert "For a number, write I(x)" in command(*words.split())[2]


def test_moments_in_two_units_keep_the_far_ones(table, command):
    days = np.datetime64("2020-01-01", "us") + (np.arange(N) % 7).astype("m8[D]")
    days[0] = np.datetime64("9999-12-31")
    Path("parts").mkdir()
    table.assign(day=days).to_parquet("whole.parquet")
    table.assign(day=days)[:100].to_parquet("parts/0.parquet")
    table[100:].assign(day=days[100:].astype("M8[ns]")).to_parquet("parts/1.parquet")
    found, wanted = (
        fitted(command, own, "--formula", "y~x+day") for own in ("parts", "whole.parquet")
    )
    assert_allclose(found.coef, wanted.coef, 1e-6)
