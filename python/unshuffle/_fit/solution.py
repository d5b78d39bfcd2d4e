"""What a route hands to the conclusions."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum

from .._parts.parts import Parts
from .._results.posterior import Graph
from .._results.steps import Checks
from .._runtime import Runtime
from .._types import Floats
from .estimators.estimate import Estimate
from .estimators.sensitivity import Sensitivity
from .estimators.weights import Unscored, WeightedPart
from .posterior import PairPosterior
from .priors.rates import Evidence
from .tables.problem import Problem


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


@dataclass(frozen=True)
class SolvedPart:
    problem: Problem
    posterior: PairPosterior
    graph: Graph | None = None  # of a linker's pairs, which has more than the posterior keeps
    unscored: Unscored | None = None
    rivals: tuple[PairPosterior, ...] = ()  # other solutions that fit nearly as well


@dataclass(frozen=True)
class Solution:
    first: SolvedPart
    parts: Parts[SolvedPart]  # of a long table, each is solved when it is needed
    evidence: Evidence  # from the responses, apart from single moves
    estimate: Callable[[Parts[WeightedPart]], Estimate]  # called only if the finding is to correct
    iterations: int
    converged: bool
    account: Account
    match_coef: Floats | None = None
    exact: bool = False  # the probabilities are the links', or from EM under a checked family
    remarks: tuple[str, ...] = ()  # for the verdict
    #: In place of that of the rows as given. It is called after `estimate`, with its result.
    sensitivity: Callable[[Parts[WeightedPart], Estimate], Sensitivity] | None = None
    listed: float | None = None  # the share of the true pairs that are among the links, if known


def solved_parts(
    parts: Parts[SolvedPart], runtime: Runtime
) -> tuple[SolvedPart, Parts[SolvedPart]]:
    """The first, and them all. The only part of a short table is solved once."""
    first = next(parts.items(runtime))
    return first, Parts.of(first) if len(parts) == 1 else parts
