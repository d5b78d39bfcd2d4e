import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import unshuffle

MIXUPS = ("mixups", "rna.csv", "protein.csv", "-o", "out")


@pytest.fixture
def files(command, lab):
    X, Y = lab(48, (60, 50), noise=1)
    wells = [f"{'ABCD'[k % 4]}{k // 4 + 1:02}" for k in range(48)]
    X.assign(Plate="<p1>", Well=wells).to_csv("rna.csv")
    Y = Y.rename({"S1": "S7", "S7": "S1"}).iloc[::-1]
    Y.T.rename_axis("protein").assign(position=np.arange(50) * 1000).to_csv("protein.csv")
    return X, Y, wells


@pytest.mark.parametrize("words", [(), ("--on", "ID"), ("--transpose", "protein.csv")])
@pytest.mark.renders
def test_every_output_names_the_swap(words, command, files):
    code, out, err = command(*MIXUPS, "--well", "well", "--plate", "plate", "--json", *words)
    assert code == 0
    assert "protein has its samples in columns" in err
    found = {(e["event"], e["id"], e["belongs_with"]) for e in json.loads(out)["events"]}
    assert found == {("swap", "S1", "S7"), ("swap", "S7", "S1")}
    assert pd.read_csv("out/labels.csv").query("changed")["corrected_id"].tolist() == ["S7", "S1"]
    assert (
        pd.read_csv("out/events.csv")["id"].tolist()
        == unshuffle.load("out/result.npz").events()["id"].tolist()
    )
    page = Path("out/report.html").read_text("utf-8")
    assert page.index("What to fix") < page.index("image/png") < page.index("Plate &lt;p1&gt;")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("mixups", "rna.csv", "-o", "out"), "two tables or more"),
        ((*MIXUPS, "--on", "name"), "'name' is not a column of rna"),
        ((*MIXUPS, "--well", "plate"), "rna.csv: the well of 'S0' is '<p1>'"),
        ((*MIXUPS, "--plate", "plate"), "--plate needs --well"),
        ((*MIXUPS, "--blocks", "batch"), "--blocks 'batch' names no column"),
        ((*MIXUPS, "--transpose", "dna"), "transpose names 'dna'"),
        (("fit", "rna.csv", "protein.csv", "-o", "out"), "samples in columns"),
    ],
)
def test_bad_input_exits_with_2(words, message, command, files):
    code, _, err = command(*words)
    assert code == 2
    assert message in err


def test_a_repeated_key_is_placed_in_its_file(command, files):
    files[0].rename({"S4": "S3"}).to_csv("rna.csv")
    assert "rna.csv, line 6 has the key 'S3' a second time" in command(*MIXUPS)[2]


def test_the_plots_show_the_moves(files):
    X, Y, wells = files
    result = unshuffle.find_mixups(X, Y)
    arrows = unshuffle.plots.plate_moves(result, X.index, wells).texts
    assert {(arrow.xyann, arrow.xy) for arrow in arrows} == {((0, 1), (1, 3)), ((1, 3), (0, 1))}
    own, rival = unshuffle.plots.label_scores(result).collections[-1].get_offsets().T
    assert (len(own), bool((rival > own).all())) == (2, True)


def test_fit_joins_on_a_key_and_lists_the_events(command, frames):
    X, Y, pairing = frames
    X.assign(id=[f"{k:03}" for k in range(90)], site=1).iloc[::-1].to_csv("X.csv", index=False)
    Y.assign(Key=range(90)).iloc[:-1].to_csv("Y.csv", index=False)
    code, out, _ = command(
        "fit", "X.csv", "Y.csv", "-o", "out", "--on", "id", "--on", "key", "--blocks", "site"
    )
    assert code == 0
    assert pd.read_csv("out/pairing.csv")["x_id"].tolist() == pairing[:-1].tolist()
    assert out.index("What to fix") < out.index("mismatch rate")
    assert pd.read_csv("out/events.csv")["id"].tolist() == [1, 0]
