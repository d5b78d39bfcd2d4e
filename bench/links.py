"""`fit` on a linker's pairs, at one size and at ten times that. Prints Markdown."""

import argparse
import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import unshuffle
from linkage import simulated_links


def _write(n: int, folder: Path) -> None:
    """Tables and links as Splink's users have them, with text for ids."""
    rng = np.random.default_rng(0)
    odds, truth = simulated_links(n, rng)
    pairs, X = odds.tocoo(), rng.normal(size=(n, 5))
    x_ids, y_ids = (pd.array(np.char.add(side, np.arange(n).astype(str)), "str") for side in "ab")
    y = (X.sum(1) / np.sqrt(5) + rng.normal(size=n))[truth]
    links = {"unique_id_l": x_ids[pairs.col], "unique_id_r": y_ids[pairs.row]}
    tables = {
        "X": pd.DataFrame(X).add_prefix("x").assign(unique_id=x_ids),
        "Y": pd.DataFrame({"y": y, "unique_id": y_ids}),
        "links": pd.DataFrame(links | {"match_weight": np.log2(pairs.data)}).sample(frac=1),
        "truth": pd.DataFrame({"row": truth}),
    }
    for name, table in tables.items():
        table.to_parquet(folder / name, index=False)


def _measure(folder: Path) -> tuple[float, ...]:
    X, Y, links, truth = (pd.read_parquet(folder / name) for name in ("X", "Y", "links", "truth"))
    start = time.perf_counter()
    result = unshuffle.fit(X, Y, links=links, family="gaussian")
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    right = (result.pairing == truth["row"]).mean()
    return len(links), seconds, peak / 1024, right, result.coef.mean() * np.sqrt(5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    print("| rows | links | seconds | process, MB | right | slope |\n" + "| --- " * 6 + "|")
    for n in (rows // 10, rows):
        with (
            tempfile.TemporaryDirectory() as folder,
            multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh,
        ):
            fresh.apply(_write, (n, Path(folder)))
            count, seconds, peak, right, slope = fresh.apply(_measure, (Path(folder),))
        print(f"| {n:,} | {count:,} | {seconds:.1f} | {peak:,.0f} | {right:.3f} | {slope:.3f} |")


if __name__ == "__main__":
    main()
