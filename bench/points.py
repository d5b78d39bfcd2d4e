"""`match_points` beside making the matrix, and with capacities beside a min-cost flow."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

import unshuffle
from cases import OURS, Case
from peers import SOLVERS, Solve, in_whole_numbers, total
from timing import Contender

_close = partial(np.allclose, rtol=1e-8)


def _distances(A: np.ndarray, B: np.ndarray, metric: str) -> np.ndarray:
    """By one matrix product, in place, unless SciPy's loop is quicker."""
    if A.shape[1] <= 4:
        return cdist(A, B, metric)
    if metric == "cosine":
        A, B = (P / np.linalg.norm(P, axis=1)[:, None] for P in (A, B))
    squares = [(P * P).sum(1, keepdims=True) for P in (A, B)]
    left = np.c_[A, squares[0], np.ones(len(A))] / (2 if metric == "cosine" else 1)
    cost = left @ np.c_[-2 * B, np.ones(len(B)), squares[1]].T
    return np.sqrt(cost, out=cost) if metric == "euclidean" else cost


def _by_matrix(
    solver: Callable[[], Solve], A: np.ndarray, B: np.ndarray, metric: str
) -> Callable[[], float]:
    solve = solver()

    def call() -> float:
        cost = _distances(A, B, metric)
        return total(cost, np.inf, solve(cost, np.inf))

    return call


def points(quick: bool, seed: int) -> Iterator[Case]:
    n, rng = 700 if quick else 5000, np.random.default_rng(seed)
    stored = {"our matrix": lambda: lambda c, _: unshuffle.linear_sum_assignment(c, n_threads=1)}
    for d in (2, 3, 8, 64, 384):
        A, B = rng.normal(size=(2, n, d))
        for metric in ("sqeuclidean", "euclidean", "cosine"):
            match = partial(unshuffle.match_points, A, B, metric=metric, n_threads=1)
            contenders = [Contender(OURS, lambda match=match: lambda: match().cost)]
            contenders += [
                Contender(name, partial(_by_matrix, solver, A, B, metric))
                for name, solver in (stored | SOLVERS).items()
            ]
            yield Case(f"{d} dimensions, {metric}, n = {n:,}", contenders, _close, limit=20)


def _min_cost_flow(A: np.ndarray, B: np.ndarray) -> Callable[[], float]:
    """Its arcs and whole costs are made outside the clock."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    cost, (n, k) = cdist(A, B, "sqeuclidean").ravel(), (len(A), len(B))
    rows, columns = np.indices((n, k), np.int32).reshape(2, -1)
    whole, ones = in_whole_numbers(cost, n), np.ones(n * k, np.int64)

    def call() -> float:
        solver = SimpleMinCostFlow()
        arcs = solver.add_arcs_with_capacity_and_unit_cost(rows, n + columns, ones, whole)
        solver.set_nodes_supplies(np.arange(n + k), np.r_[ones[:n], np.full(k, -n // k)])
        solver.solve()
        return cost @ solver.flows(arcs)

    return call


def capacities(quick: bool, seed: int) -> Iterator[Case]:
    n, rng = 2000 if quick else 100_000, np.random.default_rng(seed)
    for d in (2, 50):
        A = rng.normal(size=(n, d))
        B = A[:50] * (1 if d == 2 else 0.3)
        match = partial(unshuffle.match_points, A, B, capacity=n // 50, n_threads=1)
        contenders = [
            Contender(OURS, lambda match=match: lambda: match().cost),
            Contender("OR-Tools", partial(_min_cost_flow, A, B)),
        ]
        yield Case(f"50 centres in {d} dimensions, n = {n:,}", contenders, _close, limit=20)
