"""Algorithms 1 and 5: fit the rows as given, then pair."""

from typing import Any

from .._results.results import Result
from .._scalars import generator
from .._types import FamilySpec, PerRow, Seed, Solver, Table
from .climb import Plan
from .driver import run


def two_step(
    X: Table,
    Y: Table,
    *,
    family: FamilySpec = "poisson",
    solver: Solver = "auction",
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
    """The paper's two-step estimator, for data in which most rows are in place.

    It maximises the likelihood over the coefficients with the rows as given, then over the
    pairing with those coefficients. They are returned as they are, still biased by the mismatch.
    On real data prefer `fit`; an `AssumptionWarning` says when it matters.

    Parameters
    ----------
    solver : {"auction", "scipy"}
        "scipy" is the reference: it builds the dense matrix and calls SciPy's solver.
    random_state
        Picks the rows on which the assumptions are checked. The estimate does not depend on it.
    X, Y, family, formula, fit_intercept, offset, exposure, trials, ridge, blocks
        As in `fit`.
    n_threads, progress
        As in `fit`.

    Examples
    --------
    >>> import unshuffle
    >>> data = unshuffle.simulate(200, 160, 10, shuffled=0.1, random_state=0)
    >>> bool((unshuffle.two_step(data.X, data.Y).pairing == data.pairing).all())
    True
    """
    keywords: dict[str, Any] = {
        "family": family, "formula": formula, "fit_intercept": fit_intercept, "offset": offset,
        "exposure": exposure, "trials": trials, "blocks": blocks,
    }  # fmt: skip
    plan = Plan("two_step", "identity", solver, 1, ridge, generator(random_state))
    return run(X, Y, keywords, plan, n_threads, progress)
