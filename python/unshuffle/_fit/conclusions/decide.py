"""From a soft pairing to the one that is reported."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ... import _core
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..beliefs import Beliefs
from ..problem import Problem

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


def _likeliest_pairing(problem: Problem, beliefs: Beliefs, margin: float, runtime: Runtime) -> Ints:
    """The pairing with the greatest expected number of right rows."""
    x_rows, columns = len(problem.data.X), beliefs.candidates.columns
    gains = pair_chances(beliefs)
    gains[:, 0] += np.where(np.isfinite(beliefs.prior.logits), margin, _TIE) * (columns[:, 0] >= 0)
    # Each row also gets a column of its own, which stands for taking none of its candidates.
    listed = np.column_stack([np.where(gains > 0, columns, -1), x_rows + np.arange(problem.n)])
    costs = -np.column_stack([gains, beliefs.alone])
    pairing = _core.solve_sparse(listed, costs, x_rows + problem.n, runtime)[0]
    pairing[pairing >= x_rows] = -1
    return problem.completed(pairing) if problem.overlap is None else pairing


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


def decide(problem: Problem, beliefs: Beliefs, runtime: Runtime, *, exact: bool) -> Decision:
    """`exact` says that the probabilities can be taken at their word."""
    if beliefs.candidates.width == 1 and problem.overlap is None:
        return describe(problem, beliefs, problem.given)

    def with_margin(margin: float) -> Decision:
        return describe(problem, beliefs, _likeliest_pairing(problem, beliefs, margin, runtime))

    decision = with_margin(_TIE if exact else _MARGIN)
    return (
        with_margin(_WIDE_MARGIN) if not exact and _is_gamble(decision, problem.given) else decision
    )


def describe(problem: Problem, beliefs: Beliefs, pairing: Ints) -> Decision:
    """Any pairing, with the probabilities that the beliefs give it."""
    columns, chances = beliefs.candidates.columns, pair_chances(beliefs)
    chosen = columns == pairing[:, None]
    probability = _chance_of(pairing, beliefs, chances)
    in_place = chances[:, 0] * (columns[:, 0] == np.arange(problem.n))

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
