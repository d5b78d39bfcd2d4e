"""One part's rows, and how tables in memory are cut into such."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._inputs.blocks import Groups
from .._inputs.data import Data
from .._inputs.keys import Labels
from .._inputs.knowledge import Knowledge
from .._threads import Runtime
from .._types import Ints, Mask
from .parts import Parts


@dataclass(frozen=True)
class Subtable:
    """In `data.labels.recorded`, the number past X's last row stands for any of another part."""

    data: Data
    y_rows: Ints  # their numbers in the whole tables, ascending
    x_rows: Ints
    number: int
    apart: Mask | None = None  # rows of Y that are to get no partner


def places(numbers: Ints, among: Ints) -> Ints:
    """Where each number stands `among` the sorted ones, or past their end. -1 stays."""
    found = np.searchsorted(among, numbers)
    present = among.take(found, mode="clip") == numbers
    return np.where(numbers < 0, -1, np.where(present, found, len(among)))


def _knowledge(given: Knowledge, y_rows: Ints, x_rows: Ints) -> Knowledge:
    y_known = places(given.y_known, y_rows)
    here = y_known < len(y_rows)
    return replace(
        given,
        y_known=y_known[here],
        x_known=places(given.x_known[here], x_rows),
        rates=None if given.rates is None else given.rates[y_rows],
        covariates=None if given.covariates is None else given.covariates[y_rows],
        lost=None if given.lost is None else given.lost[y_rows],
        cells=None if given.cells is None else given.cells[y_rows],
        links=None if given.links is None else given.links.among(y_rows, x_rows),
    )


def _taken(data: Data, apart: Mask | None, rows: tuple[int, Ints, Ints], _: Runtime) -> Subtable:
    number, y_rows, x_rows = rows
    own = data.take(y_rows, x_rows)
    own = replace(
        own,
        blocks=own.blocks.renumbered(),
        knowledge=_knowledge(data.knowledge, y_rows, x_rows),
        labels=Labels(places(data.labels.recorded[y_rows], x_rows)),
        kept=None,
    )
    return Subtable(own, y_rows, x_rows, number, None if apart is None else apart[y_rows])


def cut(data: Data, y_parts: Ints, x_parts: Ints, apart: Mask | None) -> Parts[Subtable]:
    """A part's rows are copied only while a task uses them."""
    count = int(max(y_parts.max(), x_parts.max())) + 1
    y_rows, x_rows = (
        np.split(groups.members, groups.starts[1:-1])
        for groups in (Groups.of(y_parts, count), Groups.of(x_parts, count))
    )
    rows = zip(range(count), y_rows, x_rows, strict=True)
    return Parts.of(*rows).viewed(partial(_taken, data, apart))
