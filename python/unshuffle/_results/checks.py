"""Each sample's status, in a form that can stop a pipeline."""

import numpy as np

from .._types import Floats, Ints
from .events import CONTRADICTED, Ledger, Status
from .results import SURE

GRADES = ("fail", "review", "unchecked", "pass")
_FAIL, _REVIEW, _UNCHECKED, _PASS = range(len(GRADES))
#: Those whose chance is that of a wrong label, though the label is kept.
IN_DOUBT = (Status.UNSURE, *CONTRADICTED, Status.DISPUTED, Status.BETWEEN, Status.MIXTURE)


def _graded(ledger: Ledger, detected: bool) -> tuple[Ints, np.ndarray, Floats]:
    """With the reasons, and each row's chance that something is wrong with it.

    Unless mismatch is `detected` in the tables, a row that fits badly is taken to be merely odd.
    """
    status, chances = ledger.status, ledger.chances
    unsure, mixed = status == Status.UNSURE, status == Status.MIXTURE
    cases = [
        (status == Status.FAILED, _FAIL, "the run has next to no signal"),
        (mixed & (chances >= SURE), _FAIL, "it is a mixture of two samples"),
        (ledger.twins >= 0, _FAIL, "it is a second measurement of another sample"),
        (ledger.moved, _FAIL, "it is another sample"),
        (status == Status.MISLABEL, _FAIL, "the data contradict what is recorded for it"),
        (status == Status.DISPUTED, _FAIL, "it disagrees with another row; either may be wrong"),
        (ledger.corrected < 0, _FAIL, "it fits nobody"),
        (mixed, _REVIEW, "it may be a mixture of two samples"),
        (status == Status.DESERTED, _REVIEW, "the other row with its label is another sample"),
        (status == Status.SUSPECT, _REVIEW, "it does not look like what is recorded for it"),
        (
            status == Status.COPIED,
            _REVIEW,
            "another row is the same sample; either may be the copy",
        ),
        (status == Status.FAINT, _REVIEW, "the run has little signal"),
        (status == Status.BETWEEN, _REVIEW, "it is unlike the others that are recorded so"),
        (unsure & (chances > 0.5) & detected, _REVIEW, "it fits its label badly"),
        (unsure, _UNCHECKED, "the data cannot tell it from other samples"),
        (status == Status.BY_GROUP, _UNCHECKED, "only its plate or group is confirmed"),
        (status == Status.TOO_FEW, _UNCHECKED, "there are too few samples to check it"),
        (status == Status.ONLY_SAMPLE, _UNCHECKED, "no other sample of its subject can check it"),
        (status == Status.UNMATCHED, _UNCHECKED, "no other table can check it"),
    ]
    masks, grades, reasons = zip(*cases, strict=True)
    grade = np.select(masks, grades, _PASS)
    return (
        grade,
        np.select(masks, reasons, "the data agree with its label").astype(object),
        np.where(grade == _PASS, 1 - chances, chances),
    )


def check_columns(ledger: Ledger, detected: bool) -> dict[str, np.ndarray]:
    grade, reasons, chances = _graded(ledger, detected)
    evidence = np.array(ledger.evidence or [""] * len(grade), object)
    for row in np.flatnonzero(ledger.moved):
        own = f"it belongs with {ledger.corrected_ids[row]}"
        evidence[row] = "; ".join(filter(None, [own, evidence[row]]))
    return {
        "table": ledger.tables.astype(object),
        "id": ledger.ids.astype(object),
        "status": np.array(GRADES, object)[grade],
        "reason": reasons,
        "evidence": evidence,
        "probability": chances,
    }


def counted_checks(ledger: Ledger, detected: bool) -> str:
    counts = np.bincount(_graded(ledger, detected)[0], minlength=len(GRADES))
    return ", ".join(f"{k:,} {name}" for name, k in zip(GRADES, counts, strict=True) if k)
