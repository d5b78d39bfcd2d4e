"""Columns of a frame that are not what they seem."""

import numpy as np
import pandas as pd
import pytest

import unshuffle
from unshuffle import DataWarning

ROWS = np.arange(90)
SCATTERED = np.random.default_rng(0).choice(10**6, 90, replace=False)


@pytest.mark.parametrize(
    "estimator", [unshuffle.fit, unshuffle.two_step, unshuffle.alternating_ml, unshuffle.admm]
)
@pytest.mark.parametrize(
    ("in_x", "in_y"),
    [
        ({"sample": ROWS + 1001}, {"sample": ROWS + 1001}),
        ({"barcode": SCATTERED}, {"tube": SCATTERED}),
        ({"barcode": SCATTERED}, {"barcode": SCATTERED[::-1]}),
        ({"time": np.sqrt(ROWS)}, {"line": ROWS + 1}),
        ({"mass": SCATTERED / 7}, {"mass": SCATTERED / 7}),
        ({"plate": ROWS // 45}, {"plate": ROWS // 45}),
        ({"subject": ROWS // 6}, {"person": ROWS // 6 + 100}),
        ({"homeId": ROWS // 9}, {"homeId": ROWS // 9}),
    ],
)
def test_a_label_in_both_tables_is_refused(estimator, in_x, in_y, frames):
    X, Y, _ = frames
    with pytest.raises(ValueError, match=f"{next(iter(in_y))!r}.*looks like an id"):
        estimator(X.assign(**in_x), Y.assign(**in_y))


def test_arrays_and_tables_of_unequal_length_too(easy):
    key = np.sort(np.random.default_rng(0).choice(10**6, 120, replace=False))
    with pytest.raises(ValueError, match="'y80' repeats X's column 'x6'"):
        unshuffle.fit(np.c_[easy.X, key], np.c_[easy.Y, key][:100])


def test_an_id_in_one_table_gets_a_warning(frames):
    X, Y, pairing = frames
    with pytest.warns(DataWarning, match="X's column 'sample_id'"):
        result = unshuffle.fit(X.assign(sample_id=SCATTERED), Y)
    assert (result.pairing == pairing).all()


def test_a_shared_name_or_a_lone_exact_response_is_no_id(frames):
    X, Y, pairing = frames
    assert (unshuffle.fit(X, Y.rename(columns={"count0": "temp"})).pairing == pairing).all()
    assert (unshuffle.match(ROWS, ROWS, [[1]], family="gaussian").pairing == ROWS).all()


@pytest.mark.parametrize("formula", [None, "temp + sky", "C(sky)"])
def test_an_accent_typed_two_ways_is_one_category(formula, frames):
    X, Y, _ = frames
    mixed = X.assign(sky=X["sky"].mask((X["sky"] == "névé") & (ROWS % 2 == 0), "ne\u0301ve\u0301"))
    clean = unshuffle.fit_glm(X, Y, formula=formula)
    for table in (mixed, mixed.astype({"sky": "category"})):
        assert sorted(unshuffle.fit_glm(table, Y, formula=formula).x_names) == sorted(clean.x_names)
        np.testing.assert_allclose(clean.predict(table), clean.predict(X))


def test_and_one_block():
    blocks = ["\u00e9", "b"], ["b", "e\u0301"]
    assert unshuffle.match([0, 1], [1, 2], [[1]], blocks=blocks).pairing.tolist() == [1, 0]


def test_clock_times_as_text_are_pointed_out(frames):
    X, Y, _ = frames
    times = pd.Series([f"{8 + k % 9}:30" for k in ROWS])
    with pytest.warns(DataWarning, match="'at' looks like dates or clock times"):
        unshuffle.fit_glm(X.assign(at=times), Y)
