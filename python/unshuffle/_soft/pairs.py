"""Candidate pairs, their scores and their probabilities: the E-step's calls into the core."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .. import _core
from .._inputs.blocks import Groups
from .._pairs import PairCosts
from .._runtime import Runtime
from .._types import Floats, Ints
from .problem import Problem

# Candidates a row. Sums over them err by about 1 / sqrt(width) where partners are uncertain.
_WIDTH = 64
_WIDTH_WHEN_LARGE = 32
LARGE = 20_000
# Candidates are drawn a little flatter than the scores, so that they serve several EM steps.
_SHARPNESS = 0.8
NEGLIGIBLE = 1e-5  # a pair less likely than this is left out of the M-step


@dataclass(frozen=True)
class Part:
    """The costs of some rows of Y with all of X, from a model that was fitted without them."""

    rows: Ints
    costs: PairCosts
    scales: Floats | None = None  # Student's, as in candidates.hpp in the core
    width: float = 0.0


#: Builds the parts one at a time: each holds a factor for every row of X.
Score = Callable[[], Iterator[Part]]


@dataclass(frozen=True)
class Candidates:
    """A weighted sample of each row's possible partners. The first is its home; -1 pads."""

    columns: Ints
    log_weights: Floats

    @classmethod
    def fixed(cls, pairing: Ints) -> "Candidates":
        return cls(pairing.astype(np.int32)[:, None], np.zeros((len(pairing), 1)))


@dataclass(frozen=True)
class Beliefs:
    """A soft pairing. `pair` includes the weight of the pairs that each candidate stands for."""

    candidates: Candidates
    pair: Floats
    stay: Floats  # the part of pair[:, 0] in which the row was never shuffled
    alone: Floats
    column_scales: Floats

    @classmethod
    def certain(cls, problem: Problem, pairing: Ints) -> "Beliefs":
        paired = (pairing >= 0).astype(float)
        scales = np.ones(len(problem.data.X))
        return cls(Candidates.fixed(pairing), paired[:, None], 0 * paired, 1 - paired, scales)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return self.weighted(self.pair)

    def weighted(self, weights: Floats) -> sparse.csr_array:
        kept = (self.pair > NEGLIGIBLE) & (weights > 0)
        starts = np.concatenate([[0], kept.sum(1).cumsum()])
        shape = len(self.pair), len(self.column_scales)
        return sparse.csr_array((weights[kept], self.candidates.columns[kept], starts), shape)

    def draw(self, rows: Ints, uniforms: Floats) -> tuple[Ints, Ints]:
        """Draws a candidate for each row. Returns the rows that drew a partner, and its slot."""
        slots = (self.pair[rows].cumsum(1) <= uniforms[:, None]).sum(1)
        paired = slots < self.pair.shape[1]
        return rows[paired], slots[paired]


def sample_candidates(
    problem: Problem, score: Score, sharpness: float, beliefs: Beliefs, runtime: Runtime
) -> Candidates:
    """One pass over all pairs."""
    blocks, homes = problem.data.blocks, problem.homes
    width = _WIDTH if problem.n <= LARGE else _WIDTH_WHEN_LARGE
    width = min(width, int((problem.pool + (homes < 0)).max()))
    # A row of X that its own row of Y is likely to keep is seldom worth drawing.
    free = np.ones(len(problem.data.X))
    free[homes[homes >= 0]] -= beliefs.stay[homes >= 0]
    handicaps = -np.log(np.maximum(free, 0) + max(free.mean(), 0.05) / 2)
    columns, log_weights = np.empty((problem.n, width), np.int32), np.empty((problem.n, width))
    for part in score():
        columns[part.rows], log_weights[part.rows] = _core.sample_candidates(
            part.costs.left,
            part.costs.right,
            part.scales,
            part.width,
            Groups.of(blocks.y[part.rows], blocks.count),
            blocks.x_groups,
            homes[part.rows],
            problem.keys[part.rows],
            handicaps,
            _SHARPNESS * sharpness,
            width,
            runtime,
        )
    return Candidates(columns, log_weights)


def costs_of(score: Score, columns: Ints, runtime: Runtime, rows: Ints | None = None) -> Floats:
    """Minus the log-likelihood of each listed pair, up to a constant a row; inf for padding.

    `columns` has one line for each row of Y, or for each of the sorted `rows`.
    """
    costs = np.empty(columns.shape)
    for part in score():
        left, scales, lines = part.costs.left, part.scales, part.rows
        if rows is not None:
            _, kept, lines = np.intersect1d(part.rows, rows, return_indices=True)
            left, scales = left.take(kept), None if scales is None else scales[kept]
        costs[lines] = _core.score_candidates(
            left, part.costs.right, scales, part.width, columns[lines], runtime
        )
    return costs


def log_sum(values: Floats) -> Floats:
    """log(sum(exp)) along the last axis; -inf where every value is."""
    top = np.maximum(values.max(-1), -1e300)
    shifted = np.maximum(values - top[..., None], -700)
    return np.log(np.exp(shifted, out=shifted).sum(-1)) + top
