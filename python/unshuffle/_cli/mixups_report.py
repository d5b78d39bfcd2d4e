"""The report of `unshuffle mixups`."""

from collections.abc import Iterator
from functools import partial

from .. import MixupResult
from .._mixups.drawing import Moves, draw_scores
from .._mixups.plates import Plates
from .._results.display import html_table
from .page import corrections, if_drawable, page, picture, section

_MOST_PLATES = 12


def _pictures(result: MixupResult, layout: Plates | None) -> Iterator[str]:
    if not result._related:
        return
    yield (
        "<h2>Each sample with its own label and its best other one</h2><p>A sample above the line "
        "fits another label better than its own, though it may be the other table that is wrong. "
        "Scores are in standard deviations of those of wrong pairs.</p>"
    )
    for name in result.tables:
        draw = partial(draw_scores, result, name)
        yield picture(f"The scores of {name}", (4.4, 3.8), 1, draw)
    if layout is not None:
        yield (
            "<h2>Moves on the plates</h2><p>An arrow goes from the well where a sample should be "
            "to the one where it was found.</p>"
        )
        moves = Moves.of(result, layout, None)
        for plate in moves.plates_by_errors()[:_MOST_PLATES]:
            yield picture(f"Plate {plate}", (4.4, 3.6), 1, partial(moves.draw, plate))


def render_report(
    result: MixupResult,
    sources: list[str],
    layout: Plates | None,
    notes: list[str],
    cautions: list[str],
) -> str:
    facts, events = result._facts(), result.events()
    unsure = events.loc[events["event"] == "unverifiable", ["table", "id", "probability", "note"]]
    parts = [
        corrections(events),
        "<h2>The tables</h2>",
        html_table([], facts.figures + [("note", note) for note in notes]),
        *if_drawable(_pictures(result, layout)),
        section(
            "Samples that cannot be verified",
            unsure,
            "The chance is that the label is wrong.",
            "events.csv",
        ),
    ]
    return page("Sample mix-ups", sources, facts, result._related, cautions, parts)
