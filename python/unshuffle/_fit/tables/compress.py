"""A few columns that stand for thousands of responses, found at a cost linear in their number."""

import numpy as np
from scipy.special import stdtrit

from ..._types import Floats, Ints
from .canonical import SAMPLE, principal_axes
from .problem import Problem

MOST_RESPONSES = 256  # that a full covariance is fitted to
_FEWEST_AXES, _MOST_AXES = 2, 96
_MARKERS = 64  # the most responses that speak for one covariate
_FALSE_MARKERS = 0.001  # the chance of any among unrelated responses


def is_wide(problem: Problem) -> bool:
    m = problem.data.Y.shape[1]
    return m > min(MOST_RESPONSES, max(2 * problem.n, 32))


def _marker_axes(x: Floats, z: Floats) -> list[tuple[Ints, Floats]]:
    """For each covariate, any responses that plainly follow it, and their first axis."""
    x, z = x - x.mean(0), z - z.mean(0)
    inverse, freedom = np.linalg.pinv(x.T @ x, hermitian=True), max(len(x) - x.shape[1] - 1, 1)
    pull = x.T @ z
    coef = inverse @ pull
    noise = np.maximum((z * z).sum(0) - (coef * pull).sum(0), 1e-12) / freedom
    sizes = np.abs(coef) / np.sqrt(np.outer(np.maximum(np.diag(inverse), 1e-300), noise))
    bar = -stdtrit(freedom, _FALSE_MARKERS / (2 * max(sizes.size, 1)))
    found: list[tuple[Ints, Floats]] = []
    for own in sizes[sizes.max(1) > bar]:
        markers = np.argsort(-own, kind="stable")[: min((own > bar).sum(), _MARKERS)]
        found.append((markers, principal_axes(z[:, markers], 1)[1]))
    return found


def compressed(problem: Problem, rows: Ints, Z: Floats) -> Floats:
    """Z holds these rows of the standardised responses, with 0 in gaps.

    Its leading principal components hold what many responses share. A covariate that only a few
    follow, as XIST does sex, gets a column of its own.
    """
    paired = np.flatnonzero(problem.given[rows] >= 0)
    sample = paired[:: -(-len(paired) // SAMPLE)]
    X = problem.data.X[problem.given[rows[sample]]]
    markers = _marker_axes(X / np.maximum(X.std(0), 1e-300), Z[sample])
    count = int(np.clip(len(rows) // 4, _FEWEST_AXES, _MOST_AXES))
    axes = principal_axes(Z[sample], count)[1]
    found = np.hstack([Z @ axes, *(Z[:, columns] @ axis for columns, axis in markers)])
    return found / np.maximum(found.std(0), 1e-300) if found.size else Z[:, :1]
