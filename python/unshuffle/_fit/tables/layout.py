"""Where the rows of two tables start, and what is known of their pairing before any is read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._inputs.blocks import Blocks
from ..._inputs.knowledge import Audit
from ..._types import Floats, Ints, Mask


@dataclass(frozen=True, kw_only=True)
class Layout:
    blocks: Blocks  # a known pair is a block of its own
    recorded: Ints  # the row of X that each row of Y is beside or shares a key with, or -1
    homes: Ints  # the same, once the blocks and the known pairs have had their say
    known: Mask
    #: Distinct random numbers, one a row of Y. They fix the folds and every later draw, which
    #: makes each EM step a deterministic map that can converge.
    priorities: Ints
    rates: Floats | None = None  # each row's prior chance of mismatch, if the caller fixed it
    covariates: Floats | None = None  # of the chance of a correct link
    overlap: float | str | None = None
    audit: Audit | None = None
    open_ended: bool = False  # rows with no home are given no partner
    #: The chance that a row that has moved is from a unit that is known to be absent from X.
    absent: Floats | None = None
    shuffled: Floats | None = None  # the chance that a row was shuffled with its neighbours
    share: float = 1.0  # of the table's rows, if these are only one part of it
    #: The rows' numbers in the table, if it is one block that was shared out among the parts.
    positions: Ints | None = None

    @property
    def split_by_row(self) -> bool:
        return self.positions is not None

    @property
    def n(self) -> int:
        return len(self.homes)

    @property
    def rows_in_all(self) -> float:
        return self.n / self.share

    @cached_property
    def movable(self) -> Mask:
        """Rows whose place in the order is evidence for a partner, but not proof."""
        return (self.homes >= 0) & ~self.known & (self.pool > 1)

    @cached_property
    def pool(self) -> Ints:
        """How many rows of X each row of Y can choose from."""
        return self.blocks.x_sizes[self.blocks.y]

    @cached_property
    def rivals(self) -> Ints:
        """How many rows of Y are in each row's block."""
        return self.blocks.y_sizes[self.blocks.y]

    @cached_property
    def given(self) -> Ints:
        """The rows as given: each at its home, and the others in order within their blocks."""
        return self.homes if self.open_ended else self.completed(self.homes)

    @cached_property
    def displaced(self) -> Mask:
        """Rows that the blocks or the known pairs part from their recorded partner."""
        return (self.homes != self.recorded) & (self.recorded >= 0)

    @cached_property
    def counted(self) -> Mask:
        """The rows that rates are shares of. One that was set apart has no place to be out of."""
        return (self.recorded >= 0) | (self.pool > 0)

    @cached_property
    def unblocked(self) -> bool:
        """Whether all the rows that have a choice of partner are in one block."""
        return bool(((self.blocks.x_sizes > 1) & (self.blocks.y_sizes > 0)).sum() <= 1)

    @property
    def stated(self) -> bool:
        """Whether the caller says that some rows have moved or have no partner."""
        rated = self.rates is not None and bool(self.rates.any())
        return self.overlap is not None or rated or self.audited_wrong

    @property
    def audited_wrong(self) -> bool:
        return self.audit is not None and self.audit.wrong > 0

    @property
    def partly_explained(self) -> bool:
        """Whether some rows have moved for a reason of their own, beside the background rate."""
        return self.shuffled is not None or bool(self.displaced.any())

    @property
    def surely_moved(self) -> bool:
        """Whether the rows are to be corrected, whatever the responses show."""
        return self.stated or self.partly_explained

    @cached_property
    def may_be_alone(self) -> bool:
        """Whether some row of Y competes for a partner and may get none."""
        blocks = self.blocks
        crowded = (blocks.y_sizes > blocks.x_sizes) & (blocks.x_sizes > 0)
        return self.overlap is not None or bool(crowded.any())

    @cached_property
    def open_blocks(self) -> Mask:
        """Those in which a row may be alone while a row of X is free."""
        if self.absent is None:
            return np.full(self.blocks.count, self.overlap is not None)
        return np.bincount(self.blocks.y, self.absent, self.blocks.count) > 0

    def completed(self, pairing: Ints, alone: Mask | bool = False) -> Ints:
        """The pairing, with what is left of each block paired in order, except the rows `alone`."""
        if (pairing >= 0).all():
            return pairing
        blocks, pairing = self.blocks, pairing.copy()
        free = np.ones(len(blocks.x), bool)
        free[pairing[pairing >= 0]] = False
        y_rows, x_rows = np.flatnonzero((pairing < 0) > alone), np.flatnonzero(free)
        found = Blocks(blocks.x[x_rows], blocks.y[y_rows], blocks.count).in_order()
        pairing[y_rows[found >= 0]] = x_rows[found[found >= 0]]
        return pairing

    def folds(self, count: int) -> list[Ints]:
        count = min(count, self.n)
        return [np.flatnonzero(self.priorities % count == k) for k in range(count)]

    def sample(self, size: int) -> Ints:
        return np.flatnonzero(self.priorities < size)

    def paired_sample(self, size: int) -> Ints:
        """Up to `size` random rows of Y, among those that are given a partner."""
        rows = np.flatnonzero(self.given >= 0)
        return (
            rows
            if len(rows) <= size
            else np.sort(rows[self.priorities[rows].argpartition(size)[:size]])
        )

    def uniforms(self, rows: Ints) -> Floats:
        steps = self.priorities[rows] * 0.6180339887498949 + 0.5  # the golden ratio spreads evenly
        return steps - np.floor(steps)
