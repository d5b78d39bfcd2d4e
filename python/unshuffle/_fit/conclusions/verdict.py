"""The finding in plain words."""

from collections.abc import Iterator

import numpy as np

from ..._warnings import listing
from ..priors.rates import Evidence
from ..priors.screen import Damage
from ..priors.shifts import Shifts
from ..solution import Failure
from ..tables.problem import Problem
from .finding import Finding
from .tally import Tally

_RESTORED, _PARTLY_RESTORED = 0.8, 0.2  # shares of the misplaced rows
_REMOTE = 0.001
_AS_GIVEN = "The pairing and the coefficients are those of the rows as given."
_RANDOM = f"{_AS_GIVEN} Their probabilities are those of a random pairing."
_FAILURES = {
    Failure.SYMMETRIC: "The pairing cannot be identified. The order of the rows says nothing, and "
    "the design has a symmetry, so different pairings fit equally well. Known pairs or blocks "
    f"would settle it. {_RANDOM}",
    Failure.SEARCHED: "The search for a pairing failed. The covariates predict nothing in the "
    "order given, and no pairing fits clearly better than the others: the tables may be unrelated. "
    f"More effort, known pairs or blocks may help. {_RANDOM}",
    Failure.UNRELATED: "No relation between the tables was found: the covariates predict nothing "
    "about the responses. So the data cannot show whether rows are out of place, though a complete "
    f"shuffle would look the same. {_AS_GIVEN}",
}
_DISPUTED = (
    "The search did not settle: the tables are related, but different pairings fit nearly as well "
    "as this one, so neither it nor the coefficients can be trusted. Known pairs or smaller blocks "
    "would help."
)
_SHORT_OF_AUDIT = (
    "But that is fewer than the audit shows, so the coefficients are not corrected enough. Rows "
    "are taken to be exchanged within their blocks, which may be too small for that. If a false "
    "partner can come from outside the table, name those columns in linked_on, and not in blocks."
)
_CONTRADICTED = (
    "But the corrected coefficients are not sound: no rate up to the bound would lead to them from "
    "the rows as given. Outliers may have passed for mismatch, or the misplaced rows may not be a "
    "random share. Read the sensitivity table beside them."
)


def _unchanged(problem: Problem, finding: Finding, bound: float) -> str:
    opening = "There is no evidence of mismatch."
    if bound == 0 and not (problem.pool > 1).any():
        opening = "No mismatch was looked for: what was stated leaves no row a choice of partner."
    if finding.evidence is Evidence.AMBIGUOUS:
        opening = (
            "The data cannot tell mismatch from misfit: some rows fit their covariates badly, but "
            "outliers or a wrong model would explain that too."
        )
    if bound == 0:
        return f"{opening} {_AS_GIVEN}"
    return (
        f"{opening} {_AS_GIVEN} Random mismatch of up to {bound:.1%} cannot be ruled out, nor "
        "more between rows that look alike; the sensitivity table shows what the first would do "
        "to the coefficients."
    )


def _corrected(problem: Problem, finding: Finding, tally: Tally) -> str:
    extent = f"about {_share(tally.mismatch_rate)} of the rows"
    opening = f"There is evidence of mismatch: {extent} are out of place."
    if finding.evidence is Evidence.LIKELY:
        opening = (
            f"There is weak evidence of mismatch: {extent} may be out of place, though some clean "
            "tables look like this. The sensitivity table shows other rates."
        )
    elif problem.audit is not None and problem.audited_wrong:
        checked, wrong = problem.audit
        opening = (
            f"The audit found {wrong:,} false links in {checked:,}. With the data, it shows that "
            f"{extent} are out of place."
        )
    elif not finding.detected:
        opening = (
            f"The data alone do not show mismatch. On what was stated, {extent} are out of place."
        )
    restored = tally.restored / max(tally.misplaced, 1e-300)
    if restored >= _RESTORED:
        return f"{opening} The data can restore the pairs, and the coefficients are corrected."
    if restored >= _PARTLY_RESTORED:
        return (
            f"{opening} The data can restore some of the pairs: about {restored:.0%} of the "
            "misplaced rows. The coefficients are corrected, and "
            f"{tally.unsure:,} rows need review."
        )
    return f"{opening} The data cannot restore the pairs; they can only correct the coefficients."


def _linked(problem: Problem, finding: Finding, tally: Tally) -> str:
    data, links = problem.data, problem.links
    basis = "" if finding.detected else "By the linker's scores alone, "
    if data.register is not None:
        return (
            f"About {tally.partnered:,.0f} of X's {len(data.X):,} rows have a partner among the "
            "links. The model is of them all, and the coefficients and their intervals allow for "
            "the links that are in doubt."
        )
    opening = f"{basis}about {_share(tally.mismatch_rate)} of the rows' best links are false."
    rule = "With one partner each, " if links is not None and not links.shared else ""
    return (
        f"{opening[0].upper()}{opening[1:]} {rule}{tally.changed:,} rows get another. The "
        "coefficients and their intervals allow for the links that are in doubt."
    )


def _share(value: float) -> str:
    return f"{value:.0%}" if not 1e-6 <= value < 0.01 else f"{100 * value:.1g}%"


def _shifted(shifts: Shifts, ids: np.ndarray | None) -> str:
    starts = np.unique(shifts.runs[shifts.runs >= 0])
    places = listing((starts if ids is None else ids[starts]).tolist(), 3)
    return (
        f"There is evidence of a shift: {(shifts.runs >= 0).sum():,} rows of Y are displaced "
        f"together, from row {places} on. They are realigned, and the coefficients corrected."
    )


def damage_remarks(damage: Damage) -> Iterator[str]:
    if damage.shuffled:
        yield (
            f"About {damage.shuffled:,.0f} of the misplaced rows lie together, in blocks or "
            "stretches where the tables show much less relation than elsewhere. Their mismatch "
            "probabilities show which."
        )
    if damage.spoilt:
        yield (
            f"{damage.spoilt:,} rows of Y hold the same values whatever their covariates, so they "
            "say nothing about the pairing. If they are failed runs, set them to NaN: they are "
            "still in the coefficients."
        )


def _flags(tally: Tally, linked: bool) -> Iterator[str]:
    if tally.copies:
        yield f"{tally.copies:,} row(s) of Y look like second measurements of others."
    if tally.strangers:
        yield f"{tally.strangers:,} row(s) of Y fit nobody."
    if tally.lone:
        fate = "get no link" if linked else "have no partner"
        yield f"{tally.lone:,} of Y's {tally.rows:,} rows {fate}."


def falls_short_of_audit(problem: Problem, finding: Finding, tally: Tally) -> bool:
    if problem.audit is None or problem.links is not None or finding.failure is not None:
        return False
    return tally.mismatch_rate < problem.audit.limits(_REMOTE)[0]


def verdict(problem: Problem, finding: Finding, tally: Tally, bound: float, shifts: Shifts) -> str:
    """The finding is about the rows as the shifts leave them."""
    if finding.failure is not None:
        sentences = [_FAILURES[finding.failure]]
    elif finding.corrects:
        words = _corrected if problem.links is None else _linked
        sentences = [
            _DISPUTED if finding.disputed else words(problem, finding, tally),
            f"About {tally.right / max(tally.pairs, 1):.0%} of the reported pairs should be right.",
        ]
    else:
        sentences = [_unchanged(problem, finding, bound)]
    if falls_short_of_audit(problem, finding, tally):
        sentences.append(_SHORT_OF_AUDIT)
    if finding.contradicted:
        sentences.append(_CONTRADICTED)
    if shifts.any:
        rest = sentences[0].replace(f" {_AS_GIVEN}", "")
        sentences[0] = f"{_shifted(shifts, problem.data.labels.y_ids)} After that: {rest}"
    # Most of a register's rows are of people outside the cohort.
    flags = _flags(tally, problem.links is not None) if problem.data.register is None else ()
    return " ".join([*sentences, *finding.remarks, *flags])
