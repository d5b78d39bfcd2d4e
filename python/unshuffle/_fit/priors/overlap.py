"""How likely each row of Y is to have a partner in X, before its data are seen."""

import numpy as np

from ..._types import Floats
from ..tables.problem import Problem
from .order import PRIOR_MOVED

_FIRST_GUESS = 0.25  # of the share without a partner, where that is estimated


def partner_chances(problem: Problem, alone: Floats | None) -> Floats:
    """`alone` holds the last posterior of having none, if any."""
    possible = (problem.pool > 0) & ~problem.known
    if problem.overlap is None:
        chances = np.minimum(problem.pool / problem.rivals, 1.0)
    elif isinstance(problem.overlap, float):
        share = (problem.overlap * problem.n - problem.known.sum()) / max(possible.sum(), 1)
        chances = np.full(problem.n, np.clip(share, 1e-6, 1))
    else:
        lone = _FIRST_GUESS * possible.sum() if alone is None else alone[possible].sum()
        chances = np.full(problem.n, 1 - (lone + PRIOR_MOVED) / (possible.sum() + 1))
    return np.where(possible, chances, problem.known)
