"""Estimating equations, sum(score) = 0: one Newton step, and one sandwich (Huber, 1967)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._glm.irls import Fit
from ..._types import Floats, Ints


@dataclass(frozen=True)
class EstimatingEquations:
    """Those of two sets of rows add up. Any leading axes are of responses, or of folds."""

    score: Floats
    bread: Floats  # minus the score's derivative
    meat: Floats | float = 0.0  # its variance, if that is wanted
    collinear: bool = False  # some equations may repeat others

    def __add__(self, other: "EstimatingEquations") -> "EstimatingEquations":
        sums = self.score + other.score, self.bread + other.bread, self.meat + other.meat
        return EstimatingEquations(*sums, self.collinear or other.collinear)

    def among(self, kept: Ints) -> "EstimatingEquations":
        """With the other parameters held where they are."""
        square = np.ix_(kept, kept)
        meat = np.asarray(self.meat)[square]
        return replace(self, score=self.score[kept], bread=self.bread[square], meat=meat)

    def penalised(self, fit: Fit) -> "EstimatingEquations":
        """With the ridge of the fit at which they were summed."""
        if not (ridge := fit.basis.penalty).size:
            return self
        return replace(self, score=self.score - fit.beta @ ridge, bread=self.bread + ridge)

    @cached_property
    def inverse(self) -> Floats:
        if self.collinear:
            unit = np.sqrt(np.maximum(np.diag(self.meat), 1e-300))
            units = np.outer(unit, unit)
            return np.linalg.pinv(self.bread / units, rtol=1e-9) / units
        return np.linalg.inv(self._floored)

    @property
    def _floored(self) -> Floats:
        """A direction that the rows leave undetermined gets a vast variance."""
        floor = 1e-13 * np.einsum("...aa->...", self.bread) + 1e-100
        return self.bread + floor[..., None, None] * np.eye(self.bread.shape[-1])

    def solved(self) -> Floats:
        """`step()`, where the inverse is not wanted."""
        return np.linalg.solve(self._floored, self.score[..., None])[..., 0]

    def step(self, score: Floats | None = None) -> Floats:
        """Newton's; or its change with this change in the score."""
        return np.einsum("...ab,...b->...a", self.inverse, self.score if score is None else score)

    def sandwich(self, meat: Floats | None = None) -> Floats:
        return self.inverse @ (self.meat if meat is None else meat) @ self.inverse.swapaxes(-1, -2)


def with_missing_information(complete: Floats, observed: Floats) -> Floats:
    """The meat C O^-1 C, when only the share C^-1 O of the information is seen (Louis, 1982).

    C is the scatter of the pairs' scores, and O that of each row's expected score. It is written so
    that it stays exact when O is singular and nothing is missing.
    """
    scale = np.sqrt(np.einsum("...aa->...a", complete))[..., None]
    scale[scale == 0] = 1
    missing = (complete - observed) / scale
    unit = observed / scale / scale.swapaxes(-1, -2) + 1e-9 * np.eye(complete.shape[-1])
    return 2 * complete - observed + missing.swapaxes(-1, -2) @ np.linalg.solve(unit, missing)
