"""Whether each sample is like the others of its subject, in its own table or in another.

The likenesses of pairs of samples follow one Student's t if they share a subject, and another if
not, which gives each pair a likelihood ratio. A sample's ratio for a subject is its mean with that
subject's other samples, its witnesses, so one wrong witness does not condemn the rest. Then the
recorded subject is judged as a level is (separation.py).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._runtime import Runtime
from ..._types import Floats, Ints, Mask
from ..tables.canonical import principal_axes, unit_rows
from .separation import Separation, chances_wrong
from .table import Wide, group_means

_FOLDS = 8
_NUISANCE_AXES, _PAIRS_AN_AXIS, _AXIS_ROWS = 12, 3, 256
_BY_CHANCE = 2.0  # standard errors, that are taken from each column's intraclass correlation
_LEAST_WEIGHT, _SOFTENING = 0.02, 0.3  # so that no column counts for nothing, or for everything
_MOST_SUSPECTS = 0.3
_FEWEST_PAIRS = 3
_FREEDOM = 5.0  # visits drift, and strangers may be relatives
_APART = 1.5  # deviations between the two kinds of pair, below which a table is left out
_SAMPLE = 100_000  # pairs
_STRANGERS = 0.2  # of the wrong samples, the share whose true subject is in no table
_MOST_LOG_RATIO = 25.0


def _learnt_cosines(z: Floats, subjects: Ints, trusted: Mask) -> Floats:
    """Without the directions in which one subject's samples differ, such as tumour against normal
    (nuisance attribute projection), and with each column weighted by its intraclass correlation.

    A subject's rows are scored by weights that were learnt without them.
    """
    cosines, repeated = (
        np.zeros((len(z), len(z)), np.float32),
        trusted & (np.bincount(subjects, trusted)[subjects] > 1),
    )
    folds = np.argsort(np.argsort(-np.bincount(subjects), kind="stable"))[subjects] % _FOLDS
    for own in (folds == fold for fold in np.unique(folds)):
        taught = subjects[rest := repeated & ~own]
        if not (freedom := len(taught) - len(np.unique(taught))):
            continue
        within, count = (
            z[rest] - group_means(z[rest], taught),
            np.clip(freedom // _PAIRS_AN_AXIS, 1, _NUISANCE_AXES),
        )
        axes = principal_axes(within[:: -(-len(within) // _AXIS_ROWS)], count)[1]
        kept, within = (values - values @ axes @ axes.T for values in (z, within))
        totals = (kept * kept).mean(0) + 1e-6
        alike = 1 - (within * within).sum(0) / freedom / totals
        alike = np.maximum(alike - _BY_CHANCE / freedom**0.5, 0) + _LEAST_WEIGHT
        points = unit_rows(kept * np.sqrt(alike / (1 - alike + _SOFTENING) / totals))
        cosines[own] = points[own] @ points.T
    return (cosines + cosines.T) / 2


def own_likenesses(table: Wide, subjects: Ints) -> Iterator[Floats]:
    """Several, of which `Likeness.best` keeps one."""
    yield from (cloud @ cloud.T for cloud in table.clouds[::2])
    # A wrong sample would teach that its two subjects' difference is a nuisance.
    cosines = _learnt_cosines(table.z, subjects, np.ones(len(subjects), bool))
    np.fill_diagonal(cosines, -1)
    same = subjects[:, None] == subjects
    lags = cosines.max(1, where=~same, initial=-1) - cosines.max(1, where=same, initial=-1)
    lags[same.sum(1) == 1] = 0
    yield _learnt_cosines(table.z, subjects, lags <= max(np.quantile(lags, 1 - _MOST_SUSPECTS), 0))


@dataclass(frozen=True)
class Likeness:
    """Of the rows of one table to those of another, or of the same."""

    values: Floats
    separation: Separation  # of the pairs of different subjects, and those of one

    @classmethod
    def best(
        cls, views: Iterator[Floats], first: Ints, second: Ints | None = None
    ) -> "Likeness | None":
        """From the subjects of the rows and of the columns. None if no view tells them apart."""
        columns = first if second is None else second
        known = (first[:, None] >= 0) & (columns >= 0)
        known, same = np.triu(known, 1) if second is None else known, first[:, None] == columns
        kinds = [np.flatnonzero(known & own) for own in (~same, same)]
        if min(map(len, kinds)) < _FEWEST_PAIRS:
            return None
        apart, alike = (pairs[:: -(-len(pairs) // _SAMPLE)] for pairs in kinds)
        found = max(
            (cls(own, Separation.of(own.take(apart), own.take(alike), _FREEDOM)) for own in views),
            key=lambda likeness: likeness.separation.distance,
        )
        return found if found.separation.distance > _APART else None


@dataclass(frozen=True)
class SubjectFit:
    """Each array has a line for each row of each table in turn."""

    likenesses: Floats  # among the rows that are compared, with a last line and column of NaN
    places: Ints  # in those, or -1
    wrong: Floats  # the chance that it is at odds with its subject; NaN if nothing can show it
    outvoted: Mask  # samples that agree with one another say so
    mate: Ints  # its likest witness of the recorded subject, or -1
    rival: Ints  # and of the likeliest other, if that is likelier than a stranger; or -1
    named: Floats  # the share of the other subjects that would be found wrong, were they recorded

    def likeness(self, rows: Ints | list[int], others: Ints | list[int]) -> Floats:
        """0 as for different subjects, and 1 as for one; NaN if it is not known."""
        return self.likenesses[np.ix_(self.places[rows], self.places[others])]


def _judged(
    ratios: Floats, subjects: Ints, witnesses: Mask, runtime: Runtime
) -> tuple[Floats, Ints, Floats]:
    """Each row's chance of being wrong, its likeliest other subject or -1, and `named`."""
    rows, count, columns = np.arange(len(ratios)), subjects.max() + 1, np.flatnonzero(witnesses)
    members = sparse.csr_array(
        (np.ones(len(columns)), (columns, subjects[columns])), (len(rows), count)
    )
    counts = (ratios > 0).astype(np.float32) @ members
    means = np.where(counts > 0, (sums := ratios @ members) / np.maximum(counts, 1), 1)
    own, heard = means[rows, subjects], counts[rows, subjects] > 0
    means[rows, subjects] = 0
    others = _STRANGERS + (1 - _STRANGERS) * means.sum(1, dtype=float) / (count - 1)
    listed = (subjects >= 0) & (counts.sum(1) > 0)
    # An exchange of two rows is one error, and the evidence of both speaks for it.
    rest = counts[:, subjects] - ((ratios > 0) & witnesses)  # the other row is then no witness
    gains = np.maximum(sums[:, subjects] - ratios * witnesses, 0) / np.maximum(rest, 1)
    gains = np.where(rest > 0, gains, 1) * (subjects[:, None] != subjects) / own[:, None]
    exchanges = np.einsum("ij,ji,j->i", gains, gains, listed, dtype=float) / listed.sum()
    wrong, odds = chances_wrong(np.log((others / own + exchanges) / 2), listed, runtime)
    # Were subject s recorded, its ratio would leave the alternatives and the row's own join them.
    planted = others[:, None] + (1 - _STRANGERS) * (own[:, None] - means) / (count - 1)
    named = ((odds * planted / 2 > means).sum(1) - 1) / (count - 1)
    wrong[~heard & (wrong < 0.5)] = np.nan
    return wrong, np.where(means.max(1) > count**0.5, means.argmax(1), -1), named


def fit_subjects(
    blocks: dict[tuple[int, int], Likeness], subjects: list[Ints], runtime: Runtime
) -> SubjectFit:
    """`blocks` are by the numbers of their two tables, and `subjects` by table."""
    sizes, used = np.array([*map(len, subjects)]), np.isin(range(len(subjects)), list(blocks))
    rows, starts = np.flatnonzero(np.repeat(used, sizes)), np.r_[0, np.cumsum(sizes * used)]
    codes, places = np.concatenate(subjects)[rows], np.full(sizes.sum(), -1)
    places[rows] = range(len(rows))
    likeness = np.full((len(rows) + 1, len(rows) + 1), np.nan, np.float32)
    ratios = np.zeros_like(likeness[1:, 1:])
    for (a, b), own in blocks.items():
        at = np.s_[starts[a] : starts[a + 1], starts[b] : starts[b + 1]]
        logs = np.clip(own.separation.log_ratios(own.values), -_MOST_LOG_RATIO, _MOST_LOG_RATIO)
        likeness[at] = likeness.T[at] = own.separation.positions(own.values)
        ratios[at] = ratios.T[at] = np.exp(logs)
    np.fill_diagonal(ratios, 0)
    ratios[codes < 0] = ratios[:, codes < 0] = 0

    # Two samples that disagree cannot show which is wrong. So those that are outvoted go first.
    first, other, _ = _judged(ratios, codes, codes >= 0, runtime)
    is_sound = np.bincount(codes + 1, first < 0.5)[1:] > 0
    outvoted = (first > 0.5) & (is_sound[codes] | (is_sound[other] & (other >= 0)))
    wrong, other, named = _judged(ratios, codes, witnesses := (codes >= 0) & ~outvoted, runtime)

    def likest(of: Ints) -> Ints:
        own = np.where(witnesses & (codes == of[:, None]), ratios, 0)
        return np.r_[np.where(own.max(1) > 0, rows[own.argmax(1)], -1), -1][places]

    wrong, named = (
        np.r_[own, np.nan][places] for own in (wrong, np.where(wrong < 0.5, named, np.nan))
    )
    return SubjectFit(
        likeness, places, wrong, np.r_[outvoted, False][places], likest(codes), likest(other), named
    )
