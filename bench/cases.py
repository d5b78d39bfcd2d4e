"""Side-by-side speed cases. Each section is a generator, so that one input is alive at a time."""

import math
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

import baseline
import unshuffle
from peers import FITTERS
from timing import Contender
from unshuffle._cli.arguments import build_parser
from unshuffle._cli.inputs import read_job
from unshuffle._studies.settings import estimate, plan

OURS = "unshuffle"
THREADS = (1, 2)


@dataclass(frozen=True)
class Case:
    """`agree` compares each answer with the first contender's, which is ours. It is None where the
    rival is only a yardstick and gives no answer. A rival that takes `enough` times as long as we
    do is stopped."""

    name: str
    contenders: list[Contender]
    agree: Callable[[Any, Any], bool] | None
    limit: float = 600.0
    enough: float = math.inf


def on_threads(
    name: str, call: Callable[[int], Any], threads: tuple[int, ...] = THREADS
) -> list[Contender]:
    return [Contender(name, lambda t=t: partial(call, t), t) for t in threads]


def glm(quick: bool, seed: int) -> Iterator[Case]:
    n, m = (2000, 10) if quick else (10_000, 100)
    for p in (10, 50):
        data = unshuffle.simulate(n, m, p, shuffled=0, random_state=p + seed)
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


def estimators(quick: bool, seed: int) -> Iterator[Case]:
    for n, observed in (
        ((1000, 1.0), (1000, 0.7)) if quick else ((4000, 1), (10_000, 1), (10_000, 0.7))
    ):
        data = unshuffle.simulate(n, 200, 10, observed=observed, random_state=n + seed)
        for method in ("two_step", "alternating_ml"):
            fast = partial(getattr(unshuffle, method), data.X, data.Y)
            plain = partial(getattr(baseline, method), data.X, data.Y)
            contenders = on_threads(OURS, lambda t, f=fast: f(n_threads=t).pairing)
            contenders += on_threads("NumPy and SciPy", lambda _, f=plain: f())
            missing = f", {1 - observed:.0%} missing" * (observed < 1)
            yield Case(f"{method}, n = {n:,}{missing}", contenders, np.array_equal)


def study(quick: bool, seed: int) -> Iterator[Case]:
    """The paper's curve in Study 1: one replicate of each point."""
    tables = [point.draw(seed, 0) for point in plan(1, thin=20 if quick else 1, thin_fit=99)]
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


def reading(quick: bool, seed: int) -> Iterator[Case]:
    n, rng = 10_000 if quick else 1_000_000, np.random.default_rng(seed)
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


def pair_pass(quick: bool, seed: int) -> Iterator[Case]:
    """`match` against only the float32 product of its two factors, in tiles that stay in cache."""
    n, rows, columns = 5120 if quick else 51_200, 256, 512
    for observed in (1.0, 0.7):
        data = unshuffle.simulate(
            n if observed == 1 else n // 2, 200, 10, observed=observed, random_state=seed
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
