"""The block and the subject of every sample, from whichever tables give them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import CellError
from .._inputs.frames import index_of
from .._inputs.keys import Spelling, as_ids, is_labelled, match_keys
from .._inputs.series import Rows, in_order_of
from .._inputs.spellings import as_texts, spelt_alike
from .._types import Ints
from .orientation import Raw

_NOBODY = re.compile(r"(?i)|unknown|missing|none|n/?a|[-?.]+")
SUBJECT = re.compile(
    r"(?i)(subject|patient|donor|individual|participant|person)([\W_]?(id|name|no|number))?"
)


@dataclass(frozen=True)
class Subjects:
    """Of one table's rows."""

    codes: Ints  # which the tables share; -1 where it is not known
    names: np.ndarray  # by code
    are_recorded: bool  # in this table, as against taken from another by id

    @property
    def distinct(self) -> Ints:
        """The codes, with a new one for each row whose subject is not known."""
        return np.where(self.codes < 0, len(self.names) + np.arange(len(self.codes)), self.codes)


def each(argument: str, value: Any, count: int) -> list[Any]:
    """One value for each table, from one name for all or a list."""
    if value is None or isinstance(value, str):
        return [value] * count
    if not isinstance(value, list | tuple) or len(value) != count:
        raise ValueError(
            f"{argument} must be a column name, or a list with a name or an array of labels for "
            f"each of the {count} tables"
        )
    return list(value)


def names_in(*values: Any) -> list[str]:
    """The columns that these arguments name."""
    lists = (own if isinstance(own, list | tuple) else [own] for own in values)
    return [name for own in lists for name in own if type(name) is str]


def subject_table(subjects: Any) -> Any:
    """A frame of one column, if they are given by id; or else None."""
    import pandas as pd

    if isinstance(subjects, Mapping):
        subjects = pd.Series(dict(subjects)).rename_axis("sample")
    if (index := index_of(subjects)) is None or not is_labelled(index):
        return None
    if subjects.ndim == 2 and subjects.shape[1] != 1:
        raise ValueError("subjects must be one column, indexed by the samples' ids")
    return pd.DataFrame(subjects).set_axis(["subject"], axis=1)


def repeating_subjects(tables: Sequence[Raw], taken: list[str]) -> list[str | None] | None:
    """The first column that is named for people, and names some of them more than once.

    It is given as the argument `subjects` would be.
    """
    for table in tables:
        for name in filter(SUBJECT.fullmatch, table.frame.columns.tolist()):
            if name not in taken and 1 < (own := table.frame[name]).nunique() < own.count():
                return [name if other is table else None for other in tables]
    return None


def _given(argument: str, tables: Sequence[Raw], value: Any) -> dict[int, np.ndarray]:
    """By table, for those that have them."""
    is_first_tables = (
        not isinstance(value, str)
        and np.shape(value[:1] if hasattr(value, "__getitem__") else ()) == (1,)
        and len(value) == len(tables[0].frame) != len(tables)
    )
    values = [value] + [None] * (len(tables) - 1) if is_first_tables else value
    given = {}
    for k, (table, own) in enumerate(zip(tables, each(argument, values, len(tables)), strict=True)):
        if isinstance(own, str):
            own = table.labels if own == table.label_name else table.frame.get(own)
        elif table.labels is not None:
            own = in_order_of(Rows(table.name, None, table.labels), argument, own, apart=True)
        if own is not None:
            given[k] = as_ids(argument, own, table.name, len(table.frame))
    if not given:
        raise ValueError(f"{argument}={value!r} is not a column of any table")
    return given


def _coded(
    given: dict[int, np.ndarray], gap: re.Pattern[str]
) -> tuple[dict[int, Ints], np.ndarray]:
    """With the name of each code, as it is first spelt. A gap is -1."""
    spelt, texts = (
        spelt_alike(list(given.values())),
        np.concatenate([*map(as_texts, given.values())]),
    )
    known = np.flatnonzero([not gap.fullmatch(text) for text in texts])
    codes = np.full(len(texts), -1)
    _, firsts, codes[known] = np.unique(
        np.concatenate(spelt)[known], return_index=True, return_inverse=True
    )
    parts = np.split(codes, np.cumsum([*map(len, spelt)])[:-1])
    return dict(zip(given, parts, strict=True)), texts[known[firsts]]


def read_blocks(tables: Sequence[Raw], blocks: Any, labels: list[Ints]) -> list[Ints]:
    """A table without the column takes each label's block from one that has it."""
    if blocks is None:
        return [np.zeros(len(own), np.intp) for own in labels]
    codes, names = _coded(_given("blocks", tables, blocks), re.compile(""))
    by_label = np.full(max(map(max, labels)) + 1, len(names))
    for k, own in reversed(codes.items()):
        if own.min() < 0:
            raise CellError(tables[k].name, "no block", own.argmin(), "; give every row one")
        by_label[labels[k]] = own
    return [codes.get(k, by_label[own]) for k, own in enumerate(labels)]


def read_subjects(
    tables: Sequence[Raw],
    subjects: Any,
    ids: list[np.ndarray],
    labels: list[Ints],
    keyed: bool,
    asked: bool,
) -> tuple[list[Subjects], list[Ints]]:
    """With the labels, which tables of different subjects cannot share by position.

    A row whose id is the name of a subject, as in a table of genotypes, is that subject's. Unless
    they were `asked` for, a table that shares its ids need have no subjects.
    """
    codes, names = _coded(_given("subjects", tables, subjects), _NOBODY)
    if not keyed and any(not np.array_equal(own, codes[min(codes)]) for own in codes.values()):
        labels = np.split(np.arange(sum(map(len, ids))), np.cumsum([*map(len, ids)])[:-1])
    by_label = np.full(max(map(max, labels)) + 1, -1)
    for k, own in codes.items():
        earlier = by_label[labels[k]]
        if (differs := (np.minimum(own, earlier) >= 0) & (own != earlier)).any():
            row = differs.argmax()
            rest = f", but an earlier table has {names[earlier[row]]!r} for that id; correct one"
            raise CellError(tables[k].name, f"the subject {names[own[row]]!r}", row, rest)
        by_label[labels[k]] = np.maximum(own, earlier)
    for own, table_ids in zip(labels, ids, strict=True) if keyed and len(names) else ():
        if (by_label[own] < 0).all():
            by_label[own] = match_keys(names, table_ids, Spelling.LOOSE)
    holders = np.bincount(np.concatenate(labels))
    for table, own, table_ids in zip(tables, labels, ids, strict=True):
        if (by_label[own] < 0).all() and (asked or holders[own].max() == 1):
            raise ValueError(
                f"subjects names none of {table.name}'s samples, such as "
                f"{as_texts(table_ids)[0]!r}. Spell the ids alike; or if its samples are its "
                "columns, name it in transpose."
            )
    return [Subjects(by_label[own], names, k in codes) for k, own in enumerate(labels)], labels
