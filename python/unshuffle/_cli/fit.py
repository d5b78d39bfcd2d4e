"""`unshuffle fit`."""

import json
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from .. import Result, alternating_ml, fit, two_step
from .._files.sheet import Sheet
from .._results.tidy import ids_at
from .._runtime import optional_module
from .._warnings import DataWarning, warn
from .inputs import Job, read_job
from .outputs import claim, deliver
from .report import render_report
from .sheets import locating_errors

_ON_REQUEST = ("draws", "covariances", "review")
_NOT_ALWAYS_WRITTEN = (
    "pairing.csv", "rejoined.csv", "pairing.parquet", "rejoined.parquet", "events.csv",
    "sensitivity.csv", "draws.csv", "covariances.csv", "review.csv",
)  # fmt: skip


def _estimate(options: Namespace, job: Job) -> Result:
    with locating_errors(job.sheets):
        if options.method == "fit":
            if options.solver is not None:
                raise ValueError("--solver applies to --method two-step and ml")
            return fit(job.X, job.Y, id=job.ids, **job.model, **job.knowledge)
        for name in (*job.knowledge, *(name for name in _ON_REQUEST if getattr(options, name))):
            raise ValueError(f"--{name.replace('_', '-')} needs --method fit")
        estimator = two_step if options.method == "two-step" else alternating_ml
        return estimator(job.X, job.Y, solver=options.solver or "auction", **job.model)


def _cells(sheet: Sheet, names: list[str]) -> pd.DataFrame:
    columns = {name: sheet.column(name).as_written() for name in names}
    return pd.DataFrame(columns, index=range(len(sheet)))


def _pairing_table(result: Result, job: Job) -> pd.DataFrame:
    table = result.pairing_table()
    for side, ids in zip("xy", job.ids, strict=True):
        if ids is not None and f"{side}_id" not in table:  # the paper's estimators take no ids
            table.insert(2, f"{side}_id", ids_at(ids, table[f"{side}_row"]))
    return table


def _rejoined(result: Result, job: Job) -> pd.DataFrame:
    (x, y), (x_names, y_names) = (job.sheets[side] for side in "XY"), job.rejoined_columns()
    return result.rejoin(_cells(x, x_names), _cells(y, y_names))


def _draws(options: Namespace, result: Result, pairs: pd.DataFrame) -> pd.DataFrame:
    draws = result.draw_pairings(
        options.draws, random_state=options.seed, progress=options.progress
    )
    x_rows = pd.DataFrame(draws.T, columns=range(1, len(draws) + 1)).add_prefix("x_row_")
    return pairs.filter(["y_row", "y_id"]).join(x_rows)


def _covariances(result: Result) -> pd.DataFrame:
    tables = {name: result.cov_params(name) for name in result.y_names}
    return pd.concat(tables, names=["response", "term"]).reset_index(allow_duplicates=True)


def _steps(result: Result) -> list[dict[str, Any]] | None:
    """Without their times, so that two runs print the same."""
    if not result._steps:
        return None
    return json.loads(result.diagnostics().drop(columns="seconds").to_json(orient="records"))


def _facts(result: Result) -> dict[str, Any]:
    counts = result._counts
    return {
        "method": result.method,
        "verdict": result.verdict or None,
        "families": dict(zip(result.y_names, result.family, strict=True)),
        "x_rows": result.n_x,
        "y_rows": counts.y_rows,
        "rows_moved": counts.moved,
        "unmatched_x": counts.x_rows - counts.pairs + counts.repeats,
        "unmatched_y": counts.y_rows - counts.pairs,
        "mismatch_rate": result.mismatch_rate,
        "mismatch_bound": result.mismatch_bound,
        "mismatch_detected": result.mismatch_detected,
        "mean_probability": counts.right / counts.judged if counts.judged else None,
        "match_coef": result.match_coef,
        "loglik": result.loglik if np.isfinite(result.loglik) else None,
        "converged": result.converged,
        "n_iter": result.n_iter,
        "diagnostics": _steps(result),
    }


def _claim(options: Namespace, per_row: list[str]) -> None:
    """The files with a line for each row, and those about the model."""
    names = [*per_row, "coefficients.csv", "model.npz", "report.html"]
    names += ["sensitivity.csv"] if options.method == "fit" else []
    names += [f"{name}.csv" for name in _ON_REQUEST if getattr(options, name)]
    inputs = (
        options.x,
        options.y,
        options.links,
        options.reviewed,
        options.gold,
        options.known_pairs,
    )
    claim(options.output, names, filter(None, inputs), options.force)


def _deliver(options: Namespace, result: Result, job: Job, files: dict[str, Any]) -> None:
    """With the files about the model."""
    files |= {
        "coefficients.csv": result.coef_table(ratios=options.ratios),
        "model.npz": result.save,
    }
    if options.method == "fit":
        files["sensitivity.csv"] = result.sensitivity_table()
    if options.covariances:
        files["covariances.csv"] = _covariances(result)
    others = (name for name in _NOT_ALWAYS_WRITTEN if name not in files)
    if stale := [name for name in others if (options.output / name).exists()]:
        warn(
            f"{options.output} also holds {', '.join(stale)}, which this run did not write. Do "
            "not mix them with its results.",
            DataWarning,
        )
    deliver(options, files, result.summary(), _facts(result), job.notes)


def _run_in_memory(options: Namespace) -> None:
    with_events = options.method == "fit"
    _claim(options, ["pairing.csv", "rejoined.csv", *(["events.csv"] if with_events else [])])
    job = read_job(options)
    result = _estimate(options, job)
    pairs, events = _pairing_table(result, job), result.events()
    files = {"pairing.csv": pairs, "rejoined.csv": _rejoined(result, job)}
    if with_events:
        files["events.csv"] = events
    if options.draws:
        files["draws.csv"] = _draws(options, result, pairs)
    if options.review:
        files["review.csv"] = result.review_sample(options.review, random_state=options.seed)
    files["report.html"] = render_report(result, job, options.warnings, (pairs, events))
    _deliver(options, result, job, files)


def _run_on_dask(options: Namespace) -> None:
    optional_module("dask.dataframe", "dask")
    from . import folders

    _claim(options, ["pairing.parquet", "rejoined.parquet"])
    with folders.scheduler(options.scheduler):
        job = read_job(options, files=(tables := folders.Folders(options)))
        result = _estimate(options, job)
        page = render_report(result, job, options.warnings, None)
        files = folders.row_files(result, job, tables)
        _deliver(options, result, job, {**files, "report.html": page})


def run(options: Namespace) -> None:
    folder = any(path and path.is_dir() for path in (options.x, options.y, options.links))
    (_run_on_dask if folder or options.scheduler else _run_in_memory)(options)
