"""Search for cliffs: mutate dense problems toward the worst ratio to the fastest peer."""

import argparse
import time
from collections.abc import Callable

import numpy as np

from dense import against_solvers
from matrices import KINDS
from peers import load_solvers
from speed import measure

Problem = tuple[np.ndarray, float]
Mutation = Callable[[np.ndarray, float, np.random.Generator], Problem]


def _size(cost: np.ndarray) -> float:
    return float(np.median(np.abs(cost[0] - cost[-1]))) or 1.0


def _some(count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.random(count) < 10 ** rng.uniform(-2.5, -0.3)


def _gated(cost: np.ndarray, limit: float, rng: np.random.Generator) -> Problem:
    far = cost > np.quantile(cost, 10 ** rng.uniform(-2.5, 0))
    return np.where(far, np.abs(cost).max() * 100 + 1, cost), limit


MUTATIONS: dict[str, Mutation] = {
    "fewer rows": lambda c, limit, r: (c[~_some(len(c), r)], limit),
    "transposed": lambda c, limit, r: (c.T, limit),
    "sorted rows": lambda c, limit, r: (c[c[:, 0].argsort()], limit),
    "repeated rows": lambda c, limit, r: (c[np.where(_some(len(c), r), 0, range(len(c)))], limit),
    "row terms": lambda c, limit, r: (c + _size(c) * r.normal(0, 3, (len(c), 1)), limit),
    "column terms": lambda c, limit, r: (c + _size(c) * r.normal(0, 3, c.shape[1]), limit),
    "scaled rows": lambda c, limit, r: (c * r.lognormal(0, 1, (len(c), 1)), limit),
    "noise": lambda c, limit, r: (c + _size(c) * 10 ** r.uniform(-8, 0) * r.random(c.shape), limit),
    "rounded": lambda c, limit, r: (np.round(c / _size(c) * 10 ** r.uniform(0, 3)), np.inf),
    "float32": lambda c, limit, r: (c.astype(np.float32), np.inf),
    "negated": lambda c, limit, r: (-c, np.inf),
    "gated": _gated,
    "limit": lambda c, limit, r: (c, float(np.quantile(c, 10 ** r.uniform(-3, 0)))),
}


def _ratio(cost: np.ndarray, limit: float) -> float:
    case = against_solvers("", [(np.ascontiguousarray(cost), limit)], enough=3)
    return measure("cliffs", case, rounds=3)[0].get("ratio", np.inf)


def climb(kind: str, n: int, steps: int, seed: int) -> tuple[float, list[str], Problem]:
    """Keeps each mutation that makes the ratio worse."""
    rng = np.random.default_rng(seed)
    problem, kept = (KINDS[kind](n, rng), np.inf), []
    worst = _ratio(*problem)
    for name in rng.choice(list(MUTATIONS), steps):
        mutant = MUTATIONS[name](*problem, rng)
        if (ratio := _ratio(*mutant)) < worst:
            problem, worst, kept = mutant, ratio, [*kept, str(name)]
    # The least of many noisy ratios is too low, so the winner is timed afresh.
    return _ratio(*problem), kept, problem


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--steps", type=int, default=12)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0, help="of the first climb")
    parser.add_argument("--save", help="a folder for the problems on which we lose")
    options = parser.parse_args()
    load_solvers()
    end, seed = time.monotonic() + 60 * options.minutes, options.seed
    while time.monotonic() < end:
        kind = list(KINDS)[seed * 7 % len(KINDS)]
        ratio, kept, (cost, limit) = climb(kind, options.rows, options.steps, seed)
        print(f"{ratio:5.2f}  seed {seed}: {kind}; {', '.join(kept)}", flush=True)
        if options.save and ratio < 0.9:
            np.savez(f"{options.save}/{seed}.npz", cost=cost, limit=limit)
        seed += 1


if __name__ == "__main__":
    main()
