"""Parquet files, with the categories and the index that pandas recorded."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ..limits import BYTES_A_VALUE, require_narrow, require_small
from ..sheet import Column, Sheet, sorted_codes

_ROWS_A_WARY_BATCH = 64


def open_parquet(source: Any, **options: Any) -> Any:
    """In nanoseconds, Spark's timestamps would wrap round: the year 9999 would be 1816."""
    import pyarrow.parquet as parquet

    return parquet.ParquetFile(source, coerce_int96_timestamp_unit="us", **options)


def _chunks(metadata: Any) -> Iterator[tuple[Any, Any]]:
    """Each column's schema and stored chunk, in every row group."""
    schemas = [metadata.schema.column(k) for k in range(metadata.num_columns)]
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        yield from zip(schemas, map(group.column, range(group.num_columns)), strict=False)


def _expanded_bytes(array: pa.Array) -> int:
    """With every entry of a dictionary written out on each row that uses it."""
    if pa.types.is_dictionary(array.type) and not pa.types.is_primitive(array.type.value_type):
        lengths = pc.binary_length(array.dictionary).take(array.indices)
        return (pc.sum(lengths).as_py() or 0) + BYTES_A_VALUE * len(array)
    if pa.types.is_struct(array.type):
        return sum(map(_expanded_bytes, array.flatten()))
    return _expanded_bytes(array.values) if pa.types.is_nested(array.type) else array.nbytes


def _read_within_limits(path: Path, raw: bytes, metadata: Any) -> pa.Table:
    """Text stays a dictionary until it is measured: one long entry may stand on every row."""
    promised, texts, prefixed = 0, set[str](), set[str]()
    for schema, chunk in _chunks(metadata):
        each = max(schema.length, BYTES_A_VALUE)
        promised += max(chunk.total_uncompressed_size, each * chunk.num_values)
        if schema.physical_type == "BYTE_ARRAY":
            (prefixed if any("DELTA" in name for name in chunk.encodings) else texts).add(
                schema.path
            )
    require_small(path, max(promised, BYTES_A_VALUE * metadata.num_rows * metadata.num_columns))
    file = open_parquet(pa.BufferReader(raw), read_dictionary=sorted(texts - prefixed))
    batches, size = [], 0
    # Text that is stored by its prefixes cannot be read as a dictionary, so it comes in sips.
    for batch in file.iter_batches(_ROWS_A_WARY_BATCH if prefixed else max(metadata.num_rows, 1)):
        for column in batch.columns:  # SQL allows the time 24:00, and Arrow does not
            column.validate(full=not pa.types.is_temporal(column.type))
        require_small(path, size := size + sum(map(_expanded_bytes, batch.columns)))
        batches.append(batch)
    return pa.Table.from_batches(batches) if batches else file.schema_arrow.empty_table()


def _as_categories(cells: pa.ChunkedArray, ordered: bool) -> pa.ChunkedArray:
    """Parquet keeps the order of text categories only, so the others are sorted."""
    codes, levels = sorted_codes(cells)
    return pa.chunked_array([pa.DictionaryArray.from_arrays(codes, levels, ordered=ordered)])


def _column(
    cells: pa.ChunkedArray, stored: pa.DataType, categories: dict[str, Any] | None
) -> Column:
    if pa.types.is_dictionary(stored) and pa.types.is_dictionary(cells.type):
        whole = cells.unify_dictionaries().combine_chunks()
        coded = pa.DictionaryArray.from_arrays(
            whole.indices, whole.dictionary, ordered=stored.ordered
        )
        return Column(pa.chunked_array([coded]), declared=True)
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if pa.types.is_string_view(cells.type) or pa.types.is_binary_view(cells.type):
        cells = cells.cast(pa.string() if pa.types.is_string_view(cells.type) else pa.binary())
    if categories is not None and pa.types.is_primitive(cells.type):
        cells = _as_categories(cells, bool(categories.get("ordered")))
    return Column(cells, declared=True)


def pandas_notes(path: Path, schema: pa.Schema) -> tuple[list[str], dict[str, dict[str, Any]]]:
    """The index's columns, and what is known of each categorical one."""
    try:
        notes = schema.pandas_metadata or {}
        index = [name for name in notes.get("index_columns", []) if isinstance(name, str)]
        return index, {
            column.get("field_name", column["name"]): dict(column["metadata"] or {})
            for column in notes.get("columns", [])
            if column["pandas_type"] == "categorical"
        }
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise ValueError(f"{path} is damaged: pandas's notes in it cannot be read") from None


def as_sheet(path: Path, table: pa.Table, stored: pa.Schema | None = None) -> Sheet:
    """`stored` is the file's schema, if the table was read with other types."""
    index, categories = pandas_notes(path, schema := stored or table.schema)
    columns = [
        _column(cells, field.type, categories.get(field.name))
        for cells, field in zip(table.columns, schema, strict=True)
    ]
    return replace(Sheet.of_rows(path, schema.names, columns), index=tuple(index))


def _with_ranges(sheet: Sheet, schema: pa.Schema) -> Sheet:
    """pandas only describes an index that is a range. It matters unless it counts from 0, alone."""
    levels, index = (schema.pandas_metadata or {}).get("index_columns", []), list(sheet.index)
    for k, level in enumerate(levels):
        with suppress(LookupError, TypeError, ValueError, OverflowError):
            rows = range(level["start"], level["stop"], level["step"])
            name = str(level["name"] or f"__index_level_{k}__")
            matters = len(levels) > 1 or rows != range(len(sheet))
            if matters and len(rows) == len(sheet) and name not in sheet.names:
                index.insert(k, name)
                cells = Column(pa.chunked_array([rows], pa.int64()), declared=True)
                sheet = replace(sheet, names=[*sheet.names, name], columns=[*sheet.columns, cells])
    return replace(sheet, index=tuple(index))


def read_parquet(path: Path, raw: bytes) -> Sheet:
    file = open_parquet(pa.BufferReader(raw))
    require_narrow(path, file.metadata.num_columns)
    table = _read_within_limits(path, raw, file.metadata)
    if table.num_rows != file.metadata.num_rows:
        raise ValueError(f"{path} is damaged: it holds fewer or more rows than it says")
    sheet = as_sheet(path, table, file.schema_arrow)
    for name in (name for name in sheet.index if not name.startswith("__index_level_")):
        sheet.note(name, "it is the file's index, so it is left out unless --formula names it")
    return _with_ranges(sheet, file.schema_arrow)
