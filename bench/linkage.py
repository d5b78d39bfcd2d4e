"""One replicate of each experiment on linked files. The last positional argument is its seed."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import unshuffle
from datasets import load, shuffle
from exact import draw

Figures = dict[str, float]
_DRAWS = 20
_TIME = ("time", "event")


@cache
def real_links(folder: Path) -> tuple[sparse.csr_array, np.ndarray]:
    """Splink's odds for FEBRL's people, and each one's true partner."""
    pairs = pd.read_parquet(folder / "links" / "predictions.parquet")
    x, y = (pd.Index(pd.read_csv(folder / "links" / f"{name}.csv")["unique_id"]) for name in "XY")
    truth = pd.read_csv(folder / "links" / "truth.csv").set_index("y_id").loc[y, "x_id"]
    rows = y.get_indexer(pairs["unique_id_r"]), x.get_indexer(pairs["unique_id_l"])
    return sparse.csr_array((2 ** pairs["match_weight"], rows), (len(y), len(x))), x.get_indexer(
        truth
    )


def simulated_links(
    n: int, rng: np.random.Generator, decoys: int = 9, gap: float = 2.5, listed: float = 0.95
) -> tuple[sparse.csr_array, np.ndarray]:
    """A true pair's score is `gap` standard deviations above that of a random decoy."""
    truth, rows = rng.permutation(n), np.flatnonzero(rng.random(n) < listed)
    y = np.r_[rows, rng.integers(0, n, n * decoys)]
    x = np.r_[truth[rows], rng.integers(0, n, n * decoys)]
    scores = rng.normal(size=len(y)) + gap * (np.arange(len(y)) < len(rows))
    return sparse.csr_array((np.exp(gap * scores - gap**2 / 2) / decoys, (y, x)), (n, n)), truth


def least_squares(X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes and their sandwich variances."""
    A = np.column_stack([np.ones(len(X)), X])
    solver = np.linalg.solve(A.T @ A, A.T)
    return (solver @ y)[1:], (solver**2 @ (y - A @ (solver @ y)) ** 2)[1:]


def _covers(intervals: np.ndarray, truth: np.ndarray) -> float:
    return ((intervals[..., 0] <= truth) & (truth <= intervals[..., 1])).mean()


def _expected_covariates(odds: sparse.csr_array, X: np.ndarray) -> np.ndarray:
    """Lahiri and Larsen's, from one-to-one chances by belief propagation.

    A row goes without a link at the odds that would leave a thirtieth of the rows so.
    """
    pairs, boost = odds.tocoo(), 30.0**2
    y, x, weights, to_rows = pairs.row, pairs.col, pairs.data * boost, np.ones(odds.nnz)
    for _ in range(200):
        offers = weights * to_rows
        to_columns = weights / (1 + np.bincount(y, offers)[y] - offers)
        to_rows = 1 / (1 + np.bincount(x, to_columns)[x] - to_columns)
    chances = sparse.csr_array((offers / (1 + np.bincount(y, offers)[y]), (y, x)), odds.shape)
    return chances @ X + np.outer(1 - chances.sum(1), X.mean(0))


def wages_trial(folder: Path, power: float, seed: int) -> Figures:
    """Each person is dealt a row of wages. `power` multiplies the linker's weights."""
    (odds, truth), rng = real_links(folder), np.random.default_rng(seed)
    wages = pd.read_csv(folder / "surveys" / "wages.csv")
    terms = wages[["education", "experience", "ethnicity", "smsa", "parttime"]]
    X, y = pd.get_dummies(terms, drop_first=True).to_numpy(float), np.log(wages["wage"].to_numpy())
    population, dealt = least_squares(X, y)[0], rng.choice(len(X), len(truth))
    X, y, odds = X[dealt], y[dealt][truth], odds.power(power)
    ours = unshuffle.fit(X, y, links=odds, family="gaussian", random_state=seed, n_threads=1)
    true, variances = least_squares(X[truth], y)
    best, highest = odds.argmax(1), odds.max(1).toarray().ravel()
    slopes = {
        "best link": least_squares(X[best[highest > 0]], y[highest > 0])[0],
        "threshold": least_squares(X[best[highest > 9]], y[highest > 9])[0],
        "Lahiri and Larsen": least_squares(_expected_covariates(odds, X), y)[0],
        "fit": ours.coef[:, 0],
    }
    return {
        "best link right": (best == truth).mean(),
        "fit right": (ours.pairing == truth).mean(),
        "mean probability": ours.probability.mean(),
        **{
            f"error of {name}": np.sqrt(((b - true) ** 2 / variances).mean())
            for name, b in slopes.items()
        },
        "coverage": _covers(ours.conf_int()[:, 0], population),
    }


def ansur_trial(folder: Path, power: float, seed: int) -> Figures:
    (odds, truth), data = real_links(folder), load("ansur2", folder)
    dealt = np.random.default_rng(seed).permutation(len(data.X))[: len(truth)]
    ours = unshuffle.fit(
        data.X[dealt],
        data.Y[dealt][truth],
        links=odds.power(power),
        family=data.family,
        n_threads=1,
    )
    return {
        "fit right": (ours.pairing == truth).mean(),
        "mean probability": ours.probability.mean(),
    }


def draw_times(n: int, rng: np.random.Generator, size: float = 1.0) -> tuple[np.ndarray, ...]:
    """X, Weibull times of which about a third are censored, the events, and the slopes."""
    X, slopes = rng.normal(size=(n, 3)), size * np.array([0.8, -0.5, 0.3])
    times, ends = (rng.exponential(size=n) / np.exp(X @ slopes)) ** (2 / 3), rng.uniform(0, 3.5, n)
    return X, np.minimum(times, ends), times <= ends, slopes


@cache
def real_times() -> dict[str, tuple[np.ndarray, ...]]:
    """SurvSet's tables with one line a person: up to 2,000 complete rows and 20 design columns."""
    from SurvSet.data import SurvLoader

    loader, tables = SurvLoader(), {}
    for name in loader.df_ds["ds"]:
        table = loader.load_dataset(name)["df"]
        if "time2" in table or len(table) < 150 or table.shape[1] > 60:
            continue
        X = table.filter(regex="^(num|fac)_")
        X = X.loc[:, (X.isna().mean() < 0.1) & (X.columns.str.match("num") | (X.nunique() <= 8))]
        X = X[table["time"] >= 0].dropna().sample(frac=1, random_state=0)[:2000]
        if X.empty or table["event"].max() > 1:
            continue
        X = pd.get_dummies(X.astype(dict.fromkeys(X.filter(like="fac_"), str)), drop_first=True)
        X = X.loc[:, (X.mode().iloc[0] != X).sum() >= 15].iloc[:, :20]
        X, times, event = (t.to_numpy(float) for t in (X, *(table.loc[X.index, c] for c in _TIME)))
        if (
            X.size
            and np.isfinite((plain := _cox(X, times, event)).std_err).all()
            and plain.converged
        ):
            tables[name] = X, times, event
    return tables


def times_trial(share: float, way: str, seed: int) -> Figures:
    """The seed also picks the table."""
    X, times, event = list(real_times().values())[seed]
    truth, told = _mismatched(len(X), share, way, np.random.default_rng(seed))
    true = _cox(X, times, event, unshuffle.fit, mismatch_rate=0)
    ours = _cox(X, times[truth], event[truth], unshuffle.fit, **told)
    given, error = (
        np.sqrt((((coef - true.coef) / true.std_err) ** 2).mean())
        for coef in (ours.uncorrected_coef, ours.coef)
    )
    return {
        "claims mismatch": ours.mismatch_detected,
        "bound holds": ours.mismatch_bound >= (truth != np.arange(len(X))).mean(),
        "error as given": given,
        "error of fit": error,
        "coverage": _covers(ours.conf_int(), true.coef),
        "worst added error": error - given,
    }


def _cox(
    X: np.ndarray,
    times: np.ndarray,
    event: np.ndarray,
    estimator: Any = unshuffle.fit_glm,
    **told: Any,
) -> Any:
    return estimator(X, times, family="cox", event=event, n_threads=1, **told)


def _mismatched(
    n: int, share: float, way: str, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, object]]:
    """The true pairing, and what `fit` is told of it."""
    if way == "links":
        odds, truth = simulated_links(n, rng)
        return truth, {"links": odds}
    truth = shuffle(n, share, rng)
    checked = rng.choice(n, min(n, 200), replace=False)
    told = {"audit": (len(checked), int((truth[checked] != checked).sum())), "mismatch_rate": share}
    return truth, {way: told[way]} if way in told else {}


def coverage_trial(family: str, n: int, way: str, seed: int) -> Figures:
    """`way` is "links", or says what is known of a shuffle: "audit" or nothing."""
    rng = np.random.default_rng(seed)
    if family == "cox":
        X, y, event, slopes = draw_times(n, rng)
    else:
        (X, Y, coef), event = draw(family, n, 1, 0.5, rng), None
        y, slopes = Y[:, 0], coef[:, 0]
    truth, told = _mismatched(n, 0.2, way, rng)
    y, event = y[truth], None if event is None else event[truth]
    ours = unshuffle.fit(X, y, family=family, event=event, random_state=seed, n_threads=1, **told)
    fits = [
        unshuffle.fit_glm(
            X[drawn[kept]], y[kept], family=family, event=event if event is None else event[kept],
            n_threads=1,
        )
        for drawn in ours.draw_pairings(_DRAWS, random_state=seed)
        for kept in [drawn >= 0]
    ]  # fmt: skip
    pooled = unshuffle.pool([f.coef[:, 0] for f in fits], [f.std_err[:, 0] ** 2 for f in fits])
    return {
        "claims mismatch": ours.mismatch_detected,
        "slope as given": ours.uncorrected_coef[:, 0] @ slopes / (slopes @ slopes),
        "slope of fit": ours.coef[:, 0] @ slopes / (slopes @ slopes),
        "slope of draws": pooled.estimate @ slopes / (slopes @ slopes),
        "coverage of fit": _covers(ours.conf_int()[:, 0], slopes),
        "coverage of draws": _covers(pooled.conf_int(), slopes),
    }
