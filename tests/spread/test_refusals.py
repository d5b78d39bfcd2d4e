"""What Dask does not cover, and errors about rows that are in other places by then."""

import dask
import dask.dataframe as dd
import numpy as np
import pytest

import unshuffle
from unshuffle._dask.engine import DaskEngine


def _never():
    raise AssertionError("the rows were read")


@pytest.mark.parametrize(
    ("estimator", "keywords", "advice"),
    [
        ("fit", {}, "needs blocks with more than 8 responses. Name a column"),
        ("fit", {"formula": "y0 ~ age", "overlap": 0.5}, "needs blocks with overlap"),
        ("fit", {"links": {"x": [0], "y": [0], "probability": [1.0]}}, "needs blocks with links"),
        ("fit", {"on": "town"}, "Merge the tables on the key first"),
        ("fit", {"formula": "Surv(y0, y1) ~ age"}, "fitted only in memory"),
        ("fit_glm", {"family": "cox"}, "fitted only in memory"),
        ("fit", {"blocks": "city"}, "blocks='city' is not a column"),
        ("fit", {"blocks": "town", "formula": "aeg"}, "formula names 'aeg'"),
        ("two_step", {}, "two_step needs blocks"),
        ("alternating_ml", {"blocks": "town", "init": [0]}, "'warm' or 'identity'"),
    ],
)
def test_what_is_not_covered_is_refused_before_any_row_is_read(
    register, estimator, keywords, advice
):
    tables = register(n=100)[:2]
    X, Y = (dd.from_delayed([dask.delayed(_never)()], meta=own.iloc[:0]) for own in tables)
    if "links" in keywords:
        keywords = {"links": type(tables[0])(keywords["links"])}
    with pytest.raises(ValueError, match=advice):
        getattr(unshuffle, estimator)(X, Y, **keywords)


def test_a_block_too_large_for_a_worker_is_named(register, partitioned, monkeypatch):
    X, Y = (own.assign(town=own["town"].clip(lower=200)) for own in register()[:2])
    monkeypatch.setattr(DaskEngine, "memory", lambda _: 5_000_000)
    with pytest.raises(MemoryError, match=r"200 has about 3,980 rows.*Use finer blocks"):
        unshuffle.fit(partitioned(X, 3000), Y, blocks="town")


@pytest.mark.parametrize(
    ("table", "column", "value", "keywords"),
    [
        ("X", "age", np.nan, {}),
        ("X", "age", np.inf, {"formula": "age + region"}),
        ("X", "age", np.nan, {"formula": "center(age)"}),
        ("X", "region", None, {}),
        ("X", "size", np.nan, {"offset": "size"}),
        ("X", "town", np.nan, {}),
        ("Y", "y3", -1, {}),
        ("Y", "y3", "many", {}),
        ("Y", "y3", 0, {"exposure": "y3"}),
    ],
)
def test_errors_are_worded_as_in_memory(register, partitioned, table, column, value, keywords):
    tables = dict(zip("XY", register(), strict=False))
    tables["Y"]["y3"] += 1
    cells = tables[table][column]
    tables[table][column] = cells.astype(object if value == "many" else cells.dtype).mask(
        cells.index == 4321, value
    )
    with pytest.raises(ValueError, match="row 4321") as wanted:
        unshuffle.fit(*tables.values(), blocks="town", **keywords)
    with pytest.raises(ValueError, match="row 4321") as found:
        unshuffle.fit(
            *(partitioned(t, 1000, 4000) for t in tables.values()), blocks="town", **keywords
        )
    assert str(found.value) == str(wanted.value)


def test_mistakes_about_the_whole_table(register, partitioned):
    X, Y, _ = register()
    numbered = {"serial": np.arange(6000)}
    for x, y, keywords, message in [
        (X[:0], Y, {}, "X has no rows"),
        (X, Y.assign(town=Y["town"] + 0.5), {}, "no label is in both tables"),
        (X, Y[:-1].drop(columns="town"), {}, "one for each of Y's 5,999 rows"),
        (X, Y, {"offset": np.zeros(10)}, "one for each of X's 6,000 rows"),
        (X, Y, {"known": [[5, 6]]}, "known pairs row 5 of Y with a row of X in another block"),
        (X.assign(name=X["age"].map("p{}".format)), Y, {}, "different text on every row"),
        (X.assign(t=np.arange(6000) ** 0.5), Y.assign(**numbered), {}, "'serial' numbers the rows"),
        (X, Y.assign(y2=np.nan), {}, "nothing observed in column 'y2'"),
    ]:
        with pytest.raises(ValueError, match=message):
            unshuffle.fit(partitioned(x, 0), partitioned(y, 3000), blocks="town", **keywords)
    with pytest.raises(ValueError, match="X has 6,000 rows and Y has 5,999"):
        unshuffle.fit_glm(partitioned(X, 10), Y[:-1])


def test_warnings_come_once_and_count_all_rows(register, partitioned):
    X, Y, _ = register()
    X["again"] = X["age"]
    Y = Y.astype(float)
    Y.iloc[::500, :10] = np.nan
    with pytest.warns(unshuffle.DataWarning) as wanted:
        unshuffle.fit(X, Y, blocks="town")
    with pytest.warns(unshuffle.DataWarning) as found:
        unshuffle.fit(partitioned(X, 3000), Y, blocks="town")
    assert [str(own.message) for own in found] == [str(own.message) for own in wanted]
    assert {own.filename for own in found} == {__file__}


def test_warnings_that_differ_only_in_a_columns_number_are_all_given(register, partitioned):
    X, Y, _ = register(n=1000)
    X["id_1"], X["id_2"] = np.arange(1000), np.arange(1000) * 7 % 1000
    keywords = {"blocks": "town", "formula": "age + income + size + region + id_1 + id_2"}
    with pytest.warns(unshuffle.DataWarning) as wanted:
        unshuffle.fit(X, Y, **keywords)
    with pytest.warns(unshuffle.DataWarning) as found:
        unshuffle.fit(partitioned(X, 300), Y, **keywords)
    assert sum("part of the model" in str(own.message) for own in wanted) == 2
    assert sorted(str(own.message) for own in found) == sorted(str(own.message) for own in wanted)
