"""The validated arrays that every estimator starts from."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import _core
from .._families import FAMILIES, Families
from .._runtime import Runtime
from .._tables.encoding import Encoding
from .._tables.frames import Tables
from .._types import FamilySpec, Floats, Ints, PerRow, Table
from .._warnings import DataWarning, listing, warn
from .arrays import per_entry, per_row, require
from .blocks import Blocks, resolve_blocks

_LARGEST = 1e100  # squares and products of larger values would overflow


@dataclass(frozen=True)
class Data:
    X: Floats
    Y: Floats
    families: Families
    encoding: Encoding
    y_names: tuple[str, ...]
    blocks: Blocks
    observed: Floats  # how many entries each response has
    magnitude: Floats  # each response's largest absolute value
    offset: Floats | None = None
    exposure: Floats | None = None
    trials: Floats | None = None  # of Y's shape, and 1 outside the binomial columns
    extras: dict[str, Any] = field(default_factory=dict)  # other arguments that named columns

    @property
    def complete(self) -> bool:
        return bool((self.observed == len(self.Y)).all())

    @property
    def responses(self) -> tuple[Floats, Ints, Floats | None, Floats | None]:
        """Y as the core reads it."""
        return self.Y, self.families.codes, None, self.trials

    def take(self, y_rows: Ints | slice, x_rows: Ints | slice = slice(None)) -> "Data":
        """Some rows of each table."""
        Y = self.Y[y_rows]
        return replace(
            self,
            X=self.X[x_rows],
            Y=Y,
            blocks=Blocks(self.blocks.x[x_rows], self.blocks.y[y_rows], self.blocks.count),
            observed=np.full(Y.shape[1], float(len(Y)))
            if self.complete
            else (Y == Y).sum(0, float),
            offset=None if self.offset is None else self.offset[x_rows],
            exposure=None if self.exposure is None else self.exposure[y_rows],
            trials=None if self.trials is None else self.trials[y_rows],
        )

    def linked(self) -> Floats:
        """Y on the scale of the linear predictor, without its exposure."""
        Z = np.empty(self.Y.shape)
        for family, columns in self.families.groups():
            trials = 1.0 if self.trials is None else self.trials[:, columns]
            Z[:, columns] = family.smoothed_link(self.Y[:, columns], trials)
        if self.exposure is not None:
            Z -= np.log(self.exposure)[:, None]
        return Z

    def require_aligned(self, caller: str) -> None:
        """For estimators that need the same units in both tables."""
        if len(self.X) != len(self.Y):
            raise ValueError(
                f"X has {len(self.X):,} rows and Y has {len(self.Y):,}, but {caller} needs the "
                "same number. Use unshuffle.fit or unshuffle.match for tables that differ."
            )
        if len(uneven := np.flatnonzero(self.blocks.x_sizes != self.blocks.y_sizes)):
            raise ValueError(
                f"blocks: {len(uneven):,} of them differ in size between X and Y, which {caller} "
                "cannot pair. Use unshuffle.fit or unshuffle.match."
            )

    def require_estimable(self, ridge: float) -> None:
        """For estimators that fit coefficients."""
        if len(empty := np.flatnonzero(self.observed == 0)):
            names = listing([self.y_names[k] for k in empty])
            raise ValueError(f"Y has nothing observed in column {names}; drop it")
        n, p = min(len(self.X), len(self.Y)), self.X.shape[1]
        if p >= n and ridge == 0:
            raise ValueError(
                f"X has p = {p} columns for n = {n} rows, so any pairing fits exactly. "
                "Use fewer columns or set ridge."
            )


def check_design(X: Floats, names: tuple[str, ...]) -> None:
    if X.size and not max(-X.min(), X.max()) < _LARGEST:
        row, column = np.argwhere(~(np.abs(X) < _LARGEST))[0]
        value = X[row, column]
        shown, fix = ("NaN", "fill it in") if np.isnan(value) else (f"{value:g}", "rescale it")
        raise ValueError(
            f"X has {shown} in row {row}, column {names[column]!r}. Covariates must be finite "
            f"and below {_LARGEST:g}: {fix}, or drop the row from both tables."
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
                raise ValueError(
                    f"Y has {value:g} in row {bad.argmax()}, column {data.y_names[column]!r}, but "
                    f"a {name} response must be {rule}. Correct it, set it to NaN, or choose "
                    "another family."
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


def prepare(
    X: Table,
    Y: Table,
    runtime: Runtime,
    *,
    family: FamilySpec,
    formula: str | None = None,
    fit_intercept: bool = True,
    quiet: bool = False,
    **by_row: PerRow,
) -> Data:
    """Encode and check the tables. `by_row` holds the arguments that may name a column."""
    tables = Tables(X, Y, by_row)
    encoding, design = tables.design(formula, fit_intercept)
    y_names, responses = tables.responses()
    if len(design) == 0 or responses.size == 0:
        raise ValueError(f"the tables are empty: X has shape {design.shape}, Y {responses.shape}")
    check_design(design, encoding.names)
    families = Families.resolve(family, y_names)
    given = tables.arguments
    offset = given.pop("offset", None)
    if offset is not None:
        offset = per_row("offset", offset, len(design))
    if (size := resolve_exposure(given.pop("x_exposure", None), families, len(design))) is not None:
        offset = np.log(size) + (0 if offset is None else offset)
    (low, high, observed), empty = _core.survey(responses, runtime)
    data = Data(
        design,
        responses,
        families,
        encoding,
        y_names,
        resolve_blocks(given.pop("blocks", None), len(design), len(responses)),
        observed,
        np.maximum(np.maximum(-low, high), 0),
        offset,
        resolve_exposure(given.pop("exposure", None), families, len(responses)),
        resolve_trials(given.pop("trials", None), families, responses),
        given,
    )
    _check_ranges(data, low, high)
    if empty.any() and observed.all() and not quiet:
        warn(
            f"Y has nothing observed in row {listing(np.flatnonzero(empty).tolist())}. Such a row "
            "adds nothing to the fit, and its partner follows from the other rows alone.",
            DataWarning,
        )
    return data
