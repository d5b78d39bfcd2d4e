"""Runs a study through joblib, keeping a journal from which it can resume."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

import joblib
from tqdm import tqdm

from .._runtime import optional_module
from .settings import Point, run_replicates

_JOURNAL_FORMAT = 1
_REPLICATES_A_TASK = 10
_Z_95 = 1.96

Outcomes = dict[tuple[Point, int, str], int]


def _read_journal(path: Path, seed: int) -> Outcomes:
    outcomes: Outcomes = {}
    for line in (
        path.read_text(encoding="utf-8", errors="replace").splitlines() if path.exists() else []
    ):
        with suppress(ValueError, TypeError):  # an interruption may have cut the last line short
            version, line_seed, point, replicate, method, right = json.loads(line)
            if (version, line_seed) == (_JOURNAL_FORMAT, seed):
                outcomes[Point(*point), replicate, method] = right
    return outcomes


@contextmanager
def _workers(jobs: int, scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        with joblib.parallel_config(n_jobs=jobs):
            yield
        return
    client = optional_module("distributed", "dask").Client(scheduler, timeout=10)
    with client, joblib.parallel_config(backend="dask", n_jobs=-1):
        yield


def _row(point: Point, method: str, right: list[int]) -> dict[str, Any]:
    """The share of exact recoveries, with Wilson's 95% interval."""
    count, z2 = len(right), _Z_95**2
    exact = sum(rows == point.n for rows in right) / count
    centre = (exact * count + z2 / 2) / (count + z2)
    margin = _Z_95 * math.sqrt(exact * (1 - exact) * count + z2 / 4) / (count + z2)
    return asdict(point) | {
        "method": method,
        "replicates": count,
        "exact": exact,
        "lower": round(max(centre - margin, 0), 6),
        "upper": round(min(centre + margin, 1), 6),
        "accuracy": round(sum(right) / (count * point.n), 6),
    }


def run_study(
    points: dict[Point, list[str]],
    replicates: int,
    seed: int,
    journal: Path,
    *,
    jobs: int,
    scheduler: str | None,
    progress: bool,
) -> list[dict[str, Any]]:
    """One row for each point and method."""
    outcomes, tasks = _read_journal(journal, seed), []
    for first in range(0, replicates, _REPLICATES_A_TASK):
        for point, methods in points.items():
            some = range(first, min(first + _REPLICATES_A_TASK, replicates))
            wanted = {r: [m for m in methods if (point, r, m) not in outcomes] for r in some}
            if wanted := {r: names for r, names in wanted.items() if names}:
                tasks.append(joblib.delayed(run_replicates)(point, seed, wanted))
    with _workers(jobs, scheduler), journal.open("a", encoding="utf-8") as log:
        log.write("\n")
        finished = joblib.Parallel(return_as="generator_unordered")(tasks)
        for found in tqdm(finished, "study", len(tasks), leave=False, disable=not progress):
            for point, replicate, method, right in found:
                outcomes[point, replicate, method] = right
                print(
                    json.dumps([_JOURNAL_FORMAT, seed, astuple(point), replicate, method, right]),
                    file=log,
                )
            log.flush()
    return [
        _row(point, method, [outcomes[point, r, method] for r in range(replicates)])
        for point, methods in points.items()
        for method in methods
    ]
