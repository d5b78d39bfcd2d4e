"""From a call on Dask frames to checked parts, and what is known of all their rows together."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._families import AUTO, Families
from .._glm.basis import Spread
from .._inputs.arguments import Arguments
from .._inputs.data import Data, require_aligned
from .._inputs.encoding import Encoding
from .._inputs.guessing import Traits, guess_families, traits_of
from .._inputs.knowledge import refuse_pairs_across_blocks
from .._inputs.prepare import Shared, checked, warn_of_empty_rows
from .._parts.parts import Greatest, Parts
from .._parts.subtable import Subtable, places
from .._runtime import Runtime
from .._types import Floats, Ints
from .encoding import learn_encoding
from .engine import DaskEngine
from .links import Matcher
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
        own: dict[str, Any] = {}
        rows = {"X": x.index, "offset": x.index}
        if isinstance(name := self.keywords.values.get("exposure"), str) and name not in y:
            rows["exposure"] = x.index
        if self.matcher is not None:
            links, own = self.matcher.within(frames[2], x, y)
            rows["links"] = links.index
        with numbering(lambda table: rows.get(table, y.index)):
            if (known := self.keywords.known) is not None:
                own["known"] = _known_within(known, x.index.to_numpy(), y.index.to_numpy())
            yield self.keywords.arguments(x, y, **own)

    def traits(
        self, asked: Families, frames: tuple[Frame, ...], _: Runtime
    ) -> tuple[Traits | None, ...]:
        with self(frames) as given:
            return traits_of(asked, given.tables.responses()[1], given.trials)

    def table(
        self,
        encoding: Encoding,
        guessed: dict[int, str],
        part: tuple[tuple[Frame, ...], int],
        runtime: Runtime,
    ) -> tuple[Subtable, Totals]:
        frames, number = part
        x_rows, y_rows = (frame.index.to_numpy() for frame in frames[:2])
        recorded = places(np.where(y_rows < self.x_rows, y_rows, -1), x_rows)
        with self(frames) as given:
            data = checked(given, runtime, True, Shared(encoding, guessed, recorded))
        if self.matcher is not None:  # row numbers that stood in for ids
            names = [f"{k.lower()}_ids" for k, column in self.matcher.columns.items() if not column]
            data = _without(data, [] if self.matcher.matrix else names)
        quiet = data.complete or given.missing == "drop"
        empty = y_rows[:0] if quiet else y_rows[np.isnan(data.Y).all(1)]
        totals = Totals(
            None if number else data.bare, Spread.of(data.with_offset), data.observed,
            Greatest(data.magnitude), data.dropped, data.misalignment, data.blocks.room,
            (len(empty), empty[:_LISTED].tolist()),
        )  # fmt: skip
        return Subtable(data, y_rows, x_rows, number), totals


def _without(data: Data, ids: list[str]) -> Data:
    gone: dict[str, Any] = dict.fromkeys(ids)
    kept = data.kept and replace(data.kept, labels=replace(data.kept.labels, **gone))
    return replace(data, labels=replace(data.labels, **gone), kept=kept)


def _known_within(known: Ints, x_rows: Ints, y_rows: Ints) -> Ints:
    pairs = np.column_stack([places(known[:, 0], y_rows), places(known[:, 1], x_rows)])
    pairs = pairs[pairs[:, 0] < len(y_rows)]
    refuse_pairs_across_blocks(pairs[pairs[:, 1] == len(x_rows), 0])
    return pairs


def _as_part(magnitude: Floats, dropped: tuple[int, int], table: Subtable, _: Runtime) -> Subtable:
    return replace(table, data=replace(table.data, magnitude=magnitude, dropped=dropped))


def _gathered(
    call: Call, engine: DaskEngine, aligned: str | None, runtime: Runtime
) -> tuple[Parts[tuple[Frame, ...]], _Reader, Encoding, Families, Ints]:
    """Once it returns, the partitions as they were read can go."""
    request = call.read(engine, runtime)
    head, x_rows = request.head, len(request.x)
    if aligned is not None:
        require_aligned(aligned, x_rows, len(request.y), 0)
    y_names = head.tables.responses()[0]
    asked = Families.resolve(head.family, y_names, [AUTO])
    if head.tables.chosen:
        from .formulas import require_plain_responses

        require_plain_responses(list(y_names), head.tables.Y, sorted(head.tables.read))
    encoding, matcher = learn_encoding(request.x, head, runtime), None
    columns = len(encoding.names) + len(y_names)
    # A long run of rows may have no complete one, so gaps call for parts that are fair samples.
    if aligned == "fit_glm" and head.missing != "drop":
        frames = by_position(request, columns, runtime)
    else:
        frames, matcher = by_blocks(request, columns, runtime)
    return frames, _Reader(request.keywords, matcher, x_rows), encoding, asked, request.y.starts


def divide(call: Call, runtime: Runtime, aligned: str | None = None) -> Division:
    """`aligned` names an estimator that needs the same units in both tables."""
    engine, guessed = DaskEngine(), {}
    frames, reader, encoding, asked, starts = _gathered(call, engine, aligned, runtime)
    runtime.stage("checking the rows")
    if AUTO in asked:
        guessed = guess_families(asked, frames.total(partial(reader.traits, asked), runtime))
    frames_numbered = frames.beside(engine.given(range(len(frames))))
    tables, totals = frames_numbered.step(partial(reader.table, encoding, guessed), runtime)
    if aligned is not None:
        require_aligned(aligned, *totals.misalignment)
    if totals.empty[0] and totals.observed.all():
        warn_of_empty_rows(sorted(totals.empty[1]), totals.empty[0])
    assert totals.bare is not None
    magnitude, dropped = totals.magnitude.value, totals.dropped
    data = replace(totals.bare, observed=totals.observed, magnitude=magnitude, dropped=dropped)
    return Division(
        engine, tables.viewed(partial(_as_part, magnitude, dropped)), data, totals, starts
    )
