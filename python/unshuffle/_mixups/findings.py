"""Each row's status and evidence, from all that has been found about it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._fit.wide.check import Check
from .._results.events import Status
from .._types import Ints
from .._warnings import listing
from .blame import Blame
from .readings import DOUBTFUL, Reading
from .tables import NO_SIGNAL, Samples, numbered

_LIKELY_PARTNER = 0.1
_FAINT = 0.05  # of the usual signal
#: A row takes the first status that is found for it. One that is moved, or a copy, can only fail.
_PRECEDENCE = (
    Status.FAILED, Status.CONTESTED, Status.MIXTURE, Status.MISLABEL, Status.FITS_NOBODY,
    Status.DESERTED, Status.DISPUTED, Status.SUSPECT, Status.COPIED, Status.FAINT, Status.BETWEEN,
    Status.BY_GROUP,
    Status.PLACED, Status.UNSURE, Status.TOO_FEW, Status.ONLY_SAMPLE, Status.UNMATCHED,
)  # fmt: skip


class Finding(NamedTuple):
    row: int  # through all the tables
    status: Status | None  # None if it only adds evidence
    chance: float = np.nan
    evidence: str = ""


def for_all(rows: Ints, status: Status) -> list[Finding]:
    return [Finding(row, status) for row in rows.tolist()]


def _with_swaps(blame: Blame, readings: list[Reading]) -> Blame:
    """Not where a third table has the label, and may have confirmed it."""
    corrected, status, chances = blame.corrected.copy(), blame.status.copy(), blame.chances.copy()
    holders, kept = np.bincount(blame.labels)[blame.labels], blame.corrected == blame.labels
    free = {own.row for own in readings if holders[own.row] <= 1 + (own.entry != own.row)}
    for own in readings:
        rows = [own.row, own.swapped_with]
        if free.issuperset(rows) and kept[rows].all() and (blame.twins[rows] < 0).all():
            corrected[own.row] = blame.labels[own.swapped_with]
            status[own.row], chances[own.row] = Status.CONTESTED, own.wrong
    return replace(blame, corrected=corrected, status=status, chances=chances)


def _of_entry(seen: list[Reading], blame: Blame, moved: np.ndarray) -> Iterator[Finding]:
    """From each table's reading of one entry, which is blamed unless some table bears it out."""
    entry, against = seen[0].entry, [own for own in seen if own.contradicts]
    for own in seen:
        both = {entry, own.row}
        for row in both if len(against) in (0, len(seen)) else [own.row]:
            yield Finding(row, None, evidence=own.evidence)
        if own.status == Status.PLACED:
            # A sheet's own doubt about a row is that it may be another of the same levels.
            bars = {row: DOUBTFUL if np.isfinite(blame.own_scores[row]) else 0.5 for row in both}
            for row in (row for row in both if not blame.chances[row] >= bars[row]):
                yield Finding(row, Status.PLACED, 1 - np.fmax(blame.chances[row], own.wrong))
        elif own.status == Status.UNSURE or (own.status == Status.BETWEEN and not against):
            yield from (Finding(row, own.status, own.wrong) for row in both)
        elif own.contradicts and not moved[[entry, own.row]].any():
            yield Finding(entry if len(against) == len(seen) else own.row, own.status, own.wrong)
            if len(seen) == 1:
                mirrored = Status.BETWEEN if own.status == Status.SUSPECT else Status.DISPUTED
                yield Finding(own.row, mirrored, own.wrong)


def _of_check(
    check: Check, tables: list[Samples], rows: list[Ints], moved: np.ndarray
) -> Iterator[Finding]:
    """Its mixtures; and for the rows of its second table that are in doubt, who they may be."""
    for table, other, own, found in zip(tables, tables[::-1], rows, check.mixtures, strict=True):
        for k in np.flatnonzero((found.donors >= 0) & ~moved[own]):
            evidence = (
                f"in {other.name} it fits both its own label and {table.ids[found.donors[k]]}"
            )
            yield Finding(own[k], Status.MIXTURE, found.chances[k], evidence)
    decision, X = check.decision, tables[0]
    doubted = (decision.mismatch_probability > DOUBTFUL) & (check.recorded >= 0)
    for k in np.flatnonzero(doubted & ~moved[rows[1]]):
        others = zip(decision.alternatives[k], decision.alternative_probability[k], strict=True)
        if named := [
            f"{X.ids[other]} ({chance:.2f})"
            for other, chance in others
            if chance > _LIKELY_PARTNER and other != check.recorded[k]
        ]:
            yield Finding(
                rows[1][k], None, evidence=f"it may belong with {X.name}'s {', '.join(named)}"
            )


def _disputes(blame: Blame) -> Iterator[Finding]:
    """Where two tables disagree, the one that is not corrected may be the wrong one."""
    contested = np.flatnonzero((blame.status == Status.CONTESTED) & (blame.twins < 0))
    chances = np.zeros(blame.labels.max() + 1)
    chances[blame.labels[contested]] = blame.chances[contested]
    for row in np.flatnonzero(chances[blame.labels] > 0.5).tolist():
        yield Finding(row, Status.DISPUTED, chances[blame.labels[row]])


def _originals(blame: Blame) -> Iterator[Finding]:
    """Unless another table of measurements confirms it, either of two twins may be the copy."""
    for copy in np.flatnonzero(blame.twins >= 0).tolist():
        twin = int(blame.twins[copy])
        if not (blame.status[twin] == Status.PLACED and np.isfinite(blame.own_scores[twin])):
            yield Finding(twin, Status.COPIED)


def _resolved(
    blame: Blame, findings: Iterable[Finding], readings: list[Reading], moved: np.ndarray
) -> Blame:
    status, chances = blame.status.copy(), blame.chances.copy()
    evidence, agreed = defaultdict[int, list[str]](list), defaultdict[int, list[str]](list)
    for row, found, chance, words in findings:
        evidence[row] += [words] if words else []
        if found is not None and (found == Status.FAILED or not moved[row]):
            lead = _PRECEDENCE.index(status[row]) - _PRECEDENCE.index(found)
            if lead > 0 or (not lead and chance > chances[row]):
                status[row], chances[row] = found, chance
    for own in (own for own in readings if own.status == Status.PLACED):
        for row in (row for row in (own.entry, own.row) if status[row] == Status.PLACED):
            agreed[row] += [own.column] * (own.column not in agreed[row] and not moved[row])
    # A row that has been given a new status keeps its label, unless another row has that now.
    seats, corrected = blame.table * (blame.labels.max() + 2), blame.corrected
    taken = np.isin(seats + blame.labels, (seats + corrected)[moved & (blame.twins < 0)])
    corrected = np.where(status == blame.status, corrected, np.where(taken, -1, blame.labels))
    texts = (
        "; ".join(evidence[row])
        or f"the data agree with its {listing(agreed[row])}" * bool(agreed[row])
        for row in range(len(status))
    )
    return replace(
        blame, status=status, chances=chances, corrected=corrected, evidence=tuple(texts)
    )


def with_findings(
    blame: Blame,
    tables: Sequence[Samples],
    checks: dict[tuple[int, int], Check],
    readings: list[Reading],
    limits: Iterable[Finding],
) -> Blame:
    """`limits` say which rows could not be checked, and why."""
    blame = _with_swaps(blame, readings)
    moved = (blame.corrected >= 0) & (blame.corrected != blame.labels) | (blame.twins >= 0)
    rows, entries = numbered(tables), defaultdict(list)
    for own in readings:
        entries[own.entry, own.column].append(own)
    findings = [*limits, *_disputes(blame)]
    for seen in entries.values():
        findings += _of_entry(seen, blame, moved)
    for (a, b), check in checks.items():
        findings += _of_check(check, [tables[a], tables[b]], [rows[a], rows[b]], moved)
    signal = np.concatenate([table.signal for table in tables])
    for row in np.flatnonzero(signal < _FAINT).tolist():
        status, chance = (Status.FAILED, 1.0) if signal[row] < NO_SIGNAL else (Status.FAINT, np.nan)
        findings += [Finding(row, status, chance, f"its signal is {signal[row]:.1%} of the usual")]
    return _resolved(blame, [*findings, *_originals(blame)], readings, moved)
