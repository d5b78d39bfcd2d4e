"""What links may call the rows by: the tables' ids, their index labels, or their numbers."""

from typing import Any, TypeAlias

import numpy as np

from ..._scalars import one_of
from ..keys import as_ids, require_keys
from .table import LinkColumns

#: The values of `link_ids`.
NUMBERINGS = {
    "id": "the tables' ids",
    "rows_from_0": "row numbers from 0",
    "rows_from_1": "row numbers from 1",
    "index": "index labels",
    "index_plus_1": "index labels plus 1",  # R's row numbers, of a table since sorted in pandas
}

Keys: TypeAlias = np.ndarray | range  # what one table's rows are called


def possible_numberings(columns: LinkColumns, asked: str | None, ids: list[bool]) -> list[str]:
    """The linker's own comes first. `ids` says whether X and Y have any."""
    if asked is not None:
        if one_of("link_ids", asked, NUMBERINGS) == "id" and not all(ids):
            raise ValueError("link_ids='id' needs both tables' ids; name them with id= (--id)")
        return [asked]
    if all(ids):
        own = {None: [], "rows_from_1": ["rows_from_1", "index_plus_1"]}
        return ["id", *own.get(columns.numbering, [str(columns.numbering)])]
    return sorted(list(NUMBERINGS)[1:], key=lambda name: name != columns.numbering)


def _keys(numbering: str, table: str, ids: Any, index: Any, rows: int, asked: bool) -> Keys | None:
    """`ids` are the table's own, if they are to be used. None if its index cannot serve."""
    first = int(numbering.endswith("_1"))
    if ids is None and numbering.startswith("index") and index is not None:
        ids = as_ids("links", index, table, rows)
        if not (asked or index.is_unique) or (first and ids.dtype.kind != "i"):
            return None
        if first and not asked and np.array_equal(ids, np.arange(1, rows + 1)):  # R's own
            return None
        ids = ids + 1 if first else ids
    if ids is None or (ids.dtype.kind == "i" and np.array_equal(ids, ids[0] + np.arange(rows))):
        return range(start := first if ids is None else int(ids[0]), start + rows)
    require_keys(ids, table)
    return ids


def row_keys(
    columns: LinkColumns,
    asked: str | None,
    ids: tuple[Any, Any],
    indexes: tuple[Any, ...],
    rows: tuple[int, int],
) -> dict[str, tuple[Keys, Keys]]:
    """X's and Y's under each possible numbering, of which no two count the rows alike.

    If only one table has ids, those go with any numbering of the other.
    """
    having, found = [own is not None for own in ids], dict[str, Any]()
    for name in possible_numberings(columns, asked, having):
        kept = name == "id" or not (all(having) or asked or columns.allows(name))
        keys = [
            _keys(name, table, own if kept else None, index, count, bool(asked))
            for table, own, index, count in zip("XY", ids, indexes, rows, strict=True)
        ]
        counts = (own for own in found.values() if {*map(type, own + keys)} == {range})
        if not any(own is None for own in keys) and keys not in counts:
            found[name] = keys
    if not found:
        raise ValueError(f"link_ids={asked!r} needs indexes of whole numbers")
    return found
