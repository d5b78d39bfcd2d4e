"""`missing="drop"`: the rows with gaps in X are taken out, and their numbers remembered."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._errors import CellError
from .._types import Floats, Ints, Mask, Table
from .arrays import as_table
from .data import Data, Kept
from .encoding import Encoding
from .formulas.terms import Terms
from .frames import as_frame
from .keys import Labels
from .knowledge import Knowledge

NO_COMPLETE_ROW = "every row of X has a missing value; leave out the column that has most"


def complete_rows(X: Table, terms: Terms | None) -> Mask:
    """A frame has only the columns that the design is made from."""
    if (frame := as_frame("X", X)) is None:
        return np.isnan(as_table("X", X)).sum(1) == 0
    if terms is not None:
        from .formulas.parsing import columns_needed

        frame = frame[columns_needed(terms, list(frame.columns))]
    return frame.notna().all(axis=1).to_numpy(bool, copy=True)


def encode_complete(
    X: Table,
    terms: Terms | None,
    encode: Callable[[Table], tuple[Encoding, Floats]],
    *others: Floats,
) -> tuple[Encoding, Floats, Mask]:
    """The design has 0 in the rows that are not complete, in X or in `others`."""
    complete = complete_rows(X, terms)
    for values in (values for values in others if values.shape == complete.shape):
        complete &= values == values
    if not len(rows := np.flatnonzero(complete)):
        raise ValueError(NO_COMPLETE_ROW)
    frame = as_frame("X", X)
    some = as_table("X", X)[rows] if frame is None else frame.iloc[rows]
    try:
        encoding, part = encode(some)
    except CellError as error:
        raise error.at(rows[error.row]) from None
    design = np.zeros((len(complete), part.shape[1]))
    design[rows] = part
    return encoding, design, complete


def _numbers(kept: Mask) -> Ints:
    """Each row's number among the kept ones, or -1. A last entry serves the row -1."""
    return np.r_[np.where(kept, kept.cumsum() - 1, -1), -1]


def _knowledge(given: Knowledge, x_new: Ints, y_new: Ints, y_rows: Ints) -> Knowledge:
    y_known, x_known, links = y_new[given.y_known], x_new[given.x_known], given.links
    if links is not None:
        links = links.only((y_new[links.rows] >= 0) & (x_new[links.columns] >= 0))
        links = links.among(y_rows, np.flatnonzero(x_new >= 0))
    if (gold := given.gold) is not None:
        gold = np.array([y_new[gold[0]], x_new[gold[1]]])
        gold = gold[:, gold.min(0) >= 0]
    return replace(
        given,
        y_known=y_known[y_known >= 0],
        x_known=x_known[y_known >= 0],
        rates=None if given.rates is None else given.rates[y_rows],
        covariates=None if given.covariates is None else given.covariates[y_rows],
        links=links,
        gold=gold,
        cells=None if given.cells is None else given.cells[y_rows],
    )


def without_gaps(data: Data, complete: Mask) -> Data:
    """A row of Y goes with the row of X that it is recorded with, or known to belong with."""
    if complete.all():
        return data
    labels, partners = data.labels, data.labels.recorded.copy()
    partners[data.knowledge.y_known] = data.knowledge.x_known
    staying = np.r_[complete, True][partners]  # -1, or a row of another part, is no gap
    x_rows, y_rows, x_new = np.flatnonzero(complete), np.flatnonzero(staying), _numbers(complete)
    if not (partners[y_rows] >= 0).any():
        raise ValueError("every row of X that Y is recorded with has a missing value")
    x_ids, y_ids, x_keys = (
        None if ids is None else ids[rows]
        for ids, rows in ((labels.x_ids, x_rows), (labels.y_ids, y_rows), (labels.x_keys, x_rows))
    )
    recorded = labels.recorded[y_rows]
    recorded = np.where(recorded == len(complete), len(x_rows), x_new[recorded])
    return replace(
        data.take(y_rows, x_rows),
        knowledge=replace(
            _knowledge(data.knowledge, x_new, _numbers(staying), y_rows),
            lost=np.bincount(data.blocks.y, ~staying, data.blocks.count)[data.blocks.y[y_rows]]
            * 1.0,
        ),
        labels=Labels(recorded, x_ids, y_ids, x_keys),
        kept=Kept(x_rows, y_rows, len(complete), labels, data.blocks),
        register=data.register and data.register.take(np.r_[y_rows, len(data.Y) + x_rows], x_rows),
        dropped=(len(complete) - len(x_rows), len(staying) - len(y_rows)),
    )
