"""Errors that say where in a table they arose, so that the command line can name the file."""

from typing import Self


class RowError(ValueError):
    """`table` names a table, such as "X", or an argument that has rows. `row` counts from 0."""

    def __init__(self, table: str, before: str, row: int, rest: str) -> None:
        super().__init__(table, before, row, rest)
        self.table, self.before, self.row, self.rest = table, before, int(row), rest

    def __str__(self) -> str:
        return f"{self.before} row {self.row}{self.rest}"

    def at(self, row: int) -> Self:
        """For a row that has another number in the caller's table."""
        return type(self)(self.table, self.args[1], row, self.rest)


class CellError(RowError):
    """It says what was `found` there."""

    def __init__(self, table: str, found: str, row: int, rest: str) -> None:
        super().__init__(table, f"{table} has {found} in", row, rest)
        self.args, self.found = (table, found, row, rest), found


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
