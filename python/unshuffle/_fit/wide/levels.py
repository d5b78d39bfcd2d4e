"""Whether each sample looks like the level that is recorded for it, such as its sex or strain.

For each two levels, Fisher's discriminant on their best markers puts a sample at 0 if it is like
the first and at 1 if it is like the second. Markers and weights are learnt without the sample, and
without those that an earlier round suspects (markers.py). The positions give each sample's
likelihood under every level, and its chance of being wrong (separation.py).
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ..._runtime import Runtime
from ..._types import Floats, Ints, Mask
from ..tables.problem import Problem
from .markers import Markers, on_log_scale, winsorised
from .separation import Separation, chances_wrong

_ROUNDS = 4
_FREEDOM = 15.0  # of the positions
_SUSPECT = 5.0  # the ratio from which a sample no longer speaks for its level
# A marker that contradicts over this share of the entries, and three, is merely correlated, unless
# its levels are so many deviations apart.
_MOST_WRONG, _UNMISTAKABLE = 0.12, 10.0
_CHECKABLE, _APART = 0.2, 0.97  # the least shares of wrong entries that would be named
# A sheet with so few factors and other columns cannot tell samples apart.
FEW_FACTORS, FEW_OTHERS = 8, 3
# A sample is between two levels if it is this share of the way, and so many deviations.
_PART_WAY, _FAR = 0.3, 6.0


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


@dataclass(frozen=True)
class LevelFit:
    """One column against one table. Each array has a line for each row of that table."""

    logliks: Floats  # of each level, less that of the recorded one
    wrong: Floats  # the chance that the recorded level is not the sample's; NaN if it has none
    likeliest_other: Ints
    between: Mask
    named: Floats  # the share of the other levels that would be found wrong, were they recorded
    markers: dict[tuple[int, int], Ints]  # for each two levels, the lower first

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
    markers = {}
    for step in range(_ROUNDS):
        learnt = Markers(z if step else winsorised(z, codes), np.where(trusted, codes, -1))
        between, distances = np.zeros(len(z), bool), np.zeros(others.shape)
        runtime.stage(f"checking recorded levels, round {step + 1}")
        for pair in itertools.combinations(np.flatnonzero(shares).tolist(), 2):
            rows = np.flatnonzero(np.isin(codes, pair))
            second = codes[rows] == pair[1]
            positions, markers[pair] = learnt.place(z, rows, pair, priorities, runtime)
            ratios, odd, distance = _log_ratios(positions, second, trusted[rows])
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
    named *= blurred.sum() <= max(_MOST_WRONG * listed.sum(), 3)
    return LevelFit(
        logliks, wrong, likeliest, between, np.where(wrong < 0.5, named, np.nan), markers
    )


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
