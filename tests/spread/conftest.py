import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from unshuffle._parts import plan

# Otherwise a cluster keeps watching itself, for the rest of the run.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.worker.memory.monitor-interval": "1s",
}


def _cluster():
    with dask.config.set(_QUIET):
        return LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0",
            memory_limit="2GB", silence_logs=50,
        )  # fmt: skip


@pytest.fixture(scope="package")
def cluster():
    with _cluster() as started:
        yield started


@pytest.fixture
def client(cluster):
    with Client(cluster) as current:
        yield current


@pytest.fixture
def own_client():
    """Of a cluster that the test may damage."""
    with _cluster() as started, Client(started) as current:
        yield current


@pytest.fixture(autouse=True)
def short_parts(monkeypatch):
    """So that a few thousand rows make several parts."""
    monkeypatch.setattr(plan, "PART_ROWS", 1500)


@pytest.fixture(scope="session")
def register():
    """Makes frames in blocks, with the true pairing. Only the last rows are in the far north."""

    def tables(n=6000, m=10, block=20, rate=0.2, family="poisson", seed=0, strength=0.5):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(rng.normal(size=(n, 3)), columns=["age", "income", "size"])
        X["region"] = rng.choice(["east", "south", "west"], n)
        X.loc[n - 60 :, "region"] = "far north"
        design = pd.get_dummies(X, drop_first=True).to_numpy(float)
        eta = design @ rng.normal(0, strength, (design.shape[1], m))
        Y = rng.poisson(np.exp(2 + eta)) if family == "poisson" else rng.normal(eta)
        town = rng.integers(n // block, size=n)
        pairing, moved = np.arange(n), np.flatnonzero(rng.random(n) < rate)
        order = [moved[np.lexsort((rng.random(len(moved)), town[moved]))] for _ in range(2)]
        pairing[order[0]] = order[1]
        Y = pd.DataFrame(Y[pairing]).add_prefix("y")
        return X.assign(town=town), Y.assign(town=town), pairing

    return tables


@pytest.fixture(scope="session")
def partitioned():
    """Makes a Dask frame that is cut at these rows. A repeated one makes an empty partition."""

    def cut(frame, *rows):
        edges = zip([0, *rows], [*rows, len(frame)], strict=True)
        pieces = [dask.delayed(frame.iloc[low:high]) for low, high in edges]
        return dd.from_delayed(pieces, meta=frame.iloc[:0], verify_meta=False)

    return cut


@pytest.fixture(scope="session")
def agree():
    """Checks a result on Dask against the one in memory."""

    def check(spread, whole, tolerance=1e-6):
        assert spread.x_names == whole.x_names
        assert spread.family == whole.family
        np.testing.assert_allclose(spread.coef, whole.coef, rtol=tolerance, atol=tolerance)
        if whole.std_err is not None:
            np.testing.assert_allclose(spread.std_err, whole.std_err, rtol=100 * tolerance)
        if hasattr(whole, "pairing"):
            found, wanted = spread.pairing_table().compute(), whole.pairing_table()
            assert list(found) == list(wanted)
            assert found.index.tolist() == found["y_row"].tolist() == wanted["y_row"].tolist()
            assert (found["x_row"] == wanted["x_row"]).mean() > 0.999
            assert spread.loglik == pytest.approx(whole.loglik, rel=1e-4)
            assert spread.verdict == whole.verdict
            assert spread._facts().figures[:-2] == whole._facts().figures[:-2]

    return check
