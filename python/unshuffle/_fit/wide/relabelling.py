"""The nearby labelling that has the most markers.

Among a dozen samples, one swap hides the very markers that would show it. So entries are changed
one at a time for as long as that raises the evidence for markers,

    sum over columns of log(1 + share * (within / total) ** (-freedom / 2))

where `within` and `total` are moderated sums of squares, and `share` is a marker's prior chance.
"""

import numpy as np
from scipy.special import gammaln

from ..._types import Floats, Ints

_MOST_ROWS = 48  # with more, a few wrong entries hide nothing
_COLUMNS = 4000  # those that vary most
_PRIOR_FREEDOM = 3.0
_MARKER_ODDS = 1e-5
_ROWS_A_CHANGE = 4


def _evidence(sums: Floats, sizes: Floats, totals: Floats, freedom: float) -> float:
    within = np.maximum(1 - (sums**2 / sizes[:, None]).sum(0) / totals, 1e-9)
    return float(np.logaddexp(0, np.log(_MARKER_ODDS) - freedom / 2 * np.log(within)).sum())


def relabelled(z: Floats, codes: Ints) -> Ints:
    """No level is left empty. A code of -1 stays."""
    rows, codes = np.flatnonzero(codes >= 0), codes.copy()
    if len(rows) > _MOST_ROWS:
        return codes
    z = z[rows] - z[rows].mean(0)
    totals = (z * z).sum(0)
    kept = np.argsort(-totals, kind="stable")[:_COLUMNS]
    z, totals = z[:, kept], totals[kept] + _PRIOR_FREEDOM * np.median(totals) / len(rows) + 1e-9
    levels, own = np.unique(codes[rows], return_inverse=True)
    members = np.eye(len(levels), dtype=np.float32)

    def evidence(labels: Ints) -> float:
        sizes = members[labels].sum(0)
        if not sizes.all():
            return -np.inf
        return _evidence(members[labels].T @ z, sizes, totals, len(rows) - 1 + _PRIOR_FREEDOM)

    for _ in range(max(len(rows) // _ROWS_A_CHANGE, 2)):
        changes = (
            np.where(np.arange(len(rows)) == row, level, own)
            for row, level in np.ndindex(len(rows), len(levels))
            if level != own[row]
        )
        if (best := max([own, *changes], key=evidence)) is own:
            break
        own = best
    codes[rows] = levels[own]
    return codes


def coincidence(recorded: Ints, found: Ints) -> float:
    """The share of all labellings that lie so near, as an unrecorded factor's might by chance."""
    sizes, changed = np.bincount(found[found >= 0]), (recorded != found).sum()
    n, count = sizes.sum(), (sizes > 0).sum()
    near = (
        gammaln(n + 1) - gammaln([changed + 1, n - changed + 1]).sum() + changed * np.log(count - 1)
    )
    return float(
        np.exp(min(near - gammaln(n + 1) + gammaln(sizes + 1).sum() + gammaln(count + 1), 0))
    )
