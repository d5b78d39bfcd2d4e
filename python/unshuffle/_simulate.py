"""The paper's data generators."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ._families import Families
from ._machine import require_memory
from ._scalars import generator, number, one_of, whole_number
from ._types import FamilySpec, Floats, Ints, Seed

DESIGNS = ("gaussian", "complete", "sparse", "uniform")
_NONZEROS = 5  # in a row of the sparse design: Setting 3's s
_ROWS_AT_ONCE = 4096
_LARGEST_POISSON = 1e15  # beyond it the normal approximation is exact to rounding


@dataclass(frozen=True)
class Simulation:
    """Simulated tables and the truth behind them: ``Y[i]`` was drawn from ``X[pairing[i]]``."""

    X: Floats
    Y: Floats
    coef: Floats
    pairing: Ints


def _complete_design(n: int, p: int) -> Floats:
    if n != 2 ** min(p - 1, 62):
        raise ValueError(f"the complete design needs n = 2^(p - 1); got n = {n} and p = {p}")
    return np.column_stack([np.ones(n), np.arange(n)[:, None] >> np.arange(p - 1) & 1])


def _sparse_design(n: int, p: int, rng: np.random.Generator) -> Floats:
    """Ones on a different support in every row, as Example 3 asks."""
    size = min(_NONZEROS, max(p // 2, 1))
    if (available := math.comb(p, size)) < n:
        raise ValueError(
            f"the sparse design has only {available} distinct rows at p = {p}, fewer than "
            f"n = {n}; raise p"
        )
    if available <= 4 * n:
        supports = rng.permutation(list(itertools.combinations(range(p), size)))[:n]
    else:
        supports = np.empty((0, size), int)
        while len(supports) < n:
            drawn = np.sort(rng.random((n, p)).argpartition(size, axis=1)[:, :size], axis=1)
            supports = rng.permutation(np.unique(np.vstack([supports, drawn]), axis=0))[:n]
    X = np.zeros((n, p))
    np.put_along_axis(X, supports, 1.0, axis=1)
    return X


def _design(design: str, n: int, m: int, p: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    if design == "gaussian":
        return rng.normal(0, 1 / math.sqrt(p), (n, p)), rng.standard_normal((p, m))
    if design == "uniform":
        return rng.uniform(1, 2, (n, p)), rng.uniform(1, 2, (p, m)) / p
    X = _complete_design(n, p) if design == "complete" else _sparse_design(n, p, rng)
    return X, rng.uniform(0, 2, (p, m))


def _shuffle(n: int, share: float, rng: np.random.Generator) -> Ints:
    """Exactly that share of the rows leave their place."""
    pairing = np.arange(n)
    moved = rng.choice(n, round(share * n), replace=False)
    while len(moved) > 1 and (pairing[moved] == moved).any():
        pairing[moved] = rng.permutation(moved)
    return pairing


def _draw(
    name: str, mean: Floats, dispersion: Floats, trials: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    if name == "gaussian":
        return rng.normal(mean, np.sqrt(dispersion))
    if name in ("bernoulli", "binomial"):
        return rng.binomial(trials.astype(int) if name == "binomial" else 1, mean)
    if name != "poisson":
        mean = np.maximum(rng.gamma(1 / dispersion, mean * dispersion), 1e-300)
    if name == "gamma":
        return mean
    counts = rng.poisson(np.minimum(mean, _LARGEST_POISSON))
    if (huge := mean > _LARGEST_POISSON).any():
        return np.where(huge, np.rint(rng.normal(mean, np.sqrt(mean))), counts)
    return counts


def draw_responses(
    families: Families,
    mean: Floats,
    dispersion: Floats,
    trials: np.ndarray,
    observed: float,
    rng: np.random.Generator,
) -> Floats:
    """`mean` is that of one trial; `dispersion` and `trials` have one value for each response."""
    Y = np.empty(mean.shape)
    for name in dict.fromkeys(families):
        columns = families.among(name)
        Y[:, columns] = _draw(name, mean[:, columns], dispersion[columns], trials[columns], rng)
    if observed < 1:
        Y[rng.random(Y.shape) >= observed] = np.nan
    return Y


def simulate(
    n: int,
    m: int,
    p: int,
    *,
    family: FamilySpec = "poisson",
    design: str = "gaussian",
    shuffled: float = 0.25,
    observed: float = 1.0,
    dispersion: float = 1.0,
    trials: int | None = None,
    random_state: Seed = None,
) -> Simulation:
    """Draw two tables from the paper's model, which has no intercept.

    Parameters
    ----------
    n, m, p : int
        The numbers of rows, responses and covariates.
    family : str or list of str
    design : str
        "gaussian": X ~ N(0, I / p) and coefficients N(0, 1), as in Setting 1.
        "complete": a constant and every 0/1 pattern, with n = 2^(p - 1).
        "sparse": five ones a row, each row different. Both have coefficients U(0, 2).
        "uniform": X ~ U(1, 2) and coefficients U(1, 2) / p; with p = 1 this is Example 1.
    shuffled : float
        The share of rows that are out of place.
    observed : float
        The chance that an entry of Y is observed; the others are NaN.
    dispersion : float
        The Gaussian's variance, the gamma's 1 / shape or the negative binomial's 1 / theta.
    trials : int
        Required by the binomial family.
    random_state : int or Generator, optional

    Examples
    --------
    >>> import unshuffle
    >>> data = unshuffle.simulate(100, 20, 3, shuffled=0.25, random_state=0)
    >>> data.Y.shape, int((data.pairing != range(100)).sum())
    ((100, 20), 25)
    """
    n, m, p = (whole_number(name, size, 1) for name, size in (("n", n), ("m", m), ("p", p)))
    shuffled, observed = number("shuffled", shuffled, 0, 1), number("observed", observed, 0, 1)
    dispersion, rng = number("dispersion", dispersion, 1e-300), generator(random_state)
    require_memory(n, m + p, "Simulate fewer rows or columns.")
    families = Families.resolve(family, [f"y{k}" for k in range(m)])
    if "binomial" in families or trials is not None:
        trials = whole_number("trials", trials, 1)
    X, coef = _design(one_of("design", design, DESIGNS), n, m, p, rng)
    pairing = _shuffle(n, shuffled, rng)
    Y = np.empty((n, m))
    for first in range(0, n, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        mean = families.mean(X[pairing[rows]] @ coef)
        Y[rows] = draw_responses(
            families, mean, np.full(m, dispersion), np.full(m, trials or 1), observed, rng
        )
    return Simulation(X, Y, coef, pairing)
