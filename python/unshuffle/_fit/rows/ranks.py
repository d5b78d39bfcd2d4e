"""The mixture with no family: the rate, the evidence for it, and each row's likelihood ratio."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..._results.steps import Checks
from ..._runtime import Runtime
from ..._types import Floats
from ..priors.order import HEAVY, PairPrior, audit_counts, audit_objection
from ..priors.rates import (
    AT_1_PERCENT,
    AT_5_PERCENT,
    DISAGREEING,
    NULL_RATE,
    TRUSTED_ROWS,
    Evidence,
    Rate,
    RateCurve,
    mixture_gain,
)
from ..scores.flexible import Fitted, FlexibleModel, FlexibleScore
from ..tables.problem import Problem
from ..tables.windows import Windows, batches
from .binned import BinnedMixture
from .pilot import Pilot
from .profile import Profile

OVERRULED = "rate by the responses alone"  # a check that is there only if an audit overrules it
_WINDOW = 128
POWERS = (1.0, 0.85, 0.7, 0.55, 0.4, 0.25)
_ROUNDS = 2  # of fitting the responses and the model of a correct link in turn
# In a table of up to TRUSTED_ROWS, a needless correction costs about a standard error and a missed
# one costs several. There it is enough that the rate probably exceeds the null one, if the data and
# not just the prior say so, by this log-likelihood ratio.
_PROBABLY, _FAVOURED = 0.85, 0.1
_WELL_MEASURED = 0.07  # the standard error of a rate that only a strong effect gives


def windows_of(problem: Problem, pilot: Pilot) -> list[Windows]:
    return batches(problem, _WINDOW, pilot.index(problem))


def flexible_model(
    problem: Problem,
    pilot: Pilot,
    sample: list[BinnedMixture],
    starts: list[Floats],
    prior: PairPrior,
    runtime: Runtime,
) -> FlexibleModel:
    """The best at this prior."""
    fits, rates = [], prior.rates(problem)
    for mixture, start in zip(sample, starts, strict=True):
        peak = mixture.at(start, rates, runtime, climb=True, spread=True)
        fits.append(Fitted(mixture.model, peak.theta, peak.covariance))
    if len(fits) <= 1:
        return FlexibleModel(fits)
    windows = windows_of(problem, pilot)[0]
    logits = prior.logits(problem)[windows.y_rows]

    def gain(model: FlexibleModel) -> float:
        return mixture_gain(logits, model.costs(problem, runtime).log_ratios(windows)[0]).sum()

    return max((FlexibleModel(fits, power) for power in POWERS), key=gain)


def log_ratios(score: FlexibleScore, prior: PairPrior, windows: list[Windows]) -> Floats:
    """Those that give each row's chance of staying, averaged over the model's parameters.

    The mean of a logistic function of a normal variable follows MacKay (1992).
    """
    problem = score.problem
    ratios, variances = np.zeros((2, problem.n))
    found = score.runtime.map(score.log_ratios, problem.n * _WINDOW, windows)
    for batch, (ratio, variance) in zip(windows, found, strict=True):
        ratios[batch.y_rows], variances[batch.y_rows] = ratio, variance
    if problem.data.survival is not None:  # Cox's estimate is thrown by a few wrong pairs
        return ratios
    logits = prior.logits(problem)
    logits = np.where(problem.movable & np.isfinite(logits), logits, 0)
    # Error in the parameters leaves a row's prior as it is, where its data say nothing.
    moderated = (logits + ratios) / np.sqrt(1 + np.pi / 8 * variances) - logits
    return np.clip(moderated, np.minimum(ratios, 0), np.maximum(ratios, 0))


def stated_prior(problem: Problem, ratios: Floats, limit: float, runtime: Runtime) -> PairPrior:
    """The caller's rates, lowered to what the data allow unless they say to ignore the order."""
    prior = PairPrior.fitted(problem, ratios, runtime)
    rates = prior.rates(problem)[problem.movable]
    allowed = not len(rates) or rates.mean() <= limit or rates.min() == 1
    return prior if allowed else prior.at(problem, limit)


def _weigh(problem: Problem, profile: Profile, shaped: bool) -> tuple[Rate, Evidence, Checks]:
    """`shaped` says that some response has more than two values."""
    curve, timed, flat = profile.curve, problem.data.survival is not None, RateCurve.of_counts(1, 1)
    # The hazards' model has terms for its own misfit, which are in the curve's width already.
    audited = RateCurve.of_counts(*audit_counts(problem))
    rate = (curve * (1 / profile.power if timed else 1) + audited + flat).posterior()
    checks = {}
    if audit_objection(problem, curve) > DISAGREEING:
        # The responses see only false partners that are unlike the true ones. The audit sees all.
        rate, checks = (audited + flat).posterior(), {OVERRULED: (own := expit(curve.peak))}
        rate = rate._replace(error=float(np.hypot(rate.error, (rate.mean - own) / 2)))
    # One yes or no has no shape but its link, which is anyone's guess. And real hazards are seldom
    # proportional, which passes for a very high rate, or a vague one.
    misleading = not shaped or (timed and expit(curve.peak) > HEAVY)
    gain = 0 if misleading and problem.unblocked else curve.gain(NULL_RATE)
    probable = (curve + flat).posterior().above_null > _PROBABLY
    probable &= problem.rows_in_all <= TRUSTED_ROWS and (not timed or rate.error < _WELL_MEASURED)
    evidence = Evidence.NONE
    if gain > AT_5_PERCENT:
        evidence = Evidence.MISMATCH
    elif gain > _FAVOURED and probable:
        evidence = Evidence.LIKELY
    elif curve.gain(0.25 / problem.n) / profile.power > AT_1_PERCENT:
        evidence = Evidence.AMBIGUOUS
    checks |= {"rate": rate.mean, "its standard error": rate.error}
    return rate, evidence, checks | {f"log-likelihood ratio against {NULL_RATE:.0%}": gain}


@dataclass(frozen=True)
class RankFit:
    """It has no rows of its own, so it serves every part as it is."""

    model: FlexibleModel
    prior: PairPrior
    rate: Rate  # of the background
    evidence: Evidence
    checks: Checks
    steps: int


def fit_by_ranks(
    problem: Problem, pilot: Pilot, sample: list[BinnedMixture], limit: float, runtime: Runtime
) -> RankFit:
    shaped, shape = max(each.model.count for each in sample) > 2, PairPrior.even(NULL_RATE)
    ratios: Floats = np.zeros(problem.n)
    for rounds_left in range(0 if problem.covariates is None else _ROUNDS, -1, -1):
        profile = Profile(problem, pilot, sample, shape, limit, runtime)
        rate, evidence, checks = _weigh(problem, profile, shaped)
        if problem.rates is not None:
            prior = stated_prior(problem, ratios, limit, runtime)
            rate = Rate(prior.mean_rate(problem), 0, 1)
        else:
            if problem.partly_explained and not problem.audit and not evidence.shows_mismatch:
                # The rows are to be corrected, but nothing shows that more of them moved.
                rate = Rate(float(np.clip(problem.displaced.mean(), 1e-4, 1 - 1e-6)), 0, 0)
            prior = shape.at(problem, rate.mean)
        model = flexible_model(problem, pilot, sample, profile.starts(rate.mean), prior, runtime)
        if rounds_left:
            ratios = log_ratios(model.costs(problem, runtime), prior, windows_of(problem, pilot))
            if (found := PairPrior.fitted(problem, ratios, runtime)).match_coef is not None:
                shape = found
    return RankFit(model, prior, rate, evidence, {**pilot.checks, **checks}, profile.steps)
