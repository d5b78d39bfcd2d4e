"""What `find_mixups` returns."""

import os
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np

from .._types import Floats, Ints
from . import display, storage, tidy
from .checks import IN_DOUBT, check_columns, counted_checks
from .events import CONTRADICTED, Ledger, Status, counted, event_columns, to_fix

if TYPE_CHECKING:
    import pandas as pd


_MOST_EXPLAINED = 5  # in a summary


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MixupResult:
    """Which samples are mislabelled, and in which table.

    Attributes
    ----------
    pairing : ndarray of int64
        ``Y[i]`` belongs with ``X[pairing[i]]``, or with no row if that is -1. Duplicates in Y share
        a row of X. The rows of a table that was turned are its sample columns, in order.
    probability : ndarray
        The chance that ``pairing[i]`` is right.
    mismatch_probability : ndarray
        The chance that ``Y[i]`` does not belong with the row of X that has its label.
    mismatch_rate : float
        Its mean over the labels that both tables have.
    mismatch_detected : bool
        Whether any two of the tables show a wrong label.
    verdict : str
        What the data can and cannot show, in plain words.
    tables : tuple of str
        The tables' names.
    notes : tuple of str
        How the tables were read: which were turned, and which columns were left out.
    """

    pairing: Ints
    probability: Floats
    mismatch_probability: Floats
    mismatch_rate: float
    mismatch_detected: bool
    verdict: str
    tables: tuple[str, ...]
    notes: tuple[str, ...]
    _related: bool
    _cells: Floats | None = None  # of the heatmaps: two entries and their likeness
    # The rest have one entry for each row of each table in turn.
    _table: Ints
    _ids: np.ndarray
    _labels: Ints  # codes, which the tables share
    _corrected: Ints
    _status: Ints
    _chances: Floats
    _runs: Ints
    _twins: Ints
    _own_scores: (
        Floats  # in deviations of wrong pairs, against the table that tells most about the row
    )
    _rival_scores: Floats
    _evidence: tuple[str, ...]  # empty in a result that was saved without it

    def __post_init__(self) -> None:
        for item in fields(self):
            if isinstance(value := getattr(self, item.name), np.ndarray):
                value.flags.writeable = False

    def events(self) -> "pd.DataFrame":
        """What went wrong, by id, with the columns of `Result.events`.

        `table` names the table to correct. Two tables cannot show which is wrong, so the second is
        corrected to agree with the first.
        """
        return tidy.to_frame(event_columns(self._ledger()))

    def checks(self) -> "pd.DataFrame":
        """A line for each row of each table: `table`, `id`, `status`, `reason` and `evidence`.

        The status is "fail" if something is wrong with the sample, "review" if an odd sample could
        look the same, "pass" if the data confirm it, and "unchecked" if they cannot.
        `probability` is the chance that something is wrong with it, where that is known.
        """
        return tidy.to_frame(check_columns(self._ledger(every_doubt=True), self.mismatch_detected))

    def labels(self) -> "pd.DataFrame":
        """Every row of every table, with its `id` and its `corrected_id`.

        That is missing for a sample that is nobody known. `probability` is the chance that it is
        right, and is missing if no other table can check the row.
        """
        ledger = self._ledger()
        corrected = tidy.ids_at(
            ledger.corrected_ids, np.where(self._corrected >= 0, np.arange(len(self._ids)), -1)
        )
        chances = np.where(np.isin(self._status, IN_DOUBT), 1 - self._chances, self._chances)
        chances[np.isin(self._status, (Status.DESERTED, Status.FAILED))] = np.nan
        return tidy.to_frame(
            {
                "table": ledger.tables.astype(object),
                "row": ledger.rows,
                "id": self._ids.astype(object),
                "corrected_id": corrected,
                "changed": self._corrected != self._labels,
                "probability": chances,
            }
        )

    def pairing_table(self) -> "pd.DataFrame":
        """One row for each row of Y, with its partner in X and the probabilities."""
        x_ids, y_ids = (self._ids[self._table == k].astype(object) for k in (0, 1))
        return tidy.to_frame(
            {
                "y_row": np.arange(len(self.pairing)),
                "x_row": self.pairing,
                "y_id": y_ids,
                "x_id": tidy.ids_at(x_ids, self.pairing),
                "probability": self.probability,
                "mismatch_probability": self.mismatch_probability,
            }
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to one file, which `unshuffle.load` reads. It holds no pickle."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        storage.save(path, type(self).__name__, None, values)

    def summary(self) -> str:
        """The verdict, and the first of the corrections."""
        return display.Summary(repr(self))

    def __repr__(self) -> str:
        return display.as_text(self._facts(), [], to_fix(self._ledger()))

    def _repr_html_(self) -> str:
        return display.as_html(self._facts(), [], to_fix(self._ledger()))

    def _ledger(self, every_doubt: bool = False) -> Ledger:
        count = self._labels.max() + 1
        names = np.empty((len(self.tables), count), self._ids.dtype)
        names[:, self._labels[::-1]] = self._ids[::-1]
        names[self._table, self._labels] = self._ids  # each table's own spelling, where it has one
        # A label that the data do not confirm is listed once, under the last table that has it.
        status, unsure = self._status.copy(), np.flatnonzero(self._status == Status.UNSURE)[::-1]
        repeats = np.delete(unsure, np.unique(self._labels[unsure], return_index=True)[1])
        status[repeats] = Status.UNSURE if every_doubt else Status.PLACED
        return Ledger(
            tables=np.array(self.tables)[self._table],
            rows=np.arange(len(self._table)) - np.searchsorted(self._table, self._table),
            ids=self._ids,
            labels=self._labels + count * self._table,
            corrected=np.where(self._corrected >= 0, self._corrected + count * self._table, -1),
            corrected_ids=names[self._table, self._corrected],
            status=status,
            chances=self._chances,
            runs=self._runs,
            twins=self._twins,
            evidence=self._evidence,
        )

    def _facts(self) -> display.Facts:
        changed = self._corrected != self._labels
        figures = [
            (name, f"{own.sum():,} samples, {changed[own].sum():,} to correct")
            for k, name in enumerate(self.tables)
            for own in [self._table == k]
        ]
        statuses = counted_checks(self._ledger(every_doubt=True), self.mismatch_detected)
        figures.append(("rows by status", statuses))
        figures.append(("rows by event", counted(self._ledger()) or "none"))
        named = np.flatnonzero(np.isin(self._status, CONTRADICTED))[:_MOST_EXPLAINED]
        figures += [(str(self._ids[row]), self._evidence[row]) for row in named if self._evidence]
        figures += [("note", note) for note in self.notes]
        return display.Facts("unshuffle.find_mixups", self.verdict, figures)
