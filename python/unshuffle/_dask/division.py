"""From a call on Dask frames to checked parts, and what is known of all their rows together."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._families import AUTO, Families
from .._glm.basis import Spread
from .._inputs.arguments import Arguments
from .._inputs.data import Data, require_aligned
from .._inputs.encoding import Encoding
from .._inputs.frames import is_dask_frame
from .._inputs.guessing import Traits, in_question, traits_of
from .._inputs.knowledge import refuse_pairs_across_blocks
from .._inputs.prepare import Shared, checked, warn_of_empty_rows
from .._parts.parts import Greatest, Parts
from .._parts.subtable import Subtable, places
from .._runtime import Runtime
from .._types import Floats, Ints
from .encoding import learn_encoding
from .engine import DaskEngine
from .lineage import refuse_stringified
from .links import Matcher
from .reading import Origin
from .request import Call, Keywords
from .routing import by_blocks, by_position
from .tables import Frame, numbering

_LISTED = 5


class Totals(NamedTuple):
    """Those of two parts add up."""

    bare: Data | None  # only the first part gives it
    spread: Spread  # of X and any offset
    observed: Floats
    magnitude: Greatest
    dropped: tuple[int, int]
    misalignment: tuple[int, int, int]
    room: int  # for pairs
    empty: tuple[int, list[int]]  # the rows of Y with nothing observed, and the first of them


@dataclass(frozen=True)
class Division:
    engine: DaskEngine
    tables: Parts[Subtable]  # their rows' numbers include those that `data.kept` leaves out
    data: Data  # bare, with the figures of the whole
    totals: Totals
    starts: Ints  # of Y's partitions
    origins: dict[str, Origin]

    @property
    def rows(self) -> int:
        return self.totals.misalignment[1]


@dataclass(frozen=True)
class _Reader:
    keywords: Keywords
    matcher: Matcher | None
    x_rows: int

    @contextmanager
    def __call__(self, frames: tuple[Frame, ...]) -> Iterator[Arguments]:
        """A part's arguments. An error about a row gets that row's number in the whole table."""
        x, y = frames[:2]
        roles, own, linking = self.keywords.roles, {}, None
        rows = {"X": x.index, "offset": x.index}
        for name in ("exposure", "weights", "cluster"):
            if any(place.table == "X" for place in roles.places(name)):
                rows[name] = x.index
        if self.matcher is not None:
            linking, rows["links"] = self.matcher.within(
                frames[2], x, y, self.keywords.columns("source")
            )
        with numbering(lambda table: rows.get(table, y.index)):
            if (known := self.keywords.known) is not None:
                own["known"] = _known_within(known, x.index.to_numpy(), y.index.to_numpy())
            yield self.keywords.arguments(x, y, linking, **own)

    def traits(
        self, asked: Families, frames: tuple[Frame, ...], _: Runtime
    ) -> tuple[Traits | None, ...]:
        with self(frames) as given:
            return traits_of(asked, given.Y, given.values["trials"])

    def table(
        self,
        encoding: Encoding,
        traits: tuple[Traits | None, ...],
        part: tuple[tuple[Frame, ...], int],
        runtime: Runtime,
    ) -> tuple[Subtable, Totals]:
        frames, number = part
        x_rows, y_rows = (frame.index.to_numpy() for frame in frames[:2])
        recorded = places(np.where(y_rows < self.x_rows, y_rows, -1), x_rows)
        with self(frames) as given:
            data = checked(given, runtime, True, Shared(encoding, traits, recorded))
        quiet = data.complete or given.missing == "drop"
        empty = y_rows[:0] if quiet else y_rows[np.isnan(data.Y).all(1)]
        totals = Totals(
            None if number else data.bare, Spread.of(data.with_offset), data.observed,
            Greatest(data.magnitude), data.dropped, data.misalignment, data.blocks.room,
            (len(empty), empty[:_LISTED].tolist()),
        )  # fmt: skip
        return Subtable(data, y_rows, x_rows, number), totals


def _known_within(known: Ints, x_rows: Ints, y_rows: Ints) -> Ints:
    pairs = np.column_stack([places(known[:, 0], y_rows), places(known[:, 1], x_rows)])
    pairs = pairs[pairs[:, 0] < len(y_rows)]
    refuse_pairs_across_blocks(pairs[pairs[:, 1] == len(x_rows), 0])
    return pairs


def _as_part(magnitude: Floats, dropped: tuple[int, int], table: Subtable, _: Runtime) -> Subtable:
    return replace(table, data=replace(table.data, magnitude=magnitude, dropped=dropped))


def _gathered(
    call: Call, engine: DaskEngine, aligned: str | None, runtime: Runtime
) -> tuple[Parts[tuple[Frame, ...]], _Reader, Encoding, Families, Ints, dict[str, Origin]]:
    """Once it returns, the partitions as they were read can go."""
    request = call.read(engine, runtime)
    head, x_rows = request.head, len(request.x)
    if aligned is not None:
        require_aligned(aligned, x_rows, len(request.y), 0)
    asked, roles = Families.resolve(head.family, head.y_names, [AUTO]), head.roles
    if roles.responses != roles.measured:
        from .formulas import require_plain_responses

        require_plain_responses(roles.responses, request.y.head(runtime), roles.measured)
    encoding, matcher = learn_encoding(request.x, head, runtime), None
    if is_dask_frame(given := call.tables["X"]):
        refuse_stringified(given, encoding.columns or {})
    columns = len(encoding.names) + len(head.y_names)
    # A long run of rows may have no complete one, so gaps call for parts that are fair samples.
    if aligned == "fit_glm" and head.missing != "drop":
        frames = by_position(request, columns, runtime)
    else:
        frames, matcher = by_blocks(request, columns, runtime)
    reader = _Reader(request.keywords, matcher, x_rows)
    return frames, reader, encoding, asked, request.y.starts, request.origins


def divide(call: Call, runtime: Runtime, aligned: str | None = None) -> Division:
    """`aligned` names an estimator that needs the same units in both tables."""
    engine = DaskEngine()
    frames, reader, encoding, asked, starts, origins = _gathered(call, engine, aligned, runtime)
    runtime.stage("checking the rows")
    traits = frames.total(partial(reader.traits, asked), runtime) if in_question(asked) else ()
    frames_numbered = frames.beside(engine.given(range(len(frames))))
    tables, totals = frames_numbered.step(partial(reader.table, encoding, traits), runtime)
    if aligned is not None:
        require_aligned(aligned, *totals.misalignment)
    if totals.empty[0] and totals.observed.all():
        warn_of_empty_rows(sorted(totals.empty[1]), totals.empty[0])
    assert totals.bare is not None
    magnitude, dropped = totals.magnitude.value, totals.dropped
    data = replace(totals.bare, observed=totals.observed, magnitude=magnitude, dropped=dropped)
    return Division(
        engine, tables.viewed(partial(_as_part, magnitude, dropped)), data, totals, starts, origins
    )
