"""A file of a linker's candidate pairs, as a frame of the columns that matter."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from .._inputs.links.table import HEAD_LINES, LinkColumns
from .cells.frames import read_numbers
from .cells.labels import typed_labels
from .dialect import Dialect
from .formats import read_sheet
from .layout import without_empty_rows
from .sheet import Sheet


def _labels(sheet: Sheet, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame({name: typed_labels(sheet, name, Dialect()) for name in names})


def link_columns(sheet: Sheet, id: Any, head: Callable[[list[str]], Sheet]) -> LinkColumns:
    """An index of two levels, as recordlinkage's is, holds the pairs. One of one numbers them."""
    pairs = list(sheet.index) if len(sheet.index) == 2 else []
    names = pairs + [name for name in sheet.names if name not in sheet.index]
    columns = LinkColumns.of(names, id, lambda own: _labels(head(own), own)[:HEAD_LINES])
    sheet.require_sound(columns.used)
    return columns


def link_frame(columns: LinkColumns, dialect: Dialect, sheet: Sheet) -> pd.DataFrame:
    labels = _labels(sheet, [*columns.sources, *columns.ids])
    return labels.join(read_numbers(sheet, [columns.score], dialect))


def read_links(path: Path, dialect: Dialect, id: Any) -> tuple[pd.DataFrame, Sheet]:
    sheet = without_empty_rows(read_sheet(path, dialect))
    return link_frame(link_columns(sheet, id, lambda _: sheet), dialect, sheet), sheet


def read_pairs(path: Path, dialect: Dialect) -> tuple[pd.DataFrame, Sheet]:
    """A file of pairs by their ids, with any verdicts."""
    sheet = without_empty_rows(read_sheet(path, replace(dialect, header="yes")))
    return _labels(sheet, [name for name in sheet.names if name not in sheet.index]), sheet
