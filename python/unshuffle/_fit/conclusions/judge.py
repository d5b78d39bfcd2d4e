"""What follows from one part's beliefs: its pairing, its flags, and its finding."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from ..._results.posterior import Graph
from ..._runtime import Runtime
from ..solution import Believed, Failure
from ..weights import Weights
from .decide import decide, describe, tempered
from .finding import Finding, weigh, weigh_flags
from .imputation import graph_of
from .review import Review, review
from .tally import Tally

_DISPUTED = 0.75  # rival solutions that cut the mean probability to this share call for a warning


@dataclass(frozen=True)
class Judged:
    reviewed: Review
    weights: Weights | None  # these two only if they may be needed
    graph: Graph | None


class Ruled(NamedTuple):
    """Those of two parts add up."""

    before_review: Finding
    finding: Finding
    left_as_given: int  # parts
    tally: Tally


@dataclass(frozen=True)
class Judge:
    finding: Finding  # so far
    exact: bool = False
    discount: float = 1.0  # on each probability, for rival solutions that only one part has
    drawable: bool = True

    def __call__(self, part: Believed, runtime: Runtime) -> tuple[Judged, Ruled]:
        problem, beliefs, finding = part.problem, part.beliefs, self.finding
        if finding.failure is None:
            best = decide(problem, beliefs, runtime, exact=self.exact)
            decision = tempered(best, part.rivals)
            decision = replace(decision, probability=decision.probability * self.discount)
            disputed = decision.probability.mean() < _DISPUTED * best.probability.mean()
            finding += Finding(weigh(problem, best), None, problem.stated, bool(disputed))
        if not finding.corrects:
            decision = describe(problem, beliefs, problem.given)
        before, reviewed = finding, Review.of_nothing(decision)
        # Of rows that were dealt out, the true partner or the twin is seldom in the same part.
        if finding.failure is None and not finding.disputed and not problem.dealt:
            reviewed = review(problem, *problem.white.clouds, decision)
            finding += Finding(
                weigh_flags(reviewed.absent, reviewed.decision.pairing != decision.pairing)
            )

        weights, graph, may_correct = None, None, finding.corrects or problem.share < 1
        if finding.failure is None and may_correct:
            weights = Weights.of(problem, beliefs.without(reviewed.absent))
            weights = replace(weights, unscored=part.unscored)
        if self.drawable and (may_correct or finding.failure is not None):
            graph = part.graph or graph_of(problem, beliefs)
        tally = Tally.of(problem, beliefs, reviewed, finding.corrects)
        return Judged(reviewed, weights, graph), Ruled(before, finding, not before.corrects, tally)


def discount_of(first: Believed, exact: bool, runtime: Runtime) -> float:
    """What its rival solutions do to the first part's mean probability."""
    if not first.rivals:
        return 1.0
    best = decide(first.problem, first.beliefs, runtime, exact=exact)
    return float(tempered(best, first.rivals).probability.mean() / best.probability.mean())


def is_drawn(finding: Finding, stated: bool) -> bool:
    """Otherwise every draw is the reported pairing."""
    if finding.failure is None:
        return finding.corrects
    return stated or finding.failure is not Failure.UNRELATED
