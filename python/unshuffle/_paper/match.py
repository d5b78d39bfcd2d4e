"""Section 3: the best pairing for known coefficients."""

from numpy.typing import ArrayLike

from .._glm.api import as_coef, known_parameters
from .._inputs.prepare import prepare
from .._pairs import check_solver
from .._results.results import Result
from .._runtime import running
from .._types import FamilySpec, PerRow, Solver, Table
from .steps import best_pairing


def match(
    X: Table,
    Y: Table,
    coef: ArrayLike,
    *,
    intercept: ArrayLike | None = None,
    family: FamilySpec = "poisson",
    solver: Solver = "auction",
    dispersion: ArrayLike | None = None,
    formula: str | None = None,
    offset: PerRow = None,
    exposure: PerRow = None,
    trials: PerRow = None,
    blocks: PerRow = None,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> Result:
    """The pairing that maximises the likelihood under known coefficients.

    The tables may differ in length. In each block every row of the shorter side gets a partner;
    if Y is the longer, its rows with the least deviance are the ones paired.

    Parameters
    ----------
    coef : array_like of shape (p, m)
    intercept : float or array_like of shape (m,), optional
        0 by default.
    solver : {"auction", "scipy"}
        "scipy" is the reference: it builds the dense matrix and calls SciPy's solver.
    dispersion : float or array_like of shape (m,), optional
        The Gaussian's variance, the gamma's 1 / shape or the negative binomial's 1 / theta;
        1 by default.
    X, Y, family, formula, offset, exposure, trials, blocks, n_threads, progress
        As in `fit`.

    Examples
    --------
    >>> import unshuffle
    >>> unshuffle.match([0, 1, 2], [21, 0, 9], [[10]], family="gaussian").pairing
    array([2, 0, 1])
    """
    check_solver(solver)
    with running("match", n_threads, progress) as runtime:
        data = prepare(
            X, Y, runtime, family=family, formula=formula,
            offset=offset, exposure=exposure, trials=trials, blocks=blocks,
        )  # fmt: skip
        model = known_parameters(
            as_coef(coef, data.X.shape[1]), intercept, dispersion, data.families
        )
        runtime.stage("pairing")
        step = best_pairing(data, model, solver, runtime)
    return step.result(data, "match", converged=True, n_iter=1)
