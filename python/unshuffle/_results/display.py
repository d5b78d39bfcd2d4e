"""Facts and tables as text and HTML. Any of their text may have come from a file."""

import html
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._types import Floats

Figures: TypeAlias = list[tuple[str, str]]

_SHOWN_COEFFICIENTS = 12


class Facts(NamedTuple):
    title: str
    verdict: str
    figures: Figures


class Listing(NamedTuple):
    """A table whose first rows are shown. All of them are in `source`."""

    heading: str
    columns: dict[str, np.ndarray]
    source: str


class Summary(str):
    """Text that a prompt shows as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)


def tally(values: Iterable[str]) -> str:
    return ", ".join(f"{count:,} {value}" for value, count in Counter(values).items())


def share(count: int, rows: int) -> str:
    return f"{count:,} ({count / rows:.1%})"


def printable(text: str) -> str:
    """Spells out what a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def escape(text: str) -> str:
    return html.escape(printable(text))


def sensitivity(rates: Floats, tables: list[dict[str, np.ndarray]], missed: bool) -> Listing:
    """From the coefficient table at each rate of mismatch, or share of `missed` links."""
    first = tables[0]
    columns = {name: first[name] for name in ("response", "term")}
    columns |= {f"at {rates[k]:.1%}": tables[k]["estimate"] for k in (0, -1)}
    columns["lowest"] = np.min([table["lower"] for table in tables], 0)
    columns["highest"] = np.max([table["upper"] for table in tables], 0)
    assumed = (
        "The fit at an assumed share of missed links"
        if missed
        else "The rows as given at an assumed mismatch rate"
    )
    heading = f"{assumed}, and the reach of the 95% intervals"
    return Listing(heading, columns, "the sensitivity table")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    return "" if value is None else str(value)


def _first_rows(listing: Listing, most: int = _SHOWN_COEFFICIENTS) -> tuple[list[list[str]], str]:
    """Their cells, and a sentence about any others."""
    total = len(next(iter(listing.columns.values())))
    rows = [
        [_cell(values[k]) for values in listing.columns.values()] for k in range(min(total, most))
    ]
    hidden = total - len(rows)
    return rows, f"{hidden:,} more rows are in {listing.source}." if hidden else ""


def text_facts(facts: Facts, lead: Sequence[Listing] = ()) -> list[str]:
    width = max(len(label) for label, _ in facts.figures)
    lines = [printable(facts.title), *textwrap.wrap(printable(facts.verdict), 88), ""]
    lines += [f"{_text_listing(listing)}\n" for listing in lead]
    return lines + [printable(f"{label:<{width}}  {value}") for label, value in facts.figures]


def _text_listing(listing: Listing) -> str:
    rows, rest = _first_rows(listing)
    table = [[printable(cell) for cell in row] for row in (list(listing.columns), *rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [
        "  ".join(f"{cell:{'<' if k < 2 else '>'}{widths[k]}}" for k, cell in enumerate(row))
        for row in table
    ]
    return "\n".join(filter(None, [listing.heading, *lines, rest]))


def as_text(facts: Facts, listings: Sequence[Listing], lead: Sequence[Listing]) -> str:
    return "\n\n".join(["\n".join(text_facts(facts, lead)), *map(_text_listing, listings)])


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    head = f"<thead>{line('th', header)}</thead>" if header else ""
    return f"<table>{head}<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"


def html_listing(listing: Listing, most: int = _SHOWN_COEFFICIENTS) -> str:
    rows, rest = _first_rows(listing, most)
    heading, rest = (f"<p>{escape(text)}</p>" if text else "" for text in (listing.heading, rest))
    return heading + html_table(list(listing.columns), rows) + rest


def as_html(facts: Facts, listings: Sequence[Listing], lead: Sequence[Listing]) -> str:
    # The classes keep a notebook from typesetting what stands between dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(facts.title)}</strong>'
        f"<p>{escape(facts.verdict)}</p>{''.join(map(html_listing, lead))}"
        f"{html_table([], facts.figures)}"
        f"{''.join(map(html_listing, listings))}</div>"
    )
