"""Works out what separates a text file's cells."""

import itertools
import re
from collections import Counter

from ..header import SAMPLE_RECORDS, Record, is_number
from .records import BLANKS, COMMENT_STARTS, Grammar, lines_of, split

DELIMITERS = "\t;|,"  # a comma may be a decimal mark, so it loses ties
_STEADY = 0.8  # the share of lines that spaces must cut alike
_QUOTED = re.compile(r'"[^"]*"')
_COMMA_NUMBER = re.compile(r"[-+]?([\d.]*,\d+([eE][-+]?\d+)?|\d{1,3}(,\d{3})+(\.\d*)?)")
_SPACED_NUMBER = re.compile(r"[-+]?\d{1,3}( \d{3})*([.,]\d*)?")


def _steadiness(records: list[Record]) -> tuple[int, float]:
    """The commonest width, and its share."""
    width, count = Counter(map(len, records)).most_common(1)[0] if records else (1, 0)
    return width, count / max(len(records), 1)


def _merit(lines: list[str], delimiter: str) -> float:
    records = split(lines, delimiter)
    width, share = _steadiness(records)
    one_number_a_line = all(is_number(",".join(r)) for r in records if len(r) > 1)
    if width == 1 or (delimiter == "," and len(records[0]) == 1 and one_number_a_line):
        return 0
    return round(share, 1) + (0 if delimiter == "," else 0.2)


def _marks(lines: list[str]) -> list[str]:
    """The words outside quotes that hold another delimiter, other than as part of a number."""
    words = (word for line in lines for word in _QUOTED.sub("", line).split())
    return [w for w in words if re.search("[,;|]", w) and not _COMMA_NUMBER.fullmatch(w)]


def _spacing(lines: list[str], has_rival: bool) -> str | None:
    """Spaces also stand inside names, dates and numbers, so they must prove themselves."""
    loose, exact = split(lines, BLANKS), split(lines, " ")
    # One space a gap keeps an empty cell, as pandas writes it.
    keeps_gaps = _steadiness(exact)[1] > _steadiness(loose)[1] and all(exact[0][1:])
    records = exact if keeps_gaps else loose
    width, share = _steadiness(records[1:])
    if width < 2 or share < _STEADY:
        return None
    rows = [record for record in records[1:] if len(record) == width]
    quoted = any(re.search('" +"', line) for line in lines)
    numeric = any(map(is_number, itertools.chain(*rows)))
    # No other delimiter can be right if spaces alone cut the header to fit every row.
    headed = share == 1 and width - len(records[0]) in (0, 1) and not _marks(lines[:1])
    if not (headed and numeric and "\t" not in lines[0]) and (has_rival or _marks(lines[1:])):
        return None
    if len(records[0]) == 1 and not quoted:
        return None  # one name above cells of several words
    if share < 1 and all(_SPACED_NUMBER.fullmatch(line.strip()) for line in lines[1:]):
        return None
    if not (quoted or numeric or (width > 2 and len(records[0]) == width)):
        return None
    return " " if keeps_gaps else BLANKS


def _delimiter(lines: list[str]) -> str:
    """The one that most steadily cuts lines into several cells, or a tab for a single column."""
    merits = {delimiter: _merit(lines, delimiter) for delimiter in DELIMITERS}
    headed = [delimiter for delimiter in DELIMITERS if delimiter in lines[0]]
    # If one cuts every line alike, then any that the first line lacks is only part of some cells.
    even = any(merits[d] > 0 and _steadiness(split(lines, d))[1] == 1 for d in headed)
    best = max(headed if even else merits, key=lambda delimiter: merits[delimiter])
    # Commas that only ever stand between digits may be decimal marks.
    decimal = best == "," and not any(re.search(r"\D,|,\D", line) for line in lines)
    if spacing := _spacing(lines, has_rival=merits[best] > 0 and not decimal):
        return spacing
    if not headed and re.search(r"\S  +\S", lines[0]) and _steadiness(split(lines, BLANKS))[0] > 1:
        return BLANKS  # aligned columns; a cell with a space in it will be named
    return best if merits[best] > 0 or not headed else headed[0]


def sniff(text: bytes, delimiter: str | None) -> Grammar:
    def first_lines(comment: tuple[str, ...]) -> list[str]:
        wanted = (line for line in lines_of(text) if line.strip() and not line.startswith(comment))
        return list(itertools.islice(wanted, SAMPLE_RECORDS))

    lines = first_lines(COMMENT_STARTS) or first_lines(()) or [""]
    delimiter = delimiter or _delimiter(lines)
    records = split(lines, delimiter)
    return Grammar(
        delimiter, _steadiness(records)[0], any(map(is_number, itertools.chain(*records)))
    )
