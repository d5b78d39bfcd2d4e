"""Finds the table among a file's lines: its header, its real columns and its real rows."""

import itertools
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._types import Mask
from .._warnings import listing
from .cells import MISSING
from .sheet import MOST_COLUMNS, Sheet, blank

Record = list[str]

_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,' ]*(e[-+]?\d+)?", re.IGNORECASE)
_TOTAL = re.compile(r"((grand )?totals?|sum):?", re.IGNORECASE)
_INDEX_NAME = re.compile(r"|unnamed: 0(\.\d+)?|\.\.\.1|__index_level_0__", re.IGNORECASE)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def _filled(record: Record) -> list[int]:
    return [k for k, cell in enumerate(record) if cell.strip()]


def _is_header_of(record: Record, below: list[Record]) -> bool:
    """Whether it has words above at least two columns of numbers, and no numbers above any."""
    numeric = [
        k
        for k in range(len(record))
        if 2 * sum(is_number(r[k]) for r in below if k < len(r)) > len(below)
    ]
    words = [
        k for k in numeric if record[k].strip().lower() not in MISSING and not is_number(record[k])
    ]
    return len(words) >= 2 and not any(is_number(record[k]) for k in numeric)


def header_position(records: list[Record]) -> int:
    """The first record that is not part of a title."""
    used = [k for k, record in enumerate(records) if _filled(record)]
    width = max(_filled(records[k])[-1] + 1 for k in used[len(used) // 2 :])
    left = min(_filled(records[k])[0] for k in used[len(used) // 2 :])
    for k, following in itertools.pairwise(used):
        record, filled, span = records[k], _filled(records[k]), width - left
        next_has_numbers = any(map(is_number, records[following]))
        if span == 1:  # a lone column's title is set off by an empty line
            is_title = following > k + 1 and not next_has_numbers
        elif len(filled) == 1 and filled[0] <= left:
            is_title = not (
                len(record) == span - 1 and next_has_numbers
            )  # R omits the index's name
        else:
            below = [records[j] for j in used if j > following][:20]
            short = 2 * len(filled) < span or len(record) < span - 1
            fuller = len(_filled(records[following])) > len(filled)
            is_title = (short and not next_has_numbers) or (
                fuller and _is_header_of(records[following], below)
            )
        if not is_title:
            return k
    return used[-1]


def has_header(path: Path, record: Record, line: int, answer: str | None) -> bool:
    cells = [cell.strip() for cell in record if cell.strip()]
    if answer is not None:
        return answer == "yes"
    counting = len(cells) > 1 and cells == [str(k) for k in range(len(cells))]  # as pandas writes
    if not counting and all(is_number(cell) or cell.lower() in MISSING for cell in cells):
        raise ValueError(
            f"{path}, line {line}: the first row holds only numbers ({listing(cells, 3)}). Pass "
            "--header no if it is data, or --header yes if those are the column names."
        )
    return True


def with_clean_names(sheet: Sheet) -> Sheet:
    """Trims the names, drops empty columns that have none, and marks a column of row labels."""
    if len(sheet.names) > MOST_COLUMNS:
        raise ValueError(
            f"{sheet.path} has {len(sheet.names):,} columns, past the limit of {MOST_COLUMNS:,}"
        )
    names: list[str] = []
    columns, index = [], None
    for position, (name, cells) in enumerate(
        zip(map(str.strip, sheet.names), sheet.columns, strict=True)
    ):
        if not name and pa.types.is_string(cells.type) and blank(cells).all():
            continue
        if _INDEX_NAME.fullmatch(name):
            used = cells.filter(~blank(cells)) if pa.types.is_string(cells.type) else cells
            if index is not None or (names and not name) or len(pc.unique(used)) < len(used):
                raise ValueError(
                    f"{sheet.path}: column {position + 1} has no name; name it or delete it"
                )
            index = name = name or "index" + "_" * ("index" in sheet.names)
        names.append(name)
        columns.append(cells)
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"{sheet.path}: more than one column is named {listing(repeated)}; rename them"
        )
    return replace(sheet, names=names, columns=columns, index=index)


def refuse_totals(sheet: Sheet) -> Sheet:
    """A last row of totals would be fitted as if it were one more unit."""
    for name, cells in zip(sheet.names, sheet.columns, strict=True):
        last = cells[-1].as_py() if len(cells) > 1 else None
        is_total = isinstance(last, str) and _TOTAL.fullmatch(last.strip())
        if is_total and pc.sum(pc.equal(cells, last)).as_py() == 1:
            raise ValueError(
                f"{sheet.place(len(sheet) - 1, name)}: {last!r} marks a row of totals; delete it"
            )
    return sheet


def _inner(empty: Mask) -> Mask:
    """The empty rows that have data after them."""
    return empty & np.logical_or.accumulate(~empty[::-1])[::-1]


def without_empty_rows(sheet: Sheet) -> Sheet:
    return sheet.keep(~sheet.empty_rows())


def aligned(x: Sheet, y: Sheet) -> tuple[Sheet, Sheet]:
    """Settles what each empty row is: layout, or a row of Y with nothing observed.

    Position carries meaning, so a reading is taken only if the tables' lengths confirm it.
    """
    x_empty, y_empty = x.empty_rows(), y.empty_rows()
    x_gaps, y_gaps = (np.flatnonzero(_inner(empty)) for empty in (x_empty, y_empty))
    rows, y_rows = (~x_empty).sum(), (~y_empty).sum()
    if not len(x_gaps) and y_rows < y_rows + len(y_gaps) <= rows <= len(y):
        return x.keep(~x_empty), y.keep(np.arange(len(y)) < rows)
    if not len(x_gaps) and y_rows < rows == len(y):
        return x.keep(~x_empty), y
    conflicting = len(x_gaps) and len(y_gaps) and not np.array_equal(x_gaps, y_gaps)
    for sheet, gaps in ((x, x_gaps), (y, y_gaps)):
        if len(gaps) and (conflicting or rows != y_rows):
            raise ValueError(
                f"{sheet.place(gaps[0])} is empty, and it is unclear whether it stands for a row: "
                "either reading could shift one table against the other. Delete it, or write NA "
                "in a row of responses."
            )
        if len(gaps):
            sheet.notices.append(f"{sheet.place(gaps[0])}: {len(gaps)} empty line(s) skipped")
    return x.keep(~x_empty), y.keep(~y_empty)
