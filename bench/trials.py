"""One replicate of each accuracy experiment. The last positional argument is its seed."""

import time
from pathlib import Path

import numpy as np
from scipy.stats import rankdata

import unshuffle
from datasets import Dataset, error, load, shuffle, shuffle_in_blocks
from exact import reached
from unshuffle._studies.settings import Point

Figures = dict[str, float]


def auc(moved: np.ndarray, scores: np.ndarray) -> float:
    if not 0 < moved.mean() < 1:
        return np.nan
    return (rankdata(scores)[moved].mean() - (moved.sum() + 1) / 2) / (~moved).sum()


def real_trial(
    name: str, folder: Path, share: float | None, rows: int | None, seed: int
) -> Figures:
    """`share` is None for a full shuffle within blocks of 4."""
    data, rng = load(name, folder), np.random.default_rng(seed)
    kept = np.arange(len(data.X)) if rows is None else rng.choice(len(data.X), rows, replace=False)
    X, Y, family = data.X[kept], data.Y[kept], data.family
    blocks, truth = (
        shuffle_in_blocks(len(X), 4, rng) if share is None else (None, shuffle(len(X), share, rng))
    )
    ours = unshuffle.fit(X, Y[truth], family=family, blocks=blocks, random_state=seed, n_threads=1)
    ml = unshuffle.alternating_ml(X, Y[truth], family=family, blocks=blocks, n_threads=1)
    true_means, given_means = (
        unshuffle.fit_glm(X, y, family=family).predict(X) for y in (Y, Y[truth])
    )
    right, moved, sure = ours.pairing == truth, truth != np.arange(len(X)), ours.probability >= 0.9
    return {
        "left alone": 1 - moved.mean(),
        "ML": (ml.pairing == truth).mean(),
        "fit": right.mean(),
        "mean probability": ours.probability.mean(),
        "given 0.9": sure.mean(),
        "right of those": (right & sure).mean(),
        "rate": ours.mismatch_rate,
        "AUC": auc(moved, ours.mismatch_probability),
        "error as given": error(given_means, true_means, Y),
        "error of ML": error(ml.predict(X), true_means, Y),
        "error of fit": error(ours.predict(X), true_means, Y),
    }


def model_trial(
    m: int, p: int, shuffled: float, seed: int, design: str = "gaussian", related: bool = True
) -> Figures:
    data = unshuffle.simulate(256, m, p, shuffled=shuffled, design=design, random_state=seed)
    X = data.X if related else np.random.default_rng([seed, 1]).normal(size=data.X.shape)
    start = time.perf_counter()
    ours = unshuffle.fit(X, data.Y, n_threads=1)
    seconds = time.perf_counter() - start
    ml = unshuffle.alternating_ml(X, data.Y, fit_intercept=False, n_threads=1)
    right, ml_right = (result.pairing == data.pairing for result in (ours, ml))
    return {
        "ML": ml_right.mean(),
        "fit": right.mean(),
        "ML exact": ml_right.all(),
        "fit exact": right.all(),
        "fit 98% right": right.mean() >= 0.98,
        "mean probability": ours.probability.mean(),
        "says it failed": not ours.converged,
        "seconds": seconds,
    }


def interval_trial(family: str, m: int, shuffled: float, seed: int) -> Figures:
    data = unshuffle.simulate(1000, m, 3, family=family, shuffled=shuffled, random_state=seed)
    ours = unshuffle.fit(data.X, data.Y, family=family, n_threads=1)
    given = unshuffle.fit_glm(data.X, data.Y, family=family)
    cover = [
        ((r.conf_int()[..., 0] < data.coef) & (data.coef < r.conf_int()[..., 1])).mean()
        for r in (given, ours)
    ]
    return {
        "coverage as given": cover[0],
        "coverage of fit": cover[1],
        "of the sensitivity table": reached(ours, data.coef).mean(),
        "claims mismatch": ours.mismatch_detected,
    }


def overlap_trial(name: str | None, folder: Path, seed: int) -> Figures:
    rng = np.random.default_rng(seed)
    if name is None:
        drawn = unshuffle.simulate(2000, 160, 10, shuffled=0, random_state=rng)
    data = Dataset(drawn.X, drawn.Y, "poisson") if name is None else load(name, folder)
    n = len(data.X)
    labels, dropped = rng.permutation(n) // 20, rng.permutation(n)[: n // 10 * 2].reshape(2, -1)
    x, y = (rng.permutation(np.setdiff1d(np.arange(n), gone)) for gone in dropped)
    position = np.full(n, -1)
    position[x] = np.arange(len(x))
    ours = unshuffle.fit(
        data.X[x],
        data.Y[y],
        family=data.family,
        blocks=(labels[x], labels[y]),
        overlap="auto",
        n_threads=1,
    )
    right, paired = ours.pairing == position[y], position[y] >= 0
    return {
        "true pairs found": right[paired].mean(),
        "partnerless marked": right[~paired].mean(),
        "accuracy": right.mean(),
        "mean probability": ours.probability.mean(),
        "true overlap": paired.mean(),
        "estimated overlap": ours.overlap,
    }


def forecast_trial(point: Point, seed: int) -> Figures:
    data, start = point.draw(0, seed), 10 * seed
    forecast = unshuffle.recoverability(data.X, data.coef, observed=point.observed, n_threads=1)
    draws = [point.draw(1, start + k) for k in range(10)]
    right = [unshuffle.match(d.X, d.Y, d.coef, n_threads=1).pairing == d.pairing for d in draws]
    return {
        "forecast exact": forecast.exact_probability,
        "simulated exact": np.all(right, 1).mean(),
        "forecast accuracy": forecast.expected_accuracy,
        "simulated accuracy": np.mean(right),
    }


def admm_trial(init: str, seed: int) -> Figures:
    data = unshuffle.simulate(256, 80, 10, family="gaussian", dispersion=0.01, random_state=seed)
    result = unshuffle.admm(data.X, data.Y, init=init, fit_intercept=False, n_threads=1)
    right = result.pairing == data.pairing
    return {"accuracy": right.mean(), "exact": right.all(), "converged": result.converged}
