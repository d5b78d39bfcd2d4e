"""The one finding, from which everything that the user reads follows."""

from dataclasses import dataclass

import numpy as np

from ..._results.results import SURE
from ..._types import Floats, Mask
from ..priors.rates import Evidence
from ..solution import Failure
from ..tables.layout import Layout
from .decide import Decision

# One move among many rows is a claim that chance has many tries at.
_CERTAIN = 0.99


@dataclass(frozen=True)
class Finding:
    evidence: Evidence = Evidence.NONE
    failure: Failure | None = None
    stated: bool = False  # the caller said that rows have moved, or lack partners
    disputed: bool = False  # other solutions fit nearly as well
    remarks: tuple[str, ...] = ()
    contradicted: bool = False  # by the sensitivity table, once all the parts are in

    def __add__(self, other: "Finding") -> "Finding":
        """What either finds."""
        return Finding(
            max(self.evidence, other.evidence), self.failure or other.failure,
            self.stated or other.stated, self.disputed or other.disputed,
            self.remarks or other.remarks,
        )  # fmt: skip

    @property
    def detected(self) -> bool:
        return self.evidence.shows_mismatch

    @property
    def corrects(self) -> bool:
        """Otherwise the pairing and the coefficients are those of the rows as given."""
        return self.failure is None and (self.detected or self.stated)

    @property
    def ground(self) -> str:
        """Why it corrects, or does not."""
        if self.failure is not None:
            return f"it is left as given, since {self.failure.value}"
        if not self.corrects:
            return "it is left as given, since nothing shows or states mismatch"
        if not self.detected:
            return "mismatch was stated"
        return f"there is {'weak ' * (self.evidence is Evidence.LIKELY)}evidence of mismatch"


def weigh(layout: Layout, decision: Decision) -> Evidence:
    """What the stretches, the blocks, the known pairs and single moves show."""
    if layout.partly_explained or layout.audited_wrong:
        return Evidence.MISMATCH
    moved = (decision.pairing != layout.given) & (decision.pairing >= 0)
    surest = np.max(decision.probability[moved], initial=0)
    if surest >= _CERTAIN:
        return Evidence.MISMATCH
    doubted = max(surest, np.max(decision.mismatch_probability[layout.movable], initial=0)) >= SURE
    return Evidence.AMBIGUOUS if doubted and not layout.stated else Evidence.NONE


def weigh_flags(absent: Floats, rejoined: Mask) -> Evidence:
    """What duplicates, rows that fit nobody and rows that found another key add."""
    if rejoined.any() or absent.max() >= _CERTAIN:
        return Evidence.MISMATCH
    return Evidence.AMBIGUOUS if absent.max() > 0.5 else Evidence.NONE
