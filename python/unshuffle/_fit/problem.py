"""The fixed data of one call to `fit`, with what the caller knows about the pairing."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._glm.basis import Basis, orthogonalise
from .._inputs.blocks import Blocks
from .._inputs.data import Data
from .._inputs.links.graph import Links
from .._parts.parts import Parts
from .._scalars import number
from .._types import Floats, Ints, Mask
from .layout import Layout
from .scores.canonical import Cloud, whitened

FEW = 8  # responses, up to which each row may be taken on its own
LARGE = 20_000  # from this many rows on, fewer folds and candidates are enough


@dataclass(frozen=True)
class White:
    """The tables whitened, which no pairing affects."""

    data: Data
    shared: Basis | None = None  # of the whole table, if `data` is one part

    @cached_property
    def _whitened(self) -> tuple[Basis, Floats]:
        X = self.data.with_offset
        basis = orthogonalise(X, intercept=True) if self.shared is None else self.shared.on(X)
        return basis.bare, np.ascontiguousarray(basis.rows.T)

    @property
    def basis(self) -> Basis:
        return self._whitened[0]

    @property
    def regressors(self) -> Floats:
        """X and any offset, after a constant."""
        return self._whitened[1]

    @cached_property
    def clouds(self) -> tuple[Cloud, Cloud]:
        data, x = self.data, self.regressors[:, 1:]
        return (
            Cloud(x, np.ones(x.shape[1])),
            whitened(data.linked, len(data.Y)),
        )


@dataclass(frozen=True, kw_only=True)
class Problem(Layout):
    data: Data  # with the caller's own blocks
    basis: Basis
    white: White
    leads: bool = True  # it is the whole table or its first part, which the routes learn from
    every_part: "Parts[Problem] | None" = None  # only the first has them

    @property
    def parts(self) -> "Parts[Problem]":
        return Parts.of(self) if self.every_part is None else self.every_part

    @property
    def regressors(self) -> Floats:
        return self.white.regressors

    @property
    def links(self) -> Links | None:
        return self.data.knowledge.links


def resolve_overlap(value: Any, most: float) -> float | str | None:
    """`most` is the share of Y's rows that the blocks have room for."""
    if value is None or (isinstance(value, str) and value == "auto"):
        return value
    if isinstance(value, str):
        raise ValueError(f"overlap must be a share between 0 and 1 or 'auto', got {value!r}")
    share = number("overlap", value, 1e-6, 1)
    return None if share >= most else share


def pose(
    white: White, basis: Basis, overlap: Any, keys: Ints, recorded: Ints, apart: Mask | None = None
) -> Problem:
    """Rows of Y that are `apart` get no partner, unless one is known."""
    data = white.data
    if overlap is not None and data.survival is not None and data.knowledge.links is None:
        raise ValueError("overlap needs several responses; with family='cox', give mismatch_rate")
    if overlap is not None and str(overlap) != "auto" and data.knowledge.links is not None:
        raise ValueError("overlap is estimated from the links, so leave it out")
    blocks, given, n = data.blocks, data.knowledge, len(data.Y)
    homes = blocks.within(np.where(recorded < len(data.X), recorded, -1))
    y_known, x_known, rates = given.y_known, given.x_known, given.rates
    if rates is not None and overlap is None:
        sure = np.flatnonzero((rates == 0) & (homes >= 0) & ~np.isin(homes, x_known))
        sure = np.setdiff1d(sure, y_known)
        y_known, x_known = np.r_[y_known, sure], np.r_[x_known, homes[sure]]

    homes[np.isin(homes, x_known)] = -1
    homes[y_known] = x_known
    known = np.zeros(n, bool)
    known[y_known] = True
    x_labels, y_labels, count = blocks.x.copy(), blocks.y.copy(), blocks.count
    if apart is not None and apart.any():
        y_labels[apart], count = count, count + 1
    x_labels[x_known] = y_labels[y_known] = count + np.arange(len(y_known))
    blocks = Blocks(x_labels, y_labels, count + len(y_known))
    return Problem(
        data=data,
        basis=basis,
        white=white,
        blocks=blocks,
        recorded=recorded,
        homes=homes,
        known=known,
        keys=keys,
        rates=rates,
        covariates=given.covariates,
        overlap=resolve_overlap(overlap, blocks.room / n) if given.links is None else "auto",
        audit=given.audit,
        open_ended=given.links is not None,
    )
