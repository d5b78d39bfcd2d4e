"""The EM loop.

An M-step sums statistics over folds of rows, and an E-step works block by block, so either could
be spread over machines.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from .. import _core
from .._runtime import Runtime
from .._types import Floats
from .pairs import LARGE, Beliefs, Candidates, costs_of, log_sum, sample_candidates
from .prior import Prior, estimate_prior, mixture_gain, partner_chances
from .problem import Problem
from .regression import Regression
from .student import StudentScore

Scorer = StudentScore | Regression

# Change is the root mean square shift in the rows' expected partners, in standard deviations of
# X. This much, over the root of n, is a small fraction of a standard error.
_TOLERANCE = 0.03
_REDRAW_AFTER = 0.1  # candidates are drawn again once the beliefs have shifted this far
_COVERED = 0.005  # unless no more than this share of the probability lay on sampled pairs
_BALANCE_STEPS = 30
_STRANGERS = 128
_BLEND_ROWS = 2048
_BLEND_EVIDENCE = 12.0  # with less from the order, a few rows would decide the weights
# In real data this share of the rows in place may owe nothing to their covariates, as on the day of
# a storm. Without it, such rows would be swapped with one another.
_ODDITIES = 0.01
# Cross-fitted EM is not an ascent, and may circle among a few borderline rows. It has settled as
# far as it will when a lap of this many steps ends less than this share of its length away.
_LAP = 4
_CIRCLING = 0.4


@dataclass(frozen=True)
class State:
    """Where a run of EM ended."""

    scorers: Sequence[Scorer]
    blend: Floats  # the weight of each scorer
    beliefs: Beliefs
    log_scores: Floats  # of the candidates, with their sampling weights
    prior: Prior
    iterations: int
    converged: bool


def blended(costs: Sequence[Floats], blend: Floats, candidates: Candidates) -> Floats:
    scores = candidates.log_weights.copy()
    for weight, cost in zip(blend, costs, strict=True):
        scores -= max(weight, 1e-300) * cost
    return scores


def home_and_average(problem: Problem, lead: Scorer, log_scores: Floats) -> tuple[Floats, Floats]:
    """Each row's log-likelihood if it is in place, and with a partner drawn from its block."""
    home, average = log_scores[:, 0], log_sum(log_scores) - np.log(np.maximum(problem.pool, 1))
    if isinstance(lead, StudentScore):
        home = np.logaddexp(home + np.log1p(-_ODDITIES), average + np.log(_ODDITIES))
    return home, average


def _fit_blend(
    problem: Problem, costs: Sequence[Floats], candidates: Candidates, prior: Prior, blend: Floats
) -> Floats:
    """The weights under which the scores best tell each row's home from the rest of its block.

    That likelihood needs no normalising constant, so it can compare any scores, and it lowers the
    weights of scores that are overconfident. They may sum to at most 1.
    """
    rows = problem.sample(_BLEND_ROWS)
    rows = rows[problem.movable[rows] & np.isfinite(prior.logits[rows])]
    listed = candidates.columns[rows] >= 0
    excess = np.stack([np.where(listed, c[rows] - c[rows, :1], 0) for c in costs])
    weights = np.where(listed, candidates.log_weights[rows], -np.inf) - np.log(
        problem.pool[rows, None]
    )
    free = problem.rates is None

    def loss(point: Floats) -> tuple[float, Floats]:
        # The total weight, the root of the family's share, and a shift of the rate.
        total, root, shift = point
        scores = weights - np.tensordot(total * np.array([1 - root**2, root**2]), excess, 1)
        average = log_sum(scores)
        logits = prior.logits[rows] + shift * free
        ratios = np.logaddexp(np.log1p(-_ODDITIES) - average, np.log(_ODDITIES))
        stay = expit(logits + ratios)
        pull = stay * np.exp(np.log1p(-_ODDITIES) - average - ratios)
        chance = np.exp(np.maximum(scores - average[:, None], -700)) * pull[:, None]
        robust, family = np.tensordot(excess, chance, 2)
        # Where the order is silent, a slight pull leaves the robust score at full weight.
        value = mixture_gain(logits, ratios).sum() - (1 - total) ** 2 - root**2
        gradient = [
            robust + root**2 * (family - robust) + 2 * (1 - total),
            2 * root * (total * (family - robust) - 1),
            (stay - expit(logits)).sum() * free,
        ]
        return -value, -np.array(gradient)

    start = [blend.sum(), max(np.sqrt(blend[1] / blend.sum()), 0.1), 0]
    bounds = [(0.05, 1), (0, 1), (-3, 3)]
    total, root, _ = minimize(
        loss, start, jac=True, bounds=bounds, options={"maxfun": 25, "ftol": 1e-6}
    ).x
    return total * np.array([1 - root**2, root**2])


def stranger_loglik(problem: Problem, score: StudentScore, runtime: Runtime) -> Floats:
    """Each row's log-likelihood with a partner that X lacks.

    A normal X is a loose model that can explain away any row that fits its partner poorly. In a
    small block, rows drawn from all of X are like-for-like rivals to the block's, and cap it.
    """
    loglik, x_rows = -score.stranger_costs(), len(problem.data.X)
    rows = np.flatnonzero(2 * problem.pool <= min(_STRANGERS, x_rows / 2))
    if len(rows):
        drawn = (problem.keys[rows, None] + np.arange(_STRANGERS) * x_rows // _STRANGERS) % x_rows
        sampled = log_sum(-costs_of(score, drawn, runtime, rows)) - np.log(_STRANGERS)
        loglik[rows] = np.minimum(loglik[rows], sampled)
    return loglik


def e_step(
    problem: Problem,
    lead: Scorer,
    candidates: Candidates,
    log_scores: Floats,
    last: Beliefs,
    runtime: Runtime,
) -> tuple[Beliefs, Prior]:
    alone = np.where(problem.pool > 0, -np.inf, 0.0)
    if isinstance(lead, StudentScore) and problem.may_be_alone:
        partnered = partner_chances(problem, last.alone if lead.updates > 1 else None)
        with np.errstate(divide="ignore"):
            odds = np.log1p(-partnered) - np.log(np.maximum(partnered, 1e-9))
        alone = np.where(problem.pool > 0, odds + stranger_loglik(problem, lead, runtime), 0.0)
    home, average = home_and_average(problem, lead, log_scores)
    # A row with no partner says nothing about the order.
    prior = estimate_prior(problem, np.logaddexp(home, alone) - np.logaddexp(average, alone))
    blocks = problem.data.blocks
    found = _core.balance(
        candidates.columns,
        log_scores + log_expit(-prior.logits)[:, None],
        home + log_expit(prior.logits),
        alone,
        blocks.y_groups,
        blocks.x_groups,
        last.column_scales.copy(),
        _BALANCE_STEPS,
        1e-3,
        problem.overlap is not None,
        runtime,
    )
    return Beliefs(candidates, *found), prior


def _distance(a: Floats, b: Floats) -> float:
    return float(np.sqrt(((a - b) ** 2).sum() / max(a.size, 1)))


def _needs_candidates(problem: Problem, beliefs: Beliefs, drift: float, change: float) -> bool:
    """Whether the scores have moved too far since the last pass over all pairs."""
    if beliefs.pair.shape[1] == 1 or drift == np.inf:
        return beliefs.pair.shape[1] == 1 or problem.pool.max() > beliefs.pair.shape[1]
    if drift < _REDRAW_AFTER or not beliefs.candidates.log_weights.any():
        return False
    # Where a pass costs many EM steps, the scores first get what they can from the old sample.
    return problem.pool.max() <= LARGE or change < _REDRAW_AFTER / 2


def run_em(
    problem: Problem,
    scorers: Sequence[Scorer],
    beliefs: Beliefs,
    runtime: Runtime,
    max_iter: int,
    *,
    slack: float = 1.0,
    drift: float = np.inf,
) -> State:
    """Alternate fitting the scorers and balancing the pairs. The first scorer draws candidates.

    `slack` loosens the tolerance. `drift` is how far the scores are from those that drew the
    beliefs' candidates.
    """
    x, blend = problem.regressors[:, 1:], np.eye(len(scorers))[0]
    tolerance = slack * _TOLERANCE / np.sqrt(problem.n)
    candidates, expected = beliefs.candidates, beliefs.matrix @ x
    costs: Sequence[Floats | None] = [None] * len(scorers)
    if isinstance(scorers[0], StudentScore) and scorers[0].updates:
        costs = [costs_of(scorers[0], candidates.columns, runtime), *costs[1:]]
    change, prior, quiet = np.inf, None, False
    lap_start, lap_length = expected, 0.0
    for iteration in range(1, max_iter + 1):
        runtime.stage(f"EM step {iteration}")
        for scorer, cost in zip(scorers, costs, strict=True):
            scorer.update(beliefs, cost)
        if drawn := _needs_candidates(problem, beliefs, drift, change):
            candidates = sample_candidates(problem, scorers[0], blend.sum(), beliefs, runtime)
        costs = scored = [costs_of(scorer, candidates.columns, runtime) for scorer in scorers]
        due = len(scorers) > 1 and iteration & (iteration - 1) == 0  # ever less often
        if due and prior is not None and prior.order_evidence > _BLEND_EVIDENCE:
            blend = _fit_blend(problem, scored, candidates, prior, blend)
        log_scores = blended(scored, blend, candidates)
        beliefs, prior = e_step(problem, scorers[0], candidates, log_scores, beliefs, runtime)

        previous, expected = expected, beliefs.matrix @ x
        change = _distance(expected, previous)
        # New candidates alone shift diffuse beliefs a little, which must not call for newer ones.
        noise = np.sqrt(max(1 - beliefs.pair.max(1).mean(), 0) * 2 / candidates.columns.shape[1])
        drift = max(change - noise, 0) if drawn else drift + change
        if drawn and (beliefs.pair * (candidates.log_weights > 0)).sum() < _COVERED * problem.n:
            drift = 0.0
        quiet, lap_length = iteration > 1 and change < tolerance, lap_length + change
        if iteration % _LAP == 0:
            quiet = quiet or _distance(expected, lap_start) < _CIRCLING * lap_length
            lap_start, lap_length = expected, 0.0
        quiet = quiet and (iteration > _LAP**2 or not _needs_candidates(problem, beliefs, drift, 0))
        if quiet:
            break
    assert prior is not None
    return State(scorers, blend, beliefs, log_scores, prior, iteration, bool(quiet))
