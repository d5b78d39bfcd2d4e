"""Cox's model on weighted pairs of rows. Its partial likelihood is in glm/cox.hpp in the core."""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._inputs.data import Data
from .._runtime import Runtime
from .._types import Floats, Ints, Mask
from .basis import Basis
from .irls import STATUSES, Fit

_SETTLED = 1e-16  # the squared length of a step, in standard errors
_FLAT = 1e-9  # the same, at which a step that is still long means that the estimate is infinite
_LONG = 0.1  # in standard deviations of a regressor
_FAR = 15.0  # the range of log hazard ratios at which the curvature is lost to rounding
_HALVINGS = 30
_SINGULAR = 1e-11  # the least curvature, as a share of the number of events


class Pairs(NamedTuple):
    entries: Ints  # a pair is at risk at the times from this one
    steps: Ints  # to just before this one
    events: Mask
    times: int
    x: Floats  # (rank, pairs)
    offset: Floats
    weights: Floats

    @classmethod
    def of(cls, data: Data, basis: Basis, y_rows: Ints, x_rows: Ints, weights: Floats) -> "Pairs":
        assert data.survival is not None
        rows, x = data.survival.take(y_rows), basis.rows.take(x_rows, axis=1)
        offset = np.zeros(len(x_rows)) if data.offset is None else data.offset[x_rows]
        own = {name: each.of_pairs(y_rows, x_rows) for name, each in data.carried.items()}
        entries, steps, events = np.zeros_like(rows.steps), rows.steps, rows.events & (weights != 0)
        if "entry" in own:  # a pair whose time comes before its entry is never at risk
            entries = np.minimum(np.searchsorted(rows.moments, own["entry"], "right"), steps)
            events &= entries < steps
        if "strata" in own:
            first = np.unique(own["strata"], return_inverse=True)[1] * (rows.count + 1)
            entries, steps = entries + first, steps + first
        # Only the times of these pairs' events are kept, since at any other none may be at risk.
        times = np.unique(steps[events])
        entries, steps = (np.searchsorted(times, each, "right") for each in (entries, steps))
        return cls(entries, steps, events, len(times), x, offset, weights)

    def terms(self, beta: Floats, runtime: Runtime) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient, and minus its Hessian."""
        return _core.cox_terms(self, beta, runtime)

    def scores(self, beta: Floats, stretches: int, runtime: Runtime) -> tuple[Floats, Floats]:
        """Each pair's, for beta and for stretches of the baseline; and its cumulative baseline."""
        return _core.cox_scores(self, beta, stretches, runtime)


def fit_cox(
    pairs: Pairs, basis: Basis, runtime: Runtime, start: Floats | None = None, max_iter: int = 100
) -> tuple[Fit, Floats]:
    """By Newton's method. Also returns minus the Hessian, without any ridge."""
    penalty = basis.penalty if basis.penalty.size else np.zeros((basis.rank, basis.rank))
    beta = np.zeros(basis.rank) if start is None else start
    (loglik, gradient, hessian), status, steps = pairs.terms(beta, runtime), "not_converged", 0
    least = _SINGULAR * max(float(pairs.weights @ pairs.events), 1e-100)
    while True:
        runtime.stage(f"Cox model, step {steps + 1}")
        sizes, axes = np.linalg.eigh(hessian + penalty)
        inverse = axes * np.where(sizes > least, 1 / np.maximum(sizes, least), 0) @ axes.T
        step = inverse @ (gradient := gradient - penalty @ beta)
        if step @ gradient < _FLAT and np.abs(step).max() > _LONG:
            status = "separated"
        elif step @ gradient < _SETTLED * max(1, least / _SINGULAR):
            lost = (
                "separated"
                if np.ptp(axes[:, 0] @ pairs.x) * abs(beta @ axes[:, 0]) > _FAR
                else "rank_deficient"
            )
            status = "converged" if sizes[0] > least else lost
        if status != "not_converged" or steps == max_iter:
            break
        floor = loglik - beta @ penalty @ beta / 2 - 1e-13 * abs(loglik)
        for _ in range(_HALVINGS):
            loglik, gradient, hessian = pairs.terms(trial := beta + step, runtime)
            if loglik - trial @ penalty @ trial / 2 >= floor:
                break
            step = step / 2
        beta, steps = trial, steps + 1
    covariance = (basis.to_coef @ inverse @ basis.to_coef.T)[None]
    flat = np.linalg.norm(basis.to_coef @ axes[:, sizes <= least], axis=1)
    undetermined = flat > 1e-3 * np.linalg.norm(basis.to_coef, axis=1)
    covariance[:, undetermined] = covariance[:, :, undetermined] = np.nan
    fit = Fit(
        basis, beta[None], np.ones(1), np.flatnonzero(status == STATUSES), np.array([steps]),
        np.array([-2 * loglik]), np.einsum("laa->la", covariance), covariance,
    )  # fmt: skip
    return fit, hessian
