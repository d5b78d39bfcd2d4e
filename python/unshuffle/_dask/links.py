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

from .._inputs.frames import is_dask_frame
from .._inputs.keys import as_ids, require_keys
from .._inputs.links.resolve import pairs_of_matrix
from .._inputs.links.sides import require_ids
from .._inputs.links.table import SOURCE, Roles, as_links_frame
from .._parts.subtable import places
from .._runtime import Runtime
from .._types import Ints
from .._warnings import DataWarning, listing, warn
from .engine import DaskEngine
from .parquet import ParquetTable, is_parquet
from .shuffle import Source, shuffle
from .tables import Frame, SpreadTable, as_dask, numbering

_IDS_AT_ONCE = 1 << 19
_BYTES_AN_ID = 32


@dataclass(frozen=True)
class LinkTable:
    given: Any  # a Dask frame or a sparse matrix
    roles: Roles | None  # None for a matrix
    table: SpreadTable | None = None
    source = SOURCE

    @classmethod
    def opened(cls, links: Any) -> "LinkTable | None":
        if links is None or sparse.issparse(links):
            return None if links is None else cls(links, None)
        if isinstance(links, str | os.PathLike):
            links = _file(Path(links))
        frame = as_dask("links", links if is_dask_frame(links) else as_links_frame(links))
        frame = frame.rename(columns=str)
        roles = Roles.of(list(frame.columns))
        return cls(frame[[*roles.ids, *roles.sources, roles.score]], roles)

    @property
    def id_names(self) -> set[str]:
        pairs = [] if self.roles is None else self.roles.key_names()
        return {name for pair in pairs for name in pair}

    def read(self, engine: DaskEngine, shape: tuple[int, int], runtime: Runtime) -> "LinkTable":
        runtime.stage("reading the links")
        frame = self.given
        if self.roles is None:
            y_rows, x_rows, weights = pairs_of_matrix(self.given, shape)
            frame = as_dask("links", pd.DataFrame({"x": x_rows, "y": y_rows, "weight": weights}))
        if not len(table := SpreadTable.read(engine, "links", frame, runtime)):
            as_links_frame(table.meta)  # which says what to do
        return replace(self, given=None, table=table)

    def head(self, runtime: Runtime) -> Any:
        assert self.table is not None
        return sparse.coo_array((1, 1)) if self.roles is None else self.table.head(runtime)


def _file(path: Path) -> Any:
    if is_parquet(path):
        return ParquetTable(path).without_index()
    from .._files.dialect import Dialect
    from .._files.links import read_links

    return read_links(path, Dialect())[0]


@dataclass(frozen=True)
class Matcher:
    """Reads ids alike everywhere: as whole numbers if all are, and else as text."""

    columns: dict[str, str | None]  # of X's ids and of Y's; None for the rows' numbers
    ends: tuple[str, str]  # the links' columns of ids
    whole: bool
    matrix: bool

    @classmethod
    def of(
        cls, links: LinkTable, x: SpreadTable, y: SpreadTable, ids: Sequence[str | None]
    ) -> "Matcher":
        assert links.table is not None
        ends, ids = (("x", "y"), [None, None]) if links.roles is None else (links.roles.ids, ids)
        types = [links.table.meta[name].dtype for name in ends]
        types += [own.meta[name].dtype for own, name in zip((x, y), ids, strict=True) if name]
        whole = all(dtype.kind == "i" for dtype in types)
        return cls(dict(zip("XY", ids, strict=True)), ends, whole, links.roles is None)

    def _alike(self, ids: np.ndarray) -> Any:
        return ids if self.whole else pd.array(ids.astype(str), "string")

    def of_table(self, table: str, frame: Frame) -> Any:
        column = self.columns[table]
        ids = as_ids("id", frame.index if column is None else frame[column], table, len(frame))
        with numbering(lambda _: frame.index):
            require_keys(ids, table)
        return self._alike(ids)

    def of_links(self, end: str, links: Frame) -> Any:
        with numbering(lambda _: links.index):
            require_ids(links[end])
        codes, distinct = pd.factorize(links[end])
        return self._alike(as_ids("links", distinct, "links", len(distinct)))[codes]

    def within(self, links: Frame, x: Frame, y: Frame) -> tuple[Frame, dict[str, Any]]:
        """A part's links that join its own rows, and the keywords that give them."""
        links = links[~links.index.duplicated()].sort_index()
        if self.matrix:
            rows = tuple(
                places(links[k].to_numpy(), own.index.to_numpy()) for k, own in (("y", y), ("x", x))
            )
            odds = np.where(rows[1] < len(x), np.exp(links["weight"].to_numpy()), 0)
            rows = rows[0], rows[1] % len(x)
            return links, {"links": sparse.coo_array((odds, rows), (len(y), len(x)))}
        left, right = (pd.Index(self.of_links(end, links)) for end in self.ends)
        in_x, in_y = self.of_table("X", x), self.of_table("Y", y)
        links = links[left.isin(in_x) & right.isin(in_y) | right.isin(in_x) & left.isin(in_y)]
        if not len(links):
            raise ValueError(
                "links has no pair within the blocks of one part of the tables; check blocks, or "
                "leave out the rows that have no link"
            )
        ids = tuple(
            own.index if name is None else own[name]
            for own, name in zip((x, y), self.columns.values(), strict=True)
        )
        return links, {"links": links} | ({} if all(self.columns.values()) else {"id": ids})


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
    matcher: Matcher, ends: tuple[str, ...], frames: tuple[Frame, ...], _: Runtime
) -> tuple[tuple[Frame, Ints], tuple[int, int, list[Any]]]:
    """With the links that found a row of Y, the ids that found no row, and one of those."""
    x, y, *copies = frames
    for table, frame in (("X", x), ("Y", y)):
        with numbering(lambda _, frame=frame: frame.index):  # type: ignore[misc]
            require_keys(frame["id"].to_numpy(), table)
    found, bound, unknown = [], [], []
    for end, links in zip(ends, copies, strict=True):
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
    ends = matcher.ends[matcher.matrix :]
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
    routed, sums = met.step(partial(_meet, matcher, ends), runtime)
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
