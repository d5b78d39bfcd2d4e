"""What levels, mixtures, failed runs and groups add to each row's status, with the evidence."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._fit.wide.check import Check
from .._results.events import Status
from .._types import Ints
from .._warnings import listing
from .blame import Blame
from .columns import ColumnCheck
from .tables import Samples

_DOUBTFUL = 0.2  # the chance of being wrong from which the evidence is worth showing
_LIKELY_PARTNER = 0.1
_OPEN = (Status.PLACED, Status.UNSURE, Status.UNMATCHED, Status.BY_GROUP)


class _Rows:
    """Those of all the tables in turn."""

    def __init__(self, blame: Blame, tables: Sequence[Samples]) -> None:
        self.blame, self.tables = blame, tables
        self.status, self.chances = blame.status.copy(), blame.chances.copy()
        self.corrected = blame.corrected.copy()
        self.evidence: defaultdict[int, list[str]] = defaultdict(list)

    def of(self, table: Samples) -> Ints:
        return np.flatnonzero(self.blame.table == [own is table for own in self.tables].index(True))

    def mark(self, rows: Ints | list[int], status: Status, chance: float) -> None:
        """They keep their own labels, unless other rows have been given those."""
        for row in rows:
            if self.status[row] != status or not self.chances[row] >= chance:
                self.status[row], self.chances[row] = status, chance
            if self.corrected[row] != (label := self.blame.labels[row]):
                taken = label in self.corrected[self.blame.table == self.blame.table[row]]
                self.corrected[row] = -1 if taken else label

    def is_moved(self, row: int) -> bool:
        moved = self.corrected[row] not in (-1, self.blame.labels[row])
        return bool(moved or self.blame.twins[row] >= 0)


def _add_partners(rows: _Rows, X: Samples, Y: Samples, check: Check) -> None:
    """For the rows of Y that are in doubt, who else they may be."""
    decision, y_rows = check.decision, rows.of(Y)
    doubted = (decision.mismatch_probability > _DOUBTFUL) & (check.recorded >= 0)
    for row in np.flatnonzero(doubted):
        others = zip(decision.alternatives[row], decision.alternative_probability[row], strict=True)
        named = [
            f"{X.ids[other]} ({chance:.2f})"
            for other, chance in others
            if chance > _LIKELY_PARTNER and other != check.recorded[row]
        ]
        if named and not rows.is_moved(y_rows[row]):
            rows.evidence[y_rows[row]].append(f"it may belong with {X.name}'s {', '.join(named)}")


def _add_groups(
    rows: _Rows, checks: dict[tuple[int, int], Check], columns: list[ColumnCheck]
) -> None:
    """A table is confirmed only by group unless some check of it goes further."""
    for k, table in enumerate(rows.tables):
        coarse = []
        for (a, b), check in checks.items():
            pair = {rows.tables[a].name, rows.tables[b].name}
            batches = [
                own.column.is_batch
                for own in columns
                if {own.sheet.name, own.matrix.name} == pair
                and own.fit.checks
                and own.sheet.sheet.is_plain
            ]
            coarse += [check.by_group or (bool(batches) and all(batches))] * (k in (a, b))
        if coarse and all(coarse):
            own = rows.of(table)
            unsure = rows.status[own] == Status.UNSURE
            placed = (rows.status[own] == Status.PLACED) & (rows.corrected == rows.blame.labels)[
                own
            ]
            rows.mark(own[(unsure | placed) & (rows.blame.twins[own] < 0)], Status.BY_GROUP, np.nan)


def _add_contradiction(rows: _Rows, entry: int, seen: list[tuple[ColumnCheck, int, int]]) -> None:
    """`seen` has each check of one entry of a sheet, with its row in the matrix and among all."""
    wrong = [(own, k, row) for own, k, row in seen if own.fit.wrong[k] > 0.5]
    for own, k, row in seen:
        if own.fit.wrong[k] > _DOUBTFUL or own.fit.between[k]:
            for some in (entry, row) if len(wrong) in (0, len(seen)) else (row,):
                rows.evidence[some].append(own.evidence(k))
    if rows.is_moved(entry):
        return
    for own, k, row in (each for each in wrong if not rows.is_moved(each[2])):
        chance, plain = own.fit.wrong[k], own.fit.is_apart or own.column.is_innate
        blamed = row if len(wrong) < len(seen) else entry  # another table may agree with the sheet
        if plain or rows.status[blamed] != Status.MISLABEL:
            rows.mark([blamed], Status.MISLABEL if plain else Status.SUSPECT, chance)
        if len(seen) == 1 and (plain or rows.status[row] != Status.DISPUTED):
            rows.mark([row], Status.DISPUTED if plain else Status.BETWEEN, chance)
    for own, k, row in seen if not wrong else ():
        if own.fit.between[k] or own.fit.wrong[k] > _DOUBTFUL:
            calm = [r for r in (entry, row) if rows.status[r] in _OPEN and not rows.is_moved(r)]
            rows.mark(calm, Status.BETWEEN, own.fit.wrong[k])


def _add_levels(rows: _Rows, columns: list[ColumnCheck]) -> None:
    entries = defaultdict(list)
    agreeing = defaultdict(list)
    for own in (own for own in columns if own.fit.checks):
        of_sheet, of_matrix = rows.of(own.sheet)[own.entries], rows.of(own.matrix)
        for k in np.flatnonzero(np.isfinite(own.fit.wrong)).tolist():
            entries[of_sheet[k], own.column.name].append((own, k, of_matrix[k]))
            confirms = own.fit.wrong[k] < _DOUBTFUL and own.fit.named[k] > 0
            for row in (of_sheet[k], of_matrix[k]) if confirms and not own.column.is_batch else ():
                agreeing[row].append((own.column.name, own.fit.wrong[k]))
    for row, found in agreeing.items():
        unsure = rows.status[row] == Status.UNSURE and rows.chances[row] < _DOUBTFUL
        if unsure or rows.status[row] == Status.UNMATCHED:
            rows.mark(
                [row], Status.PLACED, 1 - np.nanmax([rows.chances[row], *(c for _, c in found)])
            )
    for (entry, _), seen in entries.items():
        _add_contradiction(rows, entry, seen)
    for row, found in agreeing.items():
        if rows.status[row] == Status.PLACED and not rows.evidence[row] and not rows.is_moved(row):
            names = list(dict.fromkeys(name for name, _ in found))
            rows.evidence[row].append(f"the data agree with its {listing(names)}")


def _add_mixtures(rows: _Rows, X: Samples, Y: Samples, check: Check) -> None:
    for table, other, found in zip((X, Y), (Y, X), check.mixtures, strict=True):
        for k in np.flatnonzero(found.donors >= 0):
            if not rows.is_moved(row := int(rows.of(table)[k])):
                rows.mark([row], Status.MIXTURE, found.chances[k])
                donor = table.ids[found.donors[k]]
                rows.evidence[row].append(f"in {other.name} it fits both its own label and {donor}")


def _add_disputes(rows: _Rows) -> None:
    """Where two tables disagree, the one that is not corrected may be the wrong one."""
    blame = rows.blame
    contested = np.flatnonzero((blame.status == Status.CONTESTED) & (blame.twins < 0))
    chances = np.zeros(blame.labels.max() + 1)
    chances[blame.labels[contested]] = blame.chances[contested]
    kept = (rows.corrected == blame.labels) & (blame.twins < 0) & np.isin(rows.status, _OPEN)
    for row in np.flatnonzero(kept & (chances[blame.labels] > 0.5)).tolist():
        rows.mark([row], Status.DISPUTED, chances[blame.labels[row]])


def with_findings(
    blame: Blame,
    tables: Sequence[Samples],
    checks: dict[tuple[int, int], Check],
    columns: list[ColumnCheck],
) -> Blame:
    rows = _Rows(blame, tables)
    _add_groups(rows, checks, columns)
    _add_levels(rows, columns)
    _add_disputes(rows)
    for (a, b), check in checks.items():
        _add_mixtures(rows, tables[a], tables[b], check)
        _add_partners(rows, tables[a], tables[b], check)
    rows.mark(np.flatnonzero(np.concatenate([own.failed for own in tables])), Status.FAILED, 1.0)
    evidence = tuple("; ".join(rows.evidence[row]) for row in range(len(rows.status)))
    return replace(
        blame, status=rows.status, chances=rows.chances, corrected=rows.corrected, evidence=evidence
    )
