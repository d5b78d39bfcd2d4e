"""Folders of Parquet files, which the workers read and write."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet

from .._files.binary.folder import ParquetFolder, Piece
from .._files.sheet import Sheet
from .._runtime import Runtime, running
from .engine import DaskEngine, lazy_frame


def _converted(
    convert: Callable[[Sheet], Any], names: Sequence[str], piece: Piece, start: int
) -> Any:
    frame = convert(piece.sheet(names))
    return frame.set_axis(frame.index + start) if isinstance(frame.index, pd.RangeIndex) else frame


def read_parquet(
    folder: ParquetFolder, names: Sequence[str], convert: Callable[[Sheet], Any]
) -> Any:
    """A Dask frame of what `convert` makes of these columns, piece by piece.

    Dask's own reader would choose other files, types and missing values than a single file has.
    """
    task, starts = (
        partial(_converted, convert, names),
        accumulate(own.rows for own in folder.pieces),
    )
    tasks = [(task, *own) for own in zip(folder.pieces, [0, *starts], strict=False)]
    return lazy_frame(tasks, convert(folder.head(names))[:0])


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
