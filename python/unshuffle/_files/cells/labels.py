"""Categories, blocks and ids. They are labels, so 01 is not 1, and 1.10 is not 1.1."""

import re
import unicodedata
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..._inputs.labels import as_text, composed
from ..._warnings import DataWarning, listing, warn
from ..dialect import Dialect
from ..sheet import Sheet
from .dates import as_dates
from .numbers import sentinels
from .words import Words

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def refuse_broken_cells(sheet: Sheet, name: str, dialect: Dialect) -> None:
    column = sheet.column(name)
    if column.broken is None:
        return
    for row in np.flatnonzero(column.broken.to_numpy()).tolist():
        if (text := column.cells[row].as_py()) not in (dialect.na_values or ()):
            cause = (
                "is a formula with no stored value. Open the workbook in a spreadsheet and save it."
                if text.startswith("=")
                else "is an error, not a value. Correct it, or pass it to --na-values if it means "
                "missing."
            )
            raise ValueError(f"{sheet.place(row, name)}: {text!r} {cause}")


def label_words(words: Words, dialect: Dialect, *, named: bool = False) -> Words:
    """NA and its kin mean missing in a text file, unless the user has `named` the column as labels.

    Other formats have empty cells or nulls to say so.
    """
    if words.sheet.column(words.name).declared or dialect.na_values is not None:
        return words
    if words.sheet.delimiter and not named:
        return words.without_usual_missing()
    if doubtful := words.series()[words.usually_missing].tolist():
        words.note(f"{listing(doubtful)} counts as a label; pass it to --na-values if it is not")
    return words


def _number(text: str) -> Decimal | None:
    with suppress(InvalidOperation):
        return number if (number := Decimal(text)).is_finite() else None
    return None


def _stored_order(words: Words) -> tuple[list[str], bool] | None:
    cells = words.sheet.column(words.name).cells
    if not pa.types.is_dictionary(cells.type) or pa.types.is_temporal(cells.type.value_type):
        return None
    levels = (composed(as_text(level).strip()) for level in cells.chunk(0).dictionary.to_pylist())
    return list(dict.fromkeys(levels)), cells.type.ordered


def _bare(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).strip(".,;:!'\" ")


def as_categories(words: Words, *, integers: bool) -> pd.Categorical:
    """In the file's order if it has one, with any of its levels that no row has.

    `integers` lets a formula call the level "2" 2.
    """
    texts = words.series()
    found, missing = set(texts.dropna()), {"", *words.values.to_pylist()}
    stored = _stored_order(words)
    order, ordered = stored or (sorted(found), False)
    if integers and not stored and all(_number(t) is not None for t in found):
        order.sort(key=Decimal)
    levels: list[Any] = [level for level in order if level in found or level not in missing]
    used = pd.Series([level for level in levels if level in found], dtype=object)
    if alike := used[used.map(_bare).duplicated(keep=False)].tolist():
        warn(
            f"{words.sheet.path}, column {words.name!r}: {listing(alike)} differ only in letter "
            "case, spaces or marks, and count as different categories.",
            DataWarning,
        )
    codes = pd.Index(levels, dtype=object).get_indexer(texts)[words.codes]
    if integers and all(map(_INTEGER.fullmatch, levels)):
        levels = list(map(int, levels))
    return pd.Categorical.from_codes(codes, levels, ordered)


def id_labels(sheet: Sheet, name: str) -> np.ndarray:
    return Words.read(sheet, name, Dialect()).by_row()


def typed_labels(sheet: Sheet, name: str, dialect: Dialect) -> pd.Series:
    """Numbers and moments stay as the file stores them, which is faster. All else is text."""
    cells = sheet.column(name).plain
    if pa.types.is_timestamp(cells.type) or (
        pa.types.is_signed_integer(cells.type) or pa.types.is_floating(cells.type)
    ):
        labels = cells.to_pandas()
        return labels.mask(labels.isin(sentinels(dialect))) if dialect.na_values else labels
    return pd.Series(Words.read(sheet, name, dialect).by_row(), dtype="string")


def _meanings(words: Words, dialect: Dialect) -> np.ndarray:
    """Each row's label as the number or the date that it spells, if it spells one."""
    with suppress(ValueError):
        if (dates := as_dates(words, dialect.dates)) is not None:
            return dates.astype(str).astype(object)
    texts = words.values.to_pylist()
    numbers = [_number(text.replace(",", ".")) for text in texts]
    meanings = [t if n is None else n for t, n in zip(texts, numbers, strict=True)]
    return np.array(meanings, object)[words.codes]


def block_labels(
    holders: list[tuple[Sheet, str]], dialect: Dialect
) -> tuple[np.ndarray, np.ndarray]:
    """X's and Y's, from the one or two tables that have the column."""
    columns = []
    for sheet, name in holders:
        refuse_broken_cells(sheet, name, dialect)
        words = label_words(Words.read(sheet, name, dialect), dialect)
        if not words.present.all():
            raise words.fault(
                ~words.present,
                "means that the block is missing. Fill it in, or say what means missing with "
                "--na-values.",
            )
        columns.append(words)
    x, y = columns[0], columns[-1]
    spelt = [set(words.values.to_pylist()) for words in (x, y)]
    if spelt[0] != spelt[1]:
        # Two programs may write one label in two ways, such as 7, 07 and 7.0. That is only taken
        # for the cause if it merges no labels within a table.
        meant = [_meanings(words, dialect) for words in (x, y)]
        distinct = [set(labels) for labels in meant]
        faithful = [len(labels) for labels in distinct] == [len(labels) for labels in spelt]
        if faithful and len(distinct[0] & distinct[1]) > len(spelt[0] & spelt[1]):
            y.note(f"its blocks are spelt otherwise in {x.sheet.path}, and are matched by value")
            return meant[0], meant[1]
    return x.by_row(), y.by_row()
