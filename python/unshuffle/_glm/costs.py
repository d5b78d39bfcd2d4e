"""A GLM's costs for all pairs, as two thin matrices."""

import numpy as np

from .. import _core
from .._inputs.data import Data
from .._pairs import PairCosts, Side
from .._parameters import Parameters
from .._runtime import Runtime
from .._types import Floats, Ints

_CELLS_AT_ONCE = 1 << 21


def _slots(data: Data) -> Ints:
    """Where each response's cumulant goes: see cost_factors.hpp in the core."""
    families = data.families
    own = (data.observed < len(data.Y)) | families.among("gamma", "negative_binomial")
    binomial = families.among("binomial")
    if data.trials is not None and binomial.any():
        trials = data.trials if binomial.all() else data.trials[:, binomial]
        if (trials != trials[:, :1]).any():
            own |= binomial
    exposed = data.exposure is not None
    coupled = families.among("negative_binomial") & exposed
    # An exposure rules out the binomial, so at most one column of multipliers is shared.
    shared = ~own & (binomial | exposed)
    own &= ~coupled
    slots = np.full(len(families), -1, np.int32)
    slots[own] = np.arange(own.sum())
    slots[shared] = own.sum()
    slots[coupled] = -2 - np.arange(coupled.sum())
    return slots


def factor_costs(
    data: Data, model: Parameters, runtime: Runtime, rows: Ints | None = None
) -> tuple[PairCosts, Floats]:
    """Half the scaled deviance of each pair, and the row terms that make it the paper's cost.

    `rows` picks some of Y's.
    """
    design, coef = data.with_offset, model.coef
    if data.offset is not None:
        coef = np.vstack([coef, np.ones(coef.shape[1])])
    centre = np.ones(len(design)) @ design / len(design)
    design, intercept = design - centre, model.intercept + centre @ coef
    if len(coef) > coef.shape[1]:
        # The linear predictors are the thinner factor. Unlike BLAS, einsum rounds every row
        # alike, so that identical rows stay identical.
        design, coef = np.einsum("jk,kl->jl", design, coef), np.eye(coef.shape[1])
    slots = _slots(data)
    rank, coupled = len(coef) + max(int(slots.max()) + 1, 0), int((slots < -1).sum())
    core_model = (data.families.codes, coef.T, intercept, model.dispersion, slots)

    def response_side(part: Data) -> tuple[Floats, Floats, Floats, Floats]:
        return _core.response_side(
            core_model, part.responses, part.exposure, rank, coupled, runtime
        )

    if rows is None:
        *left, saturated = response_side(data)
    else:
        pieces = np.array_split(rows, 1 + len(rows) * len(slots) // _CELLS_AT_ONCE)
        sides = [response_side(data.take(some, some[:0])) for some in pieces]
        *left, saturated = map(np.concatenate, zip(*sides, strict=True))
    right = _core.design_side(core_model, design, rank, coupled, runtime)
    costs = PairCosts(Side(*left), Side(*right))
    if not costs.bound() < 1e290:
        raise ValueError("the costs overflow: the coefficients are too large for these data")
    return costs, saturated


def loglik(
    data: Data, costs: PairCosts, pairing: Ints, dispersion: Floats, runtime: Runtime
) -> float:
    """The log-likelihood of the paired rows, with every constant."""
    saturated = _core.saturated_loglik(data.responses, dispersion, runtime)
    return float((saturated - costs.along(pairing, runtime))[pairing >= 0].sum())
