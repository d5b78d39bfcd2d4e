"""From a soft pairing to the one that is reported."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._pairs import best_of_listed
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..beliefs import Beliefs
from ..layout import Layout

ALTERNATIVES = 3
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


def pair_chances(beliefs: Beliefs) -> Floats:
    """Each candidate's own probability, with no row of X promised more than once."""
    columns = beliefs.candidates.columns
    chances = beliefs.pair * np.exp(-beliefs.candidates.log_weights)
    totals = np.bincount(columns.ravel() + 1, chances.ravel())
    return np.minimum(chances / np.maximum(totals, 1)[columns + 1], 1)


def _likeliest_pairing(layout: Layout, beliefs: Beliefs, margin: float, runtime: Runtime) -> Ints:
    """The pairing with the greatest expected number of right rows."""
    columns = beliefs.candidates.columns
    gains = pair_chances(beliefs)
    gains[:, 0] += np.where(np.isfinite(beliefs.prior.logits), margin, _TIE) * (columns[:, 0] >= 0)
    alone = beliefs.alone
    if layout.open_ended:  # a row is not stripped of a label that nobody else claims, on a hunch
        hunch = (alone < (1 + margin) / 2) & (columns[:, 0] >= 0)
        alone = np.where(hunch, np.minimum(alone, gains[:, 0] - _TIE), alone)
    pairing = best_of_listed(np.where(gains > 0, columns, -1), gains, alone, runtime)
    return layout.completed(pairing) if layout.overlap is None else pairing


def _chance_of(pairing: Ints, beliefs: Beliefs, chances: Floats) -> Floats:
    chosen = beliefs.candidates.columns == pairing[:, None]
    return np.where(pairing < 0, beliefs.alone, (chances * chosen).sum(1))


def _is_gamble(decision: Decision, given: Ints) -> bool:
    """Whether the moves could well leave fewer rows right than there were."""
    moved = decision.pairing != given
    found, lost = decision.probability[moved], 1 - decision.mismatch_probability[moved]
    spread = np.sqrt((found * (1 - found) + lost * (1 - lost)).sum())
    gain = found.sum() - lost.sum() + _TOLERATED_LOSS * len(given)
    return bool(lost.sum() > _NO_RISK and gain < _SAFELY * spread)


def decide(
    layout: Layout, beliefs: Beliefs, runtime: Runtime, *, exact: bool, doubt: float = 0.0
) -> Decision:
    """`exact` says that the probabilities can be taken at their word.

    `doubt`, from 0 to 1, widens the margin that a move needs.
    """
    if beliefs.candidates.width == 1 and layout.overlap is None:
        return describe(layout, beliefs, layout.given)

    def with_margin(margin: float) -> Decision:
        return describe(layout, beliefs, _likeliest_pairing(layout, beliefs, margin, runtime))

    decision = with_margin(_TIE if exact else _MARGIN + doubt * (_WIDE_MARGIN - _MARGIN))
    return (
        with_margin(_WIDE_MARGIN) if not exact and _is_gamble(decision, layout.given) else decision
    )


def describe(layout: Layout, beliefs: Beliefs, pairing: Ints) -> Decision:
    """Any pairing, with the probabilities that the beliefs give it."""
    columns, chances = beliefs.candidates.columns, pair_chances(beliefs)
    chosen = columns == pairing[:, None]
    probability = _chance_of(pairing, beliefs, chances)
    in_place = chances[:, 0] * (columns[:, 0] == layout.recorded)

    padding = (0, 0), (0, ALTERNATIVES)
    others = np.pad(np.where(chosen, 0, chances), padding)
    best = np.argsort(-others, axis=1, kind="stable")[:, :ALTERNATIVES]
    alternative_probability = np.take_along_axis(others, best, 1)
    alternatives = np.take_along_axis(np.pad(columns, padding), best, 1).astype(np.int64)
    alternatives[alternative_probability == 0] = -1
    return Decision(pairing, probability, 1 - in_place, alternatives, alternative_probability)


def tempered(decision: Decision, rivals: Sequence[Beliefs]) -> Decision:
    """Each pair's probability, averaged over this solution and others that fit nearly as well."""
    pairing = decision.pairing
    chances = [decision.probability] + [_chance_of(pairing, r, pair_chances(r)) for r in rivals]
    return replace(decision, probability=np.mean(chances, 0))
