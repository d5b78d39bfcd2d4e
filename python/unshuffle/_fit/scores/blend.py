"""A weighted sum of the robust score and the family's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from ..._glm.irls import Fit
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..beliefs import Beliefs, Candidates
from ..priors.order import mixture_gain
from ..problem import Problem
from .protocol import Learner, Model, Part, log_sum

_ROWS = 2048
_LEAST_EVIDENCE = 12.0  # with less from the order, a few rows would decide the weights


class Blend(Learner):
    """The weights are those that best tell each row's home from the rest of its block.

    That likelihood needs no normalising constant, so it can compare any scores, and it lowers the
    weights of scores that are overconfident. They sum to `sharpness`, which is at most 1.
    """

    def __init__(self, robust: Learner, family: Learner) -> None:
        super().__init__(robust.problem, robust.runtime)
        self.robust, self.family = robust, family
        self.share = 0.0  # the family's

    def parts(self) -> Iterator[Part]:
        return self.robust.parts()

    def _mixed(self, robust: Floats, family: Floats) -> Floats:
        # A weight of exactly 0 would turn the infinite cost of padding into NaN.
        weights = np.maximum(self.sharpness * np.array([1 - self.share, self.share]), 1e-300)
        return weights[0] * robust + weights[1] * family

    def listed_costs(self, columns: Ints, rows: Ints | None = None) -> Floats:
        return self._mixed(*(s.listed_costs(columns, rows) for s in (self.robust, self.family)))

    def costs(self, candidates: Candidates) -> Floats:
        return self._mixed(self.robust.costs(candidates), self.family.costs(candidates))

    def _learn(self, beliefs: Beliefs) -> None:
        self.robust.update(beliefs)
        self.family.update(beliefs)
        if self.due and beliefs.prior.order_evidence > _LEAST_EVIDENCE:
            self._fit_weights(beliefs)

    def sums(self, beliefs: Beliefs) -> tuple[Any, Any]:
        return self.robust.sums(beliefs), self.family.sums(beliefs)

    def model(self, fallback: Fit) -> "BlendModel":
        robust, family = self.robust.model(fallback), self.family.model(fallback)
        return BlendModel(robust, family, self.sharpness, self.share)

    def _fit_weights(self, beliefs: Beliefs) -> None:
        problem, candidates, prior = self.problem, beliefs.candidates, beliefs.prior
        rows = problem.sample(_ROWS)
        rows = rows[problem.movable[rows] & np.isfinite(prior.logits[rows])]
        listed = candidates.columns[rows] >= 0
        costs = (score.costs(candidates)[rows] for score in (self.robust, self.family))
        excess = np.stack([np.where(listed, cost - cost[:, :1], 0) for cost in costs])
        weights = np.where(listed, candidates.log_weights[rows], -np.inf)
        weights -= np.log(problem.pool[rows, None])
        free, ordinary = problem.rates is None, np.log1p(-self.oddities)

        def loss(point: Floats) -> tuple[float, Floats]:
            # The total weight, the root of the family's share, and a shift of the rate.
            total, root, shift = point
            scores = weights - np.tensordot(total * np.array([1 - root**2, root**2]), excess, 1)
            average = log_sum(scores, self.runtime, -1)
            logits = prior.logits[rows] + shift * free
            ratios = np.logaddexp(ordinary - average, np.log(self.oddities))
            stay = expit(logits + ratios)
            pull = stay * np.exp(ordinary - average - ratios)
            chance = np.exp(np.maximum(scores - average[:, None], -700)) * pull[:, None]
            robust, family = np.tensordot(excess, chance, 2)
            # Where the order is silent, a slight pull leaves the robust score at full weight.
            value = mixture_gain(logits, ratios).sum() - (1 - total) ** 2 - root**2
            gradient = [
                robust + root**2 * (family - robust) + 2 * (1 - total),
                2 * root * (total * (family - robust) - 1),
                (stay - expit(logits)).sum() * free,
            ]
            return -value, -np.array(gradient)

        start = [self.sharpness, max(np.sqrt(self.share), 0.1), 0]
        bounds, options = [(0.05, 1), (0, 1), (-3, 3)], {"maxfun": 25, "ftol": 1e-6}
        total, root, _ = minimize(loss, start, jac=True, bounds=bounds, options=options).x
        self.sharpness, self.share = float(total), float(root**2)


@dataclass(frozen=True)
class BlendModel:
    """The weights were fitted to a sample of the rows, and stay as they are."""

    robust: Model
    family: Model
    sharpness: float
    share: float

    def on(self, problem: Problem, runtime: Runtime) -> Blend:
        score = Blend(self.robust.on(problem, runtime), self.family.on(problem, runtime))
        score.sharpness, score.share = self.sharpness, self.share
        return score

    def updated(self, sums: tuple[Any, Any], runtime: Runtime) -> tuple["BlendModel", float]:
        robust, robust_change = self.robust.updated(sums[0], runtime)
        family, family_change = self.family.updated(sums[1], runtime)
        return replace(self, robust=robust, family=family), max(robust_change, family_change)
