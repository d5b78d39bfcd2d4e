"""`unshuffle fit` on Dask: from folders of Parquet files to the library's arguments, and back."""

import signal
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

from .. import Result
from .._atomic import Folder
from .._dask.parquet import ParquetTable, is_parquet, write_parquet
from .._dask.request import NO_COX
from .._files.links import read_links
from .._files.sheet import Sheet
from .._inputs.links.table import SOURCE
from .._runtime import optional_module
from .columns import families, select
from .formula import left_texts, right_side
from .inputs import Job, key_columns, keywords_of, named_columns, require_responses, roles
from .sheets import dialect_of, require_two_tables

_CONNECTING_SECONDS = 10
_ANY_ROW: Any = range(1, 2**62)


def _stop(number: int, _: object) -> None:
    raise SystemExit(128 + number)


@contextmanager
def scheduler(address: str | None) -> Iterator[None]:
    """A signal to stop unwinds the command, so that its drafts and scratch files go."""
    with ExitStack() as stack:
        settings: dict[str, Any] = {"dataframe.convert-string": False}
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
        for number in (signal.SIGTERM, signal.SIGHUP):
            main = threading.current_thread() is threading.main_thread()
            if main and signal.getsignal(number) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, _stop))
        yield


@dataclass(frozen=True, kw_only=True)
class _ParquetSheet(Sheet):
    """It has the columns' names, and leaves the cells to the workers."""

    table: ParquetTable


def _sheet(path: Path) -> _ParquetSheet:
    table = ParquetTable(path)
    names, index = list(table.frame.columns), tuple(table.index)
    return _ParquetSheet(path, names, [], _ANY_ROW, "row", index=index, table=table)


def _exact(job: Job, side: str) -> Any:
    return cast(_ParquetSheet, job.sheets[side]).table.exact


def _links(options: Namespace) -> tuple[Any, Sheet]:
    if is_parquet(options.links):
        sheet = _sheet(options.links)
        return sheet.table.without_index(), sheet
    return read_links(options.links, replace(dialect_of(options, 0, 2), header=None, sheet=None))


def _match_covariates(patterns: list[str], x: _ParquetSheet, y: _ParquetSheet) -> Any:
    in_x, in_y = select("match_covariates", patterns, [x, y])
    if in_y and not all(map(y.find, in_x)):
        raise ValueError("on Dask, the columns of --match-covariates must all be in one table")
    return (y if in_y else x).table.frame[in_y or in_x]


def _frame(
    sheet: _ParquetSheet, names: list[str], named: dict[str, str], categories: list[str]
) -> Any:
    """`named` are the columns that options name, in the spelling that both tables are to have."""
    spellings = {own: name for name in named.values() if (own := sheet.find(name))}
    frame = sheet.table.frame[list(dict.fromkeys([*names, *spellings]))]
    if chosen := [name for name in names if name in categories]:
        frame = frame.categorize(chosen, index=False)
    frame = frame.rename(columns=spellings)
    if (known := named.get("known")) in spellings.values():
        frame = frame.assign(**{str(known): frame[known].astype(float).fillna(0)})
    return frame


def read_job(options: Namespace) -> Job:
    for option, instead in (
        ("on", "Merge the tables on the key first, and give the one table"),
        ("draws", "Use the probabilities in pairing.parquet"),
    ):
        if getattr(options, option):
            raise ValueError(f"--{option} is not for tables on Dask. {instead}.")
    require_responses(options)
    require_two_tables(options)
    x = _sheet(options.x)
    y = x if options.y is None else _sheet(options.y)
    sheets: dict[str, Sheet] = {"X": x, "Y": y}
    model, knowledge = keywords_of(options)
    if options.links:
        knowledge["links"], sheets["links"] = _links(options)
    words, keys = named_columns(options, x, y), key_columns(options, x, y, knowledge.get("links"))
    texts, has_event, read = left_texts(options.formula or "", y)
    if has_event:
        raise ValueError(NO_COX)
    if texts and options.responses:
        raise ValueError("the formula names the responses, so leave out --responses")
    covariates, read = roles(options, x, y, words, keys, read if texts else None)
    if options.formula is not None:
        right, covariates = right_side(options.formula, x, covariates)
        model["formula"] = f"{' + '.join(texts)} ~ {right}" if texts else right
    responses = [y.find(text.strip("`")) or text for text in texts] or read
    model["family"] = families(options.family, y, responses)

    named = {option: y.find(word) or x.find(word) or word for option, word in words.items()}
    named.pop("id", None)
    for option, name in named.items():
        (knowledge if option in knowledge else model)[option] = name
    if options.match_covariates:
        knowledge["match_covariates"] = _match_covariates(options.match_covariates, x, y)
    ids = tuple((options.id and s.find(options.id)) or k for s, k in zip((x, y), keys, strict=True))
    extras = [
        [
            name
            for name in (own, options.links and s.find(SOURCE))
            if name and options.method == "fit"
        ]
        for s, own in zip((x, y), ids, strict=True)
    ]
    categories = [*select("categories", options.categories, [x])[0], *x.table.numeric_categories]
    X = _frame(x, covariates + extras[0], named, [n for n in categories if n in covariates])
    Y = _frame(y, read + extras[1], named, [])
    moving = [*read, *(named[k] for k in ("exposure", "trials") if k in named)]
    return Job(sheets, X, Y, responses, moving, ids, model, knowledge)


def _pairing_table(result: Result, job: Job) -> Any:
    """The paper's estimators take no ids, so those are fetched as `rejoin` fetches any column."""
    if result.method == "fit" or not any(job.ids):
        return result.pairing_table()
    tables = [
        _exact(job, side)[[name or job.sheets[side].names[0]]]
        for side, name in zip("XY", job.ids, strict=True)
    ]
    x, y = (t.rename(columns={t.columns[0]: f"{k}_id"}) for k, t in zip("xy", tables, strict=True))
    wanted = [f"{side}_id" for side, name in zip("yx", job.ids[::-1], strict=True) if name]
    return result.rejoin(x, y)[["y_row", "x_row", *wanted]]


def _write_rejoined(result: Result, job: Job, progress: bool | None, folder: Path) -> None:
    x, y = (
        _exact(job, side)[names] for side, names in zip("XY", job.rejoined_columns(), strict=True)
    )
    write_parquet(result.rejoin(x, y), progress, folder)


def row_files(result: Result, job: Job, progress: bool | None) -> dict[str, Folder]:
    return {
        "pairing.parquet": Folder(partial(write_parquet, _pairing_table(result, job), progress)),
        "rejoined.parquet": Folder(partial(_write_rejoined, result, job, progress)),
    }
