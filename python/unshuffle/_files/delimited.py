"""CSV and TSV, in any of the usual encodings and dialects."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from .layout import Record, has_header, header_position, is_number
from .sheet import MOST_COLUMNS, Dialect, Sheet

_SAMPLE_RECORDS = 120
_DELIMITERS = "\t;|,"  # a comma may be a decimal mark, so it loses ties
_NOT_WESTERN = re.compile(rb"[\xc0-\xff][\x80-\xff]{3}|\xc3[\x80-\xbf]")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _as_utf8(path: Path, raw: bytes, encoding: str | None, notices: list[str]) -> bytes:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), encoding)
    even, odd = raw[:400:2].count(0), raw[1:400:2].count(0)
    if encoding is None and 8 * max(even, odd) > len(raw[:400]):
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    if encoding is None and raw.isascii():
        return raw
    try:
        return raw.decode(encoding or "utf-8").lstrip("\ufeff").encode()
    except LookupError:
        raise ValueError(f"--encoding {encoding!r} is not known; try utf-8 or cp1252") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        # Western text has an accent here and there; other scripts, and damaged UTF-8, have runs.
        if encoding is not None or _NOT_WESTERN.search(raw):
            raise ValueError(
                f"{path}, line {line}: not {encoding or 'UTF-8'} text; name it with --encoding"
            ) from None
    notices.append(f"{path}, line {line}: not UTF-8, so read as Windows-1252 (see --encoding)")
    return _as_utf8(path, raw, "cp1252", notices)


def _records(path: Path, text: bytes, delimiter: str, strict: bool) -> Iterator[tuple[int, Record]]:
    """Each record, with the line on which it starts."""
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="")
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict), 1
    try:
        for record in reader:
            yield line, record
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path}, line {line}: {error}; check its quotation marks") from None


def _sample(path: Path, text: bytes, delimiter: str) -> list[tuple[int, Record]]:
    return list(itertools.islice(_records(path, text, delimiter, strict=False), _SAMPLE_RECORDS))


def _delimiter(path: Path, text: bytes) -> str:
    """The one that most steadily cuts lines into several cells, or "\\t" for a single column."""

    def merit(delimiter: str) -> float:
        try:
            records = [record for _, record in _sample(path, text, delimiter) if record]
        except ValueError:
            return 0
        width, count = Counter(map(len, records)).most_common(1)[0]
        one_number_a_line = all(is_number(",".join(r)) for r in records if len(r) > 1)
        if delimiter == "," and len(records[0]) == 1 and one_number_a_line:
            return 0
        return round(count / len(records), 1) * (width > 1) + 0.2 * (width > 1 and delimiter != ",")

    best = max(_DELIMITERS, key=merit)
    headed = [d for d in _DELIMITERS if d.encode() in text[:4096].splitlines()[0]]
    return best if merit(best) > 0 or not headed else headed[0]


def _read_quickly(
    body: bytes, delimiter: str, width: int, first_line: int
) -> tuple[list[pa.ChunkedArray], np.ndarray] | None:
    """By Arrow. None if the text is irregular in any way that needs the slower reader."""
    quotes = body.count(b'"') if b'"' in body else 0  # finding is much faster than counting
    if quotes % 2 or (quotes and f'{delimiter} "'.encode() in body):
        return None
    names = [str(k) for k in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, block_size=max(1 << 20, width << 10)),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quotes > 0, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if quotes and any(pc.any(pc.match_substring(c, "\n")).as_py() for c in table.columns):
        return None
    return table.columns, first_line + np.arange(table.num_rows)


def columns_of(records: list[Record], width: int) -> list[pa.ChunkedArray]:
    return [
        pa.chunked_array([[r[k] if k < len(r) else "" for r in records]], pa.string())
        for k in range(width)
    ]


def _read_carefully(
    path: Path, text: bytes, delimiter: str, width: int, needed: int, first_line: int
) -> tuple[list[pa.ChunkedArray], np.ndarray]:
    lines, records = [], []
    for line, record in _records(path, text, delimiter, strict=text.count(b'"') % 2 == 1):
        if line < first_line:
            continue
        if "".join(record[width:]).strip() or (len(record) < needed and "".join(record).strip()):
            raise ValueError(
                f"{path}, line {line} has {len(record)} cell(s), but the table has {needed} "
                f"columns. Complete or delete it, and quote any cell that holds {delimiter!r}."
            )
        lines.append(line)
        records.append(record)
    return columns_of(records, width), np.array(lines, int)


def _skip_lines(text: bytes, count: int) -> bytes:
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="")
    return text[sum(len(line.encode()) for line in itertools.islice(lines, count)) :]


def read_delimited(path: Path, raw: bytes, dialect: Dialect) -> Sheet:
    notices: list[str] = []
    text = _as_utf8(path, raw, dialect.encoding, notices).removesuffix(b"\x1a")
    if b"\0" in text:
        raise ValueError(f"{path} is not text. Save it as CSV, TSV, xlsx, Parquet or npy.")
    if b"\r\r\n" in text[:65536]:  # what Python's csv module writes on Windows by mistake
        text = text.replace(b"\r\r\n", b"\n")
    if not text[: 1 << 20].strip(b' \t\r\n,;|"'):
        raise ValueError(f"{path} is empty")
    declared = text[:4].lower() == b"sep=" and text[5:6] in (b"\r", b"\n")
    delimiter = text[4:5].decode() if declared else _delimiter(path, text)
    sample = _sample(path, text, delimiter)[declared:]
    if not any("".join(record).strip() for _, record in sample):
        raise ValueError(f"{path} has no table in its first {_SAMPLE_RECORDS} lines")
    top = header_position([record for _, record in sample])
    line, names = sample[top]
    if any("".join(record).strip() for _, record in sample[:top]):
        notices.append(f"{path}: the lines above line {line} are taken as a title")
    if has_header(path, names, line, dialect.header):
        top += 1
    else:
        names = [f"{path.name.partition('.')[0]}{k}" for k in range(len(names))]
    rows = [record for _, record in sample[top:] if "".join(record).strip()]
    if not rows:
        raise ValueError(f"{path} has a header but no rows")
    if all(len(r) == len(names) + 1 for r in rows) and any(r[-1].strip() for r in rows):
        names = ["", *names]  # R leaves out the name of its row labels
    if len(names) > MOST_COLUMNS:
        raise ValueError(f"{path} has {len(names):,} columns, past the limit of {MOST_COLUMNS:,}")
    first_line, needed = sample[top][0], max(k + 1 for k, name in enumerate(names) if name.strip())
    found = _read_quickly(_skip_lines(text, first_line - 1), delimiter, len(names), first_line)
    columns, lines = found or _read_carefully(path, text, delimiter, len(names), needed, first_line)
    return Sheet(path, names, columns, lines, delimiter=delimiter, notices=notices)
