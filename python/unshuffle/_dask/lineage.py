"""What a Dask frame's expression says of its rows' order and of its columns' first types.

Dask promises no order after a shuffle, as in a merge: each computation may give another.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from .._inputs.columns import Kind

_SHUFFLES = {"DiskShuffle", "P2PShuffle", "HashJoinP2P"}  # by tasks, the order is fixed
_GLANCE = 4096
# By pandas's name for what a column of objects holds.
_PARSERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("decimal", "integer", "floating", "mixed-integer-float"), pd.to_numeric),
    **dict.fromkeys(("date", "datetime"), partial(pd.to_datetime, format="ISO8601", utc=True)),
    **dict.fromkeys(("time", "timedelta"), pd.to_timedelta),
    "boolean": lambda text: text == "True",
}


def _steps(frame: Any) -> list[str]:
    return [type(node).__name__ for node in frame.expr.lower_completely().walk()]


def is_shuffled(frame: Any) -> bool:
    return not _SHUFFLES.isdisjoint(_steps(frame))


def is_unordered(frame: Any) -> bool:
    """Shuffled, and not sorted since."""
    steps = (name for name in _steps(frame) if name in _SHUFFLES or name.startswith("Sort"))
    return next(steps, None) in _SHUFFLES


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
