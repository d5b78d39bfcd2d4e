"""Cases too large for any peer. Hard pairings are checked by their dual proof."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import unshuffle
from cases import OURS, Case, on_threads
from unshuffle import Simulation

PROOF_ROWS = 200


def proved(
    X: np.ndarray, Y: np.ndarray, blocks: np.ndarray | None, result: unshuffle.Result
) -> bool:
    """Whether the duals are tight on every pair, and feasible on all pairs of a sample of rows."""
    if len(np.unique(result.pairing)) != len(Y):
        return False
    if result.row_duals is None:  # `fit` is not a maximisation that duals could prove
        return True
    parts = np.array_split(np.arange(len(X)), len(X) // 10_000 + 1)
    total_mean = np.concatenate([result.predict(X[rows]).sum(1) for rows in parts])
    slopes, level = Y @ result.coef.T, Y @ result.intercept
    prices = total_mean - result.col_duals
    tolerance = 1e-12 * np.abs(total_mean).max() + 1e-9
    slack = prices[result.pairing] - (slopes * X[result.pairing]).sum(1) - level - result.row_duals
    for i in np.random.default_rng(0).choice(len(Y), PROOF_ROWS):
        allowed = slice(None) if blocks is None else blocks == blocks[i]
        if (prices - X @ slopes[i])[allowed].min() - level[i] - result.row_duals[i] < -tolerance:
            return False
    return bool(np.abs(slack).max() < tolerance)


def _case(
    name: str,
    method: str,
    X: np.ndarray,
    Y: np.ndarray,
    blocks: np.ndarray | None = None,
    threads: tuple[int, ...] = (2,),
) -> Case:
    estimate: Callable[..., unshuffle.Result] = partial(
        getattr(unshuffle, method), X, Y, blocks=blocks
    )
    return Case(
        f"{method}, {name}",
        on_threads(OURS, lambda t: estimate(n_threads=t), threads),
        lambda a, b: np.array_equal(a.pairing, b.pairing) and proved(X, Y, blocks, b),
        limit=3600,
    )


def _in_blocks(n: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    data, rng = (
        unshuffle.simulate(n, 200, 10, shuffled=0, random_state=seed),
        np.random.default_rng(seed),
    )
    blocks = rng.integers(0, n // 100, n)
    moved = np.flatnonzero(rng.random(n) < 0.25)
    by_block = [moved[np.lexsort((rng.random(len(moved)), blocks[moved]))] for _ in range(2)]
    data.X[by_block[0]] = data.X[by_block[1]]
    return data.X, data.Y, blocks


def _large(n: int, seed: int, methods: tuple[str, ...], threads: tuple[int, ...]) -> Iterator[Case]:
    X, Y, blocks = _in_blocks(n, seed)
    for method in ("two_step", "alternating_ml", "fit"):
        yield _case(f"n = {n:,} in blocks of about 100", method, X, Y, blocks)
    del X, Y
    data = unshuffle.simulate(n, 200, 10, random_state=seed)
    for method in methods:
        yield _case(f"n = {n:,}", method, data.X, data.Y, threads=threads)


def fit(quick: bool, seed: int) -> Iterator[Case]:
    """`alternating_ml` is only a yardstick: it gives no probabilities, errors or checks."""
    for n in (1000,) if quick else (10_000, 100_000):
        data = unshuffle.simulate(n, 200, 10, random_state=seed)

        def pairing(
            method: Callable[..., unshuffle.Result], threads: int, data: Simulation = data
        ) -> np.ndarray:
            return method(data.X, data.Y, n_threads=threads).pairing

        contenders = [
            *on_threads(OURS, partial(pairing, unshuffle.fit)),
            *on_threads("alternating_ml", partial(pairing, unshuffle.alternating_ml)),
        ]
        yield Case(f"fit, n = {n:,}", contenders, lambda a, b: (a == b).mean() > 0.99)


def scale(quick: bool, seed: int) -> Iterator[Case]:
    n = 2000 if quick else 100_000
    data = unshuffle.simulate(3 * n // 10, 200, 10, random_state=seed)
    yield _case(f"n = {len(data.X):,}", "two_step", data.X, data.Y)
    yield from _large(n, seed, ("two_step", "alternating_ml"), (1, 2))

    rng = np.random.default_rng(seed)
    X = np.eye(50)[rng.integers(0, 50, n), 1:]
    Y = rng.poisson(np.exp(X @ rng.normal(0, 0.5, (49, 200)))).astype(float)
    Y[: n // 4] = rng.permutation(Y[: n // 4])
    weak = unshuffle.simulate(n // 5, 10, 10, random_state=seed)
    yield _case(f"50 distinct rows of X, n = {n:,}", "two_step", X, Y)
    yield _case(f"weak signal (m = 10), n = {n // 5:,}", "two_step", weak.X, weak.Y)
    for name, shape in {
        "one response": (n, 1, 10),
        "one covariate": (n, 200, 1),
        "two covariates (m = 20)": (n // 5, 20, 2),
    }.items():
        data = unshuffle.simulate(*shape, random_state=seed)
        yield _case(f"{name}, n = {shape[0]:,}", "two_step", data.X, data.Y)


def million(quick: bool, seed: int) -> Iterator[Case]:
    yield from _large(5000 if quick else 1_000_000, seed, ("two_step",), (2,))
