"""Cuts text into records, around comments and quotation marks."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ..dialect import USUAL_MISSING
from ..header import Record, is_number, is_word

BLANKS = "  "  # as a delimiter: any run of spaces and tabs
COMMENT_STARTS = ("#", "% ", "%%", "// ")
_PLAIN_COMMENT = re.compile(r"#[# \r\n]|#$")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])\s*$")


def lines_of(text: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="")


def _reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[Record]:
    if delimiter == BLANKS:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    padded = delimiter != " "
    return csv.reader(lines, delimiter=delimiter[0], skipinitialspace=padded, strict=strict)


def split(lines: Iterable[str], delimiter: str) -> list[Record]:
    """The records that are not empty; none if the text cannot be cut this way."""
    try:
        return [record for record in _reader(lines, delimiter) if record]
    except csv.Error:
        return []


@dataclass(frozen=True)
class Grammar:
    delimiter: str
    width: int  # of most records
    has_numbers: bool
    multiline: bool = False  # as in a `Dialect`

    def cells(self, line: str) -> Record:
        """At every delimiter, whatever the quotation marks."""
        return line.split() if self.delimiter == BLANKS else line.split(self.delimiter)

    def is_comment(self, line: str) -> bool:
        """A row may start with # too, as in an id or in #N/A."""
        if not line.startswith(COMMENT_STARTS):
            return False
        if _SPREADSHEET_ERROR.match((cells := self.cells(line))[0]):
            return False
        if _PLAIN_COMMENT.match(line) or 2 * len(cells) <= self.width:
            return True
        values = (
            is_number(c.strip('"\r\n')) or c.strip().lower() in USUAL_MISSING for c in cells[1:]
        )
        return self.has_numbers and not any(values)


def _swallows_rows(record: Record, lines: list[str], grammar: Grammar) -> bool:
    """Whether a quoted cell's further lines are rows: as wide, with numbers in the same places."""
    start = next((k for k, cell in enumerate(record) if "\n" in cell or "\r" in cell), 0)
    before = [k for k, cell in enumerate(record[:start]) if is_number(cell)]
    after = [k - len(record) for k in range(start + 1, len(record)) if is_number(record[k])]

    opening = re.split(r"[\r\n]", record[start])[0].partition(grammar.delimiter[0])[0].strip()
    wordy = is_word(opening)

    def is_row(line: str) -> bool:
        cells = [cell.strip().strip('"') for cell in grammar.cells(line)]
        if len(cells) < max(grammar.width, len(record), 2):
            return False
        if wordy and is_number(cells[start]):
            return False
        return not any(is_word(cells[k]) for k in before + after)

    return len(grammar.cells(lines[0])) >= grammar.width and any(map(is_row, lines[1:]))


class Records:
    """Iterates over each record and the line on which it starts, and keeps what it passed over."""

    def __init__(self, path: Path, text: bytes, grammar: Grammar) -> None:
        self.path, self.text, self.grammar = path, text, grammar
        self.comments: dict[int, str] = {}
        self.joined: list[int] = []  # the records that run over several lines
        self._lines: list[str] = []  # of the record that is being read
        self._start = 1

    def _source(self) -> Iterator[str]:
        for number, line in enumerate(lines_of(self.text), 1):
            if not self._lines:
                self._start = number
                if self.grammar.is_comment(line):
                    self.comments[number] = line
                    continue
            self._lines.append(line)
            yield line
        if self._lines:
            raise self._stray("is never closed")

    def _stray(self, cause: str) -> ValueError:
        return ValueError(
            f"{self.path}, line {self._start}: a quotation mark {cause}. Delete it, or quote the "
            "whole cell and double the marks inside."
        )

    def _check_joined(self, record: Record) -> None:
        try:
            list(_reader(self._lines, self.grammar.delimiter, strict=True))
            sound = self.grammar.multiline or not _swallows_rows(record, self._lines, self.grammar)
        except csv.Error:
            sound = False
        if not sound:
            last = self._start + len(self._lines) - 1
            raise self._stray(
                f"swallows the rows up to line {last} (if they are one cell, see --multiline)"
            )
        self.joined.append(self._start)

    def __iter__(self) -> Iterator[tuple[int, Record]]:
        try:
            for record in _reader(self._source(), self.grammar.delimiter):
                if len(self._lines) > 1:
                    self._check_joined(record)
                self._lines = []
                yield self._start, record
        except csv.Error as error:
            raise ValueError(
                f"{self.path}, line {self._start}: {error}; check its quotation marks"
            ) from None
