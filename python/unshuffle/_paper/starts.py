"""Pairings to start from: the caller's, the rows as given, and the paper's warm start."""

import numpy as np
from numpy.typing import ArrayLike

from .._glm.basis import Basis
from .._inputs.arrays import as_permutation
from .._inputs.data import Data
from .._pairs import inner_product_costs
from .._runtime import Runtime
from .._types import Floats, Ints

_IMPUTE_ROUNDS = 50
_IMPUTE_TOLERANCE = 1e-4  # on the squared relative change; a start needs no more
_SPARE_DIRECTIONS = 5  # beyond the signal's rank, so that subspace iteration converges quickly


def given_order(data: Data) -> Ints:
    """The identity, unless the two tables list their blocks in different orders."""
    same = np.array_equal(data.blocks.x, data.blocks.y)
    return np.arange(len(data.Y)) if same else data.blocks.in_order()


def caller_start(init: ArrayLike, data: Data) -> Ints:
    pairing = as_permutation("init", init, len(data.Y))
    if (crossing := data.blocks.x[pairing] != data.blocks.y).any():
        row = crossing.argmax()
        raise ValueError(
            f"init pairs row {row} of Y with row {pairing[row]} of X, in another block"
        )
    return pairing


def soft_impute(Z: Floats, rank: int, rng: np.random.Generator) -> None:
    """Fill the NaNs of Z in place by SoftImpute (Hastie, Mazumder, Lee and Zadeh, 2015).

    The threshold is the first singular value past `rank`, the largest that must be noise. Each
    round takes one step of subspace iteration in place of a full decomposition.
    """
    missing = np.flatnonzero(np.isnan(Z))
    Z.flat[missing] = 0
    columns = missing % Z.shape[1]
    means = Z.sum(0) / np.maximum(len(Z) - np.bincount(columns, minlength=Z.shape[1]), 1)
    entries, filled = Z.reshape(-1), means[columns]
    entries[missing] = filled
    width = min(rank + _SPARE_DIRECTIONS, *Z.shape)
    scores = Z @ (Z.T @ (Z @ rng.standard_normal((Z.shape[1], width))))
    threshold = None
    for _ in range(_IMPUTE_ROUNDS):
        directions = np.linalg.qr(Z.T @ scores)[0]
        scores = Z @ directions
        squares, rotation = np.linalg.eigh(scores.T @ scores)
        values = np.sqrt(np.maximum(squares, 1e-300))
        if threshold is None:
            threshold = values[max(width - rank - 1, 0)]
        shrink = rotation * np.maximum(1 - threshold / values, 0) @ rotation.T
        previous, filled = filled, (scores @ (shrink @ directions.T)).reshape(-1)[missing]
        entries[missing] = filled
        previous -= filled
        if previous @ previous <= _IMPUTE_TOLERANCE * (filled @ filled):
            break


def warm_start(
    data: Data, basis: Basis, solver: str, rng: np.random.Generator, runtime: Runtime
) -> Ints:
    """Algorithm 2: the pairing that maximises <Pi, Z Z' X X'>, where Z is Y on the link's scale.

    The paper's model has no intercept. With one, X is centred and whitened first, so that the
    start does not depend on its origin or units.
    """
    runtime.stage("warm start")
    Z = data.linked()
    if not data.complete:
        soft_impute(Z, basis.rank + 1, rng)
    X = basis.rows[1:].T if data.encoding.intercept else data.X
    costs = inner_product_costs(Z @ (Z.T @ X[given_order(data)]), X)
    return costs.solve(data.blocks, solver, runtime).pairing
