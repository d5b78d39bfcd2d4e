"""What a caller may add to the costs, checked and put as the core reads it."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._scalars import number
from .._types import Floats, Ints
from .results import Assignment, Objective

_MOST_PLACES = 2**31 - 2


class Options(NamedTuple):
    """For the core, which minimises. A row that stays out pays `limit`, for a column too."""

    limit: float = math.inf
    capacity: Ints | None = None
    prices: Floats | None = None
    row_prices: Floats | None = None
    always_auction: bool = False
    rough: bool = False  # sparse costs are estimates, so hidden digits need no refinement


def objective_of(maximize: bool, unmatched_cost: float | None) -> Objective:
    if isinstance(unmatched_cost, float) and math.isinf(unmatched_cost):
        raise ValueError("unmatched_cost must be finite. For no limit, pass None.")
    if unmatched_cost is not None:
        unmatched_cost = number("unmatched_cost", unmatched_cost, -1e290, 1e290)
    return Objective(-1.0 if maximize else 1.0, unmatched_cost)


def _capacities(capacity: Any, columns: int, column: str) -> Ints:
    given = np.asarray(capacity)
    if given.dtype.kind not in "iuf":
        raise TypeError(
            f"capacity must be a whole number, or one for each {column}; got {given.dtype} values"
        )
    if given.shape not in ((), (columns,)):
        raise ValueError(
            f"capacity must be one number, or one for each {column} ({columns:,}); "
            f"got shape {given.shape}"
        )
    wrong = ~(
        (given >= 0)
        & (given <= (2**63 - 1 if given.dtype.kind in "iu" else 2**53))
        & (given == np.floor(given))
    )
    if wrong.any():
        place = f"capacity[{wrong.argmax()}]" if given.ndim else "capacity"
        raise ValueError(
            f"{place} must be a whole number of at least 0, got {given.flat[wrong.argmax()]}. "
            "For no limit, give the number of rows."
        )
    return np.broadcast_to(given, columns).astype(np.int64)


def check_order(name: str, labels: Any, other: str, other_labels: Any, fix: str) -> None:
    """Everything is read by position, so the same labels in another order are a mistake."""
    if labels is None or other_labels is None or callable(labels) or callable(other_labels):
        return
    first, second = list(labels), list(other_labels)
    if first != second and set(first) == set(second):
        raise ValueError(
            f"{name} and {other} have the same labels in different orders. Pass {fix}."
        )


def _prices(start: object, shape: tuple[int, int], sign: float) -> tuple[Floats, Floats]:
    """The columns', then the rows'."""
    if not isinstance(start, Assignment):
        raise TypeError(
            f"start must be an Assignment from an earlier call, not {type(start).__name__}"
        )
    duals = [np.asarray(side, float) for side in (start.row_duals, start.col_duals)]
    if [side.shape for side in duals] != [(size,) for size in shape]:
        raise ValueError(
            f"start solved a {duals[0].size:,} x {duals[1].size:,} problem, and this one is "
            f"{shape[0]:,} x {shape[1]:,}. Its rows and columns must be the same ones, in order."
        )
    if not all(np.isfinite(side).all() for side in duals):
        raise ValueError("start has a dual that is not finite; solve without it")
    return -sign * duals[1], -sign * duals[0]


class Problem:
    """Everything but the costs. `column` is what the caller calls one."""

    def __init__(
        self,
        shape: tuple[int, int],
        objective: Objective,
        capacity: Any,
        start: Assignment | None,
        column: str = "column",
    ) -> None:
        rows, columns = shape
        self.objective, self.capacity, usable = objective, None, None
        if capacity is not None:
            self.capacity = _capacities(capacity, columns, column)
            # With one place more than all the rows can fill, a column's dual is still that of an
            # unused one.
            usable = np.minimum(self.capacity, rows + 1)
            if usable.sum() + rows > _MOST_PLACES:
                raise ValueError(
                    f"capacity gives {usable.sum():,} places in all, and the most is 2^31. "
                    f"Lower it to what a {column} could really get."
                )
            usable = None if (usable == 1).all() else usable
        prices = () if start is None else _prices(start, shape, objective.sign)
        self.options = Options(objective.limit, usable, *prices)

    def answer(self, found: "_core._Solution") -> Assignment:
        return self.objective.solved(*found[:4], self.capacity)
