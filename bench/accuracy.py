"""The scoreboard: how accurate `fit` and `find_mixups` are. It prints Markdown.

To compare two builds, run it under each with --save, and then give both files to --compare.
"""

import argparse
import os
import sys
import time
import traceback
import warnings
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

import unshuffle
from lifem import print_lifem
from scoreboard import RUN, changes, gains, markdown, section_table
from sections import HELD_OUT_SECTIONS, NEEDING_DATA, SECTIONS, Section, Trial
from strips import plot_strips


def _run(trial: Trial, seed: int) -> dict[str, float]:
    """A crash is one more figure, so that it cannot lose the others."""
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", unshuffle.UnshuffleWarning)
        try:
            figures = {name: float(value) for name, value in trial(seed).items()} | {"crashes": 0.0}
        except Exception:
            traceback.print_exc()
            figures = {"crashes": 1.0}
    return figures | {"seconds": figures.get("seconds", time.perf_counter() - start)}


def _measure(name: str, section: Section, most: int | None) -> pd.DataFrame:
    runs = [(row, seed, trial) for row, count, trial in section for seed in range(count)[:most]]
    figures = Parallel(-1)(delayed(_run)(trial, seed) for _, seed, trial in runs)
    labels = pd.DataFrame([(name, row, seed) for row, seed, _ in runs], columns=RUN)
    return labels.join(pd.DataFrame(figures))


def _compare(before: Path, after: Path) -> int:
    old, new = pd.read_csv(before), pd.read_csv(after)
    if not (shared := len(old[RUN].merge(new[RUN]))):
        sys.exit(f"{before} and {after} have no run in common")
    found = changes(old, new)
    print(f"{shared:,} runs are in both. {len(found)} figures differ beyond noise.\n")
    print(markdown(found) if len(found) else "", end="\n" * bool(len(found)))
    return int((found["verdict"] == "WORSE").any())


def main() -> int:
    usual = [name for name in SECTIONS if name not in HELD_OUT_SECTIONS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("UNSHUFFLE_DATA"))
    parser.add_argument("--only", nargs="+", choices=[*SECTIONS, "lifem"])
    parser.add_argument("--seeds", type=int, help="at most so many runs a row")
    parser.add_argument("--save", type=Path, help="a CSV file, with a line for each run")
    parser.add_argument(
        "--compare", nargs=2, type=Path, metavar=("BEFORE", "AFTER"),
        help="two saved files; the exit code is 1 if a figure is worse beyond noise",
    )  # fmt: skip
    parser.add_argument("--plot", nargs="+", type=Path, metavar="CSV", help="saved files to plot")
    options, measured = parser.parse_args(), []
    if options.compare:
        return _compare(*options.compare)
    if options.plot:
        ratios = gains(pd.concat(map(pd.read_csv, options.plot)))
        label = "error of the best simple way, over that of fit"
        plot_strips(ratios, label, options.plot[0].with_name("accuracy.png"))
        return 0
    for name in options.only or [*usual, "lifem"]:
        if options.data is None and name in (*NEEDING_DATA, "lifem"):
            print(f"\n{name} is skipped: pass --data or set UNSHUFFLE_DATA")
        elif name == "lifem":
            print_lifem(options.data)
        else:
            measured.append(runs := _measure(name, SECTIONS[name](options.data), options.seeds))
            table = section_table(runs, pooled=runs["row"].str.contains(":").all())
            print(f"\n## {name}\n\n{markdown(table)}", flush=True)
            if options.save:
                pd.concat(measured).to_csv(options.save, index=False)
    return 0


if __name__ == "__main__":
    sys.exit(main())
