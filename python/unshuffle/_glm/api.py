"""`fit_glm` and `cost_matrix`."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._families import DEFAULT_FAMILY, Families
from .._inputs.arrays import as_floats, per_row, require
from .._inputs.data import Data
from .._inputs.frames import is_dask_frame
from .._inputs.prepare import prepare
from .._parameters import Parameters
from .._parts.parts import Parts
from .._results.model import GLMResult
from .._runtime import Runtime, running
from .._scalars import whole_number
from .._types import FamilySpec, Floats, PerRow, Table
from .basis import Basis, design_basis
from .clusters import ClusterScatter
from .costs import factor_costs
from .cox import Pairs, fit_cox
from .irls import Fit, Paired
from .plain import fit_as_given, glm_result, resolve_dispersions, with_sandwich


def as_coef(coef: ArrayLike, p: int) -> Floats:
    """A 1-D array holds one response's coefficients, or with one covariate, one for each."""
    array = as_floats("coef", coef)
    if array.ndim < 2 and (p == 1 or array.size == p):
        array = array.reshape(p, -1)
    if array.ndim != 2 or len(array) != p:
        raise ValueError(
            f"coef must have one row for each of X's {p} columns, got shape {array.shape}"
        )
    require("coef", array, np.isfinite(array), "finite")
    return array


def known_parameters(
    coef: Floats, intercept: Any, dispersion: Any, families: Families
) -> Parameters:
    m = len(families)
    if coef.shape[1] != m:
        raise ValueError(f"coef must have shape {(len(coef), m)} (p x m), got shape {coef.shape}")
    return Parameters(
        coef,
        per_row("intercept", 0.0 if intercept is None else intercept, m, unit="response"),
        resolve_dispersions(1.0 if dispersion is None else dispersion, families),
    )


def _fit_times(data: Data, basis: Basis, max_iter: int, runtime: Runtime) -> Fit:
    rows = np.arange(len(data.Y))
    weights = np.ones(len(rows)) if data.weights is None else data.weights[:, 0]
    pairs = Pairs.of(data, basis, rows, rows, weights)
    fit, hessian = fit_cox(pairs, basis, runtime, max_iter=max_iter)
    if "cluster" not in data.carried:
        return fit
    scores = pairs.scores(fit.beta[0], 0, runtime)[0] * weights[:, None]
    found = ClusterScatter.of(data, rows, rows, scores[:, None])
    return with_sandwich(fit, hessian[None], found.scatter)


def fit_glm(
    X: Table,
    Y: Table = None,
    *,
    family: FamilySpec = DEFAULT_FAMILY,
    weights: PerRow = None,
    cluster: PerRow = None,
    dispersion: ArrayLike | None = None,
    max_iter: int = 100,
    formula: str | None = None,
    fit_intercept: bool = True,
    offset: PerRow = None,
    exposure: PerRow = None,
    trials: PerRow = None,
    event: PerRow = None,
    entry: PerRow = None,
    strata: PerRow = None,
    missing: Literal["raise", "drop"] = "raise",
    ridge: float = 0.0,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> GLMResult:
    """Fit one GLM for each column of Y, with the rows as given.

    Each minimises ``deviance / 2 + ridge * sum(coef**2) / 2``.

    Parameters
    ----------
    weights : array_like or column name, optional
        One for each row or each entry of Y. An entry's variance is divided by its weight, as with
        statsmodels's ``var_weights``.
    cluster : labels or column names, optional
        The errors are then a sandwich over these groups, which does not trust the family.
    dispersion : float or array_like, optional
        Holds the dispersions fixed. By default Pearson's statistic estimates them for the Gaussian
        and the gamma, and maximum likelihood for the negative binomial.
    max_iter : int
        The most Newton steps for any response.
    X, Y, family, formula, fit_intercept, offset, exposure, trials, event, entry, strata, missing
        As in `fit`. For "cox" the weights are those of cases. "auto" also takes the negative
        binomial for counts that are overdispersed about their fit.
    ridge, n_threads, progress
        As in `fit`.

    Examples
    --------
    >>> import unshuffle
    >>> result = unshuffle.fit_glm([0, 1, 2, 3], [1, 2, 4, 8])
    >>> result.predict([4]).round(6).tolist(), result.status.tolist()
    ([[16.0]], ['converged'])
    """
    max_iter = whole_number("max_iter", max_iter, least=1)
    keywords: dict[str, Any] = {
        "family": family, "formula": formula, "fit_intercept": fit_intercept, "offset": offset,
        "exposure": exposure, "trials": trials, "weights": weights, "event": event,
        "missing": missing, "cluster": cluster, "entry": entry, "strata": strata,
    }  # fmt: skip
    with running("fit_glm", n_threads, progress) as runtime:
        if is_dask_frame(X) or is_dask_frame(Y):
            from .._dask import estimators

            return estimators.fit_glm(X, Y, keywords, ridge, dispersion, max_iter, runtime)
        data = prepare(X, Y, runtime, **keywords, takes_cox=True, rejoins=False)
        data.require_aligned("fit_glm")
        basis = design_basis(data, ridge)
        if data.survival is not None:
            return glm_result(data, _fit_times(data, basis, max_iter, runtime))
        whole = Parts.of(Paired(data, basis, weights=data.weights))
        return glm_result(*fit_as_given(data, whole, dispersion, max_iter, runtime))


def cost_matrix(
    X: Table,
    Y: Table,
    coef: ArrayLike,
    *,
    intercept: ArrayLike | None = None,
    family: FamilySpec = "poisson",
    dispersion: ArrayLike | None = None,
    formula: str | None = None,
    offset: PerRow = None,
    exposure: PerRow = None,
    trials: PerRow = None,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> Floats:
    """The cost of pairing each row of Y with each row of X.

    Entry [i, j] is the negative log-likelihood of ``Y[i]`` given ``X[j]``, less the terms that are
    free of X. For a canonical link that is the sum over the observed responses of
    ``(psi(eta[j]) - Y[i] * eta[j]) / dispersion``.

    Parameters
    ----------
    coef, intercept, dispersion
        As in `match`.
    X, Y, family, formula, offset, exposure, trials, n_threads, progress
        As in `fit`.

    Examples
    --------
    >>> import unshuffle
    >>> unshuffle.cost_matrix([0, 2], [2, 0], [[1]], family="gaussian").tolist()
    [[0.0, -2.0], [0.0, 2.0]]
    """
    with running("cost_matrix", n_threads, progress) as runtime:
        data = prepare(
            X, Y, runtime, family=family, formula=formula,
            offset=offset, exposure=exposure, trials=trials, rejoins=False,
        )  # fmt: skip
        model = known_parameters(
            as_coef(coef, data.X.shape[1]), intercept, dispersion, data.families
        )
        costs, saturated = factor_costs(data, model, runtime)
        costs.left.term[:] += saturated
        return costs.dense(runtime, "Use unshuffle.match, which finds the best pairing without it.")
