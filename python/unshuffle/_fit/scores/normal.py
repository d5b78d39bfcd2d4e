"""A multivariate normal regression of the responses, cross-fitted."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from ..._runtime import Runtime
from ..._types import Floats
from ..tables.folds import Moments

_LEAST_VARIANCE = 1e-10  # of a standardised response: below it, squared distances lose their digits
WIDEST = 1e6  # in a tiny table, filled gaps and their variances can feed each other without end


@dataclass(frozen=True)
class Normal:
    """z given x has mean coef' x, and `whitener` turns its residual into unit noise."""

    coef: Floats
    whitener: Floats
    log_det: float


def cross_fit(moments: Moments, runtime: Runtime) -> list[Normal]:
    """One model for each fold, from the others.

    Sample eigenvalues are spread too widely, the more so as m nears n. Each is replaced by the
    variance that held-out rows show along its eigenvector, made monotone (Lam, 2016).
    """
    total, others, folds = moments.total, moments.without_each, range(len(moments.xx))
    overall = np.diag(total.scatter(total.regress())) / total.weight

    def without(fold: int) -> tuple[Floats, Floats, float, Floats]:
        own, rest = moments[fold], others[fold]
        coef = rest.regress()
        scatter = rest.scatter(coef) / rest.weight
        # A sparse response may be constant in the other folds and still vary in this one.
        spread = np.sqrt(np.maximum(np.maximum(np.diag(scatter), overall / 2), _LEAST_VARIANCE))
        spread = np.minimum(spread, WIDEST)
        axes = np.linalg.eigh(scatter / np.outer(spread, spread))[1] / spread[:, None]
        return coef, axes, 2 * np.log(spread).sum(), (own.scatter(coef) @ axes * axes).sum(0)

    fits = runtime.map(without, len(folds) * len(total.zz) ** 3 // 100, folds)
    held_out = sum(fit[3] for fit in fits) / total.weight
    variances = np.clip(isotonic_regression(held_out).x, 1e-6, WIDEST)
    return [
        Normal(coef, axes / np.sqrt(variances), log_det + np.log(variances).sum())
        for coef, axes, log_det, _ in fits
    ]
