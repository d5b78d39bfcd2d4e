"""The time of each route of `fit`, the core's share of it, and its growth. Prints Markdown."""

import argparse
import cProfile
import pstats
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import unshuffle
from datasets import shuffle

_COVARIATES, _SHUFFLED, _FALSE_LINKS = 10, 0.2, 9


def _links(n: int, rng: np.random.Generator) -> sparse.csr_array:
    y = np.tile(np.arange(n), 1 + _FALSE_LINKS)
    x = np.r_[np.arange(n), rng.integers(0, n, _FALSE_LINKS * n)]
    return sparse.csr_array((np.exp(2.5 * rng.normal(2.5 * (np.arange(len(y)) < n))), (y, x)))


def case(route: str, n: int, seed: int) -> Callable[[], unshuffle.Result]:
    """A call that this route answers."""
    rng, m = np.random.default_rng(seed), 20 if route == "EM over pairings" else 1
    X, coef = rng.normal(size=(n, _COVARIATES)), rng.normal(size=(_COVARIATES, m))
    eta, truth = X @ (coef / np.linalg.norm(coef, axis=0)), shuffle(n, _SHUFFLED, rng)
    Y, keywords = rng.normal(eta), dict[str, Any](family="gaussian", n_threads=1)
    if route == "rank mixture":
        Y = 1.5 * eta + rng.gumbel(size=eta.shape)
    elif route == "hazard mixture":
        ends, limits = rng.exponential(np.exp(-eta[:, 0])), rng.uniform(0, 5, n)
        Y = np.minimum(ends, limits)
        keywords |= {"family": "cox", "event": (ends <= limits)[truth]}
    elif route == "links":
        truth, keywords["links"] = np.arange(n), _links(n, rng)
    return partial(unshuffle.fit, X, Y[truth], **keywords)


def measure(route: str, n: int, seed: int) -> tuple[float, float]:
    """The seconds of a call, and those in the core over those of a second, profiled call."""
    call, profile = case(route, n, seed), cProfile.Profile()
    start, result = time.perf_counter(), call()
    seconds = time.perf_counter() - start
    if hasattr(result, "diagnostics") and route not in set(
        result.diagnostics().query("outcome == 'kept'")["step"]
    ):
        raise SystemExit(f"the case for the {route} took another route")
    profile.runcall(call)
    times = pstats.Stats(profile).get_stats_profile()
    core = sum(own.tottime for name, own in times.func_profiles.items() if "_core." in name)
    return seconds, core / times.total_tt


def _counts(n: int, m: int, p: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) / np.sqrt(p)
    return X, rng.poisson(np.exp(X @ rng.normal(size=(p, m))))[shuffle(n, 0.25, rng)]


def _timed(method: Callable[..., Any], table: Any, threads: int = 1) -> tuple[float, np.ndarray]:
    start, result = time.perf_counter(), method(*table, n_threads=threads)
    return time.perf_counter() - start, result.pairing


def many_responses(seed: int) -> tuple[float, float, float]:
    """`fit`'s seconds, their ratio to those of `alternating_ml`, and the gain from two threads."""
    table = _counts(10_000, 200, 10, seed)
    calls = (unshuffle.fit, table), (unshuffle.alternating_ml, table), (unshuffle.fit, table, 2)
    runs = [[_timed(*call) for call in calls] for _ in range(3)]
    if (runs[0][0][1] == runs[0][1][1]).mean() < 0.99:
        raise SystemExit("fit and alternating_ml disagree")
    one, theirs, two = np.min([[seconds for seconds, _ in run] for run in runs], 0)
    return one, one / theirs, one / two


def many_covariates(seed: int) -> tuple[float, float, float]:
    few, many = (_timed(unshuffle.fit, _counts(2000, 20, p, seed))[0] for p in (100, 500))
    return few, many, many / few


ROUTES = ("family mixture", "rank mixture", "hazard mixture", "EM over pairings", "links")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    warnings.simplefilter("ignore", unshuffle.UnshuffleWarning)
    case(ROUTES[0], 2000, 0)()  # the imports
    print("| route | seconds | in the core |\n| --- | --- | --- |")
    for route in ROUTES:
        runs = [measure(route, options.rows, seed) for seed in range(options.seeds)]
        seconds, share = np.median(runs, 0)
        print(f"| {route} | {seconds:.2f} | {share:.0%} |", flush=True)
    for trial, heads in (
        (many_responses, "m = 200, s | times alternating_ml | speed-up from a second thread"),
        (many_covariates, "p = 100, s | p = 500, s | times as long"),
    ):
        print(f"\n| seed | {heads} |\n" + "| --- " * 4 + "|")
        for seed in range(options.seeds):
            print(f"| {seed} |", *(f"{figure:.2f} |" for figure in trial(seed)), flush=True)


if __name__ == "__main__":
    main()
