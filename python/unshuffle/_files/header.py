"""Finds the header among a file's first records. Where a row could be either, it asks."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from .._warnings import listing
from .dialect import USUAL_MISSING, Dialect
from .sheet import numbered_names

Record = list[str]
_Sort = Literal["missing", "number", "moment", "word"]

SAMPLE_RECORDS = 120
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,' ]*(e[-+]?\d+)?", re.IGNORECASE)
_MOMENT = re.compile(r"\d{1,4}[-/:]\d[\d\-/:.+ TZ]*")
_LONG_RUN = 5  # so many numbers are seldom in order by chance
_MOST_TITLE_LINES = 10
_MOST_JUDGED = 200  # of a wide table's columns
_ENOUGH_ROWS = 20  # to see that a column's words all come back


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def is_word(cell: str) -> bool:
    """Neither a number, nor a usual way to write a missing one."""
    return not is_number(cell) and cell.strip().lower() not in USUAL_MISSING


def _filled(record: Record) -> list[int]:
    return [k for k, cell in enumerate(record) if cell.strip()]


def _is_header_of(record: Record, below: list[Record]) -> bool:
    """Whether it has words above at least two columns of numbers, and no numbers above any."""
    numeric = [
        k
        for k in range(len(record))
        if 2 * sum(is_number(r[k]) for r in below if k < len(r)) > len(below)
    ]
    words = [k for k in numeric if is_word(record[k])]
    return len(words) >= 2 and not any(is_number(record[k]) for k in numeric)


def _after_title(records: list[Record], headless: bool) -> int:
    """The first record that is not part of a title."""
    used = [k for k, record in enumerate(records) if any(map(str.strip, record))]
    lower = [_filled(records[k]) for k in used[len(used) // 2 :]]
    width, left = max(cells[-1] + 1 for cells in lower), min(cells[0] for cells in lower)
    for k, following in itertools.pairwise(used):
        record, filled, span = records[k], _filled(records[k]), width - left
        next_has_numbers = any(map(is_number, records[following]))
        if span == 1:  # a lone column's title is set off by an empty line
            is_title = following > k + 1 and not next_has_numbers
        elif len(filled) == 1 and filled[0] <= left:
            # R omits the index's name, so its header is one cell short.
            is_title = not (len(record) == span - 1 and next_has_numbers)
        else:
            later = [records[j] for j in used if j > k][: _MOST_TITLE_LINES + _ENOUGH_ROWS]
            wordy = itertools.takewhile(lambda own: not any(map(is_number, own)), later)
            short = 2 * len(filled) < span or len(record) < span - 1
            is_title = (short and not next_has_numbers) or any(
                len(_filled(later[j])) > len(filled) and _is_header_of(later[j], later[j + 1 :])
                for j in range(max(min(len(list(wordy)), _MOST_TITLE_LINES), 1))
            )
        if not is_title or (headless and any(map(is_number, record))):
            return k
    return used[-1]


def _sort(cell: str, dialect: Dialect) -> _Sort:
    if dialect.is_missing(cell):
        return "missing"
    return "number" if is_number(cell) else "moment" if _MOMENT.fullmatch(cell) else "word"


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", cell)


@dataclass(frozen=True)
class _Cell:
    """One cell of a row, beside what stands below it."""

    position: int
    text: str
    sort: _Sort
    below: list[str]
    usual: _Sort

    @property
    def is_value(self) -> bool:
        return self.sort == self.usual != "word"

    @property
    def is_familiar_word(self) -> bool:
        """It comes back, or is built like the ids below it."""
        numbered = _shape(self.text) != self.text and _shape(self.text) in map(_shape, self.below)
        return self.sort == self.usual == "word" and (self.text in self.below or numbered)

    @property
    def is_caption(self) -> bool:
        """A word above values, or above ids that are all built another way."""
        if self.usual != "word":
            return self.sort != self.usual
        shapes = set(map(_shape, self.below))
        return len(shapes) == 1 and "0" in min(shapes) and "0" not in _shape(self.text)


def _judged(record: Record, below: list[Record], dialect: Dialect) -> list[_Cell]:
    """The cells that are not missing, and have something below them."""
    cells = []
    for k, text in enumerate(map(str.strip, record[:_MOST_JUDGED])):
        column = [r[k].strip() for r in below if k < len(r) and not dialect.is_missing(r[k])]
        if column and not dialect.is_missing(text):
            usual = Counter(_sort(cell, dialect) for cell in column).most_common(1)[0][0]
            cells.append(_Cell(k, text, _sort(text, dialect), column, usual))
    return cells


def _steps(texts: list[str]) -> np.ndarray:
    try:
        return np.diff([float(text.replace(",", ".")) for text in texts])
    except ValueError:
        return np.zeros(1)


def _names_an_axis(cells: list[_Cell]) -> bool:
    """Years, wells or wavelengths: numbers in an order that the next row lacks."""
    steps = _steps([cell.text for cell in cells])
    orderly = (steps == 1).all() or (len(cells) >= _LONG_RUN and (steps > 0).all())
    if len(cells) < 2 or not orderly:
        return False
    following = _steps([cell.below[0] for cell in cells])
    return bool((following != 1).any() if (steps == 1).all() else (following <= 0).any())


def looks_like_data(record: Record, below: list[Record], dialect: Dialect) -> bool:
    filled = [cell.strip() for cell in record if cell.strip()]
    if all(_sort(cell, dialect) in ("missing", "number") for cell in filled):
        return len(filled) < 2 or filled != [str(k) for k in range(len(filled))]  # as pandas names
    if below and all(len(r) == len(record) + 1 for r in below):
        below = [r[1:] for r in below]  # R's row labels
    cells = _judged(record, below, dialect)
    values = [cell for cell in cells if cell.is_value]
    captions = sum(cell.is_caption for cell in cells)
    familiar = sum(cell.is_familiar_word for cell in cells)
    if familiar:
        return familiar + len(values) > 2 * captions and (
            bool(values) or 2 * familiar >= len(cells)
        )
    return bool(values) and not captions and not _names_an_axis(values)


def _is_stranger(cell: _Cell) -> bool:
    counts = Counter(cell.below)
    repeats = len(cell.below) >= _ENOUGH_ROWS and min(counts.values()) > 1
    return cell.is_caption or (repeats and cell.text not in counts)


def _second_header(
    record: Record, below: list[Record], dialect: Dialect
) -> tuple[_Cell, str] | None:
    """The cell that gives away a row of units, descriptions or column numbers, and how."""
    cells = _judged(record, below, dialect)
    valued = [cell for cell in cells if cell.usual != "word"]
    if valued and all(cell.sort == "word" for cell in valued):
        return valued[0], "is not a number" if valued[0].usual == "number" else "is not a date"
    if cells and not valued and all(map(_is_stranger, cells)):
        return cells[0], "is unlike the rest of its column"
    counting = [cell.strip() for cell in record] == [str(k + 1) for k in range(len(record))]
    if counting and len(record) >= _LONG_RUN and _names_an_axis(cells):
        return cells[0], "starts a count of the columns"
    return None


@dataclass(frozen=True)
class Header:
    names: list[str]
    line: int  # 0 if there is none
    first_line: int  # of the data
    notices: list[str]


def find_header(path: Path, sample: list[tuple[int, Record]], dialect: Dialect) -> Header:
    """`sample` has the first records, each with its line."""
    if not any(_filled(record) for _, record in sample):
        raise ValueError(f"{path} has no table in its first {SAMPLE_RECORDS} lines")
    top = _after_title([record for _, record in sample], dialect.header == "no")
    line, names = sample[top]
    titled = any(_filled(record) for _, record in sample[:top])
    notices = [f"{path}: the lines above line {line} are taken as a title"] if titled else []
    if dialect.header == "no":
        return Header(numbered_names(path, len(names)), 0, line, notices)
    body = [(number, record) for number, record in sample[top + 1 :] if any(map(str.strip, record))]
    rows = [record for _, record in body]
    if dialect.header is None and looks_like_data(names, rows, dialect):
        shown = listing([cell.strip() for cell in names], 3)
        raise ValueError(
            f"{path}, line {line}: the first row looks like data ({shown}). Pass --header no if it "
            "is, or --header yes if those are the column names; give it twice for X, then Y."
        )
    if not rows:
        raise ValueError(f"{path} has a header but no rows")
    if all(len(r) == len(names) + 1 for r in rows) and any(r[-1].strip() for r in rows):
        names = ["", *names]  # R leaves out the name of its row labels
    if dialect.header is None and (
        found := _second_header(rows[0][: len(names)], rows[1:], dialect)
    ):
        cell, sign = found
        raise ValueError(
            f"{path}, line {body[0][0]}, column {names[cell.position].strip()!r}: {cell.text!r} "
            f"{sign}, and the row looks like a second header. Delete it, or pass --header yes if "
            "it is data."
        )
    return Header(names, line, sample[top + 1][0], notices)
