"""One dense matrix beside eight other solvers: each kind, in each of its forms."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import unshuffle
from cases import OURS, Case
from matrices import DEGENERATE, FORMS, KINDS, MATRICES, REAL_USES, Maker, in_form
from peers import SOLVERS, Solve, total
from timing import Contender


def _ours() -> Solve:
    pairs, solve, inf = unshuffle.linear_sum_assignment, unshuffle.solve_assignment, np.inf

    def call(cost: np.ndarray, limit: float) -> Any:
        if limit == inf:
            return pairs(cost, n_threads=1)
        found = solve(cost, unmatched_cost=limit / 2, n_threads=1)
        return found.rows, found.cols

    return call


def against_solvers(name: str, problems: list[tuple[np.ndarray, float]], **keywords: Any) -> Case:
    def solve_all(solver: Callable[[], Solve]) -> Callable[[], list[Any]]:
        solve = solver()
        return lambda: [solve(cost, limit) for cost, limit in problems]

    def agree(a: list[Any], b: list[Any]) -> bool:
        totals = ([total(*p, x) for p, x in zip(problems, each, strict=True)] for each in (a, b))
        return np.allclose(*totals, rtol=1e-10, atol=0)

    solvers = {OURS: _ours} | SOLVERS
    contenders = [Contender(k, partial(solve_all, s)) for k, s in solvers.items()]
    return Case(name, contenders, agree, limit=10, **keywords)


def _case(kind: str, make: Maker, form: str, n: int, seed: int, **keywords: Any) -> Case:
    """Small matrices come fifty at a time, so that branch prediction cannot learn the answer."""
    rng = np.random.default_rng([n, seed])
    count = 50 if n < 100 else 3 if n < 1000 else 1
    problems = [in_form(make, form, n, rng) for _ in range(count)]
    return against_solvers(f"{kind}, n = {n:,}", problems, **keywords)


def _own_forms(kinds: dict[str, Maker], sizes: tuple[int, ...], seed: int) -> Iterator[Case]:
    for n in sizes:
        for kind, make in kinds.items():
            yield _case(kind, make, "own", n, seed)


def assignment(quick: bool, seed: int) -> Iterator[Case]:
    return _own_forms(MATRICES, (300,) if quick else (30, 300, 1000, 4000), seed)


def degenerate(quick: bool, seed: int) -> Iterator[Case]:
    return _own_forms(DEGENERATE, (300,) if quick else (30, 300, 1000, 4000), seed)


def uses(quick: bool, seed: int) -> Iterator[Case]:
    return _own_forms(REAL_USES, (300,) if quick else (30, 300, 1000, 2000, 4000), seed)


def forms(sizes: tuple[int, ...], quick: bool, seed: int) -> Iterator[Case]:
    """A search for cliffs, so a peer that takes three times as long as we do is not waited for."""
    for n in (30,) if quick else sizes:
        for kind, make in KINDS.items():
            for form in FORMS:
                yield _case(f"{kind}; {form}", make, form, n, seed, enough=3)


def small(quick: bool, seed: int) -> Iterator[Case]:
    """A tracker's calls, without a limit and with one."""
    limits = {"uniform": 0.3, "tracking, boxes": 0.7, "clustered embeddings": 0.1}
    for n in (7,) if quick else (7, 30):
        for kind, own in limits.items():
            for limit, label in ((np.inf, ""), (own, ", with a limit")):
                rng = np.random.default_rng([n, seed])
                problems = [(KINDS[kind](n, rng), limit) for _ in range(50)]
                yield against_solvers(f"50 of {kind}{label}, n = {n}", problems)


def start(quick: bool, seed: int) -> Iterator[Case]:
    """`start=` beside a cold solve, after three kinds of change to a hard matrix."""
    n, rng = 600 if quick else 3000, np.random.default_rng(seed)
    for kind in ("squared distances", "low rank", "clustered embeddings", "a shifted cloud"):
        whole = KINDS[kind](n + n // 100, rng)
        cost, lines = whole[:n, :n].copy(), rng.choice(n, n // 100, replace=False)
        last, rows, columns = unshuffle.solve_assignment(cost), cost.copy(), cost.copy()
        rows[lines], columns[:, lines] = whole[n:, :n], whole[:n, n:]
        for change, changed in {
            "every entry moved by up to 1%": cost * rng.uniform(0.99, 1.01, cost.shape),
            "1% of the rows new": rows,
            "1% of the columns new": columns,
        }.items():
            solve = partial(unshuffle.solve_assignment, changed, n_threads=1)
            contenders = [
                Contender(name, lambda s=solve, given=given: lambda: s(start=given).cost)
                for name, given in ((OURS, last), ("a cold solve", None))
            ]
            yield Case(f"{kind}, {change}", contenders, partial(np.allclose, rtol=1e-10))
