"""`fit`, the recommended estimator."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from .._glm.basis import design_basis
from .._glm.costs import factor_costs, loglik
from .._inputs.ids import refuse_ids
from .._inputs.prepare import prepare
from .._results.results import Result
from .._runtime import Runtime, running
from .._scalars import generator, number, whole_number
from .._types import FamilySpec, Floats, PerRow, Seed, Table
from .._warnings import ConvergenceWarning, IdentificationWarning, warn
from .decide import decide, tempered, undecided
from .em import State, run_em
from .evidence import family_adequacy, mismatch_detected, relation_as_given
from .inference import standard_errors
from .pairs import Beliefs
from .prior import Prior
from .problem import Problem, pose
from .regression import Regression
from .search import secure
from .student import StudentScore, standardised_folds
from .verdict import FAILURES, verdict

_ROUGH = 10.0  # the first stage only has to get near
_DISPUTED = 0.75  # rival solutions that cut the mean probability to this share call for a warning


def _refine(
    problem: Problem, state: State, regression: Regression, max_iter: int, runtime: Runtime
) -> State:
    """Finish with the family's own likelihood if the data allow it, or else with a blend."""
    student, beliefs = state.scorers[0], state.beliefs
    if problem.may_be_alone:  # only the robust score has a density for rows with no partner
        return run_em(problem, [student], beliefs, runtime, max_iter, drift=0)
    regression.update(beliefs)
    if not family_adequacy(regression, beliefs).grossly_wrong:
        sharp = beliefs.pair.max(1).mean() > 0.9
        exact = run_em(
            problem, [regression], beliefs, runtime, max_iter, drift=0 if sharp else np.inf
        )
        if not family_adequacy(regression, exact.beliefs).detectably_wrong:
            return exact
    return run_em(problem, [student, regression], beliefs, runtime, max_iter, drift=0)


def _named(match_coef: Floats | None, names: tuple[str, ...]) -> dict[str, float]:
    if match_coef is None:
        return {}
    return dict(zip(("Intercept", *names), map(float, match_coef), strict=True))


def _estimate(problem: Problem, effort: float, max_iter: int, runtime: Runtime) -> dict[str, Any]:
    """The fields of the result that the model decides."""
    as_given = Beliefs.certain(problem, undecided(problem).pairing)
    folds = standardised_folds(problem)
    student = StudentScore(problem, folds, runtime)
    first = run_em(problem, [student], as_given, runtime, 1)
    relation = relation_as_given(problem, first, runtime)
    first = run_em(problem, [student], first.beliefs, runtime, max_iter, slack=_ROUGH, drift=1)
    outcome = secure(problem, folds, first, relation, effort, runtime)

    regression = Regression(problem, runtime)
    regression.update(as_given)
    uncorrected = regression.fit
    if outcome.state is None:
        decision, message = undecided(problem), FAILURES[outcome.failure]
        state = replace(
            first,
            beliefs=as_given,
            prior=Prior(np.full(problem.n, -np.inf), None, 0),
            converged=False,
        )
        detected = False
        warn(message, IdentificationWarning)
    else:
        state = _refine(problem, outcome.state, regression, max_iter, runtime)
        state = replace(state, iterations=state.iterations + outcome.state.iterations)
        runtime.stage("deciding")
        regression.update(state.beliefs)
        decision = decide(problem, state.beliefs, runtime)
        detected = mismatch_detected(problem, state, decision.mismatch_probability, runtime)
        claimed, decision = decision.probability.mean(), tempered(decision, outcome.rivals)
        disputed = decision.probability.mean() < _DISPUTED * claimed
        message = verdict(decision, detected, disputed)
        if disputed:
            warn(message, IdentificationWarning)
        if not state.converged:
            warn(f"fit has not settled after max_iter={max_iter} steps.", ConvergenceWarning)

    runtime.stage("standard errors")
    std_err, model = (
        standard_errors(regression, state.beliefs, state.prior),
        regression.fit.parameters,
    )
    regression.fit.warn_of_trouble(problem.data.y_names)
    costs, _ = factor_costs(problem.data, model, runtime)
    return vars(decision) | {
        "model": model,
        "loglik": loglik(problem.data, costs, decision.pairing, model.dispersion, runtime),
        "converged": state.converged and "not_converged" not in regression.fit.status,
        "n_iter": state.iterations,
        "mismatch_rate": float(decision.mismatch_probability.mean()),
        "overlap": float(1 - state.beliefs.alone.mean()),
        "std_err": std_err[1:],
        "intercept_std_err": std_err[0],
        "uncorrected_coef": uncorrected.coef,
        "uncorrected_intercept": uncorrected.intercept,
        "match_coef": _named(state.prior.match_coef, problem.data.knowledge.covariate_names),
        "mismatch_detected": detected,
        "verdict": message,
    }


def fit(
    X: Table,
    Y: Table,
    *,
    family: FamilySpec = "poisson",
    blocks: PerRow = None,
    known: PerRow = None,
    mismatch_rate: PerRow = None,
    match_covariates: Table = None,
    overlap: float | Literal["auto"] | None = None,
    effort: float = 1.0,
    max_iter: int = 200,
    formula: str | None = None,
    fit_intercept: bool = True,
    offset: PerRow = None,
    exposure: PerRow = None,
    trials: PerRow = None,
    ridge: float = 0.0,
    n_threads: int | None = None,
    random_state: Seed = 0,
    progress: bool | None = None,
) -> Result:
    """Estimate the GLM and the pairing of two mismatched tables, and say how sure each is.

    The coefficients estimate what the family's GLM would give on the true pairing. The reported
    pairing has the greatest expected number of right rows. Pairs are scored by the family's
    likelihood when the data bear it out, and otherwise in a way that allows for overdispersion,
    correlation and heavy tails.

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (rows, p)
        The covariates. Text and categorical columns of a frame become indicators. Rows count by
        position, never by index.
    Y : array, data frame or sparse matrix of shape (rows, m)
        The responses. NaN is a missing entry. It may differ from X in length.
    family : str, or a list or dict with one for each response
        "poisson", "gaussian", "bernoulli", "binomial", "gamma" or "negative_binomial".
    blocks : labels, a pair (x_labels, y_labels), or a column name
        Rows pair only within a block.
    known : mask, array of (Y row, X row) pairs, or a column name
        Rows that are known to be in place, or pairs that are known to be right.
    mismatch_rate : float, array or column name
        The chance that a row is out of place, if it is known; 1 says that the order means nothing.
        It is estimated by default.
    match_covariates : table or column names
        One line for each row of Y. The chance of a correct link is logistic in them. With
        `mismatch_rate`, that is its mean over the rows that are not known.
    overlap : float or "auto"
        The expected share of Y's rows that have a partner in X. By default, in each block all of
        the shorter side has one.
    effort : float
        Scales the search that runs when few rows are in place; 0 turns it off.
    max_iter : int
        The most EM steps in each stage.
    formula : str
        The right-hand side of a formulaic formula on X's columns, such as "temp + C(weather)".
    fit_intercept : bool
    offset : array or column name
        Added to the linear predictor. It travels with X's rows.
    exposure : array or column name
        Multiplies the mean under a log link. It travels with Y's rows, unless it names a column
        that only X has.
    trials : int, array or column name
        Of the binomial responses, for each row or entry. They travel with Y's rows.
    ridge : float
        Adds ``ridge * sum(coef**2) / 2`` to half of each response's deviance.
    n_threads : int
        All cores by default. The answer does not depend on it.
    random_state : int or Generator
        Fixes the folds and the sampled candidates.
    progress : bool
        A bar on standard error; by default, for long calls on a terminal.

    Examples
    --------
    >>> import unshuffle
    >>> data = unshuffle.simulate(200, 120, 10, shuffled=0.3, random_state=0)
    >>> result = unshuffle.fit(data.X, data.Y)
    >>> bool((result.pairing == data.pairing).all()), round(result.mismatch_rate, 2)
    (True, 0.3)
    """
    effort, max_iter = number("effort", effort, 0, 1000), whole_number("max_iter", max_iter, 1)
    rng = generator(random_state)
    with running("fit", n_threads, progress) as runtime:
        data = prepare(
            X, Y, runtime, family=family, formula=formula, fit_intercept=fit_intercept,
            offset=offset, exposure=exposure, trials=trials, blocks=blocks, known=known,
            mismatch_rate=mismatch_rate, match_covariates=match_covariates,
        )  # fmt: skip
        basis = design_basis(data, ridge)
        refuse_ids(data)
        problem = pose(data, basis, overlap, rng)
        found = _estimate(problem, effort, max_iter, runtime)
    return Result.describing(data, method="fit", n_x=len(data.X), **found)
