"""Designs whose rows a change of coefficients can permute, so that a full shuffle hides them."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..._types import Floats

_MOST_COLUMNS = 64  # swaps are tried among this many


def _candidates(X: Floats) -> Iterator[Floats]:
    yield -X
    columns = range(min(X.shape[1], _MOST_COLUMNS))
    ordered = np.sort(X[:, columns], axis=0)
    for k in columns:
        if np.allclose(ordered[:, k], -ordered[::-1, k]):
            yield X * np.where(np.arange(X.shape[1]) == k, -1, 1)
    for a, b in itertools.combinations(columns, 2):
        if np.allclose(ordered[:, a], ordered[:, b]):
            order = np.arange(X.shape[1])
            order[[a, b]] = b, a
            yield X[:, order]


def is_symmetric(X: Floats, labels: np.ndarray) -> bool:
    """Whether a reflection or a swap of two columns maps each block's rows onto themselves."""
    X = X[:, X.std(0) > 0]
    X = (X - X.mean(0)) / X.std(0)
    # Two tables hold the same rows if, and in practice only if, their projections do.
    direction = np.cos(np.arange(1, X.shape[1] + 1) ** 2)

    def fingerprint(table: Floats) -> Floats:
        values = table @ direction
        return values[np.lexsort((values, labels))]

    own = fingerprint(X)
    return any(
        np.allclose(fingerprint(moved), own, rtol=0, atol=1e-8) and not np.allclose(moved, X)
        for moved in _candidates(X)
    )
