"""Errors that say where or why they arose, so that the command line can word them in its terms."""

from collections.abc import Mapping, Sequence
from typing import Self, SupportsInt

from ._warnings import listing


class RowError(ValueError):
    """`table` names a table, such as "X", or an argument that has rows. `row` counts from 0."""

    def __init__(self, table: str, before: str, row: SupportsInt, rest: str) -> None:
        super().__init__(table, before, int(row), rest)
        self.table, self.before, self.row, self.rest = table, before, int(row), rest

    def __str__(self) -> str:
        return f"{self.before} row {self.row}{self.rest}"

    def at(self, row: SupportsInt) -> Self:
        """For a row that has another number in the caller's table."""
        return type(self)(self.table, self.args[1], row, *self.args[3:])


class CellError(RowError):
    """It says what was `found` there. `column` is given for a covariate; `rest` names it too."""

    def __init__(
        self, table: str, found: str, row: SupportsInt, rest: str, column: object = None
    ) -> None:
        super().__init__(table, f"{table} has {found} in", row, rest)
        self.args, self.found, self.column = (table, found, row, rest, column), found, column


class ColumnError(ValueError):
    """An argument names a column that these tables lack. An array has None for its names."""

    def __init__(
        self, argument: str, word: str, tables: Mapping[str, Sequence[str] | None]
    ) -> None:
        super().__init__(argument, word, tables)
        self.argument, self.word, self.tables = argument, word, tables

    def __str__(self) -> str:
        have = (f"{t} has {listing(names, 12)}" for t, names in self.tables.items() if names)
        return (
            f"{self.argument}={self.word!r} is not a column of {' or '.join(self.tables)} "
            f"({'; '.join(have) or 'only a data frame has named columns'})"
        )


class MemoryLimitError(MemoryError):
    """One that we foresaw or explain, as opposed to an allocation that failed."""


class IdError(ValueError):
    """A column that labels the rows was about to enter the model."""

    def __init__(self, table: str, column: str, sign: str) -> None:
        super().__init__(table, column, sign)
        self.table, self.column, self.sign = table, column, sign

    def __str__(self) -> str:
        return (
            f"{self.table}'s column {self.column!r} {self.sign}, so it looks like an id. "
            "Drop it from the tables that you pass, give it to fit as on= or id=, or name it in "
            "blocks if it labels groups."
        )
