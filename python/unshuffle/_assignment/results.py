"""Solved assignments."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, overload

import numpy as np

from .. import _core
from .._types import Floats, Ints


@dataclass(frozen=True)
class Assignment:
    """An optimal assignment, with the duals that prove it.

    When minimising, ``row_duals[i] + col_duals[j] <= cost[i, j]`` for every pair, with equality on
    the chosen ones. On the longer side of a rectangle no dual is positive, and unused rows or
    columns have 0. When maximising the inequalities are reversed.

    With `unmatched_cost`, no dual is above that price, and unused rows and columns have it.
    A column with a `capacity` stands for that many equal ones, so its dual counts that many times.

    Attributes
    ----------
    rows, cols : ndarray of int64
        The chosen pairs, sorted by row.
    cost : float
        Their total, plus any `unmatched_cost` for each row and column that is left out.
    row_duals, col_duals : ndarray
        One for each row and column of the matrix.
    gap : float
        The distance between `cost` and the sum of the duals: rounding error alone. Each row and
        each place in a column may add about 1e-16 of the largest dual or cost in use.
    """

    rows: Ints
    cols: Ints
    cost: float
    row_duals: Floats
    col_duals: Floats
    gap: float

    @property
    def column_of(self) -> Ints:
        """For each row of the matrix, its column or -1."""
        columns = np.full(len(self.row_duals), -1, np.int64)
        columns[self.rows] = self.cols
        return columns


_core.set_assignment_type(Assignment)


class Objective(NamedTuple):
    """The core minimises sign * cost, and a row that stays out pays `limit`, for a column too."""

    sign: float
    unmatched_cost: float | None

    @property
    def limit(self) -> float:
        return math.inf if self.unmatched_cost is None else 2 * self.sign * self.unmatched_cost

    def solved(
        self,
        column_of: Ints,
        row_duals: Floats,
        col_duals: Floats,
        chosen: Floats,
        capacity: Ints | None = None,
    ) -> Assignment:
        """From what the core wrote. `chosen` has each row's entry."""
        price = self.unmatched_cost or 0.0
        return _core.state_answer(
            column_of, row_duals, col_duals, chosen, capacity, self.sign, price
        )


class Assignments(Sequence[Assignment]):
    """What `solve_assignments` returns: an `Assignment` for each matrix, made when asked for."""

    def __init__(self, objective: Objective, shapes: Ints, *arrays: np.ndarray) -> None:
        self._objective, self._shapes = objective, shapes
        self._ends = shapes.cumsum(0)
        column_of, row_duals, self._col_duals, chosen = arrays
        self._by_row = column_of, row_duals, chosen

    @property
    def column_of(self) -> Ints:
        """For each matrix, each row's column or -1. Shorter matrices are padded with -1."""
        rows = self._shapes[:, :1]
        if len(rows) and (rows == rows[0]).all():
            return self._by_row[0].reshape(len(rows), rows[0, 0]).copy()
        table = np.full((len(rows), rows.max(initial=0)), -1)
        table[np.arange(table.shape[1]) < rows] = self._by_row[0]
        return table

    def __len__(self) -> int:
        return len(self._shapes)

    @overload
    def __getitem__(self, index: int) -> Assignment: ...
    @overload
    def __getitem__(self, index: slice) -> list[Assignment]: ...
    def __getitem__(self, index: int | slice) -> Assignment | list[Assignment]:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        (rows, columns), (row_end, column_end) = (
            table[index].tolist() for table in (self._shapes, self._ends)
        )
        column_of, row_duals, chosen = (part[row_end - rows : row_end] for part in self._by_row)
        col_duals = self._col_duals[column_end - columns : column_end]
        return self._objective.solved(column_of, row_duals, col_duals, chosen)

    def __repr__(self) -> str:
        return f"<Assignments of {len(self):,} matrices>"
