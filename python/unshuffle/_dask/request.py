"""From the caller's tables and keywords to tables in partitions, which carry all that has rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import dask
import numpy as np
import pandas as pd

from .._inputs.arguments import HIDDEN, Arguments, gather
from .._inputs.frames import index_of, is_dask_frame
from .._inputs.keys import is_labelled
from .._inputs.knowledge import known_pairs
from .._inputs.links.numberings import possible_numberings
from .._inputs.links.resolve import LinkInput
from .._inputs.links.verdicts import names_ids
from .._inputs.roles import PER_ROW, Place, Roles, Schema, is_pair, resolve_roles
from .._inputs.row_order import is_shuffled, is_unordered
from .._inputs.survival import is_cox
from .._runtime import Runtime
from .._types import Ints, Table
from .engine import DaskEngine
from .lineage import are_akin, question_sorting
from .links import LinkTable
from .reading import INDEX, Origin, as_dask, read_together, with_names
from .tables import Frame, SpreadTable

# These may name a column of the other table, whose values then go by position.
_BY_POSITION = ("weights", "known", "mismatch_rate", "match_covariates", "blocks")
_ONLY_IN_MEMORY = {
    "absent": "the model is then of rows of X that no part of Y leads to",
    "gold": "its pairs are sought among all the links at once",
    "reviewed": "the links are calibrated on one part, which would hold few of its pairs",
    "linked_on": "its cells span the parts. Join those columns into one, and name it in blocks",
}
_PERSIST = (
    "Dask may order the rows of a merge or a shuffle differently each time that it computes them, "
    "so {} cannot be put beside {} by position. Make them columns of one frame, or call persist() "
    "and take both from its result."
)


def _has_rows(name: str, value: Any) -> bool:
    if dask.is_dask_collection(value):
        return True
    shape = np.shape(value)
    general = len(shape) == 2 and (name == "known" or shape[0] == 1)
    return bool(shape) and shape[0] > 0 and not general


@dataclass(frozen=True)
class Keywords:
    """What goes with some rows to make `Arguments`. It is small, and goes to the workers."""

    roles: Roles  # in which every value for a row is a column of its table
    values: dict[str, Any]
    known: Ints | None  # any known pairs, as rows of Y and of X

    def arguments(
        self, x: Frame, y: Frame, linking: LinkInput | None = None, **own: Any
    ) -> Arguments:
        return gather(self.roles, {"X": x, "Y": y}, self.values | own, linking)

    def columns(self, argument: str) -> list[str | None]:
        """X's and Y's, of an argument that labels both."""
        return [place and place.column for place in self.roles.named.get(argument, [None] * 2)]


@dataclass(frozen=True)
class Request:
    x: SpreadTable
    y: SpreadTable  # the same, if there is one table
    links: LinkTable | None
    keywords: Keywords
    head: Arguments  # of the first rows
    origins: dict[str, Origin]


class Call:
    """What can be told of a call before any rows are read."""

    def __init__(self, X: Table, Y: Table, keywords: dict[str, Any]) -> None:
        self.keywords, given = dict(keywords), {"X": X} | ({} if Y is None else {"Y": Y})
        self._given = given
        self.tables = {name: with_names(name, table) for name, table in given.items()}
        x, *y = (Schema.of(*own) for own in self.tables.items())
        self.links = LinkTable.opened(keywords.get("links"), keywords.get("id"))
        if keywords.get("on") is not None:
            raise ValueError(
                "on is not for Dask frames. Merge the tables on the key first, with X.merge(Y), "
                "and pass the one table with a formula that names the responses."
            )
        for name, reason in _ONLY_IN_MEMORY.items():
            if keywords.get(name) is not None:
                raise ValueError(f"{name} is only for tables in memory, since {reason}")
        if names_ids(keywords.get("known")):
            raise ValueError("on Dask, known must list row numbers: pairs of (Y row, X row)")
        linker = self.links.columns if self.links else None
        self.roles = resolve_roles(x, next(iter(y), None), keywords, linker)
        self.links = self.links and replace(self.links, columns=self.roles.linker)
        if self.roles.y_covariates:
            raise ValueError(
                f"formula takes {self.roles.y_covariates[0]!r} from Y, which is only for tables in "
                "memory, since the design is learnt before the tables are joined"
            )
        if is_cox(keywords["family"], self.roles.event or keywords.get("event")):
            raise ValueError(
                "a Cox model is fitted only in memory, since each risk set spans the whole table"
            )
        if Y is None and is_pair("blocks", keywords.get("blocks")):
            raise ValueError("one table has one label a row, so blocks must not be a pair")

    def _side(self, table: str) -> str:
        return table if table in self.tables else "X"

    def _loose(self) -> Iterator[tuple[str, str, Any]]:
        """The values for each row that are no columns: the argument, its table and the values."""
        for name in (*PER_ROW, "blocks", "id"):
            value: Any = self.keywords.get(name)
            tables = PER_ROW[name][0] if name in PER_ROW else "XY"
            values = value if is_pair(name, value) else [value] * len(tables)
            for table, own in zip(tables, values, strict=True):
                if (name == "id" or name not in self.roles.named) and _has_rows(name, own):
                    yield name, table, own

    def _frames(self) -> dict[str, tuple[Any, list[str]]]:
        """Each Dask frame to read, with the columns that are needed of it."""
        frames = {}
        for name, table in self.tables.items():
            columns = self.roles.used(name) + ([INDEX] if self._index_counts else [])
            frames[name] = as_dask(name, table, columns), columns
        beside = {"Y": "X"} if self.links is None and self._order_counts else {}
        given = dict(self._given)
        for name, table, values in self._loose():
            beside[key := f"{name} of {table}"] = side = self._side(table)
            given[key] = values
            _refuse_labelled(name, values, frames[side][0])
            if not dask.is_dask_collection(values) and np.ndim(values) == 1:
                values = pd.Series(values.to_numpy() if hasattr(values, "to_numpy") else values)
            frame = as_dask("z", with_names("z", values))
            frames[key] = frame, list(map(str, frame.columns))
        for pair in (pair for pair in beside.items() if pair[0] in frames):
            first, second = (frames[name][0] for name in pair)
            if not are_akin(first, second) and (is_unordered(first) or is_unordered(second)):
                raise ValueError(_PERSIST.format(*pair))
            question_sorting({name: given[name] for name in pair})
        return frames

    @property
    def _index_counts(self) -> bool:
        """Whether links may name the rows by it."""
        linker, asked = self.roles.linker, self.keywords.get("link_ids")
        given: Any = self.keywords.get("id")
        given = given if is_pair("id", given) else self.roles.named.get("id", ())
        ids = [own is not None for own in given]
        kinds = [] if linker is None else possible_numberings(linker, asked, ids)
        return any(kind.startswith("index") for kind in kinds)

    @property
    def _order_counts(self) -> bool:
        rate = self.keywords.get("mismatch_rate")
        return not (isinstance(rate, int | float) and rate == 1)

    def read(self, engine: DaskEngine, runtime: Runtime) -> Request:
        frames, tables, origins = self._frames(), {}, {}
        # All the columns of a shuffled table are kept for `rejoin`: it cannot be computed again.
        whole = {name for name in self.tables if is_shuffled(frames[name][0])}
        found = read_together(engine, frames, runtime, whole)
        for name in self.tables:
            if not len(table := found[name]):
                raise ValueError(f"the tables are empty: {name} has no rows")
            frame, columns = frames[name]
            kept = table if name in whole else None
            tables[name] = table.columns({n: n for n in columns}, runtime) if kept else table
            origins[name] = Origin.of(frame, tables[name], kept, runtime)
        keywords = self._carried(tables, found, runtime)
        x, y, links = tables["X"], tables[self._side("Y")], None
        if np.ndim(pairs := keywords.values.get("known", 0)) == 2:
            shared = keywords.values.get("cardinality") == "many_to_one"
            known = known_pairs(pairs, len(x), np.broadcast_to(-1, len(y)), shared)
            keywords = replace(keywords, known=np.column_stack(known))
        if self.links is not None:
            links = self.links.read(engine, (len(y), len(x)), runtime)
            links = replace(links, unordered=any(is_unordered(frames[name][0]) for name in whole))
        head = keywords.arguments(x.head(runtime), y.head(runtime))
        return Request(x, y, links, keywords, head, origins)

    def _carried(
        self, tables: dict[str, SpreadTable], found: dict[str, SpreadTable], runtime: Runtime
    ) -> Keywords:
        """Puts each value for a row into that row, since rows will not keep their positions."""
        named, values = dict(self.roles.named), self.keywords | {"links": None}

        def attach(name: str, table: str, own: SpreadTable, columns: list[str]) -> list[Any]:
            hidden = {column: f"{HIDDEN}{name} {table}{HIDDEN}{column}" for column in columns}
            if len(own) != (rows := len(tables[side := self._side(table)])):
                raise ValueError(
                    f"{name} has {len(own):,} values, but must have one for each of {table}'s "
                    f"{rows:,} rows. For tables of different lengths, make it a column of {table}."
                )
            tables[side] = tables[side].beside(own.columns(hidden, runtime), runtime)
            return [Place(table, column) for column in hidden.values()]

        staying = ("weights",) if "on" in values else ()  # `fit`'s travel with their own table
        for name in (name for name in named if name in _BY_POSITION and name not in staying):
            sides = "XY" if name == "blocks" else "Y" * len(named[name])
            named[name] = [
                attach(name, table, found[own.table], [own.column])[0]
                if own is not None and self._side(own.table) != self._side(table)
                else own
                for table, own in zip(sides, named[name], strict=True)
            ]
        for name, table, _ in self._loose():
            own, values[name] = found[f"{name} of {table}"], None
            places = attach(name, table, own, list(own.meta))
            if name not in PER_ROW:
                x, y = named.get(name, [None, None])
                places = [places[0], y] if table == "X" else [x, places[0]]
            named[name] = places
        return Keywords(replace(self.roles, named=named), values, None)


def _refuse_labelled(name: str, values: Any, frame: Any) -> None:
    """A series in memory goes by position, which its index may contradict.

    So it does if the frame has those labels as a column, or `from_pandas` has sorted it by them.
    """
    index, own = index_of(values), frame.index
    if index is None or is_dask_frame(values) or not is_labelled(index):
        return
    was_sorted = frame.known_divisions and (index.name, index.dtype.kind) == (
        own.name,
        own.dtype.kind,
    )
    if index.name in frame.columns or (was_sorted and not index.is_monotonic_increasing):
        raise ValueError(
            f"on Dask, {name} is not put in the order of its index. Make it a column of the "
            f"frame, or pass {name}.to_numpy() if it is in the frame's order."
        )
