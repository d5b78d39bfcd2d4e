"""The labels of the rows, and the pairing that they record."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from .._errors import CellError
from .._types import Ints
from .._warnings import DataWarning, listing, warn
from .labels import as_text, composed
from .spellings import as_texts, spelt_alike, through_affixes

_FEW_ALIKE = 10  # blanks and controls may be spelt alike in tables whose other ids are not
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


def is_labelled(index: Any) -> bool:
    """Whether a pandas index says more than where the rows once stood."""
    return index.name is not None or index.dtype.kind not in "iu"


def as_ids(argument: str, values: Any, table: str, rows: int) -> np.ndarray:
    """Whole numbers, or else text, in which a missing label is empty.

    Text is held as objects, since NumPy's own would give every id the room of the longest.
    """
    import pandas as pd

    if isinstance(values, pd.MultiIndex):
        values = ["/".join(map(as_text, parts)) for parts in values]
    if isinstance(values, list | tuple):
        values = np.array(values, object)
    if np.shape(values) != (rows,):
        raise ValueError(
            f"{argument} must have one label for each of {table}'s {rows:,} rows, got shape "
            f"{np.shape(values)}"
        )
    labels = pd.Series(values.to_numpy() if hasattr(values, "to_numpy") else values).infer_objects()
    if labels.dtype.kind == "i" and not labels.hasnans:
        return labels.to_numpy(np.int64, copy=True)
    if labels.dtype.kind == "f":
        limit = 2 ** (np.finfo(labels.dtype).nmant + 1)
        if (large := labels.abs() > limit).any():
            raise ValueError(
                f"{argument}: {table}'s {labels[large].iloc[0]:.17g} is a float, and too large for "
                "one to hold all its digits. Read the ids as text or as integers."
            )
        if labels.dtype.itemsize < 8:  # as it was typed, so that 0.1 is 0.1 in any precision
            labels = labels.where(labels % 1 != 0).astype(str).astype(float).fillna(labels)
    if labels.dtype.kind == "M":
        labels = labels.astype(str).mask(labels.isna())
    texts = labels.astype(object).where(labels.notna(), "").tolist()
    if set(map(type, texts)) != {str}:
        texts = list(map(as_text, texts))
    if not all(map(str.isascii, texts)):
        texts = list(map(composed, texts))
    return np.array(list(map(str.strip, texts)), object)


def require_keys(keys: np.ndarray, table: str) -> None:
    import pandas as pd

    if keys.dtype.kind != "i" and (absent := keys == "").any():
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


class Spelling(IntEnum):
    """How far two spellings of one id may differ."""

    EXACT = 0
    LOOSE = 1
    AFFIXED = 2


def match_keys(x_keys: np.ndarray, y_keys: np.ndarray, most: Spelling = Spelling.AFFIXED) -> Ints:
    """Each key of Y's row in X, or -1. The keys of X are distinct."""
    import pandas as pd

    x, y = x_keys, y_keys
    if most >= Spelling.LOOSE:
        x, y = spelt_alike([x, y])
    elif x.dtype.kind != y.dtype.kind:
        x, y = as_texts(x), as_texts(y)
    rows = pd.Index(x, x.dtype).get_indexer(pd.Index(y, y.dtype))
    few = (rows >= 0).sum() < min(min(len(x), len(y)) / _FEW_ALIKE, _FEW_ALIKE)
    if most == Spelling.AFFIXED and few and x.dtype.kind != "i":
        more = through_affixes(x_keys, y_keys)
        rows = np.where((rows < 0) & ~np.isin(more, rows[rows >= 0]), more, rows)
    return rows


def respelling(x_keys: np.ndarray, y_keys: np.ndarray, rows: Ints) -> str | None:
    """A note for the caller, if any keys were matched that are not spelt alike."""
    x, y = x_keys[rows[rows >= 0]], y_keys[rows >= 0]
    if not (unlike := x != y if x.dtype == y.dtype else as_texts(x) != as_texts(y)).any():
        return None
    first, second = (own[unlike][:1].tolist()[0] for own in (y, x))
    return f"{unlike.sum():,} ids are matched in another spelling, such as {first!r} to {second!r}"


def natural_order(keys: np.ndarray) -> Ints:
    """As people sort labels, with S9 before S10."""
    if keys.dtype.kind != "i":
        keys = np.array([_DIGITS.sub(lambda run: run[0].zfill(12), key) for key in keys], object)
    return np.argsort(keys, kind="stable")


def no_shared_key(first: np.ndarray, second: np.ndarray, names: str, escape: str) -> ValueError:
    return ValueError(
        f"no key is in both {names}, nor do their ids match one-to-one through a prefix or a "
        f"suffix: one has {listing(first.tolist(), 3)}, and the other "
        f"{listing(second.tolist(), 3)}. Spell the ids alike, with one row or column for "
        f"each; or to go by position, {escape}."
    )


def refuse_sideways(x_ids: Any, y_names: Iterable[str], y_rows: int) -> None:
    """A table of genes by samples would have its genes moved."""
    shared = len(set(map(as_text, x_ids)).intersection(y_names))
    if shared >= max(len(x_ids) / 2, _FEWEST_SAMPLES) and y_rows != len(x_ids):
        raise ValueError(
            "Y's columns are named for X's rows, so it has its samples in columns. Transpose it, "
            "or use unshuffle.find_mixups (the command: unshuffle mixups), which does that itself."
        )


def warn_if_reordered(
    x_ids: np.ndarray, y_ids: np.ndarray, what: str, most: Spelling = Spelling.AFFIXED
) -> None:
    """For labels that are not the key, of tables whose rows count by position."""
    if len(set(x_ids)) == len(x_ids):
        found = match_keys(x_ids, y_ids, most)
        shared = found >= 0
        if 2 * shared.sum() > len(found) and (found != np.arange(len(found)))[shared].any():
            warn(
                f"The tables have the same ids on other rows, but {what} is only a label and "
                "the rows are compared by position. If it is the key, pass it as on= (--on).",
                DataWarning,
            )


def resolve_labels(ids: Any, on: Any, x_rows: int, beside: Ints, notes: dict[str, str]) -> Labels:
    """Each of `ids` and `on` holds X's labels and Y's, of which any may be None.

    `beside` is the row of X at each row of Y's position.
    """
    (x_ids, y_ids), (x_keys, y_keys) = (
        [
            None if values is None else as_ids(argument, values, table, rows)
            for values, table, rows in zip(pair, "XY", (x_rows, len(beside)), strict=True)
        ]
        for argument, pair in (("id", ids or (None, None)), ("on", on or (None, None)))
    )
    if x_keys is None or y_keys is None:
        return Labels(beside, x_ids, y_ids)
    require_keys(x_keys, "X")
    require_keys(y_keys, "Y")
    if (recorded := match_keys(x_keys, y_keys)).max() < 0:
        raise no_shared_key(x_keys, y_keys, "X and Y", "leave out on")
    if note := respelling(x_keys, y_keys, recorded):
        notes["keys"] = note
    x_ids, y_ids = x_keys if x_ids is None else x_ids, y_keys if y_ids is None else y_ids
    return Labels(recorded, x_ids, y_ids, x_keys)
