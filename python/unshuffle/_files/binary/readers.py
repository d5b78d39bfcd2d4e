"""The program that isolation.py runs. It imports nothing of the package, so that it starts fast.

Its argument names a reader and its options. The file is its standard input, so that no copy is left
behind if it is killed. It answers on standard output, with plain values alone.
"""

import datetime
import io
import json
import os
import pickle
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any


def _choice(filled: list[str], wanted: str | None) -> str | None:
    """A workbook with one table needs no name, and ignores the one meant for another workbook."""
    alike = [name for name in filled if name.casefold() == (wanted or "").casefold()]
    return wanted if wanted in filled else next(iter(alike or filled[: len(filled) == 1]), None)


def _require_few(cells: int, most: int) -> None:
    if cells > most:
        raise MemoryError


def xlsx(sheet: str | None, most_cells: int) -> tuple[list[str], str | None, Any]:
    """The sheets that hold something, the one chosen, and its rows."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    names = book.sheet_names
    if sheet in names or len(names) == 1:
        filled = [sheet or ""] if sheet in names else names
    else:
        filled = [name for name in names if book.get_sheet_by_name(name).height]
    if (chosen := _choice(filled, sheet)) is None:
        return filled, None, []
    cells = book.get_sheet_by_name(chosen)
    last_row, last_column = cells.end or (0, 0)
    _require_few((last_row + 1) * (last_column + 1), most_cells)
    return filled, chosen, cells.to_python(skip_empty_area=False)


def xls(sheet: str | None, most_cells: int) -> tuple[list[str], str | None, Any]:
    """The same. An error is its name in a tuple."""
    import xlrd

    raw = sys.stdin.buffer.read()
    book = xlrd.open_workbook(
        file_contents=raw, logfile=sys.stderr, ragged_rows=True, formatting_info=True
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return (xlrd.error_text_from_code.get(cell.value, "#ERROR!"),)
        if cell.ctype == xlrd.XL_CELL_DATE:
            form = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            signs = re.sub(r'"[^"]*"|\\.|\[[^]]{3,}\]', "", form).lower()
            if not set("dy") & set(signs) and set("hs[") & set(signs) and not 0 <= cell.value < 1:
                return datetime.timedelta(days=cell.value)  # xlrd takes [h]:mm for a date
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            if cell.value < 1:
                return moment.time()
            return moment.date() if moment.time() == datetime.time() else moment
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    filled = [table.name for table in book.sheets() if table.nrows]
    if (chosen := _choice(filled, sheet)) is None:
        return filled, None, []
    table = book.sheet_by_name(chosen)
    _require_few(table.nrows * table.ncols, most_cells)
    rows: Iterable[list[Any]] = ([value(cell) for cell in row] for row in table.get_rows())
    return filled, chosen, [row + [""] * (table.ncols - len(row)) for row in rows]


def _standard_input() -> Any:
    """pyreadstat reads a path faster than a file object, but Windows has no path for this."""
    if sys.platform != "win32":
        return "/dev/stdin"
    sys.stdin.buffer.seek(0)
    return sys.stdin.buffer


def statistical(name: str, encoding: str | None, catalog: str | None) -> tuple[dict[str, Any], ...]:
    """Each column's values, the labels of those that have them, how each is stored and shown."""
    import pyreadstat

    read, options = getattr(pyreadstat, f"read_{name}"), {"output_format": "dict"}
    if encoding and name != "por":  # it may be meant for another file, so a stated UTF-8 stands
        stated = None
        with suppress(pyreadstat.ReadstatError, UnicodeError):
            stated = read(_standard_input(), metadataonly=True, **options)[1].file_encoding
        options |= {} if stated == "UTF-8" else {"encoding": encoding}
    columns, notes = read(_standard_input(), disable_datetime_conversion=True, **options)
    if notes.number_rows not in (None, *map(len, columns.values())):
        raise ValueError("it holds fewer rows than it says")
    labels = notes.variable_value_labels
    if catalog is not None:
        formats = pyreadstat.read_sas7bcat(catalog, **options)[1].value_labels
        labels = {k: formats[v] for k, v in notes.variable_to_label.items() if v in formats}
    values = {k: v if isinstance(v, list) else v.tolist() for k, v in columns.items()}
    return values, labels, notes.readstat_variable_types, notes.original_variable_types


def main() -> None:
    sys.path[:], reader, options = json.loads(sys.argv[1])
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not reach the answer
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        outcome = "read", globals()[reader](**options)
    except MemoryError:
        outcome = "large", ""
    except ImportError as error:
        outcome = "absent", str(error)
    except BaseException as error:  # a panic in Rust is no Exception
        large = "allocate memory" in str(error) or "limit exceeded" in str(error)
        foreign = re.search("(?i)supported|encrypted|character set|encoding|codec", str(error))
        outcome = "large" if large else "foreign" if foreign else "damaged", str(error)[:300]
    with answer:
        pickle.dump(outcome, answer)


if __name__ == "__main__":
    main()
