"""Laboratory tables, and one replicate of `find_mixups` on each, beside lineup's method."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import zscore

import unshuffle
from datasets import load, shuffle
from trials import Figures, auc

PUBLISHED = {
    "attie, muscle and islet": ("attie/muscle", "attie/islet", "attie/truth_muscle_islet"),
    "attie, genotypes and islet": ("attie/genotypes", "attie/islet", "attie/truth_genotypes_islet"),
    "lineup": ("lineup/X", "lineup/Y", "lineup/truth"),
}
PAIRS = {
    "tcga, rna and methylation": ("tcga/rna", "tcga/methylation"),
    "tcga, mirna and methylation": ("tcga/mirna", "tcga/methylation"),
    "gut": ("gut/X", "gut/Y"),
    "nutrimouse": ("nutrimouse/X", "nutrimouse/Y"),
}
# Their labels in tcga's rna are in doubt (model-labelled, and not confirmed), so they are left out.
_DOUBTFUL = "AR-A1AV AR-A1AW BH-A0BS BH-A0BT BH-A0BA BH-A0DS BH-A0HA E2-A15K"
_COLUMNS = 100  # that lineup's method keeps
_CLEARLY = 0.2  # the lead in correlation at which it relabels a sample


@cache
def _table(name: str, folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / "mixups" / f"{name}.csv.gz", index_col=0, dtype={"id": str})


def in_order(name: str, folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    X, Y = (_table(part, folder) for part in PAIRS[name])
    ids = X.index.intersection(Y.index).difference([f"TCGA-{s}" for s in _DOUBTFUL.split()])
    return X.loc[ids], Y.loc[ids]


def undisputed(name: str, folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Up to 150 samples whose labels the published answer leaves alone."""
    *parts, key = PUBLISHED[name]
    X, Y = (_table(part, folder) for part in parts)
    truth = pd.read_csv(folder / "mixups" / f"{key}.csv", index_col=0, dtype=str).rename(str)
    ids = truth.index[truth.iloc[:, 0] == truth.index][:150]
    return X.loc[ids], Y.loc[ids]


def lineup(X: pd.DataFrame, Y: pd.DataFrame) -> np.ndarray:
    """After Broman et al. (2015): correlate the samples over the columns that agree best.

    A column of Y is compared with its namesake in X, or else with its best correlate, which stands
    in for their classifier of genotypes. A sample takes its best match if that is clearly better.
    """
    recorded = X.index.get_indexer(Y.index)
    x, y = (np.nan_to_num(zscore(t.to_numpy(float), nan_policy="omit")) for t in (X, Y))
    r = y[recorded >= 0].T @ x[recorded[recorded >= 0]]
    namesakes = X.columns.get_indexer(Y.columns)
    partners = np.where(namesakes >= 0, namesakes, np.abs(r).argmax(1))
    r = r[np.arange(len(r)), partners]
    kept = np.argsort(-np.abs(r))[:_COLUMNS]
    a, b = zscore(y[:, kept], axis=1), zscore(x[:, partners[kept]] * np.sign(r[kept]), axis=1)
    similarity = np.nan_to_num(a @ b.T / len(kept))
    own = similarity[np.arange(len(y)), recorded]
    typical = np.median(own[recorded >= 0])
    moves = similarity.max(1) > np.where(recorded >= 0, own + _CLEARLY, typical - _CLEARLY / 2)
    return np.where(moves, similarity.argmax(1), recorded)


def published_trial(name: str, folder: Path, seed: int) -> Figures:
    *parts, key = PUBLISHED[name]
    X, Y = (_table(part, folder) for part in parts)
    truth = (
        pd.read_csv(folder / "mixups" / f"{key}.csv", index_col=0, dtype=str)
        .rename(str)
        .loc[Y.index]
    )
    first, second = (X.index.get_indexer(truth[column]) for column in truth.columns[[0, -1]])

    def right(pairing: np.ndarray) -> np.ndarray:
        return (pairing == first) | ((pairing == second) & (second >= 0))

    wrong = ~right(X.index.get_indexer(Y.index))
    figures = {"to fix": wrong.sum()}
    ours = unshuffle.find_mixups(X, Y, n_threads=1, random_state=seed).pairing
    for method, pairing in (("lineup's method", lineup(X, Y)), ("find_mixups", ours)):
        figures[f"fixed by {method}"] = right(pairing)[wrong].sum()
        figures[f"broken by {method}"] = (~right(pairing))[~wrong].sum()
    return figures


def shuffled_trial(name: str, folder: Path, share: float, seed: int) -> Figures:
    (X, Y), rng = in_order(name, folder), np.random.default_rng(seed)
    truth, rows = shuffle(len(X), share, rng), np.arange(len(X))
    Y = Y.iloc[truth].set_axis(X.index)
    ours = unshuffle.find_mixups(X, Y, n_threads=1, random_state=seed)
    right, sure = ours.pairing == truth, (ours.pairing != rows) & (ours.probability >= 0.9)
    return {
        "left alone": (truth == rows).mean(),
        "lineup's method": (lineup(X, Y) == truth).mean(),
        "find_mixups": right.mean(),
        "worst accuracy lost": (truth == rows).mean() - right.mean(),
        "mean probability": ours.probability.mean(),
        "given 0.9": sure.mean(),
        "right of those": (sure & right).mean(),
        "AUC": auc(truth != rows, ours.mismatch_probability),
        "claims mismatch": ours.mismatch_detected,
        "says unrelated": ours.verdict.startswith("No relation"),
    }


def duplicates_trial(name: str, folder: Path, side: int, noise: float, seed: int) -> Figures:
    """One row in fifty becomes a copy of another, plus noise in each column's own deviations."""
    tables, rng = (
        [t.to_numpy(float, copy=True) for t in in_order(name, folder)],
        np.random.default_rng(seed),
    )
    table = tables[side]
    copies, twins = rng.choice(len(table), (2, -(-len(table) // 50)), replace=False)
    table[copies] = table[twins] + noise * table.std(0) * rng.normal(size=table[twins].shape)
    events = unshuffle.find_mixups(*tables, n_threads=1, random_state=seed).events()
    events = events[events["event"] == "duplicate"]
    found = events.loc[events["table"] == "XY"[side], "row"]
    either = np.isin(copies, found) | np.isin(twins, found)
    return {
        "pair found": either.mean(),
        "copy named": np.isin(copies, found).mean(),
        "worst count of false ones": len(events) - either.sum(),
    }


def shift_trial(name: str, folder: Path, case: str, seed: int) -> Figures:
    """`case` is "lost" from Y or "added" to it, one or two rows; or else "clean" or "shuffled"."""
    data, rng = load(name, folder), np.random.default_rng(seed)
    x = y = np.arange(len(data.X))
    fewer = np.delete(x, rng.choice(len(x), 1 + seed % 2, replace=False))
    x, y = {
        "lost": (x, fewer),
        "added": (fewer, y),
        "clean": (x, y),
        "shuffled": (x, shuffle(len(y), (0.1, 0.3)[seed % 2], rng)),
    }[case]
    ours = unshuffle.fit(data.X[x], data.Y[y], family=data.family, n_threads=1, random_state=seed)
    truth = pd.Index(x).get_indexer(y)
    right = (ours.pairing == truth).mean()
    return {
        "left alone": (truth == np.arange(len(y))).mean(),
        "fit": right,
        "worst share wrong": 1 - right,
        "mean probability": ours.probability.mean(),
        "claims a shift": (ours.events()["event"] == "shift").any(),
    }
