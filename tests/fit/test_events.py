"""Keys, shifts, duplicates and rows that fit nobody, in `fit`."""

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d
from sklearn.datasets import load_diabetes

import unshuffle
from unshuffle import DataWarning, fit, fit_glm, simulate


def listed(result):
    events = result.events().query("event != 'unverifiable'").fillna({"belongs_with": ""})
    return set(map(tuple, events[["event", "id", "belongs_with"]].to_numpy()))


@pytest.fixture(scope="module")
def keyed():
    data = simulate(150, 60, 8, family="gaussian", shuffled=0, random_state=0)
    ids = [f"S{k}" for k in range(150)]
    return tuple(
        pd.DataFrame(values).add_prefix(prefix).assign(id=ids)
        for values, prefix in ((data.X, "x"), (data.Y + 2 * data.X @ data.coef, "y"))
    )


@pytest.mark.parametrize("columns", [slice(1), slice(60)])
def test_keys_in_another_order_give_the_fit_in_order(columns, keyed, rng):
    X, Y = keyed
    Y, order = Y.iloc[:, columns].assign(id=Y["id"]), rng.permutation(150)
    result = fit(X, Y.iloc[order], on="id", family="gaussian")
    assert result.pairing.tolist() == order.tolist()
    assert not result.mismatch_detected
    expected = fit_glm(X.drop(columns="id"), Y.drop(columns="id"), family="gaussian").coef
    np.testing.assert_allclose(result.coef, expected, atol=1e-9)


def test_every_way_to_give_keys(keyed, rng):
    X, Y = keyed[0], keyed[1].iloc[rng.permutation(150)]
    x, y = X.set_index("id"), Y.set_index("id")
    for tables, on in (
        ((X, Y.rename(columns={"id": "name"})), ("id", "name")),
        ((x, y), "id"),
        ((x.to_numpy(), y.to_numpy()), (x.index, y.index)),
        ((x, y), (range(150), [f"{k:04}" for k in Y.index])),
    ):
        assert fit(*tables, on=on, family="gaussian").pairing.tolist() == Y.index.tolist()


def test_events_go_by_id_and_survive_saving(keyed, tmp_path):
    X, Y = keyed
    Y = Y.assign(id=Y["id"].replace({"S1": "S2", "S2": "S1", "S9": "typo"})).drop(20)
    result = fit(X.drop(30).iloc[::-1], Y, on="id", family="gaussian")
    expected = {("swap", "S1", "S2"), ("swap", "S2", "S1"), ("swap", "typo", "S9")}
    assert listed(result) == expected | {("no partner", "S30", "")}
    assert result.mismatch_rate == pytest.approx(2 / 147, abs=0.002)
    result.save(tmp_path / "model.npz")
    pd.testing.assert_frame_equal(unshuffle.load(tmp_path / "model.npz").events(), result.events())


def test_blocks_and_known_rows_follow_the_keys(keyed):
    X, Y = keyed[0].assign(site=np.arange(150) // 10), keyed[1].iloc[::-1]
    Y = Y.assign(id=Y["id"].replace({"S1": "S2", "S2": "S1"}), checked=Y.index > 100)
    result = fit(X, Y, on="id", blocks="site", known="checked", family="gaussian")
    assert result.pairing.tolist() == Y.index.tolist()


def test_an_id_is_only_a_label_but_points_to_on(keyed):
    X, Y = keyed
    with pytest.warns(DataWarning, match="pass it as on="):
        result = fit(X, Y.iloc[[1, 0, *range(2, 150)]], id="id", family="gaussian")
    assert result.pairing[:3].tolist() == [1, 0, 2]
    assert result.pairing_table()["x_id"].tolist()[:2] == ["S1", "S0"]


@pytest.mark.parametrize(
    ("ids", "options", "message"),
    [
        ({"S4": "S3"}, {}, "Y has the key 'S3' a second time in row 4"),
        ({"S4": None}, {}, "Y has no key in row 4"),
        ({}, {"on": "name"}, "on='name' is not a column of X"),
        ({}, {"on": ("id", [1, 2])}, "one label for each of Y's 150 rows"),
        ({}, {"on": ("id", range(150))}, "no key is in both"),
        ({}, {"blocks": np.zeros(150)}, "blocks must be a column name or a pair"),
    ],
)
def test_bad_keys_are_named(ids, options, message, keyed):
    X, Y = keyed[0], keyed[1].assign(id=keyed[1]["id"].replace(ids))
    if not isinstance(options.get("on", "id")[1], str):
        Y = Y.drop(columns="id")
    with pytest.raises(ValueError, match=message):
        fit(X, Y, family="gaussian", **{"on": "id"} | options)


@pytest.mark.parametrize(
    ("x_lost", "y_lost"), [([], [200]), ([0], []), ([], [100, 300]), ([441], [150])]
)
def test_rows_lost_from_a_table_with_one_response(x_lost, y_lost):
    X, y = load_diabetes(return_X_y=True)
    x_rows, y_rows = (np.delete(np.arange(442), lost) for lost in (x_lost, y_lost))
    result = fit(X[x_rows], y[y_rows], family="gaussian")
    right = result.pairing == pd.Index(x_rows).get_indexer(y_rows)
    assert right.mean() > 0.95
    assert result.mismatch_detected
    assert result.mismatch_bound >= result.mismatch_rate > 0.4
    starts = sorted(result.events().query("event == 'shift'")["row"])
    np.testing.assert_allclose(starts, y_lost or x_lost, atol=12)
    true = fit_glm(X, y, family="gaussian")
    assert (np.abs(result.coef - true.coef) < true.std_err).all()


def test_a_shift_under_the_keys_is_found_in_any_row_order(keyed, rng):
    X, Y = keyed
    Y = Y.drop(100).assign(id=Y["id"].to_numpy()[:-1]).sample(frac=1, random_state=rng)
    result = fit(X.sample(frac=1, random_state=rng), Y, on="id", family="gaussian")
    assert listed(result) == {("shift", "S100", "S101")}
    assert "from row 'S100' on" in result.verdict


def test_no_shift_is_claimed_in_shuffled_tables():
    tables = (simulate(300, 1 + s % 3, 3, shuffled=s % 4 / 5, random_state=s) for s in range(12))
    assert not any("shift" in fit(data.X, data.Y).verdict for data in tables)


def test_a_heavy_shuffle_of_a_smooth_series_is_no_shift(rng):
    for _ in range(8):
        X = gaussian_filter1d(rng.normal(size=(500, 3)), 2, axis=0) * 3
        y, moved = X.sum(1) + rng.normal(0, 0.3, 500), rng.permutation(500)[:350]
        y[moved] = y[rng.permutation(moved)]
        assert "shift" not in fit(X, y, family="gaussian").verdict


def test_a_copy_and_a_stranger_are_not_certified_but_an_odd_row_stays(rng):
    X, coef = rng.normal(size=(301, 10)), rng.normal(size=(10, 40))
    Y = rng.normal(X @ coef)
    Y[5], Y[8], Y[12] = rng.normal(Y[6], 0.3), Y[300], rng.normal(Y[12], 8)
    result = fit(X[:300], Y[:300], family="gaussian")
    assert listed(result) == {("duplicate", 5, 6), ("no partner", 8, "")}
    assert result.mismatch_detected
    assert result.probability[[5, 8]].max() < 0.1


def test_equal_rows_of_categories_are_not_duplicates():
    data = simulate(1000, 14, 3, family="bernoulli", shuffled=0, random_state=0)
    assert listed(fit(data.X, data.Y, family="bernoulli")) == set()


def test_a_wide_response_keeps_a_covariate_that_few_columns_follow(rng):
    sex, dose = np.arange(60) % 2, rng.normal(size=60)
    Y = rng.normal(size=(60, 1500)) + rng.normal(size=(60, 20)) @ rng.normal(0, 0.3, (20, 1500))
    Y[:, :3] += 12 * sex[:, None]
    Y[:, 3:500] += dose[:, None]
    dose[1], Y[1, 3:500] = dose[0], Y[1, 3:500] + dose[0] - dose[1]
    result = fit(np.column_stack([sex, dose]), Y[[1, 0, *range(2, 60)]], family="gaussian")
    assert np.flatnonzero(result.mismatch_probability > 0.9).tolist() == [0, 1]
