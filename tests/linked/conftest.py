from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse


@pytest.fixture(scope="session")
def linked():
    """Makes tables in unrelated orders, with calibrated odds for true pairs and random decoys."""

    def make(n=600, seed=0, gap=2.5, listed=0.97, decoys=5):
        rng = np.random.default_rng(seed)
        truth, rows = rng.permutation(n), np.flatnonzero(rng.random(n) < listed)
        y = np.r_[rows, rng.integers(0, n, n * decoys)]
        x = np.r_[truth[rows], rng.integers(0, n, n * decoys)]
        scores = rng.normal(size=len(y)) + gap * (np.arange(len(y)) < len(rows))
        odds = sparse.csr_array((np.exp(gap * scores - gap**2 / 2) / decoys, (y, x)), (n, n))
        X = pd.DataFrame(rng.normal(size=(n, 2)).round(3), columns=["a", "b"])
        Y = pd.DataFrame({"y": rng.normal(2 * X["a"] - X["b"]).round(3)[truth]})
        pairs = odds.tocoo()
        frame = pd.DataFrame({"x": pairs.col, "y": pairs.row, "odds": pairs.data})
        return SimpleNamespace(X=X, Y=Y, odds=odds, truth=truth, pairs=frame)

    return make


@pytest.fixture(scope="session")
def timed():
    """Makes covariates, tied and censored times, and their events. The slopes are 0.8 and -0.5."""

    def make(n, seed=0, digits=2):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(n, 2))
        times, ends = rng.exponential(np.exp(-X @ [0.8, -0.5])), rng.uniform(0, 4, n)
        return X, np.minimum(times, ends).round(digits), times <= ends

    return make
