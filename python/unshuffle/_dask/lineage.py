"""What a Dask frame's expression says of its sources, and of what `from_pandas` did to them."""

import itertools
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import dask
import pandas as pd

from .._inputs.columns import Kind, as_moments
from .._inputs.frames import index_of, is_dask_frame
from .._inputs.row_order import reorderings
from .._types import Table
from .._warnings import DataWarning, warn

_GLANCE = 4096
# By pandas's name for what a column of objects holds.
_PARSERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("decimal", "integer", "floating", "mixed-integer-float"), pd.to_numeric),
    **dict.fromkeys(("date", "datetime"), partial(as_moments, utc=True, iso=True)),
    **dict.fromkeys(("time", "timedelta"), pd.to_timedelta),
    "boolean": lambda text: text == "True",
}


def _first_index(table: Table) -> tuple[Any, bool]:
    """The index that it had in memory, if that is known; and if `from_pandas` has sorted by it."""
    if not is_dask_frame(table):
        return index_of(table), False
    sources = [node for node in table.expr.walk() if type(node).__name__ == "FromPandas"]
    if len(sources) != 1 or any(reorderings(table)):
        return None, False
    index = sources[0].operand("frame").index
    return index, sources[0].sort and not index.is_monotonic_increasing


def question_sorting(tables: Mapping[str, Table]) -> None:
    """Of two that go side by side, `from_pandas` may have sorted only one."""
    for name, other in itertools.permutations(tables):
        (index, is_sorted), (others, as_well) = map(_first_index, (tables[name], tables[other]))
        unknown = others is None and dask.is_dask_collection(tables[other])
        if not is_sorted or as_well or unknown or index.sort_values().equals(others):
            continue
        message = (
            f"from_pandas has sorted {name} by its index, while {other} is read in the order that "
            "it has. Pass sort=False to from_pandas, or make them columns of one frame."
        )
        if index.equals(others):
            raise ValueError(message)
        warn(message, DataWarning)


def are_akin(first: Any, second: Any) -> bool:
    """Whether they have a source in common, and can be computed partition by partition together."""
    own, others = ({node._name for node in frame.expr.walk()} for frame in (first, second))
    return first.npartitions == second.npartitions and not own.isdisjoint(others)


def stringified(frame: Any) -> dict[str, Callable[[Any], Any]]:
    """`from_pandas` turns objects, such as decimals and dates, into text. How to read each back."""
    found, assigned = dict[Any, str](), set[Any]()
    for node in frame.expr.walk():
        if type(node).__name__ == "Assign":
            assigned.update(node.keys)
        elif type(node).__name__ == "FromPandas":
            head = pd.DataFrame(node.frame.head(_GLANCE)).select_dtypes(exclude="number")
            found |= {name: pd.api.types.infer_dtype(column) for name, column in head.items()}
    return {
        str(name): _PARSERS[found[name]]
        for name, dtype in frame.dtypes.items()
        if isinstance(dtype, pd.StringDtype)
        and found.get(name, "") in _PARSERS
        and name not in assigned
    }


def refuse_stringified(frame: Any, kinds: Mapping[str, Kind]) -> None:
    """From any other source, only the text shows that a column of objects held quantities."""
    converted = (
        node for node in frame.expr.walk() if type(node).__name__ == "ArrowStringConversion"
    )
    metas = (pd.DataFrame(node.frame._meta) for node in converted)
    objects = {str(name) for meta in metas for name, dtype in meta.dtypes.items() if dtype == "O"}
    for name in (name for name in objects & kinds.keys() if kinds[name].type == "text"):
        levels = pd.Series(kinds[name].levels)
        # Before pandas 3, text was objects too, so whole numbers may have been meant as codes.
        pattern = r"-?\d+[-:.][-+:.\d ]+" + ("" if levels.dtype == "O" else r"|0|-?[1-9]\d*")
        if levels.str.fullmatch(pattern).all():
            raise ValueError(
                f"Dask has turned the objects in X's column {name!r} into text, such as "
                f"{levels[0]!r}. Convert it to numbers or dates, or with astype('category')."
            )
