"""From the pairings of each two tables to each row's true label.

Rows that are paired form one sample, which takes the label that most of its tables give it. No two
samples take the same label, so that is an assignment problem.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._fit.conclusions.duplicates import Duplicates
from .._fit.priors.shifts import SHORTEST_RUN
from .._fit.wide.check import Check
from .._inputs.keys import natural_order
from .._pairs import best_of_listed
from .._results.events import Status
from .._results.results import SURE
from .._runtime import Runtime
from .._types import Floats, Ints, Mask
from .tables import Samples, numbered

_TIE = 1e-3  # what a table's vote gains from each place that it ranks higher
_SUPPORT = np.log(2)  # the data must favour a pair so much; the prior alone confirms nothing


@dataclass(frozen=True)
class Blame:
    """One entry for each row of each table in turn."""

    table: Ints
    labels: Ints
    corrected: Ints
    status: Ints
    chances: Floats
    runs: Ints
    twins: Ints
    own_scores: Floats
    rival_scores: Floats
    evidence: tuple[str, ...] = ()


class _Entries:
    """What the checks say of each row, numbered through all the tables."""

    def __init__(
        self,
        tables: Sequence[Samples],
        checks: dict[tuple[int, int], Check],
        copies: dict[int, Duplicates],
    ) -> None:
        sizes = [len(table.labels) for table in tables]
        self.table, self.labels = (
            np.repeat(range(len(sizes)), sizes),
            np.concatenate([t.labels for t in tables]),
        )
        n, numbers = sum(sizes), numbered(tables)
        self.twins, self.twin_chances = np.full(n, -1), np.zeros(n)
        self.wrong, self.own, self.rival = np.full((3, n), np.nan)
        self.refused: set[tuple[int, int]] = set()
        links = [np.empty((4, 0))]
        for k, own_copies in copies.items():
            self._add_copies(numbers[k], own_copies)
        # The sharpest check comes last, and has the last word on a row.
        for (a, b), check in sorted(checks.items(), key=lambda item: -item[1].ratios.look_alikes):
            x, y = numbers[a], numbers[b]
            pairing, recorded = check.decision.pairing, check.recorded
            self._add_copies(x, check.x_copies)
            self._add_copies(y, check.y_copies)
            paired, keyed = pairing >= 0, recorded >= 0
            weights = check.decision.probability, check.support
            links.append(np.array([x[pairing], y, *weights])[:, paired])
            parted = keyed & (pairing != recorded)
            self.refused |= set(zip(x[recorded[parted]].tolist(), y[parted].tolist(), strict=True))
            for rows in (x[recorded[keyed]], y[keyed]):
                self.wrong[rows] = check.decision.mismatch_probability[keyed]
            for rows, (own, rival) in ((x, check.ratios.x_scores), (y, check.ratios.y_scores)):
                checked = own == own
                self.own[rows[checked]], self.rival[rows[checked]] = own[checked], rival[checked]
        # Tables that no chain of checks joins cannot vote on each other's labels.
        related = np.eye(len(sizes))
        related[tuple(np.array(list(checks), int).reshape(-1, 2).T)] = 1
        circles = connected_components(related, directed=False)[1]
        self.seats = self.labels + circles[self.table] * (self.labels.max() + 1)
        for a, b in itertools.combinations(range(len(sizes)), 2):
            if (a, b) not in checks and circles[a] == circles[b]:  # labels stand in for a check
                _, x, y = np.intersect1d(tables[a].labels, tables[b].labels, return_indices=True)
                links.append(
                    np.array([numbers[a][x], numbers[b][y], *np.full((2, len(x)), np.nan)])
                )
        mutual = (self.twins >= 0) & (self.twins[self.twins] >= 0)
        self.twins[mutual & (self.twins > np.arange(n))] = -1
        joined = np.hstack(links)
        self.links = joined[:, np.lexsort((-joined[3], -joined[2].round(2)))]

    def _add_copies(self, rows: Ints, copies: Duplicates) -> None:
        surer = copies.chances > self.twin_chances[rows]
        self.twins[rows[surer]] = rows[copies.twins[surer]]
        self.twin_chances[rows[surer]] = copies.chances[surer]

    def exchange(self, copy: int, *others: np.ndarray) -> None:
        """Makes the copy the original, with its entries in the other arrays."""
        twin = self.twins[copy]
        Duplicates(self.twins, self.twin_chances).make_original(copy)
        for values in others:
            values[[twin, copy]] = values[[copy, twin]]


def _samples(entries: _Entries) -> tuple[Ints, Floats, Mask]:
    """Each row's sample, the chance of its surest link, and whether the data confirm that.

    The surest links join first. None may put two rows of a table in one sample, unless they are
    duplicates, or join rows that another check has parted.
    """
    n = len(entries.labels)
    original = np.where(entries.twins >= 0, entries.twins, np.arange(n))
    sample, members = np.arange(n), {row: [row] for row in range(n)}
    chances, confirmed = np.full(n, np.nan), np.zeros(n, bool)
    for x, y, chance, support in entries.links.T.tolist():
        ends = original[[int(x), int(y)]]
        first, second = sample[ends].tolist()
        if first != second:
            meetings = [(min(i, j), max(i, j)) for i in members[first] for j in members[second]]
            if any(
                entries.table[i] == entries.table[j] or (i, j) in entries.refused
                for i, j in meetings
            ):
                continue
            sample[members[second]] = first
            members[first] += members.pop(second)
        chances[ends] = np.fmax(chances[ends], chance)
        confirmed[ends] |= chance >= SURE and support > _SUPPORT
    return np.unique(sample[original], return_inverse=True)[1], chances, confirmed


def _elect(entries: _Entries, sample: Ints, votes: Floats, runtime: Runtime) -> Ints:
    """Each row's sample's label, or -1. `votes` has a weight for each table."""
    count = sample.max() + 1
    voters = np.flatnonzero(entries.twins < 0)
    listed = np.full((count, len(votes)), -1)
    listed[sample[voters], entries.table[voters]] = entries.seats[voters]
    same = listed[:, :, None] == listed[:, None, :]
    listed[np.tril(same, -1).any(2)] = -1
    kept = listed >= 0
    starts = np.r_[0, kept.sum(1).cumsum()]
    chosen = best_of_listed(starts, listed[kept], (same @ votes)[kept], runtime)
    return np.where(chosen >= 0, chosen % (entries.labels.max() + 1), -1)[sample]


def _runs(labels: Ints, corrected: Ints, checked: Mask, line: Ints) -> Ints:
    """For one table's rows, the first of each run whose labels are displaced alike along a line."""
    places = np.full(max(line.max(), labels.max(), corrected.max()) + 2, -1)
    places[line] = np.arange(len(line))
    rows = np.flatnonzero(checked & (corrected >= 0) & (places[corrected] >= 0))
    rows = rows[np.argsort(places[labels[rows]])]
    offsets = places[corrected[rows]] - places[labels[rows]]
    _, firsts, run, counts = np.unique(
        np.cumsum(np.diff(offsets, prepend=0) != 0),
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    runs = np.full(len(labels), -1)
    runs[rows] = np.where((offsets != 0) & (counts[run] >= SHORTEST_RUN), rows[firsts][run], -1)
    return runs


def _all_runs(tables: Sequence[Samples], entries: _Entries, corrected: Ints, checked: Mask) -> Ints:
    """Along whichever order explains the most: that of the ids, or of some table's rows."""
    codes, firsts = np.unique(entries.labels, return_index=True)
    ids = np.concatenate([table.ids for table in tables])[firsts]
    lines = [codes[natural_order(ids)], *(table.labels for table in tables)]
    found = []
    for k, table in enumerate(tables):
        own = np.flatnonzero(entries.table == k)
        tries = (_runs(table.labels, corrected[own], checked[own], line) for line in lines)
        best = max(tries, key=lambda runs: (runs >= 0).sum())
        found.append(np.where(best >= 0, own[best], -1))
    return np.concatenate(found)


def assign_blame(
    tables: Sequence[Samples],
    checks: dict[tuple[int, int], Check],
    found: dict[int, Duplicates],
    runtime: Runtime,
) -> Blame:
    """`found` has the copies in tables that no check covers."""
    entries = _Entries(tables, checks, found)
    sample, chances, confirmed = _samples(entries)
    count, labels, copies = len(tables), entries.labels, entries.twins >= 0
    # Ties go to the table with the fewest errors where three tables vote, and then to the first.
    corrected = _elect(entries, sample, 1 - _TIE * np.arange(count), runtime)
    witnesses = np.bincount(sample, ~copies)[sample]
    errors = np.bincount(entries.table, (corrected != labels) & (witnesses > 2), count)
    ranks = np.argsort(np.argsort(errors, kind="stable"))
    corrected = _elect(entries, sample, 1 - _TIE * ranks, runtime)

    # The original is the twin that has the sample's own label, or else the earlier label.
    earlier = (corrected != labels[entries.twins]) & (labels < labels[entries.twins])
    for copy in np.flatnonzero(copies & ((corrected == labels) | earlier)).tolist():
        entries.exchange(copy, chances, confirmed)
    copies = entries.twins >= 0

    alone, kept = witnesses == 1, corrected == labels
    cases = {
        Status.FITS_NOBODY: corrected < 0,
        Status.CONTESTED: ~kept & (witnesses == 2),
        Status.UNMATCHED: kept & alone & np.isnan(entries.wrong),
        Status.DESERTED: kept & alone & (entries.wrong > 0.5),
        Status.UNSURE: kept & ~confirmed,
    }
    status = np.select(list(cases.values()), list(cases), Status.PLACED)
    doubted = np.isin(status, (Status.FITS_NOBODY, Status.DESERTED, Status.UNSURE))
    chances = np.where(doubted, entries.wrong, chances)
    chances = np.where(copies, entries.twin_chances, chances)
    runs = _all_runs(tables, entries, corrected, ~alone & ~copies)
    return Blame(
        entries.table,
        labels,
        corrected,
        status,
        chances,
        runs,
        entries.twins,
        entries.own,
        entries.rival,
    )
