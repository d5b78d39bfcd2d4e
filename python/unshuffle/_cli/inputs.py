"""From the files and options of `fit` and `check` to the library's arguments."""

import sys
from argparse import Namespace
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._files.cells.frames import read_covariates, read_numbers
from .._files.cells.labels import block_labels, id_labels
from .._files.dialect import Dialect
from .._files.layout import refuse_totals
from .._files.links import read_links
from .._files.sheet import Sheet
from .._inputs.links.table import SOURCE, Roles
from .._results.display import printable
from .columns import absent, families, select
from .sheets import by_ids, dialect_of, for_each_table, locating_errors, looks_like_id, read_tables

if TYPE_CHECKING:
    from .formula import LeftSide

_PER_ROW = ("offset", "exposure", "trials", "known", "mismatch_rate", "event")


@dataclass(frozen=True)
class Job:
    sheets: dict[str, Sheet]  # "X", "Y", and any "links"
    X: Any  # frames, of pandas or of Dask
    Y: Any
    responses: list[str]
    moving: list[str]  # the columns of Y's file that the responses are, or travel with
    ids: tuple[Any, ...]  # X's and Y's, each an array, on Dask a column's name, or None
    model: dict[str, Any]  # the keywords of every estimator
    knowledge: dict[str, Any]  # those that only `fit` takes

    @property
    def notes(self) -> list[str]:
        return _notes(self.sheets)

    def rejoined_columns(self) -> tuple[list[str], list[str]]:
        """Of one table, all but the responses and what travels with them stay with X."""
        x, y = self.sheets["X"], self.sheets["Y"]
        if x is not y:
            return x.names, y.names
        return [name for name in x.names if name not in self.moving], self.moving


def _notes(sheets: dict[str, Sheet]) -> list[str]:
    return list(dict.fromkeys(note for sheet in sheets.values() for note in sheet.notices))


def _question_ids(sheet: Sheet, frame: pd.DataFrame) -> None:
    for name, column in frame.items():
        text = isinstance(column.dtype, pd.CategoricalDtype)
        if (text or name.casefold() == "id") and len(frame) > 2 and column.is_unique:
            raise looks_like_id(sheet, name, "is different on every row")


def key_columns(
    options: Namespace, x: Sheet, y: Sheet, links: pd.DataFrame | None
) -> list[str | None]:
    """Those that --on names, or that the links seem to refer to."""
    if links is not None and not options.on and not options.id:
        pairs = ([x.find(a), y.find(b)] for a, b in Roles.of(list(links.columns)).key_names())
        return next((pair for pair in pairs if all(pair)), [None, None])
    found = []
    for sheet, word in zip((x, y), for_each_table(options, "on", 2), strict=True):
        found.append(word and sheet.find(word))
        if word and found[-1] is None:
            raise absent("on", word, [sheet])
    return found


def _labels(sheets: tuple[Sheet, Sheet], names: list[str | None]) -> tuple[Any, ...]:
    return tuple(name and id_labels(sheet, name) for sheet, name in zip(sheets, names, strict=True))


def named_columns(options: Namespace, x: Sheet, y: Sheet) -> dict[str, str]:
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


def roles(
    options: Namespace,
    x: Sheet,
    y: Sheet,
    words: dict[str, str],
    keys: list[str | None],
    read: list[str] | None,
) -> tuple[list[str], list[str]]:
    """The covariates and the responses: the columns that no other option takes.

    `read` are those that a formula makes the responses from.
    """
    dropped = select("drop", options.drop, [x, y])
    linking = select("match_covariates", options.match_covariates, [x, y])
    others = [*words.values(), *([SOURCE] if options.links else [])]
    x_taken, y_taken = (
        {*sheet.index, *gone, *link, key, *map(sheet.find, others)}
        for sheet, gone, link, key in zip((x, y), dropped, linking, keys, strict=True)
    )
    responses = y.names if options.y is not None else []
    if options.responses:
        responses = select("responses", options.responses, [y])[0]
    responses = [name for name in responses if name not in y_taken] if read is None else read
    x_taken |= set(responses) if x is y else set()
    return [name for name in x.names if name not in x_taken], responses


def _add_per_row(
    options: Namespace, option: str, places: list[tuple[Sheet, pd.DataFrame]], dialect: Dialect
) -> str:
    """Adds the column to the first table that has it, and returns its name there.

    `places` are X's and Y's.
    """
    word, places = getattr(options, option), places if option == "offset" else places[::-1]
    if option == "event" or (by_ids(options) and option != "exposure"):
        places = places[:1]  # the other table's rows do not line up with it
        if not places[0][0].find(word):
            raise absent(option, word, [places[0][0]])
    sheet, frame = next(place for place in places if place[0].find(word))
    name = sheet.find(word) or ""
    values = read_numbers(sheet, [name], dialect)[name]
    frame[name] = values.fillna(0) if option == "known" else values
    dropped = options.missing == "drop" and option == "offset"
    may_lack = dropped or option in ("trials", "event")
    if (missing := frame[name].isna().to_numpy()).any() and not may_lack:
        raise ValueError(
            f"{sheet.place(missing.argmax(), name)}: the {option} is missing; fill it in"
        )
    return name


def _match_covariates(patterns: list[str], x: Sheet, y: Sheet, dialect: Dialect) -> pd.DataFrame:
    in_x, in_y = select("match_covariates", patterns, [x, y])
    sources = ((y, in_y), (x, [name for name in in_x if not y.find(name)]))
    return pd.concat([read_numbers(s, names, dialect) for s, names in sources if names], axis=1)


def _left_side(options: Namespace, y: Sheet, dialect: Dialect) -> "LeftSide | None":
    if options.formula is None:
        return None
    from .formula import left_side

    if (left := left_side(options.formula, y, dialect)) is not None and options.responses:
        raise ValueError("the formula names the responses, so leave out --responses")
    if left is not None and left.event and options.event:
        raise ValueError("the formula names the event, so leave out --event")
    return left


def _blocks(options: Namespace, x: Sheet, y: Sheet, dialect: Dialect) -> tuple[Any, ...]:
    holders = [(sheet, name) for sheet in (x, y) if (name := sheet.find(options.blocks))]
    return tuple(
        None if by_ids(options) and not sheet.find(options.blocks) else own
        for sheet, own in zip((x, y), block_labels(holders, dialect), strict=True)
    )


def keywords_of(options: Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """A job's `model` and `knowledge`, as far as the options give them without the tables."""
    model = {name: getattr(options, name) for name in ("offset", "exposure", "trials", "ridge")}
    model |= {
        "fit_intercept": not options.no_intercept,
        "n_threads": options.threads,
        "random_state": options.seed,
        "progress": options.progress,
    }
    names = "known", "mismatch_rate", "event", "overlap", "effort", "audit", "missing"
    return model, {name: value for name in names if (value := getattr(options, name)) is not None}


def _job(
    options: Namespace,
    sheets: dict[str, Sheet],
    links: pd.DataFrame | None,
    known_categories: Collection[str],
) -> Job:
    x, y = sheets["X"], sheets["Y"]
    dialect = dialect_of(options, 0, 2)  # the tables differ only in what has been settled by now
    refuse_totals(x)
    refuse_totals(y)
    words, keys = named_columns(options, x, y), key_columns(options, x, y, links)
    formula, left = None, _left_side(options, y, dialect)
    covariates, read = roles(options, x, y, words, keys, None if left is None else left.read)
    if options.formula is not None:
        from .formula import right_side

        formula, covariates = right_side(options.formula, x, covariates)
    categories = {*select("categories", options.categories, [x])[0], *known_categories}
    X = read_covariates(x, covariates, dialect, categories)
    Y = read_numbers(y, read, dialect) if left is None else left.Y
    responses = [name for name in Y if left is None or name != left.event]
    if formula is None:
        _question_ids(x, X)
    _question_ids(y, Y)

    model, knowledge = keywords_of(options)
    for option in (name for name in _PER_ROW if name in words):
        (knowledge if option in knowledge else model)[option] = _add_per_row(
            options, option, [(x, X), (y, Y)], dialect
        )
    moving = [name for name in y.names if name in read or (name in Y and name not in X)]
    if "blocks" in words:
        model["blocks"] = _blocks(options, x, y, dialect)
    if left is not None and left.event:
        knowledge["event"] = left.event
    if options.on:
        knowledge["on"] = _labels((x, y), keys)
    if links is not None:
        knowledge["links"] = links
        for sheet, frame in ((x, X), (y, Y)):
            if name := sheet.find(SOURCE):
                frame[SOURCE] = id_labels(sheet, name)
    named = [options.id and sheet.find(options.id) for sheet in (x, y)]
    ids = _labels((x, y), [name or key for name, key in zip(named, keys, strict=True)])
    if options.match_covariates:
        source = y if options.on else x
        knowledge["match_covariates"] = _match_covariates(
            options.match_covariates, source, y, dialect
        )
    model["family"] = families(options.family, y, responses) if responses else None
    model["formula"] = formula
    return Job(sheets, X, Y, responses, moving, ids, model, knowledge)


def require_responses(options: Namespace) -> None:
    named = options.responses or "~" in (options.formula or "").strip()[1:]
    if options.y is None and not named:
        raise ValueError(
            "give a second table, or name the response columns of this one with --responses, or "
            'with --formula "y ~ a + b"'
        )


def read_job(
    options: Namespace, needs_responses: bool = True, categories: Collection[str] = ()
) -> Job:
    """`categories` are columns that a saved model knows as such."""
    if needs_responses:
        require_responses(options)
    sheets, links = dict(zip("XY", read_tables(options), strict=True)), None
    try:
        if options.links:
            dialect = replace(dialect_of(options, 0, 2), header=None, sheet=None)
            links, sheets["links"] = read_links(options.links, dialect)
        with locating_errors(sheets):
            return _job(options, sheets, links, categories)
    finally:  # a note may explain an error
        for note in _notes(sheets):
            print(f"note: {printable(note)}", file=sys.stderr)
