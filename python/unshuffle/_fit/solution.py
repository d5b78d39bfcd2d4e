"""What either way of fitting hands to the conclusions."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, IntEnum, auto

import numpy as np

from .._glm.irls import Fit
from .._results.posterior import Graph
from .._types import Floats
from .beliefs import Beliefs


class Failure(Enum):
    """Why the data say nothing about the pairing."""

    UNRELATED = auto()
    SEARCHED = auto()
    SYMMETRIC = auto()


class Evidence(IntEnum):
    NONE = auto()
    AMBIGUOUS = auto()  # some rows fit badly, but a wrong model could explain that
    LIKELY = auto()  # enough to correct for, but about one clean table in twenty shows as much
    MISMATCH = auto()

    @property
    def shows_mismatch(self) -> bool:
        return self >= Evidence.LIKELY


@dataclass(frozen=True)
class Estimate:
    fit: Fit
    covariance: Floats  # of beta, (m, rank, rank)
    exposure: Floats | None = None  # in a Cox model, each row's cumulative baseline hazard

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
        errors[:, self.fit.status == "rank_deficient"] = np.nan
        return errors


@dataclass(frozen=True)
class Solution:
    beliefs: Beliefs
    evidence: Evidence  # from the responses, apart from single moves
    estimate: Callable[[Beliefs], Estimate]  # called only if the finding is to correct
    iterations: int
    converged: bool
    exact: bool = False  # the probabilities come from a family that passed its checks
    blunt: bool = False  # they come from a robust score that hardly tells rows apart
    rivals: tuple[Beliefs, ...] = ()  # other solutions that fit nearly as well
    graph: Graph | None = None  # of a linker's pairs, which has more than the beliefs keep
    remarks: tuple[str, ...] = ()  # for the verdict
