"""The report of `unshuffle fit`."""

from collections.abc import Iterator

import pandas as pd

from .. import Result, plots
from .._results.display import Listing, escape, html_listing, html_table
from .._results.results import SURE
from .._results.steps import Step
from .inputs import Job
from .page import LISTED_ROWS, corrections, if_drawable, page, picture, section

_WIDTH = 8.5
_ROWS_ELSEWHERE = "<h2>Rows to review</h2><p>Every pair is listed in pairing.parquet.</p>"


def _pictures(result: Result, job: Job, with_rows: bool) -> Iterator[str]:
    drawings = {
        "How sure the pairs are": (2.6, 1, lambda ax: plots.probabilities(result, ax=ax)),
        "The fit before and after": (
            3.4,
            2,
            lambda axes: plots.fit_before_after(result, job.X, job.with_responses(), axes=axes),
        ),
        "Coefficients": (
            1.6 + 0.19 * min(len(result.x_names), 30),
            1,
            lambda ax: plots.coefficients(result, ax=ax),
        ),
    }
    first = int(result.probability is None) if with_rows else -1
    if result._absent or job.roles.y_covariates:  # the model is not of Y's rows beside X's
        del drawings["The fit before and after"]
    if result._absent:  # most of Y's rows are of other people
        del drawings["How sure the pairs are"]
    for title, (height, panels, draw) in list(drawings.items())[first:]:
        yield f"<h2>{title}</h2>{picture(title, (_WIDTH, height), panels, draw)}"


def _rows(title: str, table: pd.DataFrame, meaning: str) -> str:
    return section(title, table, meaning, "rejoined.csv")


def _coefficients(result: Result, job: Job) -> str:
    table = result.coef_table(ratios=True)
    shown = {"response": table["response"]} if len(result.y_names) > 1 else {}
    shown |= {
        name.replace("_", " "): table[name]
        for name in ("term", "estimate", "std_err")
        if name in table
    }
    ends = [name for name in table if name.startswith("ratio")]
    if len(kinds := table["kind"].dropna().unique()):
        shown[f"{kinds[0]} ratio" if len(kinds) == 1 else "ratio"] = table["ratio"].where(
            table["term"] != "Intercept"
        )
    if "std_err" in table:
        of = " of the ratio" if table["kind"].notna().all() else ""
        low, high = (table[name] for name in (ends[1:] if of else ("lower", "upper")))
        intervals = pd.Series([f"{a:.4g} to {b:.4g}" for a, b in zip(low, high, strict=True)])
        shown |= {
            f"95% interval{of}": intervals.where((table["term"] != "Intercept") | (not of)),
            "p": table["p_value"],
        }
    shown |= {"uncorrected": table["uncorrected"]} if "uncorrected" in table else {}
    columns = {
        name: own.astype(object).where(own.notna(), None).to_numpy() for name, own in shown.items()
    }
    formula = job.model["formula"]
    model = f"<p><code>{escape(formula)}</code></p>" if formula else ""
    if result._absent:
        rule = ", ".join(
            f"{name} = {own if isinstance(own, str) else format(own, 'g')}"
            for name, own in result._absent.items()
        )
        model += f"<p>It is of every row of X. One with no partner has {escape(rule)}.</p>"
    listing = html_listing(Listing("", columns, "coefficients.csv"), LISTED_ROWS)
    return f"<h2>The model</h2>{model}{listing}"


def _linkage(result: Result, job: Job) -> Iterator[str]:
    report = result.linkage_report(job.X, job.Y)
    yield "<h2>The linkage</h2><p>A pair counts as a link here if it is likelier than not.</p>"
    yield html_table([], report._facts().figures)
    # A register's rows are mostly of other people, so their rates say nothing about the linker.
    for listing in report._listings():
        kept = (listing.columns["table"] == "X") | (not result._absent)
        yield html_listing(
            listing._replace(columns={k: v[kept] for k, v in listing.columns.items()}), LISTED_ROWS
        )


def _tables(result: Result, job: Job, pairs: pd.DataFrame) -> Iterator[str]:
    paired = pairs[pairs["x_row"] >= 0]
    if result._linked:
        links = paired[paired["probability"].between(0.5, SURE, "neither")].drop(
            columns="mismatch_probability"
        )
        yield _rows(
            "Links in doubt",
            links.sort_values("probability", kind="stable"),
            f"Their chance is between a half and {SURE}. Rows count from 0. Less likely pairs are "
            "not links, though each counts in the model by its chance.",
        )
        return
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
        if job.ids[0] is not None:
            lone["x_id"] = job.ids[0][spare]
        yield _rows("Rows of X with no partner", lone, "")


def _steps(result: Result) -> str:
    def figure(name: str, value: float) -> str:
        return f"{name}: {value:,.0f}" if abs(value) >= 100 else f"{name}: {value:.3g}"

    rows = (
        (*words, "; ".join(map(figure, checks, checks.values())), f"{seconds:.2f}")
        for *words, checks, seconds in result._steps
    )
    return f'<h2>What the fit did</h2><div class="steps">{html_table(Step._fields, rows)}</div>'


def render_report(
    result: Result, job: Job, cautions: list[str], rows: tuple[pd.DataFrame, pd.DataFrame] | None
) -> str:
    """`rows` are the pairing table and the events, unless the rows are on Dask."""
    with_events = result.probability is not None and not result._linked
    facts = result._facts()
    facts = facts._replace(
        verdict=facts.verdict
        or f"This is the likeliest pairing under the paper's model, by {result.method}. That "
        "method cannot say how sure it is; the default method can."
    )
    assumed = "missed links" if result._absent else "mismatch"
    parts = [
        *(f'<p class="source">Note: {escape(text)}</p>' for text in job.notes),
        *([corrections(rows[1])] if rows and with_events else []),
        _coefficients(result, job),
        "<h2>The fit</h2>",
        html_table([], facts.figures),
        *(_linkage(result, job) if rows and result._linked else ()),
        *if_drawable(_pictures(result, job, rows is not None)),
        *(
            f"<h2>Sensitivity to {assumed}</h2>{html_listing(listing, LISTED_ROWS)}"
            for listing in result._listings()[1:]
        ),
        *(_tables(result, job, rows[0]) if rows else [_ROWS_ELSEWHERE]),
        *([_steps(result)] if result._steps else []),
    ]
    sources = [sheet.path.name for sheet in job.sheets.values()]
    sound = result.converged and result._rate_is_known
    return page(
        "Linkage report" if result._linked else "Pairing report",
        sources,
        facts,
        sound,
        cautions,
        parts,
    )
