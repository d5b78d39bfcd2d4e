"""Files that the release cfd489c wrote open whole, and predict what it predicted."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import unshuffle

FOLDER = Path(__file__).parent / "format1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("name", EXPECTED)
def test_a_released_file_opens_whole(name, saved_again, tmp_path):
    expected, result = EXPECTED[name], unshuffle.load(FOLDER / f"{name}.npz")
    if saved_again:
        result.save(tmp_path / "again.npz")
        result = unshuffle.load(tmp_path / "again.npz")
    assert type(result).__name__ == expected["class"]
    for field, value in expected["fields"].items():
        np.testing.assert_equal(getattr(result, field), value)
    with np.load(FOLDER / f"{name}.npz") as arrays:
        for field in set(arrays) - {"header"}:
            np.testing.assert_array_equal(getattr(result, field), arrays[field], strict=True)
    assert result.y_names[0] in result.summary()

    new = pd.read_csv(FOLDER / "new_rows.csv", parse_dates=["day"])
    if result.x_names[0] == "x0":
        new = new[["temp", "wind"]].to_numpy()
    if name == "formula_code":  # that release did not run it from a file either
        new = np.arctan(new[["temp"]].to_numpy())
    np.testing.assert_allclose(result.predict(new), expected["means"], rtol=1e-10)


def test_a_released_file_has_no_bound_and_says_so():
    name = next(name for name, saved in EXPECTED.items() if saved["fields"].get("method") == "fit")
    result = unshuffle.load(FOLDER / f"{name}.npz")
    assert result.mismatch_bound is None
    with pytest.raises(ValueError, match="no sensitivity table"):
        result.sensitivity_table()
