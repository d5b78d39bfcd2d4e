"""The result of a fit to Dask frames, whose rows stay where they are."""

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, NoReturn, Protocol

import numpy as np

from .._inputs.frames import is_dask_frame
from .._inputs.row_order import require_order
from .._types import Table
from . import display
from .results import Counts, Result

#: The fields of a `Result` that have a value for each row.
PER_ROW = (
    "pairing", "probability", "mismatch_probability", "alternatives", "alternative_probability",
    "row_duals", "col_duals", "_recorded", "_x_ids", "_y_ids", "_status", "_runs", "_twins",
    "_posterior",
)  # fmt: skip


class SpreadRows(Protocol):
    def pairing_table(self) -> Any: ...

    def column(self, name: str) -> Any: ...

    def unmatched_x(self) -> Any: ...

    def rejoin(self, X: Table, Y: Table, moving: tuple[str, ...]) -> Any: ...


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SpreadResult(Result):
    """`pairing`, `probability`, `mismatch_probability` and `unmatched_x` are Dask arrays, and
    `pairing_table` and `rejoin` return Dask frames. They last as long as the cluster does.

    The other attributes with a value for each row are None. `save` writes the model alone.
    """

    _totals: Counts
    _rows: SpreadRows | None = None

    @classmethod
    def of(cls, model: Result, totals: Counts, rows: SpreadRows) -> "SpreadResult":
        """`model` has all that is not for each row."""
        values = {item.name: getattr(model, item.name) for item in fields(model)}
        values |= {name: rows.column(name) for name in ("probability", "mismatch_probability")}
        values |= {"pairing": rows.column("x_row"), "n_x": totals.x_rows}
        return cls(**values, _totals=totals, _rows=rows)

    def _saved(self) -> dict[str, Any]:
        values = Result._saved(self._model)
        del values["_rows"]
        return values

    @property
    def _model(self) -> "SpreadResult":
        nothing: dict[str, Any] = dict.fromkeys([*PER_ROW, "_rows"])
        return replace(self, **nothing)

    def __getstate__(self) -> dict[str, Any]:
        """The rows belong to one connection to a cluster."""
        return vars(self._model)

    @property
    def _counts(self) -> Counts:
        return self._totals

    @property
    def _spread(self) -> SpreadRows:
        if self._rows is None:
            raise ValueError(
                "a model that was fitted on Dask is saved without its rows. Write pairing_table() "
                "to Parquet beside it, as the command line does in pairing.parquet."
            )
        return self._rows

    @property
    def unmatched_x(self) -> Any:
        """The rows of X that no row of Y is paired with."""
        return self._spread.unmatched_x()

    def predict(self, X: Table, **keywords: Any) -> Any:
        """As in memory. A Dask frame gives a Dask array, and the keywords then name its columns."""
        if not is_dask_frame(X):
            return super().predict(X, **keywords)
        import dask
        import dask.array as da

        require_order(X)
        predicted = dask.delayed(partial(self._model._predicted, keywords))
        shape = np.nan, len(self.y_names)
        return da.concatenate([da.from_delayed(predicted(p), shape, float) for p in X.to_delayed()])

    def _predicted(self, keywords: dict[str, Any], frame: Any) -> Any:
        return self.predict(frame, **keywords) if len(frame) else np.empty((0, len(self.y_names)))

    def pairing_table(self) -> Any:
        """As in memory, but a Dask frame."""
        return self._spread.pairing_table()

    def rejoin(self, X: Table, Y: Table = None) -> Any:
        """As in memory, but a Dask frame. The tables may be partitioned in any way."""
        return self._spread.rejoin(X, Y, self._encoding.travelling)

    def events(self) -> NoReturn:
        """Not for tables on Dask."""
        raise ValueError(
            "events are listed only for tables in memory. The rows of pairing_table() whose x_row "
            "is not their y_row are those that moved."
        )

    def draw_pairings(self, k: int, **_: Any) -> NoReturn:
        """Not for tables on Dask."""
        raise ValueError(
            "pairings are drawn only for tables in memory. Fit a sample of whole blocks there, or "
            "weight the rows by the probabilities in pairing_table()."
        )

    def _reported(self) -> NoReturn:
        raise ValueError(
            "review_sample and linkage_report are only for tables in memory. pairing_table() and "
            "rejoin() hold each row's probability."
        )

    def _lead(self) -> list[display.Listing]:
        return []
