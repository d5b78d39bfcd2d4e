"""Time unshuffle beside its peers, check every answer, and write a table, JSON and a plot."""

import argparse
import json
import platform
import re
import statistics
import sys
from pathlib import Path
from typing import Any

import cases
import pipelines
import scale
from cases import OURS, Case
from timing import Timing, race

SECTIONS = {
    "assignment": cases.assignment,
    "degenerate": cases.degenerate,
    "uses": cases.uses,
    "small": cases.small,
    "sparse": pipelines.sparse_matrices,
    "limits": pipelines.limits,
    "batches": pipelines.batches,
    "import": pipelines.importing,
    "glm": cases.glm,
    "estimators": cases.estimators,
    "study": cases.study,
    "reading": cases.reading,
    "pass": cases.pair_pass,
    "fit": scale.fit,
    "weak": scale.weak,
    "scale": scale.scale,
    "million": scale.million,
}
Row = dict[str, Any]


def _fastest_peer(timings: list[Timing], threads: int) -> tuple[str, float, bool] | None:
    """Its name, its time, and whether that is only a time limit that every peer ran into."""
    peers = [t for t in timings if t.name != OURS and t.threads <= threads]
    if finished := [t for t in peers if not t.note]:
        best = min(finished, key=lambda t: t.median)
        return best.name, best.median, False
    late = [t for t in peers if t.note.startswith("over")]
    return ("all", float(late[0].note.split()[1]), True) if late else None


def measure(section: str, case: Case, rounds: int) -> list[Row]:
    timings = race(case.contenders, rounds, case.limit)
    for timing in timings:
        if not timing.note and case.agree and not case.agree(timings[0].answer, timing.answer):
            timing.note = "disagrees"
        if timing.note and timing.name == OURS:
            sys.exit(f"{case.name}: unshuffle {timing.note}")
    notes = {t.name: t.note for t in timings if t.note}
    rows = []
    for ours in (t for t in timings if t.name == OURS):
        row = {"section": section, "case": case.name, "threads": ours.threads, "notes": notes}
        row |= {"seconds": ours.median, "megabytes": ours.megabytes}
        row["runs"] = {f"{t.name} on {t.threads}": t.seconds for t in timings}
        if peer := _fastest_peer(timings, ours.threads):
            row |= {"peer": peer[0], "ratio": peer[1] / ours.median, "at_least": peer[2]}
        rows.append(row)
    return rows


def table_line(row: Row) -> str:
    ratio = f"{'>' * row['at_least']}{row['ratio']:.3g}x {row['peer']}" if "ratio" in row else ""
    notes = "; ".join(f"{name} {note[:40]}" for name, note in row["notes"].items())
    return (
        f"{row['case']:<58}{row['threads']:>2} {row['seconds']:>10.3g} {row['megabytes']:>6.0f}"
        f"  {ratio:<24}{notes if row['threads'] == 1 else ''}"
    ).rstrip()


def geometric_means(rows: list[Row]) -> list[str]:
    groups: dict[tuple[str, int], list[float]] = {}
    for row in rows:
        if row["section"] in ("assignment", "uses") and "ratio" in row:
            key = f"{row['section']}, {row['case'].rpartition(', ')[2]}", row["threads"]
            groups.setdefault(key, []).append(row["ratio"])
    return [
        f"{size}, {threads} thread(s): geometric mean {statistics.geometric_mean(r):.3g}x"
        for (size, threads), r in groups.items()
    ]


def plot(rows: list[Row], path: Path) -> None:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return print("plot skipped: matplotlib is not installed")
    compared = [
        row | {"case": re.sub(r", n = [\d,]*\d", "", row["case"])}  # all sizes share a line
        for row in rows
        if "ratio" in row
    ]
    names = list(dict.fromkeys(row["case"] for row in compared))
    figure = Figure(figsize=(8, 1.2 + 0.2 * len(names)), layout="constrained")
    axes = figure.subplots()
    for threads in cases.THREADS:
        shown = [row for row in compared if row["threads"] == threads]
        heights = [names.index(row["case"]) for row in shown]
        axes.plot([row["ratio"] for row in shown], heights, ".", label=f"{threads} thread(s)")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlabel="times faster than the fastest peer", ylim=(len(names), -1))
    axes.set_yticks(range(len(names)), names, fontsize=8)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that it runs")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--rounds", type=int, default=7, help="runs of each contender")
    parser.add_argument("-o", "--output", type=Path, default=Path("results"))
    options = parser.parse_args()
    rows: list[Row] = []
    for section in options.only:
        print(f"\n{section:<53}threads    seconds     MB  against the fastest peer", flush=True)
        for case in SECTIONS[section](options.quick):
            for row in measure(section, case, 3 if options.quick else options.rounds):
                rows.append(row)
                print(table_line(row), flush=True)
    print("", *geometric_means(rows), sep="\n")
    options.output.mkdir(parents=True, exist_ok=True)
    report = {"machine": platform.platform(), "python": platform.python_version(), "rows": rows}
    (options.output / "speed.json").write_text(json.dumps(report, indent=1))
    if any("ratio" in row for row in rows):
        plot(rows, options.output / "speed.png")


if __name__ == "__main__":
    main()
