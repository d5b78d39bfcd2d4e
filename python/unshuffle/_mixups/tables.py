"""From the caller's raw tables to standardised ones, with shared codes for labels and blocks."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import CellError
from .._fit.wide.table import Wide
from .._inputs.arrays import as_table
from .._inputs.columns import as_numbers, kind_of
from .._inputs.frames import as_frame, column_names, in_memory
from .._inputs.keys import as_ids, require_keys
from .._inputs.series import Rows, in_order_of
from .._inputs.spellings import as_texts, spelt_alike
from .._types import Floats, Ints, Mask, Table
from .._warnings import listing
from .layouts import as_matrix
from .orientation import Raw, with_samples_in_rows
from .sample_ids import BY_POSITION, Key, choose_keys, possible_keys, shared_codes
from .sheets import Sheet, sheet_of

_MOST_ROWS = 10_000
_FEWEST_ROWS = 4
_MOST_LEVELS = 50
_FEW_COPIED = 10
# A run has failed if, in a table this wide, it is constant or has this share of the usual total.
_FEWEST_TO_FAIL, _NO_SIGNAL = 20, 0.01


@dataclass(frozen=True)
class Samples:
    name: str
    values: Wide
    ids: np.ndarray
    labels: Ints
    blocks: Ints
    failed: Mask  # runs with no signal, whose values count as gaps
    sheet: Sheet
    #: Its columns of numbers as they were given, and their names, if a sheet may need them.
    measured: tuple[Floats, np.ndarray] | None


def _each(argument: str, value: Any, count: int) -> list[Any]:
    """One value for each table, from one name for all or a list."""
    if value is None or isinstance(value, str):
        return [value] * count
    if not isinstance(value, list | tuple) or len(value) != count:
        raise ValueError(
            f"{argument} must be a column name, or a list with a name or an array of labels for "
            f"each of the {count} tables"
        )
    return list(value)


def _frame(name: str, table: Table) -> Raw:
    import pandas as pd

    frame = as_frame(name, table, column_names(name, table))
    named = frame is not None and not isinstance(getattr(table, "columns", None), pd.RangeIndex)
    if frame is None:
        frame = as_frame(name, pd.DataFrame(as_table(name, table), copy=False))
    if not frame.size:
        raise ValueError(f"{name} is empty: it has shape {frame.shape}")
    return Raw(name, frame, named=named)


def _labelled(given: dict[str, Table], on: list[Any], blocks: Any) -> list[Raw]:
    """Each table with the labels that the caller has named, or else that the tables share."""
    tables, keys = [_frame(*own) for own in given.items()], []
    headers = [list(table.frame.columns) if table.named else None for table in tables]
    for k, (table, key) in enumerate(zip(tables, on, strict=True)):
        elsewhere = {name for own in (*headers[:k], *headers[k + 1 :]) for name in own or ()}
        own = list(possible_keys(table.name, given[table.name], table.frame, elsewhere))
        if isinstance(key, str) and key not in table.frame:
            own = [Key(key, one.ids) for one in own if one.name == key] or own
        elif key is not None:
            name, values = (key, table.frame[key]) if isinstance(key, str) else ("", key)
            own = [Key(name, as_ids("on", values, table.name, len(table.frame)))]
        keys.append(own)
    kept = [
        own
        for own in (blocks if isinstance(blocks, list | tuple) else [blocks])
        if type(own) is str
    ]
    for k, key in enumerate(choose_keys(list(given), keys, headers)):
        if key is not None:
            frame = tables[k].frame.drop(columns=key.name, errors="ignore")
            sure = (own.name for own in keys[k] if own.name in frame and not own.doubtful)
            others = tuple(name for name in sure if name not in kept)
            tables[k] = Raw(
                tables[k].name, frame, key.ids.tolist(), key.name, tables[k].named, others
            )
    return tables


def _as_numbers(table: Raw, notes: list[str]) -> tuple[Floats, np.ndarray, int]:
    """With their names, and how many were numbers. Text becomes an indicator for each level."""
    import pandas as pd

    frame = table.frame
    plain = np.array([dtype.kind in "biuf" for dtype in frame.dtypes], bool)
    numbers = frame if plain.all() else frame.loc[:, plain]
    parts, names, skipped = [numbers.to_numpy(np.float64, na_value=np.nan)], list(numbers), []
    for name in frame.columns[~plain]:
        column = frame[name]
        try:
            kind = kind_of(column)
        except CellError as error:
            raise CellError(table.name, error.found, error.row, error.rest) from None
        except TypeError:  # such as lists
            skipped.append(name)
            continue
        codes, levels = pd.factorize(column, sort=False)
        if not kind.has_levels:
            parts.append(as_numbers(column, kind)[:, None])
            names.append(name)
        elif len(levels) > min(_MOST_LEVELS, len(frame) / 2):
            skipped.append(name)
        else:
            parts.append(np.where(codes[:, None] < 0, np.nan, codes[:, None] == range(len(levels))))
            names += [f"{name}={level}" for level in levels]
    if skipped:
        notes.append(f"{table.name}: {listing(skipped)} has too many different words to be used.")
    values = parts[0] if len(parts) == 1 else np.hstack(parts)
    if (endless := np.isinf(values)).any():  # as from the log of 0
        notes.append(f"{table.name}: {endless.sum():,} infinite values count as gaps.")
        values = np.where(endless, np.nan, values)
    # Columns with no names are the same ones only in tables of the same width.
    names = names if table.named else [f"{k}/{len(names)}" for k in names]
    return values, np.array(names, str), int(plain.sum())


def _codes(tables: list[np.ndarray]) -> list[Ints]:
    codes = np.unique(np.concatenate(spelt_alike(tables)), return_inverse=True)[1]
    return np.split(codes, np.cumsum([len(labels) for labels in tables])[:-1])


def _ids(tables: Sequence[Raw], on: Any, notes: list[str]) -> tuple[list[np.ndarray], list[Ints]]:
    """The tables' own labels and their shared codes, or else the rows' numbers for both."""
    labelled = [table for table in tables if table.labels is not None and on is not False]
    ids = [as_ids("on", table.labels, table.name, len(table.frame)) for table in labelled]
    positions: list[Ints] = [np.arange(len(table.frame)) for table in tables]
    if len(labelled) < 2:
        if labelled:
            notes.append(f"Only {labelled[0].name} has ids, so the rows are compared by position.")
        return positions, positions
    for table, own in zip(labelled, ids, strict=True):
        require_keys(own, table.name)
    codes = shared_codes([table.name for table in labelled], ids, notes)
    if bare := [table.name for table in tables if table.labels is None]:
        if not all(np.array_equal(own, codes[0]) for own in codes):
            raise ValueError(
                f"{bare[0]} has no ids, and the other tables list theirs in different orders, so "
                f"its rows cannot be placed. Give it ids with on=, or {BY_POSITION}."
            )
        notes.append(f"{bare[0]} has no ids, so the rows are compared by position.")
        return positions, positions
    if on is None:
        columns = dict.fromkeys(t.label_name for t in tables if t.label_name)
        notes.append(f"The rows are matched by {listing(list(columns)) or 'their labels'}.")
    return ids if len({own.dtype for own in ids}) == 1 else list(map(as_texts, ids)), codes


def _blocks(tables: list[Raw], blocks: Any, labels: list[Ints]) -> list[Ints]:
    """A table without the column takes each label's block from one that has it."""
    if blocks is None:
        return [np.zeros(len(own), np.intp) for own in labels]
    if (
        not isinstance(blocks, str)
        and np.shape(blocks[:1]) == (1,)
        and len(blocks) == len(labels[0]) != len(tables)
    ):
        blocks = [blocks] + [None] * (len(tables) - 1)  # they are X's
    given = {}
    for k, (table, value) in enumerate(
        zip(tables, _each("blocks", blocks, len(tables)), strict=True)
    ):
        if isinstance(value, str):
            tables[k] = replace(table, frame=table.frame.drop(columns=value, errors="ignore"))
            value = table.frame.get(value)
        elif table.labels is not None:
            value = in_order_of(Rows(table.name, None, table.labels), "blocks", value, apart=True)
        if value is not None:
            given[k] = as_ids("blocks", value, table.name, len(table.frame))
            if (absent := as_texts(given[k]) == "").any():
                raise CellError(table.name, "no block", absent.argmax(), "; give every row one")
    if not given:
        raise ValueError(f"blocks={blocks!r} is not a column of any table")
    codes = dict(zip(given, _codes(list(given.values())), strict=True))
    by_label = np.full(max(map(max, labels)) + 1, max(map(max, codes.values())) + 1)
    for k, own in reversed(codes.items()):
        by_label[labels[k]] = own
    return [codes.get(k, by_label[own]) for k, own in enumerate(labels)]


def _without_copied(tables: list[Samples], notes: list[str]) -> list[Samples]:
    """A column that was filled in by label, such as a batch, would vouch for every label."""
    tables = list(tables)
    for a, b in itertools.combinations(range(len(tables)), 2):
        first, second = tables[a].values, tables[b].values
        _, x_rows, y_rows = np.intersect1d(tables[a].labels, tables[b].labels, return_indices=True)
        names, x_at, y_at = np.intersect1d(first.names, second.names, return_indices=True)
        x, y = first.z[x_rows][:, x_at], second.z[y_rows][:, y_at]
        alike = ((np.diff(x, axis=0) == 0) == (np.diff(y, axis=0) == 0)).all(0)
        x, y = x - x[:1], y - y[:1]
        alike &= (x * y).sum(0) > 0.9999 * np.sqrt((x * x).sum(0) * (y * y).sum(0))
        sources = list(dict.fromkeys(name.partition("=")[0] for name in names[alike].tolist()))
        if 0 < len(sources) <= _FEW_COPIED and 2 * alike.sum() < len(second.names):
            notes.append(
                f"{tables[b].name}: {listing(sources)} repeats {tables[a].name} label by label, "
                "and is left out."
            )
            kept = ~np.isin(second.names, names[alike])
            tables[b] = replace(
                tables[b], values=replace(second, z=second.z[:, kept], names=second.names[kept])
            )
    return tables


def _failed(values: Floats) -> Mask:
    seen = (values == values).sum(1)
    low, high = (how.reduce(values, 1, initial=np.nan) for how in (np.fmin, np.fmax))
    failed = low == high
    if not (low < 0).any():
        means = np.nansum(values, 1) / np.maximum(seen, 1)
        failed |= means < _NO_SIGNAL * np.median(means)
    failed &= seen >= _FEWEST_TO_FAIL
    return failed & (2 * failed.sum() < len(failed))


def _samples(
    table: Raw, sheet: Sheet, needed: bool, notes: list[str], *labelling: np.ndarray
) -> Samples:
    if not _FEWEST_ROWS <= len(table.frame) <= _MOST_ROWS:
        raise ValueError(
            f"{table.name} has {len(table.frame):,} rows, and find_mixups takes {_FEWEST_ROWS} to "
            f"{_MOST_ROWS:,}. If its samples are in columns, pass it to transpose; for long tables "
            "use unshuffle.fit."
        )
    values, names, numbers = _as_numbers(table, notes)
    if (failed := _failed(values[:, :numbers]) & (not sheet.is_plain)).any():
        values = np.where(failed[:, None], np.nan, values)
    if not values.size or not (wide := Wide.of(values, names)).z.size:
        raise ValueError(
            f"{table.name} has no column that varies and could be compared. Text is used only if "
            f"it has at most {_MOST_LEVELS} different words, and one for every two samples."
        )
    measured = (values[:, :numbers], names[:numbers]) if needed and numbers else None
    ids, labels, blocks = labelling
    return Samples(table.name, wide, ids, labels, blocks, failed, sheet, measured)


def read_tables(
    given: dict[str, Table], on: Any, blocks: Any, turn: Sequence[bool] | None, notes: list[str]
) -> tuple[list[Samples], bool]:
    """The tables, and whether they have keys."""
    keys = _each("on", None if on is False else on, len(given))
    given = dict(zip(given, in_memory(*given.values()), strict=True))
    for k, (name, table) in enumerate(list(given.items())):
        if (matrix := as_matrix(name, table, notes)) is not table:  # its rows are now the samples
            given[name] = matrix.rename_axis(keys[k]) if isinstance(keys[k], str) else matrix
            turn = turn and [own and j != k for j, own in enumerate(turn)]
    raw = _labelled(given, keys, blocks)
    tables = with_samples_in_rows(raw, turn, on is not None and on is not False, notes)
    for before, after, key in zip(raw, tables, keys, strict=True):
        if isinstance(key, str) and after.labels is before.labels and before.label_name != key:
            have = listing([before.label_name, *before.frame.columns][not before.label_name :], 8)
            raise ValueError(f"on={key!r} is not a column of {before.name}, which has {have}")
    ids, labels = _ids(tables, on, notes)
    groups = _blocks(tables, blocks, labels)
    sheets = [sheet_of(table.frame) for table in tables]
    recording = sum(bool(sheet.columns) for sheet in sheets)
    found = [
        _samples(table, sheet, recording > bool(sheet.columns) and not sheet.is_plain, notes, *rest)
        for table, sheet, *rest in zip(tables, sheets, ids, labels, groups, strict=True)
    ]
    keyed = any(not np.array_equal(own, np.arange(len(own))) for own in ids)
    return _without_copied(found, notes), keyed
