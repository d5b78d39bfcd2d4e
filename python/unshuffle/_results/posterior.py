"""What a result keeps in order to draw pairings. It is arrays alone, so that it can be saved."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._types import Floats, Ints


@dataclass(frozen=True)
class Graph:
    """Possible pairs by row of Y, with the weights of matchings.hpp in the core."""

    starts: Ints
    columns: Ints
    log_weights: Floats
    log_alone: Floats
    free: Floats
    right: Floats  # the chance that a pair is true, once it is drawn

    @classmethod
    def of(
        cls,
        starts: Ints,
        columns: Ints,
        log_weights: Floats,
        log_alone: Floats | float,
        free: Floats,
        right: Floats | float = 1.0,
    ) -> "Graph":
        return cls(
            starts.astype(np.int64),
            columns.astype(np.int32),
            log_weights.astype(np.float32),
            np.full(len(starts) - 1, log_alone, np.float32),
            free.astype(np.float32),
            np.full(len(columns), right, np.float32),
        )


@dataclass(frozen=True)
class Pools:
    """The rows that a draw leaves over pair up within these blocks."""

    x_blocks: Ints
    y_blocks: Ints


@dataclass(frozen=True)
class Regression:
    """The fitted model on every row. Each draw has its own coefficients, as imputation needs."""

    y: Floats  # with `size`, as `Data.sized` gives them
    size: Floats
    eta: Floats  # for X's rows
    regressors: Floats  # (rank, X's rows)
    roots: Floats  # (m, rank, rank): times normal numbers, these give an error in beta
    by_error: Floats  # (m, rank): the change in the mismatch rate that goes with that error
    homes: Ints


@dataclass(frozen=True)
class Numbers:
    """The caller's numbers for the rows, if some were left out."""

    x_rows: Ints
    y_rows: Ints


@dataclass(frozen=True)
class Claims:
    """In place of the graph's columns: two pairs with the same number cannot both be true."""

    numbers: Ints


PARTS: dict[str, Any] = {
    "graph": Graph,
    "pools": Pools,
    "regression": Regression,
    "numbers": Numbers,
    "claims": Claims,
}


@dataclass(frozen=True)
class Posterior:
    graph: Graph
    pools: Pools | None = None
    regression: Regression | None = None
    numbers: Numbers | None = None
    claims: Claims | None = None

    def arrays(self) -> dict[str, np.ndarray]:
        parts = {name: part for name in PARTS if (part := getattr(self, name)) is not None}
        return {
            f"{name}.{item.name}": getattr(part, item.name)
            for name, part in parts.items()
            for item in fields(part)
        }

    @classmethod
    def of_arrays(cls, arrays: dict[str, np.ndarray]) -> "Posterior":
        parts: dict[str, dict[str, np.ndarray]] = {}
        for key, array in arrays.items():
            name, _, item = key.partition(".")
            parts.setdefault(name, {})[item] = array
        return cls(**{name: PARTS[name](**items) for name, items in parts.items()})
