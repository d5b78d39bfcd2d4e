"""Generalized linear models and exact pairing for tables whose rows are mismatched."""

import importlib as _importlib
from typing import TYPE_CHECKING, Any

from ._assignment.api import linear_sum_assignment, solve_assignment, solve_assignments
from ._assignment.points import match_points
from ._assignment.results import Assignment, Assignments
from ._installed import is_solver_alone as _is_solver_alone
from ._installed import require_dependencies as _require_dependencies
from ._warnings import (
    AssumptionWarning,
    ConvergenceWarning,
    DataWarning,
    IdentificationWarning,
    UnshuffleWarning,
)

if TYPE_CHECKING:
    from . import plots
    from ._fit.api import fit
    from ._glm.api import cost_matrix, fit_glm
    from ._mixups.api import find_mixups
    from ._paper.admm import admm
    from ._paper.alternating import alternating_ml
    from ._paper.match import match
    from ._paper.two_step import two_step
    from ._pool import Pooled, pool
    from ._results.linkage import LinkageReport
    from ._results.loading import load
    from ._results.mixups import MixupResult
    from ._results.model import GLMResult
    from ._results.results import Result
    from ._simulate import Simulation, simulate
    from ._sklearn import ShuffledGLM as ShuffledGLM
    from ._theory.api import Recoverability, recoverability

__version__ = "1.0.0"

# ShuffledGLM is left out, so that `import *` does not need scikit-learn.
__all__ = [
    "Assignment",
    "Assignments",
    "AssumptionWarning",
    "ConvergenceWarning",
    "DataWarning",
    "GLMResult",
    "IdentificationWarning",
    "LinkageReport",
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
    "match_points",
    "plots",
    "pool",
    "recoverability",
    "simulate",
    "solve_assignment",
    "solve_assignments",
    "two_step",
]


# The estimators load SciPy, which takes several times as long as NumPy. So they wait until used.
_HOMES = {
    "GLMResult": "_results.model",
    "LinkageReport": "_results.linkage",
    "MixupResult": "_results.mixups",
    "Pooled": "_pool",
    "Recoverability": "_theory.api",
    "Result": "_results.results",
    "ShuffledGLM": "_sklearn",
    "Simulation": "_simulate",
    "admm": "_paper.admm",
    "alternating_ml": "_paper.alternating",
    "cost_matrix": "_glm.api",
    "find_mixups": "_mixups.api",
    "fit": "_fit.api",
    "fit_glm": "_glm.api",
    "load": "_results.loading",
    "match": "_paper.match",
    "pool": "_pool",
    "recoverability": "_theory.api",
    "simulate": "_simulate",
    "two_step": "_paper.two_step",
}


def __getattr__(name: str) -> Any:
    if name != "plots" and name not in _HOMES:
        raise AttributeError(f"module 'unshuffle' has no attribute {name!r}")
    _require_dependencies(f"unshuffle.{name}")
    if name == "plots":
        return _importlib.import_module(".plots", __name__)
    if name == "ShuffledGLM":
        from ._runtime import optional_module

        optional_module("sklearn", "sklearn")
    globals()[name] = getattr(_importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *(() if _is_solver_alone() else __all__)})
