"""Tells an install with NumPy alone, which has only the solver, from a whole one."""

import sys
from importlib.util import find_spec


def is_solver_alone() -> bool:
    """Going by the two that every estimator imports."""
    return not all(name in sys.modules or find_spec(name) for name in ("scipy", "threadpoolctl"))


def require_dependencies(what: str) -> None:
    if is_solver_alone():
        raise ImportError(
            f"{what} needs the package's dependencies. Install unshuffle again, without --no-deps."
        )
