"""From a few noisy responses to a solution: by the family if it is right, or else by ranks."""

from functools import partial

import numpy as np
from scipy.special import logit

from ..._glm.irls import Fit
from ..._parameters import Parameters
from ..._runtime import Runtime
from ..._types import Floats
from ..conclusions.agreement import CONTRADICTED, disagreement
from ..estimators.cox import COX_ESTIMATOR
from ..estimators.estimate import Estimate
from ..estimators.sensitivity import Sensitivity
from ..estimators.shrinkage import SHRUNK_ESTIMATOR, shrunk_estimate
from ..pairs.evidence import profiled, rate_curves
from ..pairs.expectation import Carried, Likelihoods, sample_candidates
from ..posterior import CONTAMINATION, PairPosterior
from ..priors.order import HEAVY, PairPrior, audit_objection
from ..priors.rates import (
    AT_1_PERCENT,
    DISAGREEING,
    NULL_RATE,
    TRUSTED_ROWS,
    Evidence,
    mixture_gain,
)
from ..scores.family import FamilyScore
from ..scores.protocol import Score
from ..solution import Account, Declined, Failure, Solution, SolvedPart, solved_parts
from ..tables.problem import Problem
from .newton import NO_MISMATCH, FamilyFit, Newton, unsuited
from .pilot import Pilot
from .profile import mixtures
from .ranks import OVERRULED, RankFit, fit_by_ranks, log_ratios, stated_prior, windows_of
from .survival import CoxAtRates

_DECOYS = 15  # enough for responses that cannot tell many rows apart
# Partners are listed in a table up to this size, or where at most this many moved rows of a block
# fit a row as well as its own. Either is times the partners that the responses can tell apart.
_SMALL, _LARGEST_SMALL = 1024, 32_768
_LOOK_ALIKES = 4


def _solved(
    score: Score, prior: PairPrior, ratios: Floats, pilot: Pilot, corrects: bool
) -> SolvedPart:
    """Where some pair could be likely, one pass lists the partners and balances them."""
    problem, told_apart = score.problem, np.exp(pilot.information)
    posterior = PairPosterior.unlisted(problem, prior, ratios)
    rate = posterior.prior_rates[problem.pool > 0]
    crowd = (rate * problem.pool[problem.pool > 0]).mean()
    in_blocks = not problem.unblocked and (crowd < _LOOK_ALIKES * told_apart or rate.mean() > HEAVY)
    large = problem.split_by_row or problem.rows_in_all > min(_SMALL * told_apart, _LARGEST_SMALL)
    if not large or (corrects and in_blocks):
        score.runtime.stage("listing partners")
        fits = Likelihoods(score, sample_candidates(score, posterior.stay), Carried.of(posterior))
        posterior = fits.balance(prior, fits.average + ratios)
    return SolvedPart(problem, posterior)


def shown_by_family(
    problem: Problem, pilot: Pilot, given: Fit, limit: float, runtime: Runtime
) -> tuple[Newton, FamilyFit] | Declined:
    """The family's own fit, if it passes its checks and shows mismatch."""
    if fault := unsuited(problem, given):
        return Declined(fault)
    newton = Newton(problem, pilot, runtime)
    fit = newton.solve(newton.start)
    checks = {**pilot.checks, **fit.checks}
    if isinstance(fit, Declined):
        return Declined(fit.reason, checks)
    if not checks["z of mismatch"] > checks["z needed"]:
        return Declined(NO_MISMATCH, checks)
    if checks["rate"] > limit + NULL_RATE:
        return Declined("its rate is one that the bound rules out", checks)
    if audit_objection(problem, checks["rate"]) > DISAGREEING:
        return Declined("its rate is one that the audit rules out", checks)
    # A wide spread of Y, or a correlation, would pass for steep slopes and a high rate a. But Y's
    # own distribution is the same under every pairing. So the pairs alone must rule out the rate
    # a^2, at which the slopes would be 1 + a times less steep.
    score = FamilyScore(problem, runtime, [fit.estimate(given).fit.parameters])
    curves, rows = rate_curves(score, _DECOYS)
    gain = profiled(curves).gain(checks["rate"] ** 2) * problem.rows_in_all / rows
    if gain < AT_1_PERCENT:
        return Declined("only the distribution of Y shows it, and not the pairs", checks)
    return newton, fit


def _solved_by_family(
    parameters: Parameters,
    prior: PairPrior,
    pilot: Pilot,
    part: tuple[Problem, Floats],
    runtime: Runtime,
) -> SolvedPart:
    """The parameters are too few for a row to explain itself, so there is one fold."""
    return _solved(FamilyScore(part[0], runtime, [parameters]), prior, part[1], pilot, True)


def solve_by_family(
    newton: Newton,
    fit: FamilyFit,
    pilot: Pilot,
    given: Estimate,
    table: Sensitivity,
    limit: float,
    runtime: Runtime,
) -> Solution | Declined:
    problem, checks = fit.problem, {**pilot.checks, **fit.checks}
    if problem.rows_in_all < TRUSTED_ROWS and (problem.rates is not None or problem.audit):
        return Declined("the rate is known, and the rows are too few to check it", checks)
    if problem.rates is not None:
        stated = stated_prior(problem, next(fit.ratios.items(runtime)), limit, runtime)
        if isinstance(held := newton.solve(fit.model.holding(stated)), Declined):
            return Declined(f"at the stated rate, {held.reason}", checks)
        fit = held
    estimate, prior = fit.estimate(given.fit), fit.model.update(fit.own.step()).prior
    if disagreement(estimate, table, efficient=True) > CONTRADICTED:
        return Declined("no rate would lead to its slopes from the rows as given", checks)
    solve = partial(_solved_by_family, estimate.fit.parameters, prior, pilot)
    return Solution(
        *solved_parts(problem.parts.beside(fit.ratios).viewed(solve), runtime),
        Evidence.MISMATCH, lambda _: estimate, fit.steps, True,
        Account("the family passes its checks", "the mixture's own likelihood", checks),
        prior.match_coef,
    )  # fmt: skip


def _solved_by_ranks(fit: RankFit, pilot: Pilot, problem: Problem, runtime: Runtime) -> SolvedPart:
    score = fit.model.costs(problem, runtime)
    ratios = log_ratios(score, fit.prior, windows_of(problem, pilot))
    if problem.data.survival is None:
        ratios = mixture_gain(np.log(1 / CONTAMINATION - 1), ratios)
    if (unseen := 1 - fit.checks.get(OVERRULED, 1) / max(fit.rate.mean, 1e-9)) > 0:
        ratios = ratios - mixture_gain(logit(unseen), ratios)  # so many false partners fit as well
    corrects = fit.evidence.shows_mismatch or problem.surely_moved
    return _solved(score, fit.prior, ratios, pilot, corrects)


def _overruled(fit: RankFit) -> str:
    said = f"The responses alone suggest {fit.checks[OVERRULED]:.0%}, but the audit is believed."
    if fit.checks[OVERRULED] > fit.rate.mean:
        return said
    return (
        f"{said} The false partners probably resemble the true ones. Name all the columns that "
        "were linked on in linked_on, or their coefficients will be corrected too far."
    )


def solve_by_ranks(
    problem: Problem, pilot: Pilot, limit: float, runtime: Runtime
) -> Solution | Failure:
    """Of a censored time too."""
    if not (sample := mixtures(problem, pilot, runtime)):
        return Failure.UNRELATED
    fit = fit_by_ranks(problem, pilot, sample, limit, runtime)
    estimate = partial(shrunk_estimate, problem, fit.rate, runtime)
    account = Account("it assumes no family", SHRUNK_ESTIMATOR, fit.checks)
    if problem.data.survival is not None:
        at_rates = CoxAtRates(
            problem, pilot, sample, runtime, [own.theta for own in fit.model.fits]
        )
        estimate = partial(at_rates.weighted_estimate, fit)
        account = Account("the response is a censored time", COX_ESTIMATOR, fit.checks)
    parts = solved_parts(problem.parts.viewed(partial(_solved_by_ranks, fit, pilot)), runtime)
    return Solution(
        *parts, fit.evidence, estimate, fit.steps, True, account, fit.prior.match_coef,
        remarks=(_overruled(fit),) if OVERRULED in fit.checks else (),
    )  # fmt: skip
