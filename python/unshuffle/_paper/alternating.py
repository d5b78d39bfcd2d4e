"""Algorithms 3 and 4: maximise over the coefficients and the pairing in turn."""

import numpy as np
from numpy.typing import ArrayLike

from .._glm.basis import Basis, design_basis
from .._glm.irls import Fit, fit_pairs
from .._inputs.data import Data
from .._inputs.ids import refuse_ids
from .._inputs.prepare import prepare
from .._pairs import check_solver
from .._results.results import Result
from .._runtime import Runtime, running
from .._scalars import generator, one_of, whole_number
from .._types import FamilySpec, Ints, PerRow, Seed, Solver, Table
from .._warnings import ConvergenceWarning, warn
from .assumptions import warn_if_broken
from .starts import caller_start, given_order, warm_start
from .steps import Step, best_pairing

# A relative gain this small is rounding, or a swap between equally good pairings.
_NO_GAIN = 1e-12


def _objective(data: Data, fit: Fit, step: Step) -> float:
    scale = np.where(data.families.among("gaussian", "gamma"), fit.dispersion, 1.0)
    return step.loglik - float((fit.penalties() / scale).sum())


def climb(
    data: Data, basis: Basis, pairing: Ints, solver: str, max_iter: int, runtime: Runtime
) -> tuple[Fit, Step, list[float], bool]:
    """The last fit and pairing, the objective after each round, and whether it converged."""
    fit, near, path = None, None, list[float]()
    while True:
        runtime.stage(f"fitting, round {len(path) + 1}")
        fit = fit_pairs(data, basis, runtime, pairing, start=fit)
        step = best_pairing(data, fit.parameters, solver, runtime, near)
        path.append(_objective(data, fit, step))
        stalled = len(path) > 1 and path[-1] - path[-2] <= _NO_GAIN * abs(path[-1])
        converged = stalled or np.array_equal(step.pairing, pairing)
        if converged or len(path) == max_iter:
            return fit, step, path, converged
        pairing, near = step.pairing, step.solution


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
    check_solver(solver)
    max_iter, rng = whole_number("max_iter", max_iter, least=1), generator(random_state)
    with running("alternating_ml", n_threads, progress) as runtime:
        data = prepare(
            X, Y, runtime, family=family, formula=formula, fit_intercept=fit_intercept,
            offset=offset, exposure=exposure, trials=trials, blocks=blocks,
        )  # fmt: skip
        data.require_aligned("alternating_ml")
        basis = design_basis(data, ridge)
        refuse_ids(data)
        if not isinstance(init, str):
            pairing = caller_start(init, data)
        elif one_of("init", init, ("warm", "identity")) == "warm":
            pairing = warm_start(data, basis, solver, rng, runtime)
        else:
            pairing = given_order(data)

        fit, step, path, converged = climb(data, basis, pairing, solver, max_iter, runtime)
        if not converged:
            warn(f"alternating_ml is still climbing after max_iter={max_iter}.", ConvergenceWarning)
        fit.warn_of_trouble(data.y_names)
        warn_if_broken("alternating_ml", data, fit, step, rng, runtime)
    return step.result(
        data,
        "alternating_ml",
        converged=converged and "not_converged" not in fit.status,
        n_iter=len(path),
        loglik_path=np.array(path),
    )
