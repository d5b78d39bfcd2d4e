"""From responses that can tell rows apart to a solution."""

from dataclasses import dataclass, replace
from functools import partial

from ..._glm.adequacy import Adequacy, assess
from ..._glm.irls import Fit
from ..._parts.parts import Parts
from ..._results.steps import Checks
from ..._runtime import Runtime
from ..._types import Floats
from ..estimators.weighted import WEIGHTED_ESTIMATOR, weighted_estimate
from ..estimators.weights import draw_pairs
from ..posterior import PairPosterior
from ..priors.order import family_null_rate, is_heavy
from ..scores.blend import BlendModel
from ..scores.family import FamilyModel
from ..scores.marginals import MarginalModel
from ..scores.protocol import PairModel
from ..scores.responses import Responses
from ..scores.student import StudentModel
from ..solution import Account, Failure, Solution, SolvedPart
from ..tables.compress import is_wide
from ..tables.problem import Problem
from .anchoring import STRONGLY_RELATED, order_counts, relation_as_given
from .evidence import is_blunt, joint_null_rate, rate_curves, weigh_order
from .pacing import Drawn
from .search import keep_or_search
from .steps import State, Summary, settle, settle_everywhere, solved_part

_ROUGH = 10.0  # the first stage only has to get near
_CHECKED_ROWS = 2048
_SHARP = 0.9  # the mean probability from which another score needs no candidates of its own
# The family may predict the order worse than the robust score by this much, and this much a row.
_SLACK, _SLACK_A_ROW = 2.0, 0.01
_SCORES = {
    FamilyModel: "the family",
    StudentModel: "Student's t",
    BlendModel: "Student's t, blended with one for each response",
}


def _adequacy(problem: Problem, fit: Fit, posterior: PairPosterior) -> Adequacy:
    paired = problem.data.take(*draw_pairs(problem, posterior, problem.sample(_CHECKED_ROWS)))
    return assess(paired, fit.parameters, problem.basis.rank / problem.data.observed.mean())


def _by_family(start: State[FamilyModel], max_iter: int) -> State[FamilyModel] | None:
    """EM with the family's own likelihood, from the robust posterior, if the data bear it out.

    A wrong family can choose pairs that then vouch for it. It cannot choose the order, so it must
    also predict that as well as the robust score does.
    """
    problem, robust = start.part.problem, start.posterior
    # The robust score leaves a few odd rows in place, so its pairs always have heavy tails.
    before = _adequacy(problem, start.model.fit, robust)
    if before.overdispersed or before.correlated:
        return None
    sharp = robust.pair.max(1).mean() > _SHARP
    state = settle(start, max_iter, drawn=Drawn.BY_THIS_SCORE if sharp else Drawn.BY_ANOTHER)
    loss = robust.prior.order_evidence - state.posterior.prior.order_evidence
    if loss > _SLACK + _SLACK_A_ROW * problem.n:
        return None
    return None if _adequacy(problem, state.model.fit, state.posterior).detectably_wrong else state


def _curves(model: PairModel, part: Responses, runtime: Runtime) -> tuple[Floats, int]:
    return rate_curves(model.costs(part, runtime))


def _prior_coef(kept: Summary, _: Runtime) -> Floats:
    return kept.prior_coef


@dataclass(frozen=True)
class Pairing:
    """Where EM ended on the first part."""

    state: State[PairModel]
    rivals: tuple[PairPosterior, ...]
    anchored: bool
    blunt: bool  # its score is a robust one that hardly tells rows apart
    start: Fit | None  # for the coefficients
    checks: Checks

    def solution(self, max_iter: int) -> Solution:
        """EM goes on over any other parts."""
        state, runtime = self.state, self.state.score.runtime
        problem, exact = state.part.problem, isinstance(state.model, FamilyModel)
        first, prior = (
            SolvedPart(problem, state.posterior, rivals=self.rivals),
            state.posterior.prior,
        )
        solved, steps, converged = Parts.of(first), int(self.checks["EM steps"]), state.converged
        if problem.every_part is None:
            curves = rate_curves(state.score)
        else:
            parts = problem.parts.viewed(state.part.like)
            run = settle_everywhere(state, parts, self.anchored, max_iter)
            solved = parts.beside(run.kept).viewed(partial(solved_part, run.model))
            curves = parts.total(partial(_curves, run.model), runtime)
            prior = replace(prior, coef=run.kept.total(_prior_coef, runtime))
            steps, converged = steps + run.steps, converged and run.converged
        null_rate = joint_null_rate(problem.data.Y.shape[1])
        evidence = weigh_order(*curves, min(null_rate, family_null_rate(problem) if exact else 1))
        estimate = partial(
            weighted_estimate, problem, runtime, rate_is_fitted=problem.rates is None,
            start=self.start,
        )  # fmt: skip
        reason = f"the score is {_SCORES[type(state.model)]}"
        account = Account(reason, WEIGHTED_ESTIMATOR, self.checks)
        return Solution(
            first, solved, evidence, estimate, steps, converged, account, prior.match_coef, exact
        )


def fit_pairing(
    problem: Problem, given: Fit, effort: float, max_iter: int, runtime: Runtime
) -> Pairing | Failure:
    """`given` is the fit to the rows as given."""
    part, as_given = Responses.of(problem), PairPosterior.certain(problem, problem.given)
    first = settle(State.of(StudentModel(), part, as_given, runtime), 1, hasty=True)
    relation = relation_as_given(first)
    rough = partial(settle, max_iter=max_iter, slack=_ROUGH, drawn=Drawn.BY_A_ROUGH_FIT)
    first = rough(first, anchored=True)
    if is_heavy(problem, first.posterior.prior_rates):  # the moved rows are needed, drift or not
        first = rough(first)
    found = keep_or_search(first, relation, effort)
    if isinstance(found, Failure):
        return found

    robust, posterior = found.state, found.state.posterior
    heavy, family, exact = is_heavy(problem, posterior.prior_rates), None, None
    start: State[PairModel] = robust
    if not problem.may_be_alone:  # only the robust score has a density for most rows being so
        family = FamilyModel.fitted(problem, posterior, given, runtime)
        exact = _by_family(State.of(family, part, posterior, runtime), max_iter)
        continuous = problem.data.families.among("gaussian", "gamma").all() and not is_wide(problem)
        single = MarginalModel(robust.model.normals) if continuous else family
        start = (
            start if exact else State.of(BlendModel(robust.model, single), part, posterior, runtime)
        )
    anchored = not exact and (order_counts(problem, posterior.prior) or not heavy)
    state: State[PairModel] = exact or settle(
        start, max_iter, drawn=Drawn.BY_THIS_SCORE, anchored=anchored
    )
    posterior, family = state.posterior, exact.model if exact else family
    # A vague solution that the rows as given hardly support may be EM vouching for its own choices.
    unsupported = relation < STRONGLY_RELATED and not is_heavy(problem, posterior.prior_rates)
    unsupported = unsupported and posterior.pair.max(1).mean() < _SHARP
    blunt = not exact and (bool(unsupported) or is_blunt(state.score, posterior))
    checks = {
        "log-likelihood ratio of a relation": relation, "starts of the search": found.starts,
        "EM steps": robust.iterations + state.iterations,
        "rate": posterior.prior_rates[problem.pool > 0].mean(),
    }  # fmt: skip
    return Pairing(state, found.rivals, anchored, blunt, family.fit if family else None, checks)
