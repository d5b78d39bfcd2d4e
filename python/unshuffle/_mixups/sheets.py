"""The columns of a table that record a level for each sample, such as its sex or strain."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._fit.wide.levels import FEW_FACTORS, FEW_OTHERS
from .._types import Ints

_MOST_LEVELS = 12
_MOST_CODES = 8  # numbers with more values are measurements, and so are any in a wider table
_NARROW = 24
_MOST_RECORDED = 24  # more are calls, such as genotypes
_INNATE = re.compile(r"(?i)sex|gender|species")
_BATCH = re.compile(r"(?i)plate|batch|lane|chip|slide|flow.?cell|(^|[\W_])run($|[\W_])")


@dataclass(frozen=True)
class Recorded:
    name: str
    levels: list[str]
    codes: Ints  # -1 where it is missing

    @property
    def is_innate(self) -> bool:
        """Unlike a treatment, it cannot fail to take."""
        return bool(_INNATE.search(self.name))

    @property
    def is_batch(self) -> bool:
        """Any sample that was processed in its place would agree with it."""
        return bool(_BATCH.search(self.name))


@dataclass(frozen=True)
class Sheet:
    columns: list[Recorded]
    others: list[Any]  # the columns that vary and are not among those, if it has any levels

    @property
    def is_plain(self) -> bool:
        """Whether the levels are about all that it holds."""
        return 0 < len(self.columns) <= FEW_FACTORS and len(self.others) <= FEW_OTHERS


def sheet_of(frame: Any) -> Sheet:
    import pandas as pd

    narrow, columns = frame.shape[1] <= _NARROW, []
    kinds = np.array([dtype.kind for dtype in frame.dtypes])
    names = frame.columns if narrow else frame.columns[np.isin(kinds, list("bOU"))]
    if len(names) > 4 * _MOST_RECORDED:
        return Sheet([], [])
    others = []
    for name in names:
        try:
            codes, levels = pd.factorize(frame[name])
        except TypeError:  # such as lists
            continue
        counts, is_number = np.bincount(codes[codes >= 0]), frame[name].dtype.kind in "iuf"
        most = min(_MOST_CODES if is_number else _MOST_LEVELS, len(frame) / 2)
        if len(levels) <= most and (counts > 1).sum() > 1:
            texts = [f"{level:g}" if is_number else str(level) for level in levels]
            columns.append(Recorded(str(name), texts, codes))
        else:
            others += [name] * (len(levels) > 1 and (is_number or len(levels) <= len(frame) / 2))
    if not 0 < len(columns) <= _MOST_RECORDED:
        return Sheet([], [])
    return Sheet(columns, frame.columns[~frame.columns.isin(names)].tolist() + others)
