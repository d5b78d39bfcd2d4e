"""Planted errors, in tables whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unshuffle
from unshuffle import IdentificationWarning, find_mixups, fit


def errors(result):
    events = result.events().query("event != 'unverifiable'").fillna({"belongs_with": ""})
    return set(map(tuple, events[["event", "table", "id", "belongs_with"]].to_numpy()))


def holding(table, contents, noise=0.0):
    """The table, with each of these rows replaced by a measurement of another sample."""
    changed, rows = table.copy(), list(contents)
    jitter = np.random.default_rng(1).normal(0, noise, (len(rows), table.shape[1]))
    changed.iloc[rows] = table.to_numpy()[list(contents.values())] + jitter
    return changed


def test_clean_tables_in_any_order_are_left_alone(lab, rng):
    X, Y = lab()
    order = rng.permutation(80)
    result = find_mixups(X, Y.iloc[order])
    assert result.pairing.tolist() == order.tolist()
    assert not result.mismatch_detected
    assert result.events().empty
    assert not result.labels()["changed"].any()


def test_a_column_of_ids_is_found_in_any_place(lab):
    X, Y = (table.reset_index(names="Sample ID") for table in lab())
    assert find_mixups(X.iloc[:, ::-1], Y.iloc[::-1]).pairing.tolist() == list(range(79, -1, -1))


def test_each_kind_of_error_is_named_and_blamed_on_its_table(lab):
    X, Y, Z = lab(widths=(300, 200, 100))
    X = holding(X, {3: 40, 40: 3, **{k: k + 1 for k in range(60, 70)}, 70: 60})
    Y = holding(Y, {10: 11, 11: 30, 30: 10})
    Z = holding(Z, {5: 50, 20: 79}, noise=0.5).iloc[:-1]
    result = find_mixups(X.iloc[:-1], Y.iloc[:-1], Z, names=["x", "y", "z"])
    assert errors(result) == {
        ("swap", "x", "S3", "S40"),
        ("swap", "x", "S40", "S3"),
        ("shift", "x", "S60", "S61"),
        ("swap", "x", "S70", "S60"),
        ("cycle", "y", "S10", "S11"),
        ("cycle", "y", "S11", "S30"),
        ("cycle", "y", "S30", "S10"),
        ("duplicate", "z", "S5", "S50"),
        ("no partner", "z", "S20", ""),
    }
    assert result.events().query("event == 'shift'")["rows"].tolist() == [10]
    corrected = result.labels().query("table == 'x'")["corrected_id"].tolist()
    assert corrected[59:72] == [f"S{k}" for k in (59, *range(61, 71), 60, 71)]
    assert result.summary().index("What to fix") < result.summary().index("samples,")


def test_a_duplicate_shares_its_twins_partner(lab):
    X, Y = lab()
    result = find_mixups(X, holding(Y, {7: 9}, noise=1))
    assert result.pairing[[7, 9]].tolist() == [9, 9]
    assert result.mismatch_probability[7] > 0.95 > 0.05 > result.mismatch_probability[9]


def test_relatives_and_odd_rows_are_not_duplicates(lab):
    X, Y = (holding(t, {k: k + 20 for k in range(10)}, noise=3) for t in lab(noise=3))
    Y.iloc[50] *= 6
    assert errors(find_mixups(X, Y)) == set()


def test_rows_that_agree_in_a_few_categories_are_not_duplicates(rng):
    levels = (rng.integers(0, count, 300).astype(str) for count in (12, 7, 3))
    X = pd.DataFrame({f"kind{k}": np.char.add("level", v) for k, v in enumerate(levels)})
    X["dose"] = rng.normal(size=300)
    Y = pd.get_dummies(X).to_numpy(float) @ rng.normal(size=(23, 40)) + rng.normal(0, 2, (300, 40))
    assert errors(find_mixups(X, Y)) == set()


def test_a_row_lost_at_the_top_shifts_everything(lab):
    X, Y = (table.to_numpy() for table in lab())
    result = find_mixups(X, Y[1:])
    assert result.pairing.tolist() == list(range(1, 80))
    assert result.events().query("event == 'shift'")[["id", "rows"]].to_numpy().tolist() == [
        [0, 79]
    ]


def test_keys_in_one_table_only(lab):
    X, Y = lab()
    result = find_mixups(X.drop("S1"), Y.drop("S2").rename({"S5": "typo"}))
    assert (result.pairing[1], X.drop("S1").index[result.pairing[4]]) == (-1, "S5")
    assert errors(result) == {("swap", "Y", "typo", "S5")}
    assert set(result.events().query("event == 'unverifiable'")["id"]) == {"S1", "S2"}


def test_a_few_linked_columns_among_thousands(rng):
    X, Y = rng.normal(size=(100, 1500)), rng.normal(size=(100, 2500))
    Y[:, :60] += 1.2 * X[:, 700:760]
    truth = np.r_[np.roll(np.arange(10), 5), 10:100]
    assert find_mixups(X, Y[truth]).pairing.tolist() == truth.tolist()


def test_recorded_sex_against_a_few_genes(rng):
    male = np.arange(60) % 2
    counts = rng.poisson(np.exp(rng.normal(4, 0.3, (60, 3000)))).astype(float)
    counts[:, :4] = rng.poisson(1 + 300 * male[:, None], (60, 4))
    counts[rng.random(counts.shape) < 0.05], counts[:, 10], counts[33] = np.nan, 0, np.nan
    male[[4, 9]] = male[[9, 4]]
    sheet = pd.DataFrame({"sex": np.array(["F", "M"])[male], "site": "Oslo"})
    result = find_mixups(sheet, counts)
    assert set(np.flatnonzero(result.mismatch_probability > 0.5)) == {4, 9}
    assert 33 in result.events().query("event == 'unverifiable'")["id"].tolist()


@pytest.mark.parametrize("method", ["fit", "find_mixups"])
def test_one_swap_between_six_and_six(method, rng):
    treated = np.repeat([0, 1], 6)
    for _ in range(5):
        Y = rng.poisson(np.exp(rng.normal(4, 1, 300) + treated[:, None] * rng.normal(0, 0.5, 300)))
        result = getattr(unshuffle, method)(treated, Y[[0, 1, 9, *range(3, 9), 2, 10, 11]])
        assert set(np.flatnonzero(result.mismatch_probability > 0.5)) == {2, 9}


def test_unrelated_tables_get_a_warning_and_no_moves(lab):
    for seed in range(5):
        with pytest.warns(IdentificationWarning, match="No relation between X and Y"):
            result = find_mixups(lab(seed=seed)[0], lab(seed=seed + 10)[1])
        assert result.pairing.tolist() == list(range(80))
        assert not result.mismatch_detected


def test_pure_noise_seldom_fits_a_small_sample_sheet(rng):
    with pytest.warns(IdentificationWarning) as caught:  # noqa: PT031
        for _ in range(20):
            find_mixups(np.arange(16) % 2, rng.normal(size=(16, 2000)))
    assert len(caught) >= 17


def test_one_unrelated_table_does_not_stop_the_others(lab):
    X, Y = lab()
    with pytest.warns(IdentificationWarning, match="and table 3"):
        result = find_mixups(X, holding(Y, {1: 2, 2: 1}), lab(seed=5)[0].add_prefix("other"))
    assert errors(result) == {("swap", "Y", "S1", "S2"), ("swap", "Y", "S2", "S1")}


def test_a_column_copied_by_label_vouches_for_nothing(lab, rng):
    age = rng.normal(size=80)
    with pytest.warns(IdentificationWarning):
        result = find_mixups(lab()[0].assign(age=age), lab(seed=3)[1].assign(age=age))
    assert "'age' repeats X" in " ".join(result.notes)


def test_blocks_from_one_table_bind_both(lab):
    X, Y = lab()
    result = find_mixups(
        X.assign(plate=np.arange(80) // 20), holding(Y, {1: 2, 2: 1, 3: 70, 70: 3}), blocks="plate"
    )
    assert result.pairing[[1, 2]].tolist() == [2, 1]
    assert result.pairing[3] != 70


@pytest.mark.parametrize("sideways", ["X", "Y", "XY"])
def test_samples_in_columns_are_turned_without_their_annotation(sideways, lab):
    X, Y = lab()
    tables = {"X": X, "Y": holding(Y, {1: 2, 2: 1})}
    for name in sideways:
        genes = tables[name].T.rename_axis("gene").reset_index()
        tables[name] = genes.assign(chrom="X", where=np.arange(len(genes)) * 1e5)
    with pytest.warns(unshuffle.DataWarning, match="turned.*'chrom', 'where'"):
        result = find_mixups(*tables.values())
    assert errors(result) == {("swap", "Y", "S1", "S2"), ("swap", "Y", "S2", "S1")}


def test_arrays_are_turned_by_hand(lab):
    X, Y = (table.to_numpy() for table in lab())
    with pytest.warns(unshuffle.DataWarning, match="turned"):
        assert find_mixups(X, Y.T, transpose="Y").pairing.tolist() == list(range(80))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda Y: Y.rename({"S4": "S3"}), {}, "Y has the key 'S3' a second time in row 4"),
        (lambda Y: Y.rename(lambda k: f"Q{k}"), {"on": "id"}, "no key is in both X and Y"),
        (lambda Y: Y, {"on": "name"}, "on='name' is not a column of X"),
        (lambda Y: Y * 0, {}, "Y has no column that varies"),
        (lambda Y: Y[:3], {}, "Y has 3 rows"),
        (lambda Y: Y, {"blocks": "plate"}, "not a column of any table"),
        (lambda Y: Y, {"names": ["a", "a"]}, "2 different names"),
        (lambda Y: Y, {"transpose": "Z"}, "transpose names 'Z'"),
    ],
)
def test_bad_input_is_named(change, options, message, lab):
    X, Y = lab()
    with pytest.raises(ValueError, match=message):
        find_mixups(X, change(Y), **options)


def test_fit_points_here(lab):
    X, Y = lab()
    with pytest.raises(ValueError, match="find_mixups"):
        fit(X, Y, family="gaussian")
    with pytest.raises(ValueError, match="samples in columns"):
        fit(X.iloc[:, :3], Y.T, family="gaussian")
    with pytest.warns(unshuffle.UnshuffleWarning) as caught:
        fit(X.T.iloc[:200, :10], Y.T.iloc[:, :10], family="gaussian", effort=0)
    assert "the same columns" in str(caught[0].message)


def test_the_result_is_saved_whole_and_ignores_threads(lab, tmp_path):
    X, Y = lab(500)
    Y = holding(Y, {1: 2, 2: 1, 5: 6}, noise=0.3)
    result = find_mixups(X, Y, n_threads=1)
    find_mixups(X, Y, n_threads=3).save(tmp_path / "checked.npz")
    loaded = unshuffle.load(tmp_path / "checked.npz")
    for table in ("events", "labels", "pairing_table"):
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(result, table)())
    assert loaded.summary() == result.summary()


@pytest.mark.filterwarnings("ignore::unshuffle.UnshuffleWarning")
@settings(max_examples=100)
@given(st.integers(0, 10**6))
def test_the_parts_of_any_result_agree(seed):
    rng = np.random.default_rng(seed)
    n, rank, tables = rng.integers(6, 60), rng.integers(1, 9), []
    factors, blocks = rng.normal(size=(n, rank)), rng.integers(0, rng.choice([1, 3, 20]), n)
    for _ in range(rng.integers(2, 5)):
        width = rng.choice([1, 3, 12, 80])
        values = factors @ rng.normal(size=(rank, width)) + rng.normal(
            0, rng.choice([0, 0.3, 3]), (n, width)
        )
        values = np.sign(values) if rng.random() < 0.2 else values
        values[rng.random(values.shape) < rng.choice([0, 0.2])] = np.nan
        sources = np.where(
            rng.random(n) < rng.choice([0, 0.1, 0.5]), rng.integers(0, n, n), range(n)
        )
        table = pd.DataFrame(values[sources], pd.Index(range(n), name="id"))
        table.iloc[:6, 0] = range(6)
        tables.append(
            table[(rng.random(n) < 0.9) | (table.index < 6)].sample(frac=1, random_state=rng)
        )
    result = find_mixups(*tables, blocks=[blocks[t.index] for t in tables])
    assert ((result.probability >= 0) & (result.probability <= 1 + 1e-9)).all()
    assert (
        (result.mismatch_probability >= -1e-9) & (result.mismatch_probability <= 1 + 1e-9)
    ).all()
    labels, events = result.labels(), result.events()
    paired = result.pairing >= 0
    within = blocks[tables[0].index[result.pairing[paired]]] == blocks[tables[1].index[paired]]
    assert within.all() or "duplicate" in set(events["event"])
    copies = set(map(tuple, events.query("event == 'duplicate'")[["table", "row"]].to_numpy()))
    originals = labels[
        [key not in copies for key in zip(labels["table"], labels["row"], strict=True)]
    ]
    assert not originals.dropna(subset="corrected_id").duplicated(["table", "corrected_id"]).any()
    assert result.mismatch_detected or not labels["changed"].any()
    assert result.verdict in " ".join(result.summary().split())


def test_each_column_that_is_left_out_is_given_its_own_reason(lab):
    X, Y = lab(n=153)
    for name, count in {"batch": 50, "clinic": 51, "remark": 100}.items():
        X[name] = [f"word {k % count}" for k in range(len(X))]
    X["doses"] = [[1, 2]] * len(X)
    assert [note for note in find_mixups(X, Y).notes if "not used" in note] == [
        "X: there are over 50 different words in 'clinic', so it is not used.",
        "X: too few words repeat in 'remark', so it is not used.",
        "X: the cells are not single words or real numbers in 'doses', so it is not used.",
    ]
