"""The counts and sums that are reported of all the rows. Those of two sets of rows add up."""

from typing import NamedTuple

from ..._results.results import SURE
from ..posterior import PairPosterior
from ..tables.problem import Problem
from .review import Review


class Tally(NamedTuple):
    rows: int
    counted: int
    misplaced: float  # the expected number, among the counted rows
    restored: float  # and of those, the ones that get their partner back
    unsure: int
    changed: int  # rows that get another partner than the recorded one
    pairs: int
    right: float  # the expected number of those
    copies: int
    strangers: int
    lone: int
    partnered: float  # the expected number of rows that have a partner
    movable: int
    staying: float  # the expected number of those
    listed: int  # of the parts, those that list partners

    @property
    def mismatch_rate(self) -> float:
        return self.misplaced / self.counted

    @classmethod
    def of(
        cls, problem: Problem, posterior: PairPosterior, reviewed: Review, corrects: bool
    ) -> "Tally":
        decision, copies = reviewed.decision, reviewed.twins >= 0
        moved, paired = decision.pairing != problem.recorded, decision.pairing >= 0
        misplaced = decision.mismatch_probability * problem.counted
        # With links, -1 stands for any partner that is not listed, so it is no pair.
        pairs = paired | (problem.links is None)
        present = 1 - reviewed.absent if corrects else 1
        return cls(
            rows=problem.n,
            counted=int(problem.counted.sum()),
            misplaced=float(misplaced.sum()),
            restored=float(misplaced @ (decision.probability * moved)),
            unsure=int((decision.probability < SURE).sum()),
            changed=int((moved & paired).sum()),
            pairs=int(pairs.sum()),
            right=float(decision.probability[pairs].sum()),
            copies=int(copies.sum()),
            strangers=int((reviewed.flagged & ~copies).sum()),
            lone=int((~paired).sum()),
            partnered=float(((1 - posterior.alone) * present).sum()),
            movable=int(problem.movable.sum()),
            staying=float(posterior.stay[problem.movable].sum()),
            listed=int(posterior.candidates.width > 1 or problem.links is not None),
        )
