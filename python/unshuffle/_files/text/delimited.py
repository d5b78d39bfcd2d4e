"""CSV, TSV and their kin, as a sheet of text."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from ..._types import Ints
from ..._warnings import listing
from ..dialect import Dialect
from ..header import SAMPLE_RECORDS, Header, Record, find_header, looks_like_data
from ..limits import MOST_COLUMNS, require_narrow, require_room
from ..sheet import Column, Sheet
from .decoding import as_utf8
from .records import BLANKS, COMMENT_STARTS, Grammar, Records, lines_of, split
from .sniffing import DELIMITERS, sniff

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": BLANKS, " ": BLANKS}
_COMMENT_MARK = re.compile(r"^(#+|//) +(?!of\b)")  # "# of visits" and "% fat" are names
_BLANK_LINE = re.compile(rb"\n *[\r\n]+ *[^\s]|\r *\r")
_BYTES_A_CELL = 4  # beside its text, for each copy that a limit allows for
_BYTES_A_SLOW_CELL = 20  # the same, as a Python string in a list
_HEAD = 1 << 22  # of a file: enough to show that it has too many columns


def _read_quickly(body: bytes, delimiter: str, width: int) -> list[pa.ChunkedArray] | None:
    """By Arrow. None if the text is irregular in any way that needs the slower reader."""
    quotes = _count(body, b'"') if b'"' in body else 0  # finding is much faster than counting
    if quotes % 2 or (quotes and f'{delimiter[0]} "'.encode() in body):
        return None
    marks = [mark for mark in map(str.encode, COMMENT_STARTS) if mark[:1] in body]
    if any(body.startswith(m) or b"\n" + m in body or b"\r" + m in body for m in marks):
        return None
    if delimiter == BLANKS and b"\t" in body:
        return None
    names = [str(k) for k in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, block_size=max(1 << 20, width << 10)),
            arrow_csv.ParseOptions(
                delimiter=delimiter[0], newlines_in_values=quotes > 0, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if quotes and any(pc.any(pc.match_substring_regex(c, "[\r\n]")).as_py() for c in table.columns):
        return None
    return table.columns


def _read_carefully(records: Records, header: Header) -> tuple[list[pa.ChunkedArray], Ints]:
    width = len(header.names)
    needed = max(k + 1 for k, name in enumerate(header.names) if name.strip())
    lines, rows = [], []
    for line, record in records:
        if line < header.first_line:
            continue
        if "".join(record[width:]).strip() or (len(record) < needed and "".join(record).strip()):
            raise ValueError(
                f"{records.path}, line {line} has {len(record)} cell(s), but the table has "
                f"{needed} columns. Complete or delete it, and quote any cell that holds "
                f"{records.grammar.delimiter[0]!r}."
            )
        lines.append(line)
        rows.append(record)
    columns = [[row[k] if k < len(row) else "" for row in rows] for k in range(width)]
    return [pa.chunked_array([column], pa.string()) for column in columns], np.array(lines, int)


def _count(text: bytes, mark: bytes) -> int:
    """Several times faster than `bytes.count`."""
    codes = np.frombuffer(text, np.uint8)
    parts = (codes[start : start + _HEAD] for start in range(0, len(codes), _HEAD))
    return sum(int(np.count_nonzero(part == mark[0])) for part in parts)


def _skip_lines(text: bytes, count: int) -> bytes:
    return text[sum(len(line.encode()) for line in itertools.islice(lines_of(text), count)) :]


def _commented_header(
    records: Records, sample: list[tuple[int, Record]], dialect: Dialect
) -> tuple[int, Record] | None:
    """NumPy and many instruments write the names as a comment, and QIIME their types after it."""
    rows = [(line, record) for line, record in sample if "".join(record).strip()]
    if not rows or dialect.header == "no":
        return None
    first, *below = (record for _, record in rows)
    for line in (line for line in reversed(records.comments) if line < rows[0][0]):
        found = split([_COMMENT_MARK.sub("", records.comments[line])], records.grammar.delimiter)
        if not found or len(found[0]) != len(first):
            break
        if len(set(found[0])) == len(first):
            is_vcf = found[0][:2] == ["#CHROM", "POS"]  # whose first calls may all be gaps
            return (line, found[0]) if is_vcf or looks_like_data(first, below, dialect) else None
    return None


def _after_comments(sample: list[tuple[int, Record]], dialect: Dialect) -> list[tuple[int, Record]]:
    """Above a header, a line that starts with # is a comment, however like a row it is."""
    marked = len(list(itertools.takewhile(lambda own: "".join(own[1])[:1] == "#", sample)))
    if not marked or len(rest := [record for _, record in sample[marked:]]) < 2:
        return sample
    return sample if looks_like_data(rest[0], rest[1:], dialect) else sample[marked:]


def _header(
    path: Path, text: bytes, grammar: Grammar, dialect: Dialect
) -> tuple[Header, dict[int, str]]:
    """The header, and the comments among the first records."""
    records = Records(path, text, grammar)
    sample = _after_comments(list(itertools.islice(records, SAMPLE_RECORDS)), dialect)
    if named := _commented_header(records, sample, dialect):
        sample = [named, *(item for item in sample if item[0] > named[0])]
    if (
        len(sample) > 1
        and len(top := sample[0][1]) == 3
        and top[:2] == ["", ""]
        and all(sample[1][1])
    ):
        top[:2] = "level_0", "level_1"  # pandas's own names for a series's two unnamed levels
    header = find_header(path, sample, dialect)
    require_narrow(path, len(header.names))
    return header, records.comments


def _clean(path: Path, text: bytes) -> bytes:
    text = text.removesuffix(b"\x1a")
    if b"\0" in text:
        raise ValueError(
            f"{path} is not text, nor a known format. Save it as CSV, xlsx or Parquet."
        )
    if b"\r\r\n" in text[:65536]:  # what Python's csv module writes on Windows by mistake
        text = text.replace(b"\r\r\n", b"\n")
    if not text[: 1 << 20].strip(b' \t\r\n,;|"'):
        raise ValueError(f"{path} is empty")
    for line in text[:_HEAD].splitlines()[:SAMPLE_RECORDS]:
        if len(line) > MOST_COLUMNS:
            require_narrow(path, 1 + max(line.count(mark) for mark in DELIMITERS.encode()))
    return text


def read_delimited(path: Path, raw: bytes, dialect: Dialect) -> Sheet:
    notices: list[str] = []
    text = _clean(path, as_utf8(path, raw, dialect.encoding, notices))
    delimiter = _DELIMITER_NAMES.get(dialect.delimiter or "", dialect.delimiter)
    if declared := re.match(rb"(?i)sep=([\t -!#-~])(?=[\r\n])", text):
        delimiter, text = delimiter or declared[1].decode(), text[declared.end() :]
    grammar = replace(sniff(text, delimiter), multiline=dialect.multiline)
    header, comments = _header(path, text, grammar, dialect)
    width, ends = len(header.names), _count(text, b"\n") or _count(text, b"\r")
    require_room(path, len(text) + _BYTES_A_CELL * ends * width)

    columns = _read_quickly(_skip_lines(text, header.first_line - 1), grammar.delimiter, width)
    if columns is not None:
        lines: Ints = header.first_line + np.arange(len(columns[0]))
    else:
        require_room(path, len(text) + _BYTES_A_SLOW_CELL * ends * (width + 1))
        records = Records(path, text, grammar)
        columns, lines = _read_carefully(records, header)
        comments |= records.comments
        if records.joined:
            notices.append(f"{path}: a quoted cell runs on from line {listing(records.joined)}")
    if skipped := [line for line in comments if line > (header.line or header.first_line)]:
        notices.append(f"{path}: line {listing(skipped)} is skipped as a comment")
    return Sheet(
        path,
        header.names,
        [Column(cells) for cells in columns],
        lines,
        delimiter=grammar.delimiter,
        notices=notices + header.notices,
        blank_lines=_BLANK_LINE.search(text) is not None,
    )
