"""Lost workers, progress, what reaches the driver, and what is left behind."""

import gc
import os
import pickle
import time
from functools import partial
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
import pytest
import tqdm

import unshuffle
from unshuffle._dask.engine import DaskEngine
from unshuffle._threads import Runtime


def test_killed_workers_change_nothing(own_client, register, partitioned, monkeypatch):
    X, Y, _ = register()
    frames = partitioned(X, 1000, 4000), partitioned(Y, 2500)
    calm = unshuffle.fit(*frames, blocks="town")
    wanted, killed = calm.pairing_table().compute(), {}

    def kill(_, stage):
        if stage in ("checking the rows", "deciding") and stage not in killed:
            own_client.wait_for_workers(2)
            held = {worker: len(keys) for worker, keys in own_client.has_what().items()}
            killed[stage] = own_client.run(os.getpid)[max(held, key=held.get)]
            psutil.Process(killed[stage]).kill()

    monkeypatch.setattr(Runtime, "stage", kill)
    result = unshuffle.fit(*frames, blocks="town")
    assert len(set(killed.values())) == 2
    assert np.array_equal(result.coef, calm.coef)
    assert np.array_equal(result.std_err, calm.std_err)
    pd.testing.assert_frame_equal(result.pairing_table().compute(), wanted, check_exact=True)


def test_only_one_part_reaches_the_driver(client, register, partitioned, monkeypatch):
    gather, sizes = client.gather, []

    def measured(futures):
        sizes.append(len((found := gather(futures))[0].box.open().y_rows))
        return found

    monkeypatch.setattr(client, "gather", measured)
    X, Y, _ = register(n=12_000)
    result = unshuffle.fit(partitioned(X, 5000), partitioned(Y, 7000), blocks="town")
    assert len(sizes) == 1
    assert sizes[0] < 1600
    arrays = [value for value in vars(result).values() if isinstance(value, np.ndarray)]
    assert max(array.size for array in arrays) < 1000
    assert result.pairing_table().npartitions == 2


def test_the_cluster_is_left_empty(client, register, partitioned, capsys, monkeypatch):
    monkeypatch.setattr(tqdm, "tqdm", partial(tqdm.tqdm, mininterval=0))  # so every stage is drawn
    X, Y, _ = register()
    result = unshuffle.fit(partitioned(X, 5000), Y, blocks="town", progress=True)
    assert "bringing the blocks together" in capsys.readouterr().err
    folders = client.run(lambda dask_worker: dask_worker.local_directory).values()

    def files():
        return [own for folder in folders for own in Path(folder).glob("?" * 32)]

    assert any(client.has_what().values())
    assert files()
    del result
    gc.collect()
    deadline = time.monotonic() + 30
    while (any(client.has_what().values()) or files()) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(client.has_what().values())
    assert not files()


@pytest.mark.parametrize("scheduler", ["threads", "sync"])
def test_the_local_scheduler(register, partitioned, agree, tmp_path, scheduler):
    X, Y, _ = register()
    with dask.config.set(scheduler=scheduler, temporary_directory=tmp_path):
        result = unshuffle.fit(partitioned(X, 0, 5000), partitioned(Y, 10), blocks="town")
        agree(result, unshuffle.fit(X, Y, blocks="town"))
        assert DaskEngine().memory() > 0
    assert list(tmp_path.glob("unshuffle-*/*"))
    del result
    gc.collect()
    assert not list(tmp_path.glob("unshuffle-*"))


@pytest.mark.filterwarnings("ignore:Running on a single-machine scheduler")
def test_the_local_scheduler_beside_an_open_client(client, register, partitioned, agree):
    X, Y, _ = register()
    with dask.config.set(scheduler="threads"):
        result = unshuffle.fit(partitioned(X, 5000), partitioned(Y, 10), blocks="town")
        agree(result, unshuffle.fit(X, Y, blocks="town"))
    assert not any(client.has_what().values())


def test_predictions_stay_spread_out(client, register):
    X, Y, _ = register(n=900)
    frame = dd.concat([dd.from_pandas(X.iloc[:0], 1), dd.from_pandas(X, 2)])
    result = unshuffle.fit(frame, Y, blocks="town")
    means = result.predict(frame, exposure=2)
    assert means.numblocks == (3, 1)
    np.testing.assert_allclose(means.compute(), 2 * pickle.loads(pickle.dumps(result)).predict(X))


def test_the_saved_model_opens_without_dask(register, partitioned, python, tmp_path):
    X, Y, _ = register()
    result = unshuffle.fit(partitioned(X, 5000), Y, blocks="town", formula="scale(age) + region")
    result.save(path := tmp_path / "model.npz")
    code = f"""
import sys
sys.modules["dask"] = sys.modules["distributed"] = None
import pandas, unshuffle
model = unshuffle.load({str(path)!r})
print(model, model.predict(pandas.DataFrame({{"age": [1.0], "region": ["far north"]}}))[0, 0])"""
    mean = result.predict(pd.DataFrame({"age": [1.0], "region": ["far north"]}))[0, 0]
    assert python(code).stdout == f"{result} {mean}\n"
    opened = unshuffle.load(path)
    pd.testing.assert_frame_equal(opened.sensitivity_table(), result.sensitivity_table())
    for ask in (opened.pairing_table, result.events, lambda: unshuffle.plots.probabilities(result)):
        with pytest.raises(ValueError, match="pairing_table"):
            ask()
