"""Results as text and HTML."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from .tidy import coefficient_columns

if TYPE_CHECKING:
    from .results import GLMResult, Model, Result

Facts = tuple[str, str, list[tuple[str, str]]]

SURE = 0.9  # the probability from which a pair is counted as settled
_SHOWN_COEFFICIENTS = 12
_Z_95 = 1.959963984540054


class Summary(str):
    """Text that a prompt shows as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)


def _tally(values: Iterable[str]) -> str:
    return ", ".join(f"{count:,} {value}" for value, count in Counter(values).items())


def _model_facts(model: "Model") -> list[tuple[str, str]]:
    return [("responses", _tally(model.family)), ("design columns", f"{len(model.x_names):,}")]


def glm_facts(result: "GLMResult") -> Facts:
    figures = [("status", _tally(result.status)), ("deviance", f"{result.deviance.sum():,.6g}")]
    return "unshuffle.fit_glm", "", _model_facts(result) + figures


def pairing_facts(result: "Result") -> Facts:
    pairing, n = result.pairing, len(result.pairing)

    def share(rows: np.ndarray) -> str:
        return f"{rows.sum():,} ({rows.mean():.1%})"

    figures = [("rows", f"{n:,}" if n == result.n_x else f"{n:,} in Y, {result.n_x:,} in X")]
    figures += _model_facts(result)
    figures.append(("rows moved", share((pairing != np.arange(n)) & (pairing >= 0))))
    if (pairing < 0).any() or len(result.unmatched_x):
        lone = f"{(pairing < 0).sum():,} in Y, {len(result.unmatched_x):,} in X"
        figures.append(("rows with no partner", lone))
    if result.probability is not None:
        figures += [
            ("mismatch rate", f"{result.mismatch_rate:.1%}"),
            ("expected accuracy", f"{result.probability.mean():.1%}"),
            (f"probability {SURE} or more", share(result.probability >= SURE)),
        ]
    if result.match_coef:
        terms = (f"{name} {value:.4g}" for name, value in result.match_coef.items())
        figures.append(("logit of a correct link", ", ".join(terms)))
    state = "yes" if result.converged else "NO"
    figures += [
        ("log-likelihood", f"{result.loglik:,.2f}"),
        ("converged", f"{state}, after {result.n_iter} iteration{'s' * (result.n_iter != 1)}"),
    ]
    return f"unshuffle.{result.method}", result.verdict, figures


def _coefficient_cells(model: "Model") -> tuple[list[str], list[list[str]], str]:
    columns = coefficient_columns(model, _Z_95)
    total = len(columns["term"])
    rows = [
        [v[k] if v.dtype == object else f"{v[k]:.4g}" for v in columns.values()]
        for k in range(min(total, _SHOWN_COEFFICIENTS))
    ]
    rest = f"{total - len(rows):,} more rows are in the coefficient table." * (total > len(rows))
    return list(columns), rows, rest


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def text_facts(title: str, verdict: str, figures: list[tuple[str, str]]) -> list[str]:
    width = max(len(label) for label, _ in figures)
    lines = [title, *([textwrap.fill(verdict, 88)] if verdict else []), ""]
    return lines + [f"{label:<{width}}  {_printable(value)}" for label, value in figures]


def as_text(model: "Model") -> str:
    header, rows, rest = _coefficient_cells(model)
    table = [[_printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [
        "  ".join(f"{cell:{'<' if k < 2 else '>'}{widths[k]}}" for k, cell in enumerate(row))
        for row in table
    ]
    return "\n".join([*text_facts(*model._facts()), "", *lines, rest]).rstrip()


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    head = f"<thead>{line('th', header)}</thead>" if header else ""
    return f"<table>{head}<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"


def as_html(model: "Model") -> str:
    title, verdict, figures = model._facts()
    header, rows, rest = _coefficient_cells(model)
    return (
        f"<div><strong>{title}</strong><p>{escape(verdict)}</p>"
        f"{html_table([], figures)}{html_table(header, rows)}<p>{rest}</p></div>"
    )
