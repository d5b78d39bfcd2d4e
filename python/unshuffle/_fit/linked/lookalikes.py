"""Who a row's partner is, if it is not the one that is linked: someone who looks like that one.

A false partner agrees with the true one on whatever the linker compared, such as age and sex. Two
likely candidates of one row show how far that goes. So the rows are put in strata
by what such a candidate predicts of the other's index, and the likeliest links of a stratum's rows
stand for someone else. That is predictive mean matching (Little, 1988), and needs no responses.
If the candidates share nothing that matters, there is one stratum.
"""

from dataclasses import dataclass

import numpy as np

from ..._inputs.blocks import Groups
from ..._types import Floats, Ints
from ..priors.linker import LinkPrior
from ..tables.canonical import principal_axes
from ..tables.problem import Problem
from ..tables.windows import Windows

_MOST_STRATA, _DONORS = 32, 64  # and so many donors in each
_PAIRS_A_STRATUM = 20  # if the candidates shared everything
_FEWEST_RIVALS, _RIVALS_A_ROW, _MOST_RIVALS = 500, 0.1, 16_384
_MOST_DONORS = 65_536  # that those are chosen from


def rivals(problem: Problem, prior: LinkPrior) -> Ints:
    """Of shape (2, k): the two likeliest candidates of the rows in which the second is likeliest.

    One that is less likely may be so because it differs, and would understate what is shared.
    """
    links = problem.links
    assert links is not None
    edges = prior.leading[prior.leading[:, 1] >= 0]
    order = np.lexsort((problem.priorities[links.rows[edges[:, 0]]], -prior.chances[edges[:, 1]]))
    count = np.clip(_RIVALS_A_ROW * problem.n, _FEWEST_RIVALS, _MOST_RIVALS)
    return links.columns[edges[order[: int(count)]]].T


def _by_rivals(problem: Problem, pairs: Ints, index: Floats) -> tuple[Floats, Floats, Floats]:
    """What each row of Y predicts of its look-alike's index; then, to check it, two samples.

    Two rivals are alike because each is like the true partner. So along each canonical axis, their
    correlation is the square of the one that is wanted.
    """
    near, far = pairs.ravel(), pairs[::-1].ravel()
    if len(near) < 2:
        return index[problem.homes], index[near], index[far]
    x = np.column_stack([problem.regressors, index])
    x -= x[near].mean(0)
    variances, axes = principal_axes(x[near], x.shape[1])
    axes = axes / np.sqrt(variances)
    ours, theirs = x[near] @ axes, x[far] @ axes
    squares, shared = np.linalg.eigh(ours.T @ theirs / len(near))
    squares *= squares > 2 * np.sqrt(len(squares) / pairs.shape[1])  # the most that chance gives
    root = shared * np.sqrt(squares) @ shared.T
    predicted = x @ (axes @ root @ (x[near, -1] @ ours) / len(near))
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
