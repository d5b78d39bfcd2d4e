"""Settles which of a sheet's columns and rows are really part of the table."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from .._inputs.labels import composed
from .._types import Mask
from .sheet import Column, Sheet, blank

_TOTAL = re.compile(r"((grand )?totals?|sum):?", re.IGNORECASE)
_MEAN = re.compile(r"(mean|average):?", re.IGNORECASE)  # in other columns than the first, a grade
_INDEX_NAME = re.compile(r"|unnamed: 0(\.\d+)?|\.\.\.1|__index_level_0__", re.IGNORECASE)


def with_clean_names(sheet: Sheet) -> Sheet:
    """Trims the names, drops empty columns that have none, and marks a column of row labels."""
    columns: dict[str, Column] = {}
    index, faults = [], {}
    for position, (given, column) in enumerate(zip(sheet.names, sheet.columns, strict=True), 1):
        name, fault = composed(given.strip()), None
        if not name and column.is_text and blank(column.cells).all():
            continue
        if given in sheet.index:
            index.append(name)
        elif _INDEX_NAME.fullmatch(name):
            used = column.cells.filter(~blank(column.cells)) if column.is_text else column.cells
            if (not name and columns) or len(pc.unique(used)) < len(used):
                fault = (
                    f"column {position} has no name, and only a first column with no repeats is "
                    "taken for row labels; name it or delete it"
                )
                name = name or f"column {position}"
            else:
                index.append(name := name or ("index_" if "index" in sheet.names else "index"))
        if name in columns:
            fault = f"more than one column is named {name!r}; rename them"
            faults[name], name = f"{sheet.path}: {fault}", f"{name} (column {position})"
        columns[name] = column
        faults |= {name: f"{sheet.path}: {fault}"} if fault else {}
    return replace(
        sheet,
        names=list(columns),
        columns=list(columns.values()),
        index=tuple(index),
        faults=faults,
    )


def refuse_repeated_header(sheet: Sheet) -> None:
    """Files that were joined end to end have one in the middle."""
    named = [name for name in sheet.names if name not in sheet.index]
    if sheet.unit != "line" or all(name.isdecimal() for name in named):
        return
    rows = None
    for name in named:
        cells = sheet.column(name).cells if rows is None else sheet.column(name).cells.take(rows)
        same = pc.equal(pc.utf8_trim(cells, " \ufeff"), name).to_numpy()
        if not len(rows := np.flatnonzero(same) if rows is None else rows[same]):
            return
    if rows is not None and len(named) > 1:
        raise ValueError(f"{sheet.place(rows[0])} repeats the header; delete it")


def refuse_totals(sheet: Sheet) -> None:
    """A last row of totals would be fitted as if it were one more unit."""
    for name, column in zip(sheet.names, sheet.columns, strict=True):
        last = column.cells[-1].as_py() if column.is_text and len(sheet) > 1 else None
        word = (last or "").strip()
        is_total = _TOTAL.fullmatch(word) or (name == sheet.names[0] and _MEAN.fullmatch(word))
        if is_total and pc.sum(pc.equal(column.cells, last)).as_py() == 1:
            raise ValueError(
                f"{sheet.place(len(sheet) - 1, name)}: {last!r} marks a row of totals; delete it"
            )


def _inner(empty: Mask) -> Mask:
    """The empty rows that have data after them."""
    return empty & np.logical_or.accumulate(~empty[::-1])[::-1]


def without_empty_rows(sheet: Sheet) -> Sheet:
    return sheet.keep(~sheet.empty_rows())


def numbered(sheet: Sheet) -> Sheet:
    """For a table whose rows are known by their numbers, so that none may be skipped.

    A line of empty cells is a row to every reader, but they differ over a line with nothing on it.
    """
    gaps = _inner(empty := sheet.empty_rows())
    if gaps.any() and sheet.blank_lines:
        raise ValueError(
            f"{sheet.place(int(gaps.argmax()))} is empty, and it is unclear whether it counts "
            "in the numbers of the rows below. Delete it, or write NA in it."
        )
    return sheet.keep(~empty | gaps)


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
