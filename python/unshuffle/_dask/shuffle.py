"""Sends each row to the part that it is bound for, by Dask's own shuffle.

What Dask moves is parcels, each with one partition's rows for a few parts. So several tables share
one shuffle, and a column's type may differ between partitions, as categories do.
"""

import pickle
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import dask.dataframe as dd
import numpy as np
import pandas as pd

from .._inputs.arguments import HIDDEN
from .._inputs.blocks import Groups
from .._parts.parts import Parts
from .._runtime import Runtime
from .._types import Ints
from .engine import DaskEngine
from .packing import packed
from .tables import Frame, plain, stacked

_TO = f"{HIDDEN}to"
# Short parts travel in groups, to keep parcels few, but there are enough groups to share out.
_GROUP_BYTES, _FEWEST_GROUPS = 1 << 26, 32


class Source(NamedTuple):
    routed: Parts[tuple[Frame, Ints]]  # rows, and the part that each is bound for
    meta: Frame
    size: int  # in bytes


def _split(frame: Frame, labels: Ints, count: int) -> list[Frame]:
    members, starts = Groups.of(labels, count)
    frame = frame.take(members)
    return [frame.iloc[starts[k] : starts[k + 1]] for k in range(count)]


def _parcels_of(rows: list[tuple[int, int, int, bytes]]) -> Frame:
    types = {"group": np.int64, "source": np.int64, "partition": np.int64, "parcel": object}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def _in_parcels(source: int, width: int, part: tuple[tuple[Frame, Ints], int], _: Runtime) -> Frame:
    (frame, to), partition = part
    groups, labels = np.unique(to // width, return_inverse=True)
    pieces = _split(plain(frame).assign(**{_TO: to.astype(np.int32)}), labels, len(groups))
    return _parcels_of(
        [(k, source, partition, packed(own)) for k, own in zip(groups, pieces, strict=True)]
    )


def _unpacked(
    metas: list[Frame], width: int, parcels: Frame, _: Runtime
) -> tuple[list[tuple[Frame, ...]], None]:
    """For each part of a group, its rows of each source."""
    parcels, tables = parcels.sort_values("partition"), []
    for source, meta in enumerate(metas):
        own = parcels["parcel"][parcels["source"].to_numpy() == source]
        frame = stacked(list(map(pickle.loads, own)), meta.assign(**{_TO: np.empty(0, int)}))
        labels = frame.pop(_TO).to_numpy() % width
        tables.append([frame] if width == 1 else _split(frame, labels, width))
    return list(zip(*tables, strict=True)), None


def _picked(part: tuple[list[tuple[Frame, ...]], int], _: Runtime) -> tuple[Frame, ...]:
    group, k = part
    return tuple(frame if len(group) == 1 else frame.copy() for frame in group[k])


def shuffle(
    engine: DaskEngine, sources: Sequence[Source], count: int, runtime: Runtime
) -> Parts[tuple[Frame, ...]]:
    """Each of `count` parts' rows of each source, in their first order and with their index."""
    room = _GROUP_BYTES * count // max(sum(source.size for source in sources), 1)
    width = max(min(room, count // _FEWEST_GROUPS), 1)
    groups, frames = -(-count // width), []
    for k, source in enumerate(sources):
        numbered = source.routed.beside(engine.given(range(len(source.routed))))
        frames.append(
            engine.frame(numbered.viewed(partial(_in_parcels, k, width)), _parcels_of([]))
        )
    unpack = partial(_unpacked, [plain(source.meta) for source in sources], width)
    parcels = dd.concat(frames).set_index(
        "group", divisions=list(range(groups + 1)), shuffle_method=engine.shuffle_method
    )
    arrived = engine.partitions(parcels).step(unpack, runtime)[0]
    arrived = replace(arrived, stores=[arrived.stores[k // width] for k in range(count)])
    return arrived.beside(engine.given([k % width for k in range(count)])).viewed(_picked)
