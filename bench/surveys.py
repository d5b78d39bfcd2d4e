"""Ordinary tables with one or a few responses."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from datasets import Dataset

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
