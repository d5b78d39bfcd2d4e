"""The solver beside SciPy's in one process, so that it runs on any system."""

import statistics
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment as scipy_solver

import unshuffle
from matrices import REAL_USES

ours = partial(unshuffle.linear_sum_assignment, n_threads=1)


def _timed(solve: Callable[..., tuple], costs: list[np.ndarray]) -> tuple[float, list[float]]:
    began = time.perf_counter()
    answers = [solve(cost) for cost in costs]
    seconds = time.perf_counter() - began
    return seconds, [cost[own].sum(dtype=float) for cost, own in zip(costs, answers, strict=True)]


def _ratio(costs: list[np.ndarray]) -> float:
    ratios = []
    for _ in range(3):
        (own, totals), (other, expected) = (_timed(s, costs) for s in (ours, scipy_solver))
        np.testing.assert_allclose(totals, expected, rtol=1e-10)
        ratios.append(other / own)
    return statistics.median(ratios)


def main() -> None:
    means = []
    for n, count in {30: 200, 300: 3, 1000: 1}.items():
        ratios = [
            statistics.median(
                _ratio([make(n, rng) for _ in range(count)])
                for rng in map(np.random.default_rng, range(3))
            )
            for make in REAL_USES.values()
        ]
        means.append(statistics.geometric_mean(ratios))
        print(f"n = {n:,}: {means[-1]:.2f} times SciPy, and {min(ratios):.2f} on the worst kind")
    print(f"geometric mean {statistics.geometric_mean(means):.2f}")


if __name__ == "__main__":
    main()
