"""`unshuffle fit` on Dask: from folders of Parquet files to the library's arguments, and back."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from .. import Result
from .._atomic import Folder
from .._dask.links import links_in
from .._dask.parquet import read_parquet, write_parquet
from .._files.binary.folder import ParquetFolder
from .._files.cells.words import as_strings, matches
from .._files.sheet import Sheet
from .._inputs.roles import Roles
from .._runtime import optional_module
from .._signals import before_termination
from .files import Files, Read
from .inputs import Job
from .reading import Columns

_CONNECTING_SECONDS = 10


@contextmanager
def scheduler(address: str | None) -> Iterator[None]:
    """A signal to stop unwinds the command, so that its drafts and scratch files go."""
    with ExitStack() as stack:
        settings: dict[str, Any] = {}
        if address in (None, "local"):
            settings["scheduler"] = "threads"
        else:
            connect = optional_module("distributed", "dask").Client
            try:
                client = connect(address, timeout=_CONNECTING_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise ValueError(
                    f"--scheduler {address}: no Dask scheduler answers there ({error}). Give its "
                    "address, such as tcp://127.0.0.1:8786, or local."
                ) from None
            settings["scheduler"] = stack.enter_context(client)
        stack.enter_context(optional_module("dask", "dask").config.set(settings))
        stack.enter_context(before_termination())
        yield


def _as_blocks_of(other: pd.Series, frame: Any) -> Any:
    """One table may spell its blocks 08 where the other has the number 8."""
    if other.dtype.kind not in "iuf" or frame["--blocks"].dtype.kind in "iuf":
        return frame
    numbers = frame["--blocks"].map_partitions(pd.to_numeric, meta=("--blocks", float))
    return frame.assign(**{"--blocks": numbers})


def _with_sorted_levels(frame: Any) -> Any:
    """Each piece has sorted its own categories, unless the files give an order for all."""
    kinds = frame._meta.select_dtypes("category").dtypes.items()
    own = {
        n: k.categories for n, k in kinds if k.categories.is_monotonic_increasing and not k.ordered
    }
    digits = [
        n for n, levels in own.items() if pd.to_numeric(levels, errors="coerce").notna().any()
    ]
    frame = frame.astype(dict.fromkeys(own, object)) if own else frame
    return frame.categorize(digits, index=False) if digits else frame  # the estimator sorts words


class Folders(Files):
    """The sheets have the columns' names, and leave the cells to the workers."""

    def open(self) -> None:
        options = self.options
        for option, instead in (
            ("on", "Merge the tables on the key first, and give the one table"),
            ("review", "Sample pairing.parquet by its probabilities"),
            ("draws", "Use the probabilities in pairing.parquet"),
        ):
            if getattr(options, option):
                raise ValueError(f"--{option} is not for tables on Dask. {instead}.")
        x = ParquetFolder(options.x)
        self.folders = {"X": x, "Y": x if options.y is None else ParquetFolder(options.y)}
        self.sheets["X"] = x.outline()
        self.sheets["Y"] = self.sheets["X"] if options.y is None else self.folders["Y"].outline()
        if options.links:
            self.links, self.sheets["links"] = links_in(
                options.links, self.links_dialect, options.id
            )

    def _frame(self, table: str, columns: Columns) -> tuple[Any, pd.DataFrame]:
        """With its first rows, which show what its text is."""
        names = columns.names or self.sheets[table].names[:1]
        sheet = self.folders[table].head(names)
        for name in set(self.folders[table].partitions) & set(columns.values):
            if not matches(as_strings(sheet, name).combine_chunks(), r"^(-?\d|$)").all():
                continue
            if name in columns.codes and name not in columns.categories:
                columns = replace(columns, numbers=[*columns.numbers, name])
            elif name not in {*columns.categories, *columns.numbers}:
                sheet.note(name, f"subfolders give categories. For a number, write I({name}).")
        head = columns.read(sheet)
        self.sheets[table].notices.extend(sheet.notices)
        frame = read_parquet(self.folders[table], names, partial(columns.read, like=head[:0]))
        return _with_sorted_levels(frame), head

    def read(self, roles: Roles, columns: dict[str, Columns]) -> Read:
        frames, heads, labels = {}, {}, dict[str, Any]()
        for table, own in columns.items():
            named = {
                f"--{option}": place.column
                for option in ("blocks", "id")[: 1 + (self.options.method == "fit")]
                for place in roles.places(option)
                if place.table == table
            }
            frames[table], heads[table] = self._frame(
                table, replace(own, labels={**own.labels, **named})
            )
        labels["id"] = tuple("--id" if "--id" in heads[table] else None for table in "XY")
        labels["blocks"] = self.options.blocks and "--blocks"
        if all("--blocks" in head for head in heads.values()):
            frames = {t: _as_blocks_of(heads[o]["--blocks"], frames[t]) for t, o in ("XY", "YX")}
        if places := roles.places("match_covariates"):
            if len({table for table, _ in places}) > 1:
                raise ValueError(
                    "on Dask, the columns of --match-covariates must all be in one table"
                )
            wanted = Columns(columns["X"].dialect, [], [name for _, name in places], (), (), {})
            labels["match_covariates"] = self._frame(places[0].table, wanted)[0]
        return frames, heads, labels

    def exact(self, table: str, names: list[str]) -> Any:
        """These columns as they are stored."""
        return read_parquet(self.folders[table], names, _exact)


def _exact(sheet: Sheet) -> pd.DataFrame:
    cells = {name: sheet.column(name).plain for name in sheet.names}
    return pa.table(cells).to_pandas(types_mapper=pd.ArrowDtype)


def _pairing_table(result: Result, job: Job, folders: Folders) -> Any:
    """The paper's estimators take no ids, so those are fetched as `rejoin` fetches any column."""
    ids = dict(job.roles.places("id"))
    if result.method == "fit" or not ids:
        return result.pairing_table()
    names = {table: ids.get(table, job.sheets[table].names[0]) for table in "XY"}
    x, y = (folders.exact(t, [n]).rename(columns={n: f"{t.lower()}_id"}) for t, n in names.items())
    return result.rejoin(x, y)[["y_row", "x_row", *(f"{t.lower()}_id" for t in "YX" if t in ids)]]


def row_files(result: Result, job: Job, folders: Folders) -> dict[str, Folder]:
    progress = folders.options.progress

    def write_rejoined(folder: Path) -> None:
        x, y = map(folders.exact, "XY", job.rejoined_columns())
        write_parquet(result.rejoin(x, y), progress, folder)

    write_pairs = partial(write_parquet, _pairing_table(result, job, folders), progress)
    return {"pairing.parquet": Folder(write_pairs), "rejoined.parquet": Folder(write_rejoined)}
