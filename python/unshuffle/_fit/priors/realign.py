"""The search for shifted runs, before anything else is fitted."""

from collections.abc import Sequence

import numpy as np
from scipy.special import bdtr

from ..._runtime import Runtime
from ..._types import Floats, Ints, Mask
from ..tables.canonical import SAMPLE, Canonical
from ..tables.layout import Layout
from ..tables.problem import FEW, Problem
from .shifts import Line, Path, Shifts, follow, lines_of, surest

_REFITS = 3
_WORTH_A_START = 4.0  # standard errors of relation at a constant offset
_RULED_OUT = 0.001  # the chance that an audit would find so few of the displaced rows


def open_partners(layout: Layout, line: Line) -> Ints:
    """The line's partners, less those that the blocks or the known pairs rule out."""
    partners, blocks = line.partners(), layout.blocks
    if blocks.count > 1:
        partners[blocks.x[partners] != blocks.y[line.y_rows, None]] = -1
    return partners


def _relation(x: Floats, y: Floats) -> float:
    """The standard errors by which the rows' products add up to more than chance gives."""
    n, own = len(x), (x * x).sum(1) @ (y * y).sum(1)
    spread = np.sqrt(2 * ((x.T @ x) ** 2).sum() * ((y.T @ y) ** 2).sum()) / max(n, 1)
    return float((((y.T @ x) ** 2).sum() - own) / (spread + 1e-300))


class _Search:
    def __init__(self, layout: Layout, x: Floats, y: Floats, runtime: Runtime) -> None:
        self.layout, self.x, self.y, self.runtime = layout, x, y, runtime

    def fitted(self, line: Line, partners: Ints) -> Canonical:
        paired = partners >= 0
        return Canonical.fit(
            self.x,
            self.y,
            self.layout.priorities,
            line.y_rows[paired],
            partners[paired],
            self.runtime,
        )

    def path(self, line: Line, score: Canonical, weighed: bool = True) -> Path:
        partners = open_partners(self.layout, line)
        return follow(line, partners, score.ratios(line.y_rows, partners), self.runtime, weighed)

    def best_path(self, line: Line) -> tuple[Path, float]:
        """With the best evidence for no shift, under any of the fits.

        Where neighbours are alike, a fit to shifted rows looks nearly right. So each constant
        offset that shows a relation is a start.
        """
        paths = []
        for offset, partners in zip(line.offsets, open_partners(self.layout, line).T, strict=True):
            paired = partners >= 0
            x, y = self.x[partners[paired]], self.y[line.y_rows[paired]]
            if offset == 0 or _relation(x, y) > _WORTH_A_START:
                for _ in range(_REFITS):
                    paths.append(path := self.path(line, self.fitted(line, partners)))
                    if any(np.array_equal(path.partners, old.partners) for old in paths[:-1]):
                        break
                    if np.array_equal(path.partners, partners):
                        break
                    partners = path.partners
        return max(paths, key=lambda p: p.evidence), max(path.unshifted for path in paths)

    def is_lag(self, path: Path) -> bool:
        """Whether a response that trails its covariates in time could explain the path.

        In a series, rows' errors are far from independent, and each row of Y follows several rows
        of X. A shift leaves it following one alone. So the differences between successive rows
        must bear the path out too, and fit their homes worse than they would a random partner.
        """
        line = path.line
        homes = line.partners()[:, -line.offsets[0]]
        paired = np.minimum(homes, path.partners) >= 0
        steady = np.flatnonzero(paired[1:] & paired[:-1] & (np.diff(path.offsets) == 0))
        if not len(moved := np.flatnonzero(path.offsets[steady])):
            return True
        later, own = line.y_rows[steady + 1], np.arange(len(steady))
        x = np.vstack([self.x[k[steady + 1]] - self.x[k[steady]] for k in (path.partners, homes)])
        y, sample = self.y[later] - self.y[line.y_rows[steady]], own[:: -(-len(own) // SAMPLE)]
        score = Canonical.fit(x, y, self.layout.priorities[later], sample, sample, self.runtime)
        there, at_home = score.ratios(moved, np.column_stack([moved, moved + len(own)])).sum(0)
        changes = np.count_nonzero(np.diff(path.offsets, prepend=0))
        return bool(min(there, -at_home) <= 0 or there - at_home < changes * np.log(len(homes)))


def find_shifts(
    layout: Layout, lines: Sequence[Line], x: Floats, y: Floats, runtime: Runtime
) -> Shifts:
    """`x` and `y` are the whitened tables."""
    runtime.stage("looking for shifts")
    search, paths = _Search(layout, x, y, runtime), []
    for line in lines:
        path, unshifted = search.best_path(line.thinned(SAMPLE))
        if len(line.places) > SAMPLE:
            path = search.path(line, search.fitted(path.line, path.partners), weighed=False)
            unshifted = path.unshifted
        if path.margin(unshifted) > 0 and not search.is_lag(path):
            paths.append((path, unshifted))
    return surest(paths, layout.recorded)


def is_ordered(problem: Problem) -> bool:
    """Whether rows could have shifted: not if the order is all right, or means nothing."""
    stated = problem.rates is not None and problem.rates.min() == 1
    return problem.links is None and not stated and bool(problem.movable.any())


def shifts_of(problem: Problem, runtime: Runtime) -> Shifts:
    if not is_ordered(problem):
        return Shifts.none(problem.recorded)
    x, y = problem.whitened.clouds
    lines = lines_of(problem.data.labels, len(problem.data.X))
    shifts = find_shifts(problem, lines, x.points, y.points, runtime)
    if problem.audit is not None:
        checked, wrong = problem.audit
        if bdtr(wrong, checked, (shifts.runs >= 0).mean()) < _RULED_OUT:
            return Shifts.none(problem.recorded)
    return shifts


def left_over(problem: Problem, shifts: Shifts) -> Mask:
    """The rows of Y that the shifts leave with no partner.

    A run that ends inside the table may only have been rotated. Many responses can then place its
    odd rows, and show whether they fit.
    """
    data = problem.data
    rotated = len(data.X) == problem.n and shifts.offsets[-1] == 0 and data.Y.shape[1] > FEW
    return problem.recorded < 0 if rotated else shifts.homes < 0
