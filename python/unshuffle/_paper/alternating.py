"""Algorithms 3 and 4: maximise over the coefficients and the pairing in turn."""

from typing import Any

from numpy.typing import ArrayLike

from .._results.results import Result
from .._scalars import generator, whole_number
from .._types import FamilySpec, PerRow, Seed, Solver, Table
from .climb import Plan
from .driver import run


def alternating_ml(
    X: Table,
    Y: Table,
    *,
    family: FamilySpec = "poisson",
    init: str | ArrayLike = "warm",
    solver: Solver = "auction",
    max_iter: int = 200,
    formula: str | None = None,
    fit_intercept: bool = True,
    offset: PerRow = None,
    exposure: PerRow = None,
    trials: PerRow = None,
    ridge: float = 0.0,
    blocks: PerRow = None,
    n_threads: int | None = None,
    random_state: Seed = 0,
    progress: bool | None = None,
) -> Result:
    """The paper's maximum-likelihood estimator.

    It maximises the likelihood over the coefficients and over the pairing in turn, until neither
    changes. That is a local maximum, and `loglik_path` records the climb. On real data prefer
    `fit`; an `AssumptionWarning` says when it matters.

    Parameters
    ----------
    init : "warm", "identity" or a pairing
        "warm" is the paper's Algorithm 2, after SoftImpute if entries are missing.
    solver : {"auction", "scipy"}
        "scipy" is the reference: it builds the dense matrix and calls SciPy's solver.
    max_iter : int
        The most rounds.
    random_state
        Starts SoftImpute, and picks the rows on which the assumptions are checked.
    X, Y, family, formula, fit_intercept, offset, exposure, trials, ridge, blocks
        As in `fit`.
    n_threads, progress
        As in `fit`.

    Examples
    --------
    >>> import unshuffle
    >>> data = unshuffle.simulate(200, 160, 10, shuffled=0.6, random_state=0)
    >>> bool((unshuffle.alternating_ml(data.X, data.Y).pairing == data.pairing).all())
    True
    """
    keywords: dict[str, Any] = {
        "family": family, "formula": formula, "fit_intercept": fit_intercept, "offset": offset,
        "exposure": exposure, "trials": trials, "blocks": blocks,
    }  # fmt: skip
    max_iter, rng = whole_number("max_iter", max_iter, least=1), generator(random_state)
    plan = Plan("alternating_ml", init, solver, max_iter, ridge, rng)
    return run(X, Y, keywords, plan, n_threads, progress)
