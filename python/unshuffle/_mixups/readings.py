"""What the measurements of one sample say about a value that is recorded for it."""

from dataclasses import dataclass

from .._results.events import Status

DOUBTFUL = 0.2  # the chance of being wrong from which the evidence is worth showing


@dataclass(frozen=True)
class Reading:
    """Its rows are numbered through all the tables."""

    entry: int  # the row that records the value
    row: int  # and the one that is measured, which may be the same
    column: str
    #: MISLABEL, SUSPECT or DISPUTED if they contradict it, BETWEEN if they cast doubt on it,
    #: PLACED if they confirm it, and UNSURE if they would agree with any other value as well.
    status: Status
    wrong: float  # the chance that it is
    evidence: str = ""
    swapped_with: int = -1  # the measured row that has this one's value, and whose value it has

    @property
    def contradicts(self) -> bool:
        return self.status in (Status.MISLABEL, Status.SUSPECT, Status.DISPUTED)
