"""What follows from one part's posterior: its pairing, its flags, and its finding."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from ..._results.posterior import Graph
from ..._runtime import Runtime
from ..estimators.weights import PairWeights
from ..priors.order import PairPrior
from ..priors.rates import NULL_RATE
from ..solution import Failure, SolvedPart
from .decide import averaged, decide, describe
from .finding import Finding, weigh, weigh_flags
from .imputation import graph_of
from .review import Review, review
from .tally import Tally

_DISPUTED = 0.75  # rival solutions that cut the mean probability to this share call for a warning


@dataclass(frozen=True)
class DecidedPart:
    reviewed: Review
    weights: PairWeights | None  # these two only if they may be needed
    graph: Graph | None


class Totals(NamedTuple):
    """Those of two parts add up."""

    before_review: Finding
    finding: Finding
    left_as_given: int  # parts
    tally: Tally


@dataclass(frozen=True)
class DecisionRule:
    finding: Finding  # so far
    exact: bool = False
    discount: float = 1.0  # on each probability, for rival solutions that only one part has
    drawable: bool = True

    def __call__(self, part: SolvedPart, runtime: Runtime) -> tuple[DecidedPart, Totals]:
        problem, posterior, finding = part.problem, part.posterior, self.finding
        if finding.failure is None:
            best = decide(problem, posterior, runtime, exact=self.exact)
            decision = averaged(best, part.rivals)
            decision = replace(decision, probability=decision.probability * self.discount)
            disputed = decision.probability.mean() < _DISPUTED * best.probability.mean()
            finding += Finding(weigh(problem, best), None, problem.stated, bool(disputed))
        if not finding.corrects:
            decision = describe(problem, posterior, problem.given)
        before, reviewed = finding, Review.of_nothing(decision)
        # In a table split by row, a row's partner or twin is seldom in the same part.
        if finding.failure is None and not finding.disputed and not problem.split_by_row:
            reviewed = review(problem, *problem.whitened.clouds, decision, runtime)
            finding += Finding(
                weigh_flags(reviewed.absent, reviewed.decision.pairing != decision.pairing)
            )

        if finding.corrects > before.corrects and posterior.prior.mean_rate(problem) > NULL_RATE:
            # A duplicate, or a row that fits nobody, is no evidence that the others have moved.
            posterior = posterior.under(problem, PairPrior.even(1 / problem.n))
            decision = describe(problem, posterior, problem.given)
            reviewed = review(problem, *problem.whitened.clouds, decision, runtime)
        weights, graph, may_correct = None, None, finding.corrects or problem.share < 1
        if finding.failure is None and may_correct:
            weights = PairWeights.of(problem, posterior.without(reviewed.absent))
            weights = replace(weights, unscored=part.unscored)
        if self.drawable and (may_correct or finding.failure is not None):
            graph = part.graph or graph_of(problem, posterior)
        tally = Tally.of(problem, posterior, reviewed, finding.corrects)
        return DecidedPart(reviewed, weights, graph), Totals(
            before, finding, not before.corrects, tally
        )


def discount_of(first: SolvedPart, exact: bool, runtime: Runtime) -> float:
    """What its rival solutions do to the first part's mean probability."""
    if not first.rivals:
        return 1.0
    best = decide(first.problem, first.posterior, runtime, exact=exact)
    return float(averaged(best, first.rivals).probability.mean() / best.probability.mean())


def is_drawn(finding: Finding, stated: bool) -> bool:
    """Otherwise every draw is the reported pairing."""
    if finding.failure is None:
        return finding.corrects
    return stated or finding.failure is not Failure.UNRELATED
