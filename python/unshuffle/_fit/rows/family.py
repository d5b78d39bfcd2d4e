"""The family's own likelihood, when each row is in place or beside a random row of its block.

With U the terms of the equations and S the rows' full scores, the bread is sum(U S') and the meat
sum(U U'). mixtures/family_mixture.hpp in the core has both. The parameters are beta, the logs of
the free dispersions and the prior's, in that order; then come any ways of departure.
"""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from operator import add
from typing import TypeAlias

import numpy as np
from scipy.special import expit

from ... import _core
from ..._families import Families
from ..._runtime import Runtime
from ..._types import Floats
from ..estimators.equations import EstimatingEquations
from ..priors.order import PRIOR_MOVED, SLOPE_PRECISION, PairPrior, prior_counts
from ..tables.problem import Problem
from ..tables.windows import Windows
from .departures import departures, hermite_residuals

Batched: TypeAlias = tuple[Problem, list[Windows]]
_LONGEST_STEP = 0.7  # in the logit of the rate, or the log of a dispersion
# A departure's score with a random partner is a mean over drawn ones: so many in all, and a row.
_DRAWS, _MOST_DRAWS = 8192, 8


@dataclass(frozen=True)
class FamilyMixture:
    families: Families
    beta: Floats  # (m, rank), in the basis
    dispersion: Floats
    centre: Floats  # of a Gaussian y, whose products would lose their digits if it were far from 0
    prior: PairPrior
    to_coef: Floats  # from the prior's free parameters to its coefficients
    levels: Floats  # those parameters

    @property
    def size(self) -> int:
        return self.beta.size + int(self.families.dispersed.sum()) + len(self.levels)

    @property
    def ways(self) -> dict[str, np.ndarray]:
        """The places of each way of departure among the equations."""
        none = np.empty((0, len(self.families)))
        columns = departures(self.families, np.array([none] * 4), none, none)
        ends = self.size + np.cumsum([0, *(own.shape[1] for own in columns.values())])
        return dict(zip(columns, (np.arange(*own) for own in pairwise(ends)), strict=True))

    def holding(self, prior: PairPrior) -> "FamilyMixture":
        return replace(self, prior=prior, to_coef=self.to_coef[:, :0], levels=self.levels[:0])

    def stats(
        self, checking: bool, part: Batched, runtime: Runtime
    ) -> tuple[Floats, EstimatingEquations]:
        """With each row's log-likelihood at home, less that anywhere."""
        (problem, batches), data, size = part, part[0].data, self.size
        logits, design = self.prior.logits(problem), self.prior.design(problem, self.to_coef)
        point = self.families.codes, self.beta, self.dispersion, self.centre, problem.basis.rows
        draws = checking * int(np.clip(_DRAWS // problem.rows_in_all, 1, _MOST_DRAWS))
        width = size + checking * sum(map(len, self.ways.values()))
        ratios = np.zeros(problem.n)

        def batch(windows: Windows) -> EstimatingEquations:
            rows = windows.y_rows
            y, sizes = data.sized(rows)
            y, homes = y - sizes * self.centre, np.maximum(problem.given[rows], 0)
            own = y, sizes, homes, logits[rows], problem.uniforms(rows), windows.whole
            ratios[rows], stay, scores, terms, eta, by_eta, unseen = _core.family_scores(
                (*point, data.offset), (*own, windows.x_rows, problem.rows_in_all),
                windows.y_starts, windows.x_starts, draws, width, runtime,
            )  # fmt: skip
            of_prior = slice(size - len(self.levels), size)
            surprise = stay - expit(logits[rows])
            scores[:, of_prior] = terms[:, of_prior] = surprise[:, None] * design[rows]
            if checking:
                eta, by_eta = (own.reshape(-1, *y.shape) for own in (eta, by_eta))
                level = (eta - eta[0].mean(0)) / np.maximum(eta[0].std(0), 1e-100)
                seed = problem.priorities[rows[:8]]
                hermite = hermite_residuals(self.families, self.dispersion, y, sizes, eta, seed)
                ways = departures(self.families, hermite, by_eta, level)
                columns = np.concatenate(list(ways.values()), -1)
                terms[:, size:] = home = stay[:, None] * columns[0]
                scores[:, size:] = home + (1 - stay[:, None]) * columns[1:].mean(0)
            bread, meat = terms.T @ scores + unseen, terms.T @ terms + unseen
            return EstimatingEquations(np.ones(len(rows)) @ terms, bread, meat, collinear=True)

        with np.errstate(all="ignore"):  # a family that is far wrong may overflow
            return ratios, reduce(add, map(batch, batches))

    def penalised(self, problem: Problem, total: EstimatingEquations) -> EstimatingEquations:
        """With any ridge, and the prior on the rate."""
        pull, precision = np.zeros(len(total.score)), np.zeros(total.bread.shape)
        if (penalty := problem.basis.penalty).size:
            scaled, own = self.families.among("gaussian", "gamma"), slice(self.beta.size)
            precision[own, own] = np.kron(
                np.diag(np.where(scaled, 1 / self.dispersion, 1)), penalty
            )
            pull[own] = -precision[own, own] @ self.beta.ravel()
        if len(self.levels):
            at, stay = np.arange(self.size - len(self.levels), self.size), expit(self.levels[0])
            pull[at], precision[at, at] = -SLOPE_PRECISION * self.levels, SLOPE_PRECISION
            moved, stayed = prior_counts(problem)
            pull[at[0]] = stayed - (moved + stayed) * stay
            precision[at[0], at[0]] = max(PRIOR_MOVED, (moved + stayed) * stay * (1 - stay))
        return total + EstimatingEquations(pull, precision, precision)

    def update(self, step: Floats) -> "FamilyMixture":
        dispersed, dispersion = self.families.dispersed, self.dispersion.copy()
        step = step / max(np.abs(step[self.beta.size :]).max(initial=0) / _LONGEST_STEP, 1)
        beta, logs, levels = np.split(step, np.cumsum([self.beta.size, dispersed.sum()]))
        dispersion[dispersed] *= np.exp(logs)
        levels = self.levels + levels
        return replace(
            self, beta=self.beta + beta.reshape(self.beta.shape), dispersion=dispersion,
            prior=PairPrior(self.to_coef @ levels) if len(levels) else self.prior, levels=levels,
        )  # fmt: skip
