"""The one road from the caller's tables and keywords to `Data`."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._errors import CellError
from .._families import FAMILIES, Families
from .._runtime import Runtime
from .._types import FamilySpec, Floats, PerRow, Table
from .._warnings import DataWarning, listing, warn
from .arrays import per_entry, per_row, require
from .blocks import resolve_blocks
from .data import Data
from .encoding import learn_encoding
from .frames import Tables
from .keys import resolve_labels
from .knowledge import resolve_knowledge

_LARGEST = 1e100  # squares and products of larger values would overflow


def check_design(X: Floats, names: tuple[str, ...]) -> None:
    if X.size and not max(-X.min(), X.max()) < _LARGEST:
        row, column = np.argwhere(~(np.abs(X) < _LARGEST))[0]
        value = X[row, column]
        shown, fix = ("NaN", "fill it in") if np.isnan(value) else (f"{value:g}", "rescale it")
        raise CellError(
            "X",
            shown,
            row,
            f", column {names[column]!r}. Covariates must be finite "
            f"and below {_LARGEST:g}: {fix}, or drop the row from both tables.",
        )


def _check_ranges(data: Data, low: Floats, high: Floats) -> None:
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


def _resolve_weights(weights: Any, shape: tuple[int, ...]) -> Floats | None:
    if weights is None:
        return None
    weights = per_entry("weights", weights, shape)
    require("weights", weights, (weights >= 0) & (weights < np.inf), "finite and at least 0")
    return weights


def prepare(
    X: Table,
    Y: Table,
    runtime: Runtime,
    *,
    family: FamilySpec,
    formula: str | None = None,
    fit_intercept: bool = True,
    offset: PerRow = None,
    exposure: PerRow = None,
    trials: PerRow = None,
    weights: PerRow = None,
    blocks: PerRow = None,
    known: PerRow = None,
    mismatch_rate: PerRow = None,
    match_covariates: Table = None,
    id: Any = None,
    on: Any = None,
    quiet: bool = False,
) -> Data:
    """Take out the columns that arguments name, encode what is left, and check it all."""
    tables = Tables(X, Y)
    tables.refuse_sideways(id, on)
    ids, keys = tables.take_labels("id", id, both=False), tables.take_labels("on", on, both=True)
    shifts = {"offset": offset, "exposure": exposure, "trials": trials}
    named = {name: value for name, value in shifts.items() if isinstance(value, str)}
    exposes_x = "exposure" in named and tables.holders("exposure", exposure, "YX") == ["X"]
    offset, exposure = tables.take("offset", offset, "X"), tables.take("exposure", exposure)
    trials, weights = tables.take("trials", trials, "Y"), tables.take("weights", weights)
    sources = "YX" if on is None else "Y"  # with keys, X's rows do not line up with Y's
    known, rates = (
        tables.take("known", known, sources),
        tables.take("mismatch_rate", mismatch_rate, sources),
    )
    blocks = tables.take_blocks(blocks, keyed=on is not None)
    match_covariates = tables.take_table("match_covariates", match_covariates, sources)

    encoding, design = learn_encoding(tables.X, tables.taken["X"], formula, bool(fit_intercept))
    y_names, responses = tables.responses()
    if len(design) == 0 or responses.size == 0:
        raise ValueError(f"the tables are empty: X has shape {design.shape}, Y {responses.shape}")
    check_design(design, encoding.names)
    families = Families.resolve(family, y_names)
    if offset is not None:
        offset = per_row("offset", offset, len(design))
    exposure = resolve_exposure(exposure, families, len(design if exposes_x else responses))
    if exposes_x:  # it travels with X's rows, as an offset does
        offset, exposure = np.log(exposure) + (0 if offset is None else offset), None
    labels = resolve_labels(ids, keys, len(design), len(responses))
    blocks = resolve_blocks(blocks, len(design), len(responses), labels)
    (low, high, observed), empty = _core.survey(responses, runtime)
    data = Data(
        X=design,
        Y=responses,
        families=families,
        encoding=replace(encoding, named=named),
        y_names=y_names,
        blocks=blocks,
        knowledge=resolve_knowledge(known, rates, match_covariates, blocks, labels),
        labels=labels,
        observed=observed,
        magnitude=np.maximum(np.maximum(-low, high), 0),
        offset=offset,
        exposure=exposure,
        trials=resolve_trials(trials, families, responses),
        weights=_resolve_weights(weights, responses.shape),
    )
    _check_ranges(data, low, high)
    if empty.any() and observed.all() and not quiet:
        warn(
            f"Y has nothing observed in row {listing(np.flatnonzero(empty).tolist())}. Such a row "
            "adds nothing to the fit, and its partner follows from the other rows alone.",
            DataWarning,
        )
    return data
