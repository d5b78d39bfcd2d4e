"""Reading the files that the options name, and pointing errors at their lines."""

import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from .._errors import CellError, ColumnError, IdError, RowError
from .._files.dialect import Dialect
from .._files.sheet import Sheet
from .._results.display import printable
from .columns import absent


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
        multiline=options.multiline,
        header=for_each_table(options, "header", count)[table],
        sheet=for_each_table(options, "sheet", count)[table],
        na_values=None if options.na_values is None else tuple(options.na_values),
    )


def notes_of(sheets: Iterable[Sheet]) -> list[str]:
    return list(dict.fromkeys(note for sheet in sheets for note in sheet.notices))


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {printable(note)}", file=sys.stderr)


def looks_like_id(sheet: Sheet, name: str, sign: str) -> ValueError:
    return ValueError(
        f"{sheet.path}, column {name!r} {sign}, so it looks like an id. Pass --id {name} to carry "
        f"it along, --on {name} to join by it, --drop {name}, or --blocks {name} if it labels "
        "groups."
    )


@contextmanager
def locating_errors(sheets: dict[str, Sheet]) -> Iterator[None]:
    """Rewrites the library's "Y has ... in row 3" with the file and its line."""
    try:
        yield
    except CellError as error:
        if error.table not in sheets:
            raise
        place, found = sheets[error.table].place(error.row), error.found
        hint = " If a word such as NA is a name, see --categories." if "NaN" in found else ""
        rest = error.rest.replace("missing='drop'", "--missing drop")
        raise ValueError(f"{place} has {found}{rest}{hint}") from None
    except RowError as error:
        if error.table not in sheets or error.table in "XY":
            raise
        raise ValueError(
            f"{sheets[error.table].place(error.row)}: {error.before} it{error.rest}"
        ) from None
    except ColumnError as error:
        raise absent(
            error.argument, error.word, [sheets[table] for table in error.tables]
        ) from None
    except IdError as error:
        raise looks_like_id(sheets[error.table], error.column, error.sign) from None
