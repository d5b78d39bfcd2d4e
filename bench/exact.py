"""Tables that follow their family exactly, and one replicate of `fit` on each."""

import numpy as np

import unshuffle
from datasets import shuffle

_COVARIATES = 10
_SPREAD = 0.5  # of the linear predictor under a log link; the noise is set to give the R-squared


def draw(
    family: str, n: int, m: int, r_squared: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """X, Y and the slopes."""
    X, coef = rng.normal(size=(n, _COVARIATES)), rng.normal(size=(_COVARIATES, m))
    odds, signal = r_squared / (1 - r_squared), np.expm1(_SPREAD**2)
    coef *= (np.sqrt(odds) if family == "gaussian" else _SPREAD) / np.linalg.norm(coef, axis=0)
    if family == "gaussian":
        return X, rng.normal(X @ coef), coef
    if family == "poisson":
        return X, rng.poisson(np.exp(X @ coef - _SPREAD**2 / 2) * odds / signal), coef
    shape = odds * (1 + signal) / signal
    return X, rng.gamma(shape, np.exp(X @ coef) / shape), coef


def reached(result: unshuffle.Result, coef: np.ndarray) -> np.ndarray:
    """Whether each slope is within the span of the sensitivity table's intervals."""
    table, (p, m) = result.sensitivity_table().query("term != 'Intercept'"), coef.shape
    lower, upper = (table[end].to_numpy().reshape(-1, m, p).T for end in ("lower", "upper"))
    return (lower.min(-1) < coef) & (coef < upper.max(-1))


def exact_trial(
    family: str, n: int, m: int, r_squared: float, share: float, seed: int
) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    X, Y, coef = draw(family, n, m, r_squared, rng)
    truth = shuffle(n, share, rng)
    ours = unshuffle.fit(X, Y[truth], family=family, n_threads=1)
    intervals = ours.conf_int()
    covered = (intervals[..., 0] < coef) & (coef < intervals[..., 1])
    return {
        "claims mismatch": ours.mismatch_detected,
        "coverage": covered.mean(),
        "by the sensitivity table if not claimed": (
            covered if ours.mismatch_detected else reached(ours, coef)
        ).mean(),
        "worst error of the rate": abs(ours.mismatch_rate - (truth != np.arange(n)).mean()),
    }
