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

    def has_column(self, values: Any) -> bool:
        """Or one that the values were made from, since they keep its name."""
        named = values.ndim == 1 and values.name in getattr(self.table, "columns", ())
        return named and self.has_index(values.index)


def in_order_of(rows: Rows, other: Rows, apart: bool, argument: str, values: Any) -> Any:
    """`apart` says that the other table's rows do not stand beside these, as with keys or links."""
    if (index := index_of(values)) is None:
        return values
    own, fix = index_of(rows.table), f"Pass {argument}.to_numpy() if it is in {rows.name}'s order"
    counts = not is_labelled(index) and np.array_equal(np.sort(index), np.arange(len(index)))
    counts = counts and (own is None or len(own) == len(index))
    if apart and not is_labelled(index) and other.has_column(values) > rows.has_column(values):
        raise ValueError(
            f"{argument} is {other.name}'s column {values.name!r}, but needs a value for each row "
            f"of {rows.name}, whose order is another. Index it by the key, or give an exposure as "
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
    for labels in (rows.keys, own) if is_labelled(index) else (own, rows.keys):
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
