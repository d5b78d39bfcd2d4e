"""Values that travel with the rows of one table: weights, clusters, strata and entry times."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._errors import RowError
from .._types import Ints
from .arrays import per_row
from .columns import as_quantity
from .labels import hashed

CARRIED = ("weights", "cluster", "strata", "entry")
GROUPINGS = ("cluster", "strata")  # these hold labels, in one column or several


class Carried(NamedTuple):
    table: str
    values: np.ndarray  # labels are hashed, so that they mean the same in every part of a table

    def take(self, y_rows: Ints | slice, x_rows: Ints | slice) -> "Carried":
        return Carried(self.table, self.of_pairs(y_rows, x_rows))

    def of_pairs(self, y_rows: Ints | slice, x_rows: Ints | slice) -> np.ndarray:
        return self.values[x_rows if self.table == "X" else y_rows]


def _labels(name: str, value: Any, table: str, rows: int) -> np.ndarray:
    import pandas as pd

    frame = pd.DataFrame(value) if np.ndim(value) else pd.DataFrame()
    if len(frame) != rows:
        raise ValueError(
            f"{name} must have a label for each of {table}'s {rows:,} rows, got shape "
            f"{np.shape(value)}; or name a column of either table"
        )
    if (missing := frame.isna().any(axis=1).to_numpy()).any():
        raise RowError(name, f"{name} has no label for", missing.argmax(), "; give every row one")
    found = np.zeros(rows, np.uint64)
    for _, column in frame.items():
        found = pd.util.hash_array(found) ^ hashed(column.to_numpy())
    return found


def resolve_carried(
    values: Mapping[str, Any], owners: Mapping[str, str], rows: Mapping[str, int]
) -> dict[str, Carried]:
    """`owners` has the table of each argument that is given."""
    found = {}
    for name, table in owners.items():
        value, count = values[name], rows[table]
        if name in GROUPINGS:
            own = _labels(name, value, table, count)
        else:
            own = per_row(
                name, as_quantity(value), count, lambda v: v >= 0, "finite and at least 0"
            )
        found[name] = Carried(table, own)
    return found
