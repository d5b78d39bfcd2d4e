"""Sparse matrices beside SciPy, `lap.lapmod` and OR-Tools' cost scaling."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array, hstack
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

import unshuffle
from cases import OURS, Case
from peers import cost_scaling, in_whole_numbers
from timing import Contender


def _matrix(rows: np.ndarray, columns: np.ndarray, costs: np.ndarray) -> csr_array:
    """Of repeated pairs it keeps one. SciPy needs 32-bit indices and no cost of 0."""
    n = rows.max() + 1
    kept = np.unique(rows * n + columns, return_index=True)[1]
    places = rows[kept].astype(np.int32), columns[kept].astype(np.int32)
    return csr_array((costs[kept] + 1.0, places), (n, n))


def random_pairs(n: int, rng: np.random.Generator, few: int, most: int) -> csr_array:
    """The first columns of all the rows are a complete pairing."""
    counts = rng.integers(few, most + 1, n)
    rows, columns = np.repeat(np.arange(n), counts), rng.integers(0, n, counts.sum())
    columns[counts.cumsum() - counts] = rng.permutation(n)
    return _matrix(rows, columns, rng.integers(0, 10**6, len(rows)))


def drifted_pairs(n: int, rng: np.random.Generator) -> csr_array:
    """Points in space and where they drifted to, each with its 10 to 50 nearest and its own."""
    before = rng.random((n, 3)) * np.cbrt(n)
    after = before + rng.normal(0, 0.7, (n, 3))
    near = KDTree(after).query(before, 50)[1]
    kept = np.arange(50) < rng.integers(10, 51, (n, 1))
    rows, columns = np.r_[kept.nonzero()[0], :n], np.r_[near[kept], :n]
    squares = ((before[rows] - after[columns]) ** 2).sum(1)
    return _matrix(rows, rng.permutation(n)[columns], np.round(1e5 * squares))


def nearest_pairs(n: int, rng: np.random.Generator, feasible: bool = True) -> csr_array:
    """Two unrelated clouds in a plane. Ten neighbours alone allow no complete pairing."""
    a, b = rng.random((2, n, 2))
    columns = KDTree(b).query(a, 10)[1]
    if feasible:
        columns = np.c_[columns, rng.permutation(n)]
    rows, columns = np.repeat(np.arange(n), columns.shape[1]), columns.ravel()
    return _matrix(rows, columns, np.round(1e6 * np.hypot(*(a[rows] - b[columns]).T)))


def _banded(n: int, rng: np.random.Generator) -> csr_array:
    rows = np.repeat(np.arange(n), 11)
    columns = (rows + np.resize(np.arange(-5, 6), len(rows))).clip(0, n - 1)
    return _matrix(rows, columns, rng.integers(0, 10**6, len(rows)))


def _pivots(n: int, rng: np.random.Generator) -> csr_array:
    """MC64's costs, minus the log of each entry's size, on a mesh with many equal entries."""
    side = int(np.sqrt(n))
    rows = np.repeat(np.arange(n), 5)
    columns = (rows + np.resize([0, 1, -1, side, -side], len(rows))) % n
    sizes = rng.choice([1, 1, 0.5, 2, 300, 1e-3, 1e-9], len(rows))
    sizes *= np.where(rng.random(len(rows)) < 0.5, 1, rng.lognormal(0, 2, len(rows)))
    return _matrix(rows, columns, np.log(sizes.max() / sizes))


def _crowded(n: int, rng: np.random.Generator) -> csr_array:
    """Every column is listed, but 100 rows have only 99 between them."""
    pairs = random_pairs(n, rng, 11, 11).tocoo()
    columns = np.where(pairs.row % (n // 100) == 0, pairs.col % 99, pairs.col)
    return _matrix(pairs.row.astype(int), columns, pairs.data)


KINDS: dict[str, Callable[[int, np.random.Generator], csr_array]] = {
    "11 random pairs a row": partial(random_pairs, few=11, most=11),
    "10 to 50 random pairs": partial(random_pairs, few=10, most=50),
    "nearest in a plane": nearest_pairs,
    "nearest after a drift": drifted_pairs,
    "banded": _banded,
    "MC64 costs": _pivots,
    "infeasible, nearest": partial(nearest_pairs, feasible=False),
    "infeasible, 100 rows": _crowded,
}


def _or_infeasible(solve: Callable[[], float]) -> Callable[[], float]:
    def call() -> float:
        try:
            return solve()
        except ValueError:
            return np.inf

    return call


def _lapmod(cost: csr_array) -> Callable[[], float]:
    import lap

    scale = 2.0**20  # it refuses costs from a million up
    small = cost.data / scale
    return lambda: scale * lap.lapmod(cost.shape[0], small, cost.indptr, cost.indices)[0]


def _scipy(cost: csr_array) -> Callable[[], float]:
    return _or_infeasible(lambda: cost[min_weight_full_bipartite_matching(cost)].sum())


def _or_tools(cost: csr_array) -> Callable[[], Any]:
    """Its input is made outside the clock."""
    pairs, n, solve = cost.tocoo(), cost.shape[0], cost_scaling()
    whole = in_whole_numbers(pairs.data, n)

    def call() -> float:
        columns = solve(pairs.row, pairs.col, whole)
        return np.inf if columns is None else cost[np.arange(n), columns].sum()

    return call


def _case(
    name: str, cost: csr_array, price: float | None, wide: csr_array, square: csr_array
) -> Case:
    def ours() -> float:
        return unshuffle.solve_assignment(cost, unmatched_cost=price, n_threads=1).cost

    contenders = [
        Contender(OURS, partial(_or_infeasible, ours)),
        Contender("OR-Tools", partial(_or_tools, square)),
        Contender("SciPy", partial(_scipy, wide)),
        Contender("lapmod", partial(_lapmod, square)),
    ]
    return Case(name, contenders, partial(np.allclose, rtol=1e-8), limit=20)


def sparse_matrices(quick: bool, seed: int) -> Iterator[Case]:
    n = 3000 if quick else 50_000
    for kind, make in KINDS.items():
        cost = make(n, np.random.default_rng(seed))
        yield _case(f"{kind}, n = {n:,}", cost, None, cost, cost)


def sparse_limits(quick: bool, seed: int) -> Iterator[Case]:
    """The peers get a larger matrix that says the same, made outside the clock."""
    n = 3000 if quick else 50_000
    for kind in ("11 random pairs a row", "nearest in a plane"):
        cost = KINDS[kind](n, np.random.default_rng(seed))
        for limit, price in {"a tight": np.quantile(cost.data, 0.3) // 2, "a loose": 1e8}.items():
            useful = cost.copy()
            useful.data[useful.data >= 2 * price] = 0
            useful.eliminate_zeros()
            own = eye_array(n) * price
            wide = hstack([useful, 2 * own], "csr")
            square = block_array([[useful / 2, own], [own, useful.T / 2]], format="csr")
            yield _case(f"{kind}, {limit} limit, n = {n:,}", cost, price, wide, square)
