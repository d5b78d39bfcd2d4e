"""Folders of Parquet files, which the workers read and write."""

from functools import partial
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import pyarrow as pa
import pyarrow.parquet as parquet

from .._files.binary.parquet import pandas_notes
from .._runtime import Runtime, running
from .engine import DaskEngine

_SUFFIXES = (".parquet", ".parq", ".pq")


def _files(path: Path) -> list[Path]:
    """Other programs leave their own notes in such a folder, under names that start with _ or ."""
    if not path.is_dir():
        path.stat()
        return [path]
    found = [own for own in path.rglob("*") if own.is_file()]
    found = [own for own in found if not any(n[0] in "._" for n in own.relative_to(path).parts)]
    if others := [own for own in found if not own.name.endswith(_SUFFIXES)]:
        raise ValueError(f"{others[0]} is not named *.parquet; move it out of {path}, or rename it")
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


def read_parquet(path: Path, exact: bool = False) -> Any:
    """An index is a column like any other. With `exact`, the columns keep Arrow's types."""
    options = {"dtype_backend": "pyarrow"} if exact else {}
    path = path.resolve()
    return dd.read_parquet(path, index=False, parquet_file_extension=None, **options)


def read_columns(path: Path) -> tuple[list[str], list[str], list[str]]:
    """All of them, those of an index, and the categories of numbers that pandas noted."""
    first, *others = _files(path)
    schema = _schema(first)
    for file in others:
        if odd := set(_schema(file).names) ^ set(schema.names):
            raise ValueError(f"only one of {first} and {file} has the column {min(odd)!r}")
    index, categories = pandas_notes(path, schema)
    numeric = [name for name in categories if pa.types.is_primitive(schema.field(name).type)]
    return list(read_parquet(path).columns), index, numeric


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
