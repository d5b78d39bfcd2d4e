"""The routes by which a problem may be solved. They are tried in order, until one is kept."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from .._parts.parts import Parts
from .._results.steps import Checks, Record
from .._runtime import Runtime
from .._types import Floats
from .estimators.bound import Bound
from .estimators.cox import COX_ESTIMATOR
from .estimators.estimate import Estimate
from .estimators.sensitivity import Given
from .estimators.weighted import WEIGHTED_ESTIMATOR, weighted_estimate
from .linked.solve import solve_by_links
from .pairs.solve import Pairing, fit_pairing
from .pairs.starts import Clouds
from .posterior import PairPosterior
from .priors.order import HEAVY, audit_objection, is_heavy
from .priors.rates import NULL_RATE, Evidence
from .rows.pilot import Pilot, is_related, predictability, run_pilot
from .rows.solve import shown_by_family, solve_by_family, solve_by_ranks
from .scores.responses import Responses
from .solution import Account, Declined, Failure, Solution, SolvedPart, solved_parts
from .tables.compress import is_wide
from .tables.problem import FEW, Problem
from .wide.check import check_labels
from .wide.compare import Comparison, compare, compare_by_levels
from .wide.levels import design_logliks
from .wide.table import Wide

# Responses can tell rows apart if their information is within this many nats of the log of the
# pool. Under the least, misfit can pass for mismatch; over the most, no window stands for a block.
_SHORT_BY, _LEAST_SHARP, _MOST_BLUNT = 4.0, 3.0, 6.0
# With this much information, several responses show mismatch better together than one by one. EM
# over pairings is then worth its cost, in a table up to this size.
_JOINT_INFORMATION, _JOINT_ROWS = 1.0, 8192
_AUDIT_RULES_OUT = 5.4  # a test at 0.1%: pairs that were restored are not given up lightly


def _is_sharp(problem: Problem, information: float) -> bool:
    needed = np.log(problem.pool[problem.pool > 0].mean()) - _SHORT_BY
    return bool(information > np.clip(needed, _LEAST_SHARP, _MOST_BLUNT))


def _gains_from_pairing(problem: Problem, solution: Solution) -> bool:
    """Whether most rows are known to have moved, and their partners could be listed."""
    shown = solution.evidence.shows_mismatch or problem.surely_moved
    posterior = solution.first.posterior
    return bool(
        shown and is_heavy(problem, posterior.prior_rates) and posterior.candidates.width > 1
    )


def _oversteps(problem: Problem, pairing: Pairing, bound: Bound) -> bool:
    """Whether the estimated rate is one that the data rule out, so that the score must be wrong."""
    excess = pairing.state.posterior.prior_rates[problem.movable] - bound.ceiling - NULL_RATE
    return problem.rates is None and bool(excess.sum() > 0)


def _vouched(problem: Problem) -> bool:
    """Whether the caller says that most rows are in place."""
    if problem.audit is not None:
        return problem.audit.wrong <= HEAVY * problem.audit.checked
    return problem.rates is not None and bool(problem.rates.mean() <= HEAVY)


def _worth_searching(problem: Problem) -> bool:
    return Clouds.of(Responses.of(problem)).worth_searching(problem)


def could_be_paired(problem: Problem, runtime: Runtime) -> bool:
    """Whether a few responses could restore the pairs of one long block."""
    if not _vouched(problem) and not is_related(predictability(problem, runtime)):
        return _worth_searching(problem)
    responses = np.arange(problem.data.Y.shape[1])
    return _is_sharp(problem, run_pilot(problem, responses, 1.0, runtime).information)


@dataclass
class _Choice:
    """The problem, and what the routes that were left have shown."""

    problem: Problem
    as_given: Given
    bound: Bound
    effort: float
    max_iter: int
    runtime: Runtime
    needs_pairings: bool = False
    family_shows_mismatch: bool = False
    fallback: Pairing | Failure | None = None  # from EM over pairings, if that was left

    @property
    def given(self) -> Estimate:
        return self.as_given.estimate

    @cached_property
    def mixes(self) -> bool:
        """Mixtures need a choice of partner, and know nothing of partners that X lacks."""
        return self.problem.overlap is None and bool((self.problem.pool > 1).any())

    @property
    def by_rows(self) -> bool:
        return self.mixes and self.problem.data.Y.shape[1] <= FEW and not self.needs_pairings

    @property
    def several(self) -> bool:
        """A table that is split by row cannot be paired, however many responses it has."""
        return self.problem.data.Y.shape[1] > 1 and not self.problem.split_by_row

    @cached_property
    def chances(self) -> Floats:
        return predictability(self.problem, self.runtime)

    @cached_property
    def pilot(self) -> Pilot:
        responses = np.arange(self.problem.data.Y.shape[1])
        return run_pilot(self.problem, responses, self.bound.rate, self.runtime)

    def for_pairings(self, reason: str, checks: Checks) -> Declined:
        self.needs_pairings = True
        return Declined(reason, checks)


#: A route gives None if it is not for this kind of problem. A failure is kept, like a solution.
Attempt: TypeAlias = Solution | Failure | Declined | None


def _links(choice: _Choice) -> Attempt:
    problem = choice.problem
    return None if problem.links is None else solve_by_links(problem, problem.links, choice.runtime)


def _no_relation(choice: _Choice) -> Attempt:
    problem, timed = choice.problem, choice.problem.data.survival is not None
    if not (timed or choice.by_rows) or _vouched(problem):
        return None
    checks = {"least p of a relation": choice.chances.min()}
    if is_related(choice.chances):
        return Declined("X predicts Y on the rows as given", checks)
    if timed or problem.split_by_row or (problem.unblocked and not _worth_searching(problem)):
        return Failure.UNRELATED
    return choice.for_pairings("the order shows no relation, but a search may find one", checks)


def _choices(timed: bool, problem: Problem, _: Runtime | None = None) -> int:
    return int((problem.pool > 1).any() or (problem.may_be_alone and not timed))


def _as_given(problem: Problem, _: Runtime) -> SolvedPart:
    return SolvedPart(problem, PairPosterior.certain(problem, problem.given))


def _no_choice(choice: _Choice) -> Attempt:
    problem, timed = choice.problem, choice.problem.data.survival is not None
    if _choices(timed, problem) or problem.parts.total(partial(_choices, timed), choice.runtime):
        return None
    estimate = (
        (lambda _: choice.given) if timed else partial(weighted_estimate, problem, choice.runtime)
    )
    account = Account("no row has another partner", COX_ESTIMATOR if timed else WEIGHTED_ESTIMATOR)
    parts = solved_parts(problem.parts.viewed(_as_given), choice.runtime)
    return Solution(*parts, Evidence.NONE, estimate, 0, True, account)


def _hazard_mixture(choice: _Choice) -> Attempt:
    if choice.problem.data.survival is None:
        return None
    return solve_by_ranks(choice.problem, choice.pilot, choice.bound.rate, choice.runtime)


def _unless_heavy(choice: _Choice, found: Solution | Failure) -> Attempt:
    if (
        isinstance(found, Solution)
        and choice.several
        and _gains_from_pairing(choice.problem, found)
    ):
        reason = "most rows have moved, and their partners could be found"
        return choice.for_pairings(reason, found.account.checks)
    return found


def _family_mixture(choice: _Choice) -> Attempt:
    if not choice.by_rows:
        return None
    problem, pilot, limit = choice.problem, choice.pilot, choice.bound.rate
    if _is_sharp(problem, pilot.information):
        choice.needs_pairings = not problem.split_by_row
        return Declined("the responses can tell rows apart", pilot.checks)
    shown = shown_by_family(problem, pilot, choice.given.fit, limit, choice.runtime)
    if isinstance(shown, Declined):
        return shown
    choice.family_shows_mismatch = True
    table = choice.as_given.sensitivity(choice.bound)
    found = solve_by_family(*shown, pilot, choice.given, table, limit, choice.runtime)
    return found if isinstance(found, Declined) else _unless_heavy(choice, found)


def _rank_mixture(choice: _Choice) -> Attempt:
    if not choice.by_rows:
        return None
    problem, pilot = choice.problem, choice.pilot
    joint = pilot.information > _JOINT_INFORMATION and problem.rows_in_all <= _JOINT_ROWS
    if choice.several and joint:
        return choice.for_pairings("the responses say more together than singly", pilot.checks)
    found = _unless_heavy(choice, solve_by_ranks(problem, pilot, choice.bound.rate, choice.runtime))
    if isinstance(found, Solution) and choice.family_shows_mismatch and problem.stated:
        return replace(found, evidence=Evidence.MISMATCH)
    return found


def _pairings(choice: _Choice) -> Attempt:
    problem = choice.problem
    found = fit_pairing(problem, choice.given.fit, choice.effort, choice.max_iter, choice.runtime)
    choice.fallback = found
    if isinstance(found, Failure):
        return Declined(found.value)
    if choice.mixes and found.blunt:
        return Declined("its score hardly tells rows apart", found.checks)
    if choice.mixes and _oversteps(problem, found, choice.bound):
        return Declined("its rate is one that the bound rules out", found.checks)
    if choice.mixes and audit_objection(problem, found.checks["rate"]) > _AUDIT_RULES_OUT:
        return Declined("its rate is one that the audit rules out", found.checks)
    return found.solution(choice.max_iter)


def _wide_tables(problem: Problem) -> tuple[Wide, Wide]:
    data = problem.data
    return (
        Wide.of(data.X, np.arange(data.X.shape[1])),
        Wide.of(data.linked(), -1 - np.arange(len(data.y_names))),
    )


def _as_checked(choice: _Choice, found: Comparison, reason: str) -> Solution:
    problem, runtime = choice.problem, choice.runtime
    check = check_labels(found, problem, runtime)
    estimate = partial(weighted_estimate, problem, runtime, rate_is_fitted=problem.rates is None)
    whole = SolvedPart(problem, check.posterior)
    return Solution(
        whole, Parts.of(whole), check.evidence, estimate, check.rounds, True,
        Account(reason, WEIGHTED_ESTIMATOR), check.posterior.prior.match_coef,
    )  # fmt: skip


def _sample_sheet(choice: _Choice) -> Attempt:
    """As `find_mixups` would, where X is a few factors and only some responses show them."""
    problem, runtime = choice.problem, choice.runtime
    small = problem.rows_in_all <= _JOINT_ROWS and problem.every_part is None
    if not (small and is_wide(problem) and choice.mixes and not problem.stated):
        return None
    if (logliks := design_logliks(problem, runtime)) is None:
        return None
    found = compare_by_levels(problem, [], logliks, *_wide_tables(problem), runtime)
    solution = _as_checked(choice, found, "markers of the factors' levels show rows out of place")
    return solution if solution.evidence.shows_mismatch else Declined("every row fits its levels")


def _wide_scores(choice: _Choice) -> Attempt:
    """As `find_mixups` would, for responses too many to model and rows too few."""
    problem = choice.problem
    failed = isinstance(choice.fallback, Failure)
    if not (failed and is_wide(problem) and problem.rows_in_all <= _JOINT_ROWS):
        return None
    X, Y = _wide_tables(problem)
    found = compare(problem, [], X, Y, choice.runtime) if X.z.size and Y.z.size else None
    if found is None:
        return Declined(Failure.UNRELATED.value)
    return _as_checked(choice, found, "the rows' profiles show a relation")


def _best_few(choice: _Choice) -> Attempt:
    """For many responses that say little."""
    problem, limit = choice.problem, choice.bound.rate
    if not choice.mixes:
        return None
    if not is_related(chances := choice.chances):
        return Declined(Failure.UNRELATED.value, {"least p of a relation": chances.min()})
    pilot = run_pilot(problem, np.argsort(chances, kind="stable")[:FEW], limit, choice.runtime)
    found = solve_by_ranks(problem, pilot, limit, choice.runtime)
    return Declined(found.value) if isinstance(found, Failure) else found


def _pairings_after_all(choice: _Choice) -> Attempt:
    found = choice.fallback
    return found.solution(choice.max_iter) if isinstance(found, Pairing) else found


_ROUTES: tuple[tuple[str, Callable[[_Choice], Attempt]], ...] = (
    ("links", _links),
    ("no choice", _no_choice),
    ("no relation", _no_relation),
    ("hazard mixture", _hazard_mixture),
    ("family mixture", _family_mixture),
    ("rank mixture", _rank_mixture),
    ("sample sheet", _sample_sheet),
    ("EM over pairings", _pairings),
    ("wide scores", _wide_scores),
    ("rank mixture of the best responses", _best_few),
    ("EM over pairings, for want of better", _pairings_after_all),
)


def solve(
    problem: Problem,
    given: Given,
    bound: Bound,
    effort: float,
    max_iter: int,
    record: Record,
    runtime: Runtime,
) -> Solution | Failure:
    """`given` is the fit to the rows as given, and `bound` the greatest rate that they allow."""
    choice = _Choice(problem, given, bound, effort, max_iter, runtime)
    for name, route in _ROUTES:
        match found := route(choice):
            case Declined():
                record.add(name, found.reason, found.checks, "left")
            case Failure():
                record.add(name, found.value, None, "kept")
                return found
            case Solution():
                record.add(name, found.account.reason, found.account.checks, "kept")
                return found
    raise AssertionError("the last route takes whatever is left")
