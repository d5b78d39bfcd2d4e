"""Factored costs of all pairs, and the best pairing under them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import _core
from ._assignment.problem import Options
from ._inputs.blocks import Blocks
from ._machine import require_memory
from ._runtime import Runtime
from ._scalars import one_of
from ._types import Floats, Ints


class Side(NamedTuple):
    """One table's half of the costs: see factors.hpp in the core."""

    factors: Floats
    term: Floats
    coupled: Floats

    @classmethod
    def of(cls, factors: Floats, term: Floats | None = None) -> "Side":
        rows = len(factors)
        term = np.zeros(rows) if term is None else term
        return cls(np.ascontiguousarray(factors), term, np.empty((rows, 0)))

    def take(self, rows: Ints | slice) -> "Side":
        return Side(self.factors[rows], self.term[rows], self.coupled[rows])


class Solution(NamedTuple):
    pairing: Ints
    row_duals: Floats | None = None
    col_duals: Floats | None = None


def check_solver(solver: str) -> None:
    one_of("solver", solver, ("auction", "scipy"))


@dataclass(frozen=True)
class PairCosts:
    """cost[i, j] = left.term[i] + right.term[j] + left.factors[i] @ right.factors[j]."""

    left: Side
    right: Side

    def bound(self) -> float:
        """No product of two entries is larger; NaN if an entry is."""
        left, right = (
            float(np.max([[-part.min(initial=0), part.max(initial=1)] for part in side]))
            for side in (self.left, self.right)
        )
        return left * right

    def rows(self, rows: Ints | slice) -> "PairCosts":
        return PairCosts(self.left.take(rows), self.right)

    def dense(self, runtime: Runtime, instead: str) -> Floats:
        require_memory(len(self.left.term), len(self.right.term), instead)
        return _core.expand(self.left, self.right, runtime)

    def along(self, pairing: Ints, runtime: Runtime) -> Floats:
        """The cost of each row with its partner, and inf for a row with none."""
        listed = pairing.astype(np.int32)[:, None]
        return _core.score_candidates(self.left, self.right, None, 0.0, listed, runtime)[:, 0]

    def solve(
        self, blocks: Blocks, solver: str, runtime: Runtime, near: Solution | None = None
    ) -> Solution:
        """The pairing of least cost. `near` is the solution of a similar problem."""
        if solver == "scipy":
            return self._solve_by_scipy(blocks, runtime)
        prices = None if near is None or near.col_duals is None else -near.col_duals
        groups = blocks.y_groups, blocks.x_groups
        found = _core.solve_factored(
            self.left, self.right, *groups, Options(prices=prices), runtime
        )
        return Solution(*found[:3])

    def _solve_by_scipy(self, blocks: Blocks, runtime: Runtime) -> Solution:
        from scipy.optimize import linear_sum_assignment

        pairing = np.full(len(self.left.term), -1)
        for y_rows, x_rows in blocks:
            block = PairCosts(self.left.take(y_rows), self.right.take(x_rows))
            matrix = block.dense(runtime, "Use solver='auction', which never stores it.")
            rows, columns = linear_sum_assignment(matrix)
            pairing[y_rows[rows]] = x_rows[columns]
        return Solution(pairing)


def best_of_listed(starts: Ints, listed: Ints, gains: Floats, runtime: Runtime) -> Ints:
    """The pairing of greatest total gain, with -1 for a row that is better off alone.

    Row i may take `listed[starts[i] : starts[i + 1]]`.
    """
    columns, options = int(listed.max(initial=0)) + 1, Options(0.0, rough=True)
    return _core.solve_sparse(starts, listed, gains, columns, -1.0, options, runtime)[0]


def _root(matrix: Floats, power: float) -> Floats:
    """A power of a covariance matrix, on the directions in which it does not vanish."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-12 * values.max(initial=0)
    return vectors[:, kept] * values[kept] ** power @ vectors[:, kept].T


def inner_product_costs(left: Floats, right: Floats) -> PairCosts:
    """Costs whose best complete pairing maximises the sum of left[i] @ right[j].

    Their column term changes no complete pairing's rank. It is the optimal price if both clouds
    are Gaussian (the Bures map between their covariances), which spares the solver most of its
    work.
    """
    left, right = left - left.mean(0), right - right.mean(0)
    left, right = (cloud / (np.abs(cloud).max(initial=0) or 1) for cloud in (left, right))
    spread = right.T @ right
    half, inverse_half = _root(spread, 0.5), _root(spread, -0.5)
    bures = inverse_half @ _root(half @ (left.T @ left) @ half, 0.5) @ inverse_half
    prices = np.einsum("jk,jk->j", np.einsum("jk,kl->jl", right, bures), right) / 2
    return PairCosts(Side.of(-left), Side.of(right, prices))
