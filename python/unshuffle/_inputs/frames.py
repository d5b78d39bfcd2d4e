"""The caller's two tables, and the arguments that name their columns."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._errors import CellError
from .._types import Floats, PerRow, Table
from .._warnings import listing
from .arrays import as_floats, as_table
from .keys import refuse_sideways


def is_dask_frame(table: Table) -> bool:
    """Or a Dask series."""
    return hasattr(type(table), "__dask_graph__") and hasattr(type(table), "to_dask_array")


def as_frame(name: str, table: Table) -> Any:
    """A pandas frame with text column names and rows counted by position, or None for an array."""
    table = table.compute() if is_dask_frame(table) else table
    library = {cls.__module__.partition(".")[0] for cls in type(table).__mro__}
    if not library & {"pandas", "polars"}:
        return None
    import pandas as pd

    if "polars" in library:
        table = (table.collect() if hasattr(table, "collect") else table).to_pandas()
    if not isinstance(table, pd.DataFrame):
        table = pd.Series(table)
        table = table.to_frame(f"{name.lower()}0" if table.name in (None, "") else table.name)
    names = [str(column) for column in table.columns]
    if repeated := [column for column, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{name} has more than one column named {listing(repeated)}; rename them")
    return table.set_axis(names, axis=1).reset_index(drop=True)


def spelling_in(columns: Iterable[str]) -> Callable[[str], str | None]:
    """Finds the column that a name means, if both are one name to Python's own parser.

    That parser composes accents, and turns the micro sign into a Greek mu.
    """
    exact = set(columns)
    alike: dict[str, str | None] = {}
    for column in exact:
        key = unicodedata.normalize("NFKC", column)
        alike[key] = None if key in alike else column
    return lambda name: name if name in exact else alike.get(unicodedata.normalize("NFKC", name))


def _index(table: Table) -> tuple[Any, Any]:
    """A pandas table's index, after its name."""
    index = getattr(table, "index", None)
    return (index.name, index) if index is not None and hasattr(index, "dtype") else (None, None)


class Tables:
    """A column that an argument names is taken out of the covariates and the responses."""

    def __init__(self, X: Table, Y: Table) -> None:
        frames = {"X": as_frame("X", X), "Y": as_frame("Y", Y)}
        self.frames = {name: frame for name, frame in frames.items() if frame is not None}
        self.X: Table = self.frames.get("X", X)
        self.Y: Table = self.frames.get("Y", Y)
        self._indexes = {"X": _index(X), "Y": _index(Y)}
        self.taken: dict[str, set[str]] = {"X": set(), "Y": set()}
        self.chosen: list[Any] = []  # the responses, as series, if a formula names them
        self.read: set[str] = set()  # and the columns that they are made from

    def has_labels(self, table: str, name: str) -> bool:
        return name in self.frames.get(table, ()) or name == self._indexes[table][0]

    def holders(self, argument: str, column: str, sources: str) -> list[str]:
        """Which of the tables in `sources` have this column, in that order."""
        frames = {name: self.frames[name] for name in sources if name in self.frames}
        if not (holders := [name for name, frame in frames.items() if column in frame.columns]):
            have = "; ".join(f"{name} has {listing(list(f), 12)}" for name, f in frames.items())
            raise ValueError(
                f"{argument}={column!r} is not a column of {' or '.join(sorted(sources))} "
                f"({have or 'only a data frame has named columns'})"
            )
        return holders

    def take(self, argument: str, value: PerRow, sources: str = "YX", out_of: str = "XY") -> Any:
        """The argument's values: its own, or those of the column that it names."""
        if not isinstance(value, str):
            return value
        for table in out_of:
            self.taken[table].add(value)
        return self.frames[self.holders(argument, value, sources)[0]][value]

    def take_blocks(self, value: PerRow, keyed: bool) -> Any:
        """With keys, a table that lacks the column gets None."""
        labels = self.take("blocks", value)
        if isinstance(value, str) and (keyed or len(self.holders("blocks", value, "XY")) == 2):
            return tuple(self.frames.get(table, {}).get(value) for table in "XY")
        return labels

    def take_labels(self, argument: str, value: Any, both: bool) -> tuple[Any, Any]:
        """X's labels and Y's, from a name, a pair of names or a pair of arrays."""
        if value is None:
            return None, None
        if not isinstance(value, str) and not (isinstance(value, tuple | list) and len(value) == 2):
            raise TypeError(
                f"{argument} must be a column name, or a pair of names or of label arrays, such as "
                "(X.index, Y.index)"
            )
        found = dict(zip("XY", (value, value) if isinstance(value, str) else value, strict=True))
        for table, own in found.items():
            if not isinstance(own, str):
                continue
            if own == self._indexes[table][0] and own not in self.frames[table].columns:
                found[table] = self._indexes[table][1]
            elif both or not isinstance(value, str) or own in self.frames.get(table, ()):
                found[table] = self.take(argument, own, table, table)
            else:
                found[table] = None
        if found["X"] is None and found["Y"] is None and isinstance(value, str):
            self.holders(argument, value, "XY")
        return found["X"], found["Y"]

    def refuse_sideways(self, *labels: Any) -> None:
        """`labels` are the arguments that may name or hold X's ids."""
        if "Y" not in self.frames or "X" not in self.frames:
            return
        named = (own[0] if isinstance(own, tuple | list) and own else own for own in labels)
        held = [self.X.get(own) if isinstance(own, str) else own for own in named]
        first = self.X.select_dtypes(exclude="number").iloc[:, :1]
        index = self._indexes["X"][1]
        if index is not None and (index.name is not None or index.dtype.kind not in "iu"):
            held.append(index)
        for ids in (*held, *(first[name] for name in first)):
            if np.ndim(ids) == 1 and len(ids) <= 2 * self.Y.shape[1]:
                refuse_sideways(ids, self.Y.columns, len(self.Y))

    def take_table(self, argument: str, value: Table, sources: str) -> Table:
        """A table, or names of columns. These may well be covariates too, so they stay in X."""
        names = [value] if isinstance(value, str) else value
        if not (
            isinstance(names, list | tuple) and names and all(isinstance(n, str) for n in names)
        ):
            return value
        import pandas as pd

        return pd.concat([self.take(argument, name, sources, "Y") for name in names], axis=1)

    def responses(self) -> tuple[tuple[str, ...], Floats]:
        if "Y" not in self.frames:
            values = as_table("Y", self.Y)
            return tuple(f"y{k}" for k in range(values.shape[1])), values
        if self.chosen:
            names = tuple(column.name for column in self.chosen)
            return names, np.column_stack([_response(column) for column in self.chosen])
        frame = self.Y.drop(columns=list(self.taken["Y"]), errors="ignore")
        if all(isinstance(d, np.dtype) and d.kind in "biuf" for d in frame.dtypes):
            return tuple(frame.columns), as_floats("Y", frame.to_numpy(np.float64))
        return tuple(frame.columns), np.column_stack([_response(frame[name]) for name in frame])


def _response(column: Any) -> Floats:
    import pandas as pd

    if column.dtype.kind in "biuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    values = pd.to_numeric(column.astype(object), errors="coerce")
    if (text := (values.isna() & column.notna()).to_numpy()).any():
        raise CellError(
            "Y",
            repr(column.iloc[text.argmax()]),
            text.argmax(),
            f", column {column.name!r}. Responses must be numbers: correct it or drop the column.",
        )
    return as_floats("Y", values)
