"""From the `links` argument to checked pairs of rows."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Floats, Ints
from ..blocks import Blocks
from ..frames import Tables
from ..keys import Labels, require_keys
from .graph import Links
from .sides import read_sides
from .table import SOURCE, Roles, as_links_frame, log_odds

# No linker has the data to be surer than these log odds, and the responses must be able to object.
_SUREST = 14.0
_FURTHEST = 200.0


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


class LinkInput:
    def __init__(self, links: Any, tables: Tables) -> None:
        self._matrix = links if sparse.issparse(links) else None
        self._tables = tables
        if self._matrix is None:
            self._frame = as_links_frame(links)
            self._roles = Roles.of(list(self._frame.columns))
            for taken in tables.taken.values():
                taken.add(SOURCE)

    def id_columns(self) -> tuple[str, str] | None:
        """The columns of X and Y that the links seem to refer to."""
        names = [] if self._matrix is not None else self._roles.key_names()
        has = self._tables.has_labels
        return next(((x, y) for x, y in names if has("X", x) and has("Y", y)), None)

    def resolve(self, labels: Labels, X: Floats, Y: Floats, quiet: bool) -> Links:
        """Unless `quiet`, it warns of links that find no rows."""
        shape = len(Y), len(X)
        y_rows, x_rows, weights = (
            self._of_frame(labels, X, Y, quiet)
            if self._matrix is None
            else pairs_of_matrix(self._matrix, shape)
        )
        if not (possible := (weights > -np.inf) & (x_rows >= 0)).any():
            raise ValueError("links has no pair with a chance above 0")
        if not possible.all():
            y_rows, x_rows, weights = y_rows[possible], x_rows[possible], weights[possible]
        surest = min(weights.max(initial=_SUREST, where=weights < np.inf), _FURTHEST)
        return Links.of(y_rows, x_rows, np.clip(weights, -_FURTHEST, surest), shape)

    def _of_frame(
        self, labels: Labels, X: Floats, Y: Floats, quiet: bool
    ) -> tuple[Ints, Ints, Floats]:
        """Without ids, the links name rows by their numbers."""
        frame, roles = self._frame, self._roles
        x_ids = np.arange(len(X)) if labels.x_ids is None else labels.x_ids
        y_ids = np.arange(len(Y)) if labels.y_ids is None else labels.y_ids
        require_keys(x_ids, "X")
        require_keys(y_ids, "Y")
        weights = log_odds(frame, roles.score)
        sources = [self._source(table) for table in "XY"]
        reading = read_sides(
            frame,
            roles,
            (x_ids, y_ids),
            sources,
            weights,
            lambda x, y: _relation(X[x], Y[y]),
            quiet,
        )
        return reading.y, reading.x, weights

    def _source(self, table: str) -> str | None:
        """The linker's name for this table, if the table says it."""
        column = self._tables.frames.get(table, {}).get(SOURCE)
        return str(column.iloc[0]) if column is not None and column.nunique() == 1 else None


def _relation(X: Floats, Y: Floats) -> float:
    """Pillai's trace, in standard errors above what unrelated rows give."""
    from scipy.linalg import orth

    def axes(table: Floats) -> Floats:
        seen = table == table
        table = np.where(seen, table, 0)
        table = (table - table.sum(0) / np.maximum(seen.sum(0), 1)) * seen
        return orth(table / np.maximum(np.abs(table).max(0), 1e-300), 1e-8) if table.size else table

    x, y = axes(X), axes(Y)
    freedom = max(x.shape[1] * y.shape[1], 1)
    return float(np.sqrt(2 * len(x) * ((x.T @ y) ** 2).sum()) - np.sqrt(2 * freedom - 1))


def allowed(links: Links, blocks: Blocks, y_known: Ints, x_known: Ints) -> Links:
    """The links within blocks. Each known pair is a link, and its rows have no other."""
    kept = np.ones(len(links.columns), bool)
    if blocks.count > 1:
        kept = blocks.y[links.rows] == blocks.x[links.columns]
    if not kept.any():
        raise ValueError("links has no pair within a block; check blocks")
    if not len(y_known):
        return links.only(kept)
    links = links.only(kept & ~np.isin(links.rows, y_known) & ~np.isin(links.columns, x_known))
    return Links.of(
        np.r_[links.rows, y_known],
        np.r_[links.columns, x_known],
        np.r_[links.weights, np.full(len(y_known), _SUREST)],
        (len(blocks.y), len(blocks.x)),
    )
