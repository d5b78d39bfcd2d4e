"""Brings each link to the part that holds its rows.

Links and the tables' ids meet by a hash of the id. Each link then goes where the row of Y with
either of its ids goes, and that part works out, as a table in memory does, which side is whose.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._files.binary.folder import ParquetFolder, is_parquet
from .._files.dialect import Dialect
from .._files.links import link_columns, link_frame, read_links
from .._files.sheet import Sheet
from .._inputs.frames import is_dask_frame
from .._inputs.keys import as_ids, require_keys
from .._inputs.links.numberings import NUMBERINGS, possible_numberings
from .._inputs.links.readings import require_ids
from .._inputs.links.resolve import RENUMBERED, LinkInput, pairs_of_matrix
from .._inputs.links.table import LinkColumns, open_links, require_lines
from .._inputs.spellings import as_texts
from .._parts.parts import Greatest
from .._parts.subtable import places
from .._runtime import Runtime
from .._types import Ints
from .._warnings import DataWarning, listing, warn
from .engine import DaskEngine
from .parquet import read_parquet
from .reading import INDEX, as_dask, read_together
from .shuffle import Source, shuffle
from .tables import Frame, SpreadTable, numbering

_IDS_AT_ONCE = 1 << 19
_BYTES_AN_ID = 32


@dataclass(frozen=True)
class LinkTable:
    given: Any  # a Dask frame or a sparse matrix
    columns: LinkColumns | None  # None for a matrix
    table: SpreadTable | None = None
    unordered: bool = False  # whether the rows of X or Y have no order to number them by

    @classmethod
    def opened(cls, links: Any, id: Any) -> "LinkTable | None":
        if isinstance(links, str | os.PathLike):
            links = links_in(Path(links), Dialect(), id)[0]
        if is_dask_frame(links):
            return cls(links, LinkColumns.of_frame(links, id))
        links, columns = open_links(links, id)
        links = as_dask("links", links) if columns else links
        return None if links is None else cls(links, columns)

    def read(self, engine: DaskEngine, shape: tuple[int, int], runtime: Runtime) -> "LinkTable":
        frame = self.given
        if self.columns is None:
            y_rows, x_rows, weights = pairs_of_matrix(self.given, shape)
            frame = as_dask("links", pd.DataFrame({"x": x_rows, "y": y_rows, "weight": weights}))
        wanted = {"the links": (frame, self.columns.used if self.columns else None)}
        require_lines(len(table := read_together(engine, wanted, runtime)["the links"]))
        return replace(self, given=None, table=table)


def links_in(path: Path, dialect: Dialect, id: Any) -> tuple[Any, Sheet]:
    """Parquet stays on the workers, and any other file comes into memory."""
    if not is_parquet(path):
        return read_links(path, dialect, id)
    folder = ParquetFolder(path)
    columns = link_columns(sheet := folder.outline(), id, folder.head)
    return read_parquet(folder, columns.used, partial(link_frame, columns, dialect)), sheet


def _span(columns: Sequence[str], frame: Frame, _: Runtime) -> tuple[Greatest, bool]:
    """Minus the least, and the greatest, or NaN for text; and if any is not its row's number."""
    values = np.array([pd.to_numeric(frame[name], errors="coerce") for name in columns], float)
    moved = (values != frame.index.to_numpy()).any()
    return Greatest(np.array([-values.min(), values.max()])), bool(moved)


def _numbering(
    links: SpreadTable, columns: LinkColumns, tables: Sequence[SpreadTable],
    ids: Sequence[str | None], runtime: Runtime,
) -> str:  # fmt: skip
    """The rows are not yet together, so only the columns' names and the ranges can settle it."""
    span = links.rows.total(partial(_span, columns.ids), runtime)[0].value
    low, high, named = -span[0], span[1], columns.numbering

    def spans(names: Sequence[Any]) -> list[tuple[Greatest, bool]]:
        pairs = zip(tables, names, strict=True)
        return [t.rows.total(partial(_span, [n]), runtime) for t, n in pairs if n in t.meta]

    indexes = spans([INDEX] * 2)
    # An index that starts anew in each partition labels nothing.
    pairs = zip(tables, indexes, strict=False)
    labelled = any(moved and own.value[1] + 1 >= len(table) for table, (own, moved) in pairs)
    if named == "rows_from_1" and not labelled and high > max(map(len, tables)):
        raise ValueError(f"links names row {high:,.0f}, which neither table has. {RENUMBERED}")
    if all(ids):
        ends = np.array([own.value for own, _ in spans(ids)])
        if np.isnan(low) or np.array_equal(ends, [own.value for own, _ in indexes]):
            return "id"
        if named is not None and np.isnan(ends).any() and not (labelled and named == "rows_from_1"):
            return named
    elif np.isnan(low) or named in ("index", "rows_from_0"):
        return named or "index"
    elif columns.sided and not labelled and (low == 0 or named or high == max(map(len, tables))):
        return "rows_from_0" if low == 0 else "rows_from_1"
    raise ValueError(
        "on Dask, the links' numbers could be ids, index labels, or row numbers from 0 or from 1. "
        f"Say which with link_ids= (--link-ids): one of {listing(list(NUMBERINGS))}."
    )


@dataclass(frozen=True)
class Matcher:
    """Reads ids alike everywhere: as whole numbers if all are, and else as text."""

    keys: dict[str, str | None]  # the columns of X's ids and of Y's; None for the rows' numbers
    numbering: str
    columns: LinkColumns | None  # None for a matrix
    whole: bool

    @classmethod
    def of(
        cls, links: LinkTable, x: SpreadTable, y: SpreadTable, ids: Sequence[str | None],
        asked: str | None, runtime: Runtime,
    ) -> "Matcher":  # fmt: skip
        assert links.table is not None
        keys: list[str | None] = [None, None]
        kind, types = "rows_from_0", []
        if (columns := links.columns) is not None:
            kind, *others = possible_numberings(columns, asked, list(map(bool, ids)))
            if others:
                kind = _numbering(links.table, columns, (x, y), ids, runtime)
            ids = ids if kind == "id" or not (asked or columns.numbering) else [None, None]
            keys = [own or (INDEX if kind.startswith("index") else None) for own in ids]
            types = [links.table.meta[name].dtype for name in columns.ids]
            types += [own.meta[name].dtype for own, name in zip((x, y), keys, strict=True) if name]
        if links.unordered and (None in keys or INDEX in keys):
            raise ValueError(
                "links name rows by their numbers, but Dask promises no order after a merge or a "
                "shuffle. Link by a column of ids, or call persist() on the tables before linking."
            )
        whole = all(dtype.kind == "i" for dtype in types)
        return cls(dict(zip("XY", keys, strict=True)), kind, columns, whole)

    @property
    def ends(self) -> tuple[str, ...]:
        """The links' columns that may hold an id of Y."""
        return ("y",) if self.columns is None else self.columns.ids

    def _alike(self, ids: np.ndarray) -> Any:
        return ids if self.whole else pd.array(as_texts(ids), "string")

    def of_table(self, table: str, frame: Frame) -> Any:
        column = self.keys[table]
        ids = as_ids("id", frame.index if column is None else frame[column], table, len(frame))
        ids = ids + 1 if self.numbering.endswith("_1") and column in (None, INDEX) else ids
        with numbering(lambda _: frame.index):
            require_keys(ids, table)
        return self._alike(ids)

    def of_links(self, end: str, links: Frame) -> Any:
        with numbering(lambda _: links.index):
            require_ids(links[end])
        codes, distinct = pd.factorize(links[end])
        return self._alike(as_ids("links", distinct, "links", len(distinct)))[codes]

    def within(
        self, links: Frame, x: Frame, y: Frame, sources: Sequence[str | None]
    ) -> tuple[LinkInput, Any]:
        """A part's links that join its own rows, and their lines in the whole."""
        links = links[~links.index.duplicated()].sort_index()
        if self.columns is None:
            rows = tuple(
                places(links[k].to_numpy(), own.index.to_numpy()) for k, own in (("y", y), ("x", x))
            )
            odds = np.where(rows[1] < len(x), np.exp(links["weight"].to_numpy()), 0)
            rows = rows[0], rows[1] % len(x)
            matrix = sparse.coo_array((odds, rows), (len(y), len(x)))
            return LinkInput(matrix, None, None, (), None), links.index
        left, right = (pd.Index(self.of_links(end, links)) for end in self.ends)
        in_x, in_y = self.of_table("X", x), self.of_table("Y", y)
        links = links[left.isin(in_x) & right.isin(in_y) | right.isin(in_x) & left.isin(in_y)]
        if not len(links):
            raise ValueError(
                "links has no pair within the blocks of one part of the tables; check blocks, or "
                "leave out the rows that have no link"
            )
        names = tuple(name and own[name] for own, name in zip((x, y), sources, strict=True))
        keys: dict[str, Any] = {self.numbering: (np.asarray(in_x), np.asarray(in_y))}
        return LinkInput(links, self.columns, self.numbering, (), names, keys), links.index


def _hashed(ids: Any, count: int) -> Ints:
    return (pd.util.hash_array(np.asarray(ids), categorize=False) % count).astype(np.intp)


def _table_ids(
    matcher: Matcher, table: str, count: int, part: tuple[Frame, Ints], _: Runtime
) -> tuple[Frame, Ints]:
    frame, to = part
    ids = matcher.of_table(table, frame)
    return pd.DataFrame({"id": ids, "to": to}, frame.index), _hashed(ids, count)


def _link_ends(
    matcher: Matcher, end: str, count: int, links: Frame, _: Runtime
) -> tuple[Frame, Ints]:
    return links, _hashed(matcher.of_links(end, links), count)


def _meet(
    matcher: Matcher, frames: tuple[Frame, ...], _: Runtime
) -> tuple[tuple[Frame, Ints], tuple[int, int, list[Any]]]:
    """With the links that found a row of Y, the ids that found no row, and one of those."""
    x, y, *copies = frames
    for table, frame in (("X", x), ("Y", y)):
        with numbering(lambda _, frame=frame: frame.index):  # type: ignore[misc]
            require_keys(frame["id"].to_numpy(), table)
    found, bound, unknown = [], [], []
    for end, links in zip(matcher.ends, copies, strict=True):
        ids = matcher.of_links(end, links)
        rows = pd.Index(y["id"]).get_indexer(ids)
        unknown += ids[(rows < 0) & ~pd.Index(ids).isin(x["id"])].tolist()
        found.append(links[rows >= 0])
        bound.append(y["to"].to_numpy()[rows[rows >= 0]])
    routed = pd.concat(found), np.concatenate(bound)
    return routed, (len(routed[1]), len(unknown), unknown[:1])


def route_links(
    links: SpreadTable, matcher: Matcher, x: Source, y: Source, rows: int, runtime: Runtime
) -> Source:
    """`x` and `y` are bound for their parts, and have this many rows together."""
    runtime.stage("finding the links' rows")
    ends = matcher.ends
    count = -(-(rows + len(ends) * len(links)) // _IDS_AT_ONCE)
    meta = pd.DataFrame({"id": matcher._alike(np.empty(0, int)), "to": np.empty(0, int)})
    sources = [
        Source(
            own.routed.viewed(partial(_table_ids, matcher, name, count)), meta, _BYTES_AN_ID * rows
        )
        for name, own in (("X", x), ("Y", y))
    ]
    sources += [
        Source(links.rows.viewed(partial(_link_ends, matcher, end, count)), links.meta, links.size)
        for end in ends
    ]
    met = shuffle(links.engine, sources, count, runtime)
    routed, sums = met.step(partial(_meet, matcher), runtime)
    found, unknown, examples = sums
    if not found or unknown >= len(links):
        raise ValueError(
            f"links joins no row of X to a row of Y: neither has its id {listing(examples[:1])}. "
            "Name the columns of ids with id= (--id), and spell the ids alike."
        )
    if unknown:
        warn(
            f"links: {unknown:,} ids, such as {listing(examples[:1])}, are in neither table, and "
            "their pairs are left out.",
            DataWarning,
        )
    return Source(routed, links.meta, links.size)
