"""Other packages, behind one signature each. They are imported only when called for."""

import importlib
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

# From a matrix and a limit, which may be inf, to each row's column or to rows and columns.
Solve = Callable[[np.ndarray, float], Any]
FitOne = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from X and one response to its slopes


def total(cost: np.ndarray, limit: float, answer: Any) -> float:
    """With `limit` for each pair that it makes too few. NaN if it is no pairing."""
    if not isinstance(answer, tuple):
        paired = (answer >= 0) & (answer < cost.shape[1])
        paired[len(cost) :] = False
        answer = paired.nonzero()[0], answer[paired]
    rows, columns = answer
    if len(set(columns.tolist())) < len(rows):
        return math.nan
    missing = min(cost.shape) - len(rows)
    return np.minimum(cost[rows, columns].astype(float), limit).sum() + (
        missing and missing * limit
    )


def _without_limit(solve: Callable[[np.ndarray], Any], square: bool = False) -> Solve:
    """What a user of such a solver does: cap the costs at the limit, and pad with zeros."""

    def adapted(cost: np.ndarray, limit: float) -> Any:
        if limit < math.inf:
            cost = np.minimum(cost, limit)
        if square and cost.shape[0] != cost.shape[1]:
            cost = np.pad(cost, [(0, max(cost.shape) - side) for side in cost.shape])
        return solve(cost)

    return adapted


def _scipy() -> Solve:
    from scipy.optimize import linear_sum_assignment

    return _without_limit(linear_sum_assignment)


def _lap() -> Solve:
    from lap import lapjv

    return lambda cost, limit: lapjv(cost, cost.shape[0] != cost.shape[1], limit, False)[0]


def _lapjv() -> Solve:
    import lapjv

    return _without_limit(lambda cost: lapjv.lapjv(cost, force_doubles=True)[0], square=True)


def _lap1015() -> Solve:
    from py_lap_solver.solvers import Solvers

    return _without_limit(Solvers.Lap1015Sequential.solve_single)


def _like_lapcpp(name: str) -> Solve:
    lapjv = importlib.import_module(name).lapjv
    return lambda cost, limit: lapjv(cost, True, limit, False)


def _pot() -> Solve:
    from ot import emd

    def solve(cost: np.ndarray) -> np.ndarray:
        ones = np.ones(len(cost))
        return emd(ones, ones, cost.astype(float, copy=False), numItermax=10**9).argmax(1)

    return _without_limit(solve, square=True)


def in_whole_numbers(costs: np.ndarray, nodes: int) -> np.ndarray:
    """As finely as OR-Tools' cost scaling has room for."""
    if costs.dtype.kind != "f" or ((costs[:99] % 1 == 0).all() and (costs % 1 == 0).all()):
        return costs.astype(np.int64)
    return (costs * (2.0**58 / (nodes + 1) ** 2 / np.abs(costs).max())).astype(np.int64)


def cost_scaling() -> Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray | None]:
    """OR-Tools, from the rows, columns and whole costs of a square's pairs. None is infeasible."""
    from ortools.graph.python.linear_sum_assignment import SimpleLinearSumAssignment

    def solve(rows: np.ndarray, columns: np.ndarray, costs: np.ndarray) -> np.ndarray | None:
        solver = SimpleLinearSumAssignment()
        solver.add_arcs_with_cost(rows, columns, costs)
        if solver.solve() != solver.OPTIMAL:
            return None
        return np.fromiter(map(solver.right_mate, range(solver.num_nodes())), int)

    return solve


def _or_tools() -> Solve:
    solve = cost_scaling()

    def dense(cost: np.ndarray) -> Any:
        rows, columns = np.indices(cost.shape, np.int32).reshape(2, -1)
        return solve(rows, columns, in_whole_numbers(cost.ravel(), len(cost)))

    return _without_limit(dense, square=True)


def _glum() -> FitOne:
    from glum import GeneralizedLinearRegressor

    model = GeneralizedLinearRegressor(family="poisson", alpha=0, gradient_tol=1e-7)
    return lambda X, y: model.fit(X, y).coef_.copy()


def _scikit_learn() -> FitOne:
    from sklearn.linear_model import PoissonRegressor

    model = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-7)
    return lambda X, y: model.fit(X, y).coef_.copy()


def _statsmodels() -> FitOne:
    import statsmodels.api as sm

    return lambda X, y: sm.GLM(y, sm.add_constant(X), sm.families.Poisson()).fit().params[1:]


# Those that are most often fastest come first, so that the others can be stopped early.
SOLVERS: dict[str, Callable[[], Solve]] = {
    "laprust": partial(_like_lapcpp, "laprust"),
    "lapcpp": partial(_like_lapcpp, "lapcpp"),
    "Lap1015": _lap1015,
    "SciPy": _scipy,
    "lapjv": _lapjv,
    "lap": _lap,
    "POT": _pot,
    "OR-Tools": _or_tools,
}
FITTERS = {"glum": _glum, "scikit-learn": _scikit_learn, "statsmodels": _statsmodels}


def load_solvers() -> None:
    """Imports them once, for all the child processes."""
    for solver in SOLVERS.values():
        with suppress(ImportError):
            solver()
