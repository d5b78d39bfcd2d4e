"""Ordinary tables with one or a few responses, and one replicate of `fit` on each."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import unshuffle
from datasets import Dataset, shuffle

#: How many of a file's first columns are responses, and the family that an analyst would name.
SURVEYS = {
    "wages": (1, "gamma"),
    "log_wages": (1, "gaussian"),
    "births": (1, "gaussian"),
    "house_prices": (1, "gaussian"),
    "pension_plans": (1, "gaussian"),
    "medical_costs": (1, "gamma"),
    "doctor_visits": (1, "poisson"),
    "credit_reports": (1, "negative_binomial"),
    "mortgages": (1, "bernoulli"),
    "care_use": (6, "negative_binomial"),
    "beetles": (30, "negative_binomial"),
}


@cache
def load_survey(name: str, folder: Path) -> Dataset:
    m, family = SURVEYS[name]
    table = pd.read_csv(folder / "surveys" / f"{name.removeprefix('log_')}.csv")
    X, Y = pd.get_dummies(table.iloc[:, m:], drop_first=True), table.iloc[:, :m].to_numpy(float)
    return Dataset(X.to_numpy(float), np.log(Y) if name.startswith("log_") else Y, family)


def survey_trial(
    name: str, folder: Path, share: float, stated: bool, rows: int | None, seed: int
) -> dict[str, float]:
    """Error is the root mean square distance from the true pairing's slopes, in their errors."""
    data, rng = load_survey(name, folder), np.random.default_rng(seed)
    kept = rng.permutation(len(data.X))[:rows]
    X, Y, truth = data.X[kept], data.Y[kept], shuffle(len(kept), share, rng)
    X, options = X[:, X.std(0) > 0], {"family": data.family, "n_threads": 1, "random_state": seed}
    true = unshuffle.fit(X, Y, mismatch_rate=0, **options)
    ours = unshuffle.fit(X, Y[truth], mismatch_rate=share if stated else None, **options)
    given, error = (
        np.sqrt(np.nanmean(((coef - true.coef) / true.std_err) ** 2))
        for coef in (ours.uncorrected_coef, ours.coef)
    )
    moved, intervals = (truth != np.arange(len(X))).mean(), ours.conf_int()
    return {
        "claims mismatch": ours.mismatch_detected,
        "rate": ours.mismatch_rate,
        "bound": ours.mismatch_bound,
        "bound holds": ours.mismatch_bound >= moved,
        "error as given": given,
        "error of fit": error,
        "coverage": ((intervals[..., 0] <= true.coef) & (true.coef <= intervals[..., 1])).mean(),
        "worst added error": error - given,
        "worst accuracy lost": 1 - moved - (ours.pairing == truth).mean(),
    }
