"""Time unshuffle beside its peers, check every answer, and write a table, JSON and a plot."""

import argparse
import json
import platform
import re
import statistics
import sys
from functools import partial
from pathlib import Path
from typing import Any

import cases
import dense
import pipelines
import points
import scale
import sparse_pairs
from cases import OURS, Case
from peers import load_solvers
from strips import plot_strips
from timing import LATE, Timing, race

SECTIONS = {
    "assignment": dense.assignment,
    "degenerate": dense.degenerate,
    "uses": dense.uses,
    "forms": partial(dense.forms, (30, 300, 1000)),
    "large_forms": partial(dense.forms, (4000,)),
    "small": dense.small,
    "start": dense.start,
    "sparse": sparse_pairs.sparse_matrices,
    "sparse_limits": sparse_pairs.sparse_limits,
    "points": points.points,
    "capacities": points.capacities,
    "batches": pipelines.batches,
    "import": pipelines.importing,
    "glm": cases.glm,
    "estimators": cases.estimators,
    "study": cases.study,
    "reading": cases.reading,
    "pass": cases.pair_pass,
    "fit": scale.fit,
    "scale": scale.scale,
    "million": scale.million,
}
PLOTTED = {
    "uses": "dense matrices from real uses",
    "forms": "every shape, type and limit",
    "large_forms": "the same at 4,000 rows",
    "small": "7 x 7 and 30 x 30",
    "batches": "batches of small matrices",
    "sparse": "sparse matrices",
    "sparse_limits": "sparse matrices",
    "points": "points",
    "capacities": "points with capacities",
    "estimators": "the paper's estimators",
    "glm": "fit_glm",
    "reading": "reading a CSV file",
}
LEAST_RATIO = 0.9  # below this, a form is listed as a loss
Row = dict[str, Any]


def _fastest_peer(timings: list[Timing], threads: int) -> tuple[str, float, bool] | None:
    """Its name, its time, and whether that is only the time after which a peer was stopped."""
    peers = [t for t in timings if t.name != OURS and t.threads <= threads]
    times = [(t.median, False, t.name) for t in peers if not t.note]
    times += [(t.allowed, True, "all") for t in peers if t.note == LATE]
    if not times:
        return None
    seconds, at_least, name = min(times)
    return name, seconds, at_least


def measure(section: str, case: Case, rounds: int) -> list[Row]:
    timings = race(case.contenders, rounds, case.limit, case.agree, case.enough)
    for timing in timings:
        if timing.note and timing.name == OURS:
            sys.exit(f"{case.name}: unshuffle {timing.note}")
    notes = {t.name: t.note for t in timings if t.note not in ("", LATE)}
    rows = []
    for ours in (t for t in timings if t.name == OURS):
        row = {"section": section, "case": case.name, "threads": ours.threads, "notes": notes}
        row |= {"seconds": ours.median, "megabytes": ours.megabytes}
        row["runs"] = {f"{t.name} on {t.threads}": t.seconds for t in timings}
        if peer := _fastest_peer(timings, ours.threads):
            row |= {"peer": peer[0], "ratio": peer[1] / ours.median, "at_least": peer[2]}
        rows.append(row)
    return rows


def over_seeds(runs: list[Row]) -> Row:
    """The run with the median ratio, with the worst ratio and the median time."""
    ranked = sorted((run for run in runs if "ratio" in run), key=lambda run: run["ratio"])
    row = ranked[(len(ranked) - 1) // 2] | {"worst": ranked[0]["ratio"]} if ranked else runs[0]
    return row | {"seconds": statistics.median(run["seconds"] for run in runs), "seeds": runs}


def table_line(row: Row) -> str:
    ratio = ""
    if "ratio" in row:
        ratio = f"{'>' * row['at_least']}{row['ratio']:.3g}x ({row['worst']:.3g}) {row['peer']}"
    notes = "; ".join(f"{name} {note[:40]}" for name, note in row["notes"].items())
    return (
        f"{row['case']:<58}{row['threads']:>2} {row['seconds']:>10.3g} {row['megabytes']:>6.0f}"
        f"  {ratio:<30}{notes if row['threads'] == 1 else ''}"
    ).rstrip()


def geometric_means(rows: list[Row]) -> list[str]:
    groups: dict[str, list[float]] = {}
    for row in rows:
        if row["section"] in ("assignment", "uses", "sparse") and "ratio" in row:
            key = f"{row['section']}, {row['case'].rpartition(', ')[2]}"
            groups.setdefault(key, []).append(row["ratio"])
    return [
        f"{key}: geometric mean {statistics.geometric_mean(r):.3g}x" for key, r in groups.items()
    ]


def cliffs(rows: list[Row]) -> list[str]:
    """The forms on which we lose, or in which a slight change more than doubles our time."""
    forms = {row["case"]: row for row in rows if row["section"].endswith("forms")}
    losses = [table_line(row) for row in forms.values() if row["ratio"] < LEAST_RATIO]
    steps = {
        name: row["seconds"] / forms[own]["seconds"]
        for name, row in forms.items()
        if (own := re.sub("; (one more column|loose limit)", "; own", name)) != name
    }
    steep = [f"{name}: {times:.3g} times" for name, times in steps.items() if times > 2]
    return [
        f"{len(losses)} of {len(forms)} forms are below {LEAST_RATIO} of the fastest peer",
        *losses,
        f"{len(steep)} of {len(steps)} slight changes more than double the time",
        *steep,
    ] * bool(forms)


def plot(rows: list[Row], path: Path) -> None:
    ratios: dict[str, list[float]] = {}
    for section, label in PLOTTED.items():
        for row in rows:
            if row["section"] == section and row["threads"] == 1 and "ratio" in row:
                ratios.setdefault(label, []).append(row["ratio"])
    if ratios:
        plot_strips(ratios, "times as fast as the fastest peer, on one thread", path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that it runs")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--match", default="", help="only the cases that this pattern finds")
    parser.add_argument("--rounds", type=int, default=3, help="runs of each contender a seed")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("-o", "--output", type=Path, default=Path("results"))
    parser.add_argument("--plot", nargs="+", type=Path, metavar="JSON", help="only plot these runs")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    if options.plot:
        saved = [row for path in options.plot for row in json.loads(path.read_text())["rows"]]
        latest = {(row["section"], row["case"], row["threads"]): row for row in saved}
        return plot([*latest.values()], options.output / "speed.png")
    rows: list[Row] = []
    load_solvers()
    for section in options.only:
        print(f"\n{section:<53}threads    seconds     MB  against the fastest peer (worst seed)")
        runs: dict[tuple[str, int], list[Row]] = {}
        for seed in range(1 if options.quick else options.seeds):
            for case in SECTIONS[section](options.quick, seed):
                if not re.search(options.match, case.name):
                    continue
                for run in measure(section, case, options.rounds):
                    runs.setdefault((run["case"], run["threads"]), []).append(run)
        merged = [over_seeds(seeds) for seeds in runs.values()]
        print(*map(table_line, merged), sep="\n", flush=True)
        rows += merged
    print("", *geometric_means(rows), *cliffs(rows), sep="\n")
    report = {"machine": platform.platform(), "python": platform.python_version(), "rows": rows}
    (options.output / "speed.json").write_text(json.dumps(report, indent=1))
    plot(rows, options.output / "speed.png")


if __name__ == "__main__":
    main()
