"""The time and memory of `find_mixups` and `fit` on wide tables. Prints Markdown."""

import argparse
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import unshuffle
from datasets import shuffle


def draw(n: int, p: int, m: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ten shared factors, up to 100 linked columns, and a tenth of the rows shuffled."""
    rng = np.random.default_rng(0)
    factors, links = rng.normal(size=(n, 10)), min(p, m, 100)
    X, Y = (rng.normal(size=(n, width)) for width in (p, m))
    Y[:, :links] += X[:, -links:]
    for table in (X, Y):
        table += factors @ rng.normal(0, 0.3, (10, table.shape[1]))
    truth = shuffle(n, 0.1, rng)
    return X, Y[truth], truth


def _median_seconds(*tasks: Callable[[], object]) -> np.ndarray:
    """Of three interleaved runs."""
    times = np.empty((3, len(tasks)))
    for run, k in np.ndindex(times.shape):
        start = time.perf_counter()
        tasks[k]()
        times[run, k] = time.perf_counter() - start
    return np.median(times, 0)


def _alone(n: int, width: int) -> str:
    X, Y, truth = draw(n, width, width)
    start = time.perf_counter()
    right = (unshuffle.find_mixups(X, Y).pairing == truth).mean()
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"n = {n:,}, p = m = {width:,}: {right:.3f} right, {seconds:.1f} s, {peak / 1e3:,.0f} MB"


def _against_product(n: int, width: int) -> str:
    X, Y, _ = draw(n, width, width)
    x, y = X.astype(np.float32), Y.astype(np.float32)
    ours, product = _median_seconds(lambda: unshuffle.find_mixups(X, Y), lambda: x.T @ y)
    return f"find_mixups {ours:.2f} s, float32 X'Y {product:.2f} s: {ours / product:.1f} times"


def _growth(method: str, n: int, p: int, m: int) -> str:
    X, Y, truth = draw(n, p, m)
    options = {"family": "gaussian"} if method == "fit" else {}
    found = []

    def run(columns: int) -> None:
        found.append(getattr(unshuffle, method)(X, Y[:, :columns], **options).pairing)

    few, many = _median_seconds(lambda: run(m // 10), lambda: run(m))
    right = " and ".join(f"{(pairing == truth).mean():.3f}" for pairing in found[:2])
    return (
        f"{method}, p = {p:,}: {few:.2f} s at m = {m // 10:,} and {many:.2f} s at {m:,}, "
        f"{many / few:.1f} times; {right} right"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the size")
    scale = 10 if parser.parse_args().quick else 1
    width = 20_000 // scale
    for size in ((200, width), (5000 // scale, 1000)):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:  # for its own peak memory
            print("-", fresh.submit(_alone, *size).result(), flush=True)
    print("-", _against_product(200, width), flush=True)
    for method, p in (("find_mixups", width), ("fit", 10)):
        print("-", _growth(method, 200, p, width), flush=True)


if __name__ == "__main__":
    main()
