"""What either way of fitting hands to the conclusions."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, IntEnum, auto

import numpy as np
from scipy import sparse

from .._glm.irls import Fit
from .._parts.parts import Parts
from .._results.posterior import Graph
from .._results.steps import Checks
from .._types import Floats
from .beliefs import Beliefs
from .problem import Problem
from .weights import Weighed


class Failure(Enum):
    """Why the data say nothing about the pairing."""

    UNRELATED = "X predicts nothing about Y"
    SEARCHED = "the search found no pairing that stands out"
    SYMMETRIC = "the order says nothing, and the design has a symmetry"


@dataclass(frozen=True)
class Declined:
    """Why a route was left."""

    reason: str
    checks: Checks = field(default_factory=dict)


@dataclass(frozen=True)
class Account:
    """What a solution says of itself."""

    reason: str
    estimator: str  # of the coefficients, if they are corrected
    checks: Checks = field(default_factory=dict)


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
        errors[:, self.fit.status == "rank_deficient"] = np.nan
        return errors


@dataclass(frozen=True)
class Believed:
    """One part's share of a solution."""

    problem: Problem
    beliefs: Beliefs
    graph: Graph | None = None  # of a linker's pairs, which has more than the beliefs keep
    unscored: sparse.csr_array | None = None  # as in `Weights`
    rivals: tuple[Beliefs, ...] = ()  # other solutions that fit nearly as well


@dataclass(frozen=True)
class Extension:
    """What was learnt on the first part, carried to them all."""

    parts: Parts[Believed]
    iterations: int = 0
    converged: bool = True
    match_coef: Floats | None = None  # if it has changed


@dataclass(frozen=True)
class Solution:
    believed: Believed
    evidence: Evidence  # from the responses, apart from single moves
    estimate: Callable[[Parts[Weighed]], Estimate]  # called only if the finding is to correct
    iterations: int
    converged: bool
    account: Account
    exact: bool = False  # the probabilities come from a family that passed its checks
    blunt: bool = False  # they come from a robust score that hardly tells rows apart
    remarks: tuple[str, ...] = ()  # for the verdict
    extend: Callable[[], Extension] | None = None  # called only if there are other parts

    @property
    def beliefs(self) -> Beliefs:
        return self.believed.beliefs
