"""What went wrong, as a table by id."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .._types import Floats, Ints, Mask
from .display import Listing

KINDS = (
    "shift", "swap", "cycle", "duplicate", "no partner", "mislabel", "mixture", "failed",
    "unverifiable",
)  # fmt: skip
_SHIFT, _SWAP, _CYCLE, _DUPLICATE, _NO_PARTNER, _MISLABEL, _MIXTURE, _FAILED, _UNVERIFIABLE = range(
    len(KINDS)
)


class Status(IntEnum):
    """Of a row, beside where it is paired. These values are saved."""

    PLACED = 0
    FITS_NOBODY = 1
    UNMATCHED = 2  # no other table has its label
    UNSURE = 3
    CONTESTED = 4  # it is moved, but the other table may be the wrong one
    DESERTED = 5  # its label may well be right, but the row that shares it is another sample
    LEFT_OUT = 6  # for a gap in its covariates
    MISLABEL = 7  # the data contradict a value that is recorded for it
    DISPUTED = 8  # another table is blamed for a disagreement, but this one may be wrong
    FAILED = 9  # a run with no signal
    BETWEEN = 10  # it lies between two levels
    BY_GROUP = 11  # only its plate, or some other group, is confirmed
    SUSPECT = 12  # as MISLABEL, but the levels are close enough for an odd sample to do the same
    MIXTURE = 13
    TOO_FEW = 14  # the tables that have it share too few samples to check it
    ONLY_SAMPLE = 15  # of its subject
    FAINT = 16  # a run with little signal
    COPIED = 17  # another row is called a copy of it, but it may be the other way round


CONTRADICTED = (Status.MISLABEL, Status.SUSPECT)
_NOTES = {
    Status.SUSPECT: "check the record; it may also be an odd sample",
    Status.MISLABEL: "correct the record, or trace the sample",
    Status.MIXTURE: "prepare it again, or leave it out",
    Status.FAILED: "it has next to no signal: measure it again, or leave it out",
    Status.FITS_NOBODY: "it fits nobody: trace it, or leave it out",
    Status.UNMATCHED: "no other table can check it",
    Status.TOO_FEW: "there are too few samples to check it",
    Status.ONLY_SAMPLE: "its subject has no other sample to check it against",
    Status.DESERTED: "the other row with its label is another sample",
    Status.UNSURE: "the data do not confirm its label",
}
_NOTES_ON_LINKS = {
    _NO_PARTNER: "its partner is not among its links, or does not exist",
    _UNVERIFIABLE: "its link is in doubt",
}


@dataclass(frozen=True)
class Ledger:
    """One entry for each row of each table that is checked. Labels are codes, and -1 is none."""

    tables: np.ndarray
    rows: Ints  # within its table
    ids: np.ndarray
    labels: Ints  # as recorded; distinct within a table, and not shared between tables
    corrected: Ints
    corrected_ids: np.ndarray
    status: Ints
    chances: Floats  # that what is reported of it is so
    runs: Ints  # the entry that starts its shifted run, or -1
    twins: Ints  # the entry that it is a copy of, or -1
    linked: bool = False  # the labels are a linker's best links
    evidence: tuple[str, ...] = ()  # in words, for every entry or for none

    @property
    def moved(self) -> Mask:
        return np.asarray((self.corrected >= 0) & (self.corrected != self.labels))


def _chains(labels: Ints, corrected: Ints) -> tuple[Ints, Ints]:
    """For moved rows, the group that passes labels among itself, and its kind."""
    from scipy.sparse import coo_array, csgraph

    size = max(labels.max(initial=0), corrected.max(initial=0)) + 1
    graph = coo_array((np.ones(len(labels)), (labels, corrected)), (size, size))
    component = csgraph.connected_components(graph, directed=False)[1]
    groups = component[labels]
    return groups, np.where(np.bincount(component)[groups] == 2, _SWAP, _CYCLE)


def _advice(ledger: Ledger, entry: int, kind: int, count: int) -> str:
    if kind == _DUPLICATE:
        return f"the same sample as the row labelled {ledger.ids[ledger.twins[entry]]}"
    if ledger.linked and ledger.status[entry] != Status.FITS_NOBODY:
        return _NOTES_ON_LINKS.get(kind, "this link is likelier than the linker's best")
    if kind >= _NO_PARTNER:
        return _NOTES.get(ledger.status[entry], "no row of the other table is left for it")
    note = f"a run of {count:,} displaced rows starts here" if kind == _SHIFT else "relabel it"
    contested = ledger.status[entry] == Status.CONTESTED
    return f"{note}; or the other table is wrong" if contested else note


def _note(ledger: Ledger, entry: int, kind: int, count: int) -> str:
    evidence = ledger.evidence[entry] if ledger.evidence else ""
    return "; ".join(filter(None, [evidence, _advice(ledger, entry, kind, count)]))


def _classify(ledger: Ledger) -> tuple[Ints, Ints]:
    """Each entry's kind of event or -1, and a number that the entries of one event share."""
    n, status = len(ledger.rows), ledger.status
    lost = np.isin(status, (Status.FITS_NOBODY, Status.DESERTED))
    lost |= (ledger.corrected < 0) & (status == Status.PLACED)
    doubted = np.isin(status, (Status.UNMATCHED, Status.UNSURE, Status.TOO_FEW, Status.ONLY_SAMPLE))
    cases = {
        _FAILED: status == Status.FAILED,
        _MIXTURE: status == Status.MIXTURE,
        _DUPLICATE: ledger.twins >= 0,
        _MISLABEL: np.isin(status, CONTRADICTED),
        _NO_PARTNER: lost,
        _SHIFT: ledger.runs >= 0,
        _CYCLE: ledger.moved,
        _UNVERIFIABLE: doubted,
    }
    kinds = np.select(list(cases.values()), list(cases), -1)
    groups, chained = np.where(kinds == _SHIFT, ledger.runs, np.arange(n)), kinds == _CYCLE
    groups[chained], kinds[chained] = _chains(ledger.labels[chained], ledger.corrected[chained])
    return kinds, groups + n * chained


def event_columns(ledger: Ledger) -> dict[str, np.ndarray]:
    """The surest events of each kind come first, and the rows of one event stay together."""
    kinds, groups = _classify(ledger)
    entries = np.flatnonzero(kinds >= 0)
    _, firsts, groups = np.unique(groups[entries], return_index=True, return_inverse=True)
    counts = np.bincount(groups)[groups]
    means = np.bincount(groups, ledger.chances[entries])[groups] / counts
    shifted = kinds[entries] == _SHIFT
    chances = np.where(shifted, means, ledger.chances[entries])
    order = np.lexsort((groups, -means.round(2), kinds[entries]))
    # A shift has one line, for the row that starts it.
    starts = ledger.runs[entries] == entries
    lacking = ~np.isin(np.arange(len(firsts)), groups[shifted & starts])
    shown = ~shifted | starts
    shown[firsts[lacking]] = True
    order = order[shown[order]]
    entries, counts, groups = entries[order], counts[order], groups[order]
    kinds = kinds[entries]
    named = (ledger.corrected[entries] >= 0) & (kinds < _NO_PARTNER)
    details = zip(entries.tolist(), kinds.tolist(), counts.tolist(), strict=True)
    return {
        "event": np.array(KINDS, object)[kinds],
        "table": ledger.tables[entries].astype(object),
        "id": ledger.ids[entries].astype(object),
        "belongs_with": np.where(named, ledger.corrected_ids[entries].astype(object), None),
        "probability": chances[order],
        "rows": counts,
        "group": np.cumsum(np.diff(groups, prepend=-1) != 0),
        "row": ledger.rows[entries],
        "note": np.array([_note(ledger, *detail) for detail in details], object),
    }


def counted(ledger: Ledger) -> str:
    """How many rows each kind of event has."""
    counts = np.bincount(_classify(ledger)[0] + 1, minlength=len(KINDS) + 1)[1:]
    return ", ".join(
        f"{count:,} {kind}" for kind, count in zip(KINDS, counts, strict=True) if count
    )


def to_fix(ledger: Ledger) -> list[Listing]:
    """For a summary: the events that call for a correction, if there are any."""
    columns = event_columns(ledger)
    wrong = columns["event"] != KINDS[_UNVERIFIABLE]
    names = ("event", "table", "id", "belongs_with", "rows", "probability")
    shown = {name: columns[name][wrong] for name in names}
    return [Listing("What to fix", shown, "the table of events")] if wrong.any() else []
