"""Coefficients, with their covariance."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._glm.clusters import ClusterScatter
from ..._glm.irls import Fit
from ..._types import Floats
from .equations import EstimatingEquations

# The scores are taken to be fitted exactly in a direction in which they scatter less than this
# share of what is typical. It is looked for if any coefficient's variance is below the second.
_FITTED_EXACTLY, _SUSPECT = 0.1, 0.5


def _rescaled(matrix: Floats, unit: Floats, change: Callable[[Floats], Floats]) -> Floats:
    """With each of its eigenvalues relative to `unit` changed to one that is not negative."""
    values, axes = np.linalg.eigh(unit)
    roots = np.sqrt(np.maximum(values, 1e-13 * np.abs(values[:, -1:]) + 1e-100))[:, None]
    white = axes / roots
    ratios, turns = np.linalg.eigh(white.swapaxes(1, 2) @ matrix @ white)
    parts = axes * roots @ turns * np.sqrt(change(ratios))[:, None]
    return parts @ parts.swapaxes(1, 2)


def excess(wide: Floats, narrow: Floats) -> Floats:
    """The difference of two covariances, in the directions in which it is positive."""
    return _rescaled(wide - narrow, narrow, lambda ratios: np.maximum(ratios, 0))


def _unseen_scatter(equations: EstimatingEquations, meat: Floats, fit: Fit) -> Floats:
    """A level with one row, or with no events, has no residuals for a sandwich to measure.

    In such a direction the model's own information stands in, on the scale of the others.
    """
    information = (equations.bread + equations.bread.swapaxes(1, 2)) / 2
    information -= fit.basis.penalty if fit.basis.penalty.size else 0
    ratios = np.einsum("laa->la", meat) / np.maximum(np.einsum("laa->la", information), 1e-300)
    information *= np.sort(ratios)[:, fit.basis.rank // 2, None, None]
    to_coef = fit.basis.to_coef @ equations.inverse
    seen, typical = ((to_coef @ own * to_coef).sum(2) for own in (meat, information))
    unseen, suspects = np.zeros(meat.shape), (seen < _SUSPECT * typical).any(1)
    unseen[suspects] = _rescaled(
        meat[suspects], information[suspects], lambda own: np.maximum(1 - own / _FITTED_EXACTLY, 0)
    )
    return unseen


def _power(matrix: Floats, power: float) -> Floats:
    values, axes = np.linalg.eigh(matrix)
    values = np.maximum(values, 1e-12 * np.abs(values[:, -1:]) + 1e-100)
    return axes * values[:, None] ** power @ axes.swapaxes(1, 2)


class Design(NamedTuple):
    """The scatter of the rows' scores: as a simple random sample, and as the design has it."""

    simple: Floats
    actual: Floats

    @classmethod
    def of(cls, simple: Floats, clusters: ClusterScatter | None) -> "Design | None":
        return None if clusters is None else cls(simple, clusters.corrected)

    def meat(self, simple: Floats) -> Floats:
        """Whatever widens the first scatter to this meat widens the second in the same way."""
        widening = _power(simple, 0.5) @ _power(self.simple, -0.5)
        return widening @ self.actual @ widening.swapaxes(1, 2)


@dataclass(frozen=True)
class Estimate:
    fit: Fit
    covariance: Floats  # of beta, (m, rank, rank)
    exposure: Floats | None = None  # in a Cox model of Y's rows, their cumulative baseline hazards

    @classmethod
    def of(
        cls,
        fit: Fit,
        equations: EstimatingEquations,
        meat: Floats,
        pairs: Floats | None = None,
        design: Design | None = None,
    ) -> "Estimate":
        """With each response's number of `pairs`, the sandwich is MacKinnon and White's HC1."""
        unseen = _unseen_scatter(equations, meat, fit)
        if design is not None:
            before, meat = meat, design.meat(meat)
            unseen *= (np.einsum("laa->l", meat) / (np.einsum("laa->l", before) + 1e-300))[
                :, None, None
            ]
        covariance = equations.sandwich(meat + unseen)
        if pairs is not None:
            covariance *= (pairs / np.maximum(pairs - fit.basis.rank, 1))[:, None, None]
        return cls(fit, covariance)

    def moved(self, step: Floats) -> "Estimate":
        return replace(self, fit=replace(self.fit, beta=self.fit.beta + step))

    def widened(self, shift: Floats) -> "Estimate":
        """With a further error in beta, whose standard deviation is `shift` and lies along it."""
        return replace(self, covariance=self.covariance + shift[:, :, None] * shift[:, None])

    @property
    def bare(self) -> "Estimate":
        return replace(self, fit=self.fit.bare)

    @property
    def coef_covariance(self) -> Floats:
        """Of shape (m, 1 + p, 1 + p), the intercept's first."""
        return self.fit.basis.to_coef @ self.covariance @ self.fit.basis.to_coef.T

    @property
    def std_err(self) -> Floats:
        """Of shape (1 + p, m)."""
        to_coef = self.fit.basis.to_coef
        errors = np.sqrt(np.maximum((to_coef @ self.covariance * to_coef).sum(2).T, 0))
        errors[1:][self.fit.basis.aliased] = np.nan
        if self.fit.variance.size:  # then it knows which of its terms are undetermined
            errors[np.isnan(self.fit.variance.T)] = np.nan
        else:
            errors[:, self.fit.status == "rank_deficient"] = np.nan
        return errors
