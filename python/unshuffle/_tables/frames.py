"""The caller's two tables, and the arguments that name their columns."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._inputs.arrays import as_floats, as_table
from .._types import Floats, PerRow, Table
from .._warnings import listing
from .encoding import Encoding, as_frame, learn_encoding

# The tables in which each argument looks for its column, in order.
_SOURCES = {"offset": "X", "exposure": "YX", "trials": "Y"}


class Tables:
    """A column that an argument names is taken out of the covariates and the responses."""

    def __init__(self, X: Table, Y: Table, arguments: dict[str, PerRow]) -> None:
        self.given = {"X": X, "Y": Y}
        self.frames = {name: as_frame(name, table) for name, table in self.given.items()}
        self.used: set[str] = set()
        self.named: dict[str, str] = {}
        self.arguments: dict[str, Any] = {}
        for argument, value in arguments.items():
            self._resolve(argument, value)

    def _holders(self, argument: str, column: str) -> list[str]:
        sources = _SOURCES.get(argument, "YX")
        frames = {name: self.frames[name] for name in sources if self.frames[name] is not None}
        if not (holders := [name for name, frame in frames.items() if column in frame.columns]):
            have = "; ".join(f"{name} has {listing(list(f), 12)}" for name, f in frames.items())
            raise ValueError(
                f"{argument}={column!r} is not a column of {' or '.join(sorted(sources))} "
                f"({have or 'only a data frame has named columns'})"
            )
        return holders

    def _column(self, argument: str, column: str) -> Any:
        return self.frames[self._holders(argument, column)[0]][column]

    def _resolve(self, argument: str, value: PerRow) -> None:
        if argument == "match_covariates" and _are_names(value):
            # These may well be covariates too, so they stay in X.
            names = [value] if isinstance(value, str) else list(value)
            self.arguments["match_names"] = tuple(names)
            value = np.column_stack([as_floats(n, self._column(argument, n)) for n in names])
            if self.frames["Y"] is not None:
                self.frames["Y"] = self.frames["Y"].drop(columns=names, errors="ignore")
        elif isinstance(value, str):
            holders = self._holders(argument, value)
            self.used.add(value)
            if argument in ("offset", "exposure", "trials"):
                self.named[argument] = value
            if argument == "blocks" and len(holders) == 2:
                value = (self.frames["X"][value], self.frames["Y"][value])
            else:
                value = self.frames[holders[0]][value]
            if argument == "exposure" and holders == ["X"]:
                argument = "x_exposure"  # it travels with X's rows
        self.arguments[argument] = value

    def design(self, formula: str | None, fit_intercept: bool) -> tuple[Encoding, Floats]:
        frame = self.frames["X"]
        if frame is not None:
            encoding, design = learn_encoding(frame, self.used, formula, fit_intercept)
            return replace(encoding, named=self.named), design
        if formula is not None:
            raise TypeError("formula needs column names: pass X as a pandas or polars frame")
        design = as_table("X", self.given["X"])
        return Encoding(tuple(f"x{k}" for k in range(design.shape[1])), fit_intercept), design

    def responses(self) -> tuple[tuple[str, ...], Floats]:
        frame = self.frames["Y"]
        if frame is None:
            values = as_table("Y", self.given["Y"])
            return tuple(f"y{k}" for k in range(values.shape[1])), values
        frame = frame.drop(columns=list(self.used), errors="ignore")
        if all(isinstance(d, np.dtype) and d.kind in "biuf" for d in frame.dtypes):
            return tuple(frame.columns), as_floats("Y", frame.to_numpy(np.float64))
        return tuple(frame.columns), np.column_stack([_response(frame[name]) for name in frame])


def _are_names(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) > 0 and all(isinstance(item, str) for item in value)
    return isinstance(value, str)


def _response(column: Any) -> Floats:
    import pandas as pd

    if column.dtype.kind in "biuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    values = pd.to_numeric(column.astype(object), errors="coerce")
    if (text := (values.isna() & column.notna()).to_numpy()).any():
        raise ValueError(
            f"Y has {column.iloc[text.argmax()]!r} in row {text.argmax()}, column "
            f"{column.name!r}. Responses must be numbers: correct it or drop the column."
        )
    return as_floats("Y", values)
