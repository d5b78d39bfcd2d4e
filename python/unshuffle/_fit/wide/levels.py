"""Whether each sample looks like the level that is recorded for it, such as its sex or strain.

For each two levels, Fisher's discriminant on their best markers puts a sample at 0 if it is like
the first and at 1 if it is like the second. Markers and weights are learnt without the sample, and
without those that an earlier round suspects (markers.py). The positions give each sample's
likelihood under every level, and its chance of being wrong (separation.py).
"""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..._runtime import Runtime
from ..._types import Floats, Ints, Mask
from ..tables.problem import Problem
from .markers import Markers, on_log_scale, winsorised
from .relabelling import coincidence, relabelled
from .separation import Separation, chances_wrong, mean_power

_ROUNDS = 4
BEST_MARKERS = 10  # of each two levels
_FREEDOM = 15.0  # of the positions
_SUSPECT = 5.0  # the ratio from which a sample no longer speaks for its level
# A marker that contradicts over this share of the entries, and three, is merely correlated, unless
# its levels are so many deviations apart.
_MOST_WRONG, _UNMISTAKABLE = 0.12, 10.0
_CHECKABLE, _APART = 0.2, 0.97  # the least shares of wrong entries that would be named
_EASY, _EASIER = 0.9, 0.1  # that share under a relabelling, and what it must have gained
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
    odds: float  # of a wrong entry, before its row is seen

    def at_most(self, odds: float) -> "LevelFit":
        """With no entry's odds of being wrong above these."""
        wrong, most = np.minimum(self.wrong, odds / (1 + odds)), np.log(odds / self.odds)
        return replace(self, wrong=wrong, logliks=np.minimum(self.logliks, most))

    @property
    def power(self) -> float:
        return mean_power(self.named)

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


class _Placed(NamedTuple):
    """With a line for each row, and a column for each level."""

    logliks: Floats  # less that of the level that the row was taken to have
    distances: Floats  # of that level from this one, in deviations
    between: Mask
    markers: dict[tuple[int, int], Ints]


def _others(codes: Ints) -> Floats:
    """The chance of each level, for a row whose entry is wrong."""
    others = np.bincount(codes[codes >= 0]) * (codes[:, None] != range(codes.max() + 1))
    return np.asarray(others / others.sum(1, keepdims=True))


def _against(logliks: Floats, codes: Ints) -> Floats:
    """The log ratio of the other levels to each row's own."""
    return np.asarray(logsumexp(logliks, 1, _others(codes)))


def _at_home(markers: Floats, second: Mask, trusted: Mask) -> Mask:
    """Whether most of these put each row nearer to its own level than to the other."""
    groups = [markers[own & trusted] for own in (~second, second)]
    if not all(own.size for own in groups):
        return np.zeros(len(markers), bool)
    low, high = (np.abs(markers - np.median(own, 0)) for own in groups)
    return np.asarray(((high < low) == second[:, None]).mean(1) > 0.5)


def _placed(z: Floats, codes: Ints, priorities: Ints, runtime: Runtime) -> _Placed:
    trusted, shape = codes >= 0, (len(z), codes.max() + 1)
    for step in range(_ROUNDS):
        runtime.stage(f"checking recorded levels, round {step + 1}")
        learnt = Markers(z if step else winsorised(z, codes), np.where(trusted, codes, -1))
        found = _Placed(np.zeros(shape), np.zeros(shape), np.zeros(len(z), bool), {})
        for pair in itertools.combinations(np.unique(codes[codes >= 0]).tolist(), 2):
            rows = np.flatnonzero(np.isin(codes, pair))
            second = codes[rows] == pair[1]
            positions, found.markers[pair] = learnt.place(z, rows, pair, priorities, runtime)
            ratios, odd, distance = _log_ratios(positions, second, trusted[rows])
            ratios, cells = np.where(second, -ratios, ratios), (rows, np.where(second, *pair))
            # What the best markers do not bear out could not be shown to anyone.
            best = z[np.ix_(rows, found.markers[pair][:BEST_MARKERS])]
            unborne = (ratios > 0) & _at_home(best, second, trusted[rows])
            found.logliks[cells], found.distances[cells] = ratios * ~unborne, distance
            found.between[rows] |= odd
        bar = np.log(_SUSPECT) if step else 0
        last, trusted = trusted, (codes >= 0) & (_against(found.logliks, codes) < bar)
        if step and (trusted == last).all():
            break
    return found


def _judged(placed: _Placed, codes: Ints, runtime: Runtime) -> LevelFit:
    rows, listed, others = np.arange(len(codes)), codes >= 0, _others(codes)
    logliks = placed.logliks - placed.logliks[rows, codes, None]
    wrong, odds = chances_wrong(_against(logliks, codes), listed, runtime)
    # A row's position owes nothing to its own label, so each other label can be planted on it.
    shares = np.bincount(codes[listed]) / listed.sum()
    planted = np.log(shares[codes, None] / (1 - shares + 1e-12)) - logliks
    named = (others * (planted + np.log(odds) > 0)).sum(1)
    likeliest = (placed.logliks + np.log(others + 1e-300)).argmax(1)
    distances = np.maximum(placed.distances[rows, likeliest], placed.distances[rows, codes])
    blurred = (wrong > 0.5) & (distances < _UNMISTAKABLE)
    named *= blurred.sum() <= max(_MOST_WRONG * listed.sum(), 3)
    named = np.where(wrong < 0.5, named, np.nan)
    return LevelFit(logliks, wrong, likeliest, placed.between, named, placed.markers, odds)


def fit_levels(z: Floats, codes: Ints, priorities: Ints, runtime: Runtime) -> LevelFit:
    """`codes` has each row's recorded level, or -1. There must be two levels.

    Rows of the same priority, as are those of one subject, are left out together. A relabelling is
    believed if it bears itself out, and makes the column plainly easier to check.
    """
    given = _judged(_placed(z, codes, priorities, runtime), codes, runtime)
    changed = (nearby := relabelled(z, codes)) != codes
    if not changed.any() or (changed == (given.wrong > 0.5)).all():
        return given
    found = _judged(_placed(z, nearby, priorities, runtime), codes, runtime)
    borne_out = (changed == (found.wrong > 0.5)).all()
    if not borne_out or found.power < max(given.power + _EASIER, _EASY):
        return given
    return found.at_most(1.01 / max(coincidence(codes, nearby), 1e-12))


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
