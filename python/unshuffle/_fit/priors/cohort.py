"""Which rows of X have a partner, and which of their true pairs the linker finds."""

import numpy as np
from scipy.special import expit

from ..._inputs.links.graph import Links, Verdict
from ..._types import Floats, Ints

_PRECISION = 0.25  # of a normal prior on the effect of a standard deviation of each regressor
_STEPS = 25
# A higher power leans on surer links, whose chances are more often right, and is noisier.
_SURENESS = 3


def _logistic(x: Floats, shares: Floats, sizes: Floats | float = 1.0) -> tuple[Floats, Floats]:
    """The coefficients of a regression of shares on whitened x, and a root of their covariance."""
    coef, ridge = np.zeros(x.shape[1]), np.diag(np.r_[0.05, np.full(x.shape[1] - 1, _PRECISION)])
    for _ in range(_STEPS):
        means = expit(x @ coef)
        inverse = np.linalg.inv(x.T * (sizes * means * (1 - means)) @ x + ridge)
        coef += (step := inverse @ ((sizes * (shares - means)) @ x - ridge @ coef))
        if np.abs(step).max() < 1e-6:
            break
    meat = x.T * (sizes * (shares - means)) ** 2 @ x + ridge
    return coef, np.linalg.cholesky(inverse @ meat @ inverse)


def linked_logits(x: Floats, linked: Floats) -> Floats:
    """Of each row of X's having a link, from its expected number."""
    return x @ _logistic(x, linked.clip(0, 1))[0]


def propensity(x: Floats, links: Links, chances: Floats) -> Floats:
    """What each row of X adds to the log odds of its links, for its own chance of having one.

    In a register of deaths, a link to someone frail is likelier than one to someone fit.
    """
    logits = linked_logits(x, np.bincount(links.columns, chances, links.x_rows) * 1.0)
    return logits - np.average(logits[links.columns], weights=chances * (1 - chances) + 1e-12)


def capture_of(
    x: Floats, links: Links, chances: Floats, gold: Ints
) -> tuple[Floats, Floats, float]:
    """Each row of X's chance that its true pair is found, its errors, and the share listed.

    A gold pair counts by a power k of its chance p, and for 0 if it is not listed. If none were
    missed and the chances were right, that would average sum(p^(k + 1)) / sum(p) over the links.
    Both are logistic in x, and the chance of being found is their ratio.

    The gold pairs are a share f of the very pairs that are weighted, so their luck partly cancels
    that of the rest. The variance that they add is 1 - 2 f times that of an independent sample.
    """
    edges = links.find(*gold)
    found = np.where(edges >= 0, chances[edges] ** _SURENESS, 0)
    if not found.any():
        raise ValueError("none of the pairs in gold is among the links; check their ids")
    if (links.marks[edges[edges >= 0]] == Verdict.KNOWN).sum() > len(edges) / 2:
        raise ValueError(
            "most pairs in gold are also in known, so they cannot show which pairs the linker "
            "misses. Leave them out of known."
        )
    sizes, sure = (np.bincount(links.columns, chances**k, len(x)) for k in (1, 1 + _SURENESS))
    due = _logistic(x, sure / (sizes + 1e-300), sizes * len(edges) / sizes.sum())[0]
    coef, root = _logistic(x[gold[1]], found)
    means, listed = expit(x @ coef), float((edges >= 0).mean())
    sampled = len(edges) * listed / chances.sum()
    errors = (x @ root).T * (1 - means) * np.sqrt(max(1 - 2 * sampled, 0))
    return means / expit(x @ due), errors, listed
