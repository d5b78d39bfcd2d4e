"""The values that each table and per-row argument may hold."""

from typing import Any

import numpy as np

from .._errors import CellError
from .._families import FAMILIES, Families
from .._types import Floats
from .arrays import per_entry, per_row, require
from .data import Data

_LARGEST = 1e100  # squares and products of larger values would overflow


def check_design(X: Floats, names: tuple[str, ...]) -> None:
    if X.size and not max(-X.min(), X.max()) < _LARGEST:
        row, column = np.argwhere(~(np.abs(X) < _LARGEST))[0]
        value = X[row, column]
        shown, fix = (
            ("NaN", "use missing='drop', fill it in")
            if np.isnan(value)
            else (f"{value:g}", "rescale it")
        )
        raise CellError(
            "X",
            shown,
            row,
            f", column {names[column]!r}. Covariates must be finite "
            f"and below {_LARGEST:g}: {fix}, or drop the row from both tables.",
            names[column],
        )


def check_ranges(data: Data, low: Floats, high: Floats) -> None:
    def outside(name: str, least: Any, most: Any) -> Any:
        bad = (least <= -_LARGEST) | (most >= _LARGEST)
        if name != "gaussian":
            bad |= least <= 0 if name == "gamma" else least < 0
        return bad | (most > 1) if name == "bernoulli" else bad

    for name in dict.fromkeys(data.families):
        suspect = data.families.among(name) & (name == "binomial" or outside(name, low, high))
        for column in np.flatnonzero(suspect):
            y = data.Y[:, column]
            bad = outside(name, y, y)
            if data.trials is not None and name == "binomial":
                bad |= y > data.trials[:, column]
            if bad.any():
                value = y[bad.argmax()]
                rule = FAMILIES[name].values if abs(value) < _LARGEST else f"below {_LARGEST:g}"
                raise CellError(
                    "Y",
                    f"{value:g}",
                    bad.argmax(),
                    f", column {data.y_names[column]!r}, but a {name} response must be {rule}. "
                    "Correct it, set it to NaN, or choose another family.",
                )


def resolve_trials(trials: Any, families: Families, Y: Floats) -> Floats | None:
    binomial = families.among("binomial")
    if trials is None and binomial.any():
        raise ValueError("the binomial family needs trials; for 0/1 data use family='bernoulli'")
    if trials is None:
        return None
    if not binomial.any():
        raise ValueError("trials is given, but no response has family='binomial'")
    counts = per_entry("trials", trials, Y.shape)
    if not binomial.all():
        counts = np.where(binomial, counts, 1.0)
    valid = (counts >= 0) & (counts < _LARGEST)
    require("trials", counts, valid | np.isnan(Y), "finite and at least 0")
    return counts if valid.all() else np.where(valid, counts, 0.0)


def resolve_exposure(exposure: Any, families: Families, rows: int) -> Floats | None:
    if exposure is None:
        return None
    if others := [name for name in families if FAMILIES[name].link != "log"]:
        raise ValueError(f"exposure needs a log link, which family {others[0]!r} lacks; use offset")
    return per_row("exposure", exposure, rows, lambda e: e > 0, "finite and above 0")


def resolve_weights(weights: Any, shape: tuple[int, ...]) -> Floats | None:
    if weights is None:
        return None
    weights = per_entry("weights", weights, shape)
    require("weights", weights, (weights >= 0) & (weights < np.inf), "finite and at least 0")
    return weights
