"""Which rows each link names. Every way to read them is tried, and all but one must be ruled out.

A linker calls its sides left and right, may have linked a third table, and may give ids, index
labels or row numbers that count from 0 or from 1.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ..._errors import CellError
from ..._types import Floats, Ints, Mask
from ..._warnings import IdentificationWarning, listing, warn
from ..keys import Spelling, as_ids, match_keys
from .numberings import NUMBERINGS, Keys
from .table import LinkColumns

_STRONGEST = 4096  # links, on which two readings are compared
_CLEARLY, _AT_ALL = 4.0, 2.0  # standard errors of relation
_FEWEST_PAIRS = 30  # fewer may well show none
_SAME = 0.9  # two readings that share so many of their strongest pairs are one

#: The standard errors by which some rows of X predict some of Y.
Relation: TypeAlias = Callable[[Ints, Ints], float]


@dataclass(frozen=True, eq=False)
class Reading:
    x: Ints  # for each link, its row or -1
    y: Ints
    numbering: str
    way: str  # which end is whose, in words; empty if it is as the columns' order says
    lines: int  # that it takes to join X and Y

    @cached_property
    def found(self) -> Mask:
        return (self.x >= 0) & (self.y >= 0)

    def __str__(self) -> str:
        return ", ".join(filter(None, [NUMBERINGS[self.numbering], self.way]))

    def outranges(self, other: "Reading") -> bool:
        """Whether it finds every link that the other does and more, or twice its share."""
        own, others = self.found.sum(), other.found.sum()
        covers = own > others and not (other.found & ~self.found).any()
        return bool(covers or own / self.lines > 2 * others / other.lines)

    def strongest(self, weights: Floats) -> Ints:
        """Each pair as one number."""
        found = np.flatnonzero(self.found)
        count = min(_STRONGEST, self.x.max() + 1, self.y.max() + 1, len(found))
        found = found[np.argpartition(-weights[found], count - 1)[:count]]
        return np.unique(self.x[found].astype(np.int64) << 32 | self.y[found])


def require_ids(column: Any) -> None:
    if (absent := column.isna().to_numpy()).any():
        rest = f", column {column.name!r}. Fill it in, or drop the pair."
        raise CellError("links", "no id", absent.argmax(), rest)


class _End:
    """One column of ids."""

    def __init__(self, column: Any) -> None:
        import pandas as pd

        require_ids(column)
        codes, distinct = pd.factorize(column)
        self.codes = codes.astype(np.int32)
        self.ids = as_ids("links", distinct, "links", len(distinct))

    @cached_property
    def numbers(self) -> Floats:
        import pandas as pd

        return pd.to_numeric(self.ids, errors="coerce")

    def rows_in(self, keys: Keys, most: Spelling) -> Ints:
        rows: np.ndarray
        if isinstance(keys, range):
            rows = self.numbers - keys.start
            rows = np.where((rows >= 0) & (rows < len(keys)) & (rows == np.rint(rows)), rows, -1)
        elif most == Spelling.AFFIXED and not np.isnan(self.numbers).any():
            rows = np.full(len(self.ids), -1)  # 17 may be row 17 as well as S17
        else:
            rows = match_keys(keys, self.ids, most)
        return rows.astype(np.int32)[self.codes]


def _ways(
    frame: Any, columns: LinkColumns, sources: Sequence[str | None], both: Mask
) -> Iterator[tuple[str, Any, Any]]:
    """Each in words, with the lines whose first end is X's, and those whose second is."""
    if columns.sources:
        import pandas as pd

        left, right = (pd.factorize(frame[name].astype("string")) for name in columns.sources)
        names = dict.fromkeys([*left[1], *right[1]])
        is_left, is_right = (
            {name: codes == found.get_indexer([name])[0] for name in names}
            for codes, found in (left, right)
        )
        for x, y in itertools.permutations(names, 2):
            if all(
                said == name or said not in names
                for said, name in zip(sources, (x, y), strict=True)
            ):
                yield (
                    f"X as {x!r} and Y as {y!r}",
                    is_left[x] & is_right[y],
                    is_left[y] & is_right[x],
                )
    elif both.any():
        yield "" if columns.sided else f"X as {columns.ids[0]!r}", True, False
        yield f"X as {columns.ids[1]!r}", False, True
    else:  # the ids themselves say which table they are from
        yield "", True, True


def all_readings(
    frame: Any,
    columns: LinkColumns,
    numberings: Mapping[str, tuple[Keys, Keys]],
    sources: Sequence[str | None],
) -> list[Reading]:
    """Those that find any link. `sources` are the linker's names for X and Y, if they are known."""
    left, right = (_End(frame[name]) for name in columns.ids)
    readings: list[Reading] = []
    for most in Spelling:
        if any(r.found.sum() == r.lines for r in readings) or (readings and most > Spelling.LOOSE):
            break
        readings = []
        for numbering, (x_keys, y_keys) in numberings.items():
            x_rows = left.rows_in(x_keys, most), right.rows_in(x_keys, most)
            y_rows = right.rows_in(y_keys, most), left.rows_in(y_keys, most)
            forward, backward = ((x >= 0) & (y >= 0) for x, y in zip(x_rows, y_rows, strict=True))
            for way, ahead, back in _ways(frame, columns, sources, forward & backward):
                lines = [ahead & forward, back & backward]
                if lines[0].any() or lines[1].any():
                    x, y = (np.select(lines, rows, -1) for rows in (x_rows, y_rows))
                    count = int(np.broadcast_to(ahead | back, len(frame)).sum())
                    readings.append(Reading(x, y, numbering, way, count))
    return readings


def relation_of(X: Floats, Y: Floats, x_rows: Ints, y_rows: Ints) -> float:
    """Pillai's trace of the ranks, in standard errors above what unrelated rows give.

    For unrelated rows, n times the trace is chi-squared on p m degrees of freedom, and this is
    Fisher's normal approximation to that.
    """
    import pandas as pd
    from scipy.linalg import orth

    def axes(table: Floats) -> Floats:
        ranks = pd.DataFrame(table).rank()
        centred = (ranks - ranks.mean()).fillna(0).to_numpy()
        return orth(centred, 1e-8) if centred.size else centred

    x, y = axes(X[x_rows]), axes(Y[y_rows])
    if not (freedom := x.shape[1] * y.shape[1]):
        return _AT_ALL  # nothing varies, so nothing is shown either way
    return float(np.sqrt(2 * len(x) * ((x.T @ y) ** 2).sum()) - np.sqrt(2 * freedom - 1))


def strength(pairs: Ints, relation: Relation) -> float:
    return relation(pairs >> 32, pairs & 0xFFFFFFFF)


def settled(
    readings: list[Reading], columns: LinkColumns, weights: Floats, relation: Relation
) -> Reading:
    """By the data if they are clear, then by the ids' ranges, then by the columns' names."""
    if len(readings) == 1:
        return readings[0]
    pairs = {reading: reading.strongest(weights) for reading in readings}

    def agree(some: list[Reading]) -> bool:
        return all(np.isin(pairs[own], pairs[some[0]]).mean() >= _SAME for own in some)

    def beats(first: Reading, second: Reading, margin: float = _CLEARLY) -> bool:
        own, others = pairs[first], pairs[second]
        against = max(strength(np.setdiff1d(others, own), relation), 0)
        return strength(np.setdiff1d(own, others), relation) > margin + against

    best = max(readings, key=lambda reading: strength(pairs[reading], relation))
    left = [reading for reading in readings if reading is best or not beats(best, reading)]
    left = [reading for reading in left if not any(own.outranges(reading) for own in left)] or left
    left = [reading for reading in left if columns.allows(reading.numbering)] or left
    usual = [reading for reading in left if not reading.way]
    if usual and not columns.named:  # only their order says that X was the linker's first table
        turned = [reading for reading in left if reading.way and not agree([usual[0], reading])]
        if any(beats(reading, usual[0], _AT_ALL) for reading in turned):
            usual = []
        elif turned and agree(usual):
            warn(
                f"links: {columns.ids[0]!r} is taken to be X's and {columns.ids[1]!r} Y's, which "
                "the data neither confirm nor deny. If the linker had Y first, that is wrong. To "
                "settle it, name those columns x_id and y_id.",
                IdentificationWarning,
            )
    if agree(left := usual or left):
        return left[0]
    raise _undecided(left, columns)


def _undecided(left: list[Reading], columns: LinkColumns) -> ValueError:
    fixes = []
    if len(numberings := list(dict.fromkeys(reading.numbering for reading in left))) > 1:
        fixes.append(f"pass link_ids= (--link-ids) as one of {listing(numberings)}")
    if len({reading.way for reading in left}) > 1:
        fixes.append(
            f"give X and Y a column {columns.source_name!r} with the linker's name for each"
            if columns.sources
            else "name the links' columns x_id and y_id"
        )
    mostly_lost = 2 * left[0].found.sum() < left[0].lines
    if not columns.sided and (left[0].numbering != "id" or mostly_lost):
        instead = f"; or if there are none, {', and '.join(fixes)}" * (left[0].numbering != "id")
        fixes = [f"name the columns that hold {columns.ids[0][:-2]!r} with id= (--id){instead}"]
    return ValueError(
        f"links can be read in several ways, and the data do not show which is right: "
        f"{'; or '.join(map(str, left[:4]))}. To settle it, {', and '.join(fixes)}."
    )


def question(
    reading: Reading, weights: Floats, relation: Relation, doubt: str | None, quiet: bool
) -> None:
    """If the names raise a `doubt`, the data must show clearly that the reading is right."""
    shown = strength(pairs := reading.strongest(weights), relation)
    if doubt is not None and shown <= _CLEARLY:
        raise ValueError(f"links: the data do not bear out {reading}, and {doubt}.")
    if shown < _AT_ALL and len(pairs) >= _FEWEST_PAIRS and not quiet:
        warn(
            f"X does not predict Y over the strongest links, read as {reading}. Either there is "
            "no relation to find, or the links name other rows, as after a sort or a filter.",
            IdentificationWarning,
        )
