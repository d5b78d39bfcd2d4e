"""The self-contained HTML report."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from .. import Result, plots
from .._files.cells.labels import id_labels
from .._results.display import escape, html_listing, html_table
from .._results.results import SURE
from .._runtime import optional_module
from .inputs import Job

_LISTED_ROWS = 50
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2329; max-width: 58rem; margin: 2rem auto;
  padding: 0 1rem; }
h1 { margin-bottom: 0; } h2 { margin-top: 2.2rem; font-size: 1.2rem; }
.source { color: #5b6670; margin-top: 0; }
.verdict, .warning { padding: .8rem 1rem; border-left: 5px solid #0072b2; background: #eef6fb; }
.verdict { font-size: 1.15rem; }
.warning, .verdict.failed { border-color: #d55e00; background: #fdf3ec; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums;
  display: block; overflow-x: auto; }
th, td { padding: .25rem .8rem; border-bottom: 1px solid #dde2e6; text-align: left; }
img { max-width: 100%; }
"""
_HEADINGS = {
    "y_row": "row of Y",
    "x_row": "row of X",
    "y_id": "id in Y",
    "x_id": "id in X",
    "probability": "chance it is right",
    "mismatch_probability": "chance it was out of place",
    "next_x_row": "next best row of X",
    "next_probability": "its chance",
}


def _picture(title: str, height: float, panels: int, draw: Callable[[Any], object]) -> str:
    figure = optional_module("matplotlib.figure", "plot").Figure(
        (8.5, height), layout="constrained"
    )
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # such as a letter that the font lacks
        draw(figure.subplots(1, panels))
        figure.savefig(image, format="png", dpi=110, metadata={"Software": None})
    source = base64.b64encode(image.getvalue()).decode()
    return f'<h2>{title}</h2><img alt="{title}" src="data:image/png;base64,{source}">'


def _pictures(result: Result, job: Job) -> Iterator[str]:
    try:
        if result.probability is not None:
            yield _picture(
                "How sure the pairs are", 2.6, 1, lambda ax: plots.probabilities(result, ax=ax)
            )
        yield _picture(
            "The fit before and after",
            3.4,
            2,
            lambda axes: plots.fit_before_after(result, job.X, job.Y, axes=axes),
        )
        height = 1.6 + 0.19 * min(len(result.x_names), 30)
        yield _picture("Coefficients", height, 1, lambda ax: plots.coefficients(result, ax=ax))
    except ImportError as error:
        yield f'<p class="warning">The plots are left out: {escape(str(error))}</p>'


def _rows(title: str, table: pd.DataFrame, meaning: str) -> str:
    def cell(value: object) -> object:
        if pd.isna(value) or (isinstance(value, int) and value < 0):
            return "none"
        return f"{value:.2f}" if isinstance(value, float) else value

    if table.empty:
        return f"<h2>{title}</h2><p>None.</p>"
    shown = [
        [cell(value) for value in row] for row in table.head(_LISTED_ROWS).itertuples(index=False)
    ]
    rest = f" The first {_LISTED_ROWS} are shown; rejoined.csv has them all." * (
        len(table) > _LISTED_ROWS
    )
    header = [_HEADINGS[name] for name in table.columns]
    return f"<h2>{title} ({len(table):,})</h2><p>{meaning}{rest}</p>{html_table(header, shown)}"


def _tables(result: Result, job: Job, pairs: pd.DataFrame, id_column: str | None) -> Iterator[str]:
    paired = pairs[pairs["x_row"] >= 0]
    if result.probability is None:
        yield _rows(
            "Rows to review",
            paired[paired["x_row"] != paired["y_row"]],
            "These were moved. Rows count from 0.",
        )
    elif result._rate_is_known:
        unsure = paired[paired["probability"] < SURE].sort_values("probability", kind="stable")
        yield _rows(
            "Rows to review",
            unsure,
            f"Pairs with a chance below {SURE}, the least sure first. Rows count from 0.",
        )
    if len(paired) < len(pairs):
        lone = pairs[pairs["x_row"] < 0].drop(
            columns=["x_row", "x_id", "mismatch_probability"], errors="ignore"
        )
        yield _rows("Rows of Y with no partner", lone, "")
    if len(spare := result.unmatched_x):
        lone = pd.DataFrame({"x_row": spare})
        if id_column and (name := job.x_sheet.find(id_column)):
            lone["x_id"] = id_labels(job.x_sheet, name)[spare]
        yield _rows("Rows of X with no partner", lone, "")


def render_report(
    result: Result, job: Job, pairs: pd.DataFrame, id_column: str | None, cautions: list[str]
) -> str:
    title, verdict, figures = result._facts()
    verdict = verdict or (
        f"This is the likeliest pairing under the paper's model, by {result.method}. That method "
        "cannot say how sure it is; the default method can."
    )
    sound = result.converged and result._rate_is_known
    sources = " and ".join(dict.fromkeys(sheet.path.name for sheet in (job.x_sheet, job.y_sheet)))
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>unshuffle report</title><style>{_STYLE}</style></head><body>",
            f'<h1>Pairing report</h1><p class="source">{escape(sources)}, by {escape(title)}</p>',
            f'<p class="verdict{"" if sound else " failed"}">{escape(verdict)}</p>',
            *(f'<p class="warning">{escape(text)}</p>' for text in cautions if text != verdict),
            *(f'<p class="source">Note: {escape(text)}</p>' for text in job.notes),
            html_table([], figures),
            *_pictures(result, job),
            *(
                f"<h2>Sensitivity to mismatch</h2>{html_listing(listing, _LISTED_ROWS)}"
                for listing in result._listings()[1:]
            ),
            *_tables(result, job, pairs, id_column),
            "</body></html>\n",
        ]
    )
