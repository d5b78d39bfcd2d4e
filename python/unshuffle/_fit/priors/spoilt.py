"""Spoilt rows, such as the zeros of a failed run. They say nothing about their source.

They show as one row of values that recurs, whatever the covariates.
"""

import numpy as np

from ..._types import Mask
from ..tables.canonical import SAMPLE
from ..tables.problem import Problem

# The commonest row is a heap if it is this many times as common as the next, and yet a minority.
_HEAP = 3
# A heap is spoilt unless its covariates differ from the rest's by over this many standard
# deviations. Otherwise it is an outcome, as when only some kinds of people work no hours.
_UNRELATED = 0.3


def spoilt_rows(problem: Problem) -> Mask | None:
    Y, rows = problem.data.Y, problem.paired_sample(SAMPLE)
    if problem.data.survival is not None or not len(rows := rows[~np.isnan(Y[rows]).all(1)]):
        return None
    sample = np.nan_to_num(Y[rows], copy=False)
    # Rows are equal if, and in practice only if, their projections are.
    marks = (sample * np.cos(np.arange(1, Y.shape[1] + 1) ** 2)).sum(1)
    _, firsts, counts = np.unique(marks, return_index=True, return_counts=True)
    second, count = np.sort(np.r_[0, counts])[-2:]
    if not _HEAP * second < count < len(rows) / 2:
        return None
    heap = firsts[counts.argmax()]
    x, heaped = problem.regressors[problem.given[rows], 1:], marks == marks[heap]
    gap = x[heaped].mean(0) - x[~heaped].mean(0)
    noise, p = 1 / count + 1 / (len(rows) - count), len(gap)
    if gap @ gap > _UNRELATED**2 + noise * (p + 3 * np.sqrt(2 * p)):  # chi-squared, by chance
        return None
    missing = np.isnan(Y)
    return ((sample[heap] == Y) | missing).all(1) & ~missing.all(1)
