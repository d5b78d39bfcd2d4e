"""From the caller's raw tables to standardised ones, with shared codes for labels and blocks."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import CellError
from .._fit.conclusions.duplicates import FEWEST_AXES
from .._fit.tables.layout import Layout
from .._fit.wide.table import Wide
from .._inputs.arrays import as_table
from .._inputs.blocks import Blocks
from .._inputs.columns import as_numbers, kind_of
from .._inputs.frames import as_frame, column_names, in_memory, index_of
from .._inputs.keys import as_ids, match_keys, require_keys
from .._inputs.spellings import as_texts
from .._types import Floats, Ints, Table
from .._warnings import listing
from .groupings import (
    Subjects,
    each,
    names_in,
    read_blocks,
    read_subjects,
    repeating_subjects,
    subject_table,
)
from .layouts import as_matrix, with_own_sheet
from .orientation import Raw, with_samples_in_rows, without
from .sample_ids import BY_POSITION, Key, choose_keys, possible_keys, shared_codes
from .sheets import Sheet, sheet_of

_MOST_ROWS = 10_000
_FEWEST_ROWS = 4
_MOST_LEVELS = 50
_FEW_COPIED = 10
# A run has failed if, in a table this wide, it is constant or has this share of the usual total.
_FEWEST_TO_FAIL, NO_SIGNAL = 20, 0.01


@dataclass(frozen=True)
class Samples:
    name: str
    values: Wide
    ids: np.ndarray
    labels: Ints
    blocks: Ints
    subjects: Subjects | None
    signal: Floats  # as a share of the usual; the values of a run with none count as gaps
    sheet: Sheet
    #: Its columns of numbers as they were given, and their names, if a sheet may need them.
    measured: tuple[Floats, np.ndarray] | None

    @property
    def tells_samples_apart(self) -> bool:
        """As a sheet of levels does not."""
        return self.values.z.shape[1] >= FEWEST_AXES and not self.sheet.is_plain


def numbered(tables: Sequence[Samples]) -> list[Ints]:
    """The rows of each, counted through all of them in turn."""
    ends = np.cumsum([len(table.ids) for table in tables])
    return np.split(np.arange(ends[-1]), ends[:-1])


def layout_of(
    X: Samples, Y: Samples, rng: np.random.Generator, recorded: Ints | None = None
) -> Layout:
    """By default, the rows are paired as they are labelled."""
    blocks = Blocks(X.blocks, Y.blocks, int(max(X.blocks.max(), Y.blocks.max())) + 1)
    recorded = match_keys(X.labels, Y.labels) if recorded is None else recorded
    return Layout(
        blocks=blocks,
        recorded=recorded,
        homes=blocks.within(recorded),
        known=np.zeros(len(recorded), bool),
        priorities=rng.permutation(len(recorded)),
        overlap="auto",
        open_ended=True,
    )


def _frame(name: str, table: Table) -> Raw:
    import pandas as pd

    frame = as_frame(name, table, column_names(name, table))
    named = frame is not None and not isinstance(getattr(table, "columns", None), pd.RangeIndex)
    if frame is None:
        frame = as_frame(name, pd.DataFrame(as_table(name, table), copy=False))
    if not frame.size:
        raise ValueError(f"{name} is empty: it has shape {frame.shape}")
    return Raw(name, frame, named=named)


def _labelled(given: dict[str, Table], on: list[Any], kept: list[str]) -> list[Raw]:
    """Each table with the labels that the caller has named, or else that the tables share.

    The columns that are `kept` label groups.
    """
    tables, keys = [_frame(*own) for own in given.items()], []
    headers = [table.frame.columns.tolist() if table.named else None for table in tables]
    for k, (table, key) in enumerate(zip(tables, on, strict=True)):
        elsewhere = {name for own in (*headers[:k], *headers[k + 1 :]) for name in own or ()}
        own = list(possible_keys(table.name, given[table.name], table.frame, elsewhere))
        own = [one for one in own if one.name not in kept or len(set(one.ids)) == len(one.ids)]
        if isinstance(key, str) and key not in table.frame:
            own = [Key(key, one.ids) for one in own if one.name == key] or own
        elif key is not None:
            name, values = (key, table.frame[key]) if isinstance(key, str) else ("", key)
            own = [Key(name, as_ids("on", values, table.name, len(table.frame)))]
        keys.append(own)
    for k, key in enumerate(choose_keys(list(given), keys, headers)):
        if key is not None:
            frame = without(tables[k], [key.name]).frame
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
    parts, names = [numbers.to_numpy(np.float64, na_value=np.nan)], numbers.columns.tolist()
    skipped = defaultdict(list)  # by reason
    for name in frame.columns[~plain]:
        column = frame[name]
        try:
            kind = kind_of(column)
        except CellError as error:
            raise CellError(table.name, error.found, error.row, error.rest) from None
        except TypeError:  # such as lists
            skipped["the cells are not single words or real numbers"].append(name)
            continue
        codes, levels = pd.factorize(column, sort=False)
        if not kind.has_levels:
            parts.append(as_numbers(column, kind)[:, None])
            names.append(name)
        elif len(levels) > len(frame) / 2:
            skipped["too few words repeat"].append(name)
        elif len(levels) > _MOST_LEVELS:
            skipped[f"there are over {_MOST_LEVELS} different words"].append(name)
        else:
            parts.append(np.where(codes[:, None] < 0, np.nan, codes[:, None] == range(len(levels))))
            names += [f"{name}={level}" for level in levels]
    for reason, columns in skipped.items():
        notes.append(f"{table.name}: {reason} in {listing(columns)}, so it is not used.")
    values = parts[0] if len(parts) == 1 else np.hstack(parts)
    if (endless := np.isinf(values)).any():  # as from the log of 0
        notes.append(f"{table.name}: {endless.sum():,} infinite values count as gaps.")
        values = np.where(endless, np.nan, values)
    # Columns with no names are the same ones only in tables of the same width.
    names = names if table.named else [f"{k}/{len(names)}" for k in names]
    return values, np.array(names, str), int(plain.sum())


def _ids(
    tables: Sequence[Raw], on: Any, may_be_apart: bool, notes: list[str]
) -> tuple[list[np.ndarray], list[Ints]]:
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
    codes = shared_codes([table.name for table in labelled], ids, may_be_apart, notes)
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


def _without_copied(tables: list[Samples], notes: list[str]) -> list[Samples]:
    """A column that was filled in by label, such as a batch, would vouch for every label."""
    tables = list(tables)
    for a, b in itertools.combinations(range(len(tables)), 2):
        first, second = tables[a].values, tables[b].values
        _, x_rows, y_rows = np.intersect1d(tables[a].labels, tables[b].labels, return_indices=True)
        names, x_at, y_at = np.intersect1d(first.names, second.names, return_indices=True)
        x, y = first.z.take(x_at, 1)[x_rows], second.z.take(y_at, 1)[y_rows]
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


def _signal(values: Floats) -> Floats:
    """Each row's total as a share of the usual; 0 if it is constant, and 1 if that says nothing."""
    seen = (values == values).sum(1)
    low, high = (how.reduce(values, 1, initial=np.nan) for how in (np.fmin, np.fmax))
    totals = seen if (low < 0).any() else np.nansum(values, 1)
    shares = np.where((low == high) & (seen > 1), 0, totals / max(np.median(totals), 1e-300))
    telling = np.median(seen) >= _FEWEST_TO_FAIL and 2 * (shares < NO_SIGNAL).sum() < len(seen)
    return np.where(telling & (seen > 0), shares, 1)


def _samples(table: Raw, sheet: Sheet, needed: bool, notes: list[str], *labelling: Any) -> Samples:
    if not _FEWEST_ROWS <= len(table.frame) <= _MOST_ROWS:
        raise ValueError(
            f"{table.name} has {len(table.frame):,} rows, and find_mixups takes {_FEWEST_ROWS} to "
            f"{_MOST_ROWS:,}. If its samples are in columns, pass it to transpose; for long tables "
            "use unshuffle.fit."
        )
    values, names, numbers = _as_numbers(table, notes)
    signal = np.ones(len(values)) if sheet.is_plain else _signal(values[:, :numbers])
    if (failed := signal < NO_SIGNAL).any():
        values = np.where(failed[:, None], np.nan, values)
    ids, labels, blocks, subjects = labelling
    wide = Wide.of(values, names)
    if not wide.z.size and not (subjects and subjects.are_recorded):
        raise ValueError(
            f"{table.name} has no column that varies and could be compared. Text is used only if "
            f"it has at most {_MOST_LEVELS} different words, and one for every two samples. If a "
            "column says whose each sample is, name it in subjects (--subjects)."
        )
    if subjects is not None:
        wide = replace(wide, subjects=subjects.distinct)
    measured = (values[:, :numbers], names[:numbers]) if needed and numbers else None
    return Samples(table.name, wide, ids, labels, blocks, subjects, signal, sheet, measured)


def _oriented(
    given: dict[str, Table],
    on: Any,
    kept: list[str],
    turn: list[bool] | None,
    lookup: Any,
    notes: list[str],
) -> list[Raw]:
    """With their samples in rows. A `lookup` of subjects helps to find the ids, and comes last."""
    keys = each("on", None if on is False else on, len(given))
    given = dict(zip(given, in_memory(*given.values()), strict=True))
    for k, (name, table) in enumerate(list(given.items())):
        if (matrix := as_matrix(name, table, notes)) is not table:  # its rows are now the samples
            given[name] = matrix.rename_axis(keys[k]) if isinstance(keys[k], str) else matrix
            turn = turn and [own and j != k for j, own in enumerate(turn)]
    if lookup is not None:
        given["subjects="], keys, turn = lookup, [*keys, lookup.index], turn and [*turn, False]
    raw = _labelled(given, keys, kept)
    tables = with_samples_in_rows(raw, turn, on is not None and on is not False, notes)
    for before, after, key in zip(raw, tables, keys, strict=True):
        if isinstance(key, str) and after.labels is before.labels and before.label_name != key:
            have = listing([before.label_name, *before.frame.columns][not before.label_name :], 8)
            raise ValueError(f"on={key!r} is not a column of {before.name}, which has {have}")
    return tables


def _with_sheet(
    name: str, table: Table, on: Any, blocks: Any, subjects: Any, turn: list[bool] | None
) -> tuple[dict[str, Table], Any, list[bool] | None]:
    """A lone table is checked against its subjects, or else its own columns of text."""
    import pandas as pd

    if type(subjects) is list and len(subjects) == 1:
        (subjects,) = subjects
    if (sheet := subject_table(subjects)) is None and np.ndim(subjects) == 1:
        index = index_of(table) if len(subjects) == len(table) else None
        sheet = pd.DataFrame({"subject": list(subjects)}, index)
    if sheet is None:
        sheet, table = with_own_sheet(name, table, names_in(on), names_in(blocks, subjects))
        return {f"sheet of {name}": sheet, name: table}, subjects, [False, False]
    sheet = sheet.rename_axis(on) if isinstance(on, str) else sheet
    return {f"sheet of {name}": sheet, name: table}, "subject", turn and [False, *turn]


def read_tables(
    given: dict[str, Table],
    on: Any,
    blocks: Any,
    subjects: Any,
    turn: list[bool] | None,
    notes: list[str],
) -> tuple[list[Samples], bool]:
    """The tables, and whether they have keys."""
    if len(given) == 1:
        on, blocks = (
            own[0] if type(own) is list and len(own) == 1 else own for own in (on, blocks)
        )
        given, subjects, turn = _with_sheet(*given.popitem(), on, blocks, subjects, turn)
    count, lookup = len(given), subject_table(subjects)
    tables = _oriented(given, on, names_in(blocks, subjects), turn, lookup, notes)
    asked = subjects is not None
    if not asked and (subjects := repeating_subjects(tables, names_in(blocks))):
        notes.append(f"{listing(names_in(subjects))} is taken to say whose each sample is.")
    has_subjects = subjects is not None and subjects is not False
    ids, labels = _ids(tables, on, has_subjects, notes)
    keyed, by_position = any(not np.array_equal(own, range(len(own))) for own in ids), ids is labels
    if lookup is not None:
        if by_position:
            raise ValueError("subjects goes by id, so the tables need ids too; or pass an array")
        subjects = [None] * count + ["subject"]
    people: Sequence[Subjects | None] = [None] * count
    if has_subjects:
        people, labels = read_subjects(tables, subjects, ids, labels, not by_position, asked)
    used = np.unique(np.concatenate(labels[:count]))
    tables, labels = tables[:count], [np.searchsorted(used, own) for own in labels[:count]]
    groups = read_blocks(tables, blocks, labels)
    grouping = names_in(blocks, subjects if lookup is None else None)
    tables = [without(table, [*grouping, *table.other_ids]) for table in tables]
    sheets = [sheet_of(table.frame) for table in tables]
    recording = sum(bool(sheet.columns) for sheet in sheets)
    found = [
        _samples(table, sheet, recording > bool(sheet.columns) and not sheet.is_plain, notes, *rest)
        for table, sheet, *rest in zip(tables, sheets, ids, labels, groups, people, strict=False)
    ]
    return _without_copied(found, notes), keyed
