"""Which rows go to which part: as in memory, so that both give the same answer."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._errors import MemoryLimitError
from .._inputs.blocks import as_labels
from .._parts.parts import Parts
from .._parts.plan import buckets_of, count_rows, part_rows, plan_parts
from .._parts.subtable import places
from .._runtime import Runtime
from .._types import Ints
from .links import Matcher, route_links
from .request import Request
from .shuffle import Source, shuffle
from .tables import Frame, SpreadTable, numbering

# What `fit` needs at its peak, for each row of a part and for each cell of its tables.
_BYTES_A_ROW, _BYTES_A_CELL = 1000, 48
_PARTS_A_SLICE = 4  # a plain GLM needs less room for a row


@dataclass(frozen=True)
class _Buckets:
    table: str
    blocks: str | None  # the column of labels

    def __call__(self, frame: Frame) -> Ints:
        if self.blocks is None:
            return buckets_of(frame.index.to_numpy())
        with numbering(lambda _: frame.index):
            return buckets_of(as_labels(frame[self.blocks], len(frame), self.table))


def _counts(buckets: _Buckets, frame: Frame, _: Runtime) -> Ints:
    return count_rows(buckets(frame))


def _routed(
    buckets: _Buckets, plan: Ints, known: Ints | None, frame: Frame, _: Runtime
) -> tuple[Frame, Ints]:
    """Without blocks, a row of Y follows its `known` partner."""
    own = buckets(frame)
    if known is not None:
        rows = places(known[:, 0], frame.index.to_numpy())
        own[rows[rows < len(own)]] = buckets_of(known[rows < len(own), 1])
    return frame, plan[own]


def _labels_in(buckets: _Buckets, bucket: int, frame: Frame, _: Runtime) -> list[Any]:
    return frame[buckets.blocks][buckets(frame) == bucket].mode().iloc[:1].tolist()


def _require_room(
    table: SpreadTable, buckets: _Buckets, counts: Ints, plan: Ints, columns: int, runtime: Runtime
) -> None:
    rows = int(np.bincount(plan, counts).max())
    needed, limit = rows * (_BYTES_A_ROW + _BYTES_A_CELL * columns), table.engine.memory()
    if needed <= limit or rows <= 2 * part_rows(columns) or buckets.blocks is None:
        return
    labels = table.rows.total(partial(_labels_in, buckets, int(counts.argmax())), runtime)
    raise MemoryLimitError(
        f"the blocks are too large for a worker: {max(labels, key=labels.count)!r} has about "
        f"{counts.max():,} rows, so one part has {rows:,} and needs about {needed / 1e9:,.1f} GB, "
        f"past the worker's limit of {limit / 1e9:,.1f} GB. Use finer blocks, or give the workers "
        "more memory."
    )


def _twice(frames: tuple[Frame], _: Runtime) -> tuple[Frame, Frame]:
    return frames[0], frames[0]


def by_blocks(
    request: Request, columns: int, runtime: Runtime
) -> tuple[Parts[tuple[Frame, ...]], Matcher | None]:
    """Each part's rows of X, of Y and of any links. The model has this many columns in all."""
    runtime.stage("counting the blocks")
    tables = [request.x] if request.keywords.roles.one_table else [request.x, request.y]
    buckets = list(map(_Buckets, "XY", request.keywords.columns("blocks")))
    counts = [
        t.rows.total(partial(_counts, b), runtime) for t, b in zip(tables, buckets, strict=False)
    ]
    plan = plan_parts(counts[0], counts[-1], columns)
    if not np.minimum(counts[0], counts[-1]).any():
        raise ValueError("blocks: no label is in both tables; spell the labels alike")
    known = request.keywords.known if buckets[1].blocks is None else None
    if (
        known is not None
        and request.keywords.roles.one_table
        and (known[:, 0] != known[:, 1]).any()
    ):
        raise ValueError("on Dask, known pairs across rows need blocks, or X and Y as two tables")
    sources = []
    for table, own, count, follows in zip(tables, buckets, counts, (None, known), strict=False):
        _require_room(table, own, count, plan, columns, runtime)
        routed = table.rows.viewed(partial(_routed, own, plan.astype(np.int32), follows))
        sources.append(Source(routed, table.meta, table.size))
    matcher = None
    if request.links is not None and request.links.table is not None:
        x, y = request.x, request.y
        ids, asked = request.keywords.columns("id"), request.keywords.values["link_ids"]
        matcher = Matcher.of(request.links, x, y, ids, asked, runtime)
        sources.append(
            route_links(
                request.links.table, matcher, sources[0], sources[1], len(x) + len(y), runtime
            )
        )
    runtime.stage("bringing the blocks together")
    parts = shuffle(request.x.engine, sources, int(plan.max()) + 1, runtime)
    return parts.viewed(_twice) if len(sources) == 1 else parts, matcher


def by_position(request: Request, columns: int, runtime: Runtime) -> Parts[tuple[Frame, ...]]:
    """Runs of rows, of tables of one length. Nothing is shuffled."""
    n = len(request.x)
    count = -(-n // (_PARTS_A_SLICE * part_rows(columns)))
    starts = np.arange(count + 1) * n // count
    x = request.x.recut(starts, runtime)
    return x.rows.beside(
        (x if request.keywords.roles.one_table else request.y.recut(starts, runtime)).rows
    )
