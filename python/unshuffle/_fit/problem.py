"""The fixed data of one call to `fit`, with what the caller knows about the pairing."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._glm.basis import Basis, orthogonalise
from .._inputs.blocks import Blocks
from .._inputs.data import Data
from .._scalars import number
from .._types import Floats, Ints, Mask

LARGE = 20_000  # from this many rows on, a pass over all pairs costs many steps of EM


@dataclass(frozen=True)
class Problem:
    data: Data  # a known pair is a block of its own
    basis: Basis
    homes: Ints  # the row of X beside each row of Y or known to be its partner, or -1
    known: Mask
    rates: Floats | None  # each row's prior chance of mismatch, if the caller fixed it
    covariates: Floats | None  # of the chance of a correct link
    overlap: float | str | None
    #: Distinct random numbers, one a row of Y. They fix the folds and every later draw, which
    #: makes each EM step a deterministic map that can converge.
    keys: Ints

    @property
    def n(self) -> int:
        return len(self.homes)

    @cached_property
    def movable(self) -> Mask:
        """Rows whose place in the order is evidence for a partner, but not proof."""
        return (self.homes >= 0) & ~self.known & (self.pool > 1)

    @cached_property
    def pool(self) -> Ints:
        """How many rows of X each row of Y can choose from."""
        return self.data.blocks.x_sizes[self.data.blocks.y]

    @cached_property
    def rivals(self) -> Ints:
        """How many rows of Y are in each row's block."""
        return self.data.blocks.y_sizes[self.data.blocks.y]

    @cached_property
    def given(self) -> Ints:
        """The rows as given: each at its home, and the others in order within their blocks."""
        return self.completed(self.homes)

    @cached_property
    def displaced(self) -> Mask:
        """Rows that the blocks or the known pairs part from the row of X beside them."""
        rows = np.arange(self.n)
        return (self.homes != rows) & (rows < len(self.data.X))

    @cached_property
    def unblocked(self) -> bool:
        """Whether all the rows that have a choice of partner are in one block."""
        return len(np.unique(self.data.blocks.y[self.pool > 1])) <= 1

    @property
    def stated(self) -> bool:
        """Whether the caller says that some rows have moved or have no partner."""
        return self.overlap is not None or (self.rates is not None and bool(self.rates.any()))

    @property
    def surely_moved(self) -> bool:
        """Whether the rows are to be corrected, whatever the responses show."""
        return self.stated or bool(self.displaced.any())

    @cached_property
    def may_be_alone(self) -> bool:
        """Whether some row of Y competes for a partner and may get none."""
        blocks = self.data.blocks
        crowded = (blocks.y_sizes > blocks.x_sizes) & (blocks.x_sizes > 0)
        return self.overlap is not None or bool(crowded.any())

    @cached_property
    def regressors(self) -> Floats:
        """X and any offset, centred and whitened, after a constant."""
        data = self.data
        X = data.X if data.offset is None else np.column_stack([data.X, data.offset])
        return np.ascontiguousarray(orthogonalise(X, intercept=True).rows.T)

    def completed(self, pairing: Ints) -> Ints:
        """The pairing, with what is left of each block paired in order."""
        blocks, pairing = self.data.blocks, pairing.copy()
        free = np.ones(len(blocks.x), bool)
        free[pairing[pairing >= 0]] = False
        y_rows, x_rows = np.flatnonzero(pairing < 0), np.flatnonzero(free)
        found = Blocks(blocks.x[x_rows], blocks.y[y_rows], blocks.count).in_order()
        pairing[y_rows[found >= 0]] = x_rows[found[found >= 0]]
        return pairing

    def folds(self, count: int) -> list[Ints]:
        count = min(count, self.n)
        return [np.flatnonzero(self.keys % count == k) for k in range(count)]

    def sample(self, size: int) -> Ints:
        return np.flatnonzero(self.keys < size)

    def paired_sample(self, size: int) -> Ints:
        """Up to `size` random rows of Y, among those that are given a partner."""
        rows = np.flatnonzero(self.given >= 0)
        return (
            rows if len(rows) <= size else np.sort(rows[self.keys[rows].argpartition(size)[:size]])
        )

    def uniforms(self, rows: Ints) -> Floats:
        return (self.keys[rows] * 0.6180339887498949 + 0.5) % 1  # the golden ratio spreads evenly


def _overlap(value: Any, data: Data) -> float | str | None:
    if value is None or (isinstance(value, str) and value == "auto"):
        return value
    if isinstance(value, str):
        raise ValueError(f"overlap must be a share between 0 and 1 or 'auto', got {value!r}")
    share = number("overlap", value, 1e-6, 1)
    most = np.minimum(data.blocks.x_sizes, data.blocks.y_sizes).sum() / len(data.Y)
    return None if share >= most else share


def pose(data: Data, basis: Basis, overlap: Any, rng: np.random.Generator) -> Problem:
    x_rows, n = len(data.X), len(data.Y)
    blocks, given = data.blocks, data.knowledge
    homes = np.full(n, -1)
    beside = np.flatnonzero(blocks.x[:n] == blocks.y[:x_rows])
    homes[beside] = beside
    y_known, x_known, rates = given.y_known, given.x_known, given.rates
    if rates is not None and overlap is None:
        sure = np.setdiff1d(np.flatnonzero((rates == 0) & (homes >= 0)), np.r_[y_known, x_known])
        y_known, x_known = np.r_[y_known, sure], np.r_[x_known, sure]

    homes[np.isin(homes, x_known)] = -1
    homes[y_known] = x_known
    known = np.zeros(n, bool)
    known[y_known] = True
    x_labels, y_labels = blocks.x.copy(), blocks.y.copy()
    x_labels[x_known] = y_labels[y_known] = blocks.count + np.arange(len(y_known))
    data = replace(data, blocks=Blocks(x_labels, y_labels, blocks.count + len(y_known)))
    return Problem(
        data,
        basis,
        homes,
        known,
        rates,
        given.covariates,
        _overlap(overlap, data),
        rng.permutation(n),
    )
