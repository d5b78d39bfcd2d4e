"""Numeric columns that label the rows.

A response that copies a covariate is predicted perfectly by the rows as given, whatever happened
to the other responses, so it would certify any table as right.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._errors import IdError
from .._types import Floats, Ints
from .._warnings import DataWarning, listing, warn
from .data import Data

ID_NAME = re.compile(r"(?i:(^|[\W_])id$|^id[\W_])|[a-z]I[Dd]$")
_FEWEST_ROWS = 8  # fewer are in order, or alike, by chance
_FEWEST_SAMPLES = 6
_HEAD = 32  # so many rows rule out nearly every column, so that the check costs next to nothing


def _is_key(values: Floats) -> bool:
    """Whole numbers, all different."""
    return all(
        (part == np.rint(part)).all() and len(np.unique(part)) == len(part)
        for part in (values[:_HEAD], values)
    )


def _in_order(table: Floats) -> list[int]:
    """The columns that rise on every row, or fall on every row."""

    def steady(part: Floats) -> Any:
        steps = np.diff(part, axis=0)
        return (steps > 0).all(0) | (steps < 0).all(0)

    return [int(k) for k in np.flatnonzero(steady(table[:_HEAD])) if steady(table[:, k])]


def _copies(X: Floats, Y: Floats) -> Iterator[tuple[int, int]]:
    """The responses that are a covariate, or that plus a constant, row by row.

    It must have many values: a response with two may well follow a treatment exactly.
    """
    n = min(len(X), len(Y))
    rows = np.linspace(0, n - 1, min(n, _HEAD)).astype(int)
    x_probe, y_probe = ((table[rows] - table[0]).T for table in (X, Y))
    varied = (np.diff(np.sort(x_probe), axis=1) != 0).sum(1) + 1 >= _FEWEST_ROWS
    sources = {x_probe[j].tobytes(): int(j) for j in np.flatnonzero(varied)}
    for k in np.flatnonzero(np.isin(y_probe[:, -1], x_probe[varied, -1])):
        j = sources.get(y_probe[k].tobytes())
        if j is not None and np.ptp(Y[:n, k] - X[:n, j]) == 0:
            yield int(k), j


def _signs(data: Data, y_rows: Ints | None) -> Iterator[tuple[int, str, bool]]:
    """Each suspect response, what marks it, and whether it could decide the pairing."""
    X, Y, x_names = data.X, data.Y, data.encoding.names
    for k, j in _copies(X, Y):
        yield k, f"repeats X's column {x_names[j]!r} row by row", True
    for k in _in_order(Y):
        steps = np.diff(Y[:, k]) / (1 if y_rows is None else np.diff(y_rows))
        counts = np.ptp(steps) == 0 or ID_NAME.search(data.y_names[k])
        if counts and _is_key(Y[:, k]):
            yield k, "numbers the rows", bool(_in_order(X))
    namesakes = {name: j for j, name in enumerate(x_names)}
    for k, name in enumerate(data.y_names):
        if name in namesakes:
            x, y = X[:, namesakes[name]], Y[:, k]
            n = min(len(x), len(y))
            same_keys = _is_key(x) and _is_key(y) and 2 * np.isin(y, x).sum() >= n
            if same_keys or ID_NAME.search(name) or (np.array_equal(x[:n], y[:n]) and np.ptp(x)):
                yield k, "is in both tables", True
        elif ID_NAME.search(name) and _is_key(Y[:, k]):
            yield k, "is different on every row", False


def _question_namesakes(data: Data) -> None:
    """Two files of genes by samples have the same column names."""
    shared = set(data.encoding.names).intersection(data.y_names)
    positions = {str(k) for k in range(len(data.y_names))}  # as pandas names an array's columns
    if len(shared) >= max(0.8 * len(data.y_names), _FEWEST_SAMPLES) and not shared <= positions:
        warn(
            f"X and Y have the same columns ({listing(sorted(shared), 3)}). If those are the "
            "samples, then it is not samples that are being paired. unshuffle.find_mixups (the "
            "command: unshuffle mixups) turns such tables, and suits repeated measurements too.",
            DataWarning,
        )


def refuse_ids(data: Data, y_rows: Ints | None = None) -> None:
    """For estimators that learn the pairing. An id that cannot mislead them gets a warning.

    `y_rows` are the numbers of the rows, if they are one part of a table.
    """
    if min(len(data.X), len(data.Y)) < _FEWEST_ROWS:
        return
    _question_namesakes(data)
    signs = list(_signs(data, y_rows))
    if len({k for k, _, _ in signs}) == len(data.y_names):
        return  # there is no other response whose mismatch they could hide
    for k, sign, decisive in signs:
        if decisive:
            raise IdError("Y", data.y_names[k], sign)
    doubts = {("Y", data.y_names[k]): sign for k, sign, _ in signs}
    for j, name in enumerate(data.encoding.names):
        if ID_NAME.search(name) and _is_key(data.X[:, j]):
            doubts["X", name] = "is different on every row"
    for (table, name), sign in doubts.items():
        warn(
            f"{table}'s column {name!r} {sign}, yet is part of the model. If it is a label, "
            "leave it out.",
            DataWarning,
        )
