"""A first look at a few responses: whether they depend on X, and how sharply."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, fdtrc, logit

from ..._results.steps import Checks
from ..._types import Floats, Ints
from ..problem import Problem
from ..scores.ranks import normal_scores, per_unit, tie_variance

_ROWS = 4096
_TESTED_ROWS = 65_536
_RELATED = 0.001  # the level of the test
_STEPS = 25
_FIRST_RATE = 0.3


@dataclass(frozen=True)
class Pilot:
    """From a normal mixture on the link's scale. It only routes and starts the real fits."""

    responses: Ints
    rows: Ints  # a sample of Y
    stay: Floats  # their chances of being in place
    information: float  # the nats that a row's responses give about its partner
    direction: Floats  # of the regressors, which the responses follow most

    @property
    def checks(self) -> Checks:
        return {"information, in nats a row": self.information}

    def index(self, problem: Problem) -> Floats:
        """Where each row of X lies along it."""
        return problem.regressors[:, 1:] @ self.direction


def predictability(problem: Problem) -> Floats:
    """For each response, the p value of the F test that its ranks ignore X as given."""
    rows = problem.paired_sample(_TESTED_ROWS)
    Y, x = per_unit(problem.data, rows), problem.regressors[problem.given[rows], 1:]
    z, x = normal_scores(Y), x - x.mean(0)
    gram, pull = x.T @ x, x.T @ z
    explained = (np.linalg.pinv(gram, hermitian=True, rtol=1e-10) @ pull * pull).sum(0)
    left, used = np.maximum((z * z).sum(0) - explained, 1e-100), max(x.shape[1], 1)
    freedom = np.maximum(len(rows) - used - 1, 1)
    return fdtrc(used, freedom, np.maximum(explained, 0) / used / (left / freedom))


def is_related(chances: Floats) -> bool:
    return bool(chances.min() * len(chances) < _RELATED)


def _log_density(residuals: Floats, covariance: Floats) -> Floats:
    squares = (np.linalg.solve(covariance, residuals.T).T * residuals).sum(1)
    return -(squares + np.linalg.slogdet(covariance)[1]) / 2


def run_pilot(problem: Problem, responses: Ints, limit: float) -> Pilot:
    """`limit` is the greatest rate that the data allow."""
    rows = problem.paired_sample(_ROWS)
    x, z = (
        problem.regressors[problem.given[rows]],
        problem.data.take(rows, rows[:0]).linked()[:, responses],
    )
    seen = z == z
    z = np.where(seen, z, 0)
    z = (z - z.sum(0) / np.maximum(seen.sum(0), 1)) * seen
    z /= np.where(z.any(0), z.std(0), 1)
    floor = np.diag([tie_variance(column) for column in z.T])
    anywhere = _log_density(z, z.T @ z / len(z) + floor)
    rate, stay = min(_FIRST_RATE, limit), np.ones(len(z))
    for _ in range(_STEPS):
        weighted = x.T * stay
        coef = np.linalg.solve(weighted @ x + 1e-6 * np.eye(x.shape[1]), weighted @ z)
        residuals = z - x @ coef
        noise = residuals.T * stay @ residuals / max(stay.sum() - x.shape[1], 1) + floor
        stay = expit(_log_density(residuals, noise) - anywhere - logit(rate))
        rate = float(np.clip(1 - stay.mean(), 1e-3, np.clip(limit, 1e-3, 0.95)))
    signal = coef[1:] @ np.linalg.inv(np.linalg.cholesky(noise)).T
    axes, sizes, _ = np.linalg.svd(signal, full_matrices=False)
    return Pilot(responses, rows, stay, float(np.log1p(sizes**2).sum() / 2), axes[:, :1].sum(1))
