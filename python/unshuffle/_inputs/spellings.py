"""When ids that are spelt differently in two tables are the same. It must be one-to-one."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from .._types import Ints

_WHOLE = re.compile(r"0*(\d+?)(\.0*)?")
_ROUND = re.compile(r"[1-9](\.\d{1,9})?e\+(0[5-9]|1[0-5])")  # R writes 100000 as 1e+05
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d\S*)?")
_VALUE = re.compile(rf"[-+]?\d+\.?\d*|{_MOMENT.pattern}")
_PLACE = re.compile(r"[a-p]?(\d{1,18})")  # a serial number, or a well of a plate
_FIELD = re.compile(r"[^\W_]+(?:[-+](?![^\W_]))?")  # with any last sign, as in CD4+
# Illumina's number for a line of its own sample sheet, which is no id.
_SEQUENCED = re.compile(r"_s\d+(?=_l\d{3}|_[ri]\d_001)")
_PADDING = re.compile(r"(?<!\d)(?<!\d\.)0+(?=\d)")
# Letters that no mark sets off, as in Mouse3051, S001tumour and A0FJT.
_GLUED = tuple(map(re.compile, (r"^\D+(?=\d)", r"(?<=\d)\D+$", r"\D$", r"\D\D$", r"\D{3}$")))
_MOST_FIELDS = 16  # from either end of an id
_GLANCE = 64  # ids, which show whether a way to cut them is new and tells them apart
_MOST_CORES = 10_000_000  # in all the ways to cut one table's ids: a few seconds' work
_FEWEST_SHARED = 0.25  # of the shorter table
_WELLS = 24  # in a row of a plate of 384
_SPARSE = 10  # numbers that pass this many times their count are no mere numbering


def _loosely(key: str) -> str:
    if _MOMENT.fullmatch(key):
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(key)
            return str(moment.astimezone(UTC) if moment.tzinfo else moment)
    key = re.sub(r"^x(?=\d)", "", key.casefold())
    if whole := _WHOLE.fullmatch(str(float(key)) if _ROUND.fullmatch(key) else key):
        return whole[1]
    return re.sub(r"[-_. ]", ".", _PADDING.sub("", key))


def as_texts(ids: np.ndarray) -> np.ndarray:
    return ids.astype(str).astype(object) if ids.dtype.kind == "i" else ids


def spelt_alike(tables: list[np.ndarray]) -> list[np.ndarray]:
    """Programs write 7 as 007 or 7.0, people write S07 as s7, and R puts X7.1 for 7-1.

    An instant is the same in every time zone. A looser spelling is used only if it matches more
    keys and merges none within a table.
    """
    if all(keys.dtype.kind == "i" for keys in tables):
        return tables
    tables = list(map(as_texts, tables))
    exact = [set(keys) for keys in tables]
    if (count := len(set().union(*exact))) == max(map(len, exact)):
        return tables
    loose = [np.array(list(map(_loosely, keys)), object) for keys in tables]
    merged = [set(keys) for keys in loose]
    faithful = list(map(len, merged)) == list(map(len, exact))
    return loose if faithful and len(set().union(*merged)) < count else tables


class _Cut(NamedTuple):
    """The same fields of every id."""

    fields: slice
    glued: re.Pattern[str] | None  # letters that go too, though no mark sets them off

    def cores(self, ids: list[list[str]]) -> list[str]:
        cores = [".".join(fields[self.fields]) for fields in ids]
        return cores if self.glued is None else [self.glued.sub("", core) for core in cores]


def _cuts(ids: list[list[str]]) -> Iterator[_Cut]:
    """The first leaves the ids whole. Fields count from either end, for paths of any depth."""
    some, seen = ids[:: -(-len(ids) // _GLANCE)], set[tuple[str, ...]]()
    most = min(max(map(len, ids)), _MOST_FIELDS)
    places = [*range(1, most), *range(-1, -most, -1)]
    for glued, start, stop in itertools.product((None, *_GLUED), [0, *places], [None, *places]):
        cores = tuple((cut := _Cut(slice(start, stop), glued)).cores(some))
        if not seen or (cores not in seen and 4 * len(set(cores)) > len(cores)):
            seen.add(cores)
            yield cut


class _View:
    """One table's ids under one cut."""

    def __init__(self, cut: _Cut, ids: list[list[str]]) -> None:
        cores = cut.cores(ids)
        self.cut, self.whole = cut, cut == (slice(0, None), None)
        self.has_numbered_prefix = any(map(str.isdigit, "".join(ids[0][: cut.fields.start])))
        self.rows = {core: row for row, core in enumerate(cores) if core}
        self.repeated = {core for core, count in Counter(cores).items() if count > 1}

    def pairs(self, other: "_View") -> dict[int, int]:
        """From this table's rows to the other's. There are none unless they are one-to-one."""
        shared, either_whole = self.rows.keys() & other.rows.keys(), self.whole or other.whole
        if not shared or shared & (self.repeated | other.repeated):
            return {}
        if not either_whole and (self.cut.glued or other.cut.glued):
            return {}
        if self._agrees_by_chance(other, shared):
            return {}
        return {self.rows[core]: other.rows[core] for core in shared}

    def _agrees_by_chance(self, other: "_View", shared: set[str]) -> bool:
        """Any two numberings agree, whoever the rows are."""
        if not all(map(_PLACE.fullmatch, shared)):
            return False
        numbers, room = [int(_PLACE.sub(r"\1", core)) for core in shared], _SPARSE * len(shared)
        if not all(map(str.isdecimal, shared)):  # plate1_A01 and plate2_A01
            return self.has_numbered_prefix and other.has_numbered_prefix and max(numbers) <= _WELLS
        if max(numbers) >= room:  # 2019-1001 and 2020-1001
            serial = max(numbers) - min(numbers) < room
            return self.has_numbered_prefix and other.has_numbered_prefix and serial
        prefixes = sum(bool(own.cut.fields.start) for own in (self, other))  # patient_1, sample_1
        complete = len(shared) == min(len(self.rows), len(other.rows))
        return _GLUED[0] in (self.cut.glued, other.cut.glued) or prefixes > complete


def through_affixes(x_ids: np.ndarray, y_ids: np.ndarray) -> Ints:
    """Each id of Y's row in X, or -1, once a prefix, a suffix or a path is cut from either.

    All are -1 if two ways to cut them disagree, as when S1_vs_S7 holds two ids. Two
    numbers or two moments are never cut, since every part of them counts.
    """
    rows, views = np.full(len(y_ids), -1), []
    if all(all(map(_VALUE.fullmatch, as_texts(ids))) for ids in (x_ids, y_ids)):
        return rows
    for ids in (y_ids, x_ids):
        plain = (_PADDING.sub("", _SEQUENCED.sub("", key.casefold())) for key in as_texts(ids))
        fields = list(map(_FIELD.findall, plain))
        if len(cuts := list(_cuts(fields))) * len(ids) > _MOST_CORES:
            return rows
        views.append([_View(cut, fields) for cut in cuts])
    found = [y.pairs(x) for y, x in itertools.product(*views)]
    best = max(found, key=len)
    if len(best) < max(_FEWEST_SHARED * min(len(x_ids), len(y_ids)), 2):
        return rows
    owners = {x: y for y, x in best.items()}
    for rival in (pairs for pairs in found if 2 * len(pairs) > len(best)):
        if any(best.get(y, x) != x or owners.get(x, y) != y for y, x in rival.items()):
            return rows
    rows[list(best)] = list(best.values())
    return rows
