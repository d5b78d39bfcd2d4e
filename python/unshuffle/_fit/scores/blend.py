"""A weighted sum of the multivariate Student score and one that takes each response by itself."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..posterior import Candidates, PairPosterior, contamination
from ..priors.rates import mixture_gain
from .family import FamilyModel
from .marginals import MarginalModel
from .protocol import FoldCosts, Score, is_due, log_sum
from .responses import Responses
from .student import StudentModel

_ROWS = 2048
_LEAST_EVIDENCE = 12.0  # with less from the order, a few rows would decide the weights


@dataclass(frozen=True)
class BlendModel:
    """The weights are those that best tell each row's home from the rest of its block.

    That likelihood needs no normalising constant, so it can compare any scores, and it lowers the
    weights of scores that are overconfident.
    """

    student: StudentModel
    single: FamilyModel | MarginalModel
    sharpness: float = 1.0  # the sum of the weights, which is at most 1
    share: float = 0.0  # of the second
    least_steps = 2

    def costs(self, part: Responses, runtime: Runtime) -> "Blend":
        return Blend(self, part, runtime)

    def stats(self, score: Any, posterior: PairPosterior) -> tuple[Any, Any, Floats | None]:
        due = is_due(self.single.updates) and posterior.prior.order_evidence > _LEAST_EVIDENCE
        return (
            self.student.stats(score.student, posterior),
            self.single.stats(score.single, posterior),
            score.best_weights(posterior) if due and score.problem.leads else None,
        )

    def update(self, total: Any, runtime: Runtime) -> tuple["BlendModel", float]:
        robust, robust_change = self.student.update(total[0], runtime)
        single, single_change = self.single.update(total[1], runtime)
        if isinstance(single, MarginalModel):
            single = replace(single, normals=robust.normals)
        weights = (self.sharpness, self.share) if total[2] is None else total[2]
        return BlendModel(robust, single, *weights), max(robust_change, single_change)


class Blend(Score):
    def __init__(self, model: BlendModel, part: Responses, runtime: Runtime) -> None:
        super().__init__(part.problem, runtime)
        self.student = model.student.costs(part, runtime)
        self.single = model.single.costs(part, runtime)
        self.sharpness, self.share = model.sharpness, model.share

    def folds(self) -> Iterator[FoldCosts]:
        return self.student.folds()

    def _mixed(self, robust: Floats, single: Floats) -> Floats:
        # A weight of exactly 0 would turn the infinite cost of padding into NaN.
        weights = np.maximum(self.sharpness * np.array([1 - self.share, self.share]), 1e-300)
        return weights[0] * robust + weights[1] * single

    def listed_costs(self, columns: Ints, rows: Ints | None = None) -> Floats:
        return self._mixed(*(s.listed_costs(columns, rows) for s in (self.student, self.single)))

    def costs(self, candidates: Candidates) -> Floats:
        return self._mixed(self.student.costs(candidates), self.single.costs(candidates))

    def forget_costs(self) -> None:
        self.student.forget_costs()
        self.single.forget_costs()

    def best_weights(self, posterior: PairPosterior) -> Floats:
        problem, candidates = self.problem, posterior.candidates
        rows = problem.sample(_ROWS)
        rows = rows[problem.movable[rows] & np.isfinite(posterior.logits[rows])]
        listed = candidates.columns[rows] >= 0
        costs = (score.costs(candidates)[rows] for score in (self.student, self.single))
        excess = np.stack([np.where(listed, cost - cost[:, :1], 0) for cost in costs])
        weights = np.where(listed, candidates.log_weights[rows], -np.inf)
        weights -= np.log(problem.pool[rows, None])
        free, ordinary = problem.rates is None, np.log1p(-contamination(problem))

        def loss(point: Floats) -> tuple[float, Floats]:
            # The total weight, the root of the second's share, and a shift of the rate.
            total, root, shift = point
            scores = weights - np.tensordot(total * np.array([1 - root**2, root**2]), excess, 1)
            average = log_sum(scores, self.runtime, -1)
            logits = posterior.logits[rows] + shift * free
            ratios = np.logaddexp(ordinary - average, np.log(contamination(problem)))
            stay = expit(logits + ratios)
            pull = stay * np.exp(ordinary - average - ratios)
            chance = np.exp(np.maximum(scores - average[:, None], -700)) * pull[:, None]
            robust, single = np.tensordot(excess, chance, 2)
            # Where the order is silent, a slight pull leaves the robust score at full weight.
            value = mixture_gain(logits, ratios).sum() - (1 - total) ** 2 - root**2
            gradient = [
                robust + root**2 * (single - robust) + 2 * (1 - total),
                2 * root * (total * (single - robust) - 1),
                (stay - expit(logits)).sum() * free,
            ]
            return -value, -np.array(gradient)

        start = [self.sharpness, max(np.sqrt(self.share), 0.1), 0]
        bounds, options = [(0.05, 1), (0, 1), (-3, 3)], {"maxfun": 25, "ftol": 1e-6}
        total, root, _ = minimize(loss, start, jac=True, bounds=bounds, options=options).x
        return np.array([total, root**2])
