"""Other packages, behind one signature each. They are imported only when called for."""

from collections.abc import Callable
from typing import Any

import numpy as np

Solve = Callable[[np.ndarray], Any]  # to each row's column, or to the chosen rows and columns
FitOne = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from X and one response to its slopes


def as_columns(cost: np.ndarray, answer: Any) -> np.ndarray:
    """Each row's column, or -1."""
    if not isinstance(answer, tuple):
        return np.where(answer < cost.shape[1], answer, -1)
    columns = np.full(len(cost), -1)
    columns[answer[0]] = answer[1]
    return columns


def _scipy() -> Solve:
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment


def _lap() -> Solve:
    import lap

    return lambda cost: lap.lapjv(cost, extend_cost=cost.shape[0] != cost.shape[1])[1]


def _lapjv() -> Solve:
    import lapjv

    return lambda cost: lapjv.lapjv(cost, force_doubles=True)[0]


def _lap1015() -> Solve:
    from py_lap_solver.solvers import Solvers

    return Solvers.Lap1015Sequential.solve_single


def _lapcpp() -> Solve:
    import lapcpp

    return lambda cost: lapcpp.lapjv(cost, extend_cost=cost.shape[0] != cost.shape[1])[1:]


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


SOLVERS = {"SciPy": _scipy, "lap": _lap, "lapjv": _lapjv, "Lap1015": _lap1015, "lapcpp": _lapcpp}
FITTERS = {"glum": _glum, "scikit-learn": _scikit_learn, "statsmodels": _statsmodels}
