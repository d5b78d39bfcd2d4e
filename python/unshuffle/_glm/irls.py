"""The call into the core's IRLS."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._inputs.data import Data
from .._parameters import Parameters
from .._parts.parts import Greatest, Parts
from .._runtime import Runtime
from .._types import Floats, Ints
from .._warnings import ConvergenceWarning, listing, warn
from .basis import Basis

STATUSES = np.array(["converged", "separated", "rank_deficient", "not_converged", "no_data"])
_EXPLANATIONS = {
    "separated": "has no finite estimate (it is constant, or the covariates separate it), so its "
    "coefficients are large stand-ins. Set ridge or drop it",
    "rank_deficient": "is not observed on enough distinct rows to determine every coefficient",
    "not_converged": "did not converge within the iterations allowed",
    "no_data": "has no entry with positive weight",
}
_BY_RESPONSE = "beta", "dispersion", "codes", "iterations", "deviance", "variance"
# An exact fit has dispersion 0. This floor, relative to the response, keeps its costs finite.
_LEAST_NOISE = 1e-9
_MOST_COVARIANCES = 1 << 24  # over all responses; more would outweigh the rest of a result


@dataclass(frozen=True)
class Fit:
    """Coefficients of m GLMs. `beta` is (m, rank), in the basis."""

    basis: Basis
    beta: Floats
    dispersion: Floats
    codes: Ints
    iterations: Ints
    deviance: Floats
    variance: Floats  # (m, 1 + p), if the fit was summarised
    covariance: Floats | None = None  # (m, 1 + p, 1 + p), likewise, if it is small enough

    @property
    def intercept(self) -> Floats:
        return self.beta @ self.basis.to_coef[0]

    @property
    def coef(self) -> Floats:
        return self.basis.to_coef[1:] @ self.beta.T

    @property
    def parameters(self) -> Parameters:
        return Parameters(self.coef, self.intercept, self.dispersion)

    @property
    def status(self) -> np.ndarray:
        return STATUSES[self.codes]

    @property
    def bare(self) -> "Fit":
        """Without the basis's rows, to be sent elsewhere."""
        return self.on(self.basis.bare)

    def on(self, basis: Basis) -> "Fit":
        return replace(self, basis=basis)

    def of_responses(self, columns: slice) -> "Fit":
        return replace(self, **{name: getattr(self, name)[columns] for name in _BY_RESPONSE})

    @classmethod
    def joined(cls, fits: Sequence["Fit"]) -> "Fit":
        """Of several runs of responses."""
        parts = {name: [getattr(fit, name) for fit in fits] for name in _BY_RESPONSE}
        return cls(fits[0].basis, **{name: np.concatenate(own) for name, own in parts.items()})

    def penalties(self) -> Floats:
        if not self.basis.penalty.size:
            return np.zeros(len(self.beta))
        return (self.beta @ self.basis.penalty * self.beta).sum(1) / 2

    def warn_of_trouble(self, names: tuple[str, ...]) -> None:
        for status, explanation in _EXPLANATIONS.items():
            if flagged := [names[k] for k in np.flatnonzero(self.status == status)]:
                warn(f"response {listing(flagged)} {explanation}.", ConvergenceWarning)


def keeps_covariances(responses: int, terms: int) -> bool:
    return responses == 1 or responses * terms**2 <= _MOST_COVARIANCES


class Paired(NamedTuple):
    """Y beside X[pairing], or beside the rows as given."""

    data: Data
    basis: Basis
    pairing: Ints | None = None
    weights: Floats | None = None

    def arrays(self) -> tuple[Floats, Any, Floats | None]:
        """The regressors, the responses and the offset, as the core reads them."""
        data, rows, offset = self.data, self.basis.rows, self.data.offset
        if self.pairing is not None:
            rows = rows.take(self.pairing, axis=1)
            offset = None if offset is None else offset[self.pairing]
        if data.exposure is not None:
            offset = np.log(data.exposure) + (0 if offset is None else offset)
        return rows, (data.Y, data.families.codes, self.weights, data.trials), offset

    def counts(self) -> tuple[Floats, Floats]:
        """Each response's total weight, and its number of entries."""
        if self.weights is None:
            return self.data.observed, self.data.observed
        counted = (self.weights > 0) & (self.data.Y == self.data.Y)
        return self.weights.sum(0, where=counted), counted.sum(0, float)


def _part_counts(part: Paired, _: Runtime) -> tuple[int, tuple[Floats, Floats], Greatest]:
    return len(part.data.Y), part.counts(), Greatest(part.data.magnitude)


def _part_sums(arguments: tuple[Any, ...], part: Paired, runtime: Runtime) -> tuple[Floats, ...]:
    beta, dispersion, request = arguments
    return _core.sum_glm_pass(*part.arrays(), beta, dispersion, request, runtime)


def _part_slopes(arguments: tuple[Any, ...], part: Paired, runtime: Runtime) -> Floats:
    beta, chosen, sizes = arguments
    return _core.sum_size_scores(*part.arrays(), beta, chosen, sizes, runtime)


@dataclass(frozen=True)
class _Passes:
    """What the core calls for each pass over rows that it does not hold."""

    parts: Parts[Paired]
    rows: int
    runtime: Runtime

    def sums(self, beta: Floats, dispersion: Floats, request: Any) -> tuple[Floats, ...]:
        arguments = beta.copy(), dispersion.copy(), request
        return self.parts.total(partial(_part_sums, arguments), self.runtime)

    def slopes(self, beta: Floats, chosen: list[int], sizes: Floats) -> Floats:
        return self.parts.total(partial(_part_slopes, (beta.copy(), chosen, sizes)), self.runtime)


def _irls(
    paired: Paired,
    counts: tuple[Floats, Floats],
    passes: _Passes | None,
    runtime: Runtime,
    *,
    start: Fit | None = None,
    dispersion: Floats | None = None,
    summarise: bool = False,
    max_iter: int = 100,
) -> Fit:
    (total, observed), data, basis, m = counts, paired.data, paired.basis, len(counts[0])
    # The core's tolerances take a Poisson response's unit to be one count; small rates have less.
    small = data.families.among("poisson") & (data.magnitude > 0)
    total = total * np.where(small, np.minimum(data.magnitude, 1), 1)
    if dispersion is not None:
        guess = dispersion
    else:
        guess = np.ones(m) if start is None else start.dispersion
    with_roots = summarise and keeps_covariances(m, len(basis.to_coef))
    beta, found, deviance, variance, roots, codes, iterations = _core.fit_glms(
        *paired.arrays(),
        basis.penalty,
        total,
        observed,
        np.zeros((m, basis.rank)) if start is None else start.beta.copy(),
        np.array(guess, float),
        basis.to_coef if summarise else None,
        with_roots,
        max_iter,
        start is not None,
        dispersion is None,
        passes,
        runtime,
    )
    if not summarise and dispersion is None:
        unit = np.where(data.families.among("gaussian") & (data.magnitude > 0), data.magnitude, 1)
        found = np.maximum(found, (_LEAST_NOISE * unit) ** 2)
    roots = roots.reshape(m, len(basis.to_coef), -1)
    covariance = roots @ roots.swapaxes(1, 2) if with_roots else None
    return Fit(basis, beta, found, codes, iterations, deviance, variance, covariance)


def fit_pairs(
    data: Data,
    basis: Basis,
    runtime: Runtime,
    pairing: Ints | None = None,
    *,
    weights: Floats | None = None,
    **options: Any,
) -> Fit:
    """Fit Y on X[pairing], or on the rows as given. A given `dispersion` is held fixed."""
    paired = Paired(data, basis, pairing, weights)
    return _irls(paired, paired.counts(), None, runtime, **options)


def _fit_part(options: dict[str, Any], part: Paired, runtime: Runtime) -> Fit:
    return _irls(part, part.counts(), None, runtime, **options).bare


def _opening(options: dict[str, Any], part: Paired, runtime: Runtime) -> tuple[Fit, Data]:
    return options.get("start") or _fit_part(options, part, runtime), part.data.bare


def fit_parts(parts: Parts[Paired], runtime: Runtime, **options: Any) -> Fit:
    """The same Newton steps, on the sums of the parts. The fit is bare, as any start must be."""
    if len(parts) == 1:
        return parts.of_first(partial(_fit_part, options), runtime)
    start, data = parts.of_first(partial(_opening, options), runtime)
    rows, counts, magnitude = parts.total(_part_counts, runtime)
    # A category that is rare in the first part may have sent its coefficient far away.
    usable = np.isin(start.status, ("converged", "rank_deficient")).all()
    options["start"] = start if usable and np.isfinite(start.dispersion).all() else None
    nothing = Paired(replace(data, magnitude=magnitude.value), start.basis)
    return _irls(nothing, counts, _Passes(parts, rows, runtime), runtime, **options)
