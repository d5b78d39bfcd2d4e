"""From `fit`'s conclusions to the result that the caller gets."""

from dataclasses import replace

import numpy as np

from .._glm.costs import factor_costs, loglik
from .._glm.cox import Pairs, Partial
from .._glm.irls import Fit, keeps_covariances
from .._inputs.data import Data
from .._results.events import Status
from .._results.gaps import renumbered
from .._results.results import SURE, Result
from .._runtime import Runtime
from .._types import Ints
from .._warnings import ConvergenceWarning, IdentificationWarning, warn
from .conclusions.conclude import Conclusions
from .conclusions.decide import Decision
from .conclusions.verdict import verdict
from .priors.shifts import Shifts
from .problem import Problem
from .solution import Estimate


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


def _status(found: Conclusions, decision: Decision) -> Ints:
    doubted = (decision.probability < SURE) | found.reviewed.outlying
    if found.finding.failure is not None:
        doubted = np.ones_like(doubted)
    flags = [found.reviewed.flagged, doubted & (decision.pairing >= 0)]
    return np.select(flags, [Status.FITS_NOBODY, Status.UNSURE], Status.PLACED).astype(np.int8)


def _loglik(data: Data, fit: Fit, pairing: Ints, runtime: Runtime) -> float:
    if data.survival is None:
        costs, _ = factor_costs(data, fit.parameters, runtime)
        return loglik(data, costs, pairing, fit.dispersion, runtime)
    offset = 0.0 if data.offset is None else data.offset[pairing]
    pairs = Pairs(data.survival, fit.basis.rows[:, pairing], offset, (pairing >= 0).astype(float))
    return Partial(pairs, fit.beta[0]).loglik


def report(
    problem: Problem, found: Conclusions, shifts: Shifts, uncorrected: Estimate, runtime: Runtime
) -> Result:
    data, finding, glm = problem.data, found.finding, found.estimate.fit
    labels, message = data.labels, verdict(problem, finding, found.reviewed, found.bound, shifts)
    decision = _before_shifts(found.reviewed.decision, shifts, labels.recorded)
    counted = problem.counted | (labels.recorded >= 0)
    rate, displaced = (
        decision.mismatch_probability[counted].mean(),
        (shifts.runs >= 0)[counted].mean(),
    )
    if finding.failure is not None or (finding.disputed and finding.corrects):
        warn(message, IdentificationWarning)
    if finding.failure is None and not found.converged:
        warn("fit has not settled within max_iter steps.", ConvergenceWarning)
    glm.warn_of_trouble(data.y_names)
    names = ("Intercept", *data.knowledge.covariate_names)
    link = () if found.match_coef is None else zip(names, found.match_coef.tolist(), strict=True)
    small = keeps_covariances(len(data.y_names), len(glm.basis.to_coef))
    result = Result.describing(
        data,
        glm.parameters,
        method="fit",
        n_x=len(data.X),
        **vars(decision),
        loglik=_loglik(data, glm, decision.pairing, runtime),
        converged=found.converged and "not_converged" not in glm.status,
        n_iter=found.iterations,
        mismatch_rate=float(rate),
        mismatch_bound=float(max(displaced + (1 - displaced) * found.bound, rate)),
        mismatch_detected=finding.detected or shifts.any,
        overlap=found.overlap,
        std_err=found.estimate.std_err[1:],
        intercept_std_err=found.estimate.std_err[0],
        uncorrected_coef=uncorrected.fit.coef,
        uncorrected_intercept=uncorrected.fit.intercept,
        match_coef=dict(link),
        verdict=message,
        _rate_is_known=finding.failure is None,
        _linked=problem.links is not None,
        _assumed_rates=found.sensitivity.rates,
        _assumed_estimates=found.sensitivity.estimates,
        _assumed_std_err=found.sensitivity.std_err,
        _recorded=None if labels.x_keys is None and problem.links is None else labels.recorded,
        _x_ids=labels.x_ids,
        _y_ids=labels.y_ids,
        _status=_status(found, decision),
        _runs=np.where(decision.pairing == shifts.homes, shifts.runs, -1),
        _twins=found.reviewed.twins,
        _covariance=found.estimate.coef_covariance if small else None,
        _posterior=found.posterior,
    )
    return result if data.kept is None else renumbered(result, data.kept)
