"""Runs of rows that are displaced together, as when one table has lost a row.

The rows lie along a line. Each row of Y has the partner that stands some places from its recorded
one, and that offset is a Markov chain which seldom changes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ... import _core
from ..._inputs.keys import Labels, natural_order
from ..._runtime import Runtime
from ..._types import Floats, Ints

_REACH = 3  # offsets are tried this far beyond the difference of the tables' lengths
_MOST_DIFFERENCE = 32  # tables that differ by more were not meant to hold the same rows
_SURPRISE = 5.0  # minus the log odds of a change somewhere, which the lengths do not call for
_DECISIVE = 3.0  # the log odds at which a shift is claimed
_BEYOND_NOISE = 3.5  # standard errors
SHORTEST_RUN = 3
_FEWEST_ROWS = 10
_STRAYS = 0.1  # the share of a run's rows that may be out of place for other reasons
_SHUFFLES = (_STRAYS, 0.3, 0.5, 0.7, 0.85)


@dataclass(frozen=True)
class Line:
    """An order of the rows. `y_rows[k]` is recorded with `x_rows[places[k]]`."""

    y_rows: Ints
    x_rows: Ints
    places: Ints
    surplus: int = 0  # of X's rows over Y's: the offset that the last rows are expected to have

    @classmethod
    def by_position(cls, x_count: int, y_count: int) -> "Line":
        surplus = x_count - y_count if abs(x_count - y_count) <= _MOST_DIFFERENCE else 0
        rows = np.arange(min(y_count, x_count + _REACH - surplus))
        return cls(rows, np.arange(x_count), rows, surplus)

    @classmethod
    def along(cls, x_rows: Ints, recorded: Ints) -> "Line":
        """The rows of Y that are recorded with these rows of X."""
        holders = np.full(max(x_rows.max(), recorded.max()) + 1, -1)
        holders[recorded[recorded >= 0]] = np.flatnonzero(recorded >= 0)
        places = np.flatnonzero(holders[x_rows] >= 0)
        return cls(holders[x_rows[places]], x_rows, places)

    @property
    def offsets(self) -> Ints:
        return np.arange(min(self.surplus, 0) - _REACH, max(self.surplus, 0) + _REACH + 1)

    def thinned(self, most: int) -> "Line":
        step = -(-len(self.places) // most)
        return Line(self.y_rows[::step], self.x_rows, self.places[::step], self.surplus)

    def partners(self) -> Ints:
        """For each of the rows of Y and each offset, the row of X there, or -1."""
        low, count = self.offsets[0], len(self.offsets)
        padded = np.full(max(len(self.x_rows) - low, self.places.max() + count), -1, np.int32)
        padded[-low : len(self.x_rows) - low] = self.x_rows
        return sliding_window_view(padded, count)[self.places]


def lines_of(labels: Labels, x_count: int) -> list[Line]:
    """The orders in which rows may have slipped: with keys, each table's and that of the keys."""
    recorded = labels.recorded
    if labels.x_keys is None:
        lines = [Line.by_position(x_count, len(recorded))]
    else:
        lines = []
        for order in (natural_order(labels.x_keys), np.arange(x_count), recorded[recorded >= 0]):
            seen = (np.array_equal(order, line.x_rows[::way]) for line in lines for way in (1, -1))
            if len(order) and not any(seen):
                lines.append(Line.along(order, recorded))
    return [line for line in lines if len(line.places) >= _FEWEST_ROWS]


@dataclass(frozen=True)
class Path:
    """The likeliest offsets along a line, with one entry for each of its rows of Y."""

    line: Line
    offsets: Ints
    partners: Ints  # -1 for a row that the shift leaves without one
    chances: Floats
    evidence: float  # the log-likelihood ratio of all paths, against unrelated tables
    unshifted: float  # and of the path that never shifts
    noise: float  # the standard error of what the displaced rows gain

    def margin(self, rival: float) -> float:
        """By how much it beats the evidence for no shift, or 0 if noise could explain that."""
        margin, changes = self.evidence - max(rival, 0), np.log(len(self.offsets)) + _SURPRISE
        displaced = ((self.offsets != 0) & (self.partners >= 0)).sum()
        clear = displaced >= SHORTEST_RUN and margin + changes > _BEYOND_NOISE * self.noise
        return margin if clear else 0.0


@dataclass(frozen=True)
class Shifts:
    """For each row of Y."""

    homes: Ints
    runs: Ints  # the first row of its displaced run, or -1
    offsets: Ints
    chances: Floats  # that its offset is right

    @classmethod
    def none(cls, recorded: Ints) -> "Shifts":
        n = len(recorded)
        return cls(recorded, np.full(n, -1), np.zeros(n, int), np.ones(n))

    @classmethod
    def of(cls, path: Path, recorded: Ints) -> "Shifts":
        found, rows = cls.none(recorded.copy()), path.line.y_rows
        found.homes[np.isin(recorded, path.partners)] = -1
        found.homes[rows], found.offsets[rows] = path.partners, path.offsets
        found.chances[rows] = path.chances
        moved = (path.offsets != 0) & (path.partners >= 0)
        stretch = np.r_[0, np.diff(path.offsets) != 0].cumsum()[moved]
        _, firsts, which = np.unique(stretch, return_index=True, return_inverse=True)
        found.runs[rows[moved]] = rows[moved][firsts][which]
        return found

    @property
    def any(self) -> bool:
        return bool((self.runs >= 0).any())


def _chain(fits: Floats, first: Floats, last: Floats, change: float) -> Any:
    """Each change of state has this chance."""
    n, states = fits.shape
    return fits, first, last, np.full(n, change * states), np.full(states, 1 / states)


def follow(
    line: Line, partners: Ints, ratios: Floats, runtime: Runtime, weighed: bool = True
) -> Path:
    """`ratios` holds the log-likelihood ratio of each of `partners` against a random one.

    After the offsets comes one more state, in which the rows are shuffled and fit no offset. A
    path that never shifts need not be `weighed`.
    """
    n, home = len(partners), -line.offsets[0]
    ratios = np.exp(np.minimum(ratios, np.log(len(line.x_rows)))) * (partners >= 0)
    fits, offsets = np.ones((n, len(line.offsets) + 1)), np.append(line.offsets, 0)
    fits[:, :-1] = (1 - _STRAYS) * ratios + _STRAYS
    fits[line.places >= len(line.x_rows), home] = 1  # Y may simply be the longer table
    change = np.exp(-_SURPRISE) / n
    first = np.where(np.arange(len(offsets)) == home, 1, change)
    last = np.where((offsets == line.surplus) & (offsets != 0), np.exp(_SURPRISE), 1.0)
    chain = _chain(fits, first, last, change)
    states = _core.likeliest_path(chain, runtime)
    if not weighed and not offsets[states].any():
        return Path(line, offsets[states], partners[:, home], np.ones(n), 0.0, 0.0, 0.0)
    chances, evidence = _core.smooth_states(chain, runtime)
    chances[:, home] += chances[:, -1]
    states[states == len(line.offsets)] = home
    along = np.arange(n), states
    chosen, fit, chances = partners[along], fits[along], chances[along]
    if np.ptp(states):  # where the offset falls, two rows claim one partner
        best_first = np.argsort(-fit, kind="stable")
        losers = np.delete(best_first, np.unique(chosen[best_first], return_index=True)[1])
        chosen[losers] = -1
    # The rival is a shuffle, of some stretches or of any share of the rows. Where neighbours are
    # alike, a blunt fit to shifted rows would suit a heavy one better than the sharp fit to the
    # rows in place.
    still, homed = [home, -1], partners[:, home] >= 0
    in_stretches = _chain(fits[:, still], first[still], last[still], change)
    own, rest = ratios[homed, home], np.log(fits[~homed, home]).sum()
    evenly = max(np.log(own + share * (1 - own)).sum() for share in _SHUFFLES) + rest
    unshifted = float(max(evenly, _core.smooth_states(in_stretches, runtime)[1]))
    gains = np.log(fit / fits[:, home])[offsets[states] != 0]
    noise = float(np.sqrt(len(gains) * gains.var())) if len(gains) else 0.0
    return Path(line, offsets[states], chosen, chances, evidence, unshifted, noise)


def surest(paths: list[tuple[Path, float]], recorded: Ints) -> Shifts:
    """The shifts of the path that most clearly beats the evidence for none, which is beside it."""
    margins = [path.margin(none) for path, none in paths]
    if max(margins, default=0) <= _DECISIVE:
        return Shifts.none(recorded)
    good = np.array(margins) > max(max(margins) - _SURPRISE, _DECISIVE)  # the first line wins a tie
    return Shifts.of(paths[good.argmax()][0], recorded)
