"""Every check that some tables allow: of each two, of their recorded columns, and by subject."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._fit.conclusions.duplicates import Duplicates
from .._fit.priors.shifts import lines_of
from .._fit.tables.layout import Layout
from .._fit.wide.blends import Mixtures
from .._fit.wide.check import Check, check_labels, without_strangers
from .._fit.wide.compare import compare, compare_by_levels, copies_in
from .._fit.wide.groups import confirmed_within_groups
from .._inputs.keys import Labels
from .._results.events import Status
from .._runtime import Runtime
from .columns import ColumnCheck, check_columns
from .findings import Finding, for_all
from .readings import Reading
from .subjects import SubjectCheck, check_subjects
from .tables import Samples, layout_of, numbered

TOO_FEW = 12  # samples, below which even closely related tables may show nothing
Pair = tuple[int, int]


def _by_levels(columns: list[ColumnCheck]) -> list[ColumnCheck]:
    """Those that stand in for a comparison of their two tables."""
    return [own for own in columns if own.fit.checks and own.sheet.sheet.is_plain]


def _check(
    X: Samples,
    Y: Samples,
    columns: list[ColumnCheck],
    layout: Layout,
    keyed: bool,
    runtime: Runtime,
) -> Check | None:
    """None if the tables cannot check each other."""
    lines = lines_of(Labels(layout.recorded, x_keys=X.ids if keyed else None), len(X.ids))
    if usable := _by_levels(columns):
        logliks = np.sum([c.logliks() if c.sheet is X else c.logliks().T for c in usable], 0)
        levels = compare_by_levels(layout, lines, logliks, X.values, Y.values, runtime)
        return without_strangers(check_labels(levels, layout, runtime))
    # Beside subjects, an age or a weight would only be a blurred copy of them.
    only_levels = columns and any(
        own.sheet.is_plain and (own.subjects or not own.sheet.others) for own in (X, Y)
    )
    if only_levels or not (X.values.z.size and Y.values.z.size):
        return None
    if (found := compare(layout, lines, X.values, Y.values, runtime)) is None:
        return None
    return confirmed_within_groups(
        check_labels(found, layout, runtime), X.values, Y.values, runtime
    )


@dataclass(frozen=True)
class Study:
    tables: list[Samples]
    layouts: dict[Pair, Layout]
    columns: dict[Pair, list[ColumnCheck]]
    checks: dict[Pair, Check]  # of those that are related
    subjects: SubjectCheck | None
    copies: dict[int, Duplicates]  # in the tables that are related to no other

    @classmethod
    def of(
        cls, tables: list[Samples], keyed: bool, rng: np.random.Generator, runtime: Runtime
    ) -> "Study":
        layouts, columns, checks = {}, {}, {}
        for pair in itertools.combinations(range(len(tables)), 2):
            X, Y = (tables[k] for k in pair)
            layouts[pair] = layout = layout_of(X, Y, rng)
            columns[pair] = check_columns(X, Y, layout.priorities[0], runtime)
            if check := _check(X, Y, columns[pair], layout, keyed, runtime):
                checks[pair] = check
        subjects, copies = check_subjects(tables, rng, runtime), {}
        for k, (table, rows) in enumerate(zip(tables, numbered(tables), strict=True)):
            if table.tells_samples_apart and not any(k in pair for pair in checks):
                fits = np.nan_to_num(0.5 - subjects.fit.wrong[rows]) if subjects else 0.0 * rows
                copies[k], _ = copies_in(
                    table.values, np.ones(len(rows)), fits, Mixtures.none(len(rows))
                )
        return cls(tables, layouts, columns, checks, subjects, copies)

    @property
    def all_columns(self) -> list[ColumnCheck]:
        return [own for some in self.columns.values() for own in some]

    @property
    def checks_anything(self) -> bool:
        return bool(self.checks or self.subjects)

    @property
    def unseen(self) -> float:
        """The share of swaps that would be, in the table that is checked least."""
        shares = dict[int, float]()
        for k, rows in enumerate(numbered(self.tables)):
            own = [check.unseen for pair, check in self.checks.items() if k in pair]
            if self.subjects and self.subjects.checks(k):
                own.append(self.subjects.unseen(rows))
            shares |= {k: min(own)} if own else {}
        measured = [own for k, own in shares.items() if self.tables[k].tells_samples_apart]
        return max(measured or shares.values(), default=0)

    def has_subjects_checked(self, table: int) -> bool:
        """In its own measurements, or in those of a table whose subjects it records."""
        own, subjects = self.tables[table].subjects, self.subjects
        return bool(subjects and own and (subjects.checks(table) or own.are_recorded))

    @property
    def unrelated(self) -> list[Pair]:
        """The tables that should have been able to check each other, and cannot."""

        def is_excused(a: int, b: int) -> bool:
            pair, apart = (self.tables[a], self.tables[b]), self.layouts[a, b].recorded.max() < 0
            is_sheet = any(own.subjects and own.subjects.are_recorded for own in pair)
            return (apart or is_sheet) and all(map(self.has_subjects_checked, (a, b)))

        return [pair for pair in self.layouts if pair not in self.checks and not is_excused(*pair)]

    def readings(self) -> list[Reading]:
        rows = dict(zip((own.name for own in self.tables), numbered(self.tables), strict=True))
        found = [
            reading
            for own in self.all_columns
            for reading in own.readings(rows[own.sheet.name], rows[own.matrix.name])
        ]
        return found + list(self.subjects.readings() if self.subjects else ())

    def _is_coarse(self, pair: Pair) -> bool:
        batches = [own.column.is_batch for own in _by_levels(self.columns[pair])]
        return self.checks[pair].by_group or (bool(batches) and all(batches))

    def limits(self) -> Iterator[Finding]:
        """Why rows are unchecked, should nothing else be found about them."""
        labels = np.concatenate([table.labels for table in self.tables])
        for k, own in enumerate(rows := numbered(self.tables)):
            coarse = [self._is_coarse(pair) for pair in self.checks if k in pair]
            if coarse and all(coarse) and not self.has_subjects_checked(k):
                yield from for_all(own, Status.BY_GROUP)
            if self.subjects and self.subjects.checks(k):
                lone = self.tables[k].labels[self.subjects.codes[own] >= 0]
                yield from for_all(np.flatnonzero(np.isin(labels, lone)), Status.ONLY_SAMPLE)
        for a, b in self.unrelated:
            recorded = self.layouts[a, b].recorded
            if len(shared := np.flatnonzero(recorded >= 0)) < TOO_FEW:
                yield from for_all(
                    np.r_[rows[a][recorded[shared]], rows[b][shared]], Status.TOO_FEW
                )
