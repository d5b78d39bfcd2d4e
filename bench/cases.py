"""Side-by-side speed cases. Each section is a generator, so that one input is alive at a time."""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.linalg.blas import sgemm
from scipy.optimize import linear_sum_assignment

import baseline
import unshuffle
from matrices import DEGENERATE, MATRICES, REAL_USES, Maker
from peers import FITTERS, SOLVERS, Solve, as_columns
from timing import Contender
from unshuffle._cli.arguments import build_parser
from unshuffle._cli.inputs import read_job
from unshuffle._studies.settings import estimate, plan

OURS = "unshuffle"
THREADS = (1, 2)


@dataclass(frozen=True)
class Case:
    """`agree` compares each answer with the first contender's, which is ours. It is None where the
    rival is only a yardstick and gives no answer."""

    name: str
    contenders: list[Contender]
    agree: Callable[[Any, Any], bool] | None
    limit: float = 600.0


def on_threads(
    name: str, call: Callable[[int], Any], threads: tuple[int, ...] = THREADS
) -> list[Contender]:
    return [Contender(name, lambda t=t: partial(call, t), t) for t in threads]


def _same_total(cost: np.ndarray) -> Callable[[np.ndarray, np.ndarray], bool]:
    """Of two answers that give each row's column, or -1."""

    def agree(a: np.ndarray, b: np.ndarray) -> bool:
        first, second = (cost[c >= 0, c[c >= 0]].sum(dtype=float) for c in (a, b))
        complete = len(set(b[b >= 0].tolist())) == min(cost.shape)
        return complete and abs(first - second) <= 1e-11 * abs(first)

    return agree


def _against_solvers(matrices: dict[str, Maker], n: int) -> Iterator[Case]:
    """Small matrices come fifty at a time, so that branch prediction cannot learn the answer."""
    for kind, make in matrices.items():
        rng = np.random.default_rng(n)
        costs = [make(n, rng) for _ in range(50 if n < 100 else 3 if n < 1000 else 1)]

        def solve_all(solver: Callable[[], Solve], costs: list[np.ndarray] = costs) -> Any:
            solve = solver()
            return lambda: [solve(cost) for cost in costs]

        def agree(a: list[Any], b: list[Any], costs: list[np.ndarray] = costs) -> bool:
            answers = zip(costs, a, b, strict=True)
            return all(_same_total(c)(as_columns(c, x), as_columns(c, y)) for c, x, y in answers)

        # Below 512 rows the drop-in takes one thread unless it is told otherwise.
        ours = {t: partial(unshuffle.linear_sum_assignment, n_threads=t) for t in THREADS}
        ours = ours if n >= 1000 else {1: unshuffle.linear_sum_assignment}
        loops = 5 if n < 100 else 1
        contenders = [
            *(
                Contender(OURS, partial(solve_all, lambda s=s: s), t, loops)
                for t, s in ours.items()
            ),
            *(Contender(name, partial(solve_all, s), 1, loops) for name, s in SOLVERS.items()),
        ]
        yield Case(f"{kind}, n = {n:,}", contenders, agree, limit=6)


def assignment(quick: bool) -> Iterator[Case]:
    for n in (300,) if quick else (30, 300, 1000, 4000):
        yield from _against_solvers(MATRICES, n)


def degenerate(quick: bool) -> Iterator[Case]:
    for n in (300,) if quick else (30, 300, 1000, 4000):
        yield from _against_solvers(DEGENERATE, n)


def uses(quick: bool) -> Iterator[Case]:
    for n in (300,) if quick else (30, 300, 1000, 2000, 4000):
        yield from _against_solvers(REAL_USES, n)


def small(quick: bool) -> Iterator[Case]:
    """Each call meets a new matrix, so that branch prediction cannot learn the answer."""
    for n in (5, 100) if quick else (5, 10, 20, 50, 100):
        for kind in ("uniform", "binary", "GLM, strong"):
            rng = np.random.default_rng(n)
            costs = [MATRICES[kind](n, rng) for _ in range(50)]

            def solve_all(solve: Callable[..., Any], costs: list[np.ndarray] = costs) -> list[Any]:
                return [solve(cost) for cost in costs]

            def agree(a: list[Any], b: list[Any], costs: list[np.ndarray] = costs) -> bool:
                return all(_same_total(c)(x[1], y[1]) for c, x, y in zip(costs, a, b, strict=True))

            solvers = {OURS: unshuffle.linear_sum_assignment, "SciPy": linear_sum_assignment}
            contenders = [
                Contender(name, lambda s=solve, f=solve_all: partial(f, s), loops=4000 // n**2 + 2)
                for name, solve in solvers.items()
            ]
            yield Case(f"50 of {kind}, n = {n}", contenders, agree)


def glm(quick: bool) -> Iterator[Case]:
    n, m = (2000, 10) if quick else (10_000, 100)
    for p in (10, 50):
        data = unshuffle.simulate(n, m, p, shuffled=0, random_state=p)
        X, Y, columns = data.X, data.Y, np.ascontiguousarray(data.Y.T)

        def fit_each(make: Callable[[], Any], X: np.ndarray = X, ys: np.ndarray = columns) -> Any:
            fit = make()
            return lambda: np.column_stack([fit(X, y) for y in ys])

        ours = on_threads(OURS, lambda t, X=X, Y=Y: unshuffle.fit_glm(X, Y, n_threads=t).coef)
        batched = on_threads("NumPy", lambda _, X=X, Y=Y: baseline.fit_glm(X, Y)[0][1:])
        peers = [
            Contender(name, partial(fit_each, make), t)
            for name, make in FITTERS.items()
            for t in THREADS
        ]
        agree = partial(np.allclose, atol=1e-5)
        yield Case(f"p = {p}, against batched NumPy", ours + batched, agree)
        yield Case(f"p = {p}, against one response at a time", ours + peers, agree, limit=30)


def estimators(quick: bool) -> Iterator[Case]:
    for n, observed in (
        ((1000, 1.0), (1000, 0.7)) if quick else ((4000, 1), (10_000, 1), (10_000, 0.7))
    ):
        data = unshuffle.simulate(n, 200, 10, observed=observed, random_state=n)
        for method in ("two_step", "alternating_ml"):
            fast = partial(getattr(unshuffle, method), data.X, data.Y)
            plain = partial(getattr(baseline, method), data.X, data.Y)
            contenders = on_threads(OURS, lambda t, f=fast: f(n_threads=t).pairing)
            contenders += on_threads("NumPy and SciPy", lambda _, f=plain: f())
            missing = f", {1 - observed:.0%} missing" * (observed < 1)
            yield Case(f"{method}, n = {n:,}{missing}", contenders, np.array_equal)


def study(quick: bool) -> Iterator[Case]:
    """The paper's curve in Study 1: one replicate of each point."""
    tables = [point.draw(0, 0) for point in plan(1, thin=20 if quick else 1, thin_fit=99)]
    ours = on_threads(OURS, lambda _: [estimate("ml", data) for data in tables], (1,))
    plain = on_threads(
        "NumPy and SciPy",
        lambda _: [baseline.alternating_ml(d.X, d.Y, False) for d in tables],
        (1,),
    )

    def loglik(pairing: np.ndarray, data: unshuffle.Simulation) -> float:
        fitted = unshuffle.fit_glm(data.X[pairing], data.Y, fit_intercept=False)
        return -float(fitted.deviance.sum()) / 2

    def agree(a: list[np.ndarray], b: list[np.ndarray]) -> bool:
        """With gaps, SoftImpute is solved differently, and points end at other local optima, better
        or worse. On average their likelihoods must be within 0.5%."""
        answers = zip(a, b, tables, strict=True)
        with warnings.catch_warnings(action="ignore"):
            excess = np.array([loglik(p, d) / loglik(q, d) - 1 for p, q, d in answers])
        gaps = np.array([np.isnan(data.Y).any() for data in tables])
        return bool(np.abs(excess[~gaps]).max() < 1e-6 and abs(excess[gaps].mean()) < 0.005)

    yield Case(f"Study 1, {len(tables)} points", ours + plain, agree)


def reading(quick: bool) -> Iterator[Case]:
    n, rng = 10_000 if quick else 1_000_000, np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(n, 5)).round(6)).add_prefix("x")
    table["kind"] = rng.choice(["clear", "mist", "rain"], n)
    counts = pd.DataFrame(rng.poisson(20, (n, 6))).add_prefix("y").convert_dtypes()
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/table.csv"
        table.join(counts.mask(rng.random(counts.shape) < 0.01)).to_csv(path, index=False)
        options = build_parser().parse_args(["fit", path, "--responses", "y*", "-o", folder])

        def read(threads: int) -> np.ndarray:
            pa.set_cpu_count(threads)
            return read_job(options).Y.sum().to_numpy()

        plain = on_threads(
            "pandas", lambda _: pd.read_csv(path).filter(like="y").sum().to_numpy(), (1,)
        )
        yield Case(f"a CSV file of {n:,} x 12", on_threads(OURS, read) + plain, np.array_equal)


def pair_pass(quick: bool) -> Iterator[Case]:
    """`match` against only the float32 product of its two factors, in tiles that stay in cache."""
    n, rows, columns = 5120 if quick else 51_200, 256, 512
    for observed in (1.0, 0.7):
        data = unshuffle.simulate(
            n if observed == 1 else n // 2, 200, 10, observed=observed, random_state=0
        )
        rank = 10 if observed == 1 else 210

        def product(size: int = len(data.X), rank: int = rank) -> Callable[[], None]:
            left, right = np.ones((2, rank, size), np.float32).transpose(0, 2, 1)
            lefts, rights = (
                [np.asfortranarray(side[k : k + step]) for k in range(0, size, step)]
                for side, step in ((left, rows), (right, columns))
            )
            tile = np.zeros((columns, rows), np.float32, order="F")

            def run() -> None:
                for a in lefts:
                    for b in rights:
                        sgemm(1, b, a, 1, tile, trans_b=True, overwrite_c=True)

            return run

        match = partial(unshuffle.match, data.X, data.Y, data.coef)
        ours = on_threads(OURS, lambda t, f=match: f(n_threads=t).n_iter, (1,))
        yield Case(f"rank {rank}, n = {len(data.X):,}", [*ours, Contender("sgemm", product)], None)
