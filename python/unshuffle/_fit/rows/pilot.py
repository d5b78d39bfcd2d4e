"""A first look at a few responses: whether they depend on X, and how sharply."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, fdtrc, logit

from ..._results.steps import Checks
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..tables.folds import FoldedPairs
from ..tables.problem import Problem
from ..tables.ranks import normal_scores, per_unit, tie_variance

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
        return problem.regressors @ np.r_[0, self.direction]


def predictability(problem: Problem, runtime: Runtime) -> Floats:
    """For each response, the p value of the F test that its ranks ignore X as given."""
    rows = problem.paired_sample(_TESTED_ROWS)
    z, x = normal_scores(per_unit(problem.data, rows), runtime), problem.regressors
    sums = FoldedPairs(x, z[:, :0], problem.given[rows], 0 * rows, 0 * rows).moments(1, runtime)
    pull = x.take(problem.given[rows], 0).T @ z
    explained = (np.linalg.pinv(sums.xx[0], hermitian=True, rtol=1e-10) @ pull * pull).sum(0)
    left, used = np.maximum(np.einsum("il,il->l", z, z) - explained, 1e-100), max(len(pull) - 1, 1)
    freedom = np.maximum(len(rows) - used - 1, 1)
    return fdtrc(used, freedom, np.maximum(explained, 0) / used / (left / freedom))


def is_related(chances: Floats) -> bool:
    return bool(chances.min() * len(chances) < _RELATED)


def _normal(
    pairs: FoldedPairs, coef: Floats, covariance: Floats, runtime: Runtime
) -> tuple[Floats, Floats]:
    """Each row's log-density, and the whitener of the noise."""
    whitener = np.linalg.inv(np.linalg.cholesky(covariance)).T
    squares = pairs.distances((coef @ whitener)[None], whitener[None], runtime)
    return np.log(np.diag(whitener)).sum() - squares / 2, whitener


def run_pilot(problem: Problem, responses: Ints, limit: float, runtime: Runtime) -> Pilot:
    """`limit` is the greatest rate that the data allow."""
    rows = problem.paired_sample(_ROWS)
    x, z = problem.regressors[problem.given[rows]], problem.data.linked(rows)[:, responses]
    seen = z == z
    z = np.where(seen, z, 0)
    z = (z - z.sum(0) / np.maximum(seen.sum(0), 1)) * seen
    z /= np.where(z.std(0) > 1e-300, z.std(0), np.inf)
    pairs, floor = (
        FoldedPairs.aligned(x, np.ascontiguousarray(z)),
        np.diag([*map(tie_variance, z.T)]),
    )
    anywhere = _normal(pairs, 0 * x.T @ z, z.T @ z / len(z) + floor, runtime)[0]
    rate, stay, highest = min(_FIRST_RATE, limit), np.ones(len(z)), min(max(limit, 1e-3), 0.95)
    for _ in range(_STEPS):
        sums = pairs.moments(1, runtime, stay)[0]
        coef = np.linalg.solve(sums.xx + 1e-6 * np.eye(len(sums.xx)), sums.xz)
        noise = sums.scatter(coef) / max(sums.weight - len(coef), 1) + floor
        home, whitener = _normal(pairs, coef, noise, runtime)
        stay = expit(home - anywhere - logit(rate))
        rate = min(max(1 - stay.mean(), 1e-3), highest)
    axes, sizes, _ = np.linalg.svd(coef[1:] @ whitener, full_matrices=False)
    return Pilot(responses, rows, stay, float(np.log1p(sizes**2).sum() / 2), axes[:, :1].sum(1))
