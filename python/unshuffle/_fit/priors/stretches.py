"""Blocks, or stretches of rows, in which far more has been shuffled than in the rest.

Two rows of a block that lie near each other are compared with their swap, which is Liang and Qin's
(2000) pairwise conditional likelihood. It depends only on their differences, so a site whose
responses are all too high, or a table that is sorted, does not pass for a shuffle. With s the log
odds against the swap,

    likelihood ratio = 1 + (1 - rate) * (2 * logistic(power * s) - 1),

where the rate and the power follow a hidden Markov chain. A power below 1 is a rival explanation:
the relation is weaker there, and nothing has moved. How often the chain changes, and how much of
the table is in each state, are averaged over. So many small sites can show what none does alone.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit, log_expit, logsumexp, softmax

from ... import _core
from ..._runtime import Runtime
from ..._types import Floats, Ints, Mask
from ..tables.canonical import SAMPLE, Canonical
from ..tables.problem import Problem
from .rates import NULL_RATE, RateCurve

_POWERS = np.array([1, 0.5, 0.25])
_RATES = np.array([0.6, 0.8, 0.995])  # a lower one cannot be told from a weaker relation
# The chains: the expected number of changes, and the shares that are weaker and shuffled.
_CHAINS = tuple(product((1, 16, 256), (0.03, 0.3), (0.01, 0.1)))
_DECISIVE = np.log(1000)  # the Bayes factor at which some stretch counts as shuffled
_POSSIBLE = 0.01  # a lower chance is taken for 0
_FEWEST_ROWS = 40  # no shorter stretch could gain enough
# Next neighbours in a series hardly differ, so rows are compared across this share of the table.
_LAG, _LONGEST_LAG = 1 / 512, 32
_MOST_RUNS = 16_384
_WINDOW = 128  # rows, over which the responses' smoothness is measured


@dataclass(frozen=True)
class Stretches:
    """The pairs of one part, in short runs that share a state."""

    rows: Ints
    runs: Ints  # (2, rows): of the two pairs that each is in
    loglik: Floats  # (runs, states). Parts that are split by row have the same runs, and these add
    borders: Mask  # the runs that start a block
    share: float  # of the table's length that the part spans

    @cached_property
    def _fits(self) -> Floats:
        return np.exp(np.maximum(self.loglik - self.loglik.max(1, keepdims=True), -200))

    def _smoothed(self, chain: int, states: slice, runtime: Runtime) -> tuple[Floats, float]:
        changes, weaker, shuffled = _CHAINS[chain]
        shares = np.repeat([1 - weaker - shuffled, weaker / 2, shuffled / 3], [1, 2, 3])[states]
        shares /= shares.sum()
        # Half of the changes are expected between blocks.
        spread = (1 / len(self.borders) + self.borders / self.borders.sum()) / 2
        chances = -np.expm1(-changes * self.share * spread)
        fits = np.ascontiguousarray(self._fits[:, states])
        return _core.smooth_states((fits, shares, np.ones(len(shares)), chances, shares), runtime)

    def evidence(self, runtime: Runtime) -> Floats:
        """Each chain's log-likelihood, without the shuffled states and with. Parts add up."""
        return np.array([
            [self._smoothed(chain, states, runtime)[1] for chain in range(len(_CHAINS))]
            for states in (slice(len(_POWERS)), slice(None))
        ])  # fmt: skip

    def rates(self, evidence: Floats, runtime: Runtime) -> Floats:
        """Each row's chance of having been shuffled. If it was, so were both its pairs."""
        chances = sum(
            weight * self._smoothed(chain, slice(None), runtime)[0][:, len(_POWERS) :]
            for chain, weight in enumerate(softmax(evidence[1]))
        )
        rates = (chances @ _RATES)[self.runs].min(0)
        return rates * (rates > _POSSIBLE)


def evidence_of_runs(loglik: Floats, runtime: Runtime) -> Floats:
    """For a whole table that is one block."""
    none = np.empty(0, int)
    return Stretches(none, none, loglik, np.arange(len(loglik)) == 0, 1.0).evidence(runtime)


def shows_stretches(evidence: Floats | None) -> bool:
    return evidence is not None and bool(
        logsumexp(evidence[1]) - logsumexp(evidence[0]) > _DECISIVE
    )


def _log_fits(x: Floats, y: Floats, priorities: Ints, sound: Ints, runtime: Runtime) -> Floats:
    """`x` and `y` hold the pairs' differences, whose relation is learnt from the `sound`."""
    sample, pairs = sound[:: -(-len(sound) // SAMPLE)], np.arange(len(x))
    score = Canonical.fit(x, y, priorities, sample, sample, runtime)
    swapped = replace(score, x_maps=-score.x_maps)
    odds = (score.ratios(pairs, pairs[:, None]) - swapped.ratios(pairs, pairs[:, None]))[:, 0]
    curve = RateCurve.of_rows(np.log(2) + log_expit(odds[sample]), runtime)
    gains = np.tanh(np.outer(_POWERS / 2, odds)) * (1 - max(expit(curve.peak), NULL_RATE))
    fits = np.vstack([gains, np.outer(1 - _RATES, gains[0])])
    return np.log1p(fits, out=fits) / 2  # each row is in two pairs


def _log_roughness(near: Floats, far: Floats) -> Floats:
    """A shuffle leaves next neighbours as different as any. A smooth series has had none.

    This is each row's log-likelihood ratio for equal variances of the two kinds of difference,
    against a lower one for the `near`.
    """
    near, far = (uniform_filter1d(np.einsum("ia,ia->i", own, own), _WINDOW) for own in (near, far))
    ratios = np.clip((near + 1e-9) / (far + 1e-9), 1e-3, 1)
    return np.log(4 * ratios / (1 + ratios) ** 2) / 2


def stretches_of(problem: Problem, runtime: Runtime) -> Stretches | None:
    members = problem.blocks.y_groups.members
    rows = members[problem.movable[members]]
    if len(rows) < _FEWEST_ROWS or problem.rates is not None or problem.links is not None:
        return None
    borders = np.diff(problem.blocks.y[rows], prepend=-1) != 0
    starts, blocks = np.flatnonzero(borders), borders.cumsum() - 1
    first, sizes = starts[blocks], np.diff(starts, append=len(rows))[blocks]
    lag = int(np.clip(_LAG * problem.rows_in_all, 1, _LONGEST_LAG))
    length = -(-lag // 2)  # of a run
    lag = lag if problem.positions is None else int(np.ceil(lag * problem.share))
    places, lags = np.arange(len(rows)) - first, np.minimum(lag, sizes // 2)
    ahead, behind, beside = (first + (places + step) % sizes for step in (lags, -lags, 1))
    x, y = (
        cloud.points[own[ahead]] - cloud.points[own]
        for cloud, own in zip(problem.whitened.clouds, (problem.homes[rows], rows), strict=True)
    )
    own = problem.whitened.clouds[1].points[rows]
    rough = _log_roughness(own[beside] - own, y)
    if problem.positions is None:
        opens = places % length == 0
        runs, borders, span = opens.cumsum() - 1, borders[opens], problem.share
    else:
        total = round(problem.rows_in_all)
        count = min(total // length, _MOST_RUNS)
        runs = np.minimum(problem.positions[rows] * (count / total), count - 1).astype(int)
        borders, span = np.arange(count) == 0, 1.0
    sound = np.arange(len(rows))
    for _ in range(2):  # the second time, the relation is learnt without the stretches
        each = _log_fits(x, y, problem.priorities[rows], sound, runtime)
        each[len(_POWERS) :] += rough
        sums: Floats = np.column_stack([np.bincount(runs, state, len(borders)) for state in each])
        found = Stretches(rows, np.array([runs, runs[behind]]), sums, borders, span)
        if len(sound) < len(rows) or not shows_stretches(evidence := found.evidence(runtime)):
            break
        if len(sound := np.flatnonzero(found.rates(evidence, runtime) < 0.5)) < _FEWEST_ROWS:
            break
    return found
