"""Pairs that the caller names by their ids: those that are known, reviewed, or a gold sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._errors import CellError
from ..._types import Ints
from ..._warnings import DataWarning, warn
from ..frames import as_frame
from ..keys import Spelling, as_ids, match_keys
from .graph import Links, Verdict
from .numberings import Keys

_NOBODY, _UNKNOWN = -1, -2
_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), 1.0)
_TRUTH |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), 0.0)
_UNLISTED = -30.0  # the log odds of a pair that the linker did not list


def names_ids(known: Any) -> bool:
    """Otherwise it holds a mask, or row numbers."""
    names = set(map(str, getattr(known, "columns", ())))
    if names >= {"x_id", "y_id"} or any(name.endswith(("_l", "_r")) for name in names):
        return True
    return np.ndim(known) == 2 and np.shape(known)[1] == 2 and np.asarray(known).dtype.kind in "OU"


@dataclass(frozen=True)
class Directory:
    """Finds rows by what they are called."""

    keys: Sequence[Keys]  # X's and Y's
    links: Links | None

    def _rows(self, argument: str, column: Any, keys: Keys) -> Ints:
        ids = as_ids(argument, column, argument, len(column))
        known = np.asarray(keys)
        rows = match_keys(known, ids, Spelling.EXACT)
        if (rows < 0).any():
            rows = np.where(rows < 0, match_keys(known, ids, Spelling.LOOSE), rows)
        blank = column.isna().to_numpy() | (ids.astype(object) == "")
        return np.where(blank, _NOBODY, np.where(rows < 0, _UNKNOWN, rows))

    def _support(self, way: tuple[Ints, Ints]) -> tuple[int, int]:
        y, x = way
        listed = 0 if self.links is None else (self.links.find(y, x) >= 0).sum()
        return ((y >= 0) & (x != _UNKNOWN)).sum(), listed

    def pairs(self, argument: str, table: Any, lone: bool = False) -> tuple[Ints, Ints, Any]:
        """Rows of Y, rows of X, and the other columns. A row of Y may be `lone`, with -1.

        Unless the columns say whose ids they hold, the order that finds more of them is taken.
        """
        import pandas as pd

        frame = as_frame(argument, table)
        if frame is None and np.ndim(table) == 2:
            frame = pd.DataFrame(table)
        if frame is None or frame.shape[1] < 2 or not len(frame):
            raise ValueError(f"{argument} must be a frame with a line for each pair: x_id and y_id")
        keys, ends = self.keys, list(frame.columns[:2])
        orders = [ends, ends[::-1]]
        if {"x_id", "y_id"} <= set(frame.columns):
            orders = [["x_id", "y_id"]]
        elif {"x_row", "y_row"} <= set(frame.columns):
            keys, orders = [range(len(own)) for own in keys], [["x_row", "y_row"]]
        ways = [
            (self._rows(argument, frame[y], keys[1]), self._rows(argument, frame[x], keys[0]))
            for x, y in orders
        ]
        best = max(range(len(ways)), key=lambda k: self._support(ways[k]))
        for side, name, rows in zip("XY", orders[best], ways[best][::-1], strict=True):
            if (bad := rows < (_NOBODY if lone and side == "X" else 0)).any():
                rest = (
                    f", column {name!r}, which is no row of {side}. Correct it, or drop the pair."
                )
                raise CellError(
                    argument, repr(frame[name].tolist()[bad.argmax()]), bad.argmax(), rest
                )
        return *ways[best], frame.drop(columns=[*orders[best], "x_row", "y_row"], errors="ignore")


def _verdicts(others: Any) -> np.ndarray:
    """1, 0, or NaN for a pair that has not been reviewed yet."""
    filled = others.dropna(axis=1, how="all")
    for name in sorted(filled.columns, key=lambda name: name != "verdict"):
        words = filled[name].astype("string").str.strip().str.lower().fillna("")
        values = words.map(_TRUTH).to_numpy(float, na_value=np.nan)
        if not (bad := np.isnan(values) & (words != "").to_numpy(bool)).any():
            return values
        if name == "verdict" or filled.shape[1] == 1:
            rest = f", column {name!r}. A verdict is True or False; leave it empty if unsure."
            raise CellError(
                "reviewed", repr(filled[name].tolist()[bad.argmax()]), bad.argmax(), rest
            )
    return np.full(len(others), np.nan)


def with_verdicts(links: Links, y_rows: Ints, x_rows: Ints, verdict: Verdict) -> Links:
    """A true pair becomes a link, if it was none."""
    if not len(y_rows):
        return links
    if verdict is not Verdict.FALSE and (new := links.find(y_rows, x_rows) < 0).any():
        added = np.unique([y_rows[new], x_rows[new]], axis=1)
        old, weights = links, np.r_[links.weights, np.full(added.shape[1], _UNLISTED)]
        rows = np.hstack([[old.rows, old.columns], added])
        grown = Links.of(rows[0], rows[1], weights, (len(old.counts), old.x_rows))
        verdicts: Ints = np.zeros(len(weights), np.int8)
        verdicts[grown.find(old.rows, old.columns)] = old.marks
        verdicts[grown.find(*added)] = Verdict.KNOWN  # so it says nothing about the linker's scores
        links = replace(grown, verdicts=verdicts, shared=old.shared)
    edges, verdicts = links.find(y_rows, x_rows), links.marks.copy()
    edges = edges[edges >= 0]
    if (clash := verdicts[edges] * verdict < 0).any():
        raise ValueError(
            f"the pair of row {links.rows[edges[clash][0]]} of Y is said to be both true and "
            "false; give it one verdict"
        )
    verdicts[edges] = np.where(verdicts[edges] == Verdict.KNOWN, Verdict.KNOWN, verdict)
    links = replace(links, verdicts=verdicts)
    for table, rows in (("Y", links.rows), ("X", links.claims)):
        if (counts := np.bincount(rows[verdicts > 0], minlength=1)).max() > 1:
            fix = "; for repeated rows, pass cardinality='many_to_one'" * (table == "X")
            raise ValueError(f"row {counts.argmax()} of {table} is given two true partners{fix}")
    return links


def reviewed_links(links: Links, reviewed: Any, directory: Directory) -> Links:
    y_rows, x_rows, others = directory.pairs("reviewed", reviewed, lone=True)
    verdicts, lone = _verdicts(others), x_rows == _NOBODY
    if np.isnan(verdicts).all() and not lone.all():
        raise ValueError("reviewed has no verdicts; fill its third column with True and False")
    true, false = (verdicts == 1) & ~lone, (verdicts == 0) & ~lone
    if np.isnan(verdicts).any() and not false.any() and not lone.any():
        warn(
            f"reviewed has {true.sum():,} true pairs, {np.isnan(verdicts).sum():,} empty verdicts "
            "and no false one. Empty ones are skipped; if they mean no, fill them with False, or "
            "the linker will seem better than it is.",
            DataWarning,
        )
    links = with_verdicts(links, y_rows[true], x_rows[true], Verdict.TRUE)
    theirs = np.isin(links.rows, y_rows[lone])
    y_false, x_false = (
        np.r_[y_rows[false], links.rows[theirs]],
        np.r_[x_rows[false], links.columns[theirs]],
    )
    return with_verdicts(links, y_false, x_false, Verdict.FALSE)
