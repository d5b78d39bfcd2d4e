"""What the responses say about the mismatch rate, with no family assumed.

Each response's mixture is maximised at a ladder of rates, on a sample. The profile log-likelihoods
are added, which makes a composite likelihood (Lindsay, 1988): it stays valid when the responses
depend on one another, once it is scaled. All the rows, in every part, then correct the sample's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit, logit

from ..._runtime import Runtime
from ..._types import Floats, Ints
from ..priors.order import PairPrior
from ..priors.rates import NULL_RATE, RATES, RateCurve, tempering
from ..scores.binned import BinnedModel
from ..scores.hazards import Hazards
from ..scores.ordinal import Ordinal
from ..tables.problem import Problem
from ..tables.ranks import per_unit
from ..tables.windows import Windows, batches, one_window
from .binned import BinnedMixture, Point
from .pilot import Pilot

_ROWS = 8192
_TIMES = 65_536  # a Cox estimate has no other source of the rate, so it takes more rows
_WINDOW = 64
_RUNG = 0.7  # between logits of the rate
_CORRECTED = 4  # the highest rungs, among which the peak lies unless it is near 0
_HIGHEST = 0.98
_HOPELESS = 6.0  # the ladder ends this far below its best rung


def _samples(problem: Problem, pilot: Pilot) -> Iterator[tuple[Ints, Windows | None]]:
    """All the rows of Y that have a partner, in random samples."""
    if not problem.unblocked:
        yield from ((own.y_rows, own) for own in batches(problem, _WINDOW, pilot.index(problem)))
        return
    timed, rows = problem.data.survival is not None, np.argsort(problem.priorities)
    rows, size = rows[problem.given[rows] >= 0], _TIMES if timed else _ROWS
    ends = np.arange(size, len(rows) - size // 2, size)
    for own in map(np.sort, np.split(rows, ends)):
        # Held to no marginal, a sharp hazard in a few rows would explain any effect that fades.
        yield own, one_window(problem, own, pilot.index(problem)) if timed else None


def binned_models(
    problem: Problem, responses: Ints, rows: Ints, runtime: Runtime, straight: bool = False
) -> dict[int, BinnedModel]:
    """For each of the responses that varies in these rows. `straight` is as in `Ordinal`."""
    found, Y = dict[int, BinnedModel](), per_unit(problem.data, rows)
    for k in responses:
        if len(seen := rows[Y[:, k] == Y[:, k]]) and np.nanmin(Y[:, k]) < np.nanmax(Y[:, k]):
            homes, timed = np.maximum(problem.given[seen], 0), problem.data.survival is not None
            found[k] = (
                Hazards(problem, seen, homes, runtime)
                if timed
                else Ordinal(problem, k, seen, homes, runtime, straight)
            )
    return found


def mixtures(problem: Problem, pilot: Pilot, runtime: Runtime) -> list[BinnedMixture]:
    """On a sample, one for each of the pilot's responses that varies there."""
    rows, windows = next(_samples(problem, pilot))
    models = binned_models(problem, pilot.responses, rows, runtime).values()
    return [BinnedMixture(problem, model, rows, windows) for model in models]


@dataclass(frozen=True)
class _Rung:
    level: float  # the logit of the mean rate
    prior: PairPrior
    peaks: list[Point]
    value: float
    slope: float  # of the value in the level
    overcount: float


def overcount(scores: Floats) -> float:
    """How many times a sum over responses overstates their information, from each one's scores."""
    return float(max(scores.sum(0).var() / max(scores.var(1).sum(), 1e-300), 1))


def _loglik(model: BinnedModel, point: Point) -> Floats:
    """Without the prior; and then its gradient."""
    gap = point.theta - model.means
    pull = model.precisions * gap
    return np.r_[point.value + pull @ gap / 2, point.gradient + pull]


def _on_all_rows(
    model: BinnedModel,
    path: list[tuple[PairPrior, Floats]],
    pilot: Pilot,
    problem: Problem,
    runtime: Runtime,
) -> tuple[Floats, int]:
    """`_loglik` at each rung, and the rows that it is of."""
    total, count, rates = np.zeros(1), 0, [prior.rates(problem) for prior, _ in path]
    for rows, windows in _samples(problem, pilot):
        mixture = BinnedMixture(problem, model, rows, windows)
        each = zip(path, rates, strict=True)
        points = (mixture.at(theta, own, runtime, climb=False) for (_, theta), own in each)
        total = total + [_loglik(model, point) for point in points]
        count += len(mixture.rows)
    return total, count


class Profile:
    """`shape` says how the rate differs between rows, and `limit` is the most that it can be."""

    def __init__(
        self,
        problem: Problem,
        pilot: Pilot,
        sample: list[BinnedMixture],
        shape: PairPrior,
        limit: float,
        runtime: Runtime,
    ) -> None:
        self._problem, self._mixtures, self._shape, self._runtime = problem, sample, shape, runtime
        # The responses are likely to mislead in the same way, so their errors do not average out.
        self.power = tempering(sum(problem.movable[each.rows].sum() for each in sample))
        floor = logit(min(0.25 / max(len(each.rows) for each in sample), NULL_RATE / 2))
        ceiling = max(logit(min(limit, _HIGHEST)), floor + _RUNG)
        first = self._rung(logit(NULL_RATE), [each.model.start for each in sample])
        self._rungs = [first]
        self._climb(first, _RUNG, ceiling)
        self._climb(first, -2 * _RUNG, floor)
        self._rungs.sort(key=lambda rung: rung.level)

        levels, values, slopes = np.array([(r.level, r.value, r.slope) for r in self._rungs]).T
        curve = RateCurve.through(levels, values - first.value, slopes)
        if problem.every_part is not None or problem.movable.sum() > max(
            len(e.rows) for e in sample
        ):
            gains = self._corrections(self._rungs[-_CORRECTED:], pilot)
            curve += RateCurve(np.interp(RATES, expit(levels[-_CORRECTED:]), gains))
        self.curve = (curve * self._scale()).up_to(expit(ceiling))

    @property
    def steps(self) -> int:
        return sum(max(peak.steps for peak in rung.peaks) for rung in self._rungs)

    def starts(self, rate: float) -> list[Floats]:
        """Each response's parameters at the rung nearest to this rate."""
        nearest = min(self._rungs, key=lambda rung: abs(expit(rung.level) - rate))
        return [peak.theta for peak in nearest.peaks]

    def _scale(self) -> float:
        return self.power / max(self._rungs, key=lambda rung: rung.value).overcount

    def _rung(self, level: float, starts: list[Floats]) -> _Rung:
        problem, runtime, rate = self._problem, self._runtime, expit(level)
        runtime.stage(f"trying a rate of {rate:.1%}")
        prior = self._shape.at(problem, rate)
        rates, background = prior.rates(problem), expit(-prior.background(problem))

        def climbed(item: tuple[BinnedMixture, Floats], own: Runtime) -> Point:
            return item[0].at(item[1], rates, own, climb=True)

        items = list(zip(self._mixtures, starts, strict=True))
        threaded = runtime.threads > 1 and len(items) > 1
        peaks = (
            runtime.share_out(climbed, items) if threaded else [climbed(i, runtime) for i in items]
        )
        # The derivative of each row's rate in the level.
        moves = background * (1 - rates) * problem.movable
        mean_move = (background * (1 - background))[problem.movable].sum()
        moves *= rate * (1 - rate) * problem.movable.sum() / max(mean_move, 1e-300)
        scores = np.zeros((len(peaks), problem.n))
        for own, each, peak in zip(scores, self._mixtures, peaks, strict=True):
            own[each.rows] = peak.rate_scores * moves[each.rows]
        scores = scores[:, scores.any(0)] if scores.any() else scores
        value = sum(peak.value for peak in peaks)
        return _Rung(level, prior, peaks, value, scores.sum(), overcount(scores))

    def _climb(self, rung: _Rung, step: float, end: float) -> None:
        while (end - rung.level) * step > 0:
            rung = self._rung(rung.level + step, [peak.theta for peak in rung.peaks])
            self._rungs.append(rung)
            if (max(other.value for other in self._rungs) - rung.value) * self._scale() > _HOPELESS:
                return

    def _corrections(self, rungs: list[_Rung], pilot: Pilot) -> Floats:
        """What each rung's value gains if all the rows, scaled down to the sample, take its place.

        One Newton step moves the parameters to where they would then be.
        """
        problem, runtime, gains = self._problem, self._runtime, np.zeros(len(rungs))
        for k, mixture in enumerate(self._mixtures):
            path = [(rung.prior, rung.peaks[k].theta) for rung in rungs]
            totals, count = problem.parts.total(
                partial(_on_all_rows, mixture.model, path, pilot), runtime
            )
            for r, ((prior, theta), total) in enumerate(zip(path, totals, strict=True)):
                point = mixture.at(theta, prior.rates(problem), runtime, climb=False, spread=True)
                change = total * len(mixture.rows) / count - _loglik(mixture.model, point)
                gains[r] += change[0] + change[1:] @ point.covariance @ change[1:] / 2
        return gains - gains.mean()
