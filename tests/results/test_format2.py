"""Files that the release 9d03f45 wrote open whole, and give what they gave it."""

import gzip
import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import unshuffle

FOLDER = Path(__file__).parent / "format2"
EXPECTED = json.loads(gzip.decompress((FOLDER / "expected.json.gz").read_bytes()))
described = runpy.run_path(str(FOLDER.with_name("write_format2.py")))["described"]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_released_file_opens_whole_and_is_saved_again(name, tmp_path):
    expected, opened = EXPECTED[name], unshuffle.load(FOLDER / f"{name}.npz")
    opened.save(tmp_path / "again.npz")
    for result in (opened, unshuffle.load(tmp_path / "again.npz")):
        found = described(result)
        assert found["class"] == expected["class"]
        np.testing.assert_allclose(found.get("means", 0), expected.get("means", 0), rtol=1e-10)
        for table, columns in expected["tables"].items():
            now = pd.DataFrame(found["tables"][table])[list(columns)]
            pd.testing.assert_frame_equal(now, pd.DataFrame(columns), rtol=1e-9)
        with np.load(FOLDER / f"{name}.npz") as arrays:
            fields = json.loads(arrays["header"].tobytes())["fields"]
            fields |= {key: arrays[key] for key in arrays if key != "header" and "." not in key}
        for field in (field for field in fields if not field.startswith("_")):
            np.testing.assert_equal(getattr(result, field), fields[field])
        assert result.summary()


@pytest.mark.parametrize("name", [name for name in EXPECTED if "draws" in EXPECTED[name]])
def test_a_released_file_draws_from_the_same_posterior(name):
    """The sampler may change, so two sets of draws must only agree as often as either in itself."""
    then = np.array(EXPECTED[name]["draws"])
    now = unshuffle.load(FOLDER / f"{name}.npz").draw_pairings(len(then), random_state=1)

    def agreement(first, second):
        return (first[::2, None] == second[1::2]).mean()

    each = (then[:, None] == then).mean((1, 2))
    noise = 0.01 + 8 * each.std() / np.sqrt(len(then) / 2)
    assert agreement(now, then) == pytest.approx(agreement(then, then), abs=noise)
    assert agreement(now, now) == pytest.approx(agreement(then, then), abs=noise)


def test_a_posterior_that_repeats_a_row_is_refused(tmp_path):
    arrays = dict(np.load(FOLDER / "fit_gaps.npz"))
    arrays["numbers.x_rows"][1] = arrays["numbers.x_rows"][0]
    np.savez(tmp_path / "edited.npz", **arrays)
    with pytest.raises(ValueError, match="its posterior is broken"):
        unshuffle.load(tmp_path / "edited.npz")
