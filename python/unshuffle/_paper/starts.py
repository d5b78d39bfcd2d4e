"""Pairings to start from: the caller's, the rows as given, and the paper's warm start."""

import copy
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._glm.irls import Paired
from .._inputs.arrays import as_permutation
from .._inputs.data import Data
from .._pairs import Solution, inner_product_costs
from .._parts.parts import Parts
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


def _as_given(table: Paired, _: Runtime) -> Solution:
    return Solution(given_order(table.data))


def given_start(tables: Parts[Paired]) -> Parts[Solution]:
    return tables.viewed(_as_given)


def _covariates(table: Paired) -> Floats:
    return table.basis.rows[1:].T if table.data.encoding.intercept else table.data.X


def _linked(rng: np.random.Generator, table: Paired, _: Runtime) -> tuple[Floats, Floats]:
    """Z with its gaps filled, and Z' X. Each part fills its own gaps."""
    Z = table.data.linked()
    if not table.data.complete:
        soft_impute(Z, table.basis.rank + 1, copy.deepcopy(rng))
    return Z, Z.T @ _covariates(table)[given_order(table.data)]


def _nearest(
    pull: Floats, solver: str, part: tuple[Paired, Floats], runtime: Runtime
) -> tuple[Solution, None]:
    table, Z = part
    costs = inner_product_costs(Z @ pull, _covariates(table))
    return Solution(costs.solve(table.data.blocks, solver, runtime).pairing), None


def warm_start(
    tables: Parts[Paired], solver: str, rng: np.random.Generator, runtime: Runtime
) -> Parts[Solution]:
    """Algorithm 2: the pairing that maximises <Pi, Z Z' X X'>, where Z is Y on the link's scale.

    The paper's model has no intercept. With one, X is centred and whitened first, so that the
    start does not depend on its origin or units.
    """
    runtime.stage("warm start")
    linked, pull = tables.step(partial(_linked, rng), runtime)
    return tables.beside(linked).step(partial(_nearest, pull, solver), runtime)[0]
