"""Each recorded column of one table, checked against the measurements of another."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._fit.wide.levels import BEST_MARKERS, LevelFit, fit_levels
from .._fit.wide.markers import on_log_scale
from .._inputs.keys import match_keys
from .._results.events import Status
from .._results.results import SURE
from .._runtime import Runtime
from .._types import Floats, Ints
from .readings import DOUBTFUL, Reading
from .sheets import Recorded
from .tables import Samples

# Where levels come close, a sample can look like another because its treatment did not take. With
# one or two errors planted in each of several studies, this share of those that did were errors.
_NOT_MERELY_ODD = 0.6
_SHOWN, _TOWARD = 3, 0.1  # markers, of those that are this share of the way to the other level
_TWINS_ODDS = 1.2  # about even


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


@dataclass(frozen=True)
class ColumnCheck:
    sheet: Samples
    column: Recorded
    matrix: Samples
    entries: Ints  # for each row of the matrix, that of the sheet; -1 if it cannot be checked
    codes: Ints  # and its recorded level, or -1
    features: Ints  # the matrix's columns that `fit` numbers
    fit: LevelFit
    marker_values: Floats

    def logliks(self) -> Floats:
        """The matrix's rows by the sheet's."""
        return self.fit.under(self.column.codes)

    def _evidence(self, row: int) -> str:
        """For a row of the matrix that does not look like its level."""
        assert self.matrix.measured is not None
        (values, names), codes = self.matrix.measured, self.codes
        own, other = int(codes[row]), int(self.fit.likeliest_other[row])
        recorded, called = self.column.levels[own], self.column.levels[other]
        markers = self.fit.markers[min(own, other), max(own, other)][:BEST_MARKERS]
        shown = []
        for k in self.features[markers]:
            usual = (self.fit.wrong < 0.5) & np.isfinite(values[:, k])
            groups = (values[usual & (codes == level), k] for level in (own, other))
            first, second = (np.median(some) if len(some) else np.nan for some in groups)
            if (values[row, k] - first) / (second - first or np.nan) > _TOWARD:
                shown.append(
                    f"{names[k]} {_number(values[row, k])}, where {recorded} has {_number(first)} "
                    f"and {called} has {_number(second)}"
                )
        looks = "looks" if self.fit.wrong[row] > 0.5 else "may be"
        opening = f"{self.column.name} is recorded {recorded}, but {looks} {called}"
        return f"{opening} in {self.matrix.name}" + (
            f": {'; '.join(shown[:_SHOWN])}" if shown else ""
        )

    def readings(self, sheet_rows: Ints, matrix_rows: Ints) -> Iterator[Reading]:
        """There are none unless the data can check the column."""
        fit, column = self.fit, self.column
        plain = (fit.wrong >= SURE) & (fit.is_apart or column.is_innate)
        cases = {
            Status.MISLABEL: plain,
            Status.SUSPECT: fit.wrong > 0.5,
            Status.BETWEEN: (doubted := fit.between | (fit.wrong > DOUBTFUL)),
            Status.PLACED: (fit.named > 0) & (not column.is_batch),
        }
        chances = fit.wrong * (1 if fit.is_apart or column.is_innate else _NOT_MERELY_ODD)
        status = np.select(list(cases.values()), list(cases), Status.UNSURE)
        for k in np.flatnonzero(np.isfinite(fit.wrong) & fit.checks).tolist():
            rows, evidence = (
                (sheet_rows[self.entries[k]], matrix_rows[k]),
                self._evidence(k) if doubted[k] else "",
            )
            yield Reading(*rows, column.name, Status(status[k]), chances[k], evidence)


def _marker_values(z: Floats, fit: LevelFit) -> Floats:
    """Scaled so that each column of the sheet counts alike."""
    best = z[:, np.unique(np.concatenate([own[:BEST_MARKERS] for own in fit.markers.values()]))]
    return np.asarray(best / (best.std(0) + 1e-9) / best.shape[1] ** 0.5)


def _wary_of_twins(checks: list[ColumnCheck]) -> list[ColumnCheck]:
    """A column may act differently at each level of a stronger one, as a treatment does in two
    tissues. With two replicates of each kind, it then cannot show which of them is wrong.
    """
    if len(shown := [own for own in checks if own.fit.checks]) < 2:
        return checks
    strongest = min(shown, key=lambda own: own.fit.logliks.mean())

    def has_twins(own: ColumnCheck) -> bool:
        kinds = np.unique([own.codes, strongest.codes], axis=1, return_counts=True)[1]
        return own is not strongest and not own.column.is_innate and bool(np.median(kinds) == 2)

    return [
        replace(own, fit=own.fit.at_most(_TWINS_ODDS)) if has_twins(own) else own for own in checks
    ]


def check_columns(X: Samples, Y: Samples, seed: int, runtime: Runtime) -> list[ColumnCheck]:
    """Those of each table against the other."""
    found = []
    for sheet, matrix in ((X, Y), (Y, X)):
        if not sheet.sheet.columns or matrix.measured is None:
            continue
        values, names = matrix.measured
        # A column that both tables have was filled in by label, and would vouch for itself.
        features = np.flatnonzero(~np.isin(names, [own.name for own in sheet.sheet.columns]))
        entries = match_keys(sheet.labels, matrix.labels)
        entries[np.isnan(values[:, features]).all(1)] = -1
        if (entries < 0).all():
            continue
        z = on_log_scale(values[:, features])
        priorities = np.random.default_rng(seed).permutation(len(z))
        copies, twins = matrix.values.exact_copies
        priorities[copies] = priorities[twins]
        if matrix.subjects is not None:
            priorities = priorities[np.unique(matrix.subjects.distinct, return_inverse=True)[1]]
        own = []
        for column in sheet.sheet.columns:
            codes = np.where(entries >= 0, column.codes[entries], -1)
            if len(np.unique(codes[codes >= 0])) > 1:
                fit = fit_levels(z, codes, priorities, runtime)
                markers = _marker_values(z, fit)
                own.append(
                    ColumnCheck(sheet, column, matrix, entries, codes, features, fit, markers)
                )
        found += _wary_of_twins(own)
    return found
