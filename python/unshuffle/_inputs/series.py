"""A series with a value for each row, put in the order of the rows that its index names."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._warnings import DataWarning, listing, warn
from .frames import index_of
from .keys import as_ids, is_labelled, match_keys


@dataclass(frozen=True)
class Rows:
    """What is known of one table's rows."""

    name: str
    table: Any
    keys: Any = None

    def has_index(self, index: Any) -> bool:
        own = index_of(self.table)
        return own is not None and index.equals(own) and index.names == own.names

    def column(self, name: Any) -> Any:
        if name is None or list(getattr(self.table, "columns", ())).count(name) != 1:
            return None
        return self.table[name]

    def made(self, values: Any) -> tuple[bool, bool]:
        """Values that were made from its columns keep the name of one, and a view of its index."""
        if not self.has_index(values.index):
            return False, False
        named = values.ndim == 1 and self.column(values.name) is not None
        return named, values.index.is_(self.table.index)


def in_order_of(rows: Rows, other: Rows, apart: bool, argument: str, values: Any) -> Any:
    """`apart` says that the other table's rows do not stand beside these, as with keys or links."""
    if (index := index_of(values)) is None:
        return values
    own, fix = index_of(rows.table), f"Pass {argument}.to_numpy() if it is in {rows.name}'s order"
    counts = not is_labelled(index) and np.array_equal(np.sort(index), np.arange(len(index)))
    counts = counts and (own is None or len(own) == len(index))
    if apart and not is_labelled(index) and other.made(values) > rows.made(values):
        raise ValueError(
            f"{argument} comes from {other.name}'s columns, but needs a value for each row of "
            f"{rows.name}, whose order is another. Index it by the key, or give an exposure as "
            f"a column's name. {fix}."
        )
    if rows.has_index(index) or (not apart and other.has_index(index)):
        return values
    if counts:
        if own is not None and own.isin(index).all():
            warn(
                f"{argument} has {rows.name}'s index in another order, but is read by position. "
                f"{fix}, and {argument}.loc[{rows.name}.index] if it is not.",
                DataWarning,
            )
        return values
    ids, doubt = as_ids(argument, index, argument, len(index)), None
    namesake = rows.column(index.name)
    for labels in (namesake, rows.keys, own) if is_labelled(index) else (own, rows.keys):
        if labels is None or not index.is_unique or (labels is own and not _says_more(own, index)):
            continue
        wanted = as_ids(argument, labels, rows.name, len(labels))
        if (found := match_keys(ids, wanted)).min(initial=0) >= 0:
            return values.iloc[found]
        if is_labelled(index) and (apart or found.max() >= 0):
            doubt = doubt or wanted[found < 0].tolist()
    if doubt:
        raise ValueError(
            f"{argument} is indexed by {listing(ids.tolist(), 2)}, and has no value for "
            f"{rows.name}'s {listing(doubt, 2)}. {fix}."
        )
    return values


def _says_more(own: Any, index: Any) -> bool:
    """Labels are not sought among row numbers."""
    return is_labelled(own) == is_labelled(index)
