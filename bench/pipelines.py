"""What pipelines ask for beside one dense matrix: sparse ones, a limit, batches, a quick import."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

import unshuffle
from cases import OURS, Case, on_threads
from matrices import MATRICES, REAL_USES
from timing import Contender

_close = partial(np.allclose, rtol=1e-9)


def random_pairs(n: int, rng: np.random.Generator) -> sparse.csr_array:
    """Each row has 10 to 50 columns. The first ones of all the rows are a complete pairing."""
    counts = rng.integers(10, 51, n)
    rows, columns = np.repeat(np.arange(n), counts), rng.integers(0, n, counts.sum())
    columns[counts.cumsum() - counts] = rng.permutation(n)
    return sparse.csr_array((1 - rng.random(len(rows)), (rows, columns)), (n, n))


def nearest_pairs(n: int, rng: np.random.Generator) -> sparse.csr_array:
    """Points in space and where they drifted to, each with its 10 to 50 nearest and its own."""
    before = rng.random((n, 3)) * np.cbrt(n)
    after = before + rng.normal(0, 0.7, (n, 3))
    near = KDTree(after).query(before, 50)[1]
    kept = (np.arange(50) < rng.integers(10, 51, (n, 1))) & (near != np.arange(n)[:, None])
    rows, columns = np.r_[kept.nonzero()[0], :n], np.r_[near[kept], :n]
    squares = ((before[rows] - after[columns]) ** 2).sum(1)
    return sparse.csr_array((squares, (rows, rng.permutation(n)[columns])), (n, n))


def _lapmod(cost: sparse.csr_array) -> Callable[[], float]:
    import lap

    return lambda: lap.lapmod(cost.shape[0], cost.data, cost.indptr, cost.indices)[0]


def _scipy(cost: sparse.csr_array, constant: float = 0.0) -> Callable[[], float]:
    return lambda: cost[min_weight_full_bipartite_matching(cost)].sum() + constant


def _ours(cost: Any, price: float | None) -> list[Contender]:
    solve = partial(unshuffle.solve_assignment, cost, unmatched_cost=price)
    return on_threads(OURS, lambda t: solve(n_threads=t).cost, (1,))


def sparse_matrices(quick: bool) -> Iterator[Case]:
    """With a limit, the peers get the larger matrix that says the same, made outside the clock."""
    n = 3000 if quick else 100_000
    for name, make, price in (("random", random_pairs, 0.05), ("nearest", nearest_pairs, 0.5)):
        cost = make(n, np.random.default_rng(0))
        peers = [
            Contender("SciPy", partial(_scipy, cost)),
            Contender("lapmod", partial(_lapmod, cost)),
        ]
        yield Case(f"{name} pairs, n = {n:,}", _ours(cost, None) + peers, _close, limit=20)

        useful = cost.copy()
        useful.data[useful.data >= 2 * price] = 0
        useful.eliminate_zeros()
        own = sparse.eye_array(n) * price
        wide = sparse.hstack([useful, 2 * own], "csr")
        square = sparse.block_array([[useful / 2, own], [own, useful.T / 2]], format="csr")
        peers = [
            Contender("SciPy", partial(_scipy, wide)),
            Contender("lapmod", partial(_lapmod, square)),
        ]
        yield Case(f"{name} pairs with a limit, n = {n:,}", _ours(cost, price) + peers, _close, 20)


def _limited(name: str, cost: np.ndarray, price: float) -> Callable[[], float]:
    solver = __import__(name).lapjv

    def total() -> float:
        paired, *found = solver(cost, cost_limit=2 * price)
        return paired + 2 * price * (len(cost) - (found[0] >= 0).sum())

    return total


def limits(quick: bool) -> Iterator[Case]:
    for n in (300,) if quick else (30, 300, 2000):
        for kind, price in (("tracking, boxes", 0.35), ("clustered embeddings", 0.05)):
            cost = REAL_USES[kind](n, np.random.default_rng(n))
            peers = [Contender(s, partial(_limited, s, cost, price)) for s in ("lapcpp", "lap")]
            yield Case(f"{kind}, with a limit, n = {n:,}", _ours(cost, price) + peers, _close, 6)


def _lapcpp_batch(costs: np.ndarray, threads: int) -> Callable[[], Any]:
    import lapcpp

    return lambda: lapcpp.lapjv_batch(costs, n_threads=threads)[2]


def batches(quick: bool) -> Iterator[Case]:
    count, rng = 500 if quick else 10_000, np.random.default_rng(0)
    for kind in ("uniform", "squared distances", "tracking, boxes"):
        costs = np.array([(MATRICES | REAL_USES)[kind](30, rng) for _ in range(count)])

        def agree(a: Any, b: Any, costs: np.ndarray = costs) -> bool:
            return _close(
                *(np.take_along_axis(costs, np.array(c)[..., None], 2).sum(1) for c in (a, b))
            )

        contenders = [
            *on_threads(
                OURS, lambda t, c=costs: unshuffle.solve_assignments(c, n_threads=t).column_of
            ),
            *(Contender("lapcpp", partial(_lapcpp_batch, costs, t), t) for t in (1, 2)),
            *on_threads("SciPy", lambda _, c=costs: [linear_sum_assignment(m)[1] for m in c], (1,)),
        ]
        yield Case(f"{count:,} of {kind}, n = 30", contenders, agree)


def importing(_: bool) -> Iterator[Case]:
    """The whole process, beside one that imports NumPy alone."""

    def process(code: str) -> Callable[[int], int]:
        return lambda _: subprocess.check_call([sys.executable, "-c", code])

    ours = on_threads(OURS, process("from unshuffle import linear_sum_assignment"), (1,))
    yield Case(
        "importing the drop-in", ours + on_threads("NumPy", process("import numpy"), (1,)), None
    )
