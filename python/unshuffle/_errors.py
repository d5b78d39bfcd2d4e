"""Errors that say where in a table they arose, so that the command line can name the file."""


class CellError(ValueError):
    """`table` is its name, such as "X", and `row` counts from 0."""

    def __init__(self, table: str, found: str, row: int, rest: str) -> None:
        super().__init__(table, found, row, rest)
        self.table, self.found, self.row, self.rest = table, found, int(row), rest

    def __str__(self) -> str:
        return f"{self.table} has {self.found} in row {self.row}{self.rest}"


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
