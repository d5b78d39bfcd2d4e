"""Who a row's partner is, if it is not the one that is linked: someone who looks like that one.

A false partner agrees with the true one on whatever the linker compared, such as age and sex. Two
candidates that a row cannot choose between show how far that goes. So the rows are put in strata
by what such a candidate predicts of the other's index, and the likeliest links of a stratum's rows
stand for someone else. That is predictive mean matching (Little, 1988), and needs no responses.
If the candidates share nothing that matters, there is one stratum.
"""

from dataclasses import dataclass

import numpy as np

from ..._inputs.blocks import Groups
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..tables.problem import Problem
from ..tables.windows import Windows

_MOST_STRATA, _DONORS = 32, 64  # and so many donors in each
_PAIRS_A_STRATUM = 20  # if the candidates shared everything
_FEWEST_RIVALS, _RIVALS_A_ROW, _MOST_RIVALS = 500, 0.05, 16_384
_MOST_DONORS = 65_536  # that those are chosen from
_PLAUSIBLE = 0.05  # the chance of a row's likeliest link, below which its candidates are strangers
_TIED = 1e-6


def rivals(problem: Problem, chances: Floats, runtime: Runtime) -> Ints:
    """Of shape (2, k): the two best candidates of the rows in which their scores are closest.

    One that scores lower may do so because it differs, and would understate what is shared.
    """
    links = problem.links
    assert links is not None
    edges = links.highest(2, runtime)
    edges = edges[(edges[:, 1] >= 0) & (links.peaks(chances) > _PLAUSIBLE)]
    gaps = np.maximum(-np.diff(links.weights[edges])[:, 0], _TIED)
    count = max((gaps == _TIED).sum(), _FEWEST_RIVALS, _RIVALS_A_ROW * problem.n)
    order = np.lexsort((problem.priorities[links.rows[edges[:, 0]]], gaps))
    return links.columns[edges[order[: int(min(count, _MOST_RIVALS))]]].T


def _by_rivals(problem: Problem, pairs: Ints, index: Floats) -> tuple[Floats, Floats, Floats]:
    """What each row of Y predicts of its look-alike's index; then, to check it, two samples."""
    near, far = pairs.ravel(), pairs[::-1].ravel()
    x = np.column_stack([problem.regressors[near], index[near]])
    coef = np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ index[far])
    predicted = problem.regressors @ coef[:-1] + index * coef[-1]
    return predicted[problem.homes], predicted[near], index[far]


def _by_cells(problem: Problem, cells: Ints, index: Floats) -> tuple[Floats, Floats, Floats]:
    """The same, from the other rows of each of the caller's cells."""
    linked, own = problem.homes >= 0, index[problem.homes]
    total, count = (np.bincount(cells, each)[cells] - each for each in (own * linked, linked * 1.0))
    predicted = (total + own[linked].mean()) / (count + 1)
    return predicted, predicted[linked], own[linked]


@dataclass(frozen=True)
class Lookalikes:
    strata: Ints  # of Y's rows
    donors: Ints  # (strata, donors), rows of X

    @classmethod
    def of(cls, problem: Problem, pairs: Ints, index: Floats) -> "Lookalikes | None":
        """None if they are random rows. `index` says how X's rows bear on one response."""
        cells, terms = problem.data.knowledge.cells, problem.regressors.shape[1]
        if cells is None:
            own, predicted, found = _by_rivals(problem, pairs, index)
        else:
            (own, predicted, found), terms = _by_cells(problem, cells, index), 1
        if (size := len(found) // 2) <= terms or min(np.ptp(predicted), np.ptp(found)) == 0:
            return None
        # The shared variance, less three standard deviations of what chance explains.
        shared = max(np.corrcoef(predicted, found)[0, 1], 0) ** 2
        shared -= (terms + 3 * np.sqrt(2 * terms)) / size
        count = int(np.clip(size * shared / _PAIRS_A_STRATUM, 1, _MOST_STRATA))
        rows = problem.paired_sample(_MOST_DONORS)
        cuts = np.unique(np.quantile(own[rows], np.arange(1, count) / count, method="lower"))
        if not len(cuts := cuts[cuts < own[rows].max()]):
            return None
        strata, donors = np.searchsorted(cuts, own), problem.homes[rows]
        donors, sizes = donors[np.lexsort((index[donors], strata[rows]))], np.bincount(strata[rows])
        steps = (2 * np.arange(_DONORS) + 1) * sizes[:, None] // (2 * _DONORS)
        return cls(strata, donors[(sizes.cumsum() - sizes)[:, None] + steps])

    def windows(self, y_rows: Ints) -> Windows:
        members, starts = Groups.of(self.strata[y_rows], len(self.donors))
        x_starts = np.arange(len(self.donors) + 1) * _DONORS
        return Windows(
            y_rows[members], starts, self.donors.ravel(), x_starts, np.zeros(len(y_rows), bool)
        )
