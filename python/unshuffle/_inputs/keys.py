"""The labels of the rows, and the pairing that they record."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import CellError
from .._types import Ints
from .._warnings import DataWarning, listing, warn
from .labels import as_text, composed

_WHOLE = re.compile(r"0*(\d+?)(\.0*)?")
_FEWEST_SAMPLES = 4
_DIGITS = re.compile(r"\d+")


@dataclass(frozen=True)
class Labels:
    recorded: Ints  # the row of X beside each row of Y, with its key, or its best link; or -1
    x_ids: np.ndarray | None = None
    y_ids: np.ndarray | None = None
    x_keys: np.ndarray | None = None  # None if the rows count by position


def by_position(x_rows: int, y_rows: int) -> Ints:
    rows = np.arange(y_rows)
    return np.where(rows < x_rows, rows, -1)


def as_ids(argument: str, values: Any, table: str, rows: int) -> np.ndarray:
    """Whole numbers, or else text, in which a missing label is empty."""
    import pandas as pd

    if isinstance(values, pd.MultiIndex):
        values = ["/".join(map(as_text, parts)) for parts in values]
    if np.shape(values) != (rows,):
        raise ValueError(
            f"{argument} must have one label for each of {table}'s {rows:,} rows, got shape "
            f"{np.shape(values)}"
        )
    labels = pd.Series(values.to_numpy() if hasattr(values, "to_numpy") else values)
    if labels.dtype.kind == "i" and not labels.hasnans:
        return labels.to_numpy(np.int64, copy=True)
    if labels.dtype.kind == "M":
        labels = labels.astype(str).mask(labels.isna())
    texts = labels.astype(object).where(labels.notna(), "").tolist()
    if set(map(type, texts)) != {str}:
        texts = list(map(as_text, texts))
    if not all(map(str.isascii, texts)):
        texts = list(map(composed, texts))
    return np.array(list(map(str.strip, texts)), str)


def require_keys(keys: np.ndarray, table: str) -> None:
    import pandas as pd

    if keys.dtype.kind == "U" and (absent := keys == "").any():
        raise CellError(table, "no key", absent.argmax(), ". Fill it in, or drop the row.")
    if (repeated := pd.Index(keys).duplicated()).any():
        distinct = list(dict.fromkeys(keys[repeated].tolist()))
        raise CellError(
            table,
            f"the key {distinct[0]!r} a second time",
            repeated.argmax(),
            f" (repeated: {listing(distinct)}). Give each row its own key, such as "
            f"'{distinct[0]}_b' for a second measurement; or use blocks if it labels groups.",
        )


def spelt_alike(tables: list[np.ndarray]) -> list[np.ndarray]:
    """Programs write 7 as 007 or 7.0, people change the case, and R puts X7.1 for 7-1.

    A looser spelling is used only if it matches more keys and merges none within a table.
    """
    if all(keys.dtype.kind == "i" for keys in tables):
        return tables
    tables = [keys.astype(str) for keys in tables]

    def loosely(key: str) -> str:
        key = re.sub(r"^x(?=\d)", "", key.casefold())
        return whole[1] if (whole := _WHOLE.fullmatch(key)) else re.sub(r"[-_. ]", ".", key)

    count = len(np.unique(np.concatenate(tables)))
    if count == max(map(len, tables)):
        return tables
    loose = [np.array([loosely(key) for key in keys.tolist()], str) for keys in tables]
    faithful = all(
        len(np.unique(a)) == len(np.unique(b)) for a, b in zip(loose, tables, strict=True)
    )
    return loose if faithful and len(np.unique(np.concatenate(loose))) < count else tables


def match_keys(x_keys: np.ndarray, y_keys: np.ndarray, *, loosely: bool = True) -> Ints:
    """Each key of Y's row in X, or -1. The keys of X are distinct."""
    import pandas as pd

    if loosely or x_keys.dtype.kind != y_keys.dtype.kind:
        x_keys, y_keys = spelt_alike([x_keys, y_keys])
    return pd.Index(x_keys).get_indexer(y_keys)


def natural_order(keys: np.ndarray) -> Ints:
    """As people sort labels, with S9 before S10."""
    if keys.dtype.kind == "U":
        keys = np.array([_DIGITS.sub(lambda run: run[0].zfill(12), key) for key in keys.tolist()])
    return np.argsort(keys, kind="stable")


def no_shared_key(first: Iterable[Any], second: Iterable[Any], names: str) -> ValueError:
    return ValueError(
        f"on: no key is in both {names}: one starts with {listing(list(first)[:2])} and the other "
        f"with {listing(list(second)[:2])}. Spell them alike, or leave it out to go by position."
    )


def refuse_sideways(x_ids: Any, y_names: Iterable[str], y_rows: int) -> None:
    """A table of genes by samples would have its genes moved."""
    shared = len(set(map(as_text, x_ids)).intersection(y_names))
    if shared >= max(len(x_ids) / 2, _FEWEST_SAMPLES) and y_rows != len(x_ids):
        raise ValueError(
            "Y's columns are named for X's rows, so it has its samples in columns. Transpose it, "
            "or use unshuffle.find_mixups (the command: unshuffle mixups), which does that itself."
        )


def _point_to_on(x_ids: np.ndarray, y_ids: np.ndarray, beside: Ints) -> None:
    if len(np.unique(x_ids)) == len(x_ids):
        found = match_keys(x_ids, y_ids)
        shared = found >= 0
        if shared.mean() > 0.5 and (found != beside)[shared].any():
            warn(
                "The tables have the same ids in another order, but id is only a label and the "
                "rows are compared by position. If it is the key, pass it as on= (--on).",
                DataWarning,
            )


def resolve_labels(
    ids: tuple[Any, Any], on: tuple[Any, Any], x_rows: int, beside: Ints, linked: bool
) -> Labels:
    """Each of `ids` and `on` holds X's labels and Y's, or None. Links give ids a meaning.

    `beside` is the row of X at each row of Y's position.
    """
    (x_ids, y_ids), (x_keys, y_keys) = (
        [
            None if values is None else as_ids(argument, values, table, rows)
            for values, table, rows in zip(pair, "XY", (x_rows, len(beside)), strict=True)
        ]
        for argument, pair in (("id", ids), ("on", on))
    )
    if x_keys is None or y_keys is None:
        if x_ids is not None and y_ids is not None and not linked:
            _point_to_on(x_ids, y_ids, beside)
        return Labels(beside, x_ids, y_ids)
    require_keys(x_keys, "X")
    require_keys(y_keys, "Y")
    if (recorded := match_keys(x_keys, y_keys)).max() < 0:
        raise no_shared_key(x_keys.tolist(), y_keys.tolist(), "X and Y")
    x_ids, y_ids = x_keys if x_ids is None else x_ids, y_keys if y_ids is None else y_ids
    return Labels(recorded, x_ids, y_ids, x_keys)
