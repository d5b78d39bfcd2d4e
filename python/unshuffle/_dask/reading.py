"""Computes the caller's frames, once and together, since Dask promises no order of their rows."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from .._inputs.arguments import HIDDEN, used_columns
from .._inputs.arrays import as_table
from .._inputs.frames import as_frame, column_names, index_of, is_dask_frame
from .._inputs.row_order import MOST_CHECKED, checksums, is_reordered
from .._runtime import Runtime
from .._types import Table
from .engine import DaskEngine, lazy_frame
from .lineage import are_akin, stringified
from .tables import Frame, SpreadTable

INDEX = f"{HIDDEN}index"  # as a column
_LOCAL_ROWS = 1 << 18  # in each partition of a table that came from the caller's memory


def with_names(name: str, table: Table) -> Table:
    """An array becomes a frame, with the column names that it has in memory."""
    if column_names(name, table) is not None:
        return table
    if dask.is_dask_collection(table):
        table = table if table.ndim == 2 else table[:, None]
        return dd.from_dask_array(table, [f"{name.lower()}{k}" for k in range(table.shape[1])])
    return pd.DataFrame(as_table(name, table)).add_prefix(name.lower())


def as_dask(name: str, table: Table, columns: Collection[str] | None = None) -> Any:
    """A frame or a series as a Dask frame. One in memory brings only the `columns`, if any."""
    names = column_names(name, table) or []
    if is_dask_frame(table):
        return table if table.ndim == 2 else table.to_frame(*names)
    frame = as_frame(name, table, None if columns is None else [n for n in names if n in columns])
    frame = frame if index_of(table) is None else frame.set_axis(table.index)
    starts = range(0, max(len(frame), 1), _LOCAL_ROWS)
    return lazy_frame([frame.iloc[start : start + _LOCAL_ROWS] for start in starts], frame.iloc[:0])


def _by_position(
    columns: list[str] | None, whole: bool, parsers: dict[str, Any], partition: Frame, _: Runtime
) -> Frame:
    """If it is to stay `whole`, the other columns come along as they are."""
    if columns is None:
        frame = as_frame("the table", partition)
    else:
        frame = used_columns("the table", partition, [name for name in columns if name != INDEX])
        frame = frame.assign(**{INDEX: partition.index.to_flat_index()} if INDEX in columns else {})
    if whole:
        frame = as_frame("the table", partition).assign(**dict(frame.items()))
    return frame.assign(**{name: parse(frame[name]) for name, parse in parsers.items()})


def _several(*partitions: Frame) -> tuple[Frame, ...]:
    return partitions


def _one_of(k: int, partitions: tuple[Frame, ...], _: Runtime) -> Frame:
    return partitions[k]


def _kept(item: Any, _: Runtime) -> tuple[Any, None]:
    return item, None


def read_together(
    engine: DaskEngine,
    frames: Mapping[str, tuple[Any, list[str] | None]],
    runtime: Runtime,
    whole: Collection[str] = (),
) -> dict[str, SpreadTable]:
    """Of each Dask frame, some columns or all. Those with a source in common share one pass."""
    groups: list[dict[str, Any]] = []
    for name, (frame, columns) in frames.items():
        if columns is not None and name not in whole:
            frame = frame[[own for own in frame if str(own) in columns] or list(frame.columns[:1])]
        kin = (own for own in groups if any(are_akin(frame, other) for other in own.values()))
        if (group := next(kin, None)) is None:
            groups.append(group := {})
        group[name] = frame
    tables = {}
    for group in groups:
        runtime.stage(f"reading {next(iter(group))}")
        if len(group) == 1:
            sources = [engine.partitions(*group.values())]
        else:
            joint = dd.map_partitions(
                _several, *group.values(), meta=pd.Series(), align_dataframes=False,
                enforce_metadata=False, transform_divisions=False,
            )  # fmt: skip
            stored = engine.partitions(joint).step(_kept, runtime)[0]
            sources = [stored.viewed(partial(_one_of, k)) for k in range(len(group))]
        for (name, frame), source in zip(group.items(), sources, strict=True):
            columns = frames[name][1]
            parsers = {n: own for n, own in stringified(frame).items() if n in (columns or ())}
            tidy = partial(_by_position, columns, name in whole, parsers)
            meta = tidy(frame._meta, runtime)
            tables[name] = SpreadTable.of(engine, source.viewed(tidy), meta, runtime)
    return tables


def _checksums(table: SpreadTable, names: list[str], runtime: Runtime) -> dict[str, list[int]]:
    sums = table.rows.total(partial(_of_partition, names), runtime)
    return dict(zip(names, sums.tolist(), strict=True))


def _of_partition(names: list[str], frame: Frame, _: Runtime) -> np.ndarray:
    return checksums(names, frame)


@dataclass(frozen=True)
class Origin:
    """What shows whether a frame has its rows in the order in which the fit met them."""

    token: str
    checksums: dict[str, list[int]]
    whole: SpreadTable | None  # all its columns, if it could not be computed again

    @classmethod
    def of(
        cls, frame: Any, used: SpreadTable, whole: SpreadTable | None, runtime: Runtime
    ) -> "Origin":
        own = {str(name): str(name) for name in frame.columns}
        names = [name for name in used.meta if name in own][:MOST_CHECKED]
        whole = whole and whole.columns(own, runtime)
        return cls(frame._name, _checksums(used, names, runtime), whole)

    def is_reordered(self, table: SpreadTable, runtime: Runtime) -> bool | None:
        """None if it has no column with the values that the fit read."""
        names = [name for name in self.checksums if name in table.meta]
        return is_reordered(_checksums(table, names, runtime), self.checksums)
