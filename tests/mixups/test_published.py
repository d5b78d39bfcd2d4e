"""Real errors, from the raw files and one command."""

import pandas as pd
import pytest


def read(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


@pytest.mark.parametrize(
    ("x", "y", "key"),
    [
        ("attie/muscle", "attie/islet", "attie/truth_muscle_islet"),
        ("attie/genotypes", "attie/islet", "attie/truth_genotypes_islet"),
        ("lineup/X", "lineup/Y", "lineup/truth"),
    ],
)
def test_two_tables(x, y, key, command, data_folder):
    folder = data_folder / "mixups"
    assert command("mixups", folder / f"{x}.csv.gz", folder / f"{y}.csv.gz", "-o", "out")[0] == 0
    both = read("out/pairing.csv").merge(
        read(folder / f"{key}.csv"), on="y_id", suffixes=("", "_true")
    )
    either = (both["x_id"] == both.get("or_x_id")) & (both["x_id"] != "")
    assert ((both["x_id"] != both["x_id_true"]) & ~either).sum() <= 1


def test_three_tables_show_which_is_wrong(command, data_folder):
    folder = data_folder / "mixups" / "attie"
    files = (folder / f"{name}.csv.gz" for name in ("muscle", "islet", "genotypes"))
    assert command("mixups", *files, "-o", "out")[0] == 0
    changed = read("out/labels.csv").query("changed == 'True'")
    found = {
        name: dict(rows[["id", "corrected_id"]].to_numpy())
        for name, rows in changed.groupby("table")
    }
    assert found["muscle"] == {"Mouse3655": "Mouse3659", "Mouse3659": "Mouse3655"}
    assert found["islet"] == {
        "Mouse3598": "Mouse3599",
        "Mouse3599": "Mouse3598",
        "Mouse3296": "Mouse3295",
    }
    calls = read(folder / "dna_key.csv").set_index("x_id")["published_call"]
    assert all(
        calls[old].endswith(new) and calls[old] != old for old, new in found["genotypes"].items()
    )
    copies = read("out/events.csv").query("event == 'duplicate' and table == 'genotypes'")["id"]
    assert set(copies) == set(calls.index[calls.str.startswith("dup")])
