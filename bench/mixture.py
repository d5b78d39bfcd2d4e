"""`fit` on one Gaussian response, beside the textbook mixture EM in NumPy. Prints Markdown."""

import argparse
import resource
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

import unshuffle
from datasets import shuffle
from exact import draw


def textbook(X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, float]:
    """The slopes and the rate. A moved row's y is normal, with the mean and spread of them all.

    It stops when no slope moves by a hundredth of its standard error, and the rate by 1e-5.
    """
    A, rate, stay = np.column_stack([np.ones(len(X)), X]), 0.2, np.ones(len(y))
    anywhere, coef = np.exp(-((y - y.mean()) ** 2) / (2 * y.var())) / y.std(), np.zeros(A.shape[1])
    while True:
        weighted, last_coef, last_rate = A.T * stay, coef, rate
        coef = np.linalg.solve(weighted @ A, weighted @ y)
        squares = (y - A @ coef) ** 2
        variance = stay @ squares / stay.sum()
        home = (1 - rate) * np.exp(-squares / (2 * variance)) / np.sqrt(variance)
        stay = home / (home + rate * anywhere)
        rate = 1 - stay.mean()
        step = np.abs(coef - last_coef).max() / np.sqrt(variance / len(y))
        if step < 0.01 and abs(rate - last_rate) < 1e-5:
            return coef[1:], rate


def _seconds(task: Callable[[], object]) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def _table(n: int, r_squared: float, share: float) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X, Y, _ = draw("gaussian", n, 1, r_squared, rng)
    return X, Y[shuffle(n, share, rng), 0]


def _compare(n: int, r_squared: float, share: float) -> str:
    X, y = _table(n, r_squared, share)

    def ours() -> unshuffle.Result:
        return unshuffle.fit(X, y, family="gaussian", n_threads=1)

    result, (coef, rate) = ours(), textbook(X, y)
    gap = np.abs((coef - result.coef[:, 0]) / result.std_err[:, 0]).max()
    if gap > 1 or abs(rate - result.mismatch_rate) > 0.01:
        raise SystemExit(f"the answers disagree: by {gap:.2f} standard errors, or in the rate")
    times = [(_seconds(ours), _seconds(lambda: textbook(X, y))) for _ in range(3)]
    fit, theirs = np.min(times, 0)
    return f"| {r_squared} | {share:.0%} | {fit:.2f} | {theirs:.2f} | {fit / theirs:.1f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=200_000)
    n = parser.parse_args().rows
    print("| R-squared | shuffled | fit, s | textbook, s | ratio |\n" + "| --- " * 5 + "|")
    with threadpool_limits(1):
        for r_squared in (0.5, 0.8):
            for share in (0.1, 0.3):
                print(_compare(n, r_squared, share), flush=True)
    X, y = _table(5 * n, 0.5, 0.1)
    seconds = _seconds(lambda: unshuffle.fit(X, y, family="gaussian", n_threads=1))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"\n{5 * n:,} rows: {seconds:.1f} s, and {peak:,.0f} MB for the whole process")


if __name__ == "__main__":
    main()
