"""`unshuffle check`."""

import json
import math
from argparse import Namespace
from typing import Any

import numpy as np

from .. import AssumptionWarning, MixupResult, Result, fit, load, recoverability
from .._families import COX
from .._glm.adequacy import assess
from .._inputs.prepare import prepare
from .._parameters import Parameters
from .._runtime import Runtime
from .._warnings import warn
from .inputs import Job, read_job
from .sheets import locating_errors

_CHECKED_ROWS = 2048
_FIELDS = ("expected_accuracy", "exact_probability", "snr", "bound")


def _warn_if_optimistic(job: Job, result: Result) -> None:
    keywords = {
        name: job.model[name]
        for name in ("formula", "fit_intercept", "offset", "exposure", "trials")
    }
    data = prepare(job.X, job.Y, Runtime(), family=list(result.family), quiet=True, **keywords)
    assert result.probability is not None
    rows = np.argsort(-result.probability, kind="stable")[: len(data.Y) // 2 + 1]
    rows = rows[result.pairing[rows] >= 0][:_CHECKED_ROWS]
    model = Parameters(result.coef, result.intercept, result.dispersion)
    found = assess(data.take(rows, result.pairing[rows]), model, len(result.coef) / len(data.Y))
    if found.overdispersed or found.correlated:
        warn(
            "the responses are overdispersed or correlated, which this forecast assumes they are "
            f"not. unshuffle fit allows for that, and expects {result.probability.mean():.0%} "
            "of the pairs to be right with the help of the rows' order.",
            AssumptionWarning,
        )


def run(options: Namespace) -> None:
    model = None if options.model is None else load(options.model)
    if isinstance(model, MixupResult):
        raise ValueError(f"{options.model} is a check of labels, with no coefficients; use fit's")
    kinds = {} if model is None else model._encoding.columns or {}
    job = read_job(options, model is None, kinds)
    if job.roles.event or COX in (model.family if model else (job.model["family"] or {}).values()):
        raise ValueError("check has no forecast for a Cox model: one time restores almost no pairs")
    with locating_errors(job.sheets):
        if model is None:
            model = fit(job.X, job.Y, **job.model, **job.knowledge)
            _warn_if_optimistic(job, model)
        design = model._encoding.apply(job.X)
    # The forecast is for a row with the typical exposure and trials.
    shifts: dict[str, Any] = {"offset": None, "exposure": 1.0, "trials": job.model["trials"]}
    for name in (name for name in shifts if isinstance(job.model[name], str)):
        column = (job.Y if job.model[name] in job.Y else job.X)[job.model[name]]
        shifts[name] = column if name == "offset" else float(column.median())
    seen = job.with_responses()[job.roles.responses].notna().to_numpy()
    forecast = recoverability(
        design,
        model.coef,
        intercept=model.intercept + math.log(shifts["exposure"]),
        family=list(model.family),
        observed=float(seen.mean()) if seen.size else 1.0,
        dispersion=model.dispersion,
        trials=None if shifts["trials"] is None else max(round(shifts["trials"]), 1),
        offset=shifts["offset"],
        n_threads=options.threads,
        random_state=options.seed,
        progress=options.progress,
    )
    if not options.json:
        return print(forecast.summary())
    facts = {
        name: value if math.isfinite(value := getattr(forecast, name)) else None for name in _FIELDS
    }
    facts |= {
        "responses_needed": forecast.responses_needed(),
        "confusable": forecast.confusable.tolist(),
        "interchangeable": [group.tolist() for group in forecast.interchangeable],
        "warnings": options.warnings,
    }
    print(json.dumps(facts, indent=1))
