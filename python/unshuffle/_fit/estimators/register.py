"""Coefficients that allow for the true pairs that a linker missed.

A true pair of row j of X is found with the chance c[j]. So each link counts as its probability
over c[j] (Horvitz and Thompson, 1952). With `absent`, what is left of each row's weight of 1 goes
to the outcome that it has with no partner:

    score[j] = sum(p[i, j] / c[j] * s(y[i], x[j])) + (1 - sum(p[i, j]) / c[j]) * s(absent[j], x[j])

Its mean is that of the score on the true pairs, whatever the outcome's distribution. The last
weight can be negative, which no risk set can bear. So it serves for the errors, and in the estimate
the missed pairs are taken from the unlinked rows, by each one's odds of having a link.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..._glm.clusters import ClusterScatter, as_matrix
from ..._glm.cox import Pairs, fit_cox
from ..._glm.irls import Fit, fit_pairs
from ..._glm.sandwich import residuals, sum_equations
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..priors.cohort import linked_logits
from ..tables.problem import Problem
from .bound import Bound
from .equations import EstimatingEquations, with_missing_information
from .estimate import Design, Estimate
from .sensitivity import Sensitivity
from .weights import fit_chances

REGISTER_ESTIMATOR = "the model of all X's rows, each weighted between its links and no partner"
GOLD_ESTIMATOR = "the model of the weighted pairs, each over its chance of being found"
_MISSED = np.linspace(0, 0.5, 6)  # the shares in the sensitivity table
_LEAST_ABSENT = 0.05  # an unlinked row's chance of having no partner


@dataclass(frozen=True)
class Capture:
    """The chance that a true pair of each row of X is found."""

    chances: Floats
    errors: Floats  # (k, rows): what independent standard errors do to their logs

    @classmethod
    def known(cls, chance: float, rows: int) -> "Capture":
        return cls(np.full(rows, chance), np.empty((0, rows)))


def _solved(
    problem: Problem,
    y_rows: Ints,
    x_rows: Ints,
    weights: Floats,
    start: Fit | None,
    runtime: Runtime,
) -> tuple[Fit, EstimatingEquations, Floats]:
    """With each pair's score for a weight of 1, of shape (pairs, m, rank)."""
    data, basis = problem.data, problem.basis
    if data.survival is not None:
        pairs = Pairs.of(data, basis, y_rows, x_rows, weights)
        fit, hessian = fit_cox(pairs, basis, runtime, None if start is None else start.beta[0])
        equations = EstimatingEquations(0 * fit.beta, hessian[None]).penalised(fit)
        return fit, equations, pairs.scores(fit.beta[0], 0, runtime)[0][:, None]
    dispersion: Floats = np.ones(len(data.families))
    if start is not None:
        dispersion = start.dispersion
    elif data.families.dispersed.any():  # from pairs that are drawn by their weights
        steps = np.linspace(0, weights.sum(), len(data.X), endpoint=False)
        drawn = np.searchsorted(weights.cumsum(), steps, "right")
        rows = replace(basis, rows=basis.rows[:, x_rows[drawn]])
        dispersion = fit_pairs(data.take(y_rows[drawn], x_rows[drawn]), rows, runtime).dispersion
    chances = as_matrix(y_rows, x_rows, weights, data)
    fit = fit_chances(problem, chances, dispersion, None, runtime)
    equations = EstimatingEquations(*sum_equations(data, fit, chances, runtime)).penalised(fit)
    each = residuals(data, fit, y_rows, x_rows, runtime)
    return fit, equations, each[:, :, None] * basis.rows.T[x_rows, None]


def captured_estimate(
    problem: Problem,
    chances: sparse.csr_array,
    capture: Capture,
    runtime: Runtime,
    start: Fit | None = None,
) -> Estimate:
    """`chances` has Y's rows by X's."""
    links, register = chances.tocoo(), problem.data.register
    y_rows, x_rows, units, own = links.row, links.col, links.row, links.data
    raised = own / capture.chances[x_rows]
    weights = moving = fitted = raised
    if register is not None:
        everyone, problem = np.arange(len(register.X)), replace(problem, data=register)
        linked, due = (np.bincount(x_rows, each, len(everyone)) for each in (own, raised))
        y_rows, x_rows = np.r_[y_rows, chances.shape[0] + everyone], np.r_[x_rows, everyone]
        own, weights = np.r_[own, np.maximum(1 - linked, 0)], np.r_[raised, 1 - due]
        units, moving = x_rows, np.r_[raised, -due]
        missed = np.exp(linked_logits(problem.regressors, linked * 1.0)) * (1 / capture.chances - 1)
        fitted = np.r_[raised, own[len(raised) :] * np.maximum(1 - missed, _LEAST_ABSENT)]
    data, sampling = problem.data, problem.data.pair_weights(y_rows, x_rows)
    fit, equations, scores = _solved(problem, y_rows, x_rows, fitted * sampling, start, runtime)

    order = np.lexsort((own, units))
    leading = order[np.diff(units[order], append=-1) != 0]  # each unit's likeliest pair
    groups = np.unique(units, return_inverse=True)[1]

    def by_unit(values: Floats) -> Floats:
        adding = sparse.csr_array((values, (groups, np.arange(len(groups)))))
        return (adding @ scores.reshape(len(scores), -1)).reshape(-1, *scores.shape[1:])

    expected = by_unit(own)
    observed = np.einsum("ula,ulb->lab", expected, expected, optimize=True)
    complete = np.einsum("e,ela,elb->lab", own, scores, scores, optimize=True)
    found = ClusterScatter.of(data, y_rows[leading], x_rows[leading], by_unit(weights * sampling))
    timed = data.survival is not None
    estimate = Estimate.of(
        fit, equations, with_missing_information(complete, observed),
        None if timed else np.full(len(fit.beta), float(len(leading))),
        Design(observed, found.scatter if timed else found.corrected),
    )  # fmt: skip
    for error in capture.errors:
        change = np.tensordot(moving * sampling * error[x_rows], scores, 1)
        estimate = estimate.widened(equations.step(change))
    return estimate


def missed_links(
    problem: Problem, chances: sparse.csr_array, capture: Capture, start: Fit, runtime: Runtime
) -> Sensitivity:
    """If the linker had missed each further share of the true pairs, in every group alike."""
    captures = (replace(capture, chances=capture.chances * (1 - share)) for share in _MISSED)
    return Sensitivity.of(
        _MISSED, [captured_estimate(problem, chances, own, runtime, start) for own in captures]
    )


class RegisterAsGiven:
    """Each row of X has its best link, if the linker takes that to be likelier than not."""

    def __init__(self, problem: Problem, runtime: Runtime) -> None:
        links, data = problem.links, problem.data
        assert links is not None
        edges = np.flatnonzero(links.weights >= min(0, links.weights.max()))
        edges = edges[np.argsort(-links.weights[edges], kind="stable")]
        edges = edges[np.unique(links.columns[edges], return_index=True)[1]]
        chances = as_matrix(links.rows[edges], links.columns[edges], np.ones(len(edges)), data)
        self.estimate = captured_estimate(problem, chances, Capture.known(1, len(data.X)), runtime)

    def by_rate(self) -> Floats:
        return self.estimate.fit.beta

    def sensitivity(self, bound: Bound) -> Sensitivity:
        return Sensitivity.of(np.zeros(1), [self.estimate])
