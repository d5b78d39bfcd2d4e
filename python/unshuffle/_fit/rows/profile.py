"""What the responses say about the mismatch rate, with no family assumed.

Each response's ordinal mixture is maximised at a ladder of rates, and their log-likelihoods are
added. That sum stays valid when the responses depend on one another, once it is scaled.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.special import expit, logit

from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..priors.order import ALLOWANCE, HEAVY, TRUSTED_ROWS, Prior, audit_counts
from ..problem import Problem
from ..scores.ranks import per_unit
from ..solution import Evidence
from ..windows import batches, one_window
from .mixture import Mixture, Peak
from .pilot import Pilot

DECISIVE = 1.35  # the log-likelihood ratio of a one-sided test at 5%, at the allowance
# In a table of up to TRUSTED_ROWS, a needless correction costs about a standard error and a missed
# one costs several. There it is enough that the rate probably exceeds the allowance, if the data
# and not just the prior say so, by this log-likelihood ratio.
_PROBABLY, _FAVOURED = 0.85, 0.1
_WELL_MEASURED = 0.07  # the standard error of a rate that only a strong effect gives
_SUGGESTIVE = 2.7  # that of a test at 1%, against no mismatch and with the model trusted
_ROWS = 8192
_TIMES = 65_536  # a Cox estimate has no other source of the rate, so it takes more rows
_WINDOW = 64
_RUNG = 0.7  # between logits of the rate
_HIGHEST = 0.98
_HOPELESS = 6.0  # the ladder ends this far below its best rung
_FINE = 400
_CELLS_A_ROW = 25  # about what a fit handles, to decide whether threads pay


def mixtures(problem: Problem, pilot: Pilot) -> tuple[Ints, list[Mixture]]:
    """A sample of Y, and a mixture on it for each of the pilot's responses that varies there."""
    size = _ROWS if problem.data.survival is None else _TIMES
    windows = None if problem.unblocked else batches(problem, _WINDOW, pilot.index(problem))[0]
    rows = problem.paired_sample(size) if windows is None else windows.y_rows
    if windows is None and problem.data.survival is not None:
        # Held to no marginal, a sharp hazard in a few rows would explain any effect that fades.
        windows = one_window(problem, rows, pilot.index(problem))
    Y = per_unit(problem.data, rows)
    varying = [k for k in pilot.responses if len(np.unique(Y[~np.isnan(Y[:, k]), k])) > 1]
    return rows, [Mixture(problem, k, rows, windows) for k in varying]


@dataclass(frozen=True)
class _Rung:
    level: float  # the logit of the mean rate
    peaks: list[Peak]
    value: float
    slope: float  # of the value in the level
    overcount: float  # how many times the sum of the responses overstates their information


class Profile:
    """`shape` says how the rate differs between rows, and `limit` is the most that it can be."""

    def __init__(
        self,
        problem: Problem,
        sample: tuple[Ints, list[Mixture]],
        shape: Prior,
        limit: float,
        runtime: Runtime,
    ) -> None:
        self._problem, self._shape, self._runtime = problem, shape, runtime
        self._rows, self._mixtures = sample
        # The responses are likely to mislead in the same way, so their errors do not average out.
        entries = problem.movable[self._rows].sum() * len(self._mixtures)
        self._distrust = 1 + entries / TRUSTED_ROWS
        floor = logit(min(0.25 / len(self._rows), ALLOWANCE / 2))
        ceiling = max(logit(min(limit, _HIGHEST)), floor + _RUNG)
        first = self._rung(logit(ALLOWANCE), [each.model.start for each in self._mixtures])
        self._rungs = [first]
        self._climb(first, _RUNG, ceiling)
        self._climb(first, -2 * _RUNG, floor)
        self._rungs.sort(key=lambda rung: rung.level)

        known, values, slopes = np.array([(r.level, r.value, r.slope) for r in self._rungs]).T
        levels = np.linspace(known[0], np.clip(ceiling, known[0], known[-1]), _FINE)
        scale = self._scale()
        curve = (CubicHermiteSpline(known, values, slopes)(levels) - first.value) / scale
        rates, best = expit(levels), curve.argmax()
        weights = np.exp(curve - curve[best]) * rates * (1 - rates)
        self._curve = rates, curve
        # The hazards' model has terms for its own misfit, which are in the curve's width already.
        self.rate, self.rate_error = self._posterior(
            expit(np.linspace(floor, ceiling, 2 * _FINE)) if problem.audit else rates,
            1 if problem.data.survival is None else self._distrust,
        )
        self.evidence = Evidence.NONE
        # One yes or no has no shape but its link, which is anyone's guess.
        telling = not problem.unblocked or max(each.model.count for each in self._mixtures) > 2
        # Real hazards are seldom proportional. That passes for a very high rate, or a vague one.
        timed = problem.data.survival is not None
        telling &= not (timed and problem.unblocked and rates[best] > HEAVY)
        gain = curve[best] if telling and rates[best] > ALLOWANCE else 0
        probable = np.average(rates > ALLOWANCE, weights=weights) > _PROBABLY
        probable &= not timed or self.rate_error < _WELL_MEASURED
        self.checks = {
            "rate": self.rate, "its standard error": self.rate_error,
            f"log-likelihood ratio against {ALLOWANCE:.0%}": gain,
        }  # fmt: skip
        if gain > DECISIVE:
            self.evidence = Evidence.MISMATCH
        elif gain > _FAVOURED and probable and problem.rows_in_all <= TRUSTED_ROWS:
            self.evidence = Evidence.LIKELY
        elif (curve[best] - curve[0]) * self._distrust > _SUGGESTIVE:
            self.evidence = Evidence.AMBIGUOUS

    def loglik(self, rates: Floats) -> Floats:
        """Beyond the rungs that were tried, it goes on falling as it did."""
        known, curve = self._curve
        if known[-1] == known[0]:
            return np.zeros(len(rates))
        ends = (curve[[1, -1]] - curve[[0, -2]]) / (known[[1, -1]] - known[[0, -2]])
        below = np.minimum(rates - known[0], 0) * max(ends[0], 0)
        return (
            np.interp(rates, known, curve)
            + below
            + np.maximum(rates - known[-1], 0) * min(ends[1], 0)
        )

    def _posterior(self, rates: Floats, trust: float) -> tuple[float, float]:
        """The mean and standard deviation of the rate, under a flat prior and any audit."""
        moved, stayed = audit_counts(self._problem)
        logs = (
            trust * self.loglik(rates)
            + (moved + 1) * np.log(rates)
            + (stayed + 1) * np.log1p(-rates)
        )
        weights = np.exp(logs - logs.max())
        mean = np.average(rates, weights=weights)
        return float(mean), float(np.sqrt(np.average((rates - mean) ** 2, weights=weights)))

    @property
    def steps(self) -> int:
        return sum(max(peak.steps for peak in rung.peaks) for rung in self._rungs)

    def starts(self, rate: float) -> list[Floats]:
        """Each response's parameters at the rung nearest to this rate."""
        nearest = min(self._rungs, key=lambda rung: abs(expit(rung.level) - rate))
        return [peak.theta for peak in nearest.peaks]

    def _scale(self) -> float:
        return self._distrust * max(self._rungs, key=lambda rung: rung.value).overcount

    def _rung(self, level: float, starts: list[Floats]) -> _Rung:
        self._runtime.stage(f"trying a rate of {expit(level):.1%}")
        rate = expit(level)
        rates = self._shape.at(self._problem, rate).rate
        peaks = self._runtime.map(
            lambda each, start: each.maximise(start, rates[each.rows]),
            _CELLS_A_ROW * len(self._rows) * (len(starts) - 1),
            self._mixtures,
            starts,
        )
        moves = np.where(self._problem.movable, rates * (1 - rates), 0)
        moves *= rate * (1 - rate) * self._problem.movable.sum() / max(moves.sum(), 1e-300)
        scores = np.array([peak.rate_scores for peak in peaks]) * moves[self._rows]
        overcount = scores.sum(0).var() / max(scores.var(1).sum(), 1e-300)
        value = sum(peak.value for peak in peaks)
        return _Rung(level, peaks, value, scores.sum(), max(overcount, 1))

    def _climb(self, rung: _Rung, step: float, end: float) -> None:
        while (end - rung.level) * step > 0:
            rung = self._rung(rung.level + step, [peak.theta for peak in rung.peaks])
            self._rungs.append(rung)
            if max(other.value for other in self._rungs) - rung.value > _HOPELESS * self._scale():
                return
