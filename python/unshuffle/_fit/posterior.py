"""The posterior of the pairing, on a few candidate partners a row."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from .._types import Floats, Ints, Mask
from .priors.order import PairPrior
from .tables.layout import Layout

NEGLIGIBLE = 1e-5  # a pair less likely than this is left out of the M-step
# In real data up to this share of the rows in place may owe nothing to their covariates, as on the
# day of a storm (Huber, 1964). Without it, such rows would be swapped with one another.
CONTAMINATION = 0.01
_LEAST_TRUST = 0.05  # in moved rows, which may be all that there are


def contamination(layout: Layout) -> float:
    """Such rows look like moved ones, so a share that is assumed wrongly biases the slopes by about
    as much. In a long table it is kept to the order of their standard errors.
    """
    return min(CONTAMINATION, 1 / np.sqrt(layout.rows_in_all))


@dataclass(frozen=True)
class Candidates:
    """A weighted sample of each row's possible partners. The first is its home; -1 pads."""

    columns: Ints
    log_weights: Floats
    claims: Ints | None = None  # two with the same cannot both be true; by default, the columns

    @classmethod
    def fixed(cls, pairing: Ints) -> "Candidates":
        return cls(pairing.astype(np.int32)[:, None], np.zeros((len(pairing), 1)))

    @property
    def width(self) -> int:
        return self.columns.shape[1]


class Edges(NamedTuple):
    """Some candidates, row by row. Indexing a table of candidates with `at` gives their entries."""

    starts: Ints
    rows: Ints
    at: tuple[Ints, Ints]
    columns: Ints

    @classmethod
    def where(cls, kept: Mask, candidates: Candidates) -> "Edges":
        at = np.divmod(np.flatnonzero(kept), candidates.width)
        starts = np.r_[0, np.bincount(at[0], minlength=len(kept)).cumsum()]
        return cls(starts, at[0], at, candidates.columns[at])


@dataclass(frozen=True)
class PairPosterior:
    """`pair` includes the weight of the pairs that each candidate stands for.

    What a row's `pair` and `alone` leave of 1 is spread over partners too many to list.
    """

    candidates: Candidates
    pair: Floats
    stay: Floats  # the part of pair[:, 0] in which the row was never shuffled
    alone: Floats
    column_scales: Floats
    prior: PairPrior
    logits: Floats  # that it gives each row

    @property
    def prior_rates(self) -> Floats:
        return expit(-self.logits)

    @classmethod
    def certain(cls, layout: Layout, pairing: Ints) -> "PairPosterior":
        paired = (pairing >= 0).astype(float)
        return cls(
            Candidates.fixed(pairing),
            paired[:, None],
            0 * paired,
            1 - paired,
            np.ones(len(layout.blocks.x)),
            PairPrior.even(1),
            np.full(layout.n, -np.inf),
        )

    @classmethod
    def unlisted(cls, layout: Layout, prior: PairPrior, ratios: Floats | float) -> "PairPosterior":
        """A row that does not stay is as likely to go to any row of its block."""
        stay = expit((logits := prior.logits(layout)) + ratios)
        by_chance = (1 - stay) / np.maximum(layout.pool, layout.rivals)
        return cls(
            Candidates.fixed(layout.given),
            np.where(layout.given >= 0, stay + by_chance, 0)[:, None],
            stay,
            np.maximum(1 - stay - by_chance * layout.pool, 0),
            np.ones(len(layout.blocks.x)),
            prior,
            logits,
        )

    def under(self, layout: Layout, prior: PairPrior) -> "PairPosterior":
        """Each row's own evidence for staying, with another prior."""
        odds = logit(np.clip(self.stay, 1e-12, 1 - 1e-12)) - np.clip(self.logits, -30, 30)
        return PairPosterior.unlisted(layout, prior, odds * layout.movable)

    def edges(self) -> Edges:
        return Edges.where(self.pair > NEGLIGIBLE, self.candidates)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The probabilities of `edges()`, with Y's rows by X's."""
        edges, shape = self.edges(), (len(self.pair), len(self.column_scales))
        return sparse.csr_array((self.pair[edges.at], edges.columns, edges.starts), shape)

    def anchored(self) -> "PairPosterior":
        """For an M-step: the moved rows count for less, the less sure their partners are.

        A model that is not exact can drift toward wrong pairs that suit it better than the true
        ones, and then grow sure of them. The rows in place were not chosen by it.
        """
        moved = self.pair[:, 1:]
        if not moved.any():
            return self
        trust = max((moved.max(1).sum() / moved.sum()) ** 2, _LEAST_TRUST)
        pair = self.pair * trust
        pair[:, 0] += self.stay * (1 - trust)
        pair /= max(pair.sum(1).max(), _LEAST_TRUST)
        return replace(self, pair=pair)

    def without(self, absent: Floats) -> "PairPosterior":
        """With each row given this further chance of having no partner."""
        if not absent.any():
            return self
        kept = 1 - absent
        alone = self.alone * kept + absent
        return replace(self, pair=self.pair * kept[:, None], stay=self.stay * kept, alone=alone)

    def draw(self, rows: Ints, uniforms: Floats) -> tuple[Ints, Ints]:
        """Draws a candidate for each row. Returns the rows that drew a partner, and its slot."""
        slots = (self.pair[rows].cumsum(1) <= uniforms[:, None]).sum(1)
        paired = slots < self.pair.shape[1]
        return rows[paired], slots[paired]
