"""Dask promises no order of the rows, and the host's settings are its own."""

import datetime
import logging
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import unshuffle
from unshuffle._dask import allocator, engine

MODEL = {"formula": "y ~ x", "family": "gaussian", "n_threads": 1}
N = 1200


@pytest.fixture
def table(rng):
    x = rng.normal(size=N)
    return pd.DataFrame(
        {"key": np.arange(N), "x": x, "y": rng.normal(2 * x, 0.1), "town": np.arange(N) % 9}
    )


@pytest.fixture
def merged(table):
    halves = table[["key", "x", "town"]], table[["key", "y"]][::-1]
    return dd.from_pandas(halves[0], 6).merge(dd.from_pandas(halves[1], 6, sort=False), on="key")


@pytest.fixture
def restless(table):
    """Another order each time that it is computed."""
    return dd.from_pandas(table, 3).map_partitions(lambda own: own.sample(frac=1), meta=table[:0])


@pytest.mark.parametrize("kind", ["merged", "restless"])
def test_columns_of_one_frame_stay_together(kind, request):
    frame = request.getfixturevalue(kind)
    found = unshuffle.fit_glm(frame[["x"]], frame["y"], family="gaussian", offset=frame["x"])
    assert found.coef.item() == pytest.approx(1, abs=0.02)
    assert (
        unshuffle.cost_matrix(frame[["x"]], frame["y"], [2], family="gaussian").diagonal().max()
        < 0.2
    )


def test_a_merged_frame_is_rejoined_as_it_was_fitted(merged, table):
    result = unshuffle.fit(merged, **MODEL)
    joined = result.rejoin(merged).compute().sort_values("key")
    assert_allclose(joined[list(table)], table)
    with pytest.raises(ValueError, match="are not in the order"):
        result.rejoin(table)


def test_another_order_is_refused(restless, merged, table):
    with pytest.raises(ValueError, match="are not in the order"):
        unshuffle.fit(restless, **MODEL).rejoin(restless)
    with pytest.raises(ValueError, match="Y cannot be put beside X"):
        unshuffle.fit_glm(merged[["x"]], table[["y"]], family="gaussian")
    with pytest.raises(ValueError, match="offset of X cannot be put beside X"):
        unshuffle.fit_glm(merged, offset=np.ones(N), **MODEL)
    labelled = table.set_index(table["key"].map("p{}".format))
    with pytest.raises(ValueError, match="not put in the order of its index"):
        unshuffle.fit_glm(dd.from_pandas(labelled, 2), offset=labelled["x"], **MODEL)
    kept = merged.persist()
    found = unshuffle.fit_glm(kept, offset=kept["x"].compute().to_numpy(), **MODEL)
    assert found.coef.item() == pytest.approx(1, abs=0.02)


def test_arrays_and_delayed_frames_remember_a_merge(merged, table):
    with pytest.raises(ValueError, match=r"persist\(\)"):
        unshuffle.fit_glm(merged[["x"]].values, merged["y"].values, family="gaussian")
    with pytest.raises(ValueError, match="Y cannot be put beside X"):
        unshuffle.fit_glm(dd.from_delayed(merged[["x"]].to_delayed()), table["y"].to_numpy())
    kept = merged.persist()
    found = unshuffle.fit_glm(kept[["x"]].values, kept["y"].values, family="gaussian")
    assert found.coef.item() == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("estimator", [unshuffle.fit, unshuffle.fit_glm])
def test_predictions_need_a_fixed_order(estimator, merged):
    result, kept = estimator(merged, **MODEL), merged.persist()
    with pytest.raises(ValueError, match=r"persist\(\)"):
        result.predict(merged)
    assert_allclose(np.asarray(result.predict(kept))[:, 0], kept["y"].compute(), atol=0.5)


def test_a_table_that_from_pandas_has_sorted_is_not_put_beside_one_that_it_has_not(table):
    X, Y = table[["x"]][::-1], table[["y"]][::-1]
    for y in (Y, dd.from_pandas(Y, 2, sort=False)):
        with pytest.raises(ValueError, match="from_pandas has sorted X"):
            unshuffle.fit_glm(dd.from_pandas(X, 2), y, family="gaussian")
    with pytest.warns(unshuffle.DataWarning, match="from_pandas has sorted X"):
        unshuffle.fit_glm(dd.from_pandas(X, 2), Y.to_numpy(), family="gaussian")
    for y in (Y.sort_index(), dd.from_pandas(Y, 3)):
        found = unshuffle.fit_glm(dd.from_pandas(X, 2), y, family="gaussian")
        assert found.coef.item() == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize(
    ("names", "first", "rows", "numbering"),
    [
        ((".x", ".y"), 1, slice(1, -1), "from 1"),
        (("a", "b"), 1, slice(None), "from 1"),
        (("a", "b"), 0, slice(None), "from 0"),
        (("level_0", "level_1"), 5, slice(None), "index labels"),
        (("a", "b"), 1, slice(1, -1), None),
    ],
)
def test_links_by_number(names, first, rows, numbering, table):
    X = dd.from_pandas(table[["x", "town"]].set_axis(table.index + 5 * (first == 5)), 2)
    Y = dd.from_pandas(table[["y", "town"]][::-1].set_axis(X.index.compute()), 3)
    ends = np.arange(N) + first, np.arange(N)[::-1] + first
    links = pd.DataFrame(dict(zip(names, ends, strict=True))).assign(probability=0.999)[rows]
    if numbering is None:
        with pytest.raises(ValueError, match="link_ids="):
            unshuffle.fit(X, Y, links=links, blocks="town", **MODEL)
    asked = None if numbering else "rows_from_1"
    result = unshuffle.fit(X, Y, links=links, link_ids=asked, blocks="town", **MODEL)
    assert (result.pairing.compute() == np.arange(N)[::-1]).mean() > 0.99
    assert (numbering or "from 1") in result.summary()


def test_objects_that_dask_turns_into_text(table, partitioned):
    hours = np.arange(N) % 24
    table = table.assign(x=[datetime.time(hour) for hour in hours], y=2.0 * hours + table["x"])
    found = unshuffle.fit(frame := dd.from_pandas(table, 2), **MODEL)
    assert_allclose(found.predict(frame).compute()[:, 0], 2 * hours, atol=0.3)
    with pytest.raises(ValueError, match="objects in X's column 'x' into text"):
        unshuffle.fit_glm(partitioned(table, 100), **MODEL)


def test_an_array_that_only_could_be_dasks_is_read_as_any_other(table):
    class Labelled(np.ndarray):  # as xarray's are
        def __dask_graph__(self):
            return None

    found = unshuffle.fit_glm(table["x"].to_numpy().view(Labelled), table["y"], family="gaussian")
    assert found.coef.item() == pytest.approx(2, abs=0.02)


def test_equal_instants_are_one_block(table):
    day = pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta(table["town"], "D")
    X, Y = table[["x"]].assign(day=day), table[["y"]].assign(day=day.dt.tz_convert("Asia/Tokyo"))
    found = unshuffle.fit(dd.from_pandas(X, 2), Y, blocks="day", **MODEL)
    assert_allclose(found.coef, unshuffle.fit(X, Y, blocks="day", **MODEL).coef, 1e-6)


def test_the_hosts_settings_and_allocator_are_left_alone(table, monkeypatch):
    frame = dd.from_pandas(table[["x", "town"]], 2)
    with ThreadPoolExecutor(1) as executor, dask.config.set(scheduler=executor):
        monkeypatch.setattr(dask.config, "set", lambda *_, **__: pytest.fail("it set an option"))
        monkeypatch.setattr(allocator, "_glibc", lambda: pytest.fail("it met the allocator"))
        found = unshuffle.fit(frame, table[["y"]], blocks="town", **MODEL)
    assert found.coef.item() == pytest.approx(2, abs=0.02)


def test_every_worker_counts(monkeypatch):
    class Client:
        def scheduler_info(self, n_workers=5):
            limits = [9] * 5 + [3] * (n_workers == -1)
            return {"workers": dict(enumerate({"memory_limit": own} for own in limits))}

    monkeypatch.setattr(own := engine.DaskEngine(), "_client", Client())
    assert own.memory() == 3


def test_paused_workers_are_an_error(table, monkeypatch):
    monkeypatch.setattr(engine, "_PAUSED_SECONDS", 1)
    with (
        dask.config.set({"distributed.worker.memory.terminate": False}),
        LocalCluster(
            n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", memory_limit="30MB",
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster),
        pytest.raises(MemoryError, match="paused all 1 worker"),
    ):  # fmt: skip
        unshuffle.fit(dd.from_pandas(table, 2), blocks="town", **MODEL)
