"""An upper limit on the mismatch rate that needs no model.

A moved row is beside a random row of its block. So if a share `a` of the rows has moved, then for
any set R of pairs, P(a row as given is in R) >= a P(a random pair from its block is in R). The sets
here are the pairs that fit worst under the ranks' canonical variates, fitted to other rows. A poor
fit makes the limit loose, but no likelier to be wrong.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from ..._inputs.blocks import Groups
from ..._inputs.knowledge import Audit
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..tables.canonical import SAMPLE, Canonical, principal_axes
from ..tables.compress import compressed, is_wide
from ..tables.folds import FOLDS
from ..tables.problem import Problem
from ..tables.ranks import normal_scores, per_unit

_CELLS = 1 << 21  # of Y that are read; but at least _FEWEST_ROWS, and at most _MOST_ROWS
_FEWEST_ROWS, _MOST_ROWS = 4096, 65_536
_DECOYS = 8
_SHARES = np.array([0.95, 0.8, 0.5, 0.25, 0.12, 0.06, 0.03, 0.015])  # of random pairs in each set
_RISK = 0.05
_REMOTE_RISK = 0.001  # a solution that is wrongly ruled out loses every pair that it restored


@dataclass(frozen=True)
class Bound:
    share: float  # of all Y's rows that are out of place
    rate: float  # of the rows that can move that were shuffled, even onto their own place
    ceiling: float  # as `rate`, but wrong so seldom that it may overrule a solution


def _folds(problem: Problem) -> Ints:
    """Of the rows of X. A small block stays in one fold, if there are enough others to fit to."""
    blocks, paired = problem.blocks, problem.given >= 0
    folds = np.arange(len(blocks.x)) % FOLDS
    folds[problem.given[paired]] = problem.priorities[paired] % FOLDS
    small = (blocks.x_sizes[blocks.x] < FOLDS**2) & (blocks.x_sizes[blocks.x] * FOLDS < len(folds))
    return np.where(small, blocks.x % FOLDS, folds)


def _decoys(problem: Problem, homes: Ints, folds: Ints) -> Ints:
    """For each home, other rows of its block; or itself, if there is none.

    They are of its own fold: a row that the score was fitted to would stand out more than it does.
    """
    labels = problem.blocks.x * FOLDS + folds
    members, starts = Groups.of(labels, problem.blocks.count * FOLDS)
    first, last = starts[labels[homes], None], starts[labels[homes] + 1, None] - 1
    uniforms = np.random.default_rng(problem.priorities[:8]).random((len(homes), _DECOYS))
    drawn = members[first + (uniforms * (last - first)).astype(np.int32)]
    return np.where(drawn == homes[:, None], members[last], drawn)


def _misfits(problem: Problem, rows: Ints, runtime: Runtime) -> Floats:
    """Minus twice a log-likelihood ratio, for each row with a choice: as given, and with decoys."""
    z = normal_scores(per_unit(problem.data, rows), runtime)
    if is_wide(problem):
        z = compressed(problem, rows, z)
    sample = z[:: -(-len(z) // SAMPLE)]
    variances, axes = principal_axes(sample, z.shape[1])
    # Axes that are small beside the sampling error of the rest would only add noise.
    z = z @ (axes / np.sqrt(variances + variances.sum() / len(sample)))
    x, own, homes = problem.whitened.clouds[0].points, np.arange(len(rows)), problem.given[rows]
    folds = _folds(problem)
    score = Canonical.fit(x, z, folds[homes], own, homes, runtime)
    partners = np.column_stack([homes, _decoys(problem, homes, folds)])
    tested = partners[:, 1] != homes
    here, anywhere = score.distances(own[tested], partners[tested])
    return here - anywhere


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


def _test_pairs(problem: Problem, runtime: Runtime) -> tuple[int, Ints | None, Floats | None]:
    size = min(_CELLS // problem.data.Y.shape[1], _MOST_ROWS) * problem.share
    rows = problem.paired_sample(int(max(size, _FEWEST_ROWS)))
    free = problem.pool[rows] > 1
    if free.sum() < FOLDS or problem.regressors.shape[1] == 1:
        return 0, None, None
    if not len(misfits := _misfits(problem, rows, runtime)):
        return 0, None, None
    given, random = np.sort(misfits[:, 0]), np.sort(misfits[:, 1:], axis=None)
    edges = random[((1 - _SHARES) * len(random)).astype(int)]
    shares = 1 - np.searchsorted(random, edges) / len(random)
    return len(given), len(given) - np.searchsorted(given, edges), len(given) * shares


def _count(problem: Problem, runtime: Runtime) -> _Counts:
    free = (problem.pool > 1) & (problem.given >= 0)
    in_order = (problem.given == problem.recorded) & (problem.given >= 0) & problem.counted
    return _Counts(
        int(problem.counted.sum()), int(in_order.sum()), int((free & in_order).sum()),
        int(free.sum()), (1 - 1 / problem.pool[free]).sum(), *_test_pairs(problem, runtime),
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
    """An audit's limit, if there is one: it holds however alike the false partners are."""
    if audit is None or not counts.free:
        return _wrong_share(counts, risk)
    return float(min(audit.limits(risk)[1] * counts.counted / counts.free, 1))


def mismatch_bound(problem: Problem, runtime: Runtime) -> Bound:
    runtime.stage("bounding the rate")
    counts = problem.parts.total(_count, runtime)
    wrong, utmost = (_audited_share(counts, problem.audit, risk) for risk in (_RISK, _REMOTE_RISK))
    share = 1 - (counts.in_order - wrong * counts.free_in_order) / counts.counted
    if problem.audit and problem.audit.wrong:
        share = max(share, problem.audit.limits(_RISK)[1])
    leaving = counts.leaving / counts.free if counts.free else 1.0
    return Bound(*(float(min(own, 1)) for own in (share, wrong / leaving, utmost / leaving)))
