"""Each sample, checked against the others of its subject."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._fit.wide.compare import FEWEST_PAIRS, compare
from .._fit.wide.subjects import Likeness, SubjectFit, fit_subjects, own_likenesses
from .._results.events import Status
from .._results.results import SURE
from .._runtime import Runtime
from .._types import Ints
from .readings import DOUBTFUL, Reading
from .tables import Samples, layout_of

_CONFIRMING = 0.5  # the share of the other subjects that a sample must rule out


def _across(X: Samples, Y: Samples, rng: np.random.Generator, runtime: Runtime) -> Likeness | None:
    """The tables' relation is learnt from each subject's first sample in both."""
    assert X.subjects is not None
    assert Y.subjects is not None
    x, y, recorded = X.subjects.codes, Y.subjects.codes, np.full(len(Y.ids), -1)
    shared, x_rows, y_rows = np.intersect1d(x, y, return_indices=True)
    recorded[y_rows[shared >= 0]] = x_rows[shared >= 0]
    found = compare(layout_of(X, Y, rng, recorded), [], X.values, Y.values, runtime)
    return None if found is None else Likeness.best(iter([found.ratios.values.T]), x, y)


@dataclass(frozen=True)
class SubjectCheck:
    tables: Sequence[Samples]
    blocks: list[tuple[int, int]]  # the tables that tell subjects apart, alone or together
    codes: Ints  # of every row's subject
    names: np.ndarray
    fit: SubjectFit

    def checks(self, table: int) -> bool:
        return any(table in block for block in self.blocks)

    def _evidence(self, row: int, ids: np.ndarray) -> str:
        fit = self.fit
        mate, rival = fit.mate[row], fit.rival[row]
        looks = "looks like" if fit.wrong[row] > 0.5 else "may be"
        who = self.names[self.codes[rival]] if rival >= 0 else "someone else"
        shown = [
            f"{fit.likeness([row], [k]).item():.2f} to {ids[k]}" for k in (rival, mate) if k >= 0
        ]
        return (
            f"it is recorded as {self.names[self.codes[row]]}, but {looks} {who}: its likeness is "
            f"{' and '.join(shown)}, where one subject's samples have 1 and strangers 0"
        )

    def _swaps(self, blamed: Ints, table: Ints) -> dict[int, int]:
        """Two rows of a table are swapped if each alone looks like the other's subject."""
        moves = defaultdict(list)
        for row in blamed.tolist():
            moves[table[row], self.codes[row], self.codes[self.fit.rival[row]]].append(row)
        lone = {move: rows[0] for move, rows in moves.items() if len(rows) == 1}
        return {row: lone.get((k, other, own), -1) for (k, own, other), row in lone.items()}

    def readings(self) -> Iterator[Reading]:
        """Of two samples that disagree, the one in the later table is blamed, or else both."""
        fit, labels = self.fit, np.concatenate([own.labels for own in self.tables])
        ids = np.concatenate([own.ids.astype(object) for own in self.tables])
        table = np.repeat(range(len(self.tables)), [len(own.ids) for own in self.tables])
        wrong, witness = fit.wrong > 0.5, np.where(fit.mate >= 0, fit.mate, fit.rival)
        # The blame falls on the row if this is positive, on its witness if negative, or on both.
        later = np.where(fit.outvoted, 1, table - table[witness])
        cases = {
            Status.SUSPECT: wrong & (fit.wrong < SURE),
            Status.DISPUTED: wrong & (later < 0),
            Status.MISLABEL: wrong,
            Status.BETWEEN: fit.wrong > DOUBTFUL,
            Status.PLACED: fit.named > _CONFIRMING,
        }
        status = np.select(list(cases.values()), list(cases), Status.UNSURE)
        blamed = (status == Status.MISLABEL) & (later > 0) & (fit.rival >= 0)
        swaps, tied = self._swaps(np.flatnonzero(blamed), table), wrong & (later == 0)
        recorded = np.array([bool(t.subjects and t.subjects.are_recorded) for t in self.tables])
        entries = {labels[row]: row for row in np.flatnonzero(recorded[table]).tolist()}
        for row in np.flatnonzero(np.isfinite(fit.wrong)).tolist():
            evidence = self._evidence(row, ids) if fit.wrong[row] > DOUBTFUL else ""
            yield Reading(
                row if recorded[table[row]] else entries.get(labels[row], row),
                row,
                "subject",
                Status(status[row]),
                fit.wrong[row] / (1 + tied[row]),
                evidence + "; either sample may be the wrong one" * bool(tied[row]),
                swaps.get(row, -1),
            )

    def unseen(self, rows: Ints) -> float:
        """The share of swaps in which neither row would be named, or both are of one subject."""
        codes, missed = self.codes[rows], 1 - np.nan_to_num(self.fit.named[rows]).mean()
        sizes = np.bincount(codes + 1)[1:]
        within = (sizes * (sizes - 1)).sum() / (len(rows) * (len(rows) - 1))
        return float(within + (1 - within) * missed**2)

    def partners(self, x: Ints, y: Ints) -> Ints:
        """For each row `y`, the likest row `x` of the subject that it is taken to be, or -1."""
        fit, codes = self.fit, np.append(self.codes, -1)
        whose = np.where(fit.wrong > 0.5, codes[fit.rival], self.codes)[y, None]
        likeness = np.nan_to_num(fit.likeness(y, x))
        likeness[(whose != codes[x]) | (whose < 0)] = -np.inf
        return np.where(likeness.max(1) > -np.inf, likeness.argmax(1), -1)


def check_subjects(
    tables: Sequence[Samples], rng: np.random.Generator, runtime: Runtime
) -> SubjectCheck | None:
    """Within each table of measurements, and between those that their ids do not join."""
    if not (subjects := [table.subjects for table in tables if table.subjects]):
        return None
    runtime.stage("checking subjects")
    measured = [k for k, table in enumerate(tables) if table.tells_samples_apart]
    # A failed run is nobody's witness.
    codes = [
        np.where(t.values.empty, -1, own.codes) for t, own in zip(tables, subjects, strict=True)
    ]
    found = {
        (k, k): Likeness.best(own_likenesses(tables[k].values, subjects[k].distinct), codes[k])
        for k in measured
    }
    for a, b in itertools.combinations(measured, 2):
        if np.isin(tables[a].labels, tables[b].labels).sum() < FEWEST_PAIRS:
            found[a, b] = _across(tables[a], tables[b], rng, runtime)
    blocks = {pair: own for pair, own in found.items() if own is not None}
    if not blocks:
        return None
    everyone = np.concatenate([own.codes for own in subjects])
    return SubjectCheck(
        tables, list(blocks), everyone, subjects[0].names, fit_subjects(blocks, codes, runtime)
    )
