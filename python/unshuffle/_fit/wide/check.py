"""What a comparison of two wide tables shows about their labels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from ..._results.results import SURE
from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..conclusions.decide import Decision, decide, describe
from ..conclusions.duplicates import Duplicates
from ..posterior import PairPosterior
from ..priors.order import PRIOR_MOVED, PRIOR_STAYED
from ..priors.rates import AT_5_PERCENT, Evidence, RateCurve, mixture_gain
from ..tables.layout import Layout
from .balancing import balance, list_candidates
from .blends import Mixtures
from .compare import Comparison
from .ratios import NEVER, Ratios

_WARY = 0.7  # the tempered view's weight, with which planted shuffles are calibrated best
_MANY_UNRELATED = 0.12  # the `unrelated_share` at which a move needs the widest margin
_PLANTED, _FITTING = 200, -2.0  # rows, and the least log ratio that they have at home
_BLURRED = 9  # pairs; from so few, one of them swapped, far less would have been learnt
_PAIRS_A_FREEDOM = 4  # with which about one small clean table in ten claims mismatch, not in five


@dataclass(frozen=True)
class Check:
    recorded: Ints
    posterior: PairPosterior
    decision: Decision  # in which a copy has its twin's partner
    evidence: Evidence
    support: Floats  # the log-likelihood ratio of each reported pair
    x_copies: Duplicates
    y_copies: Duplicates
    ratios: Ratios
    layout: Layout  # with the homes that shifts and duplicates leave
    rounds: int
    mixtures: tuple[Mixtures, Mixtures]  # of X and of Y
    by_group: bool = False  # the labels agree on groups, such as plates, and no further

    @cached_property
    def unseen(self) -> float:
        """The share of swaps that would be."""
        return _unseen(self.ratios.tempered(), self.layout)


def _evidence(
    found: Comparison, tempered_view: Ratios, layout: Layout, decision: Decision
) -> Evidence:
    changed_at_all = decision.pairing != layout.given
    changed = changed_at_all & (decision.mismatch_probability >= SURE)
    copies = np.r_[found.x_copies.chances, found.y_copies.chances]
    sure = (decision.probability[changed] >= SURE).any() or (copies >= SURE).any()
    if sure or found.shifts.any or layout.displaced.any():
        return Evidence.MISMATCH

    def gain(ratios: Floats) -> float:
        """Against no mismatch, at the rate that is likeliest under the prior."""
        ratios = ratios[found.layout.movable]
        curve = RateCurve.of_rows(ratios, Runtime()) + RateCurve.of_counts(
            PRIOR_MOVED, PRIOR_STAYED
        )
        return float(mixture_gain(-curve.peak, ratios).sum() - ratios.sum())

    tempered = gain(tempered_view.at_home(found.layout))
    deserted = (changed_at_all & (decision.pairing < 0)).any()
    # The scores' weights were fitted to these pairs, so the tests are Student's.
    freedom = max(found.layout.movable.sum() / _PAIRS_A_FREEDOM, 1)
    at_5_percent, at_1_percent = stdtrit(freedom, [0.95, 0.99]) ** 2 / 2
    if tempered > at_5_percent or copies.any() or deserted:
        return Evidence.MISMATCH if tempered > at_1_percent else Evidence.LIKELY
    odd = gain(found.ratios.at_home(found.layout)) > AT_5_PERCENT
    return Evidence.AMBIGUOUS if odd else Evidence.NONE


def _with_copies(decision: Decision, found: Comparison, recorded: Ints) -> Decision:
    """A copy in Y shares its twin's partner. A row of Y takes whichever copy in X has its label."""
    twins, chances = found.y_copies.twins, found.y_copies.chances
    pairing = np.where(twins >= 0, decision.pairing[twins], decision.pairing)
    probability = np.where(twins >= 0, decision.probability[twins] * chances, decision.probability)
    mismatch = np.where(twins >= 0, chances, decision.mismatch_probability)
    # Where its own row of X is the copy, a row is no surer to have moved than that is to be one.
    x_twins, keyed = found.x_copies.twins[recorded], recorded >= 0
    doubt = np.where(keyed & (x_twins >= 0), found.x_copies.chances[recorded], 1)
    pairing = np.where(keyed & (x_twins >= 0) & (x_twins == pairing), recorded, pairing)
    at_home = keyed & (pairing == recorded)
    probability = np.where(at_home, probability, probability * doubt)
    mismatch = np.where(at_home, 1 - probability, np.where(keyed, mismatch * doubt, 1))
    return replace(
        decision, pairing=pairing, probability=probability, mismatch_probability=mismatch
    )


def _without_guesses(decision: Decision, given: Ints) -> Ints:
    """A row that is likelier wrong than right where it was moved goes back, if it can."""
    guessed = (decision.pairing != given) & (decision.probability < 0.5)
    pairing = np.where(guessed, -1, decision.pairing)
    return np.where(guessed & ~np.isin(given, pairing), given, pairing)


def _unseen(ratios: Ratios, layout: Layout) -> float:
    """Every swap within a block is planted in turn, among a sample of the rows that fit at home.

    No row's score owes anything to its own label, so the scores stay as they are. A swap is seen if
    either row is then likelier to have moved than not, alone or in exchange with the other.
    """
    rows = np.flatnonzero(layout.movable & (ratios.at_home(layout) > _FITTING))
    rows = rows[np.argsort(layout.priorities[rows])[:_PLANTED]]
    values = ratios.values[np.ix_(rows, layout.homes[rows])].astype(float)
    if not (pairs := np.triu(values > NEVER, 1)).any():
        return 1.0
    odds = np.log((2 + PRIOR_MOVED) / (layout.movable.sum() + PRIOR_STAYED))
    values = np.logaddexp(values, np.log(ratios.contamination.max()))
    values *= max(1 - (_BLURRED / layout.movable.sum()) ** 2, 0.3)
    alone = odds - values
    exchanged = alone + (np.diag(values) - np.log(layout.pool[rows]) / 2)[:, None]
    return float(((np.maximum(alone, alone.T) < 0) & (exchanged + exchanged.T < 0))[pairs].mean())


def check_labels(
    found: Comparison, layout: Layout, runtime: Runtime, tempered: float = _WARY
) -> Check:
    """In tables that tell samples apart poorly, a row that fits badly may be moved or merely odd.

    The probabilities are a mean of the two views, and only the tempered one may move a row.
    """
    runtime.stage("deciding")
    ratios, start = found.ratios, found.layout
    out = found.x_copies.twins >= 0, found.y_copies.twins >= 0
    listed, views = list_candidates(ratios, start), (ratios, ratios.tempered())
    plain, wary = (balance(view, start, listed, runtime, *out) for view in views)
    means = {
        name: (1 - tempered) * getattr(plain, name) + tempered * getattr(wary, name)
        for name in ("pair", "stay", "alone")
    }
    posterior = replace(wary, **means)
    caution = min(ratios.unrelated_share / _MANY_UNRELATED, 1) ** 2
    pairing = decide(start, wary, runtime, exact=False, caution=caution).pairing
    pairing = _without_guesses(describe(start, posterior, pairing), start.given)
    x_mixed, y_mixed = (own.involved for own in found.mixtures)
    # A mixture keeps its label, and so does its donor.
    for row in np.r_[y_mixed, np.flatnonzero(np.isin(start.homes, x_mixed))]:
        pairing = np.where(pairing == start.homes[row], -1, pairing)
        pairing[row] = start.homes[row]
    decision = _with_copies(describe(start, posterior, pairing), found, layout.recorded)
    evidence = _evidence(found, views[1], layout, decision)
    if not evidence.shows_mismatch:
        decision = describe(start, posterior, layout.given)
    support = ratios.values[np.arange(layout.n), decision.pairing].astype(float)
    return Check(
        layout.recorded,
        posterior,
        decision,
        evidence,
        support,
        found.x_copies,
        found.y_copies,
        ratios,
        start,
        found.rounds,
        found.mixtures,
    )


def without_strangers(check: Check) -> Check:
    """For a sample sheet. A row that no other entry is left for has more likely a wrong one."""
    pairing, homes = check.decision.pairing, check.layout.homes
    back = (pairing < 0) & (homes >= 0) & ~np.isin(homes, pairing)
    stays = 1 - check.decision.mismatch_probability
    decision = replace(
        check.decision,
        pairing=np.where(back, homes, pairing),
        probability=np.where(back, stays, check.decision.probability),
    )
    return replace(check, decision=decision)
