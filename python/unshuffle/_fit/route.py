"""The one place that chooses how a problem is solved."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._runtime import Runtime
from .beliefs import Beliefs
from .conclusions.bound import Bound
from .conclusions.cox import cox_estimate
from .conclusions.inference import weighted_estimate
from .linked.solve import solve_by_links
from .pairs.solve import solve_by_pairs
from .pairs.starts import Clouds
from .priors.order import ALLOWANCE, HEAVY, is_heavy
from .problem import FEW, Problem
from .rows.pilot import is_related, predictability, run_pilot
from .rows.solve import shown_by_family, solve_by_family, solve_by_ranks
from .rows.survival import solve_by_hazards
from .scores.compress import is_wide
from .scores.folds import standardised_folds
from .solution import Believed, Estimate, Evidence, Failure, Solution
from .wide.check import check_labels
from .wide.table import Wide

# Responses can tell rows apart if their information is within this many nats of the log of the
# pool. Under the least, misfit can pass for mismatch; over the most, no window stands for a block.
_SHORT_BY, _LEAST_SHARP, _MOST_BLUNT = 4.0, 3.0, 6.0
# With this much information, several responses show mismatch better together than one by one. EM
# over pairings is then worth its cost, in a table up to this size.
_JOINT_INFORMATION, _JOINT_ROWS = 1.0, 8192


def _is_sharp(problem: Problem, information: float) -> bool:
    needed = np.log(problem.pool[problem.pool > 0].mean()) - _SHORT_BY
    return bool(information > np.clip(needed, _LEAST_SHARP, _MOST_BLUNT))


def _gains_from_pairing(problem: Problem, solution: Solution) -> bool:
    """Whether most rows are known to have moved, and their partners could be listed."""
    shown = solution.evidence.shows_mismatch or problem.surely_moved
    beliefs = solution.beliefs
    return bool(shown and is_heavy(problem, beliefs.prior) and beliefs.candidates.width > 1)


def _oversteps(problem: Problem, solution: Solution, bound: Bound) -> bool:
    """Whether the estimated rate is one that the data rule out, so that the score must be wrong."""
    excess = solution.beliefs.prior.rate[problem.movable] - bound.ceiling - ALLOWANCE
    return problem.rates is None and bool(excess.sum() > 0)


def _vouched(problem: Problem) -> bool:
    """Whether the caller says that most rows are in place."""
    if problem.audit is not None:
        return problem.audit.wrong <= HEAVY * problem.audit.checked
    return problem.rates is not None and bool(problem.rates.mean() <= HEAVY)


def _solve_times(problem: Problem, limit: float, runtime: Runtime) -> Solution | Failure:
    if not (problem.pool > 1).any():
        beliefs = Beliefs.certain(problem, problem.given)
        estimate = cox_estimate(problem, beliefs.matrix, runtime)
        return Solution(Believed(problem, beliefs), Evidence.NONE, lambda _: estimate, 0, True)
    if _seems_unrelated(problem):
        return Failure.UNRELATED
    return solve_by_hazards(problem, run_pilot(problem, np.arange(1), limit), limit, runtime)


def _seems_unrelated(problem: Problem) -> bool:
    return not _vouched(problem) and not is_related(predictability(problem))


def _worth_searching(problem: Problem) -> bool:
    return Clouds.of(problem, standardised_folds(problem)).worth_searching(problem)


def could_be_paired(problem: Problem) -> bool:
    """Whether a few responses could restore the pairs of one long block."""
    if _seems_unrelated(problem):
        return _worth_searching(problem)
    responses = np.arange(problem.data.Y.shape[1])
    return _is_sharp(problem, run_pilot(problem, responses, 1.0).information)


def _solve_by_rows(
    problem: Problem, given: Estimate, limit: float, runtime: Runtime
) -> Solution | Failure | None:
    """None hands the problem to EM over pairings, which rows that were dealt out cannot have."""
    if _seems_unrelated(problem):
        hopeless = problem.dealt or (problem.unblocked and not _worth_searching(problem))
        return Failure.UNRELATED if hopeless else None
    responses = np.arange(problem.data.Y.shape[1])
    pilot = run_pilot(problem, responses, limit)
    several = len(responses) > 1 and not problem.dealt
    if _is_sharp(problem, pilot.information):
        return solve_by_ranks(problem, pilot, limit, runtime) if problem.dealt else None
    exact = shown_by_family(problem, pilot, limit, runtime)
    if exact and (solution := solve_by_family(exact, pilot, given, limit)):
        return None if several and _gains_from_pairing(problem, solution) else solution
    if several and pilot.information > _JOINT_INFORMATION and problem.rows_in_all <= _JOINT_ROWS:
        return None
    found = solve_by_ranks(problem, pilot, limit, runtime)
    if isinstance(found, Failure):
        return found
    if several and _gains_from_pairing(problem, found):
        return None
    return replace(found, evidence=Evidence.MISMATCH) if exact and problem.stated else found


def _solve_by_best_few(problem: Problem, limit: float, runtime: Runtime) -> Solution | None:
    """For many responses that say little. None if they say nothing."""
    chances = predictability(problem)
    if not is_related(chances):
        return None
    pilot = run_pilot(problem, np.argsort(chances, kind="stable")[:FEW], limit)
    found = solve_by_ranks(problem, pilot, limit, runtime)
    return None if isinstance(found, Failure) else found


def _solve_as_wide(problem: Problem, runtime: Runtime) -> Solution | None:
    """As `find_mixups` would, for responses too many to model and rows too few."""
    data = problem.data
    X, Y = (
        Wide.of(data.X, np.arange(data.X.shape[1])),
        Wide.of(data.linked(), -1 - np.arange(len(data.y_names))),
    )
    check = check_labels(problem, [], X, Y, runtime) if X.z.size and Y.z.size else None
    if check is None:
        return None
    estimate = partial(
        weighted_estimate, problem, runtime=runtime, rate_is_fitted=problem.rates is None
    )
    return Solution(Believed(problem, check.beliefs), check.evidence, estimate, check.rounds, True)


def solve(
    problem: Problem, given: Estimate, bound: Bound, effort: float, max_iter: int, runtime: Runtime
) -> Solution | Failure:
    """`given` is the fit to the rows as given, and `bound` the greatest rate that they allow."""
    limit = bound.rate
    if problem.links is not None:
        return solve_by_links(problem, problem.links, runtime)
    if problem.data.survival is not None:
        return _solve_times(problem, limit, runtime)
    # Mixtures need rows with a choice of partner, and know nothing of partners that X lacks.
    mixes = problem.overlap is None and bool((problem.pool > 1).any())
    few = problem.data.Y.shape[1] <= FEW
    if mixes and few and (found := _solve_by_rows(problem, given, limit, runtime)):
        return found
    found = solve_by_pairs(problem, given, effort, max_iter, runtime)
    if (
        isinstance(found, Failure)
        and is_wide(problem)
        and problem.rows_in_all <= _JOINT_ROWS
        and (wide := _solve_as_wide(problem, runtime))
    ):
        return wide
    if mixes and (isinstance(found, Failure) or found.blunt or _oversteps(problem, found, bound)):
        return _solve_by_best_few(problem, limit, runtime) or found
    return found
