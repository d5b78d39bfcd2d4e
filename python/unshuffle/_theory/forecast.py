"""What matching with known coefficients will achieve."""

import numpy as np
from scipy.special import ndtr

from .._glm.costs import factor_costs
from .._inputs.prepare import prepare
from .._parameters import Parameters
from .._runtime import Runtime
from .._simulate import draw_responses
from .._types import Floats, Ints
from .population import Population

_NEIGHBOURS = 16  # swaps with rows beyond these are too unlikely to count while any chance remains
_CELLS_AT_ONCE = 1 << 21
_SIMULATED_ROWS = 4000  # for a sampling error of about 0.01


def close_pairs(population: Population, runtime: Runtime) -> tuple[Ints, Ints]:
    """Each row with the few others of least squared gap over variance, in linear memory."""
    n = len(population.eta)
    count, step = min(_NEIGHBOURS, n - 1), max(_CELLS_AT_ONCE // n, 64)
    gaps, variances = population.factored()
    nearest = np.empty((n, count), int)
    for first in range(0, n * (count > 0), step):
        rows = np.arange(first, min(first + step, n))
        gap, variance = (part.rows(rows).dense(runtime, "") for part in (gaps, variances))
        ratio = np.maximum(gap, 0) / np.sqrt(np.maximum(variance, 1e-12 * np.abs(gap) + 1e-300))
        ratio[rows - first, rows] = np.inf
        nearest[rows] = ratio.argpartition(count - 1, axis=1)[:, :count]
    return np.repeat(np.arange(n), count), nearest.ravel()


def in_chunks(population: Population, count: int) -> list[slice]:
    step = max(_CELLS_AT_ONCE // (8 * len(population.families)), 1)
    return [slice(first, first + step) for first in range(0, max(count, 1), step)]


def exact_chance(exponents: Floats, weights: Floats) -> float:
    """The chance that no swap of two rows beats the truth.

    Each swap's chance is the saddlepoint approximation, and the swaps are taken as independent.
    Longer cycles are ignored: they matter only when this chance is already small.
    """
    return float(np.exp(weights @ np.log(ndtr(np.sqrt(2 * exponents)))))


def simulated_accuracy(
    population: Population,
    kinds: Ints,
    design: Floats,
    model: Parameters,
    rng: np.random.Generator,
    runtime: Runtime,
) -> float:
    """The share of rows that `match` gets right. No formula holds once errors are common."""
    families, right = population.families, []
    mean = families.mean(population.eta)[kinds]
    for _ in range(min(-(-_SIMULATED_ROWS // len(kinds)), 200)):
        order = rng.permutation(len(kinds))  # so that ties cannot favour the truth
        Y = draw_responses(
            families,
            mean[order],
            population.dispersion,
            population.trials,
            population.observed,
            rng,
        )
        trials = population.trials[None] if "binomial" in families else None
        data = prepare(design, Y, runtime, family=list(families), trials=trials, quiet=True)
        pairing = (
            factor_costs(data, model, runtime)[0].solve(data.blocks, "auction", runtime).pairing
        )
        right.append((kinds[pairing] == kinds[order]).mean())
    return float(np.mean(right))
