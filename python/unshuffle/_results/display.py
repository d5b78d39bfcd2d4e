"""Facts and tables as text and HTML. Any of their text may have come from a file."""

import html
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._types import Mask

Figures: TypeAlias = list[tuple[str, str]]

_SHOWN_COEFFICIENTS = 12


class Facts(NamedTuple):
    title: str
    verdict: str
    figures: Figures


class Summary(str):
    """Text that a prompt shows as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)


def tally(values: Iterable[str]) -> str:
    return ", ".join(f"{count:,} {value}" for value, count in Counter(values).items())


def share(rows: Mask) -> str:
    return f"{rows.sum():,} ({rows.mean():.1%})"


def printable(text: str) -> str:
    """Spells out what a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def escape(text: str) -> str:
    return html.escape(printable(text))


def _first_rows(columns: dict[str, np.ndarray]) -> tuple[list[list[str]], str]:
    total = len(columns["term"])
    rows = [
        [v[k] if v.dtype == object else f"{v[k]:.4g}" for v in columns.values()]
        for k in range(min(total, _SHOWN_COEFFICIENTS))
    ]
    hidden = total - len(rows)
    return rows, f"{hidden:,} more rows are in the coefficient table." if hidden else ""


def text_facts(facts: Facts) -> list[str]:
    width = max(len(label) for label, _ in facts.figures)
    lines = [printable(facts.title), *textwrap.wrap(printable(facts.verdict), 88), ""]
    return lines + [f"{label:<{width}}  {printable(value)}" for label, value in facts.figures]


def as_text(facts: Facts, coefficients: dict[str, np.ndarray]) -> str:
    rows, rest = _first_rows(coefficients)
    table = [[printable(cell) for cell in row] for row in (list(coefficients), *rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [
        "  ".join(f"{cell:{'<' if k < 2 else '>'}{widths[k]}}" for k, cell in enumerate(row))
        for row in table
    ]
    return "\n".join([*text_facts(facts), "", *lines, rest]).rstrip()


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    head = f"<thead>{line('th', header)}</thead>" if header else ""
    return f"<table>{head}<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"


def as_html(facts: Facts, coefficients: dict[str, np.ndarray]) -> str:
    rows, rest = _first_rows(coefficients)
    # The classes keep a notebook from typesetting what stands between dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(facts.title)}</strong>'
        f"<p>{escape(facts.verdict)}</p>{html_table([], facts.figures)}"
        f"{html_table(list(coefficients), rows)}<p>{rest}</p></div>"
    )
