"""A table in partitions, whose rows are numbered by their position in the whole."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._errors import RowError
from .._parts.parts import Parts
from .._runtime import Runtime
from .._types import Ints
from .boxes import Box
from .engine import DaskEngine, lazy_frame

Frame: TypeAlias = Any  # of pandas

HEAD_ROWS = 256


@contextmanager
def numbering(rows_of: Callable[[str], Any]) -> Iterator[None]:
    """Gives an error its row's number in the whole table. `rows_of` takes the error's table."""
    try:
        yield
    except RowError as error:
        raise error.at(rows_of(error.table)[error.row]) from None


def stacked(frames: list[Frame], meta: Frame) -> Frame:
    """Empty ones have no say in the types."""
    frames = [frame for frame in frames if len(frame)]
    return pd.concat(frames) if frames else meta


@dataclass(frozen=True)
class Head:
    """The first rows. Those of two partitions add up."""

    frame: Frame

    @classmethod
    def of(cls, frame: Frame, _: Runtime) -> "Head":
        return cls(plain(frame.iloc[:HEAD_ROWS]).copy())

    def __add__(self, other: "Head") -> "Head":
        return Head(stacked([self.frame, other.frame], self.frame).iloc[:HEAD_ROWS])


def plain(frame: Frame) -> Frame:
    """Without long lists of categories, which would go along with every few rows."""
    for name, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype) and len(dtype.categories) > HEAD_ROWS:
            own = object if frame[name].hasnans else dtype.categories.dtype
            frame = frame.astype({name: own})
    return frame


def _measured(frame: Frame, _: Runtime) -> tuple[Frame, tuple[list[int], int]]:
    return frame, ([len(frame)], int(frame.memory_usage(index=False).sum()))


def _numbered(part: tuple[Frame, int], _: Runtime) -> Frame:
    frame, start = part
    return frame.set_axis(pd.RangeIndex(start, start + len(frame)))


def _sliced(values: tuple[Any, ...], _: Runtime) -> Frame:
    slices, *frames = values
    return pd.concat([frame.iloc[rows] for frame, rows in zip(frames, slices, strict=True)])


def _joined(part: tuple[Frame, Frame], _: Runtime) -> Frame:
    return pd.concat(part, axis=1)


def _chosen(names: dict[str, str], frame: Frame, _: Runtime) -> Frame:
    return frame[list(names)].rename(columns=names)


@dataclass(frozen=True)
class SpreadTable:
    engine: DaskEngine
    stored: Parts[Frame]  # none of them is empty
    starts: Ints  # each partition's first row, and then the number of rows
    meta: Frame  # the columns, with no rows
    size: int  # in bytes

    @classmethod
    def of(
        cls, engine: DaskEngine, frames: Parts[Frame], meta: Frame, runtime: Runtime
    ) -> "SpreadTable":
        stored, sums = frames.step(_measured, runtime)
        lengths, size = sums
        stores = [store for store, rows in zip(stored.stores, lengths, strict=True) if rows]
        starts = np.unique(np.cumsum([0, *lengths]))
        return cls(engine, replace(stored, stores=stores), starts, meta, size)

    def __len__(self) -> int:
        return int(self.starts[-1])

    @property
    def rows(self) -> Parts[Frame]:
        """Indexed by the rows' numbers."""
        return self.stored.beside(self.engine.given(self.starts[:-1].tolist())).viewed(_numbered)

    def head(self, runtime: Runtime) -> Frame:
        first = replace(self.rows, stores=self.rows.stores[: (self.starts < HEAD_ROWS).sum()])
        return first.total(Head.of, runtime).frame

    def frame(self) -> Any:
        if not len(self):
            return lazy_frame([self.meta], self.meta)
        divisions = [*self.starts[:-1].tolist(), len(self) - 1]
        return self.engine.frame(self.rows, self.meta, divisions)

    def recut(self, starts: Ints, runtime: Runtime) -> "SpreadTable":
        """The same rows in other partitions."""
        if np.array_equal(starts, self.starts):
            return self
        stores = []
        for low, high in pairwise(starts):
            held = range(self.starts.searchsorted(low, "right") - 1, self.starts.searchsorted(high))
            slices = [slice(max(low - self.starts[k], 0), high - self.starts[k]) for k in held]
            stores.append((Box(slices), *(self.stored.stores[k][0] for k in held)))
        return self.of(self.engine, Parts(self.engine, stores, _sliced), self.meta, runtime)

    def followed_by(self, other: "SpreadTable") -> "SpreadTable":
        stored = replace(self.stored, stores=[*self.stored.stores, *other.stored.stores])
        starts = np.r_[self.starts, len(self) + other.starts[1:]]
        return replace(self, stored=stored, starts=starts, size=self.size + other.size)

    def columns(self, names: dict[str, str], runtime: Runtime) -> "SpreadTable":
        """Some of them, renamed."""
        choose = partial(_chosen, names)
        return self.of(self.engine, self.stored.viewed(choose), choose(self.meta, runtime), runtime)

    def beside(self, other: "SpreadTable", runtime: Runtime) -> "SpreadTable":
        """With the columns of another table of the same length."""
        both = self.rows.beside(other.recut(self.starts, runtime).rows).viewed(_joined)
        return self.of(self.engine, both, _joined((self.meta, other.meta), runtime), runtime)
