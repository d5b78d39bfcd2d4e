"""Rows of one table that are the same sample, measured twice.

Rows can be alike without being the same, so likeness is only half of the evidence. A copy is far
closer to its twin than the table's other rows are to their neighbours, and it also lacks a partner
of its own in the other table.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Ints
from ..tables.ranks import heavy_log_density

_NEIGHBOUR = 4  # the one whose distance sets the local scale, so that triplicates are found too
_FEWEST_ROWS, FEWEST_AXES = 10, 8  # with fewer, distinct rows can coincide
_PRIOR = 0.005  # the chance that a row is a copy
_FREEDOM = 4.0
_CLOSEST = 0.03  # of the local scale: closer than this is no surer
_TYPICAL_GAP = 0.7  # of a copy, whose distance is then half the local scale
_OWN_PARTNER = 10.0  # the claim from which a row is plainly itself
_INDEPENDENT = 1 / 3
_SAMPLE, _OTHERS = 256, 8
_CELLS_AT_ONCE, _FEWEST_AT_ONCE = 1 << 22, 32


@dataclass(frozen=True)
class Duplicates:
    twins: Ints  # for each row, the one that it is a copy of, or -1
    chances: Floats

    @classmethod
    def none(cls, n: int) -> "Duplicates":
        return cls(np.full(n, -1), np.zeros(n))

    def make_original(self, copy: int) -> None:
        """The copy's twin, and the twin's other copies, become copies of it."""
        twin = self.twins[copy]
        self.twins[self.twins == twin] = copy
        self.twins[[twin, copy]] = copy, -1
        self.chances[[twin, copy]] = self.chances[copy], 0


def _gaps(cloud: Floats, rows: Ints) -> tuple[Ints, Floats]:
    """Each row's nearest neighbour, and the log of the local scale over its distance."""
    nearest, gaps = [], []
    for some in np.array_split(
        rows, -(-len(rows) // max(_CELLS_AT_ONCE // len(cloud), _FEWEST_AT_ONCE))
    ):
        cosines, lines = cloud[some] @ cloud.T, np.arange(len(some))
        found, squares = [some], []
        for _ in range(_NEIGHBOUR):
            cosines[lines, found[-1]] = -np.inf
            found.append(cosines.argmax(1))
            squares.append(1 - cosines[lines, found[-1]])
        nearest.append(found[1])
        first, scale = squares[0], np.maximum(squares[-1], 1e-5)
        gaps.append(np.log(scale / np.maximum(first, np.maximum(_CLOSEST**2 * scale, 1e-5))) / 2)
    return np.concatenate(nearest), np.concatenate(gaps).astype(float)


def _likeness(cloud: Floats, rows: Ints, claims: Floats) -> tuple[Ints, Floats]:
    """Each row's nearest neighbour, and the likelihood ratio for their being one sample."""
    nearest, gaps = _gaps(cloud, rows)
    usual = np.exp(heavy_log_density(gaps, gaps, _FREEDOM))
    # A table may hold relatives or repeated visits. They are known by having partners of their own.
    distinct = np.minimum(claims[rows], claims[nearest]) > _OWN_PARTNER
    known, alike = (
        np.searchsorted(some, 1.5 * gaps) - np.searchsorted(some, gaps / 1.5)
        for some in (np.sort(gaps[distinct]), np.sort(gaps))
    )
    others = np.where(2 * known > alike, np.maximum(known - 2 * distinct, 0), 0)
    usual += others / (len(rows) * np.maximum(gaps, 1e-3))
    # Few copies are hardly nearer than the next neighbours, as a gamma density of shape 2 has it.
    scale = _TYPICAL_GAP / 2
    return nearest, np.maximum(gaps, 0) / scale**2 * np.exp(-np.minimum(gaps / scale, 4)) / usual


def _rarity(table: Floats, row: int, twin: int) -> float:
    """How many times likelier the rows' agreement is for a copy than by chance, at most.

    A few columns, or counts and categories, can agree closely in distinct rows. Each column gives
    the log of the share of rows that are as close in it. They depend on one another, so each counts
    for less.
    """
    sample = table[:: -(-len(table) // _SAMPLE)]
    gaps = np.abs(sample - table[row])

    def surprise(other: Floats) -> float:
        gap = np.abs(other - table[row])
        return -np.log(np.maximum((gaps <= gap).mean(0), 1 / len(sample))[gap == gap]).sum()

    usual = np.mean([surprise(other) for other in sample[:: -(-len(sample) // _OTHERS)]])
    return float(np.exp(min(_INDEPENDENT * (surprise(table[twin]) - usual), 100))) / len(table)


def find_duplicates(
    table: Floats, clouds: Sequence[Floats], claims: Floats, rows: Ints
) -> Duplicates:
    """Among `rows`, which should be mostly ordinary. The clouds hold the table as unit vectors.

    `claims` says how many times better each row is explained with its partner than with none.
    """
    n, found = len(claims), Duplicates.none(len(claims))
    if len(rows) < _FEWEST_ROWS or clouds[0].shape[1] < FEWEST_AXES:
        return found
    neighbours, ratios = np.array([_likeness(c, rows, claims) for c in clouds]).transpose(1, 0, 2)
    twins = neighbours[ratios.argmax(0), np.arange(len(rows))].astype(int)
    odds = _PRIOR * (ratios * (neighbours == twins)).mean(0) / claims[rows]
    for k in np.flatnonzero(odds > 1):
        odds[k] = min(odds[k], _PRIOR * _rarity(table, rows[k], twins[k]) / claims[rows[k]])
    rank = np.empty(n, int)
    rank[np.argsort(-claims, kind="stable")] = np.arange(n)
    copies = (odds > 1) & (rank[rows] > rank[twins])
    found.twins[rows[copies]], found.chances[rows[copies]] = (
        twins[copies],
        (odds / (1 + odds))[copies],
    )
    while (chained := (found.twins >= 0) & (found.twins[found.twins] >= 0)).any():
        found.twins[chained] = found.twins[found.twins[chained]]
    return found
