"""Folders of Parquet files, which the workers read and write."""

from functools import cached_property, partial
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import pyarrow as pa
import pyarrow.parquet as parquet
from dask.utils import natural_sort_key
from pyarrow.dataset import dataset

from .._files.binary.parquet import pandas_notes
from .._runtime import Runtime, running
from .engine import DaskEngine


def _dasks_order(file: Path) -> Any:
    return natural_sort_key(str(file))


def _files(path: Path) -> list[Path]:
    """Other programs leave their own notes in such a folder, under names that start with _ or ."""
    if not path.is_dir():
        path.stat()
        return [path]
    found = sorted((own for own in path.rglob("*") if own.is_file()), key=_dasks_order)
    found = [own for own in found if not any(n[0] in "._" for n in own.relative_to(path).parts)]
    if not found:
        raise ValueError(f"{path} is a folder with no Parquet files")
    return found


def _schema(file: Path) -> pa.Schema:
    try:
        return parquet.read_schema(file)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise ValueError(
            f"{file} cannot be read as Parquet, which every table on Dask must be: {error}"
        ) from None


def _common_field(first: pa.Field, second: pa.Field) -> pa.Field:
    if first.type == second.type:
        return first.with_nullable(True)
    plain = (
        own.with_type(own.type.value_type) if pa.types.is_dictionary(own.type) else own
        for own in (first, second)
    )
    return pa.unify_schemas([pa.schema([own]) for own in plain], promote_options="permissive")[0]


def _common_schema(files: list[Path]) -> tuple[pa.Schema, bool]:
    """One that holds every file's values, and whether their types differ."""
    first = _schema(files[0])
    fields, mixed = {field.name: field for field in first}, False
    for file in files[1:]:
        schema = _schema(file)
        if odd := set(schema.names) ^ set(fields):
            raise ValueError(f"only one of {files[0]} and {file} has the column {min(odd)!r}")
        for field in schema:
            mixed |= field.type != fields[field.name].type
            try:
                fields[field.name] = _common_field(fields[field.name], field)
            except pa.ArrowException:
                raise ValueError(
                    f"the column {field.name!r} has the type {field.type} in {file}, but "
                    f"{fields[field.name].type} in other files there; give it one type"
                ) from None
    return pa.schema(fields.values(), first.metadata), mixed


def _of_common_types(path: Path, schema: pa.Schema) -> dict[str, Any]:
    """For files that differ in type, where Dask would take the first one's types for them all."""
    names = dataset(path, partitioning="hive").schema.names
    of_folders = [pa.field(name, pa.string()) for name in names if name not in schema.names]
    return {
        "schema": pa.schema([*schema, *of_folders]),
        "partitioning": {"flavor": "hive", "schema": pa.schema(of_folders)},
    }


def is_parquet(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() == ".parquet"


class ParquetTable:
    """A file or a folder, whose files are checked against each other once."""

    def __init__(self, path: Path) -> None:
        schema, mixed = _common_schema(_files(path))
        options = {"dataset": _of_common_types(path, schema)} if mixed else {}
        self._read = partial(
            dd.read_parquet, path.resolve(), index=False, parquet_file_extension=None, **options
        )
        self.frame = self._read()  # an index is a column like any other
        self.index, categories = pandas_notes(path, schema)
        self.numeric_categories = [
            name for name in categories if pa.types.is_primitive(schema.field(name).type)
        ]

    @cached_property
    def exact(self) -> Any:
        """The frame with Arrow's types."""
        return self._read(dtype_backend="pyarrow")

    def without_index(self) -> Any:
        return self.frame[[name for name in self.frame.columns if name not in self.index]]


def _write(folder: Path, schema: pa.Schema, part: tuple[Any, int], _: Runtime) -> None:
    """It never makes the folder, so a task that outlives an interrupted command leaves nothing."""
    frame, number = part
    table = pa.Table.from_pandas(frame, schema, preserve_index=False, nthreads=1)
    if not folder.is_dir():
        raise FileNotFoundError(f"a worker cannot see {folder.parent}; they must all share it")
    parquet.write_table(table.replace_schema_metadata(), folder / f"part.{number:06}.parquet")


def write_parquet(frame: Any, progress: bool | None, folder: Path) -> None:
    """Into a folder that exists. The files' names sort as their rows do."""
    engine, schema = DaskEngine(), pa.Schema.from_pandas(frame._meta, preserve_index=False)
    partitions = engine.partitions(frame)
    with running("writing", None, progress) as runtime:
        numbered = partitions.beside(engine.given(range(len(partitions))))
        numbered.total(partial(_write, folder.resolve(), schema), runtime)
