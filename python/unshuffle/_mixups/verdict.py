"""What a check of labels found, and what it could not look for, in plain words."""

from collections.abc import Iterator

import numpy as np

from .._fit.priors.rates import Evidence
from .._fit.wide.separation import mean_power
from .._results.events import CONTRADICTED, Status
from .._warnings import listing
from .blame import Blame
from .columns import ColumnCheck
from .study import TOO_FEW, Study
from .tables import numbered


def failures(study: Study) -> Iterator[str]:
    for pair in study.unrelated:
        first, second = (study.tables[k] for k in pair)
        cause = "They may be unrelated, too small, or matched by the wrong key."
        if first.subjects and study.layouts[pair].recorded.max() < 0:
            cause = "They share no ids, and their subjects' samples are too few or too unlike."
        elif (count := study.layouts[pair].movable.sum()) < TOO_FEW:
            cause = f"They share too few samples ({count}), so this is no evidence either way."
        elif study.columns[pair] or not (first.values.z.size and second.values.z.size):
            cause = "No recorded column shows clearly enough in the measurements."
        yield (
            f"No relation between {first.name} and {second.name} was found, so they cannot check "
            f"each other's labels. {cause}"
        )


def _unchecked_entries(own: ColumnCheck) -> Iterator[str]:
    """A misspelt entry is a level of its own, and no other sample shows what that looks like."""
    column, opening = own.column, f"{own.sheet.name}'s {own.column.name!r} is not checked for"
    if (blank := column.codes < 0).any():
        yield f"{opening} {listing(own.sheet.ids[blank].tolist())}, where it is empty."
    if (alone := ~blank & (np.bincount(column.codes + 1)[column.codes + 1] == 1)).any():
        levels = listing([column.levels[code] for code in column.codes[alone]])
        yield (
            f"{opening} {listing(own.sheet.ids[alone].tolist())}: no other sample has {levels}. "
            "Check the spelling."
        )


def notes_on(study: Study) -> Iterator[str]:
    """Which columns the data can check."""
    for own in study.all_columns:
        name, power = f"{own.sheet.name}'s {own.column.name!r}", own.fit.power
        if own.fit.checks:
            yield f"{own.matrix.name} checks {name}: {power:.0%} of wrong entries would be named."
            yield from _unchecked_entries(own)
        else:
            yield (
                f"{own.matrix.name} cannot check {name}: its levels differ too little there, or "
                "many entries are wrong."
            )
    for k, (table, rows) in enumerate(zip(study.tables, numbered(study.tables), strict=True)):
        if table.sheet.is_plain and table.sheet.others:
            yield (
                f"{table.name}: {listing(table.sheet.others)} cannot be checked as levels: the "
                "values are too many, or too few of them repeat."
            )
        if study.subjects and study.subjects.checks(k):
            heard = np.isfinite(study.subjects.fit.wrong[rows]).sum()
            power = mean_power(study.subjects.fit.named[rows])
            yield (
                f"{table.name}: {heard:,} samples have another of their subject to be checked "
                f"against, and {power:.0%} of wrong subjects would be named."
            )
        elif table.subjects and table.tells_samples_apart:
            yield (
                f"{table.name} cannot check the subjects: too few have two samples, or those are "
                "hardly more alike than strangers."
            )


def _opening(study: Study, blame: Blame) -> Iterator[str]:
    changed = np.bincount(blame.table, blame.corrected != blame.labels).astype(int)
    evidence = max((check.evidence for check in study.checks.values()), default=Evidence.NONE)
    contradicted = np.isin(blame.status, CONTRADICTED).sum()
    if changed.any():
        tables = zip(changed, study.tables, strict=True)
        counts = ", ".join(f"{k:,} in {table.name}" for k, table in tables if k)
        strength = "weak evidence" if evidence is Evidence.LIKELY else "evidence"
        yield f"There is {strength} of mix-ups. Labels to correct: {counts}."
    if contradicted:
        yield f"The data contradict what is recorded for {contradicted:,} sample(s)."
    if changed.any() or contradicted or not study.checks_anything:
        return
    if evidence.shows_mismatch:
        yield "Some labels seem to be wrong, but the data cannot say what they should be."
    elif evidence is Evidence.AMBIGUOUS or (blame.status == Status.BETWEEN).any():
        yield "A few samples fit their labels badly, but odd samples would do so too."
    elif not np.isin(blame.status, (Status.BY_GROUP, Status.MIXTURE)).any():
        confirms = (blame.status == Status.PLACED).any()
        yield "There is no evidence of a mix-up." if confirms else "The data confirm no label."


def _limits(study: Study, blame: Blame) -> Iterator[str]:
    tables, originals = study.tables, blame.twins < 0
    contested = (blame.status[originals] == Status.CONTESTED).any()
    if len(tables) == 2 and contested and (blame.status == Status.DISPUTED).any():
        yield (
            f"Two tables cannot show which is wrong, so {tables[1].name} is corrected to agree "
            f"with {tables[0].name}; a third would settle it."
        )
    if count := len(np.unique(blame.labels[blame.status == Status.BY_GROUP])):
        yield (
            f"For {count:,} labels only the plate, or some other group, is confirmed: the tables "
            "would look the same if those were shuffled within their groups."
        )
    ids = np.concatenate([table.ids for table in tables])
    for status, cause in (
        (Status.UNSURE, "the data do not confirm them"),
        (Status.UNMATCHED, "no other table can check them"),
        (Status.ONLY_SAMPLE, "no other sample of their subject can check them"),
    ):
        rows = np.flatnonzero((blame.status == status) & originals)
        if len(rows := rows[np.unique(blame.labels[rows], return_index=True)[1]]):
            named = listing(ids[rows].tolist(), 3)
            yield f"Labels that cannot be verified, because {cause}: {len(rows):,} ({named})."
    checked = {own.column.name for own in study.all_columns if own.fit.checks}
    if unchecked := sorted({own.column.name for own in study.all_columns} - checked):
        yield f"This says nothing of {listing(unchecked)}, which the data cannot check."
    if (missed := study.unseen) >= 0.01:
        yield f"About {missed:.0%} of swaps would go unseen, between samples that look alike."


def verdict(study: Study, blame: Blame) -> str:
    found = list(_opening(study, blame))
    if mixed := (blame.status == Status.MIXTURE).sum():
        found.append(f"{mixed:,} sample(s) seem to be mixed with another.")
    if failed := (blame.status == Status.FAILED).sum():
        found.append(f"{failed:,} run(s) have next to no signal.")
    if study.checks_anything:
        return " ".join([*found, *_limits(study, blame), *failures(study)])
    return " ".join(
        [*failures(study), *found, *["Nothing is changed."] * (blame.twins < 0).all().item()]
    )
