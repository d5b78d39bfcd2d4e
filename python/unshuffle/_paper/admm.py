"""The paper's linear baseline: ADMM on least squares, from its last appendix."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .. import _core
from .._assignment.problem import Options
from .._glm.basis import design_basis
from .._glm.costs import factor_costs, loglik
from .._glm.irls import fit_pairs
from .._inputs.arrays import require
from .._inputs.ids import refuse_ids
from .._inputs.prepare import prepare
from .._pairs import Side
from .._results.results import Result
from .._runtime import Runtime, running
from .._scalars import number, one_of, whole_number
from .._types import Floats, Ints, Table
from .._warnings import ConvergenceWarning, warn
from .starts import caller_start


def _sorted_start(y: Floats, x: Floats) -> Ints:
    """The pairing that maximises (y . x[pairing])^2: the same order, or the opposite."""
    ranks, rising = np.argsort(np.argsort(y, kind="stable")), np.argsort(x, kind="stable")
    return max(rising[ranks], rising[::-1][ranks], key=lambda pairing: abs(y @ x[pairing]))


def _matrix(pairing: Ints) -> sparse.csr_array:
    n = len(pairing)
    return sparse.csr_array((np.ones(n), pairing, np.arange(n + 1)), (n, n))


def _iterate(
    Q: Floats, Y: Floats, start: Ints, rho: float, max_iter: int, runtime: Runtime
) -> tuple[Ints, int, bool]:
    """Q has orthonormal columns, so the projection onto X is Q Q'."""
    right, prices = Side.of(Q), None

    def best_reply(other: Ints, multipliers: sparse.csr_array) -> Ints:
        nonlocal prices
        left, extra = Side.of(-Y @ (Y.T @ Q[other])), multipliers - rho * _matrix(other)
        found = _core.solve_adjusted(
            left, right, (extra.indices, extra.indptr), extra.data, Options(prices=prices), runtime
        )
        prices = -found[2]
        return found[0]

    second, mu = start, sparse.csr_array((len(Y), len(Y)))
    for iteration in range(1, max_iter + 1):
        runtime.stage(f"step {iteration}")
        first = best_reply(second, mu)
        second = best_reply(first, -mu)
        if np.array_equal(first, second):
            return second, iteration, True
        mu = mu + rho * (_matrix(first) - _matrix(second))
    return second, max_iter, False


def admm(
    X: Table,
    Y: Table,
    *,
    init: str | ArrayLike = "average",
    transform: str | None = None,
    rho: float = 0.01,
    max_iter: int = 100,
    formula: str | None = None,
    fit_intercept: bool = True,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> Result:
    """The paper's linear baseline, which minimises ``||Y - X[pairing] @ coef||^2`` by ADMM.

    Two copies of the pairing are updated in turn, and pulled together until they agree. If they
    never do, `converged` is False and there is a `ConvergenceWarning`. No entry may be missing.

    Parameters
    ----------
    init : "average", "eigen", "identity" or a pairing
        The first two sort X's row means against Y's row means or its leading singular vector.
    transform : None or "log"
        "log" fits log(1 + Y); the coefficients and `predict` are then on that scale.
    rho : float
        The pull between the copies, as a share of a row's mean squared response.
    max_iter : int
    X, Y, formula, fit_intercept, n_threads, progress
        As in `fit`.

    Examples
    --------
    >>> import unshuffle
    >>> data = unshuffle.simulate(100, 40, 5, family="gaussian", dispersion=0.01, random_state=0)
    >>> bool((unshuffle.admm(data.X, data.Y, init="identity").pairing == data.pairing).all())
    True
    """
    rho, max_iter = number("rho", rho, 1e-12, 1e12), whole_number("max_iter", max_iter, least=1)
    with running("admm", n_threads, progress) as runtime:
        data = prepare(
            X, Y, runtime, family="gaussian", formula=formula, fit_intercept=fit_intercept
        )
        data.require_aligned("admm")
        require("Y", data.Y, data.Y == data.Y, "complete for admm (unshuffle.fit allows gaps)")
        refuse_ids(data)
        if transform is not None and one_of("transform", transform, ("log",)):
            require("Y", data.Y, data.Y > -1, "above -1 for transform='log'")
            data = replace(data, Y=np.log1p(data.Y), magnitude=np.log1p(data.magnitude))
        basis, centred = design_basis(data, 0.0), data.encoding.intercept
        Z = data.Y - centred * data.Y.mean(0)
        Z /= np.linalg.norm(Z) / np.sqrt(len(Z)) or 1
        x = data.X.sum(1) - centred * data.X.sum(1).mean()
        if not isinstance(init, str):
            start = caller_start(init, data)
        elif one_of("init", init, ("average", "eigen", "identity")) == "identity":
            start = np.arange(len(Z))
        elif init == "average":
            start = _sorted_start(Z.mean(1), x)
        else:
            start = _sorted_start(np.linalg.svd(Z, full_matrices=False)[0][:, 0], x)

        Q = basis.rows[int(centred) :].T / np.sqrt(len(Z))
        pairing, n_iter, converged = _iterate(Q, Z, start, rho, max_iter, runtime)
        model = fit_pairs(data, basis, runtime, pairing).parameters
        value = loglik(
            data, factor_costs(data, model, runtime)[0], pairing, model.dispersion, runtime
        )
    if not converged:
        warn(
            f"admm has not converged: its two pairings still differ after max_iter={max_iter}. "
            "Raise max_iter or rho.",
            ConvergenceWarning,
        )
    return Result.describing(
        data,
        model,
        method="admm",
        pairing=pairing,
        n_x=len(Z),
        loglik=value,
        converged=converged,
        n_iter=n_iter,
    )
