"""What either way of fitting hands to the conclusions."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, IntEnum, auto

from .._glm.irls import Fit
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
    std_err: Floats  # (1 + p, m), the intercept's first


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
