"""From a soft pairing to the one that is reported."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ... import _core
from ..._pairs import best_of_listed
from ..._runtime import Runtime
from ..._types import Floats, Ints, Mask
from ..posterior import Edges, PairPosterior
from ..tables.layout import Layout

ALTERNATIVES = 3
_IMPOSSIBLE = 1e-12
# What a move must gain in probability. Unless the family is exact, a row that fits nobody well may
# be a freak in its right place, and moving it to a long shot would lose more pairs than it finds.
_TIE, _MARGIN = 1e-9, 0.1
# A few unsure moves can lose by luck. Unless their loss is this many standard deviations from this
# share of the rows, or hardly any of them can be in place, only sure moves are made.
_SAFELY, _TOLERATED_LOSS, _NO_RISK, _WIDE_MARGIN = 2.5, 0.01, 0.1, 0.8


@dataclass(frozen=True)
class Decision:
    pairing: Ints
    probability: Floats
    mismatch_probability: Floats
    alternatives: Ints
    alternative_probability: Floats


class _Chances:
    """Each candidate's own probability, with no row of X promised more than once."""

    def __init__(self, posterior: PairPosterior) -> None:
        candidates, kept = posterior.candidates, posterior.pair > _IMPOSSIBLE
        kept[:, 0] = candidates.columns[:, 0] >= 0
        self.edges = edges = Edges.where(kept, candidates)
        values = posterior.pair[edges.at] * np.exp(-candidates.log_weights[edges.at])
        self.claims = edges.columns if candidates.claims is None else candidates.claims[edges.at]
        totals = np.bincount(self.claims, values)
        self.values = np.minimum(values / np.maximum(totals, 1)[self.claims], 1)
        self.alone, self.is_home = posterior.alone, edges.at[1] == 0

    def total(self, which: Mask) -> Floats:
        """For each row, over these edges."""
        return np.bincount(self.edges.rows, self.values * which, len(self.alone)).astype(float)

    def among(self, pairing: Ints) -> Mask:
        return self.edges.columns == pairing[self.edges.rows]

    def of(self, pairing: Ints) -> Floats:
        return np.where(pairing < 0, self.alone, self.total(self.among(pairing)))


def _likeliest_pairing(
    layout: Layout, posterior: PairPosterior, margin: float, runtime: Runtime
) -> Ints:
    """The pairing with the greatest expected number of right rows."""
    chances, alone = _Chances(posterior), posterior.alone
    edges, margins = chances.edges, np.where(np.isfinite(posterior.logits), margin, _TIE)
    gains = chances.values + margins[edges.rows] * chances.is_home
    if layout.open_ended:  # a row is not stripped of a label that nobody else claims, on a hunch
        hunch = (alone < (1 + margin) / 2) & (posterior.candidates.columns[:, 0] >= 0)
        at_home = chances.total(chances.is_home) + margins
        alone = np.where(hunch, np.minimum(alone, at_home - _TIE), alone)
    lone = alone > 0.5
    if layout.absent is not None:  # most rows that have moved still have a partner
        alone = alone * lone
    pairing = best_of_listed(edges.starts, chances.claims, gains - alone[edges.rows], runtime)
    won = chances.claims == pairing[edges.rows]
    pairing[edges.rows[won]] = edges.columns[won]
    if layout.overlap is not None:
        return pairing
    return layout.completed(pairing, lone & (layout.absent is not None))


def _is_gamble(decision: Decision, given: Ints) -> bool:
    """Whether the moves could well leave fewer rows right than there were."""
    moved = decision.pairing != given
    found, lost = decision.probability[moved], 1 - decision.mismatch_probability[moved]
    spread = np.sqrt((found * (1 - found) + lost * (1 - lost)).sum())
    gain = found.sum() - lost.sum() + _TOLERATED_LOSS * len(given)
    return bool(lost.sum() > _NO_RISK and gain < _SAFELY * spread)


def decide(
    layout: Layout, posterior: PairPosterior, runtime: Runtime, *, exact: bool, caution: float = 0.0
) -> Decision:
    """`exact` says that the probabilities can be taken at their word.

    `caution`, from 0 to 1, widens the margin that a move needs.
    """
    if posterior.candidates.width == 1 and layout.overlap is None:
        return describe(layout, posterior, layout.given)

    def with_margin(margin: float) -> Decision:
        return describe(layout, posterior, _likeliest_pairing(layout, posterior, margin, runtime))

    decision = with_margin(_TIE if exact else _MARGIN + caution * (_WIDE_MARGIN - _MARGIN))
    return (
        with_margin(_WIDE_MARGIN) if not exact and _is_gamble(decision, layout.given) else decision
    )


def describe(layout: Layout, posterior: PairPosterior, pairing: Ints) -> Decision:
    """Any pairing, with the probabilities that the posterior gives it."""
    chances = _Chances(posterior)
    in_place = chances.total(chances.is_home & chances.among(layout.recorded))
    others = np.where(chances.among(pairing), 0, chances.values)
    best = _core.greatest_edges(chances.edges.starts, others, ALTERNATIVES, Runtime())
    alternatives = np.append(chances.edges.columns, np.int64(-1))[best]
    return Decision(
        pairing, chances.of(pairing), 1 - in_place, alternatives, np.append(others, 0)[best]
    )


def averaged(decision: Decision, rivals: Sequence[PairPosterior]) -> Decision:
    """Each pair's probability, averaged over this solution and others that fit nearly as well."""
    pairing = decision.pairing
    chances = [decision.probability] + [_Chances(r).of(pairing) for r in rivals]
    return replace(decision, probability=np.mean(chances, 0))
