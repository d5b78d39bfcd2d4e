"""From the `links` argument to checked pairs of rows."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Floats, Ints
from ..._warnings import DataWarning, listing, warn
from ..blocks import Blocks
from ..keys import Labels
from .graph import Links, Verdict
from .numberings import Keys, row_keys
from .readings import all_readings, question, relation_of, settled
from .table import LinkColumns
from .verdicts import with_verdicts

# No linker has the data to be surer than these log odds, and the responses must be able to object.
_SUREST = 14.0
_FURTHEST = 200.0
RENUMBERED = (
    "So these are not the tables that were linked, and a row that was dropped since has renumbered "
    "the rest. Pass the whole tables; or if only their last rows are gone, link_ids='rows_from_1'."
)


def pairs_of_matrix(odds: Any, shape: tuple[int, int]) -> tuple[Ints, Ints, Floats]:
    """Rows of Y, rows of X, and log odds."""
    matrix = sparse.coo_array(odds)
    if matrix.shape != shape:
        raise ValueError(
            f"links must have shape {shape}, Y's rows by X's; got shape {matrix.shape}"
        )
    odds = matrix.data.astype(float)
    if (bad := ~(odds >= 0)).any():
        k = bad.argmax()
        raise ValueError(
            f"links must hold odds of at least 0, but row {matrix.row[k]}, column "
            f"{matrix.col[k]} is {odds[k]:g}. For Splink's weights, pass 2 ** match_weight."
        )
    with np.errstate(divide="ignore"):
        return matrix.row, matrix.col, np.log(odds)


@dataclass(frozen=True)
class LinkInput:
    links: Any  # a frame, or a sparse matrix
    columns: LinkColumns | None  # of a frame
    asked: str | None  # the caller's `link_ids`
    indexes: tuple[Any, ...]  # X's and Y's, or None for either
    sources: tuple[Any, ...] | None  # likewise, the columns that hold the linker's names for them
    #: For one part of a table: the numbering that was settled for all, and its own rows' keys.
    keys: dict[str, tuple[Keys, Keys]] | None = None

    def resolve(
        self, labels: Labels, X: Floats, Y: Floats, quiet: bool, notes: dict[str, str]
    ) -> tuple[Links, tuple[Keys, Keys]]:
        """With what they call the rows. Unless `quiet`, it warns of links that find no rows."""
        shape = len(Y), len(X)
        y_rows, x_rows, weights, keys = (
            (*pairs_of_matrix(self.links, shape), (range(len(X)), range(len(Y))))
            if self.columns is None
            else self._of_frame(self.columns, labels, X, Y, quiet, notes)
        )
        if not (possible := (weights > -np.inf) & (x_rows >= 0)).any():
            raise ValueError("links has no pair with a chance above 0")
        if not possible.all():
            y_rows, x_rows, weights = y_rows[possible], x_rows[possible], weights[possible]
        surest = min(weights.max(initial=_SUREST, where=weights < np.inf), _FURTHEST)
        return Links.of(y_rows, x_rows, np.clip(weights, -_FURTHEST, surest), shape), keys

    def _of_frame(
        self,
        columns: LinkColumns,
        labels: Labels,
        X: Floats,
        Y: Floats,
        quiet: bool,
        notes: dict[str, str],
    ) -> tuple[Ints, Ints, Floats, tuple[Keys, Keys]]:
        frame, ids = self.links, (labels.x_ids, labels.y_ids)
        numberings = self.keys or row_keys(columns, self.asked, ids, self.indexes, (len(X), len(Y)))
        weights = columns.log_odds(frame)
        sources = [
            str(own.iloc[0]) if own is not None and own.nunique() == 1 else None
            for own in self.sources or (None, None)
        ]

        def pair(line: int) -> str:
            return listing([frame[name].iloc[[line]].tolist()[0] for name in columns.ids])

        if not (readings := all_readings(frame, columns, numberings, sources)):
            x, y = (
                listing(np.asarray(own[:2]).tolist()) for own in next(iter(numberings.values()))
            )
            raise ValueError(
                f"links joins no row of X to a row of Y. Its first pair is {pair(0)}, while X's "
                f"rows were taken to be called {x} and so on, and Y's {y}. Name the columns of ids "
                "with id= (--id), or say with link_ids= (--link-ids) that they are row numbers or "
                "index labels."
            )
        relation = partial(relation_of, X, Y)
        reading = settled(readings, columns, weights, relation)
        doubt = _doubt(frame, columns, sources, self.asked or reading.numbering == "id")
        in_order = range in map(type, numberings[reading.numbering])  # other labels survive a sort
        question(reading, weights, relation, doubt, quiet or not in_order)
        notes["links read as"] = str(reading)
        if (lost := ~reading.found).any():
            message = (
                f"links: {lost.sum():,} of {len(lost):,} pairs, such as {pair(int(lost.argmax()))}"
                ", have an unknown id or do not join X and Y"
            )
            counts = in_order and reading.numbering != "id"
            if counts and columns.numbering == "rows_from_1" and not self.asked:
                raise ValueError(f"{message}. {RENUMBERED}")
            if not quiet:
                risk = " If rows were dropped since, the rest are renumbered." if counts else ""
                warn(f"{message}, and are left out.{risk}", DataWarning)
        return reading.y, reading.x, weights, numberings[reading.numbering]


def _doubt(frame: Any, columns: LinkColumns, sources: list[str | None], told: Any) -> str | None:
    """What the names say against any reading. `told` says whether the ids' meaning is known."""
    names = {str(own) for name in columns.sources for own in frame[name].unique()}
    for table, own in zip("XY", sources, strict=True):
        if names and own is not None and own not in names:
            return f"{table}'s {columns.source_name!r} is {own!r}, which the links do not name"
    if not (columns.sided or told):
        return f"X or Y has no column {columns.ids[0][:-2]!r}; name the ids with id= (--id)"
    return None


def allowed(links: Links, blocks: Blocks, y_known: Ints, x_known: Ints) -> Links:
    """The links within blocks. Each known pair is a link, and its rows have no other."""
    kept = np.ones(len(links.columns), bool)
    if blocks.count > 1:
        kept = blocks.y[links.rows] == blocks.x[links.columns]
    if not kept.any():
        raise ValueError("links has no pair within a block; check blocks")
    links = with_verdicts(links.only(kept), y_known, x_known, Verdict.KNOWN)
    if links.verdicts is None:
        return links
    known = links.verdicts == Verdict.KNOWN
    rivals = np.isin(links.rows, links.rows[known]) | np.isin(links.claims, links.claims[known])
    return replace(links, weights=np.where(known, _SUREST, links.weights)).only(known | ~rivals)
