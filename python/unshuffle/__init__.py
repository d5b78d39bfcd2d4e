"""Generalized linear models and exact pairing for tables whose rows are mismatched."""

from ._assignment import Assignment, linear_sum_assignment, solve_assignment
from ._glm.api import cost_matrix, fit_glm
from ._paper.alternating import alternating_ml
from ._paper.match import match
from ._paper.two_step import two_step
from ._results.results import GLMResult, Result
from ._simulate import Simulation, simulate
from ._soft.api import fit
from ._paper.admm import admm
from ._theory.api import Recoverability, recoverability
from ._warnings import (
    AssumptionWarning,
    ConvergenceWarning,
    DataWarning,
    IdentificationWarning,
    UnshuffleWarning,
)
