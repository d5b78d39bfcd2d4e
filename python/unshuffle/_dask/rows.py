"""The results that have a value for each row, which stay on the workers."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._parts.parts import Parts
from .._parts.subtable import Subtable
from .._results.results import Counts, Result
from .._results.spread import PER_ROW, SpreadResult
from .._runtime import Runtime
from .._types import Ints, Table
from .division import Division
from .reading import Origin
from .rejoin import rejoin
from .shuffle import Source, shuffle
from .tables import Frame, SpreadTable

_BYTES_A_ROW = 64


@dataclass(frozen=True)
class Rows:
    pairs: SpreadTable  # in Y's order
    spare: SpreadTable  # the rows of X with no partner, in order
    x_rows: int
    origins: dict[str, Origin]

    def pairing_table(self) -> Any:
        return self.pairs.frame()

    def column(self, name: str) -> Any:
        return _array(self.pairs, name) if name in self.pairs.meta else None

    def unmatched_x(self) -> Any:
        return _array(self.spare, "x_row")

    def rejoin(self, X: Table, Y: Table, moving: tuple[str, ...]) -> Any:
        return rejoin(self.pairs, self.x_rows, self.origins, X, Y, moving)


def _array(table: SpreadTable, name: str) -> Any:
    return table.frame()[name].to_dask_array(tuple(np.diff(table.starts).tolist()) or (0,))


def _in_whole(
    part: tuple[Subtable, Result], _: Runtime
) -> tuple[tuple[Frame, Frame], tuple[Any, Counts, float, "_Types"]]:
    """With the first part's model and columns, the counts, and the log-likelihood."""
    table, result = part
    pairs, labels = result.pairing_table(), (table.data.kept or table.data).labels
    pairs["y_row"] = table.y_rows
    for name in {"x_row", "next_x_row"}.intersection(pairs):
        pairs[name] = np.where(pairs[name] >= 0, table.x_rows[pairs[name]], -1)
    for name, ids in (("x_id", labels.x_ids), ("y_id", labels.y_ids)):
        if name in pairs and ids is not None:
            pairs[name] = pairs[name].astype("Int64" if ids.dtype.kind == "i" else "string")
    spare = pd.DataFrame({"x_row": table.x_rows[result.unmatched_x]})
    counts = replace(result, _recorded=labels.recorded)._counts
    no_rows: dict[str, Any] = dict.fromkeys(PER_ROW)
    model = None if table.number else replace(result, **no_rows)
    return (pairs, spare), (model, counts, result.loglik, _Types(pairs.iloc[:0]))


@dataclass(frozen=True)
class _Types:
    """Ids are whole numbers only if they are in every part."""

    meta: Frame

    def __add__(self, other: "_Types") -> "_Types":
        unlike = self.meta.columns[self.meta.dtypes != other.meta.dtypes]
        return _Types(self.meta.astype(dict.fromkeys(unlike, "string")))


def _bound(k: int, name: str, starts: Ints, frames: Any, _: Runtime) -> tuple[Frame, Ints]:
    return frames[k], starts.searchsorted(frames[k][name].to_numpy(), "right") - 1


def _sorted(k: int, meta: Frame, frames: tuple[Frame, ...], _: Runtime) -> Frame:
    return frames[k].sort_values(meta.columns[0]).astype(meta.dtypes)


def spread_result(division: Division, results: Parts[Result], runtime: Runtime) -> SpreadResult:
    """`results` are the parts' own, each with the whole table's model."""
    runtime.stage("putting the rows in order")
    found, sums = division.tables.beside(results).step(_in_whole, runtime)
    model, counts, loglik, types = sums
    count, engine = len(division.starts) - 1, division.engine
    metas = types.meta, pd.DataFrame({"x_row": np.empty(0, int)})
    starts = division.starts, np.arange(count) * counts.x_rows // count
    sources = [
        Source(
            found.viewed(partial(_bound, k, meta.columns[0], starts[k])),
            meta,
            _BYTES_A_ROW * counts.y_rows,
        )
        for k, meta in enumerate(metas)
    ]
    arrived = shuffle(engine, sources, count, runtime)
    pairs, spare = (
        SpreadTable.of(engine, arrived.viewed(partial(_sorted, k, meta)), meta, runtime)
        for k, meta in enumerate(metas)
    )
    rows = Rows(pairs, spare, counts.x_rows, division.origins)
    return SpreadResult.of(replace(model, loglik=loglik), counts, rows)
