"""Plots of a result. They need the `plot` extra.

Each draws on the axes given, or on a new pyplot figure, and returns the axes.
"""

from typing import Any

import numpy as np

from ._families import COX
from ._inputs.arrays import as_table
from ._inputs.frames import as_frame
from ._mixups.drawing import KEPT, MOVED, MUTED, Moves, draw_heatmap, draw_scores
from ._mixups.plates import Plates
from ._results.mixups import MixupResult
from ._results.results import Result
from ._results.spread import SpreadResult
from ._runtime import optional_module
from ._types import Floats, Table

__all__ = [
    "coefficients",
    "fit_before_after",
    "label_scores",
    "plate_moves",
    "probabilities",
    "similarity",
]

_MOST_POINTS = 5000
_MOST_TERMS = 30


def _axes(given: Any, count: int = 1) -> Any:
    if given is not None:
        return given
    pyplot = optional_module("matplotlib.pyplot", "plot")
    return pyplot.subplots(1, count, figsize=(2 + 3.5 * count, 3.8), layout="constrained")[1]


def _require_rows(result: Result) -> None:
    if isinstance(result, SpreadResult):
        raise ValueError("this plot needs the rows in memory; plot a sample of pairing_table()")


def _response(result: Result, response: str | int | None) -> int:
    """By default, the one that the correction changes most."""
    if response is None:
        if result.uncorrected_coef is None or result.std_err is None:
            return 0
        shifts = np.abs(result.coef - result.uncorrected_coef) / (result.std_err + 1e-300)
        return int(np.nan_to_num(np.minimum(shifts, 100)).sum(0).argmax())
    return result._position(response)


def probabilities(result: Result, *, ax: Any = None) -> Any:
    """A histogram of the chance that each reported pair is right."""
    _require_rows(result)
    if result.probability is None:
        raise ValueError(f"{result.method} gives no probabilities; use unshuffle.fit")
    ax, moved = _axes(ax), result.pairing != result._start
    judged = ~np.isnan(result.probability)
    ax.hist(
        [result.probability[judged & ~moved], result.probability[judged & moved]],
        np.linspace(0, 1, 21),
        stacked=True,
        color=[KEPT, MOVED],
        label=["left in place", "moved"],
    )
    ax.set(xlabel="chance that the pair is right", ylabel="rows")
    ax.legend(frameon=False)
    return ax


def _column(result: Result, Y: Table, k: int) -> tuple[Floats, dict[str, Any]]:
    """One response, and the exposure or trials that the fit read beside it."""
    frame = as_frame("Y", Y)
    if frame is None:
        return as_table("Y", Y)[:, k], {}
    named = {
        name: frame[c]
        for name, c in result._encoding.named.items()
        if c in frame and name != "offset"
    }
    if result.y_names[k] not in frame:
        raise ValueError(f"Y lacks the response {result.y_names[k]!r}; add a column of that name")
    return as_table("Y", frame[result.y_names[k]])[:, 0], named


def fit_before_after(
    result: Result, X: Table, Y: Table, *, response: str | int | None = None, axes: Any = None
) -> Any:
    """One response against its fitted mean, with the rows as given and as restored.

    For a Cox model it is the time against the relative hazard.
    """
    _require_rows(result)
    k, axes = _response(result, response), _axes(axes, 2)
    (y, sizes), frame = _column(result, Y, k), as_frame("X", X)
    table = as_table("X", X) if frame is None else frame.iloc
    if (len(table if frame is None else frame), len(y)) != (result.n_x, len(result.pairing)):
        raise ValueError(
            f"X and Y must have the fit's {result.n_x:,} and {len(result.pairing):,} rows"
        )
    for name, size in sizes.items():
        if name == "exposure" or result.family[k] == "binomial":
            y = y / np.where(size > 0, size, np.nan)
    shown = np.arange(0, len(y), -(-len(y) // _MOST_POINTS))
    if result.probability is not None:  # rows with gaps in X have none
        shown = shown[~np.isnan(result.probability[shown])]
    used = np.setdiff1d(np.r_[result._start[shown], result.pairing[shown]], -1)
    means, cox = np.full(result.n_x, np.nan), COX in result.family
    means[used] = result.predict(table[used])[:, k]
    for ax, pairing, title in zip(
        axes, (result._start, result.pairing), ("rows as given", "rows restored"), strict=True
    ):
        rows = shown[pairing[shown] >= 0]
        moved = result.pairing[rows] != result._start[rows]
        for part, colour, label in (
            (rows[~moved], KEPT, "left in place"),
            (rows[moved], MOVED, "moved"),
        ):
            ax.plot(
                means[pairing[part]],
                y[part],
                ".",
                color=colour,
                alpha=0.6,
                markersize=5,
                label=label,
            )
        if cox:
            ax.set(title=title, xlabel="relative hazard", xscale="log")
        else:
            ax.plot(*[[np.nanmin(means), np.nanmax(means)]] * 2, color=MUTED, linewidth=1)
            ax.set(title=title, xlabel="fitted mean")
    axes[0].set_ylabel(result.y_names[k], parse_math=False)
    axes[1].legend(frameon=False)
    return axes


def coefficients(result: Result, *, response: str | int | None = None, ax: Any = None) -> Any:
    """One response's first 30 coefficients with 95% intervals, beside the uncorrected ones."""
    k, ax = _response(result, response), _axes(ax)
    terms = np.arange(min(len(result.x_names), _MOST_TERMS))
    margins = (
        None if result.std_err is None else result.conf_int()[terms, k, 1] - result.coef[terms, k]
    )
    ax.axvline(0, color=MUTED, linewidth=0.8)
    ax.errorbar(
        result.coef[terms, k],
        terms,
        xerr=margins,
        fmt="o",
        color=KEPT,
        markersize=4,
        label="estimate",
    )
    if result.uncorrected_coef is not None:
        ax.plot(result.uncorrected_coef[terms, k], terms, "x", color=MOVED, label="uncorrected")
    ax.set_yticks(terms, [result.x_names[t][:40] for t in terms], parse_math=False)
    ax.set_ylim(len(terms), -1)
    ax.set_xlabel(f"coefficients of {result.y_names[k]}", parse_math=False)
    ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), borderpad=0)
    return ax


def label_scores(result: MixupResult, *, table: str | int = 1, ax: Any = None) -> Any:
    """From `find_mixups`: each sample's score with its own label, against its best other one."""
    draw_scores(result, table, ax := _axes(ax))
    return ax


def similarity(
    result: MixupResult,
    table: str | int | None = None,
    other: str | int | None = None,
    *,
    ax: Any = None,
) -> Any:
    """From `find_mixups`: a heatmap of one table's samples against one another, or the `other`'s.

    It has up to 48 samples, among them those that fail or need review, whose ids are coloured.
    """
    draw_heatmap(result, table, other, ax := _axes(ax))
    return ax


def plate_moves(
    result: MixupResult,
    ids: Any,
    wells: Any,
    plates: Any = None,
    *,
    plate: Any = None,
    table: str | int | None = None,
    ax: Any = None,
) -> Any:
    """From `find_mixups`: arrows from the well where each sample should be to where it was found.

    `ids`, `wells` (such as "B07") and `plates` give the layout. By default it shows the table and
    the plate with the most corrections.
    """
    moves = Moves.of(result, Plates.of(ids, plates, wells), table)
    moves.draw(moves.plates_by_errors()[0] if plate is None else str(plate), ax := _axes(ax))
    return ax
