"""`unshuffle fit`."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from .. import Result, alternating_ml, fit, two_step
from .._files.sheet import Sheet
from .._results.tidy import ids_at
from .inputs import Job, read_job
from .outputs import claim, deliver
from .report import render_report

_FILES = ("pairing.csv", "coefficients.csv", "rejoined.csv", "model.npz", "report.html")


def _estimate(options: Namespace, job: Job) -> Result:
    if options.method == "fit":
        if options.solver is not None:
            raise ValueError("--solver applies to --method two-step and ml")
        return fit(job.X, job.Y, id=job.ids, **job.model, **job.knowledge)
    if job.knowledge:
        raise ValueError(f"--{next(iter(job.knowledge)).replace('_', '-')} needs --method fit")
    estimator = two_step if options.method == "two-step" else alternating_ml
    return estimator(job.X, job.Y, solver=options.solver or "auction", **job.model)


def _cells(sheet: Sheet, names: list[str]) -> pd.DataFrame:
    columns = {
        name: sheet.column(name).cells.to_pandas(integer_object_nulls=True) for name in names
    }
    return pd.DataFrame(columns, index=range(len(sheet)))


def _pairing_table(result: Result, job: Job) -> pd.DataFrame:
    table = result.pairing_table()
    for side, ids in zip("xy", job.ids, strict=True):
        if ids is not None and f"{side}_id" not in table:  # the paper's estimators take no ids
            table.insert(2, f"{side}_id", ids_at(ids, table[f"{side}_row"]))
    return table


def _rejoined(result: Result, job: Job) -> pd.DataFrame:
    x, y = job.x_sheet, job.y_sheet
    y_names = y.names
    if x is y:  # whatever is not a response, or does not travel with one, stays with the covariates
        y_names = [name for name in job.Y.columns if name not in job.X.columns]
    x_names = [name for name in x.names if x is not y or name not in y_names]
    return result.rejoin(_cells(x, x_names), _cells(y, y_names))


def _facts(result: Result) -> dict[str, Any]:
    pairing = result.pairing
    return {
        "method": result.method,
        "verdict": result.verdict or None,
        "x_rows": result.n_x,
        "y_rows": len(pairing),
        "rows_moved": int(((pairing != result._start) & (pairing >= 0)).sum()),
        "unmatched_x": len(result.unmatched_x),
        "unmatched_y": int((pairing < 0).sum()),
        "mismatch_rate": result.mismatch_rate,
        "mismatch_bound": result.mismatch_bound,
        "mismatch_detected": result.mismatch_detected,
        "mean_probability": None
        if result.probability is None
        else float(result.probability.mean()),
        "match_coef": result.match_coef,
        "loglik": result.loglik if np.isfinite(result.loglik) else None,
        "converged": result.converged,
        "n_iter": result.n_iter,
    }


def run(options: Namespace) -> None:
    names = (*_FILES, "sensitivity.csv", "events.csv") if options.method == "fit" else _FILES
    claim(options.output, names, [path for path in (options.x, options.y) if path], options.force)
    job = read_job(options)
    with job.locating_errors():
        result = _estimate(options, job)
    pairs, events = _pairing_table(result, job), result.events()
    page = render_report(result, job, pairs, events, options.warnings)
    contents = [pairs, result.coef_table(), _rejoined(result, job), result.save, page]
    if options.method == "fit":
        contents += [result.sensitivity_table(), events]
    files = dict(zip(names, contents, strict=True))
    deliver(options, files, result.summary(), _facts(result), job.notes)
