"""A folder of Parquet files, as pieces that each read like one file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._inputs.keys import natural_order
from ..sheet import Sheet
from .parquet import as_sheet, open_parquet, pandas_notes

_PIECE_BYTES = 1 << 27
_HEAD_CELLS, _FEWEST_HEAD_ROWS = 1 << 20, 1024  # from which the types of text are judged
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}


def is_parquet(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() == ".parquet"


def _files(path: Path) -> list[Path]:
    """Other programs leave their own notes in such a folder, under names that start with _ or ."""
    if not path.is_dir():
        path.stat()
        return [path]
    found = list(path.rglob("*"))
    for log in (own for own in found if own.name in _LOGS):
        raise ValueError(
            f"{log.parent} is a {_LOGS[log.name]} table, whose log says which of its files count. "
            "Read it with that library, and write a plain folder or call unshuffle.fit on it."
        )
    found = [own for own in found if not any(n[0] in "._" for n in own.relative_to(path).parts)]
    if not (found := [own for own in found if own.is_file()]):
        raise ValueError(f"{path} is a folder with no Parquet files")
    names = np.array([own.as_posix() for own in found], object)  # a backslash sorts otherwise
    return [found[k] for k in natural_order(names)]


def _common_field(first: pa.Field, second: pa.Field) -> pa.Field:
    """One that holds the values of both."""
    types = [own.type.value_type for own in (first, second) if pa.types.is_dictionary(own.type)]
    if len(types) == 2 and types[0] == types[1]:
        return first.with_type(pa.dictionary(pa.int32(), types[0], first.type.ordered))
    if first.type == second.type:
        return first
    if all(pa.types.is_timestamp(own.type) for own in (first, second)):
        zones = {own.type.tz for own in (first, second)}
        if len(zones) == 1:  # nanoseconds end in 2262
            return first.with_type(pa.timestamp("us", *zones))
    plain = (
        own.with_type(own.type.value_type) if pa.types.is_dictionary(own.type) else own
        for own in (first, second)
    )
    return pa.unify_schemas([pa.schema([own]) for own in plain], promote_options="permissive")[0]


def _partitions(path: Path, files: list[Path]) -> dict[str, pa.Array]:
    """For each name in subfolders such as year=2024, every file's category."""
    parts = [[part.split("=", 1) for part in own.relative_to(path).parent.parts] for own in files]
    labels = [{own[0]: unquote(own[1]) for own in pairs if len(own) == 2} for pairs in parts]
    found = {}
    for name in dict.fromkeys(name for own in labels for name in own):
        texts = [own.get(name, _NO_PARTITION) for own in labels]
        values = pa.array([None if text == _NO_PARTITION else text for text in texts], pa.string())
        if all(re.fullmatch(rf"0|-?[1-9]\d{{0,17}}|{_NO_PARTITION}", text) for text in texts):
            values = values.cast(pa.int64())
        levels = values.drop_null().unique().sort()
        found[name] = pa.DictionaryArray.from_arrays(pc.index_in(values, levels), levels)
    return found


@dataclass(frozen=True)
class Piece:
    """Some row groups of one file."""

    file: Path
    groups: list[int]
    start: int  # the file's rows before it
    rows: int
    schema: pa.Schema  # the folder's
    partition: dict[str, pa.Array]  # of one entry each

    def table(self, names: Sequence[str], rows: int | None = None) -> pa.Table:
        """In the folder's types. `rows` keeps it to so many."""
        rows = min(rows or self.rows, self.rows)
        try:
            with open_parquet(self.file) as file:
                held = [name for name in names if name in file.schema_arrow.names]
                if rows < self.rows:
                    batch = next(file.iter_batches(rows, self.groups, held))
                    stored, rows = pa.table(batch), len(batch) if held else rows
                else:
                    stored = file.read_row_groups(self.groups, held, use_threads=False)
            columns = {name: self._column(name, stored, rows) for name in names}
        except (pa.ArrowException, OSError) as error:
            raise ValueError(f"{self.file} cannot be read: {error}") from None
        return pa.table(columns, metadata=self.schema.metadata)

    def _column(self, name: str, stored: pa.Table, rows: int) -> pa.ChunkedArray:
        kind = self.schema.field(name).type
        if name not in stored.column_names:
            return self.partition.get(name, pa.nulls(1, kind)).take(np.zeros(rows, int))
        try:
            return stored[name].cast(kind, safe=not pa.types.is_timestamp(kind))
        except pa.ArrowNotImplementedError:  # types that no other holds, in a column not used
            return pa.array([own and str(own) for own in stored[name].to_pylist()], kind)

    def sheet(self, names: Sequence[str]) -> Sheet:
        sheet = as_sheet(self.file, self.table(names))
        return replace(sheet, lines=np.arange(self.start + 1, self.start + self.rows + 1))


class ParquetFolder:
    """Or one file. Only the files' footers are read, and checked against each other."""

    def __init__(self, path: Path) -> None:
        self.path, files = path, _files(path)
        self.faults: dict[str, str] = {}  # as in a `Sheet`
        self._fields: dict[str, pa.Field] = {}
        runs, partitions = [], _partitions(path, files) if path.is_dir() else {}
        for k, file in enumerate(files):
            try:
                with open_parquet(file) as opened:
                    schema, metadata = opened.schema_arrow, opened.metadata
            except (pa.ArrowException, OSError, UnicodeError) as error:
                raise ValueError(
                    f"{file} cannot be read as Parquet, which every table on Dask must be: {error}"
                ) from None
            if not k:
                self._fields, notes = {field.name: field for field in schema}, schema.metadata
            self._admit(files[0], file, schema)
            runs += [(k, run) for run in _runs(metadata)]
        #: The columns that only the names of subfolders give.
        self.partitions = [name for name in partitions if name not in self._fields]
        self._fields |= {name: pa.field(name, partitions[name].type) for name in self.partitions}
        self.schema = pa.schema(self._fields.values(), notes)
        self.index = pandas_notes(path, self.schema)[0]
        self.pieces = [
            Piece(
                files[k].resolve(),
                *run,
                self.schema,
                {n: own[k : k + 1] for n, own in partitions.items()},
            )
            for k, run in runs
        ]
        if not self.pieces:
            raise ValueError(f"{path} has no rows")

    def _admit(self, first: Path, file: Path, schema: pa.Schema) -> None:
        for name in set(schema.names) ^ set(self._fields):
            self.faults.setdefault(name, f"only one of {first} and {file} has the column {name!r}")
        for field in schema:
            known = self._fields.get(field.name, field)
            try:
                self._fields[field.name] = _common_field(known.with_nullable(True), field)
            except pa.ArrowException:
                self._fields[field.name] = pa.field(field.name, pa.string())
                self.faults.setdefault(
                    field.name,
                    f"the column {field.name!r} has the type {field.type} in {file}, but "
                    f"{known.type} in other files there; give it one type",
                )

    def outline(self) -> Sheet:
        """It has the columns' names and no cells, and counts the rows of all the files together."""
        rows: Any = range(1, sum(piece.rows for piece in self.pieces) + 1)
        names, index = self.schema.names, tuple(self.index)
        return Sheet(self.path, names, [], rows, "row", index=index, faults=self.faults)

    def head(self, names: Sequence[str]) -> Sheet:
        """The first rows."""
        tables, left = [], max(_HEAD_CELLS // max(len(names), 1), _FEWEST_HEAD_ROWS)
        for piece in self.pieces:
            tables.append(piece.table(names, left))
            if (left := left - piece.rows) <= 0:
                break
        return as_sheet(self.path, pa.concat_tables(tables))


def _runs(metadata: Any) -> Iterator[tuple[list[int], int, int]]:
    """A file's row groups in runs that fit a task, each with its first row and its length."""
    groups = [metadata.row_group(k) for k in range(metadata.num_row_groups)]
    runs = np.cumsum([group.total_byte_size for group in groups]) // _PIECE_BYTES
    starts = np.cumsum([0, *(group.num_rows for group in groups)]).tolist()
    for run in np.unique(runs):
        own = np.flatnonzero(runs == run).tolist()
        if rows := starts[own[-1] + 1] - starts[own[0]]:
            yield own, starts[own[0]], rows
