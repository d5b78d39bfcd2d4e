"""Reading the files that the options name, and pointing errors at their lines."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._errors import CellError, IdError
from .._files.cells.labels import id_labels
from .._files.dialect import Dialect
from .._files.formats import read_sheet
from .._files.layout import aligned, without_empty_rows
from .._files.sheet import Sheet
from .._inputs.keys import refuse_sideways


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


def by_ids(options: Namespace) -> bool:
    """Whether the order of the tables' rows means nothing."""
    return bool(options.on or options.links)


def require_two_tables(options: Namespace) -> None:
    """For the options that join them."""
    if options.y is None and options.on:
        raise ValueError("--on joins two tables; to label the rows of one, use --id")
    if options.y is None and options.links:
        raise ValueError("--links joins two tables, so give the responses' table too")


def read_tables(options: Namespace) -> tuple[Sheet, Sheet]:
    """With one linked table, both sheets are that table."""
    require_two_tables(options)
    x = read_sheet(options.x, dialect_of(options, int(options.y is None), 2))
    if options.y is None:
        return (x := without_empty_rows(x)), x
    y = read_sheet(options.y, dialect_of(options, 1, 2))
    for name in {x.names[0], *(x.find(word) for word in [*(options.on or []), options.id] if word)}:
        if name is not None and len(x) <= 2 * len(y.names):
            refuse_sideways(id_labels(x, name), y.names, len(y))
    if by_ids(options):
        return without_empty_rows(x), without_empty_rows(y)
    x, y = aligned(x, y)
    if len(x) != len(y):
        y.notices.append(f"{x.path} has {len(x):,} rows and {y.path} has {len(y):,}")
    return x, y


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
        place, found = sheets[error.table].place(error.row), error.found
        hint = " If a word such as NA is a name, see --categories." if "NaN" in found else ""
        rest = error.rest.replace("missing='drop'", "--missing drop")
        raise ValueError(f"{place} has {found}{rest}{hint}") from None
    except IdError as error:
        raise looks_like_id(sheets[error.table], error.column, error.sign) from None
