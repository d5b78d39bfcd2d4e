"""Whether each sample looks like the level that is recorded for it, such as its sex or strain.

For each two levels, Fisher's discriminant on their best markers puts a sample at 0 if it is like
the first and at 1 if it is like the second. Markers and weights are learnt without the sample, and
without those that an earlier round suspects. The positions of a level's samples follow Student's
t, which gives each sample's likelihood under every level. Then

    P(wrong) = E[ rate * ratio / (1 - rate + rate * ratio) ]

where the ratio is that of the other levels to the recorded one, and the mean is over the posterior
of the rate.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logsumexp, polygamma, softmax

from ..._runtime import Runtime
from ..._types import Floats, Ints, Mask
from ..priors.rates import LEVELS, RateCurve
from ..tables.problem import Problem

_FOLDS, _ROUNDS = 24, 4
_MOST_MARKERS, _WEAKEST = 300, 0.1  # the second is a share of the best one's squared effect
_SHRINKAGE = 0.6  # of the markers' correlations, toward none
_WINSORISED = 0.15  # of each level at each end, in the first round
_MOST_PRIOR_FREEDOM = 10.0  # of the markers' variances
_REACH = 1.5  # no marker puts a sample further beyond either level, in distances between them
_FREEDOM, _POOLED_ROWS = 15.0, 6.0  # of the positions; a level's spread leans on the other's
_SUSPECT = 5.0  # the ratio from which a sample no longer speaks for its level
_ROWS_AN_ERROR = 30.0  # the prior on the rate is worth one wrong entry among so many
# Nats that a ratio loses when the rate is estimated, or levels that overlap would pass for errors.
_HANDICAP = 2.0
# A marker that contradicts over this share of the entries merely goes with the column, unless its
# levels are so many deviations apart.
_MOST_WRONG, _UNMISTAKABLE = 0.12, 10.0
_CHECKABLE, _APART = 0.2, 0.97  # the least shares of wrong entries that would be named
# A sheet with so few factors and other columns cannot tell samples apart.
FEW_FACTORS, FEW_OTHERS = 8, 3
# A sample is between two levels if it is this share of the way, and so many deviations.
_PART_WAY, _FAR = 0.3, 6.0


def on_log_scale(values: Floats) -> Floats:
    """Counts and intensities as logs, over each sample's median ratio (Anders and Huber, 2010).

    Gaps get their column's mean.
    """
    z, seen = values.astype(np.float32), values == values
    positive = z[z > 0]
    if len(positive) and not (z < 0).any() and z[seen].mean() > 1.5 * np.median(z[seen]):
        common = (z > 0).sum(0) >= (z > 0).any(1).sum()
        logs, floor = np.log(np.where(z[:, common] > 0, z[:, common], 1)), positive[::7]
        if common.sum() >= _MOST_MARKERS:
            z /= np.exp(np.median(logs - logs.mean(0), 1, keepdims=True))
        z = np.log(z + 4 * np.quantile(floor, 0.01))  # which steadies the lowest counts
    z -= np.where(seen, z, 0).sum(0) / np.maximum(seen.sum(0), 1)
    return np.where(seen, z, np.float32(0))


def _winsorised(z: Floats, codes: Ints) -> Floats:
    z = z.copy()
    for rows in (codes == k for k in np.flatnonzero(np.bincount(codes[codes >= 0]) > 2)):
        ordered, k = np.sort(z[rows], 0), max(int(_WINSORISED * rows.sum()), 1)
        z[rows] = np.clip(z[rows], ordered[k], ordered[-1 - k])
    return z


class _Moments:
    """Of each level's trusted samples. Variances are moderated (Smyth, 2004)."""

    def __init__(self, z: Floats, codes: Ints, count: int) -> None:
        self._z, self._codes = z, codes
        self._members = (codes == np.arange(count)[:, None]).astype(np.float32)
        self._sizes, self._sums = self._members.sum(1), self._members @ z
        self._squares = self._members @ (z * z)
        spread = self._squares - self._sums**2 / np.maximum(self._sizes, 1)[:, None]
        freedom = max(np.maximum(self._sizes - 1, 0).sum(), 1)
        variances = spread.sum(0) / freedom
        logs = np.log(np.r_[variances[variances > 1e-5 * z.var(0)], 1e-6 * z.var() + 1e-30])
        excess = (1.48 * np.median(np.abs(logs - np.median(logs)))) ** 2 - polygamma(1, freedom / 2)
        self._freedom = float(min(2 / max(excess, 0.05) + 1, _MOST_PRIOR_FREEDOM))
        self._variance = float(np.exp(np.median(logs)))

    def discriminant(
        self, pair: list[int], out: Ints
    ) -> tuple[Ints, Floats, Floats, Floats] | None:
        """Without the rows `out`: the markers, the first level's means, the gaps, and weights."""
        members, held = self._members[pair][:, out], self._z[out]
        if (sizes := self._sizes[pair] - members.sum(1)).min() < 1:
            return None
        means = (self._sums[pair] - members @ held) / sizes[:, None]
        spread = (self._squares[pair] - members @ (held * held) - sizes[:, None] * means**2).sum(0)
        variances = np.maximum(spread, 0) + self._freedom * self._variance
        gaps = means[1] - means[0]
        effects = gaps / np.sqrt(variances / (sizes.sum() - 2 + self._freedom))
        markers = np.flatnonzero((sizes := effects**2) > _WEAKEST * sizes.max())
        if not len(markers := markers[np.argsort(-sizes[markers], kind="stable")[:_MOST_MARKERS]]):
            return None
        rows = np.setdiff1d(np.flatnonzero(np.isin(self._codes, pair)), out)
        own = means[:, markers][(self._codes[rows] == pair[1]) * 1]
        residuals, effects = (self._z[np.ix_(rows, markers)] - own).astype(float), effects[markers]
        residuals *= np.sqrt((1 / _SHRINKAGE - 1) / ((residuals**2).sum(0) + 1e-12))
        if len(rows) < len(markers):  # by Woodbury's identity
            inner = np.eye(len(rows)) + residuals @ residuals.T
            weights = effects - np.linalg.solve(inner, residuals @ effects) @ residuals
        else:
            weights = np.linalg.solve(np.eye(len(markers)) + residuals.T @ residuals, effects)
        return markers, means[0, markers], gaps[markers], weights * effects / (weights @ effects)


def _positions(
    z: Floats, moments: _Moments, pair: list[int], rows: Ints, priorities: Ints
) -> Floats:
    found, folds = (
        np.full(len(rows), np.nan),
        np.unique(priorities, return_inverse=True)[1] % _FOLDS,
    )
    for fold in (folds == k for k in range(folds.max() + 1)):
        if (rule := moments.discriminant(pair, rows[fold])) is not None:
            markers, origin, gaps, weights = rule
            own = (z[np.ix_(rows[fold], markers)] - origin) / gaps
            found[fold] = np.clip(own, -_REACH, 1 + _REACH) @ weights
    return found


def _variance(gaps: Floats, freedom: float) -> float:
    variance = (gaps**2).mean() + 1e-6
    for _ in range(8):
        variance = (gaps**2 * (freedom + 1) / (freedom + gaps**2 / variance)).mean() + 1e-6
    return float(variance)


@dataclass(frozen=True)
class Separation:
    """Two groups of numbers, each as Student's t. The second should be the higher."""

    centres: Floats
    variances: Floats
    freedom: float

    @classmethod
    def of(cls, first: Floats, second: Floats, freedom: float) -> "Separation":
        centres = np.array([np.median(first), np.median(second)], float)
        gaps, sizes = (first - centres[0], second - centres[1]), np.array([len(first), len(second)])
        pooled = _variance(np.concatenate(gaps), freedom) * sizes.sum() / (sizes.sum() - 2)
        variances = sizes * [_variance(own, freedom) for own in gaps] + _POOLED_ROWS * pooled
        variances *= (1 + np.pi / 2 / sizes) / (sizes - 1 + _POOLED_ROWS)  # a median has its error
        return cls(centres, variances, 1 / (1 / freedom + 1 / (sizes.sum() - 2)))

    @property
    def distance(self) -> float:
        """In the mean of their deviations."""
        return float(np.diff(self.centres)[0] / np.sqrt(self.variances).mean())

    def positions(self, values: Floats) -> Floats:
        """0 at the first centre, and 1 at the second."""
        return (values - float(self.centres[0])) / float(np.ptp(self.centres))

    def log_ratios(self, values: Floats) -> Floats:
        """Of the second to the first. Lying beyond a centre adds nothing."""
        inside = np.clip(values, *self.centres.tolist())
        first, second = (
            np.log(variance)
            + (self.freedom + 1) * np.log1p((inside - centre) ** 2 / variance / self.freedom)
            for centre, variance in zip(self.centres.tolist(), self.variances.tolist(), strict=True)
        )
        return np.asarray((first - second) / 2)


def _log_ratios(positions: Floats, second: Mask, trusted: Mask) -> tuple[Floats, Mask, float]:
    """Of the second level to the first; who is between them, and plainly not at home; and how many
    deviations they are apart.
    """
    low, high = (positions[own & trusted & (positions == positions)] for own in (~second, second))
    if min(len(low), len(high)) < 2 or (found := Separation.of(low, high, _FREEDOM)).distance <= 0:
        return np.zeros(len(positions)), np.zeros(len(positions), bool), 0.0
    away = np.abs(np.clip(found.positions(positions), 0, 1) - second)
    bars = np.maximum(_FAR * np.sqrt(found.variances) / np.ptp(found.centres), _PART_WAY)
    return np.nan_to_num(found.log_ratios(positions)), away > bars[second * 1], found.distance


def chances_wrong(log_ratios: Floats, listed: Mask, runtime: Runtime) -> tuple[Floats, float]:
    """From the ratios of the other values to the recorded one. With the odds of a wrong entry."""
    prior = RateCurve.of_counts(1, np.clip(listed.sum(), 1, _ROWS_AN_ERROR))
    curve = prior + RateCurve.of_rows(_HANDICAP - log_ratios[listed], runtime)
    rate = expit(LEVELS[::16]) @ (weights := softmax(curve.loglik[::16]))
    wrong = expit(log_ratios[:, None] + LEVELS[::16]) @ weights
    return np.where(listed, wrong, np.nan), float(rate / (1 - rate))


@dataclass(frozen=True)
class LevelFit:
    """One column against one table. Each array has a line for each row of that table."""

    logliks: Floats  # of each level, less that of the recorded one
    wrong: Floats  # the chance that the recorded level is not the sample's; NaN if it has none
    likeliest_other: Ints
    between: Mask
    named: Floats  # the share of the other levels that would be found wrong, were they recorded
    markers: dict[
        tuple[int, int], Ints
    ]  # for each two levels, the lower first; the best come first

    @property
    def power(self) -> float:
        """The share of wrong entries that would be named."""
        return float(np.nansum(self.named) / max(np.isfinite(self.named).sum(), 1))

    def under(self, codes: Ints) -> Floats:
        """Each row's log ratio with each of these entries, against a random or missing one."""
        shares = (
            np.bincount(codes[codes >= 0], minlength=self.logliks.shape[1]) / (codes >= 0).sum()
        )
        own = np.pad(self.logliks, ((0, 0), (0, len(shares) - self.logliks.shape[1])))
        return np.pad(own - logsumexp(own, 1, shares, keepdims=True), ((0, 0), (0, 1)))[:, codes]

    @property
    def is_apart(self) -> bool:
        """Otherwise a sample can look like another level for reasons of its own."""
        return self.power >= _APART

    @property
    def checks(self) -> bool:
        return self.power >= _CHECKABLE


def fit_levels(z: Floats, codes: Ints, priorities: Ints, runtime: Runtime) -> LevelFit:
    """`codes` has each row's recorded level, or -1. There must be two levels.

    Rows of the same priority, as are those of one subject, are left out together.
    """
    listed, count = codes >= 0, codes.max() + 1
    shares = np.bincount(codes[listed]) / listed.sum()
    others = shares * (codes[:, None] != range(count))
    others /= others.sum(1, keepdims=True)
    trusted, logliks = listed, np.zeros(others.shape)
    pairs = list(map(list, itertools.combinations(np.flatnonzero(shares).tolist(), 2)))
    for step in range(_ROUNDS):
        taught = np.where(trusted, codes, -1)
        moments = _Moments(z if step else _winsorised(z, codes), taught, count)
        between, distances = np.zeros(len(z), bool), np.zeros(others.shape)
        runtime.stage(f"checking recorded levels, round {step + 1}")
        for pair in pairs:
            rows = np.flatnonzero(np.isin(codes, pair))
            second = codes[rows] == pair[1]
            ratios, odd, distance = _log_ratios(
                _positions(z, moments, pair, rows, priorities[rows]), second, trusted[rows]
            )
            logliks[rows, np.where(second, *pair)] = np.where(second, -ratios, ratios)
            between[rows] |= odd
            distances[rows, np.where(second, *pair)] = distance
        ratios = np.log((others * np.exp(np.clip(logliks, -60, 60))).sum(1))
        last, trusted = trusted, listed & (ratios < (np.log(_SUSPECT) if step else 0))
        if step and (trusted == last).all():
            break

    wrong, odds = chances_wrong(ratios, listed, runtime)
    # A row's position owes nothing to its own label, so each other label can be planted on it.
    planted = np.log(shares[codes, None] / (1 - shares + 1e-12)) - logliks
    named = (others * (planted + np.log(odds) > 0)).sum(1)
    likeliest = (logliks + np.log(others + 1e-300)).argmax(1)
    blurred = (wrong > 0.5) & (distances[range(len(z)), likeliest] < _UNMISTAKABLE)
    named *= blurred.sum() <= max(_MOST_WRONG * listed.sum(), 2)
    rules = {(a, b): moments.discriminant([a, b], codes[:0]) for a, b in pairs}
    return LevelFit(
        logliks, wrong, likeliest,
        between, np.where(wrong < 0.5, named, np.nan),
        {pair: rule[0] for pair, rule in rules.items() if rule is not None},
    )  # fmt: skip


def design_logliks(problem: Problem, runtime: Runtime) -> Floats | None:
    """Y's rows by X's, if X is a sheet with factors whose levels are apart.

    Indicators side by side that exclude one another are one factor.
    """
    factors, others = list[Ints](), 0
    for column in problem.data.X.T:
        if (count := len(np.unique(column))) == 2:
            own = column == column.max()
            if factors and not factors[-1][own].any() and not (own | (factors[-1] > 0)).all():
                factors[-1][own] = factors[-1].max() + 1
            else:
                factors.append(own * 1)
        others += count > 2
    if not 0 < len(factors) <= FEW_FACTORS or others > FEW_OTHERS:
        return None
    z, found = on_log_scale(problem.data.Y), []
    for codes in factors:
        given = np.where(problem.given >= 0, codes[problem.given], -1)
        if len(np.unique(given[given >= 0])) > 1:
            fit = fit_levels(z, given, problem.priorities, runtime)
            found += [fit.under(codes)] if fit.is_apart else []
    return np.sum(found, 0) if found else None
