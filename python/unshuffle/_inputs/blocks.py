"""Which rows of Y may pair with which rows of X."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._errors import RowError
from .._types import Ints
from .keys import Labels
from .labels import composed
from .roles import is_pair


def by_label(labels: Ints, count: int) -> Ints:
    """A stable order. NumPy sorts short integers in linear time."""
    return np.argsort(labels.astype(np.uint16) if count <= 1 << 16 else labels, kind="stable")


class Groups(NamedTuple):
    """Rows sorted by block, and where each block starts: the form that the core reads."""

    members: Ints
    starts: Ints

    @classmethod
    def of(cls, labels: Ints, count: int) -> "Groups":
        members = by_label(labels, count).astype(np.int32)
        return cls(members, np.concatenate([[0], np.bincount(labels, minlength=count).cumsum()]))


@dataclass(frozen=True)
class Blocks:
    """Each row's block, numbered from 0."""

    x: Ints
    y: Ints
    count: int
    labels: np.ndarray | None = None  # the caller's name for each block

    @classmethod
    def single(cls, x_rows: int, y_rows: int) -> "Blocks":
        return cls(np.zeros(x_rows, np.intp), np.zeros(y_rows, np.intp), 1)

    @cached_property
    def x_groups(self) -> Groups:
        return Groups.of(self.x, self.count)

    @cached_property
    def y_groups(self) -> Groups:
        return Groups.of(self.y, self.count)

    @cached_property
    def x_sizes(self) -> Ints:
        return np.bincount(self.x, minlength=self.count)

    @cached_property
    def y_sizes(self) -> Ints:
        return np.bincount(self.y, minlength=self.count)

    @property
    def room(self) -> int:
        """The most pairs that a pairing can have."""
        return int(np.minimum(self.x_sizes, self.y_sizes).sum())

    def __iter__(self) -> Iterator[tuple[Ints, Ints]]:
        """The rows of Y and of X in each block."""
        y, x = (np.split(g.members, g.starts[1:-1]) for g in (self.y_groups, self.x_groups))
        return zip(y, x, strict=True)

    def renumbered(self) -> "Blocks":
        """Those that have rows, in the order in which they first appear."""
        import pandas as pd

        codes, found = pd.factorize(np.concatenate([self.x, self.y]))
        return Blocks(codes[: len(self.x)], codes[len(self.x) :], len(found))

    def within(self, pairing: Ints) -> Ints:
        """The pairing, with -1 for each pair that crosses blocks."""
        return np.where((pairing >= 0) & (self.x[pairing] == self.y), pairing, -1)

    def in_order(self) -> Ints:
        """The pairing that takes each block's rows in order, with -1 for those left over."""
        members, starts = self.y_groups
        block = self.y[members]
        rank = np.arange(len(members)) - starts[block]
        paired = rank < self.x_sizes[block]
        pairing = np.full(len(members), -1)
        pairing[members[paired]] = self.x_groups.members[
            (self.x_groups.starts[block] + rank)[paired]
        ]
        return pairing


def as_labels(value: Any, rows: int, table: str) -> np.ndarray:
    labels = np.asarray(value)
    if labels.dtype.kind in "US" and isinstance(value, list | tuple):
        labels = np.array(value, dtype=object)  # NumPy would turn a NaN among words into "nan"
    if labels.shape != (rows,):
        raise ValueError(
            f"blocks must have one label for each of {table}'s {rows:,} rows, got shape "
            f"{labels.shape}. For tables of different lengths pass (x_labels, y_labels)."
        )
    if labels.dtype.kind == "O":
        import pandas as pd

        missing = pd.isna(labels)
    else:
        missing = labels != labels
    if missing.any():
        rest = f" of {table}; give every row one"
        raise RowError(table, "blocks has no label for", missing.argmax(), rest)
    return labels


def _by_key(x: Any, y: Any, x_rows: int, recorded: Ints) -> Blocks:
    """One table has the labels. The other's rows follow their keys, or are in no block."""
    import pandas as pd

    own = as_labels(y, len(recorded), "Y") if x is None else as_labels(x, x_rows, "X")
    codes, found = pd.factorize(own)
    if x is not None:
        return Blocks(codes, np.where(recorded >= 0, codes[recorded], len(found)), len(found) + 1)
    x_codes = np.full(x_rows, len(found))
    x_codes[recorded[recorded >= 0]] = codes[recorded >= 0]
    return Blocks(x_codes, codes, len(found) + 1)


def resolve_blocks(value: Any, x_rows: int, y_rows: int, keys: Labels) -> Blocks:
    """From None, one label a row, or a pair (x_labels, y_labels)."""
    if value is None:
        return Blocks.single(x_rows, y_rows)
    paired = is_pair("blocks", value)
    if keys.x_keys is not None:
        if not paired:
            raise ValueError(
                "with on, the tables' rows do not line up, so blocks must be a column name or a "
                "pair (x_labels, y_labels), of which one may be None"
            )
        if value[0] is None or value[1] is None:
            return _by_key(value[0], value[1], x_rows, keys.recorded)
    x = as_labels(value[0] if paired else value, x_rows, "X")
    y = as_labels(value[1] if paired else value, y_rows, "Y")
    if x.dtype.kind == y.dtype.kind != "O":
        labels, codes = np.unique(np.concatenate([x, y]), return_inverse=True)
    else:
        import pandas as pd

        codes, labels = pd.factorize(np.concatenate([x.astype(object), y.astype(object)]))
    if labels.dtype.kind in "OU":
        spellings = [composed(label) if isinstance(label, str) else label for label in labels]
        merged = {label: k for k, label in enumerate(dict.fromkeys(spellings))}
        codes = np.array([merged[label] for label in spellings])[codes]
        labels = np.fromiter(merged, object, len(merged))
    blocks = Blocks(codes[:x_rows], codes[x_rows:], len(labels), labels)
    if not blocks.room:
        raise ValueError(
            f"blocks: no label is in both tables (X starts with {x[:1].tolist()[0]!r} and Y with "
            f"{y[:1].tolist()[0]!r}); spell the labels alike"
        )
    return blocks
