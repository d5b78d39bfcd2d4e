"""The fixed data of one call to `fit`, with what the caller knows about the pairing."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._glm.basis import Basis, orthogonalise
from .._inputs.arrays import as_table, per_row, require
from .._inputs.blocks import Blocks
from .._inputs.data import Data
from .._scalars import number
from .._types import Floats, Ints, Mask

_TRUTH_VALUES = {"True", "False", "0", "1", "0.0", "1.0"}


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

    def folds(self, count: int) -> list[Ints]:
        count = min(count, self.n)
        return [np.flatnonzero(self.keys % count == k) for k in range(count)]

    def sample(self, size: int) -> Ints:
        return np.flatnonzero(self.keys < size)

    def uniforms(self, rows: Ints) -> Floats:
        return (self.keys[rows] * 0.6180339887498949 + 0.5) % 1  # the golden ratio spreads evenly


def _known_pairs(known: Any, x_rows: int, y_rows: int) -> tuple[Ints, Ints]:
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
        for side, table in ((array[:, 0], "Y"), (array[:, 1], "X")):
            if (counts := np.bincount(side.astype(int))).max() > 1:
                raise ValueError(f"known gives row {counts.argmax()} of {table} two partners")
        return array[:, 0].astype(int), array[:, 1].astype(int)
    if array.shape != (y_rows,) or not set(map(str, set(array.tolist()))) <= _TRUTH_VALUES:
        raise ValueError(
            f"known must be True or False for each of Y's {y_rows:,} rows, or whole-number "
            f"(Y row, X row) pairs of shape (k, 2); got {array.dtype} of shape {array.shape}"
        )
    kept = np.flatnonzero(array.astype(float))
    if len(kept) and kept[-1] >= x_rows:
        raise ValueError(f"known says that row {kept[-1]} is in place, but X has {x_rows:,} rows")
    return kept, kept


def _match_covariates(value: Any, rows: int) -> Floats | None:
    if value is None:
        return None
    table = as_table("match_covariates", value)
    if len(table) != rows:
        raise ValueError(f"match_covariates must have Y's {rows:,} rows, got shape {table.shape}")
    require("match_covariates", table, np.isfinite(table), "finite")
    return table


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
    blocks, given = data.blocks, data.extras
    homes = np.full(n, -1)
    beside = np.flatnonzero(blocks.x[:n] == blocks.y[:x_rows])
    homes[beside] = beside
    y_known, x_known = _known_pairs(given["known"], x_rows, n)
    if (crossing := blocks.y[y_known] != blocks.x[x_known]).any():
        k = crossing.argmax()
        raise ValueError(
            f"known pairs row {y_known[k]} of Y with row {x_known[k]} of X, in another block"
        )

    covariates = _match_covariates(given["match_covariates"], n)
    rates = given["mismatch_rate"]
    if rates is not None:
        if covariates is not None and np.ndim(rates) > 0:
            raise ValueError("with match_covariates, mismatch_rate must be one number: their mean")
        rates = per_row("mismatch_rate", rates, n, lambda r: (r >= 0) & (r <= 1), "between 0 and 1")
        sure = np.setdiff1d(np.flatnonzero((rates == 0) & (homes >= 0)), np.r_[y_known, x_known])
        if overlap is None:
            y_known, x_known = np.r_[y_known, sure], np.r_[x_known, sure]

    homes[np.isin(homes, x_known)] = -1
    homes[y_known] = x_known
    known = np.zeros(n, bool)
    known[y_known] = True
    x_labels, y_labels = blocks.x.copy(), blocks.y.copy()
    x_labels[x_known] = y_labels[y_known] = blocks.count + np.arange(len(y_known))
    data = replace(data, blocks=Blocks(x_labels, y_labels, blocks.count + len(y_known)))
    return Problem(
        data, basis, homes, known, rates, covariates, _overlap(overlap, data), rng.permutation(n)
    )
