"""Stata, SPSS and SAS files, with their value labels."""

import codecs
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ..._inputs.labels import as_text
from ..._warnings import listing
from ..cells.numbers import sentinels
from ..dialect import Dialect
from ..limits import BYTES_A_VALUE, require_narrow, require_small
from ..sheet import Column, Sheet, sorted_codes
from .isolation import read_isolated
from .times import as_times

_SIGNATURES = {
    "dta": re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"),
    "sav": re.compile(rb"\$FL[23]@"),
    "por": re.compile(rb"(?s).{0,300}SPSS PORT FILE.{0,500}SPSSPORT"),
    "sas7bdat": re.compile(rb"\0{12}\xc2\xea\x81\x60"),
    "xport": re.compile(rb"HEADER RECORD\*{7}LIB"),
}
_UNICODE_STATA = re.compile(rb"<stata_dta><header><release>1(1[89]|2)")
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB")
_MOST_PACKING = 10  # these formats seldom unpack to more than this many times their size


def statistical_format(raw: bytes) -> str | None:
    return next((name for name, signature in _SIGNATURES.items() if signature.match(raw)), None)


def _catalog(path: Path) -> str | None:
    """SAS keeps value labels in a file of their own."""
    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    return next((str(catalog) for catalog in beside if catalog.is_file()), None)


def _labelled(values: pa.ChunkedArray, labels: dict[Any, str]) -> pa.ChunkedArray:
    """Categories in the order of their codes. A label that two codes share gets the code added."""
    positions, codes = sorted_codes(values)
    names = [labels.get(code) or as_text(code) for code in codes.to_pylist()]
    counts = Counter(names)
    names = [
        name if counts[name] == 1 else f"{name} ({as_text(code)})"
        for name, code in zip(names, codes.to_pylist(), strict=True)
    ]
    return pa.chunked_array(
        [pa.DictionaryArray.from_arrays(positions, pa.array(names, pa.string()))]
    )


def _iconv_name(encoding: str | None) -> str | None:
    """ReadStat does not know Python's names, such as latin-1."""
    try:
        name = encoding and codecs.lookup(encoding).name.removesuffix("-sig").replace("_", "-")
    except LookupError:
        return encoding
    return name and name.replace("iso8859", "iso-8859").replace("mac-roman", "macintosh")


def _as_stored(values: list[Any], stored: str, program: str, form: str | None) -> pa.ChunkedArray:
    cells = pa.chunked_array([pa.array(values, from_pandas=True)])
    if (times := as_times(cells, program, form or "")) is not None:
        return times
    if pa.types.is_floating(cells.type):
        cells = cells.cast(pa.float32()) if stored == "float" else cells
        with suppress(pa.ArrowInvalid):  # these programs store whole numbers as floats
            cells = cells.cast(pa.int64())
    return cells


def _column(
    cells: pa.ChunkedArray, labels: dict[Any, str], dialect: Dialect
) -> tuple[Column, str | None]:
    """The column, and a note if its labels are not used. A code or its label may mean missing."""
    missing = [*(dialect.na_values or ()), *sentinels(dialect)]
    gone = [code for code, label in labels.items() if code in missing or label.strip() in missing]
    if not gone or not (gaps := cells.to_pandas().isin(gone).to_numpy()).any():
        return _with_labels(cells, labels)
    column, note = _with_labels(pc.if_else(gaps, None, cells), labels)
    return replace(column, original=_with_labels(cells, labels)[0].plain), note


def _with_labels(cells: pa.ChunkedArray, labels: dict[Any, str]) -> tuple[Column, str | None]:
    present = set(cells.unique().drop_null().to_pylist()) - {""} if labels else set()
    if not (shown := [labels[code] for code in labels if code in present]):
        return Column(cells, declared=True), None
    if pa.types.is_string(cells.type):
        return Column(_labelled(cells, labels), declared=True), None
    if len(shown) == len(present):
        return Column(_labelled(cells, labels), declared=True, numbers=cells), None
    note = (
        f"only some of its values have labels ({listing(shown, 3)}), so it is read as numbers. See "
        "--categories and --na-values."
    )
    return Column(cells, declared=True), note


def read_statistical(path: Path, raw: bytes, name: str, dialect: Dialect) -> Sheet:
    catalog = _catalog(path) if name == "sas7bdat" else None
    if name == "xport" and len(_MEMBER.findall(raw)) > 1:  # its reader would run them together
        raise ValueError(f"{path} holds several tables; export the one that you want by itself")
    encoding = None if _UNICODE_STATA.match(raw) else _iconv_name(dialect.encoding)
    columns, labels, types, forms = read_isolated(
        path, raw, _MOST_PACKING * len(raw), "statistical",
        name=name, encoding=encoding, catalog=catalog,
    )  # fmt: skip
    require_narrow(path, len(columns))
    # Stata stores a long string once, however many rows show it.
    cells = (cell for column in columns.values() for cell in column)
    require_small(path, sum(len(cell) if type(cell) is str else BYTES_A_VALUE for cell in cells))
    read = {
        str(key): _column(
            _as_stored(values, types[key], name, forms.get(key)), labels.get(key, {}), dialect
        )
        for key, values in columns.items()
    }
    sheet = Sheet.of_rows(path, list(read), [column for column, _ in read.values()])
    for key, (_, note) in read.items():
        if note is not None:
            sheet.note(key, note)
    return sheet
