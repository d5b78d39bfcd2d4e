"""`fit` on Parquet folders and two Dask workers: its time, memory and traffic, beside memory's.

Each run has a process of its own, which holds the scheduler too. Traffic is all that crosses the
loopback interface, so run it on an idle machine.
"""

import argparse
import multiprocessing
import re
import resource
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

import unshuffle
from unshuffle._threads import Runtime

COVARIATES, RESPONSES, BLOCK, SHUFFLED = 5, 10, 20, 0.2
FILE_ROWS = {"X": 500_000, "Y": 350_000}
WORKERS, MEMORY = 2, "2GB"


def write_tables(folder: Path, n: int, family: str, seed: int) -> None:
    """A block's rows lie all over the files, and the two tables are cut in different places."""
    rng = np.random.default_rng(seed)
    X, blocks = rng.normal(size=(n, COVARIATES)), rng.integers(n // BLOCK, size=n)
    coef = rng.normal(0, 1, (COVARIATES, RESPONSES)) / np.sqrt(COVARIATES)
    pairing, moved = np.arange(n), np.flatnonzero(rng.random(n) < SHUFFLED)
    by_block = [moved[np.lexsort((rng.random(len(moved)), blocks[moved]))] for _ in range(2)]
    pairing[by_block[0]] = by_block[1]
    eta = X[pairing] @ coef
    Y = rng.poisson(np.exp(1 + eta)) if family == "poisson" else rng.normal(eta)
    for name, values in (("X", X), ("Y", Y)):
        (folder / name).mkdir()
        for k, first in enumerate(range(0, n, FILE_ROWS[name])):
            rows = slice(first, first + FILE_ROWS[name])
            frame = pd.DataFrame(values[rows]).add_prefix(name.lower()).assign(block=blocks[rows])
            frame.to_parquet(folder / name / f"{k:04}.parquet")
    np.savez(folder / "truth.npz", pairing=pairing, coef=coef)


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")  # the other figure starts from the parent's peak
    if status.exists():
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


class Stages:
    """The seconds and the loopback bytes of each stage that the progress bar would name."""

    def __init__(self) -> None:
        self.totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
        self.name, self.last = "starting", self._now()
        Runtime.stage = lambda runtime, name: self.enter(name) if runtime.threads > 1 else None

    @staticmethod
    def _now() -> np.ndarray:
        counters = psutil.net_io_counters(pernic=True)
        sent = sum(own.bytes_sent for name, own in counters.items() if name.startswith("lo"))
        return np.array([time.perf_counter(), sent])

    def enter(self, name: str) -> None:
        now = self._now()
        self.totals[self.name] += now - self.last
        self.name, self.last = re.sub(r"[\d,]+|\(.*\)", "", name).strip(), now


def _outcome(result: unshuffle.Result, seconds: float) -> dict[str, Any]:
    return {"seconds": seconds, "MB": _peak_megabytes(), "coef": result.coef, "se": result.std_err}


def in_memory(folder: Path, family: str) -> dict[str, Any]:
    start = time.perf_counter()
    X, Y = (pd.read_parquet(folder / name) for name in "XY")
    result = unshuffle.fit(X, Y, blocks="block", family=family, n_threads=WORKERS)
    return _outcome(result, time.perf_counter() - start) | {"pairing": result.pairing}


def on_cluster(folder: Path, family: str) -> dict[str, Any]:
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 40}
    cluster = LocalCluster(n_workers=WORKERS, threads_per_worker=1, memory_limit=MEMORY, **options)
    with cluster, Client(cluster) as client:
        client.run(exec, "import unshuffle._dask.estimators")  # as the clock leaves out imports
        workers = set(client.scheduler_info()["workers"])
        stages, start = Stages(), time.perf_counter()
        X, Y = (dd.read_parquet(folder / name) for name in "XY")
        result = unshuffle.fit(X, Y, blocks="block", family=family, n_threads=WORKERS)
        seconds = time.perf_counter() - start
        stages.enter("writing the pairing table")
        result.pairing_table().to_parquet(folder / "pairing", overwrite=True)
        stages.enter("done")
        found = _outcome(result, seconds) | {"stages": dict(stages.totals)}
        found["worker MB"] = max(client.run(_peak_megabytes).values())
        found["restarts"] = len(workers - set(client.scheduler_info()["workers"]))
    return found | {
        "pairing": pd.read_parquet(folder / "pairing").sort_values("y_row")["x_row"].to_numpy()
    }


def _apart(task: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(task, *arguments).result()


def _median(runs: list[dict[str, Any]]) -> dict[str, Any]:
    return sorted(runs, key=lambda run: run["seconds"])[len(runs) // 2]


def measure(n: int, options: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, compared = Path(name), n <= options.compare_up_to
        _apart(write_tables, folder, n, options.family, options.seed)
        contenders = [on_cluster, in_memory] if compared else [on_cluster]
        rounds = range(options.rounds if compared else 1)
        runs = [[_apart(task, folder, options.family) for task in contenders] for _ in rounds]
        spread, *others = map(_median, map(list, zip(*runs, strict=True)))
        truth = dict(np.load(folder / "truth.npz"))
    print(
        f"\nn = {n:,}: {spread['seconds']:.1f} s; driver {spread['MB']:.0f} MB, workers up to "
        f"{spread['worker MB']:.0f} MB, {spread['restarts']} restarts; "
        f"{(spread['pairing'] == truth['pairing']).mean():.2%} of rows right; coefficients "
        f"{np.sqrt((((spread['coef'] - truth['coef']) / spread['se']) ** 2).mean()):.2f} standard "
        "errors from the truth (RMS)"
    )
    for whole in others:
        print(
            f"in memory: {whole['seconds']:.1f} s, {whole['MB']:.0f} MB; Dask takes "
            f"{spread['seconds'] / whole['seconds']:.2f} times as long; "
            f"{(spread['pairing'] == whole['pairing']).mean():.3%} the same pairs; coefficients "
            f"within {(np.abs(spread['coef'] - whole['coef']) / whole['se']).max():.1e} errors"
        )
    for stage, (seconds, sent) in spread["stages"].items():
        print(f"  {stage:32}{seconds:8.1f} s{sent / 1e6:10.1f} MB{sent / n:8.1f} bytes a row")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[10**6, 2 * 10**6, 20 * 10**6])
    parser.add_argument("--family", choices=["poisson", "gaussian"], default="poisson")
    parser.add_argument("--compare-up-to", type=int, default=2 * 10**6, metavar="ROWS")
    parser.add_argument("--rounds", type=int, default=3, help="where it is compared")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for n in options.rows:
        measure(n, options)


if __name__ == "__main__":
    main()
