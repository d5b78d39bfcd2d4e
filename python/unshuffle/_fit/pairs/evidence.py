"""Whether a fitted score shows more rows out of place than a wrong model would."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logit

from ..._types import Floats
from ..priors.order import TRUSTED_ROWS, common_logit, mixture_gain
from ..scores.protocol import ODDITIES, Learner, log_sum
from ..solution import Evidence
from .em import State
from .expectation import Likelihoods

_FIRST_ROWS, _ROWS = 1024, 8192
_DECOYS = 127
_POWERS = (0.1, 2.0)
_DECISIVE = 2.7  # the log-likelihood ratio of a one-sided test at 1%
# A score is blunt if its pairs gain fewer nats than this, and less than this share of the most.
_BLUNT, _BLUNT_SHARE = 0.7, 0.3


def is_blunt(state: State[Learner]) -> bool:
    """Whether the pairs stand out so little that only the score's shape could show mismatch."""
    problem, beliefs = state.score.problem, state.beliefs
    fits, free = Likelihoods(state.score, beliefs.candidates), problem.pool > 1
    gains = -fits.costs - fits.average[:, None]
    gain = (beliefs.pair * np.maximum(gains, np.log(ODDITIES)))[free].sum()
    return bool(gain < np.minimum(_BLUNT_SHARE * np.log(problem.pool[free]), _BLUNT).sum())


def weigh_order(state: State[Learner], allowance: float) -> Evidence:
    """A likelihood-ratio test of the rate against the allowance. A few rows may settle it."""
    rows = min(int(state.score.problem.movable.sum()), _ROWS)
    bar = _DECISIVE * (1 + rows / TRUSTED_ROWS)
    if rows > 2 * _FIRST_ROWS and _test(state, allowance, _FIRST_ROWS, 2 * bar).shows_mismatch:
        return Evidence.MISMATCH
    return _test(state, allowance, rows, bar)


def _test(state: State[Learner], allowance: float, count: int, bar: float) -> Evidence:
    """On `count` random rows. Mismatch needs a log-likelihood ratio above the `bar`.

    A score that is too sharp makes rows in place look moved, so under each hypothesis it is raised
    to the power that suits that best.
    """
    problem = state.score.problem
    rows = np.flatnonzero(problem.movable)
    rows = np.sort(rows[np.argsort(problem.keys[rows])[:count]])
    if not len(rows):
        return Evidence.NONE
    # EM's candidates were drawn for one power, so each row meets fresh rows of its block instead.
    members, starts = problem.blocks.x_groups
    rng = np.random.default_rng(problem.keys[:8])
    drawn = rng.integers(0, problem.pool[rows, None], (len(rows), _DECOYS))
    decoys = members[starts[problem.blocks.y[rows], None] + drawn]
    costs = state.score.listed_costs(np.column_stack([problem.homes[rows], decoys]), rows)
    excess = costs - costs[:, :1]

    def ratios(power: float) -> Floats:
        return np.log(1 + _DECOYS) - log_sum(excess, state.score.runtime, power)

    def best(stay: float | None) -> tuple[float, float]:
        """The greatest log-likelihood with this logit of staying, or with any; and the logit."""

        def level(found: Floats) -> float:
            return common_logit(found) if stay is None else stay

        def loss(power: float) -> float:
            return -mixture_gain(level(found := ratios(power)), found).sum()

        found = minimize_scalar(loss, bounds=_POWERS, options={"xatol": 0.02})
        return -found.fun, level(ratios(found.x))

    free, stay = best(None)
    if stay < -logit(allowance) and free - best(-logit(allowance))[0] > bar:
        return Evidence.MISMATCH
    some = free - best(np.log(4.0 * len(rows)))[0] > _DECISIVE  # against a quarter of a row
    return Evidence.AMBIGUOUS if some else Evidence.NONE
