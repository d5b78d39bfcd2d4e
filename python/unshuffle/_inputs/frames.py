"""The caller's tables, of any library, as pandas frames."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from .._types import Table
from .._warnings import listing
from .row_order import require_order


def is_dask_frame(table: Table) -> bool:
    """Or a Dask series."""
    return hasattr(type(table), "__dask_graph__") and hasattr(type(table), "to_dask_array")


def _is_lazy(table: Table) -> bool:
    """xarray's arrays have a graph only if they are Dask's inside."""
    graph = getattr(type(table), "__dask_graph__", None)
    return is_dask_frame(table) or (graph is not None and graph(table) is not None)


def in_memory(*tables: Table, ordered: bool = False) -> tuple[Table, ...]:
    """Dask's tables are computed together, since each computation may order the rows anew.

    Its arrays have no labels, so they need a fixed order. So do its frames, if they are `ordered`.
    """
    if not (lazy := {id(own): own for own in tables if _is_lazy(own)}):
        return tables
    import dask

    for table in (own for own in lazy.values() if ordered or not is_dask_frame(own)):
        require_order(table)
    computed = dict(zip(lazy, dask.compute(*lazy.values()), strict=True))
    return tuple(computed.get(id(table), table) for table in tables)


def _is_of(library: str, table: Table) -> bool:
    return any(cls.__module__.partition(".")[0] == library for cls in type(table).__mro__)


def column_names(name: str, table: Table) -> list[str] | None:
    """As text, without a look at the rows. None for an array."""
    if not (_is_of("pandas", table) or _is_of("polars", table) or is_dask_frame(table)):
        return None
    if hasattr(type(table), "collect_schema"):
        return list(table.collect_schema())
    if getattr(table, "ndim", 1) == 2:
        return list(map(str, table.columns))
    return [f"{name.lower()}0" if table.name in (None, "") else str(table.name)]


def index_of(table: Table) -> Any:
    """That of a pandas or Dask table, or else None."""
    index = getattr(table, "index", None)
    return index if hasattr(index, "dtype") else None


def _is_foreign(dtype: Any) -> bool:
    """Whether it is one of Arrow's types that pandas does not treat as it does its own."""
    if (kind := getattr(dtype, "pyarrow_dtype", None)) is None:
        return False
    import pyarrow as pa

    tests = pa.types.is_dictionary, pa.types.is_temporal, pa.types.is_decimal
    return isinstance(kind, pa.ExtensionType) or any(test(kind) for test in tests)


def as_frame(name: str, table: Table, columns: Sequence[str] | None = None) -> Any:
    """A pandas frame with text column names and rows counted by position, or None for an array.

    Given `columns`, it has those alone, in pandas's own types. The others are never converted.
    """
    if (names := column_names(name, table)) is None:
        return None
    import pandas as pd

    (table,), counts = in_memory(table), Counter(names)
    if repeated := [own for own in (counts if columns is None else columns) if counts[own] > 1]:
        raise ValueError(f"{name} has more than one column named {listing(repeated)}; rename them")
    wanted = names if columns is None else list(columns)
    if hasattr(type(table), "collect_schema"):
        table, names = _from_polars(table.lazy(), wanted), wanted
    elif not isinstance(table, pd.DataFrame):
        table = pd.Series(table.to_pandas() if _is_of("polars", table) else table).to_frame()
    frame = table.set_axis(names, axis=1).reset_index(drop=True)
    frame = frame if wanted == names else frame[wanted]
    for own in (own for own, dtype in frame.dtypes.items() if columns and _is_foreign(dtype)):
        frame[own] = frame[own].array.__arrow_array__().to_pandas(date_as_object=False)
    return frame


def _from_polars(table: Any, names: list[str]) -> Any:
    """Arrow has no integers of 128 bits, so they go as decimals."""
    import pandas as pd
    import polars as pl

    if not names:
        return pd.DataFrame(index=range(table.select(pl.len()).collect().item()))
    frame = table.select(names).collect()
    wide = [own for own, dtype in frame.schema.items() if str(dtype).endswith("Int128")]
    return frame.cast(dict.fromkeys(wide, pl.Decimal(38, 0))).to_pandas()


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
