"""A series with a value for each row, put in the order of the rows that its index names."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Ints
from .._warnings import DataWarning, listing, warn
from .frames import as_frame, column_names, index_of
from .keys import as_ids, is_labelled, match_keys


@dataclass(frozen=True)
class Rows:
    """What is known of one table's rows."""

    name: str
    table: Any
    keys: Any = None
    follows: bool = True  # whether labels that prove whose each value is overrule the positions

    def has_index(self, index: Any) -> bool:
        own = index_of(self.table)
        return own is not None and index.equals(own) and index.names == own.names

    def has_column(self, name: Any) -> bool:
        return name is not None and str(name) in (column_names(self.name, self.table) or ())

    def made(self, values: Any) -> tuple[bool, bool]:
        """Values that were made from its columns keep the name of one, and a view of its index."""
        if not self.has_index(values.index):
            return False, False
        named = values.ndim == 1 and self.has_column(values.name)
        return named, values.index.is_(self.table.index)


def _named_rows(rows: Rows, argument: str, index: Any, apart: bool) -> Iterator[tuple[Ints, bool]]:
    """Under each of the table's labels, its rows' places in the index; and if that is a proof.

    It is if the index has their name, or holds keys that are more than the numbers of the rows.
    """
    ids, own = as_ids(argument, index, argument, len(index)), index_of(rows.table)

    def places(labels: Any) -> Ints:
        return match_keys(ids, as_ids(argument, labels, rows.name, len(labels)))

    labelled = is_labelled(index)
    if rows.has_column(index.name):
        yield places(as_frame(rows.name, rows.table, [str(index.name)]).iloc[:, 0]), True
    if own is not None and not labelled and not is_labelled(own):
        yield places(own), False
    if rows.keys is not None and (labelled or not np.array_equal(index, np.arange(len(index)))):
        counts = not labelled and index.min() in (0, 1) and np.ptp(index) < len(index)
        yield places(rows.keys), apart and not counts
    if own is not None and labelled and is_labelled(own):
        yield places(own), any(own.names) and own.names == index.names


def in_order_of(
    rows: Rows, argument: str, values: Any, other: Rows | None = None, apart: bool = False
) -> Any:
    """`apart` says that the rows are known by keys or links, and not by their positions.

    A series goes by position, with a warning if its labels say otherwise and prove nothing.
    """
    if (index := index_of(values)) is None or not len(index):
        return values
    other, fix = other or rows, f"Pass {argument}.to_numpy() if it is in {rows.name}'s order"
    if apart and not is_labelled(index) and other.made(values) > rows.made(values):
        raise ValueError(
            f"{argument} comes from {other.name}'s columns, but needs a value for each row of "
            f"{rows.name}, whose order is another. Index it by the key, or give an exposure as "
            f"a column's name. {fix}."
        )
    if rows.has_index(index) or (not apart and other.has_index(index)) or not index.is_unique:
        return values
    if not (readings := list(_named_rows(rows, argument, index, apart))):
        return values
    found, proof = max(readings, key=lambda own: (own[0] >= 0).mean())
    whole, fits = found.min() >= 0, len(found) == len(index)
    if whole and ((proof and rows.follows) or not fits):
        return values.iloc[found]
    if not whole and is_labelled(index) and (apart or (found.max() >= 0 and not fits)):
        raise ValueError(
            f"{argument} is indexed by {listing(list(index), 2)}, and has no value for "
            f"{rows.name}'s row {(found < 0).argmax():,}. {fix}."
        )
    elsewhere = (found != np.arange(len(found)))[found >= 0].any()
    if fits and elsewhere and (whole or is_labelled(index)):
        warn(
            f"{argument} has {rows.name}'s labels on other rows, but is read by position. {fix}, "
            "and put it in that order with .loc if it is not.",
            DataWarning,
        )
    return values
