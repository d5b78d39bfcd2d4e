"""What `fit` concludes, in plain words."""

import numpy as np

from .._results.results import SURE
from .decide import Decision

_AS_GIVEN = (
    " The rows are left as given, their probabilities are those of a random pairing, and the "
    "coefficients are uncorrected."
)
FAILURES = {
    "symmetric": "The pairing cannot be identified. The order of the rows says nothing, and the "
    "design has a symmetry, so different pairings fit equally well. Known pairs or blocks would "
    "settle it." + _AS_GIVEN,
    "searched": "The search for a pairing failed. The order of the rows says nothing, and no "
    "pairing fits clearly better than the others: the tables may be unrelated. More effort, known "
    "pairs or blocks may help." + _AS_GIVEN,
    "unrelated": "No relation between the tables was found. Either there is none, or nearly every "
    "row is out of place and the pairs cannot be restored from these data." + _AS_GIVEN,
}


def verdict(decision: Decision, detected: bool, disputed: bool) -> str:
    n, sure = len(decision.pairing), decision.probability >= SURE
    accuracy = f"About {decision.probability.mean():.0%} of the reported pairs should be right."
    lone = (decision.pairing < 0).sum()
    ending = f" {lone:,} of Y's {n:,} rows have no partner." if lone else ""
    if disputed:
        return (
            "The search did not settle: the tables are related, but different pairings fit nearly "
            "as well as this one, so neither it nor the coefficients can be trusted. Known pairs "
            f"or smaller blocks would help. {accuracy}{ending}"
        )
    if not detected:
        return (
            "There is no evidence of mismatch: the rows as given are consistent with the model. "
            f"{accuracy}{ending}"
        )
    moved = decision.mismatch_probability
    restored = float(
        np.average(
            decision.probability * (decision.pairing != np.arange(n)), weights=moved + 1e-300
        )
    )
    finding = (
        f"There is evidence of mismatch: about {moved.mean():.0%} of the rows are out of place."
    )
    if restored >= 0.8:
        power = "The data can restore the pairs, and the coefficients are corrected."
    elif restored >= 0.2:
        power = (
            f"The data can restore some of the pairs: about {restored:.0%} of the misplaced rows. "
            f"The coefficients are corrected, and {(~sure).sum():,} rows need review."
        )
    else:
        power = "The data cannot restore the pairs; they can only correct the coefficients."
    return f"{finding} {power} {accuracy}{ending}"
