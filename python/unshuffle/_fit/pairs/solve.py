"""From responses that can tell rows apart to a solution."""

from functools import partial

from ..._glm.adequacy import Adequacy, assess
from ..._runtime import Runtime
from ..beliefs import Beliefs
from ..conclusions.inference import WEIGHTED_ESTIMATOR, weighted_estimate
from ..priors.order import exact_allowance, is_heavy, joint_allowance, order_counts
from ..problem import Problem
from ..scores.blend import Blend
from ..scores.family import FamilyScore
from ..scores.folds import standardised_folds
from ..scores.protocol import Learner
from ..scores.student import StudentScore
from ..solution import Account, Believed, Estimate, Failure, Solution
from ..weights import draw_pairs
from .anchoring import STRONGLY_RELATED, relation_as_given
from .em import State, run_em
from .evidence import is_blunt, weigh_order
from .pacing import Drawn
from .passes import over_all_parts
from .search import keep_or_search

_ROUGH = 10.0  # the first stage only has to get near
_CHECKED_ROWS = 2048
_SHARP = 0.9  # the mean probability from which another score needs no candidates of its own
# The family may predict the order worse than the robust score by this much, and this much a row.
_SLACK, _SLACK_A_ROW = 2.0, 0.01


def _adequacy(family: FamilyScore, beliefs: Beliefs) -> Adequacy:
    problem = family.problem
    paired = problem.data.take(*draw_pairs(problem, beliefs, problem.sample(_CHECKED_ROWS)))
    fitted_share = problem.basis.rank / problem.data.observed.mean()
    return assess(paired, family.fit.parameters, fitted_share)


def _by_family(family: FamilyScore, robust: Beliefs, max_iter: int) -> State[FamilyScore] | None:
    """EM with the family's own likelihood, if the data bear it out.

    A wrong family can choose pairs that then vouch for it. It cannot choose the order, so it must
    also predict that as well as the robust score does.
    """
    family.update(robust)
    # The robust score leaves a few oddities in place, so its pairs always have heavy tails.
    before = _adequacy(family, robust)
    if before.overdispersed or before.correlated:
        return None
    sharp = robust.pair.max(1).mean() > _SHARP
    state = run_em(
        family, robust, max_iter, drawn=Drawn.BY_THIS_SCORE if sharp else Drawn.BY_ANOTHER
    )
    loss = robust.prior.order_evidence - state.beliefs.prior.order_evidence
    misled = loss > _SLACK + _SLACK_A_ROW * family.problem.n
    return None if misled or _adequacy(family, state.beliefs).detectably_wrong else state


def solve_by_pairs(
    problem: Problem, given: Estimate, effort: float, max_iter: int, runtime: Runtime
) -> Solution | Failure:
    student = StudentScore(problem, standardised_folds(problem), runtime)
    first = run_em(student, Beliefs.certain(problem, problem.given), 1, hasty=True)
    relation = relation_as_given(first)
    rough = partial(run_em, student, max_iter=max_iter, slack=_ROUGH, drawn=Drawn.BY_A_ROUGH_FIT)
    first = rough(first.beliefs, anchored=True)
    if is_heavy(problem, first.beliefs.prior):  # then the moved rows are needed, drift or no drift
        first = rough(first.beliefs)
    found = keep_or_search(first, relation, effort)
    if isinstance(found, Failure):
        return found

    robust, family = found.state, FamilyScore(problem, runtime)
    robust.score.forget_costs()
    # Only the robust score has a density for rows with no partner.
    exact = None if problem.may_be_alone else _by_family(family, robust.beliefs, max_iter)
    score = robust.score if problem.may_be_alone else Blend(robust.score, family)
    anchored = order_counts(problem, robust.beliefs.prior) or not is_heavy(
        problem, robust.beliefs.prior
    )
    state: State[Learner] = exact or run_em(
        score, robust.beliefs, max_iter, drawn=Drawn.BY_THIS_SCORE, anchored=anchored
    )
    beliefs, allowance = state.beliefs, joint_allowance(problem.data.Y.shape[1])
    evidence = weigh_order(state, min(allowance, exact_allowance(problem)) if exact else allowance)
    estimate = partial(
        weighted_estimate, problem, runtime=runtime, rate_is_fitted=problem.rates is None,
        start=family.start,
    )  # fmt: skip
    iterations = robust.iterations + state.iterations
    # A blurred solution that the rows as given hardly support may be EM's echo of its own choices.
    echoed = relation < STRONGLY_RELATED and not is_heavy(problem, beliefs.prior)
    echoed = echoed and beliefs.pair.max(1).mean() < _SHARP
    blunt = not exact and (bool(echoed) or is_blunt(state))
    name = "Student's t" if problem.may_be_alone else "Student's t, blended with the family"
    checks = {
        "log-likelihood ratio of a relation": relation, "starts of the search": found.starts,
        "EM steps": iterations, "rate": beliefs.prior.rate[problem.pool > 0].mean(),
    }  # fmt: skip
    account = Account(f"the score is {'the family' if exact else name}", WEIGHTED_ESTIMATOR, checks)
    return Solution(
        Believed(problem, beliefs, rivals=found.rivals), evidence, estimate, iterations,
        state.converged, account, bool(exact), blunt,
        extend=partial(over_all_parts, state, given, anchored and not exact, max_iter),
    )  # fmt: skip
