"""Algorithms 1 and 5: fit the rows as given, then pair."""

from .._glm.basis import design_basis
from .._glm.irls import fit_pairs
from .._inputs.ids import refuse_ids
from .._inputs.prepare import prepare
from .._pairs import check_solver
from .._results.results import Result
from .._runtime import running
from .._scalars import generator
from .._types import FamilySpec, PerRow, Seed, Solver, Table
from .assumptions import warn_if_broken
from .starts import given_order
from .steps import best_pairing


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
    check_solver(solver)
    rng = generator(random_state)
    with running("two_step", n_threads, progress) as runtime:
        data = prepare(
            X, Y, runtime, family=family, formula=formula, fit_intercept=fit_intercept,
            offset=offset, exposure=exposure, trials=trials, blocks=blocks,
        )  # fmt: skip
        data.require_aligned("two_step")
        basis = design_basis(data, ridge)
        refuse_ids(data)

        runtime.stage("fitting")
        fit = fit_pairs(data, basis, runtime, given_order(data))
        step = best_pairing(data, fit.parameters, solver, runtime)

        fit.warn_of_trouble(data.y_names)
        warn_if_broken("two_step", data, fit, step, rng, runtime)
    return step.result(data, "two_step", converged="not_converged" not in fit.status, n_iter=1)
