"""Each linker's output names the same rows, or `fit` asks what it means."""

import uuid
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import unshuffle
from unshuffle import DataWarning
from unshuffle._inputs.prepare import prepare
from unshuffle._runtime import Runtime

fit = partial(unshuffle.fit, family="gaussian", n_threads=1)
N = 200
pytestmark = pytest.mark.filterwarnings(
    "ignore:X does not predict Y", "ignore:links.*is taken to be"
)


def tables(slope=2.0, seed=0):
    """Y[i] belongs with X[truth[i]]."""
    rng = np.random.default_rng(seed)
    x, truth = rng.normal(size=N), rng.permutation(N)
    return pd.DataFrame({"x": x}), pd.DataFrame({"y": rng.normal(slope * x)[truth]}), truth


def best(X, Y, links, **options):
    """Each row's best link, as the links are read."""
    return prepare(X, Y, Runtime(), family="gaussian", links=links, **options).labels.recorded


def lines(names, x, y):
    return pd.DataFrame(dict(zip(names, (x, y, 0.9), strict=True)))


def splink(left, right, x, y, source="source_dataset", key="unique_id"):
    ends = {f"{source}_l": left, f"{source}_r": right, f"{key}_l": x, f"{key}_r": y}
    return pd.DataFrame({"match_weight": np.full(len(x), 5.0), **ends, "age_l": 3, "age_r": 4})


@given(
    st.sampled_from(["rows_from_0", "rows_from_1", "index"]),
    st.sampled_from([0, 0.1, 2]),
    st.floats(0.1, 1),
    st.booleans(),
    st.integers(0, 1000),
)
def test_plain_numbers_are_read_rightly_or_refused(numbering, slope, share, sorted_x, seed):
    X, Y, truth = tables(slope, seed)
    rows = np.flatnonzero(np.random.default_rng(seed).random(N) < share)
    labels = np.random.default_rng(seed + 1).permutation(N) if sorted_x else np.arange(N)
    first = int(numbering == "rows_from_1")
    x = labels[truth[rows]] if numbering == "index" else truth[rows] + first
    X, links = X.set_axis(labels), lines(("a", "b", "p"), x, rows + first)
    assert_array_equal(best(X, Y, links, link_ids=numbering)[rows], truth[rows])
    try:
        assert_array_equal(best(X, Y, links)[rows], truth[rows])
    except ValueError as error:
        asked = str(error)
    else:
        return
    assert "link_ids=" in asked
    assert slope < 2 or len(rows) < 60


@pytest.mark.parametrize("slope", [0, 2])
@pytest.mark.parametrize("names", [(".x", ".y", "mpost"), ("inds.a", "inds.b", "posterior")])
def test_rs_linkers_count_from_one_whatever_ids_the_tables_have(names, slope):
    X, Y, truth = tables(slope)
    rows = np.flatnonzero((truth < N - 1) & (np.arange(N) < N - 1))
    links = lines(names, truth[rows] + 1, rows + 1).assign(surname=True)
    for ids in ({}, {"id": np.arange(N)[::-1]}, {"id": [f"p{k}" for k in range(N)]}):
        assert_array_equal(best(X.assign(**ids), Y.assign(**ids), links)[rows], truth[rows])
    assert_array_equal(best(X, Y, lines(names, truth, np.arange(N))), truth)  # moved by hand


def test_the_linkers_first_table_may_be_y_and_the_summary_says_so():
    X, Y, truth = tables()
    result = fit(X, Y, links=lines((".x", ".y", "mpost"), np.arange(N) + 1, truth + 1))
    assert (result.pairing == truth).mean() > 0.9
    assert "row numbers from 1, X as '.y'" in result.summary()


def test_the_order_of_the_columns_counts_only_while_the_data_allow_it():
    def outcome(slope, seed):
        X, Y, truth = tables(slope, seed)
        try:
            return (
                best(X, Y, lines((".x", ".y", "mpost"), np.arange(N) + 1, truth + 1)) == truth
            ).all()
        except ValueError as error:
            return "asked" if "x_id and y_id" in str(error) else error

    assert {outcome(0.4, seed) for seed in range(20)} == {True, "asked"}
    with pytest.warns(unshuffle.IdentificationWarning, match="If the linker had Y first"):
        outcome(0, 0)


def test_columns_that_are_named_for_the_ids_may_stand_in_any_order(command):
    X, Y, truth = tables(slope=0)
    X, Y = X.assign(survey=range(N)), Y.assign(ward=range(N))
    links = lines(("ward", "survey", "p"), np.arange(N), truth)
    for ids in ({}, {"id": ("survey", "ward")}):
        assert_array_equal(best(X, Y, links, **ids), truth)
    for name, table in (("x", X), ("y", Y), ("links", links)):
        table.to_csv(name, index=False)
    words = "fit x y --links links --id survey --id ward --family gaussian -o out"
    code, _, errors = command(*words.split())
    assert code == 0, errors
    assert_array_equal(pd.read_csv("out/pairing.csv")["x_id"], truth)


def test_a_row_number_past_the_end_shows_that_rows_were_dropped():
    X, Y, truth = tables()
    links = lines(("inds.a", "inds.b", "posterior"), truth + 1, np.arange(N) + 1)
    with pytest.raises(ValueError, match="has renumbered the rest"):
        best(X.drop(150).reset_index(drop=True), Y, links)
    with pytest.warns(DataWarning, match="1 of 200 pairs"):
        found = best(X[:-1], Y, links, link_ids="rows_from_1")
    assert_array_equal(found, np.where(truth < N - 1, truth, -1))


@pytest.mark.parametrize("names", [(None, None), ("rec", "rec"), ("rec_1", "rec_2"), ("a", "b")])
@pytest.mark.parametrize("spell", [int, "r{}".format])
def test_recordlinkages_series_holds_index_labels(names, spell, rng):
    X, Y, truth = tables(slope=0)
    X, Y = (own.set_axis([spell(k) for k in rng.permutation(N)]) for own in (X, Y))
    links = pd.Series(0.9, pd.MultiIndex.from_arrays([X.index[truth], Y.index], names=names))
    assert_array_equal(best(X, Y, links), truth)
    with pytest.raises(TypeError, match=r"prob\(\)"):
        best(X, Y, links.index)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_recordlinkages_series_in_a_file(suffix, command, rng):
    X, Y, truth = tables(slope=0.2)
    X = X.set_axis(rng.permutation(N))
    links = pd.Series(0.99, pd.MultiIndex.from_arrays([X.index[truth], Y.index])).to_frame()
    for name, table in (("x", X), ("y", Y), ("links", links.rename(columns=str))):
        getattr(table, f"to_{suffix}")(name)
    code, _, errors = command(
        "fit", "x", "y", "--links", "links", "--family", "gaussian", "-o", "out"
    )
    assert code == 0, errors
    assert_array_equal(pd.read_csv("out/pairing.csv")["x_row"], truth)


@pytest.mark.parametrize("source", ["source_dataset", "src"])
@pytest.mark.parametrize("key", ["unique_id", "pid"])
def test_splink_with_a_third_table_and_duplicates(source, key):
    X, Y, truth = tables()
    rows, pairs = np.arange(N), partial(splink, source=source, key=key)
    links = pd.concat(
        [
            pairs("a", "b", truth[:80], rows[:80]),
            pairs("a", "c", rows, rows),
            pairs("b", "b", rows, truth),
        ]
    )
    X, Y = X.assign(**{key: rows}), Y.assign(**{key: rows})
    unrelated = Y.assign(y=np.random.default_rng(9).normal(size=N))
    for x, y in ((X, Y), (X.assign(**{source: "a"}), unrelated.assign(**{source: "b"}))):
        with pytest.warns(DataWarning, match="400 of 480 pairs"):
            assert_array_equal(best(x, y, links), np.where(rows < 80, truth, -1))
    with pytest.raises(ValueError, match=f"X as 'a' and Y as 'b'.*a column '{source}'"):
        best(X.assign(**{source: "a"}), unrelated, links)


def test_splinks_sides_are_not_guessed():
    X, Y, truth = tables(slope=0)
    links = splink("a", "b", truth, np.arange(N)).filter(regex="weight|unique")
    with pytest.raises(ValueError, match="name the links' columns x_id and y_id"):
        best(X.assign(unique_id=range(N)), Y.assign(unique_id=range(N)), links)


@pytest.mark.parametrize("ids", [{}, {"id": "name"}])
def test_rs_row_numbers_after_a_sort_or_a_filter(ids):
    for slope in (2, 0):
        X, Y, truth = tables(slope)
        X, Y = (
            own.assign(**{name: own.index.map("p{}".format) for name in ids.values()})
            for own in (X, Y)
        )
        links, X = (
            lines(("inds.a", "inds.b", "posterior"), truth + 1, np.arange(N) + 1),
            X.sort_values("x"),
        )
        if not slope:
            with pytest.raises(ValueError, match="'rows_from_1', 'index_plus_1'"):
                best(X, Y, links, **ids)
        asked = {} if slope else {"link_ids": "index_plus_1"}
        assert_array_equal(X.index[best(X, Y, links, **ids, **asked)], truth)


def test_what_the_names_speak_against_needs_the_data():
    X, Y, truth = tables()
    links, lost = splink("a", "b", truth, np.arange(N)), X.sort_values("x", ignore_index=True)
    assert_array_equal(best(X.assign(source_dataset="c"), Y, links), truth)
    X, Y = (own.assign(source_dataset=name) for own, name in ((lost, "a"), (Y, "b")))
    with pytest.raises(ValueError, match="no column 'unique_id'; name the ids with id="):
        best(X, Y, links)
    X, Y = (own.assign(unique_id=range(N)) for own in (X, Y))
    with pytest.raises(ValueError, match="'source_dataset' is 'c', which the links do not name"):
        best(X.assign(source_dataset="c"), Y, links)
    with pytest.warns(unshuffle.IdentificationWarning, match="X does not predict Y"):
        best(X, Y, links)


def test_uuids_as_objects_bytes_and_text(tmp_path):
    X, Y, truth = tables()
    x, y = (np.array([uuid.UUID(int=2**127 + k + first) for k in range(N)]) for first in (0, N))
    ends = {
        "unique_id_l": pa.array([own.bytes for own in x[truth]], pa.binary(16)),
        "unique_id_r": pa.array([own.bytes for own in y], pa.binary(16)),
    }
    pq.write_table(
        table := pa.table({"match_weight": [5.0] * N, **ends}), path := tmp_path / "links"
    )
    X, Y = X.assign(unique_id=x), Y.assign(unique_id=[str(own).upper() for own in y])
    assert_array_equal(best(X, Y, table), truth)
    assert (fit(X, Y, links=path).pairing == truth).mean() > 0.95


def test_reclin2s_weights_get_the_share_of_true_pairs(rng):
    """With m and u known, the odds are m / u times those of a true pair, here one in N."""
    X, Y, truth = tables()
    x, y = np.indices((N, N)).reshape(2, -1)
    weights = 4 * rng.normal(4.0 * (truth[y] == x)) - 8
    links = pd.DataFrame({".x": x + 1, ".y": y + 1, "weights": weights})
    found = prepare(X, Y, Runtime(), family="gaussian", links=links).knowledge.links
    assert_allclose(found.matrix(found.weights).toarray()[y, x], weights - np.log(N - 1), atol=0.15)


@pytest.mark.parametrize(("gap", "refused"), [(",", False), ("", True)])
def test_an_empty_row_keeps_its_number(gap, refused, command):
    X, Y, truth = tables()
    X.to_csv("x.csv", index=False)
    text = Y.assign(z=Y["y"] + X["x"]).to_csv(index=False).splitlines()
    with open("y.csv", "w") as file:
        file.write("\n".join([*text[:4], gap, *text[5:]]))
    lines(("x_id", "y_id", "p"), truth, np.arange(N)).assign(p=0.999).to_csv(
        "links.csv", index=False
    )
    words = "fit x.csv y.csv --links links.csv --family gaussian -o out"
    code, _, errors = command(*words.split())
    if refused:
        assert (code, "y.csv, line 5 is empty" in errors) == (2, True)
    else:
        assert_array_equal(pd.read_csv("out/pairing.csv")["x_row"], truth)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"link_ids": "rows"}, "link_ids must be one of"),
        ({"link_ids": "id"}, "needs both tables' ids"),
        ({"link_ids": "index", "links": None}, "it needs links"),
        ({"blocks": np.zeros(N)}, "a column that both have, or a pair"),
        ({"offset": pd.Series(np.zeros(N), name="y")}, "offset comes from Y's columns"),
        ({"offset": pd.Series(np.zeros(N), name="y"), "id": (range(N),) * 2}, "from Y's columns"),
        ({"blocks": "x"}, "blocks='x' is not a column of Y"),
    ],
)
def test_bad_keywords_are_named(options, message):
    X, Y, truth = tables()
    with pytest.raises(ValueError, match=message):
        fit(X, Y, **{"links": lines("abp", truth, np.arange(N))} | options)


def test_a_real_linkers_pairs_in_every_linkers_form(data_folder, tmp_path):
    folder = data_folder / "links"
    X, Y = (pd.read_csv(folder / f"{name}.csv") for name in "XY")
    found = pd.read_parquet(folder / "predictions.parquet")
    wanted = fit(X, Y, links=found)
    X, Y = X.set_index("unique_id").rename_axis(None), Y.set_index("unique_id").rename_axis(None)
    ends, chances = [found["unique_id_l"], found["unique_id_r"]], found["match_probability"]
    x, y = (own.index.get_indexer(ids) + 1 for own, ids in zip((X, Y), ends, strict=True))
    pd.DataFrame({".x": x, ".y": y, "name": 1, "mpost": chances}).to_csv(tmp_path / "reclin2.csv")
    for links in (
        pd.Series(chances.to_numpy(), pd.MultiIndex.from_arrays(ends, names=[None, None])),
        pd.DataFrame({"inds.a": x, "inds.b": y, "posterior": chances}),
        tmp_path / "reclin2.csv",
    ):
        result = fit(X, Y, links=links)
        assert_array_equal(result.pairing, wanted.pairing)
        assert_allclose(result.coef, wanted.coef, rtol=1e-6)
