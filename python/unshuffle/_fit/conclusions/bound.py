"""An upper limit on the mismatch rate that needs no model.

A moved row is beside a random row of its block. So if a share `a` of the rows has moved, then for
any set R of pairs, P(a row as given is in R) >= a P(a random pair from its block is in R). The sets
here are the pairs that fit worst under a regression on ranks, fitted to other rows. A poor
regression makes the limit loose, but no likelier to be wrong.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from ..._inputs.knowledge import Audit
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..problem import Problem
from ..scores.compress import compressed, is_wide
from ..scores.normal import Moments
from ..scores.ranks import normal_scores, per_unit

_CELLS = 1 << 21  # of Y that are read; but at least _FEWEST_ROWS, and at most _MOST_ROWS
_FEWEST_ROWS, _MOST_ROWS = 4096, 65_536
_FOLDS = 5
_DECOYS = 8
_DIRECTIONS = 8
_SHARES = np.array([0.95, 0.8, 0.5, 0.25, 0.12, 0.06, 0.03, 0.015])  # of random pairs in each set
_RISK = 0.05
_REMOTE_RISK = 0.001  # a solution that is wrongly ruled out loses every pair that it restored


@dataclass(frozen=True)
class Bound:
    share: float  # of all Y's rows that are out of place
    rate: float  # of the rows that can move that were shuffled, even onto their own place
    ceiling: float  # as `rate`, but wrong so seldom that it may overrule a solution


def _directions(sums: Moments, n: int) -> tuple[Floats, Floats, Floats]:
    """Maps of z and of x whose difference is white noise in true pairs, and the signal's power."""
    p, m = sums.xz.shape
    gram = sums.xx + np.eye(p)
    coef = np.linalg.solve(gram, sums.xz)
    noise = (sums.zz - sums.xz.T @ coef) / max(n - p, 1)
    noise += np.diag(np.diag(noise) * m / n + 1e-6)
    whitener = np.linalg.inv(np.linalg.cholesky(noise)).T
    root = np.linalg.cholesky(gram / n).T
    _, sizes, axes = np.linalg.svd(root @ coef @ whitener, full_matrices=False)
    to_white = whitener @ axes[:_DIRECTIONS].T
    return to_white, coef @ to_white, sizes[:_DIRECTIONS] ** 2


def _others(problem: Problem, rows: Ints) -> Ints:
    """For each row, some rows of X from its block other than the one that it is given."""
    members, starts = problem.blocks.x_groups
    first, sizes = starts[problem.blocks.y[rows], None], problem.pool[rows, None]
    rng = np.random.default_rng(problem.keys[:8])
    drawn = members[first + (rng.random((len(rows), _DECOYS)) * (sizes - 1)).astype(int)]
    return np.where(drawn == problem.given[rows, None], members[first + sizes - 1], drawn)


def _misfits(problem: Problem, rows: Ints) -> Floats:
    """Minus twice a log-likelihood ratio, for each row as given and then with its decoys."""
    z = normal_scores(per_unit(problem.data, rows))
    if is_wide(problem):
        z = compressed(problem, rows, z)
    x, folds = problem.regressors[:, 1:], problem.keys[rows] % _FOLDS
    partners = np.column_stack([problem.given[rows], _others(problem, rows)])
    parts = [np.flatnonzero(folds == k) for k in np.unique(folds)]
    sums = [
        Moments(a.T @ a, a.T @ b, b.T @ b) for a, b in ((x[partners[f, 0]], z[f]) for f in parts)
    ]
    total, misfits = sum(sums[1:], sums[0]), np.empty(partners.shape)
    for fold, own in zip(parts, sums, strict=True):
        to_white, to_signal, power = _directions(total - own, max(len(rows) - len(fold), 1))
        white = z[fold] @ to_white
        gaps = white[:, None] - x[partners[fold]] @ to_signal
        misfits[fold] = (gaps * gaps).sum(2) - (white * white @ (1 / (1 + power)))[:, None]
    return misfits


class _Counts(NamedTuple):
    """Those of two parts of the table add up."""

    counted: int
    in_order: int  # of those
    free_in_order: int
    free: int  # rows that are given a partner, and could have another
    leaving: float  # the expected number of those that a shuffle would move
    tested: int
    found: Ints | None  # the tested pairs in each set
    expected: Floats | None  # and how many would be there if all were random


def _test_pairs(problem: Problem) -> tuple[int, Ints | None, Floats | None]:
    size = min(_CELLS // problem.data.Y.shape[1], _MOST_ROWS) * problem.share
    rows = problem.paired_sample(int(max(size, _FEWEST_ROWS)))
    free = problem.pool[rows] > 1
    if free.sum() < _FOLDS or problem.regressors.shape[1] == 1:
        return 0, None, None
    misfits = _misfits(problem, rows)[free]
    given, random = np.sort(misfits[:, 0]), np.sort(misfits[:, 1:], axis=None)
    edges = random[((1 - _SHARES) * len(random)).astype(int)]
    shares = 1 - np.searchsorted(random, edges) / len(random)
    return len(given), len(given) - np.searchsorted(given, edges), len(given) * shares


def _count(problem: Problem, _: Runtime) -> _Counts:
    free = (problem.pool > 1) & (problem.given >= 0)
    in_order = (problem.given == problem.recorded) & (problem.given >= 0) & problem.counted
    return _Counts(
        int(problem.counted.sum()), int(in_order.sum()), int((free & in_order).sum()),
        int(free.sum()), (1 - 1 / problem.pool[free]).sum(), *_test_pairs(problem),
    )  # fmt: skip


def _wrong_share(counts: _Counts, risk: float) -> float:
    """The limit for the given pairs of the rows that can move."""
    if counts.found is None or counts.expected is None:
        return 1.0
    # Clopper and Pearson's limits, with the risk split among the sets.
    others = np.maximum(counts.tested - counts.found, 1e-9)
    limits = betaincinv(counts.found + 1, others, 1 - risk / len(_SHARES))
    return float(min((limits * counts.tested / counts.expected).min(), 1))


def _audited_share(counts: _Counts, audit: Audit | None, risk: float) -> float:
    """The lesser of that limit and any audit's."""
    if audit is None:
        return _wrong_share(counts, risk)
    wrong = _wrong_share(counts, risk / 2)
    most = betaincinv(audit.wrong + 1, max(audit.checked - audit.wrong, 1e-9), 1 - risk / 2)
    return min(wrong, most * counts.counted / counts.free) if counts.free else wrong


def mismatch_bound(problem: Problem, runtime: Runtime) -> Bound:
    runtime.stage("bounding the rate")
    counts = problem.parts.total(_count, runtime)
    wrong, utmost = (_audited_share(counts, problem.audit, risk) for risk in (_RISK, _REMOTE_RISK))
    share = 1 - (counts.in_order - wrong * counts.free_in_order) / counts.counted
    leaving = counts.leaving / counts.free if counts.free else 1.0
    return Bound(*(float(min(own, 1)) for own in (share, wrong / leaving, utmost / leaving)))
