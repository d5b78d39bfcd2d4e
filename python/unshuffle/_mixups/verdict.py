"""What a check of labels found, and what it could not look for, in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._fit.priors.rates import Evidence
from .._fit.tables.layout import Layout
from .._fit.wide.check import Check
from .._results.events import CONTRADICTED, Status
from .blame import Blame
from .columns import ColumnCheck
from .tables import Samples

_TOO_FEW = 12  # samples, below which even closely related tables may show nothing


def unrelated(first: Samples, second: Samples, layout: Layout, columns: list[ColumnCheck]) -> str:
    tables, count = f"{first.name} and {second.name}", layout.movable.sum()
    cause = "They may be unrelated, too small, or matched by the wrong key."
    if count < _TOO_FEW:
        cause = f"They share too few samples ({count}), so this is no evidence either way."
    elif columns:
        cause = "No recorded column shows clearly enough in the measurements."
    return (
        f"No relation between {tables} was found, so they cannot check each other's labels. {cause}"
    )


def column_notes(tables: Sequence[Samples], columns: list[ColumnCheck]) -> Iterator[str]:
    for own in columns:
        name, power = f"{own.sheet.name}'s {own.column.name!r}", own.fit.power
        if own.fit.checks:
            yield f"{own.matrix.name} checks {name}: {power:.0%} of wrong entries would be named."
        else:
            yield f"{own.matrix.name} cannot check {name}: its levels differ too little there."
    for table in tables:
        if table.sheet.is_plain and table.sheet.others:
            yield (
                f"{table.name}: {table.sheet.others} column(s) have too many values to be checked "
                "as levels."
            )


def _opening(tables: Sequence[Samples], blame: Blame, checks: Sequence[Check]) -> Iterator[str]:
    changed = np.bincount(blame.table, blame.corrected != blame.labels).astype(int)
    evidence = max((check.evidence for check in checks), default=Evidence.NONE)
    contradicted = np.isin(blame.status, CONTRADICTED).sum()
    if changed.any():
        counts = ", ".join(f"{k:,} in {t.name}" for k, t in zip(changed, tables, strict=True) if k)
        strength = "evidence" if evidence is Evidence.MISMATCH else "weak evidence"
        yield f"There is {strength} of mix-ups. Labels to correct: {counts}."
    if contradicted:
        yield f"The data contradict what is recorded for {contradicted:,} sample(s)."
    if changed.any() or contradicted or not checks:
        return
    if evidence.shows_mismatch:
        yield "Some labels seem to be wrong, but the data cannot say what they should be."
    elif evidence is Evidence.AMBIGUOUS:
        yield "A few samples fit their labels badly, but odd samples would do so too."
    elif not (blame.status == Status.BY_GROUP).any():
        yield "There is no evidence of a mix-up."


def _limits(tables: Sequence[Samples], blame: Blame, checks: Sequence[Check]) -> Iterator[str]:
    if len(tables) == 2 and (blame.status[blame.twins < 0] == Status.CONTESTED).any():
        yield (
            f"Two tables cannot show which is wrong, so {tables[1].name} is corrected to agree "
            f"with {tables[0].name}; a third would settle it."
        )
    if count := len(np.unique(blame.labels[blame.status == Status.BY_GROUP])):
        yield (
            f"For {count:,} labels only the plate, or some other group, is confirmed: the tables "
            "would look the same if those were shuffled within their groups."
        )
    for status, cause in (
        (Status.UNSURE, "the data do not confirm them"),
        (Status.UNMATCHED, "no related table has them"),
    ):
        if count := len(np.unique(blame.labels[(blame.status == status) & (blame.twins < 0)])):
            yield f"Labels that cannot be verified, because {cause}: {count:,}."
    if (missed := min(check.look_alikes for check in checks)) >= 0.01:
        yield f"About {missed:.0%} of swaps would go unseen, between samples that look alike."


def verdict(
    tables: Sequence[Samples], blame: Blame, checks: Sequence[Check], failures: list[str]
) -> str:
    """`failures` say which tables could not check each other."""
    found = list(_opening(tables, blame, checks))
    if mixed := (blame.status == Status.MIXTURE).sum():
        found.append(f"{mixed:,} sample(s) seem to be mixed with another.")
    if failed := (blame.status == Status.FAILED).sum():
        found.append(f"{failed:,} run(s) have next to no signal.")
    if checks:
        return " ".join([*found, *_limits(tables, blame, checks), *failures])
    return " ".join([*failures, *found, "Nothing is changed."])
