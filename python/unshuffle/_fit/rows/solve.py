"""From a few noisy responses to a solution: by the family if it is right, or else by ranks."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit, logit

from ..._parameters import Parameters
from ..._runtime import Runtime
from ..._types import Floats
from ..beliefs import Beliefs
from ..conclusions.hedge import HEDGED_ESTIMATOR, hedged_estimate
from ..pairs.expectation import Likelihoods, sample_candidates
from ..priors.odds import Odds
from ..priors.order import (
    ALLOWANCE,
    HEAVY,
    TRUSTED_ROWS,
    Prior,
    estimate_prior,
    even_prior,
    mixture_gain,
)
from ..problem import Problem
from ..scores.family import FixedFamilyScore
from ..scores.flexible import Fitted, FlexibleScore
from ..scores.protocol import ODDITIES, Score
from ..solution import Account, Believed, Declined, Estimate, Evidence, Extension, Failure, Solution
from ..windows import Windows, batches
from .exact import NO_MISMATCH, ExactFit, Reached, unsuited
from .mixture import Mixture
from .pilot import Pilot
from .profile import Profile, mixtures

WINDOW = 128
_WIDENING = 3.0
_POWERS = (1.0, 0.85, 0.7, 0.55, 0.4, 0.25)
_ROUNDS = 2  # of fitting the responses and the model of a correct link in turn
# Partners are listed in a table up to this size, or where at most this many moved rows of a block
# fit a row as well as its own. Either is times the partners that the responses can tell apart.
_SMALL, _LARGEST_SMALL = 1024, 32_768
_LOOK_ALIKES = 4


def _beliefs(score: Score, prior: Prior, ratios: Floats, pilot: Pilot, corrects: bool) -> Beliefs:
    """Where some pair could be likely, one pass lists the partners and balances them."""
    problem, told_apart = score.problem, np.exp(pilot.information)
    beliefs = Beliefs.unlisted(problem, prior, expit(prior.logits + ratios))
    rate = prior.rate[problem.pool > 0]
    crowd = (rate * problem.pool[problem.pool > 0]).mean()
    in_blocks = not problem.unblocked and (crowd < _LOOK_ALIKES * told_apart or rate.mean() > HEAVY)
    large = problem.dealt or problem.rows_in_all > min(_SMALL * told_apart, _LARGEST_SMALL)
    if large and not (corrects and in_blocks):
        return beliefs
    score.runtime.stage("listing partners")
    fits = Likelihoods(score, sample_candidates(score, beliefs.stay))
    return fits.balance(prior, fits.average + ratios, fits.alone(None), beliefs.column_scales)


def _stated_prior(problem: Problem, ratios: Floats, limit: float) -> Prior:
    """The caller's rates, lowered to what the data allow unless they say to ignore the order."""
    prior = estimate_prior(problem, ratios)
    rates = prior.rate[problem.movable]
    if not len(rates) or rates.mean() <= limit or rates.min() == 1:
        return prior
    if prior.match_coef is not None:
        return prior.at(problem, limit)
    lowered = -logit(prior.rate * limit / rates.mean())
    return Prior(np.where(problem.movable, lowered, prior.logits))


def shown_by_family(
    problem: Problem, pilot: Pilot, limit: float, runtime: Runtime
) -> ExactFit | Declined:
    """The family's own fit, if it passes its checks and shows mismatch."""
    if fault := unsuited(problem):
        return Declined(fault)
    exact = ExactFit(problem, pilot, runtime)
    if fault := exact.solve() or (None if exact.shows_mismatch() else NO_MISMATCH):
        return Declined(fault, exact.checks)
    rate = exact.checks["rate"] = exact.prior().rate[problem.movable].mean()
    if rate > limit + ALLOWANCE:
        return Declined("its rate is one that the bound rules out", exact.checks)
    return exact


def solve_by_family(
    exact: ExactFit, pilot: Pilot, given: Estimate, limit: float
) -> Solution | Declined:
    problem, runtime = exact.problem, exact.runtime
    if problem.rows_in_all < TRUSTED_ROWS and (
        problem.rates is not None or problem.audit is not None
    ):
        return Declined("the rate is known, and the rows are too few to check it", exact.checks)
    if problem.rates is not None:
        exact.hold(_stated_prior(problem, exact.ratios, limit))
        if fault := exact.solve():
            return Declined(f"at the stated rate, {fault}", exact.checks)
    estimate, rate = exact.estimate(), exact.prior().rate[problem.pool > 1].mean()
    # Shuffling alone widens an error by 1 / (1 - rate). Far more means that the mixture has
    # explained a small group away, and that its coefficient is running off to infinity.
    if (estimate.std_err * (1 - rate) > _WIDENING * given.std_err).any():
        return Declined("it explains a small group away", exact.checks)
    score = FixedFamilyScore(problem, runtime, estimate.fit.parameters)
    beliefs = _beliefs(score, exact.prior(), exact.ratios, pilot, corrects=True)
    believe = partial(_believed_by_family, exact.reached(), score.model)
    return Solution(
        Believed(problem, beliefs), Evidence.MISMATCH, lambda _: estimate, exact.steps, True,
        Account("the family passes its checks", "the mixture's own likelihood", exact.checks),
        extend=lambda: Extension(problem.parts.beside(exact.ratios_by_part).viewed(believe)),
    )  # fmt: skip


def _believed_by_family(
    reached: Reached, model: Parameters, part: tuple[Problem, Floats], runtime: Runtime
) -> Believed:
    problem, ratios = part
    score = FixedFamilyScore(problem, runtime, model)
    return Believed(problem, _beliefs(score, reached.odds.on(problem), ratios, reached.pilot, True))


def log_ratios(score: FlexibleScore, windows: Windows) -> tuple[Floats, Floats]:
    """Each row's log-likelihood at home less that anywhere, and its variance."""
    rows = windows.y_rows
    home, variance = score.along(rows, np.maximum(score.problem.given[rows], 0))
    return home - score.anywhere(windows), variance


def flexible_score(
    problem: Problem,
    each: list[Mixture],
    starts: list[Floats],
    prior: Prior,
    sample: Windows,
    runtime: Runtime,
) -> FlexibleScore:
    fits, rates = [], prior.rate
    for mixture, start in zip(each, starts, strict=True):
        theta = mixture.maximise(start, rates[mixture.rows]).theta
        covariance = mixture.covariance(theta, rates[mixture.rows])
        fits.append(Fitted(mixture.model, theta, covariance))
    if len(fits) <= 1:
        return FlexibleScore(problem, runtime, fits)
    logits = prior.logits[sample.y_rows]
    return max(
        (FlexibleScore(problem, runtime, fits, power) for power in _POWERS),
        key=lambda score: mixture_gain(logits, log_ratios(score, sample)[0]).sum(),
    )


def _moderated_ratios(score: FlexibleScore, prior: Prior, windows: list[Windows]) -> Floats:
    """Log-likelihood ratios that give each row's chance of staying, averaged over the parameters.

    The mean of a logistic function of a normal variable follows MacKay (1992).
    """
    ratios, variances = np.zeros((2, score.problem.n))
    found = score.runtime.map(partial(log_ratios, score), score.problem.n * WINDOW, windows)
    for batch, (ratio, variance) in zip(windows, found, strict=True):
        ratios[batch.y_rows], variances[batch.y_rows] = ratio, variance
    logits = np.where(score.problem.movable & np.isfinite(prior.logits), prior.logits, 0)
    # Doubt about the parameters leaves a row's prior as it is, where its data say nothing.
    moderated = (logits + ratios) / np.sqrt(1 + np.pi / 8 * variances) - logits
    return np.clip(moderated, np.minimum(ratios, 0), np.maximum(ratios, 0))


@dataclass(frozen=True)
class RankFit:
    profile: Profile
    score: FlexibleScore
    prior: Prior
    ratios: Floats
    rate: float
    rate_error: float

    @property
    def corrects(self) -> bool:
        return self.profile.evidence.shows_mismatch or self.score.problem.surely_moved


def fit_by_ranks(
    problem: Problem, pilot: Pilot, limit: float, runtime: Runtime
) -> RankFit | Failure:
    sample = mixtures(problem, pilot)
    if not sample[1]:
        return Failure.UNRELATED
    windows, shape = batches(problem, WINDOW, pilot.index(problem)), even_prior(problem, ALLOWANCE)
    ratios: Floats = np.zeros(problem.n)
    for _ in range(1 if problem.covariates is None else 1 + _ROUNDS):
        if ratios.any():
            shape = estimate_prior(problem, ratios)
        finite = np.isfinite(shape.logits[problem.movable]).all()
        profile = Profile(
            problem, sample, shape if finite else even_prior(problem, ALLOWANCE), limit, runtime
        )
        rate, rate_error = profile.rate, profile.rate_error
        if problem.rates is not None:
            prior, rate_error = _stated_prior(problem, ratios, limit), 0.0
            rate = float(prior.rate[problem.pool > 0].mean())
        elif problem.displaced.any() and not problem.audit and not profile.evidence.shows_mismatch:
            # The rows are to be corrected, but nothing shows that more of them moved.
            prior = shape.at(problem, np.clip(problem.displaced.mean(), 1e-6, 1 - 1e-6))
        else:
            prior = shape.at(problem, rate)
        score = flexible_score(problem, sample[1], profile.starts(rate), prior, windows[0], runtime)
        ratios = _moderated_ratios(score, prior, windows)
    return RankFit(profile, score, prior, ratios, rate, rate_error)


def listed_beliefs(found: RankFit, ratios: Floats, pilot: Pilot) -> Beliefs:
    return _beliefs(found.score, found.prior, ratios, pilot, found.corrects)


def _with_oddities(ratios: Floats) -> Floats:
    return np.logaddexp(ratios + np.log1p(-ODDITIES), np.log(ODDITIES))


@dataclass(frozen=True)
class _RankRule:
    """A `RankFit` was learnt from a sample, so it serves the other parts as it is."""

    fits: list[Fitted]
    power: float
    odds: Odds
    pilot: Pilot
    corrects: bool

    def believed(self, problem: Problem, runtime: Runtime) -> Believed:
        score, prior = FlexibleScore(problem, runtime, self.fits, self.power), self.odds.on(problem)
        windows = batches(problem, WINDOW, self.pilot.index(problem))
        ratios = _with_oddities(_moderated_ratios(score, prior, windows))
        return Believed(problem, _beliefs(score, prior, ratios, self.pilot, self.corrects))


def solve_by_ranks(
    problem: Problem, pilot: Pilot, limit: float, runtime: Runtime
) -> Solution | Failure:
    found = fit_by_ranks(problem, pilot, limit, runtime)
    if isinstance(found, Failure):
        return found
    estimate = partial(hedged_estimate, problem, rate_error=found.rate_error, runtime=runtime)
    beliefs = listed_beliefs(found, _with_oddities(found.ratios), pilot)
    score, odds = found.score, Odds.of(problem, found.prior)
    rule = _RankRule(score.fits, score.power, odds, pilot, found.corrects)
    return Solution(
        Believed(problem, beliefs), found.profile.evidence, estimate, found.profile.steps, True,
        Account("it assumes no family", HEDGED_ESTIMATOR, {**pilot.checks, **found.profile.checks}),
        extend=lambda: Extension(problem.parts.viewed(rule.believed)),
    )  # fmt: skip
