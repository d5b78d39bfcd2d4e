"""What the caller knows about the pairing, checked."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv

from .._errors import RowError
from .._scalars import whole_number
from .._types import Floats, Ints, Table
from .arrays import as_table, per_row, require
from .blocks import Blocks
from .frames import as_frame
from .keys import Labels
from .links.graph import Links
from .links.resolve import allowed
from .links.verdicts import Directory, names_ids, reviewed_links

_TRUTH_VALUES = {"True", "False", "0", "1", "0.0", "1.0"}


class Audit(NamedTuple):
    checked: int
    wrong: int

    def limits(self, risk: float) -> tuple[float, float]:
        """Clopper and Pearson's, on the share that is wrong. Each has this risk."""
        wrong, right = self.wrong, self.checked - self.wrong
        low = betaincinv(max(wrong, 1e-9), right + 1, risk)
        return float(low), float(betaincinv(wrong + 1, max(right, 1e-9), 1 - risk))


@dataclass(frozen=True)
class Knowledge:
    y_known: Ints  # these rows of Y belong with those of X
    x_known: Ints
    rates: Floats | None  # each row's prior chance of mismatch
    covariates: Floats | None  # of the chance of a correct link
    covariate_names: tuple[str, ...]
    audit: Audit | None = None
    links: Links | None = None
    lost: Floats | None = None  # for each row of Y, the rows of its block left out for gaps
    gold: Ints | None = None  # a random sample of the true pairs: its rows of Y, and of X
    cells: Ints | None = None  # of Y's rows, with links: a false partner is from the same one


def _audit(audit: Any) -> Audit | None:
    if audit is None:
        return None
    if np.shape(audit) != (2,):
        raise ValueError(f"audit must be a pair of counts, (checked, wrong); got {audit!r}")
    checked, wrong = audit
    found = Audit(whole_number("audit's checked", checked, 1), whole_number("audit's wrong", wrong))
    if found.wrong > found.checked:
        raise ValueError(f"audit is (checked, wrong), but {wrong} of {checked} cannot be wrong")
    return found


def known_pairs(known: Any, x_rows: int, recorded: Ints, shared: bool) -> tuple[Ints, Ints]:
    """A row of X may be `shared` by several of Y."""
    y_rows = len(recorded)
    array = np.asarray([] if known is None else known)
    if array.size == 0:
        return np.empty(0, int), np.empty(0, int)
    if array.ndim == 2 and array.shape[1] == 2 and array.dtype.kind in "iu":
        for side, table, rows in ((array[:, 0], "Y", y_rows), (array[:, 1], "X", x_rows)):
            if (outside := (side < 0) | (side >= rows)).any():
                raise ValueError(
                    f"known names row {side[outside][0]} of {table}, which has {rows:,} rows"
                )
        array = np.unique(array, axis=0)
        for side, table in ((array[:, 0], "Y"), (array[:, 1], "X"))[: 2 - shared]:
            if (counts := np.bincount(side.astype(int))).max() > 1:
                raise ValueError(f"known gives row {counts.argmax()} of {table} two partners")
        return array[:, 0].astype(int), array[:, 1].astype(int)
    if array.shape != (y_rows,) or not set(map(str, set(array.tolist()))) <= _TRUTH_VALUES:
        raise ValueError(
            f"known must be True or False for each of Y's {y_rows:,} rows, or whole-number "
            f"(Y row, X row) pairs of shape (k, 2), or a frame of x_id and y_id; got "
            f"{array.dtype} of shape {array.shape}"
        )
    kept = np.flatnonzero(array.astype(float))
    if len(lone := kept[recorded[kept] < 0]):
        rest = " is in place, but no row of X is recorded with it"
        raise RowError("Y", "known says that", lone[-1], rest)
    return kept, recorded[kept]


def refuse_pairs_across_blocks(y_rows: Ints) -> None:
    if len(y_rows):
        raise RowError("Y", "known pairs", y_rows[0], " of Y with a row of X in another block")


def _match_covariates(value: Table, rows: int) -> tuple[Floats | None, tuple[str, ...]]:
    if value is None:
        return None, ()
    table, frame = as_table("match_covariates", value), as_frame("match_covariates", value)
    if len(table) != rows:
        raise ValueError(f"match_covariates must have Y's {rows:,} rows, got shape {table.shape}")
    require("match_covariates", table, np.isfinite(table), "finite")
    return table, tuple(f"z{k}" for k in range(table.shape[1])) if frame is None else tuple(frame)


def _reviewed(
    values: Mapping[str, Any], links: Links, blocks: Blocks, directory: Directory
) -> Links:
    links = reviewed_links(links, values["reviewed"], directory)
    crossing = blocks.y[links.rows] != blocks.x[links.columns]
    refuse_pairs_across_blocks(links.rows[crossing & (links.marks > 0)])
    return links


def resolve_knowledge(
    values: Mapping[str, Any], blocks: Blocks, labels: Labels, directory: Directory
) -> Knowledge:
    """`values` are the caller's, by argument. With links, a known pair is one that is marked so."""
    n, known, rates, links = (
        len(blocks.y),
        values["known"],
        values["mismatch_rate"],
        directory.links,
    )
    shared = values["cardinality"] == "many_to_one"
    if names_ids(known):
        known = np.column_stack(directory.pairs("known", known)[:2])
    y_known, x_known = known_pairs(known, len(blocks.x), labels.recorded, shared)
    refuse_pairs_across_blocks(y_known[blocks.y[y_known] != np.r_[blocks.x, -1][x_known]])
    covariates, names = _match_covariates(values["match_covariates"], n)
    if rates is not None:
        if covariates is not None and np.ndim(rates) > 0:
            raise ValueError("with match_covariates, mismatch_rate must be one number: their mean")
        rates = per_row("mismatch_rate", rates, n, lambda r: (r >= 0) & (r <= 1), "between 0 and 1")
    gold = (
        None
        if values["gold"] is None
        else np.unique(directory.pairs("gold", values["gold"])[:2], axis=1)
    )
    if links is not None:
        links = replace(links, shared=shared)
        if values["reviewed"] is not None:
            links = _reviewed(values, links, blocks, directory)
        links = allowed(links, blocks, y_known, x_known)
        y_known = x_known = y_known[:0]
    audit = _audit(values["audit"])
    return Knowledge(y_known, x_known, rates, covariates, names, audit, links, gold=gold)
