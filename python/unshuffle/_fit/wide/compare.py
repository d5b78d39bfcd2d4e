"""Rounds of scoring two wide tables, each on the pairs that the last one trusted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._results.results import SURE
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..conclusions.duplicates import Duplicates, find_duplicates
from ..posterior import Candidates, PairPosterior
from ..priors.realign import find_shifts, open_partners
from ..priors.shifts import Line, Shifts, follow, surest
from ..tables.canonical import Cloud
from ..tables.layout import Layout
from .balancing import balance, claims, list_candidates
from .blends import Mixtures, Neighbours
from .calibration import calibrate, levelled
from .columns import ColumnPairs, column_scores, screen
from .profiles import namesake_scores, profile_scores
from .ratios import Ratios, as_labelled
from .table import Wide

_ROUNDS = 10
FEWEST_PAIRS = 4
_TRUSTED = 0.6  # the probability from which a pair helps to score the others
_SUPPORT = 2.0  # and the log-likelihood ratio, if the tables can give most pairs that much
_GAIN = 1.01  # rounds go on while the labels' evidence or the trusted pairs grow this much
# Scores that are learnt from the pairs that fit best can part those from the rest, whose labels are
# right. So a round may raise the rate by more than this only if it raises the evidence so much.
_DRIFT, _EARNED = 0.05, 1.15
_SETTLED = 0.01  # the share of the trusted pairs that may still change
_RESCREEN = 0.1  # and that must have changed for the columns to be screened again
# The labels' log-likelihood ratio that shows a relation, by the number of pairs. Rows vouch for
# each other, which doubles its chance spread; but a small table cannot reach much.
_RELATED = ((0, 12, 45), (0.0, 2.2, 12.0))
# In a table up to this size one swap blurs the first round, which need only reach this share of it.
_TINY, _PROMISE = 20, 0.5


@dataclass(frozen=True)
class Comparison:
    layout: Layout  # with the homes that shifts and duplicates leave
    ratios: Ratios
    shifts: Shifts
    rounds: int
    mixtures: tuple[Mixtures, Mixtures]  # of X and of Y
    x_copies: Duplicates
    y_copies: Duplicates


def _shifts(layout: Layout, lines: Sequence[Line], ratios: Ratios, runtime: Runtime) -> Shifts:
    paths = []
    for line in lines:
        partners = open_partners(layout, line)
        paths.append(follow(line, partners, ratios.values[line.y_rows[:, None], partners], runtime))
    return surest([(path, path.unshifted) for path in paths], layout.recorded)


def _rehomed(layout: Layout, homes: Ints) -> Layout:
    return replace(layout, homes=layout.blocks.within(homes))


def _trusted(posterior: PairPosterior, ratios: Ratios) -> Ints:
    """Likely pairs, except those that only the prior speaks for: one of them may be the swap."""
    rows, best = np.arange(len(posterior.pair)), posterior.pair.argmax(1)
    sure = (
        posterior.pair[rows, best] * np.exp(-posterior.candidates.log_weights[rows, best])
        > _TRUSTED
    )
    trusted = np.where(sure, posterior.candidates.columns[rows, best], -1)
    support = ratios.values[rows, trusted]
    if sure.any():
        trusted[support < np.clip(np.median(support[sure]) - 1, 0, _SUPPORT)] = -1
    return np.where(np.bincount(trusted + 1)[trusted + 1] == 1, trusted, -1)


def _column_pairs(
    X: Wide, Y: Wide, trusted: Ints, priorities: Ints, runtime: Runtime
) -> list[list[ColumnPairs]]:
    rows = np.flatnonzero(trusted >= 0)
    related = screen(X, Y, rows, trusted[rows], priorities, runtime)
    if X.cleared is not X or Y.cleared is not Y:
        related += screen(X.cleared, Y.cleared, rows, trusted[rows], priorities, runtime)[:1]
    return related


def _scores(
    X: Wide,
    Y: Wide,
    related: list[list[ColumnPairs]],
    trusted: Ints,
    priorities: Ints,
    runtime: Runtime,
) -> list[Floats]:
    rows = np.flatnonzero(trusted >= 0)
    pairs = rows, trusted[rows]
    views: list[Callable[[], Floats | None]] = [
        *(partial(profile_scores, x, y, *pairs) for x, y in zip(X.clouds, Y.clouds, strict=True)),
        *(partial(column_scores, own, *pairs, priorities) for own in related),
        partial(namesake_scores, X, Y),
    ]
    kinds = X.kinds, Y.kinds
    found = runtime.map(lambda view: levelled(view(), *kinds), len(X.z) * len(Y.z), views)
    return [scores for scores in found if scores is not None]


def copies_in(
    table: Wide, explained: Floats, own: Floats, mixtures: Mixtures
) -> tuple[Duplicates, Mixtures]:
    """Of two twins, the one that fits its own label better is the original.

    The mixtures are returned without those that are not sure, and could be copies.
    """
    found = find_duplicates(*table.likenesses(), explained, np.flatnonzero(~table.empty))
    unsure = (mixtures.chances < SURE) & (found.twins >= 0)
    mixtures = Mixtures(
        np.where(unsure, -1, mixtures.donors), np.where(unsure, 0, mixtures.chances)
    )
    # A mixture is like its donor, and a sample like its subject's others, but neither is a copy.
    kin = np.arange(len(own)) if table.subjects is None else table.subjects.copy()
    kin[mixtures.donors >= 0] = kin[mixtures.donors[mixtures.donors >= 0]]
    related = kin == kin[found.twins]
    found.twins[related], found.chances[related] = -1, 0
    copies, twins = table.exact_copies
    found.twins[copies], found.chances[copies] = twins, 1
    found.twins[twins], found.chances[twins] = -1, 0
    for copy in np.flatnonzero(found.twins >= 0).tolist():
        twin = found.twins[copy]
        if twin >= 0 and own[copy] > max(own[twin], 0):
            found.make_original(copy)
    return found, mixtures


def _aside(homes: Ints, x_twins: Ints, y_twins: Ints) -> Ints:
    """The homes once each copy stands aside for its twin, which takes its place if it has none."""
    homes, copies = homes.copy(), np.flatnonzero(y_twins >= 0)
    heirs = copies[homes[y_twins[copies]] < 0]
    homes[y_twins[heirs]], homes[copies] = homes[heirs], -1
    rows = np.flatnonzero((homes >= 0) & (x_twins[homes] >= 0))
    twins = x_twins[homes[rows]]
    homes[rows] = np.where(np.isin(twins, homes), -1, twins)
    return np.where(np.bincount(homes + 1)[homes + 1] == 1, homes, -1)


def compare(
    layout: Layout, lines: Sequence[Line], X: Wide, Y: Wide, runtime: Runtime, drift: float = _DRIFT
) -> Comparison | None:
    """None if the labels show no relation between the tables."""
    if (pairs := layout.movable.sum()) < FEWEST_PAIRS:
        return None
    x, y = (Cloud.of_components(*table.components).points for table in (X, Y))
    shifts = find_shifts(layout, lines, x, y, runtime)
    start = _rehomed(layout, shifts.homes)
    if start.movable.sum() < FEWEST_PAIRS:
        return None
    trusted, screened_on = start.homes, np.full(layout.n, -1)
    bar = np.interp(pairs, *_RELATED)
    evidence_earned = rate_earned = 0.0
    best, neighbours = np.zeros(2), Neighbours(X, Y, layout.recorded)
    for rounds in range(1, _ROUNDS + 1):
        runtime.stage(f"scoring, round {rounds}")
        if (trusted >= 0).sum() < FEWEST_PAIRS:
            break
        if ((trusted != screened_on) & (screened_on >= 0)).mean() > _RESCREEN or rounds == 1:
            related, screened_on = _column_pairs(X, Y, trusted, layout.priorities, runtime), trusted
        scores = _scores(X, Y, related, trusted, layout.priorities, runtime)
        fitted = calibrate(start, scores)
        if rounds == 1 and fitted.evidence < (bar if pairs > _TINY else _PROMISE * bar):
            return None
        if rounds == 1 or fitted.evidence >= _EARNED * evidence_earned:
            evidence_earned, rate_earned = fitted.evidence, fitted.rate
        elif fitted.rate > rate_earned + drift:
            break
        evidence, mixtures = fitted.evidence, neighbours.mixtures(scores, fitted.weights)
        ratios = Ratios.of(start, scores, fitted.weights, X.empty, Y.empty)
        del scores
        shifts = _shifts(layout, lines, ratios, runtime)
        start = _rehomed(layout, shifts.homes)
        # Wrong moves that are trusted sharpen the scores in their own favour, so they are tempered.
        listed = list_candidates(ratios, start)
        posterior = balance(ratios.tempered(), start, listed, runtime)
        last, trusted = trusted, _trusted(posterior, ratios)
        progress = np.array([fitted.evidence, (trusted >= 0).sum()])
        if (trusted != last).mean() <= _SETTLED or (rounds > 2 and (progress < _GAIN * best).all()):
            break
        best = np.maximum(best, progress) if rounds > 1 else best

    if evidence < bar:
        return None
    return _comparison(start, ratios, shifts, rounds, mixtures, listed, (X, Y), runtime)


def compare_by_levels(
    layout: Layout, lines: Sequence[Line], logliks: Floats, X: Wide, Y: Wide, runtime: Runtime
) -> Comparison:
    """Where one table is a sample sheet. Its `logliks` need no rounds."""
    ratios = Ratios.of_logliks(layout, logliks)
    shifts = _shifts(layout, lines, ratios, runtime)
    start = _rehomed(layout, shifts.homes)
    mixtures, listed = [Mixtures.none(len(own.z)) for own in (X, Y)], list_candidates(ratios, start)
    return _comparison(start, ratios, shifts, 1, mixtures, listed, (X, Y), runtime)


def _comparison(
    start: Layout,
    ratios: Ratios,
    shifts: Shifts,
    rounds: int,
    mixtures: Sequence[Mixtures],
    listed: Candidates,
    tables: tuple[Wide, Wide],
    runtime: Runtime,
) -> Comparison:
    """With each table's copies found, and set aside."""
    explained = claims(ratios, balance(ratios, start, listed, runtime))
    fits = map(np.nan_to_num, as_labelled(ratios.values, start.recorded))
    sides = list(zip(tables, explained, fits, mixtures, strict=True))
    found = runtime.map(lambda own: copies_in(*own), ratios.values.size, sides)
    (x_copies, x_mixed), (y_copies, y_mixed) = found
    layout = _rehomed(start, _aside(start.homes, x_copies.twins, y_copies.twins))
    return Comparison(layout, ratios, shifts, rounds, (x_mixed, y_mixed), x_copies, y_copies)
