"""From `fit`'s conclusions to the result that the caller gets."""

from dataclasses import replace

import numpy as np

from .._glm.costs import factor_costs, loglik
from .._glm.cox import Pairs
from .._glm.irls import Fit, keeps_covariances
from .._results.events import Status
from .._results.gaps import renumbered
from .._results.posterior import Posterior
from .._results.results import SURE, Result
from .._runtime import Runtime
from .._types import Ints
from .._warnings import ConvergenceWarning, IdentificationWarning, warn
from .conclusions.conclude import Conclusions
from .conclusions.decide import Decision
from .conclusions.review import Review
from .conclusions.verdict import falls_short_of_audit, verdict
from .estimators.estimate import Estimate
from .priors.shifts import Shifts
from .tables.problem import Problem


def _before_shifts(decision: Decision, shifts: Shifts, recorded: Ints) -> Decision:
    """Mismatch is measured against the rows as recorded, and a run's ends are uncertain."""
    if not shifts.any:
        return decision
    followed = decision.pairing == shifts.homes
    in_place = (1 - decision.mismatch_probability) * shifts.chances
    elsewhere = np.where(decision.pairing == recorded, decision.probability, 0)
    in_place = np.where(shifts.homes == recorded, in_place, elsewhere) * (recorded >= 0)
    return replace(
        decision,
        probability=decision.probability * np.where(followed, shifts.chances, 1),
        mismatch_probability=1 - in_place,
    )


def _status(found: Conclusions, reviewed: Review, decision: Decision) -> Ints:
    doubted = (decision.probability < SURE) | reviewed.outlying
    if found.finding.failure is not None:
        doubted = np.ones_like(doubted)
    flags = [reviewed.flagged, doubted & (decision.pairing >= 0)]
    return np.select(flags, [Status.FITS_NOBODY, Status.UNSURE], Status.PLACED).astype(np.int8)


def _loglik(problem: Problem, fit: Fit, pairing: Ints, runtime: Runtime) -> float:
    data = problem.data
    if data.survival is None:
        costs, _ = factor_costs(data, fit.parameters, runtime)
        return loglik(data, costs, pairing, fit.dispersion, runtime)
    pairs = Pairs.of(data, problem.basis, np.arange(problem.n), pairing, (pairing >= 0) * 1.0)
    return pairs.terms(fit.beta[0], runtime)[0]


def announce(problem: Problem, found: Conclusions, shifts: Shifts) -> str:
    """Returns the verdict, and gives the warnings that go with it."""
    finding = found.finding
    message = verdict(problem, finding, found.tally, found.bound, shifts)
    if (
        finding.failure is not None
        or (finding.disputed and finding.corrects)
        or finding.contradicted
        or falls_short_of_audit(problem, finding, found.tally)
    ):
        warn(message, IdentificationWarning)
    if finding.failure is None and not found.converged:
        warn("fit has not settled within max_iter steps.", ConvergenceWarning)
    found.estimate.fit.warn_of_trouble(problem.data.y_names)
    return message


def report(
    problem: Problem,
    found: Conclusions,
    reviewed: Review,
    message: str,
    shifts: Shifts,
    uncorrected: Estimate,
    posterior: Posterior | None,
    runtime: Runtime,
) -> Result:
    """Of the whole table, or of one part with the figures of all but the log-likelihood."""
    data, finding, glm, labels = (
        problem.data,
        found.finding,
        found.estimate.fit,
        problem.data.labels,
    )
    decision = _before_shifts(reviewed.decision, shifts, labels.recorded)
    rate, displaced = found.tally.mismatch_rate, 0.0
    if shifts.any:
        counted = problem.counted | (labels.recorded >= 0)
        rate = decision.mismatch_probability[counted].mean()
        displaced = (shifts.runs >= 0)[counted].mean()
    names = ("Intercept", *data.knowledge.covariate_names)
    link = () if found.match_coef is None else zip(names, found.match_coef.tolist(), strict=True)
    settled = found.converged and not (finding.disputed and finding.corrects)
    small = keeps_covariances(len(data.y_names), len(glm.basis.to_coef))
    result = Result.describing(
        data,
        glm.parameters,
        method="fit",
        n_x=len(data.X),
        **vars(decision),
        loglik=_loglik(problem, glm, decision.pairing, runtime),
        converged=settled and "not_converged" not in glm.status,
        n_iter=found.iterations,
        mismatch_rate=float(rate),
        mismatch_bound=float(max(displaced + (1 - displaced) * found.bound, rate)),
        mismatch_detected=finding.detected or shifts.any,
        overlap=found.tally.partnered / found.tally.rows,
        std_err=found.estimate.std_err[1:],
        intercept_std_err=found.estimate.std_err[0],
        uncorrected_coef=uncorrected.fit.coef,
        uncorrected_intercept=uncorrected.fit.intercept,
        match_coef=dict(link),
        verdict=message,
        _rate_is_known=finding.failure is None,
        _linked=problem.links is not None,
        _shared=problem.links is not None and problem.links.shared,
        _absent=data.absent,
        _listed=found.listed,
        _assumed_rates=found.sensitivity.rates,
        _assumed_estimates=found.sensitivity.estimates,
        _assumed_std_err=found.sensitivity.std_err,
        _recorded=None if labels.x_keys is None and problem.links is None else labels.recorded,
        _x_ids=labels.x_ids,
        _y_ids=labels.y_ids,
        _status=_status(found, reviewed, decision),
        _runs=np.where(decision.pairing == shifts.homes, shifts.runs, -1),
        _twins=reviewed.twins,
        _covariance=found.estimate.coef_covariance if small else None,
        _posterior=posterior,
        _steps=found.steps,
    )
    return result if data.kept is None else renumbered(result, data.kept)
