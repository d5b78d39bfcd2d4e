"""The family's own likelihood, when each row is in place or beside a random row of its block.

An entry has the log-density y theta - size A + c(y), so a pair's is a product of thin factors.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, expit

from ..._families import FAMILIES
from ..._pairs import Side
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..problem import Problem
from ..windows import Windows

_LARGEST_ETA = 100.0


@dataclass(frozen=True)
class Point:
    beta: Floats  # (m, rank), in the basis
    dispersion: Floats
    logits: Floats  # of staying, for every row


@dataclass(frozen=True)
class Terms:
    """For the rows of one batch. The gradients are in beta, and then in the log dispersions."""

    rows: Ints
    ratios: Floats  # the log-likelihood at home, less that anywhere
    stay: Floats
    home: Floats  # the gradient of the log-likelihood at home
    anywhere: Floats
    eta: Floats  # at home
    by_eta: Floats  # the derivative of the log-likelihood at home
    information: Floats  # its variance


class FamilyLikelihood:
    def __init__(self, problem: Problem, runtime: Runtime) -> None:
        self.problem, self.runtime, data = problem, runtime, problem.data
        self.dispersed = np.flatnonzero([FAMILIES[name].has_dispersion for name in data.families])
        # Products of Gaussian values that are far from 0 would lose their digits.
        self._centre = np.where(data.families.among("gaussian"), np.nanmean(data.Y, 0), 0)
        self._counts = data.families.among("negative_binomial")
        self._reach = np.where(data.families.among("gaussian"), np.inf, _LARGEST_ETA)

    def responses(self, rows: Ints) -> tuple[Floats, Floats]:
        """y and its size, both 0 where it is missing."""
        y, size = self.problem.data.sized(rows)
        return y - size * self._centre, size

    def _natural(self, point: Point, x_rows: Ints) -> tuple[Floats, ...]:
        """The regressors, eta, and theta and A with their derivatives in eta and log dispersion.

        Each of the last three is (2, rows, m): theta's first.
        """
        data, x = self.problem.data, self.problem.basis.rows[:, x_rows].T
        eta = x @ point.beta.T - self._centre
        if data.offset is not None:
            eta += data.offset[x_rows, None]
        eta = np.clip(eta, -self._reach, self._reach)
        natural, by_eta = np.empty((2, 2, *eta.shape))
        for family, columns in data.families.groups():
            natural[:, :, columns] = family.natural(eta[:, columns], point.dispersion[columns])
        mean = data.families.mean(eta)
        variance = data.families.variance(mean, point.dispersion)
        by_eta[0] = np.divide(
            data.families.slope(mean), variance, out=np.ones_like(mean), where=variance > 0
        )
        by_eta[1] = by_eta[0] * mean
        # The dispersion divides theta and A, except that the negative binomial's shifts eta.
        by_dispersion = np.where(self._counts, [by_eta[0], by_eta[1] - natural[1]], -natural)
        return x, eta, natural, by_eta, by_dispersion

    def _constants(self, y: Floats, size: Floats, dispersion: Floats) -> Floats:
        """The derivative of c(y) in each log dispersion."""
        out = np.empty((len(y), len(self.dispersed)))
        for column, k in zip(out.T, self.dispersed, strict=True):
            name, values, shape = self.problem.data.families[k], y[:, k], 1 / dispersion[k]
            if name == "gaussian":
                column[:] = (shape * values**2 - 1) / 2
            elif name == "gamma":
                logs = np.log(shape * np.maximum(values, 1e-300))
                column[:] = shape * (digamma(shape) - 1 - logs)
            else:
                column[:] = shape * (digamma(shape) - digamma(values + shape))
        return out * (size[:, self.dispersed] > 0)

    def terms(self, point: Point, windows: Windows) -> Terms:
        rows, dispersed = windows.y_rows, self.dispersed
        y, size = self.responses(rows)
        (n, m), rank = y.shape, self.problem.basis.rank
        constants = self._constants(y, size, point.dispersion)

        def contrast(pair: Floats, columns: Ints | slice = slice(None)) -> Floats:
            return y[:, columns] * pair[0] - size[:, columns] * pair[1]

        x, _, natural, by_eta, by_dispersion = self._natural(point, windows.x_rows)
        values = np.empty((len(x), 2, m * rank + len(dispersed)))
        for side in range(2):
            values[:, side, : m * rank] = (by_eta[side][..., None] * x[:, None]).reshape(len(x), -1)
            values[:, side, m * rank :] = by_dispersion[side][:, dispersed]
        left, right = Side.of(np.hstack([-y, size])), Side.of(np.hstack(list(natural)))
        average, means = windows.average(left, right, self.runtime, values.reshape(len(x), -1))
        owners = np.r_[np.repeat(np.arange(m), rank), dispersed]
        anywhere = contrast(means.reshape(n, 2, -1).swapaxes(0, 1), owners)
        anywhere[:, m * rank :] += constants

        homes = np.maximum(self.problem.given[rows], 0)
        x, eta, natural, by_eta, by_dispersion = self._natural(point, homes)
        score, ratios = contrast(by_eta), contrast(natural).sum(1) - average
        home = np.hstack(
            [
                (score[..., None] * x[:, None]).reshape(n, -1),
                contrast(by_dispersion)[:, dispersed] + constants,
            ]
        )
        families = self.problem.data.families
        information = size * by_eta[0] * families.slope(families.mean(eta))
        stay = expit(point.logits[rows] + ratios)
        return Terms(rows, ratios, stay, home, anywhere, eta, score, information)
