"""From the files and options of `fit` and `check` to the library's arguments."""

import sys
from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._errors import CellError, IdError
from .._files.cells.frames import read_covariates, read_numbers
from .._files.cells.labels import block_labels, id_labels
from .._files.dialect import Dialect
from .._files.formats import read_sheet
from .._files.layout import aligned, refuse_totals, without_empty_rows
from .._files.sheet import Sheet
from .._inputs.keys import refuse_sideways
from .._results.display import printable
from .columns import absent, families, formula_columns, select

_PER_ROW = ("offset", "exposure", "trials", "known", "mismatch_rate")


@dataclass(frozen=True)
class Job:
    """With one linked table, both sheets are that table."""

    x_sheet: Sheet
    y_sheet: Sheet
    X: pd.DataFrame
    Y: pd.DataFrame
    responses: list[str]
    ids: tuple[Any, ...]  # X's and Y's, each an array or None
    model: dict[str, Any]  # the keywords of every estimator
    knowledge: dict[str, Any]  # those that only `fit` takes

    @property
    def notes(self) -> list[str]:
        return _notes(self.x_sheet, self.y_sheet)

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Rewrites the library's "Y has ... in row 3" with the file and its line."""
        sheets = {"X": self.x_sheet, "Y": self.y_sheet}
        try:
            yield
        except CellError as error:
            place, found = sheets[error.table].place(error.row), error.found
            hint = " If a word such as NA is a name, see --categories." if "NaN" in found else ""
            raise ValueError(f"{place} has {found}{error.rest}{hint}") from None
        except IdError as error:
            raise _looks_like_id(sheets[error.table], error.column, error.sign) from None


def _notes(x: Sheet, y: Sheet) -> list[str]:
    return list(dict.fromkeys(x.notices + y.notices))


def _looks_like_id(sheet: Sheet, name: str, sign: str) -> ValueError:
    return ValueError(
        f"{sheet.path}, column {name!r} {sign}, so it looks like an id. Pass --id {name} to carry "
        f"it along, --on {name} to join by it, --drop {name}, or --blocks {name} if it labels "
        "groups."
    )


def _question_ids(sheet: Sheet, frame: pd.DataFrame) -> None:
    for name, column in frame.items():
        text = isinstance(column.dtype, pd.CategoricalDtype)
        if (text or name.casefold() == "id") and len(frame) > 2 and column.is_unique:
            raise _looks_like_id(sheet, name, "is different on every row")


def for_each_table(options: Namespace, option: str, count: int) -> list[Any]:
    """Of an option that may be given once for all the tables, or once for each."""
    answers = getattr(options, option) or [None]
    if len(answers) not in (1, count):
        raise ValueError(
            f"--{option} is given {len(answers)} times, for {count} tables; give it once, or once "
            "for each"
        )
    return answers * (count // len(answers))


def dialect_of(options: Namespace, table: int, count: int) -> Dialect:
    return Dialect(
        encoding=options.encoding,
        delimiter=options.delimiter,
        decimal=options.decimal,
        dates=options.dates,
        header=for_each_table(options, "header", count)[table],
        sheet=for_each_table(options, "sheet", count)[table],
        na_values=None if options.na_values is None else tuple(options.na_values),
    )


def _read(options: Namespace) -> tuple[Sheet, Sheet]:
    x = read_sheet(options.x, dialect_of(options, int(options.y is None), 2))
    if options.y is None:
        if options.on:
            raise ValueError("--on joins two tables; to label the rows of one, use --id")
        return (x := without_empty_rows(x)), x
    y = read_sheet(options.y, dialect_of(options, 1, 2))
    for name in {x.names[0], *(x.find(word) for word in [*(options.on or []), options.id] if word)}:
        if name is not None and len(x) <= 2 * len(y.names):
            refuse_sideways(id_labels(x, name), y.names, len(y))
    if options.on:
        return without_empty_rows(x), without_empty_rows(y)
    x, y = aligned(x, y)
    if len(x) != len(y):
        y.notices.append(f"{x.path} has {len(x):,} rows and {y.path} has {len(y):,}")
    return x, y


def _key_columns(options: Namespace, x: Sheet, y: Sheet) -> list[str | None]:
    found = []
    for sheet, word in zip((x, y), for_each_table(options, "on", 2), strict=True):
        found.append(word and sheet.find(word))
        if word and found[-1] is None:
            raise absent("on", word, [sheet])
    return found


def _labels(sheets: tuple[Sheet, Sheet], names: list[str | None]) -> tuple[Any, ...]:
    return tuple(name and id_labels(sheet, name) for sheet, name in zip(sheets, names, strict=True))


def _named_columns(options: Namespace, x: Sheet, y: Sheet) -> dict[str, str]:
    """The options that name one column, and its name."""
    words = {
        name: value
        for name in ("id", "blocks", *_PER_ROW)
        if isinstance(value := getattr(options, name), str)
    }
    for option, name in words.items():
        if not (x.find(name) or y.find(name)):
            raise absent(option, name, [x, y])
    return words


def _roles(
    options: Namespace, x: Sheet, y: Sheet, words: dict[str, str]
) -> tuple[list[str], list[str]]:
    """The covariates and the responses: the columns that no other option takes."""
    dropped = select("drop", options.drop, [x, y])
    linking = select("match_covariates", options.match_covariates, [x, y])
    keys = _key_columns(options, x, y)
    x_taken, y_taken = (
        {*sheet.index, *gone, *link, key, *map(sheet.find, words.values())}
        for sheet, gone, link, key in zip((x, y), dropped, linking, keys, strict=True)
    )
    responses = y.names if options.y is not None else []
    if options.responses:
        responses = select("responses", options.responses, [y])[0]
    responses = [name for name in responses if name not in y_taken]
    x_taken |= set(responses) if x is y else set()
    return [name for name in x.names if name not in x_taken], responses


def _add_per_row(
    option: str, word: str, places: list[tuple[Sheet, pd.DataFrame]], dialect: Dialect
) -> str:
    """Adds the column to the first table that has it, and returns its name there."""
    sheet, frame = next(place for place in places if place[0].find(word))
    name = sheet.find(word) or ""
    values = read_numbers(sheet, [name], dialect)[name]
    frame[name] = values.fillna(0) if option == "known" else values
    if (missing := frame[name].isna().to_numpy()).any() and option != "trials":
        raise ValueError(
            f"{sheet.place(missing.argmax(), name)}: the {option} is missing; fill it in"
        )
    return name


def _match_covariates(patterns: list[str], x: Sheet, y: Sheet, dialect: Dialect) -> pd.DataFrame:
    in_x, in_y = select("match_covariates", patterns, [x, y])
    sources = ((y, in_y), (x, [name for name in in_x if not y.find(name)]))
    return pd.concat([read_numbers(s, names, dialect) for s, names in sources if names], axis=1)


def _job(options: Namespace, x: Sheet, y: Sheet, known_categories: Collection[str]) -> Job:
    dialect = dialect_of(options, 0, 2)  # the tables differ only in what has been settled by now
    refuse_totals(x)
    refuse_totals(y)
    words = _named_columns(options, x, y)
    formula, (covariates, responses) = None, _roles(options, x, y, words)
    if options.formula is not None:
        formula, covariates = formula_columns(options.formula, x, covariates)
    categories = {*select("categories", options.categories, [x])[0], *known_categories}
    X, Y = read_covariates(x, covariates, dialect, categories), read_numbers(y, responses, dialect)
    if formula is None:
        _question_ids(x, X)
    _question_ids(y, Y)

    model: dict[str, Any] = {name: getattr(options, name) for name in _PER_ROW}
    for option in (name for name in _PER_ROW if name in words):
        places = [(x, X), (y, Y)] if option == "offset" else [(y, Y), (x, X)]
        if options.on and option != "exposure":  # the tables' rows do not line up
            places = places[:1]
            if not places[0][0].find(words[option]):
                raise absent(option, words[option], [places[0][0]])
        model[option] = _add_per_row(option, words[option], places, dialect)
    if "blocks" in words:
        holders = [(sheet, name) for sheet in (x, y) if (name := sheet.find(words["blocks"]))]
        labels = block_labels(holders, dialect)
        model["blocks"] = tuple(
            None if options.on and not sheet.find(words["blocks"]) else own
            for sheet, own in zip((x, y), labels, strict=True)
        )
    knowledge = {name: model.pop(name) for name in ("known", "mismatch_rate")}
    knowledge |= {"overlap": options.overlap, "effort": options.effort}
    keys = _key_columns(options, x, y)
    if options.on:
        knowledge["on"] = _labels((x, y), keys)
    named = [options.id and sheet.find(options.id) for sheet in (x, y)]
    ids = _labels((x, y), [name or key for name, key in zip(named, keys, strict=True)])
    if options.match_covariates:
        source = y if options.on else x
        knowledge["match_covariates"] = _match_covariates(
            options.match_covariates, source, y, dialect
        )
    model |= {
        "family": families(options.family, y, responses) if responses else None,
        "formula": formula,
        "fit_intercept": not options.no_intercept,
        "ridge": options.ridge,
        "n_threads": options.threads,
        "random_state": options.seed,
        "progress": options.progress,
    }
    return Job(
        x, y, X, Y, responses, ids, model, {k: v for k, v in knowledge.items() if v is not None}
    )


def read_job(
    options: Namespace, needs_responses: bool = True, categories: Collection[str] = ()
) -> Job:
    """`categories` are columns that a saved model knows as such."""
    if options.y is None and not options.responses and needs_responses:
        raise ValueError(
            "give a second table, or name the response columns of this one with --responses"
        )
    x, y = _read(options)
    try:
        return _job(options, x, y, categories)
    finally:  # a note may explain an error
        for note in _notes(x, y):
            print(f"note: {printable(note)}", file=sys.stderr)
