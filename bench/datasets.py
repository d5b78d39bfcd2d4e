"""Real data sets, shuffles of them, and the measures of accuracy."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

FAMILIES = {
    "bike_sharing": "poisson",
    "ansur2": "gaussian",
    "swiss_birds": "poisson",
    "diabetes": "gaussian",
}


@dataclass(frozen=True)
class Dataset:
    """Row i of X belongs with row i of Y."""

    X: np.ndarray
    Y: np.ndarray
    family: str


@cache
def load(name: str, folder: Path) -> Dataset:
    if name == "diabetes":
        from sklearn.datasets import load_diabetes

        X, y = load_diabetes(return_X_y=True)
        return Dataset(X, y[:, None], FAMILIES[name])
    X, Y = (pd.read_csv(folder / name / f"{table}.csv").drop(columns="id") for table in "XY")
    return Dataset(
        pd.get_dummies(X, drop_first=True).to_numpy(float), Y.to_numpy(float), FAMILIES[name]
    )


def shuffle(n: int, share: float, rng: np.random.Generator) -> np.ndarray:
    """A pairing in which a random share of the rows are permuted among themselves."""
    pairing, chosen = np.arange(n), rng.choice(n, round(share * n), replace=False)
    pairing[chosen] = rng.permutation(chosen)
    return pairing


def shuffle_in_blocks(n: int, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Random blocks, and a pairing that is random within each."""
    blocks, pairing = rng.permutation(n) // size, np.empty(n, int)
    pairing[np.lexsort((rng.random(n), blocks))] = np.argsort(blocks)
    return blocks, pairing


def error(means: np.ndarray, reference: np.ndarray, Y: np.ndarray) -> float:
    """The root mean square distance between means, in standard deviations of each response."""
    return float(np.sqrt((((means - reference) / np.nanstd(Y, 0)) ** 2).mean()))
