"""From the caller's tables and keywords to tables in partitions, which carry all that has rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
import pandas as pd

from .._inputs.arguments import Arguments, read_arguments, require_responses
from .._inputs.frames import Tables, as_frame
from .._inputs.knowledge import known_pairs
from .._inputs.survival import is_cox
from .._runtime import Runtime
from .._types import Ints, Table
from .engine import DaskEngine
from .links import LinkTable
from .tables import HIDDEN, INDEX, Frame, SpreadTable, as_dask

# The arguments that may have a value for each row, and the tables whose rows those are.
_PER_ROW = {
    "offset": "X", "exposure": "Y", "trials": "Y", "weights": "Y", "known": "Y",
    "mismatch_rate": "Y", "match_covariates": "Y", "blocks": "XY", "id": "XY",
}  # fmt: skip
_READ_BY_POSITION = ("weights", "known", "mismatch_rate", "match_covariates", "blocks")
NO_COX = "a Cox model is fitted only in memory, since each risk set spans the whole table"


def _names_in(value: Any) -> list[str]:
    """The columns that an argument names."""
    if isinstance(value, str):
        return [value]
    return [own for own in value if isinstance(own, str)] if isinstance(value, tuple | list) else []


def _is_pair(name: str, value: Any) -> bool:
    if _PER_ROW[name] != "XY" or not isinstance(value, tuple | list) or len(value) != 2:
        return False
    return name == "id" or max(map(_dimensions, value)) == 1


def _dimensions(value: Any) -> int:
    return int(value.ndim if hasattr(value, "ndim") else np.ndim(value))


def _has_rows(name: str, value: Any) -> bool:
    if dask.is_dask_collection(value):
        return True
    if name == "match_covariates" and _names_in(value):
        return False
    shape = np.shape(value)
    general = len(shape) == 2 and (name == "known" or shape[0] == 1)
    return bool(shape) and shape[0] > 0 and not general


@dataclass(frozen=True)
class _Carried:
    """An argument's values, as hidden columns of a table."""

    table: str
    columns: dict[str, str]  # from their hidden names
    flat: bool

    def values(self, frames: dict[str, Frame]) -> Any:
        frame = frames[self.table][list(self.columns)]
        return frame.iloc[:, 0] if self.flat else frame.rename(columns=self.columns)


@dataclass(frozen=True)
class Keywords:
    """What `read_arguments` needs beside some rows. It is small, and goes to the workers."""

    values: dict[str, Any]
    indexes: dict[str, str]  # the tables whose index is carried, and its name
    one_table: bool
    known: Ints | None  # any known pairs, as rows of Y and of X

    def arguments(self, x: Frame, y: Frame, **own: Any) -> Arguments:
        frames = {"X": x, "Y": y}

        def restored(value: Any) -> Any:
            if isinstance(value, tuple) and any(isinstance(item, _Carried) for item in value):
                return tuple(map(restored, value))
            return value.values(frames) if isinstance(value, _Carried) else value

        def shown(table: str) -> Frame:
            frame = frames[table]
            if table in self.indexes:
                frame = frame.set_index(INDEX).rename_axis(self.indexes[table])
            return frame[[name for name in frame.columns if not name.startswith(HIDDEN)]]

        values = {name: restored(value) for name, value in self.values.items()} | own
        return read_arguments(shown("X"), None if self.one_table else shown("Y"), **values)


def column_of(values: Any) -> str | None:
    """The column that some of `Arguments` came from."""
    return None if values is None else INDEX if isinstance(values, pd.Index) else values.name


@dataclass(frozen=True)
class Request:
    x: SpreadTable
    y: SpreadTable  # the same, if there is one table
    links: LinkTable | None
    keywords: Keywords
    head: Arguments  # of the first rows


class Call:
    """What can be told of a call before any rows are read."""

    def __init__(self, X: Table, Y: Table, keywords: dict[str, Any]) -> None:
        self.keywords, self.one_table = dict(keywords), Y is None
        self.frames = {"X": as_dask("X", X)} | ({} if Y is None else {"Y": as_dask("Y", Y)})
        self.metas = {name: as_frame(name, frame._meta) for name, frame in self.frames.items()}
        self.links = LinkTable.opened(self.keywords.pop("links", None))
        self.labels = set(_names_in(keywords.get("id")))  # the names that ids may have
        if self.links is not None and keywords.get("id") is None:
            self.labels = self.links.id_names
        self.named = {name for own in _PER_ROW for name in _names_in(keywords.get(own))}
        self.named |= self.labels | (set() if self.links is None else {self.links.source})
        self.sides = None
        if (formula := keywords.get("formula")) is not None:
            from .._inputs.formulas.responses import split

            self.sides = split(formula)
        self._refuse()

    def _refuse(self) -> None:
        given = self.keywords
        event = given.get("event") is not None or (self.sides and self.sides.event) or None
        if is_cox(given["family"], event):
            raise ValueError(NO_COX)
        require_responses(self.one_table, self.responses > 0, self.links is not None)
        if given.get("on") is not None:
            raise ValueError(
                "on is not for Dask frames. Merge the tables on the key first, with X.merge(Y), "
                "and pass the one table with a formula that names the responses."
            )
        if self.one_table and _is_pair("blocks", given.get("blocks")):
            raise ValueError("one table has one label a row, so blocks must not be a pair")
        tables = Tables(self.metas["X"], self.metas.get("Y", self.metas["X"]))
        for argument in _PER_ROW.keys() - {"id"}:
            value = given.get(argument)
            if isinstance(value, str):
                tables.holders(argument, value, "X" if argument == "offset" else "XY")

    @property
    def responses(self) -> int:
        if self.sides is not None and self.sides.responses:
            return len(self.sides.responses)
        return len({*self.metas.get("Y", ())} - self.named)

    def _used(self) -> dict[str, set[str]]:
        """Only these columns are read."""
        names = {table: list(meta.columns) for table, meta in self.metas.items()}
        used = {table: set(own) for table, own in names.items()}
        if self.sides is not None:
            from .._inputs.formulas.parsing import columns_read, parse
            from .._inputs.formulas.responses import sources

            of_y = names.get("Y", names["X"])
            read = {name for text in self.sides.responses for name in sources(text, of_y)}
            terms = parse(self.sides.right, [name for name in names["X"] if name not in self.named])
            used["X"] = self.named | set(columns_read(terms, names["X"]))
            if read:
                used["X" if self.one_table else "Y"] = read | (
                    used["X"] if self.one_table else self.named
                )
        return used

    def _tables(self, engine: DaskEngine, runtime: Runtime) -> Iterator[tuple[str, SpreadTable]]:
        used = self._used()
        for name, frame in self.frames.items():
            runtime.stage(f"reading {name}")
            columns = [column for column in frame.columns if str(column) in used[name]]
            frame = frame[columns or list(frame.columns[:1])]
            table = SpreadTable.read(engine, name, frame, runtime, name in self._indexes)
            if not len(table):
                raise ValueError(f"the tables are empty: {name} has no rows")
            yield name, table

    @property
    def _indexes(self) -> dict[str, str]:
        names = {table: frame.index.name for table, frame in self.frames.items()}
        return {t: n for t, n in names.items() if n in self.labels and n not in self.metas[t]}

    def read(self, engine: DaskEngine, runtime: Runtime) -> Request:
        carrier = _Carrier(dict(self._tables(engine, runtime)), runtime)
        values = {
            name: carrier.carry(name, value) if name in _PER_ROW else value
            for name, value in self.keywords.items()
        }
        x, y = carrier.tables["X"], carrier.tables[carrier.side("Y")]
        known = None
        if np.ndim(pairs := values.get("known", False)) == 2:
            known = np.column_stack(known_pairs(pairs, len(x), np.broadcast_to(-1, len(y))))
        links = None if self.links is None else self.links.read(engine, (len(y), len(x)), runtime)
        keywords = Keywords(values, self._indexes, self.one_table, known)
        own = {} if links is None else {"links": links.head(runtime)}
        return Request(
            x, y, links, keywords, keywords.arguments(x.head(runtime), y.head(runtime), **own)
        )


class _Carrier:
    """Puts each value for a row into that row, since rows will not keep their positions."""

    def __init__(self, tables: dict[str, SpreadTable], runtime: Runtime) -> None:
        self.tables, self.runtime = tables, runtime

    def side(self, table: str) -> str:
        return table if table in self.tables else "X"

    def carry(self, name: str, value: Any) -> Any:
        """The argument as the parts are to get it."""
        if _is_pair(name, value):
            return tuple(self._carried(name, *own) for own in zip(value, "XY", strict=True))
        if name == "blocks" and _has_rows(name, value):
            return tuple(self._carried(name, value, table) for table in "XY")
        if name in _READ_BY_POSITION and not _has_rows(name, value):
            for column in _names_in(value):
                for table in _PER_ROW[name]:
                    self._copy(name, column, self.side(table))
        return value if name == "id" else self._carried(name, value, _PER_ROW[name])

    def _copy(self, name: str, column: str, table: str) -> None:
        other = self.tables[self.side("X" if table == "Y" else "Y")]
        if column in other.meta and column not in self.tables[table].meta:
            self._attach(name, table, other.columns({column: column}, self.runtime))

    def _carried(self, name: str, value: Any, table: str) -> Any:
        if not _has_rows(name, value):
            return value
        side, flat = self.side(table), _dimensions(value) == 1
        if flat and not dask.is_dask_collection(value):
            value = pd.Series(value.to_numpy() if hasattr(value, "to_numpy") else value)
        engine = self.tables[side].engine
        own = SpreadTable.read(engine, name, as_dask("z", value), self.runtime)
        names = {column: f"{HIDDEN}{name} {table} {column}" for column in own.meta}
        self._attach(name, side, own.columns(names, self.runtime))
        return _Carried(table, {hidden: column for column, hidden in names.items()}, flat)

    def _attach(self, name: str, table: str, values: SpreadTable) -> None:
        if len(values) != (rows := len(self.tables[table])):
            raise ValueError(
                f"{name} has {len(values):,} values, but must have one for each of {table}'s "
                f"{rows:,} rows. For tables of different lengths, make it a column of {table}."
            )
        self.tables[table] = self.tables[table].beside(values, self.runtime)
