"""What labels each table's samples, and which of them are the same in two tables."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._inputs.frames import index_of
from .._inputs.ids import ID_NAME
from .._inputs.keys import Spelling, as_ids, is_labelled, match_keys, no_shared_key, respelling
from .._inputs.spellings import as_texts
from .._types import Ints, Table

_KEY_NAME = re.compile(
    rf"{ID_NAME.pattern}|(?i:^\W?([fi]id|gene|(sample|subject|patient|individual|specimen|donor|"
    r"animal|mouse|barcode)[\W_]?(name|id|no|number)?)$)"
)
_MOST_KEYS = 3  # more columns that are named so are samples, such as ID_1, ID_2 and so on
_SURE = 0.9  # a column that may be a measurement is a key only if this share of it is matched
BY_POSITION = "pass on=False (--by-position)"


@dataclass(frozen=True, eq=False)
class Key:
    """A column or an index that could label a table's rows."""

    name: str
    ids: np.ndarray
    doubtful: bool = False  # it may as well be a measurement, or the rows' numbers
    is_index: bool = False

    @property
    def is_sure(self) -> bool:
        return not (self.doubtful or self.counts_from)

    @cached_property
    def counts_from(self) -> str | None:
        """If it only numbers the rows in order."""
        first, texts = str(self.ids[0]), list(map(str, self.ids))
        counts = first in ("0", "1") and texts == [str(int(first) + k) for k in range(len(texts))]
        return first if counts else None


def named_like_keys(names: Sequence[str]) -> list[str]:
    found = [name for name in names if not name.isdigit() and _KEY_NAME.search(name)]
    return found if len(found) <= _MOST_KEYS else [name for name in found if name == names[0]]


def overlap(first: Any, second: Any, most: Spelling = Spelling.LOOSE) -> float:
    """The share of the shorter list of ids that is in both."""
    if first is None or second is None or not min(len(first), len(second)):
        return 0.0
    a, b = (
        as_ids("on", own, "", len(own)) for own in map(list, map(dict.fromkeys, (first, second)))
    )
    return float((match_keys(a, b, most) >= 0).sum() / min(len(first), len(second)))


def possible_keys(name: str, table: Table, frame: Any, elsewhere: set[str]) -> Iterator[Key]:
    """The likeliest first. `elsewhere` are the other tables' columns."""
    # Plain numbers that include 0 are where the rows once stood.
    if (index := index_of(table)) is not None and (is_labelled(index) or index.min() > 0):
        key = Key(str(index.name or ""), as_ids("on", index, name, len(frame)))
        counts = bool(key.counts_from) and not _KEY_NAME.search(key.name)
        yield Key(key.name, key.ids, counts or not is_labelled(index), True)
    names = frame.columns.tolist()
    named, first = named_like_keys(names), names[0]
    words = [own for own, dtype in zip(names, frame.dtypes, strict=True) if dtype.kind == "O"]
    shared = [own for own in names if own in elsewhere]
    others = (own for some in (words, shared) if len(some) <= 4 * _MOST_KEYS for own in some)
    for own in dict.fromkeys([*named, first, *others]):
        column = frame[own]
        sure = (own in named and column.dtype.kind in "Oiu") or (own == first and own in words)
        if column.dtype.kind in "OiuM" or own in named:
            ids = as_ids("on", column, name, len(frame))
            if len(set(ids)) > (len(ids) / 2 if sure else len(ids) - 1):
                yield Key(own, ids, not sure)


def _merit(key: Key, others: Sequence[Key], headers: Sequence[Any], most: Spelling) -> float:
    """The greatest share of it that another table has, in its rows or as its columns."""
    # Any numbered columns hold 1 to n, so a count matches them only if there are as many.
    alike = (own for own in headers if own and 0 <= len(own) - _SURE * len(key.ids) <= len(own) / 4)
    shares = [overlap(key.ids, own, most) for own in (alike if key.counts_from else headers)]
    for other in others:
        starts = {key.counts_from, other.counts_from}
        if not (key.doubtful and other.doubtful) or (
            key.name == other.name and starts != {"0", "1"}
        ):
            shares.append(overlap(key.ids, other.ids, most))
    share = max(shares, default=0.0)
    proved = share >= _SURE and (most < Spelling.AFFIXED or key.is_index)
    return share if proved or not key.doubtful else 0.0


def _refuse_rivals(
    names: Sequence[str], keys: Sequence[list[Key]], chosen: list[Key | None]
) -> None:
    """Any other ids that both tables have must pair the rows as the chosen ones do."""
    firsts = [key for key in keys[0] if len(set(key.ids)) == len(key.ids)]
    for k, second in enumerate(chosen[1:], 1):
        if (first := chosen[0]) is None or first not in firsts or second is None:
            continue
        used = match_keys(first.ids, second.ids)
        for a, b in itertools.product(firsts, keys[k]):
            alike = a.name == b.name or a.ids.dtype == b.ids.dtype == object
            if a is first or b is second or not (alike and (a.is_sure or b.is_sure)):
                continue
            found = (rows := match_keys(a.ids, b.ids)) >= 0
            if 2 * found.sum() > len(rows) and (rows != used)[found & (used >= 0)].any():
                raise ValueError(
                    f"{names[0]} and {names[k]} both have the ids {first.name!r} and {a.name!r}, "
                    "which pair their rows differently. Name the one to check with on= (--on)."
                )


def choose_keys(
    names: Sequence[str], keys: Sequence[list[Key]], headers: Sequence[Any]
) -> list[Key | None]:
    """Of each table's possible keys, the one that the other tables share most; else its first.

    A well or a row's number may agree where the samples do not, so it serves only for want of ids.
    """
    left = list(keys)
    wanting = sum(any(key.is_sure for key in own) for own in keys) < 2
    for k, own in enumerate(keys):
        others = [key for j, some in enumerate(left) if j != k for key in some]
        rest, sure = [*headers[:k], *headers[k + 1 :]], [key for key in own if key.is_sure]
        found = sure or [key for key in own if not key.doubtful]
        tries = [
            (sure, Spelling.LOOSE),
            (sure, Spelling.AFFIXED),
            *((own * (wanting or not sure), most) for most in (Spelling.LOOSE, Spelling.AFFIXED)),
            (words := [key for key in own if key.ids.dtype == object], Spelling.LOOSE),
        ]
        for some, most in tries if len(own) > len(found[:1]) else ():
            rivals = [key for key in others if some is not sure or not key.counts_from]
            rivals *= some is not words  # such as the names of files, which head a matrix's columns
            merits = {key: _merit(key, rivals, rest, most) for key in some}
            if any(merits.values()):
                found = [max(merits, key=merits.__getitem__)]
                break
        left[k] = found[:1]
    chosen = [next(iter(own), None) for own in left]
    _refuse_rivals(names, keys, chosen)
    return chosen


def shared_codes(
    names: Sequence[str], ids: Sequence[np.ndarray], may_be_apart: bool, notes: list[str]
) -> list[Ints]:
    """One code for each sample, in all the tables. Unless they may be apart, each shares some."""
    codes: list[Ints] = []
    for k, own in enumerate(ids):
        found = np.full(len(own), -1)
        for j in range(k):
            rows = match_keys(ids[j], own)
            rows[(found >= 0) | np.isin(codes[j][rows], found)] = -1
            found = np.where(rows >= 0, codes[j][rows], found)
            if note := respelling(ids[j], own, rows):
                notes.append(f"{names[k]} and {names[j]}: {note}.")
        first_free = max((int(earlier.max()) + 1 for earlier in codes), default=0)
        found[found < 0] = first_free + np.arange((found < 0).sum())
        codes.append(found)
    for k, own in enumerate(codes):
        if not may_be_apart and not np.isin(own, np.concatenate(codes[:k] + codes[k + 1 :])).any():
            a, b = sorted((k, int(k == 0)))
            escape = f"{BY_POSITION}. If a table's samples are its columns, name it in transpose"
            raise no_shared_key(ids[a], ids[b], f"{names[a]} and {names[b]}", escape)
    spellings = np.concatenate(
        ids if len({own.dtype for own in ids}) == 1 else list(map(as_texts, ids))
    )
    firsts = np.unique(np.concatenate(codes), return_index=True)[1]
    ranks = spellings[firsts].argsort().argsort()  # so that no code depends on the rows' order
    return [ranks[own] for own in codes]
