"""The two tables side by side in their restored order, as a Dask frame."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from dask.dataframe.utils import has_known_categories

from .._inputs.row_order import is_unordered
from .._parts.parts import Parts
from .._results import tidy
from .._runtime import Runtime, running
from .._types import Ints, Table
from .engine import DaskEngine
from .reading import Origin, as_dask, read_together, with_names
from .shuffle import Source, shuffle
from .tables import Frame, SpreadTable

_LINKS = ("y_row", "x_row", "probability")


def _to_x(starts: Ints, pairs: Frame, _: Runtime) -> tuple[Frame, Ints]:
    pairs = pairs.loc[pairs["x_row"] >= 0, ["y_row", "x_row"]]
    return pairs, starts.searchsorted(pairs["x_row"].to_numpy(), "right") - 1


def _to_y(starts: Ints, part: tuple[Frame, tuple[Frame]], _: Runtime) -> tuple[Frame, Ints]:
    x, (pairs,) = part
    rows = pairs["x_row"].to_numpy() - x.index[0]
    return x.take(rows), starts.searchsorted(pairs["y_row"].to_numpy(), "right") - 1


def _paired(pairs: Frame, _: Runtime) -> int:
    return int((pairs["x_row"] >= 0).sum())


def _spare(part: tuple[Frame, tuple[Frame]], _: Runtime) -> int:
    x, (pairs,) = part
    return len(x) - pairs["x_row"].nunique()


def _as_given(frame: Frame, meta: Frame) -> Frame:
    """Categories may have travelled as plain values."""
    names = meta.select_dtypes("category")
    return frame.astype(
        {n: meta[n].dtype if has_known_categories(meta[n]) else "category" for n in names}
    )


@dataclass(frozen=True)
class _Joiner:
    links: Frame  # these three have no rows
    x: Frame
    y: Frame
    x_gaps: bool
    y_gaps: bool

    def __call__(self, links: Frame, x: Frame, y: Frame) -> Frame:
        x = tidy.reordered(x, links["x_row"].to_numpy(), self.x_gaps)
        y = tidy.reordered(y, links["y_row"].to_numpy(), self.y_gaps)
        return tidy.side_by_side(links.reset_index(drop=True), x, y)

    def partners(self, part: tuple[tuple[Frame, Frame], tuple[Frame]], _: Runtime) -> Frame:
        (pairs, y), (x,) = part
        x = x[~x.index.duplicated()]  # a row comes once for each of its partners
        return self(pairs[self.links.columns], _as_given(x, self.x), _as_given(y, self.y))

    def strays(self, part: tuple[Frame, tuple[Frame]], _: Runtime) -> Frame:
        x, (pairs,) = part
        rows = np.setdiff1d(x.index, pairs["x_row"])
        links = pd.DataFrame({"y_row": -1, "x_row": rows}).reindex(columns=self.links.columns)
        return self(links, x, self.y)


def _tables(
    given: dict[str, Table], origins: dict[str, Origin], engine: DaskEngine, runtime: Runtime
) -> dict[str, SpreadTable]:
    """In the fit's order. If one table was fitted, both are checked against it."""
    frames = {name: as_dask(name, with_names(name, table)) for name, table in given.items()}
    kept = {origin.token: origin.whole for origin in origins.values() if origin.whole}
    fresh = {name: (frame, None) for name, frame in frames.items() if frame._name not in kept}
    tables = read_together(engine, fresh, runtime)
    for name, table in tables.items():
        origin = origins.get(name, origins["X"])
        reordered = origin.is_reordered(table, runtime) if len(table) else False
        if reordered or (reordered is None and (origin.whole or is_unordered(frames[name]))):
            raise ValueError(
                f"{name}'s rows {'are not' if reordered else 'may not be'} in the order that they "
                "had in the fit: Dask promises none after a merge or a shuffle. Pass the very "
                "frame that was fitted, or call persist() on it before fit."
            )
    return {
        name: tables[name] if name in fresh else kept[own._name] for name, own in frames.items()
    }


def rejoin(
    pairs: SpreadTable,
    x_rows: int,
    origins: dict[str, Origin],
    X: Table,
    Y: Table,
    moving: tuple[str, ...],
) -> Any:
    """The pairs go to X's partitions, and fetch its rows to their own."""
    engine = pairs.engine
    with running("rejoin", None, None) as runtime:
        tables = _tables({"X": X} | ({} if Y is None else {"Y": Y}), origins, engine, runtime)
        if Y is None:
            halves = tidy.parted(tables["X"].meta, moving)
            tables = {
                name: tables["X"].columns({own: own for own in half}, runtime)
                for name, half in zip("XY", halves, strict=True)
            }
        for (name, table), rows in zip(tables.items(), (x_rows, len(pairs)), strict=True):
            if len(table) != rows:
                raise ValueError(f"{name} has {len(table):,} rows, but the fit had {rows:,}")
        x, y = tables["X"], tables["Y"].recut(pairs.starts, runtime)
        links, paired = pairs.meta.filter(_LINKS), pairs.stored.total(_paired, runtime)
        sent = Source(pairs.stored.viewed(partial(_to_x, x.starts)), links.iloc[:, :2], pairs.size)
        asked = x.rows.beside(shuffle(engine, [sent], len(x.stored), runtime))
        sent = Source(asked.viewed(partial(_to_y, pairs.starts)), x.meta, x.size)
        fetched = shuffle(engine, [sent], len(pairs.stored), runtime)

        join = _Joiner(links, x.meta, y.meta, paired < len(y), asked.total(_spare, runtime) > 0)
        meta = join(links, x.meta, y.meta)
        views: list[Parts[Frame]] = [
            pairs.rows.beside(y.rows).beside(fetched).viewed(join.partners)
        ]
        views += [asked.viewed(join.strays)] if join.y_gaps else []
        first, *rest = (SpreadTable.of(engine, view, meta, runtime) for view in views)
    return (first.followed_by(rest[0]) if rest else first).frame()
