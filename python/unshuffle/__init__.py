"""Generalized linear models and exact pairing for tables whose rows are mismatched."""

from typing import TYPE_CHECKING, Any

from . import plots
from ._assignment import Assignment, linear_sum_assignment, solve_assignment
from ._fit.api import fit
from ._glm.api import cost_matrix, fit_glm
from ._mixups.api import find_mixups
from ._paper.admm import admm
from ._paper.alternating import alternating_ml
from ._paper.match import match
from ._paper.two_step import two_step
from ._pool import Pooled, pool
from ._results.loading import load
from ._results.mixups import MixupResult
from ._results.model import GLMResult
from ._results.results import Result
from ._runtime import optional_module as _optional_module
from ._simulate import Simulation, simulate
from ._theory.api import Recoverability, recoverability
from ._warnings import (
    AssumptionWarning,
    ConvergenceWarning,
    DataWarning,
    IdentificationWarning,
    UnshuffleWarning,
)

if TYPE_CHECKING:
    from ._sklearn import ShuffledGLM as ShuffledGLM

__version__ = "0.1.0"

# ShuffledGLM is left out, so that `import *` does not need scikit-learn.
__all__ = [
    "Assignment",
    "AssumptionWarning",
    "ConvergenceWarning",
    "DataWarning",
    "GLMResult",
    "IdentificationWarning",
    "MixupResult",
    "Pooled",
    "Recoverability",
    "Result",
    "Simulation",
    "UnshuffleWarning",
    "admm",
    "alternating_ml",
    "cost_matrix",
    "find_mixups",
    "fit",
    "fit_glm",
    "linear_sum_assignment",
    "load",
    "match",
    "plots",
    "pool",
    "recoverability",
    "simulate",
    "solve_assignment",
    "two_step",
]


def __getattr__(name: str) -> Any:
    if name != "ShuffledGLM":
        raise AttributeError(f"module 'unshuffle' has no attribute {name!r}")
    _optional_module("sklearn", "sklearn")
    from ._sklearn import ShuffledGLM

    return ShuffledGLM
