"""`fit_glm` after its tables are read: on one part or many, with the rows as given."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._families import Families
from .._inputs.arrays import per_row
from .._inputs.data import Data
from .._parameters import Parameters
from .._parts.parts import Parts
from .._results.model import GLMResult
from .._runtime import Runtime
from .._types import Floats
from .adequacy import overdispersed_responses, pearson_powers
from .clusters import ClusterScatter, as_matrix
from .irls import Fit, Paired, fit_parts
from .sandwich import residuals, sum_equations


def resolve_dispersions(dispersion: Any, families: Families) -> Floats:
    given = per_row("dispersion", dispersion, len(families), lambda d: d > 0, "above 0", "response")
    return np.where(families.dispersed, given, 1.0)


def _pearson(model: Parameters, part: Paired, _: Runtime) -> Floats:
    return pearson_powers(part.data, model)


def _with_families(families: Families, part: Paired, _: Runtime) -> Paired:
    return part._replace(data=replace(part.data, families=families))


def fit_as_given(
    data: Data, parts: Parts[Paired], dispersion: Any, max_iter: int, runtime: Runtime
) -> tuple[Data, Fit]:
    """These standard errors trust the family, so a guessed Poisson must be borne out, or go."""

    def fit_with(families: Families) -> Fit:
        fixed = None if dispersion is None else resolve_dispersions(dispersion, families)
        own = parts.viewed(partial(_with_families, families))
        return fit_parts(own, runtime, dispersion=fixed, summarise=True, max_iter=max_iter)

    fit = fit_with(data.families)
    if "cluster" in data.carried:
        return data, _with_clusters(data, fit, parts, runtime)
    guessed = data.families.among("poisson") & np.isin(range(len(data.families)), data.guessed)
    if not guessed.any():
        return data, fit
    powers = parts.total(partial(_pearson, fit.parameters), runtime)
    if not (wide := guessed & overdispersed_responses(powers)).any():
        return data, fit
    families = Families(np.where(wide, "negative_binomial", data.families).tolist())
    return replace(data, families=families), fit_with(families)


def _clustered(fit: Fit, part: Paired, runtime: Runtime) -> tuple[Floats, ClusterScatter]:
    """Each response's information, and the scatter of its scores."""
    data, rows, fit = part.data, np.arange(len(part.data.Y)), fit.on(part.basis)
    weights = np.ones(data.Y.shape) if part.weights is None else part.weights
    each = weights * residuals(data, fit, rows, rows, runtime)
    scores = each[:, :, None] * part.basis.rows.T[:, None]
    information = [
        sum_equations(
            data.of_responses(own),
            fit.of_responses(own),
            as_matrix(rows, rows, weights[:, k], data),
            runtime,
        )[1][0]
        for k, own in ((k, slice(k, k + 1)) for k in range(len(fit.beta)))
    ]
    return np.array(information), ClusterScatter.of(data, rows, rows, scores)


def with_sandwich(fit: Fit, information: Floats, meat: Floats) -> Fit:
    penalty = fit.basis.penalty if fit.basis.penalty.size else 0
    to_coef = fit.basis.to_coef @ np.linalg.pinv(information + penalty, hermitian=True)
    covariance = to_coef @ meat @ to_coef.swapaxes(1, 2)
    variance = np.where(np.isnan(fit.variance), np.nan, np.einsum("laa->la", covariance))
    kept = None if fit.covariance is None else covariance
    return replace(fit, variance=np.maximum(variance, 0), covariance=kept)


def _with_clusters(data: Data, fit: Fit, parts: Parts[Paired], runtime: Runtime) -> Fit:
    """With errors that allow for the clusters, by statsmodels's rule for small samples."""
    information, found = parts.total(partial(_clustered, fit.bare), runtime)
    n, scatter = data.observed[:, None, None], found.scatter  # which refuses a single cluster
    factor = found.clusters / (found.clusters - 1) * (n - 1) / np.maximum(n - fit.basis.rank, 1)
    return with_sandwich(fit, information, scatter * factor)


def glm_result(data: Data, fit: Fit) -> GLMResult:
    fit.warn_of_trouble(data.y_names)
    std_err = np.sqrt(fit.variance.T)
    std_err[1:][fit.basis.aliased] = np.nan
    return GLMResult.describing(
        data,
        fit.parameters,
        std_err=std_err[1:],
        intercept_std_err=std_err[0],
        _covariance=fit.covariance,
        deviance=fit.deviance,
        converged=fit.status == "converged",
        status=fit.status,
        n_iter=fit.iterations,
    )
