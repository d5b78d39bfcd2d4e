"""`linked_on`: the rows that agree on the columns that a linker compared."""

from typing import Any

import numpy as np

from .._types import Floats, Ints
from .blocks import Blocks

_ROWS = 16  # smaller cells are merged with their neighbours, to about this size


def _explained(codes: Ints, y: Floats) -> float:
    """The sum of squares between these groups, beyond what chance gives."""
    counts = np.maximum(np.bincount(codes), 1)
    return float((np.bincount(codes, y) ** 2 / counts).sum() - len(counts) * y.var())


def cells_of(columns: list[Any], y: Floats, blocks: Ints | None = None) -> Ints:
    """Within each block, small cells are merged across the columns that say least about `y`."""
    import pandas as pd

    y = np.nan_to_num(y - np.nanmean(y))
    blocks = np.zeros(len(y), np.intp) if blocks is None else blocks
    codes = [pd.factorize(own, sort=True)[0] + 1 for own in columns]
    keys = np.array([*sorted(codes, key=lambda own: _explained(own, y)), blocks])
    order = np.lexsort(keys)
    opens = np.r_[True, np.diff(keys[:, order]).any(0)]
    own, sizes = blocks[order][opens], np.bincount(blocks)
    places = np.flatnonzero(opens) - (sizes.cumsum() - sizes)[own]
    windows = np.minimum(places // _ROWS, np.maximum(sizes[own] // _ROWS - 1, 0))
    cells = np.empty(len(y), np.intp)
    cells[order] = np.unique(own * len(y) + windows, return_inverse=True)[1][opens.cumsum() - 1]
    return cells


def within_cells(blocks: Blocks, cells: Ints, recorded: Ints) -> Blocks:
    """The blocks, cut by the cells of Y's rows. A row of X is in the cell of its recorded one."""
    count = cells.max() + 2
    x_cells = np.full(len(blocks.x), count - 1)
    x_cells[recorded[recorded >= 0]] = cells[recorded >= 0]
    return Blocks(blocks.x * count + x_cells, blocks.y * count + cells, 0).renumbered()
