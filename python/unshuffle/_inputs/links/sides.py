"""Which side of each link is X's, and which rows its ids name.

A linker calls its sides left and right, and both tables may number their rows from 1.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..._errors import CellError
from ..._types import Floats, Ints, Mask
from ..._warnings import DataWarning, listing, warn
from ..keys import as_ids, match_keys
from .table import Roles

_STRONGEST = 4096  # links, on which two readings are compared
_CLEARLY = 4.0  # standard errors of relation
_PLAUSIBLE = 0.5  # of the most links that any reading finds in both tables

Sources: TypeAlias = list[str | None]  # the linker's names for X and Y, where they are known


@dataclass(frozen=True)
class Reading:
    """For each link, its rows of X and Y or -1."""

    x: Ints
    y: Ints

    @property
    def found(self) -> Mask:
        return (self.x >= 0) & (self.y >= 0)


def require_ids(column: Any) -> None:
    if (absent := column.isna().to_numpy()).any():
        rest = f", column {column.name!r}. Fill it in, or drop the pair."
        raise CellError("links", "no id", absent.argmax(), rest)


class _Side:
    """One column of ids."""

    def __init__(self, column: Any) -> None:
        import pandas as pd

        require_ids(column)
        codes, distinct = pd.factorize(column)
        self.codes = codes.astype(np.int32)
        self.ids = as_ids("links", distinct, "links", len(distinct))

    def rows_in(self, ids: np.ndarray, loosely: bool) -> Ints:
        found = match_keys(ids, self.ids, loosely=loosely)
        return found.astype(np.int32)[self.codes]


def _directions(
    frame: Any, roles: Roles, sources: Sources, both: Mask
) -> Iterator[tuple[Any, Any]]:
    """Each way to read the links: those whose left side is X's, and those whose right side is."""
    if roles.sources:
        import pandas as pd

        left, right = (pd.factorize(frame[name].astype("string")) for name in roles.sources)
        names = dict.fromkeys([*left[1], *right[1]])
        is_left, is_right = (
            {name: codes == found.get_indexer([name])[0] for name in names}
            for codes, found in (left, right)
        )
        for x, y in itertools.permutations(names, 2):
            if all(
                said == name or said not in names
                for said, name in zip(sources, (x, y), strict=True)
            ):
                yield is_left[x] & is_right[y], is_left[y] & is_right[x]
    elif both.any():
        yield from ((True, False), (False, True))
    else:  # the ids themselves say which table they are from
        yield True, True


def _readings(
    frame: Any,
    roles: Roles,
    sides: list[_Side],
    ids: tuple[Any, Any],
    sources: Sources,
    loosely: bool,
) -> list[Reading]:
    """The plausible ones, in order of how many links they find."""
    left, right = sides
    forward = Reading(left.rows_in(ids[0], loosely), right.rows_in(ids[1], loosely))
    backward = Reading(right.rows_in(ids[0], loosely), left.rows_in(ids[1], loosely))
    readings = []
    for ahead, back in _directions(frame, roles, sources, forward.found & backward.found):
        ways = [ahead & forward.found, back & backward.found]
        x, y = (
            np.select(ways, rows, -1) for rows in ([forward.x, backward.x], [forward.y, backward.y])
        )
        readings.append(Reading(x, y))
    readings.sort(key=lambda reading: -reading.found.sum())
    return [r for r in readings if r.found.sum() > _PLAUSIBLE * readings[0].found.sum()]


def _strongest(reading: Reading, weights: Floats) -> tuple[Ints, Ints]:
    found = np.flatnonzero(reading.found)
    count = min(_STRONGEST, reading.x.max() + 1, reading.y.max() + 1, len(found))
    found = found[np.argpartition(-weights[found], count - 1)[:count]]
    return reading.x[found], reading.y[found]


def _chosen(
    readings: list[Reading], weights: Floats, relation: Callable[[Ints, Ints], float], sided: bool
) -> Reading:
    if len(readings) == 1:
        return readings[0]
    pairs = [_strongest(reading, weights) for reading in readings]
    strengths = np.array([relation(*pair) for pair in pairs])
    second, best = np.argsort(strengths)[-2:]
    if strengths[best] > max(strengths[second], 0) + _CLEARLY:
        return readings[best]
    counts = [reading.found.sum() for reading in readings]
    if not sided and counts[0] == counts[1] and (pairs[0][0] == pairs[0][1]).mean() < 0.5:
        warn(
            "links: X and Y have the same ids, and the data do not show which is the left table. "
            "X is taken to be. To be sure, keep Splink's source_dataset column in X, or name the "
            "links' columns x_id and y_id.",
            DataWarning,
        )
    return readings[0]


def read_sides(
    frame: Any,
    roles: Roles,
    ids: tuple[np.ndarray, np.ndarray],
    sources: Sources,
    weights: Floats,
    relation: Callable[[Ints, Ints], float],
    quiet: bool,
) -> Reading:
    """`relation` gives the standard errors by which some rows of X predict some of Y."""
    sides = [_Side(frame[name]) for name in roles.ids]
    for loosely in (False, True):
        readings = _readings(frame, roles, sides, ids, sources, loosely)
        if readings and readings[0].found.all():
            break
    if not readings:
        first = [frame[name].iloc[:1].tolist()[0] for name in roles.ids]
        raise ValueError(
            f"links joins no row of X to a row of Y. Its first pair is {listing(first)}, while X's "
            f"ids start with {listing(ids[0][:2].tolist())} and Y's with "
            f"{listing(ids[1][:2].tolist())}. Name the columns of ids with id= (--id)."
        )
    reading = _chosen(readings, weights, relation, roles.sided)
    if (lost := ~reading.found).any() and not quiet:
        first = [frame[name].iloc[[lost.argmax()]].tolist()[0] for name in roles.ids]
        warn(
            f"links: {lost.sum():,} of {len(lost):,} pairs, such as {listing(first)}, have an "
            "unknown id or lie within one table, and are left out.",
            DataWarning,
        )
    return reading
