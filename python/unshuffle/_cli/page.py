"""The parts of a self-contained HTML report."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from .._results.display import Facts, escape, html_table
from .._runtime import optional_module

LISTED_ROWS = 50
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2329; max-width: 58rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word; }
h1 { margin-bottom: 0; } h2 { margin-top: 2.2rem; font-size: 1.2rem; }
.source { color: #5b6670; margin-top: 0; }
.verdict, .warning { padding: .8rem 1rem; border-left: 5px solid #0072b2; background: #eef6fb; }
.verdict { font-size: 1.15rem; }
.warning, .verdict.failed { border-color: #d55e00; background: #fdf3ec; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums;
  display: block; overflow-x: auto; }
th, td { padding: .25rem .8rem; border-bottom: 1px solid #dde2e6; text-align: left; }
thead + tbody td { white-space: nowrap; }
.steps table tbody td { white-space: normal; vertical-align: top; }
img { max-width: 100%; vertical-align: top; }
@media (max-width: 30rem) { th, td { padding: .25rem .3rem; } table { font-size: .8rem; }
  .verdict { font-size: 1rem; } }
"""
_HEADINGS = {
    "y_row": "row of Y",
    "x_row": "row of X",
    "y_id": "id in Y",
    "x_id": "id in X",
    "probability": "chance",
    "mismatch_probability": "chance it was out of place",
    "next_x_row": "next best row of X",
    "next_probability": "its chance",
    "belongs_with": "belongs with",
}
_DPI = 150
_PIXELS_AN_INCH = 100  # on the page


def picture(
    title: str, size: tuple[float, float], panels: int, draw: Callable[[Any], object]
) -> str:
    figure = optional_module("matplotlib.figure", "plot").Figure(size, layout="constrained")
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # such as a letter that the font lacks
        draw(figure.subplots(1, panels))
        figure.savefig(image, format="png", dpi=_DPI, metadata={"Software": None})
    source, width = base64.b64encode(image.getvalue()).decode(), round(size[0] * _PIXELS_AN_INCH)
    return f'<img alt="{escape(title)}" width="{width}" src="data:image/png;base64,{source}">'


def if_drawable(parts: Iterable[str]) -> list[str]:
    try:
        return list(parts)
    except ImportError as error:
        return [f'<p class="warning">The plots are left out: {escape(str(error))}</p>']


def section(title: str, table: pd.DataFrame, meaning: str, source: str) -> str:
    """The first rows of a table, all of which are in the file `source`."""

    def cell(name: str, value: object) -> object:
        if name.endswith("x_row") and value == -1:
            return "none"
        if pd.isna(value):
            return ""
        return f"{value:.2f}" if isinstance(value, float) else value

    if table.empty:
        return f"<h2>{title}</h2><p>None.</p>"
    rows = table.head(LISTED_ROWS).itertuples(index=False)
    shown = [list(map(cell, table.columns, row)) for row in rows]
    if len(table) > LISTED_ROWS:
        meaning += f" The first {LISTED_ROWS} are shown; {source} has them all."
    header = [_HEADINGS.get(name, name) for name in table.columns]
    return f"<h2>{title} ({len(table):,})</h2><p>{meaning}</p>{html_table(header, shown)}"


def corrections(events: pd.DataFrame) -> str:
    columns = ["event", "table", "id", "belongs_with", "probability", "note"]
    meaning = "Each line gives a row's id as recorded, and the id that it belongs with."
    wrong = events.loc[events["event"] != "unverifiable", columns]
    return section("What to fix", wrong, meaning, "events.csv")


def page(
    heading: str,
    sources: Iterable[str],
    facts: Facts,
    sound: bool,
    cautions: list[str],
    parts: Iterable[str],
) -> str:
    files = ", ".join(dict.fromkeys(sources))
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>unshuffle report</title><style>{_STYLE}</style></head><body>",
            f'<h1>{heading}</h1><p class="source">{escape(files)}, by {escape(facts.title)}</p>',
            f'<p class="verdict{"" if sound else " failed"}">{escape(facts.verdict)}</p>',
            *(f'<p class="warning">{escape(t)}</p>' for t in cautions if t not in facts.verdict),
            *parts,
            "</body></html>\n",
        ]
    )
