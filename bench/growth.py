"""How time grows with the rows, on one thread. Each size is a subset of the same problem."""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import unshuffle

# From the largest size and a seed, to what prepares the call for a size.
Problem = Callable[[int, int], Callable[[int], Callable[[], object]]]


def _plane(largest: int, seed: int) -> Callable[[int], Callable[[], object]]:
    A, B = np.random.default_rng(seed).normal(size=(2, largest, 2))
    return lambda n: partial(unshuffle.match_points, A[:n], B[:n], n_threads=1)


def _centres(largest: int, seed: int) -> Callable[[int], Callable[[], object]]:
    A = np.random.default_rng(seed).normal(size=(largest, 50))
    return lambda n: partial(
        unshuffle.match_points, A[:n], 0.3 * A[:50], capacity=n // 50, n_threads=1
    )


def _poisson(m: int, p: int, largest: int, seed: int) -> Callable[[int], Callable[[], object]]:
    data = unshuffle.simulate(largest, m, p, shuffled=0, random_state=seed)

    def prepare(n: int) -> Callable[[], object]:
        order = np.r_[np.random.default_rng(seed).permutation(n // 4), n // 4 : n]
        return partial(unshuffle.match, data.X[order], data.Y[:n], data.coef, n_threads=1)

    return prepare


PROBLEMS: dict[str, tuple[Problem, tuple[int, ...]]] = {
    "plane": (_plane, (20_000, 200_000)),
    "poisson2": (partial(_poisson, 20, 2), (20_000, 200_000)),
    "centres": (_centres, (100_000, 1_000_000)),
    "weak10": (partial(_poisson, 10, 10), (5000, 50_000)),
    "poisson10": (partial(_poisson, 200, 10), (100_000, 1_000_000)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--sizes", nargs="+", type=int, help="in place of each problem's own")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    for name in options.only:
        problem, sizes = PROBLEMS[name][0], options.sizes or PROBLEMS[name][1]
        seconds = np.empty((options.seeds, len(sizes)))
        for seed in range(options.seeds):
            prepare = problem(max(sizes), seed)
            for k, n in enumerate(sizes):
                call, began = prepare(n), time.process_time()
                call()
                seconds[seed, k] = time.process_time() - began
        times = (f"{s:.3g} s at {n:,}" for n, s in zip(sizes, np.median(seconds, 0), strict=True))
        growth = seconds[:, -1] / seconds[:, 0]
        summary = f"{statistics.median(growth):.3g} times as long, at worst {growth.max():.3g}"
        print(f"{name}: {', '.join(times)}; {summary}", flush=True)


if __name__ == "__main__":
    main()
