"""Whether `fit`'s answer turns on what should not matter: one more row or response, or a label."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

import unshuffle
from damage import Damaged, at_random, distance, in_sites
from datasets import Dataset

#: The two calls to compare, each as X, Y and keywords.
Change = Callable[[Dataset, np.random.Generator], list[tuple[Any, Any, dict[str, Any]]]]


@cache
def simulated(n: int, m: int, signal: float, noise: str = "normal") -> Dataset:
    """Three covariates, whose slopes for each response have the length `signal`."""
    rng = np.random.default_rng([n, m])
    X, coef = rng.normal(size=(n, 3)), rng.normal(size=(3, m))
    eta = X @ (signal * coef / np.linalg.norm(coef, axis=0))
    if noise == "poisson":
        return Dataset(X, rng.poisson(np.exp(1.5 + eta)), "poisson")
    if noise == "overdispersed":
        return Dataset(X, rng.poisson(rng.gamma(0.7, np.exp(eta) / 0.7)), "poisson")
    if noise == "heavy":  # Student's t, with a spread that grows with one covariate
        return Dataset(X, eta + rng.standard_t(3, eta.shape) * np.exp(X[:, :1] / 3), "gaussian")
    return Dataset(X, rng.normal(eta), "gaussian")


def one_more_row(data: Dataset, rng: np.random.Generator) -> list[Any]:
    case = at_random(Dataset(data.X[:-1], data.Y[:-1], data.family), 0.08, rng)
    return [(case.X, case.Y, {}), (data.X, np.vstack([case.Y, data.Y[-1:]]), {})]


def one_more_response(data: Dataset, rng: np.random.Generator) -> list[Any]:
    """It is pure noise."""
    case = at_random(data, 0.15, rng)
    return [(case.X, Y, {}) for Y in (case.Y, np.c_[case.Y, rng.normal(size=len(case.Y))])]


def _three_sites(data: Dataset, rng: np.random.Generator) -> Damaged:
    return in_sites(data, 3 / 70, rng, count=70)


def other_labels(data: Dataset, rng: np.random.Generator) -> list[Any]:
    sites = (case := _three_sites(data, rng)).keywords["blocks"].astype(str)
    return [(case.X, case.Y, {"blocks": np.char.add(word, sites)}) for word in ("site", "town")]


def on_dask(data: Dataset, rng: np.random.Generator) -> list[Any]:
    import dask.dataframe as dd

    case = _three_sites(data, rng)
    return [(X, case.Y, case.keywords) for X in (case.X, dd.from_array(case.X, 30_000))]


def seam_trial(load: Callable[[], Dataset], change: Change, seed: int) -> dict[str, float]:
    data = load()
    first, second = (
        unshuffle.fit(X, Y, family=data.family, n_threads=1, **keywords)
        for X, Y, keywords in change(data, np.random.default_rng(seed))
    )
    moved = distance(second.coef[:, : first.coef.shape[1]], first)
    return {
        "claims mismatch": (first.mismatch_detected + second.mismatch_detected) / 2,
        "verdict flips": first.mismatch_detected != second.mismatch_detected,
        "slopes moved": moved,
        "worst slopes moved": moved,
    }
