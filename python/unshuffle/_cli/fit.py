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
from .sheets import locating_errors

_FILES = ("pairing.csv", "coefficients.csv", "rejoined.csv", "model.npz", "report.html")
_ON_REQUEST = ("draws", "covariances")


def _estimate(options: Namespace, job: Job) -> Result:
    if options.method == "fit":
        if options.solver is not None:
            raise ValueError("--solver applies to --method two-step and ml")
        return fit(job.X, job.Y, id=job.ids, **job.model, **job.knowledge)
    for name in (*job.knowledge, *(name for name in _ON_REQUEST if getattr(options, name))):
        raise ValueError(f"--{name.replace('_', '-')} needs --method fit")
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
    x, y = job.sheets["X"], job.sheets["Y"]
    y_names = job.moving if x is y else y.names  # of one table, the rest stays with the covariates
    x_names = [name for name in x.names if x is not y or name not in y_names]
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


def _facts(result: Result) -> dict[str, Any]:
    pairing = result.pairing
    return {
        "method": result.method,
        "verdict": result.verdict or None,
        "families": dict(zip(result.y_names, result.family, strict=True)),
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
        else float(np.nanmean(result.probability)),
        "match_coef": result.match_coef,
        "loglik": result.loglik if np.isfinite(result.loglik) else None,
        "converged": result.converged,
        "n_iter": result.n_iter,
    }


def run(options: Namespace) -> None:
    names = [*_FILES, *(("sensitivity.csv", "events.csv") if options.method == "fit" else ())]
    names += [f"{name}.csv" for name in _ON_REQUEST if getattr(options, name)]
    claim(
        options.output,
        names,
        list(filter(None, (options.x, options.y, options.links))),
        options.force,
    )
    job = read_job(options)
    with locating_errors(job.sheets):
        result = _estimate(options, job)
    pairs, events = _pairing_table(result, job), result.events()
    page = render_report(result, job, pairs, events, options.warnings)
    coefficients = result.coef_table(ratios=options.ratios)
    contents = [pairs, coefficients, _rejoined(result, job), result.save, page]
    if options.method == "fit":
        contents += [result.sensitivity_table(), events]
    if options.draws:
        contents.append(_draws(options, result, pairs))
    if options.covariances:
        contents.append(_covariances(result))
    files = dict(zip(names, contents, strict=True))
    deliver(options, files, result.summary(), _facts(result), job.notes)
