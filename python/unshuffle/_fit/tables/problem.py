"""The fixed data of one call to `fit`, with what the caller knows about the pairing."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._glm.basis import Basis, orthogonalise
from ..._inputs.blocks import Blocks
from ..._inputs.data import Data
from ..._inputs.links.graph import Links
from ..._parts.parts import Parts
from ..._runtime import Runtime
from ..._scalars import number
from ..._types import Floats, Ints, Mask
from .canonical import Cloud, whitened
from .layout import Layout

FEW = 8  # responses, up to which each row may be taken on its own
LARGE = 20_000  # from this many rows on, fewer folds and candidates are enough


@dataclass(frozen=True)
class Whitened:
    """The tables whitened, which no pairing affects."""

    data: Data
    design: Basis  # of the user's model, which is often the same
    shared: Basis | None = None  # of the whole table, if `data` is one part

    @cached_property
    def _whitened(self) -> tuple[Basis, Floats]:
        X, basis = self.data.with_offset, self.design
        if basis.centre is None or basis.penalty.size or self.data.offset is not None:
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
        data, x = self.data, np.ascontiguousarray(self.regressors[:, 1:])
        return (
            Cloud(x, np.ones(x.shape[1])),
            whitened(data.linked, len(data.Y)),
        )


@dataclass(frozen=True, kw_only=True)
class Problem(Layout):
    data: Data  # with the caller's own blocks
    whitened: Whitened
    spoilt: Mask | None = None
    leads: bool = True  # it is the whole table or its first part, which the routes learn from
    every_part: "Parts[Problem] | None" = None  # only the first has them

    @classmethod
    def leading(cls, parts: "Parts[Problem]", runtime: Runtime) -> "Problem":
        """The first part, with any others in tow."""
        first = next(parts.items(runtime))
        return first if len(parts) == 1 else replace(first, every_part=parts)

    def unspoilt(self, _: Runtime | None = None) -> "Problem":
        """As the scores see it: the responses of spoilt rows are missing, in every part."""
        if self.spoilt is None:
            return self
        Y = np.where(self.spoilt[:, None], np.nan, self.data.Y)
        data = replace(self.data, Y=Y, observed=(Y == Y).sum(0, float))
        parts = self.every_part and self.every_part.viewed(Problem.unspoilt)
        return replace(
            self, data=data, whitened=replace(self.whitened, data=data), every_part=parts
        )

    @property
    def parts(self) -> "Parts[Problem]":
        return Parts.of(self) if self.every_part is None else self.every_part

    @property
    def basis(self) -> Basis:
        return self.whitened.design

    @property
    def regressors(self) -> Floats:
        return self.whitened.regressors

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


def _absent_shares(data: Data, apart: Mask | None) -> Floats | None:
    """Of the units of each row's block, the share that were left out for gaps or that X lacks."""
    blocks, lost = data.blocks, data.knowledge.lost
    keyless = (
        np.bincount(blocks.y, apart, blocks.count) if apart is not None else 0 * blocks.x_sizes
    )
    if np.count_nonzero(keyless) == 1 and not keyless @ blocks.x_sizes:  # their blocks are unknown
        keyless = keyless.sum() * blocks.x_sizes / len(blocks.x)
    absent = keyless[blocks.y] + (0 if lost is None else lost)
    return absent / np.maximum(absent + blocks.x_sizes[blocks.y], 1) if absent.any() else None


def make_problem(
    whitened: Whitened,
    overlap: Any,
    priorities: Ints,
    recorded: Ints,
    apart: Mask | None = None,
) -> Problem:
    """Rows of Y that are `apart` get no partner, unless one is known."""
    data = whitened.data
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
    overlap = resolve_overlap(overlap, blocks.room / n) if given.links is None else "auto"
    absent = _absent_shares(data, apart) if overlap is None else None
    return Problem(
        data=data,
        whitened=whitened,
        blocks=blocks,
        recorded=recorded,
        homes=homes,
        known=known,
        priorities=priorities,
        rates=rates,
        covariates=given.covariates,
        overlap=overlap,
        absent=None if absent is None else absent * (y_labels < data.blocks.count),
        audit=given.audit,
        open_ended=given.links is not None,
    )
