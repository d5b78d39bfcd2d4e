"""The report of `unshuffle mixups`."""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import MixupResult
from .._mixups.drawing import Moves, draw_heatmap, draw_scores, heatmap_tables
from .._mixups.plates import Plates
from .._results.checks import GRADES
from .._results.display import escape, html_table
from .page import corrections, if_drawable, page, picture, section

_MOST_PLATES = 12


def _worst_first(checks: pd.DataFrame) -> pd.DataFrame:
    return checks.sort_values("status", key=lambda own: own.map(GRADES.index), kind="stable")


def _pictures(result: MixupResult, layout: Plates | None) -> Iterator[str]:
    if held := heatmap_tables(result):
        yield (
            "<h2>Which samples are alike</h2><p>Samples of one subject, or with the same recorded "
            "levels, stand together and should form a dark block. Between two tables, a dark cell "
            "off the diagonal is a sample under another's label. Coloured ids fail or need review. "
            "A long table is shown in part.</p>"
        )
    for pair in reversed(held):
        title = " and ".join(dict.fromkeys(result.tables[k] for k in pair))
        yield picture(f"Likeness in {title}", (7, 6), 1, partial(draw_heatmap, result, *pair))
    if not result._related:
        return
    scored = np.unique(result._table[np.isfinite(result._own_scores)])
    if len(scored):
        yield (
            "<h2>Each sample with its own label and its best other one</h2><p>A sample above the "
            "line fits another label better than its own, though it may be the other table that is "
            "wrong. Scores are in standard deviations of those of wrong pairs.</p>"
        )
    for name in (result.tables[k] for k in scored):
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
    checks: pd.DataFrame,
    events: pd.DataFrame,
    sources: list[str],
    layout: Plates | None,
    notes: list[str],
    cautions: list[str],
) -> str:
    facts, checks = result._facts(), _worst_first(checks)
    shown = ["table", "id", "status", "reason", "evidence"]
    checks = checks.groupby(shown[1:], sort=False)["table"].agg(", ".join).reset_index()
    flagged = checks["status"].isin(GRADES[:2])
    parts = [
        '<div class="steps">',
        section("Samples that fail or need review", checks.loc[flagged, shown], "", "checks.csv"),
        corrections(events),
        "</div><h2>The tables</h2>",
        html_table([], facts.figures + [("note", note) for note in notes]),
        *if_drawable(_pictures(result, layout)),
        section(
            "The other samples",
            checks.loc[~flagged, shown],
            "A sample that passes may still be swapped with one that looks the same.",
            "checks.csv",
        ),
    ]
    sound = result._related and not (checks["status"] == GRADES[0]).any()
    return page("Sample mix-ups", sources, facts, sound, cautions, parts)


def _for_multiqc(text: str) -> str:
    """It takes a cell as HTML, and a comma as a mark of thousands."""
    return escape(text).replace(",", "&#44;")


def multiqc_table(result: MixupResult, checks: pd.DataFrame) -> str:
    """As MultiQC's custom content, with each id's worst line."""
    cells = (
        _worst_first(checks)
        .drop_duplicates("id")
        .set_index("id")[["status", "table", "reason", "evidence"]]
    )
    colours = {"pass": [{"s_eq": "pass"}], "warn": [{"s_eq": "review"}], "fail": [{"s_eq": "fail"}]}
    content: dict[str, Any] = {
        "id": "unshuffle",
        "section_name": "Sample identity",
        "description": escape(" ".join(["By unshuffle.", result.verdict, *result.notes])),
        "plot_type": "table",
        "pconfig": {"id": "unshuffle_checks", "title": "unshuffle: sample identity"},
        "headers": {name: {"title": name.capitalize()} for name in cells},
        "data": {str(key): own for key, own in cells.map(_for_multiqc).to_dict("index").items()},
    }
    content["headers"]["status"]["cond_formatting_rules"] = colours
    return json.dumps(content, indent=1)
