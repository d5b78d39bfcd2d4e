"""The likenesses of a few samples, which a result keeps for its heatmaps."""

from collections.abc import Iterator

import numpy as np

from .._fit.tables.canonical import unit_rows
from .._inputs.keys import natural_order
from .._results.events import Status
from .._types import Floats, Ints
from .blame import Blame
from .study import Study
from .tables import Samples, numbered

_MOST_SHOWN = 48  # whose ids can still be read
_CALM = (
    Status.PLACED,
    Status.UNSURE,
    Status.UNMATCHED,
    Status.BY_GROUP,
    Status.TOO_FEW,
    Status.ONLY_SAMPLE,
)


def _shown(table: Samples, rows: Ints, blame: Blame, groups: Ints) -> Ints:
    """Those in question, those that they are mistaken for, and then whole groups of others."""
    odd = ~np.isin(blame.status, _CALM) | (blame.corrected != blame.labels)
    named = np.isin(table.labels, np.r_[blame.labels[odd], blame.corrected[odd]])
    ranks = np.argsort(natural_order(table.ids))
    near = np.isin(groups, groups[named]) if table.subjects else named
    chosen = np.lexsort((ranks, groups * bool(table.subjects), ~near, ~named, ~odd[rows]))
    chosen = chosen[:_MOST_SHOWN]
    return chosen[np.lexsort((ranks[chosen], groups[chosen]))]


def _blocks(study: Study, blame: Blame) -> Iterator[tuple[Ints, Ints, Floats]]:
    rows, subjects, shown = numbered(study.tables), study.subjects, []
    for k, table in enumerate(study.tables):
        columns = [own for own in study.all_columns if own.matrix is table and own.fit.checks]
        levels = np.column_stack([table.blocks, *(own.codes for own in columns)])
        groups = np.unique(levels, axis=0, return_inverse=True)[1].ravel()
        shown.append(
            own := _shown(
                table, rows[k], blame, table.subjects.distinct if table.subjects else groups
            )
        )
        if table.tells_samples_apart and not (subjects and (k, k) in subjects.blocks):
            markers = [column.marker_values[own] for column in columns]
            points = unit_rows(np.hstack(markers or [table.values.z[own]]))
            yield rows[k][own], rows[k][own], points @ points.T
    for a, b in subjects.blocks if subjects else ():
        assert subjects is not None
        x, y = rows[a][shown[a]], rows[b][shown[b]]
        yield y, x, np.where(y[:, None] == x, 1, subjects.fit.likeness(y, x))
    for (a, b), check in study.checks.items():
        y = shown[b][check.recorded[shown[b]] >= 0]
        if len(y) and study.tables[a].tells_samples_apart and study.tables[b].tells_samples_apart:
            values = check.ratios.values[np.ix_(y, x := check.recorded[y])]
            middle, right = np.median(values), np.median(check.support[y])
            yield rows[b][y], rows[a][x], (values - middle) / max(right - middle, 1)


def heatmap_cells(study: Study, blame: Blame) -> Floats:
    """A line for each cell, in reading order: two rows, through all the tables, and their likeness.

    That is about 0 for strangers and 1 for the same sample or subject.
    """
    cells = [
        np.column_stack([np.repeat(y, len(x)), np.tile(x, len(y)), values.ravel().round(2)])
        for y, x, values in _blocks(study, blame)
    ]
    return np.vstack([np.empty((0, 3)), *cells])
