"""Drawings of a check of labels, on Matplotlib axes."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from .._results.checks import GRADES
from .._results.events import Status
from .._results.mixups import MixupResult
from .._types import Ints, Mask
from .._warnings import listing
from .plates import Plates

# Colours that most colour-blind eyes separate.
KEPT, MOVED, COPIED, MUTED = "#0072b2", "#d55e00", "#009e73", "#888888"
_MOST_NAMED, _LONGEST_ID = 6, 24


def _entries(result: MixupResult, table: str | int) -> Ints:
    if table not in (*result.tables, *range(len(result.tables))):
        raise ValueError(
            f"table must be a position or one of {listing(result.tables)}; got {table!r}"
        )
    return np.flatnonzero(
        result._table == (table if isinstance(table, int) else result.tables.index(table))
    )


def _plain(text: object) -> str:
    return str(text).replace("$", r"\$")


def _legend_below(ax: Any, height: float) -> None:
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, height), "ncols": 4}
    ax.legend(frameon=False, fontsize=8, handletextpad=0.1, columnspacing=0.8, **place)


def draw_scores(result: MixupResult, table: str | int, ax: Any) -> None:
    rows = _entries(result, table)
    name = result.tables[result._table[rows[0]]]
    rows = rows[np.isfinite(result._own_scores[rows] + result._rival_scores[rows])]
    own, rival = result._own_scores[rows], result._rival_scores[rows]
    wrong = (result._corrected != result._labels)[rows]
    unsure = ~wrong & (result._status[rows] != Status.PLACED)
    for chosen, colour, label in (
        (~wrong & ~unsure, KEPT, "label confirmed"),
        (unsure, MUTED, "not confirmed"),
        (wrong, MOVED, "to correct"),
    ):
        if chosen.any():
            ax.scatter(own[chosen], rival[chosen], s=16, c=colour, alpha=0.7, lw=0, label=label)
    if wrong.sum() <= _MOST_NAMED:
        for rank, k in enumerate(np.flatnonzero(wrong)):
            offset, style = (14, -10 - 9 * rank), {"arrowstyle": "-", "color": MUTED, "lw": 0.5}
            text = _plain(result._ids[rows[k]])
            ax.annotate(
                text,
                (own[k], rival[k]),
                offset,
                textcoords="offset points",
                fontsize=8,
                arrowprops=style,
            )
    ax.axline((0, 0), slope=1, color=MUTED, lw=0.8, ls=":")
    ax.margins(0.12)
    ax.set(xlabel="score with its own label", ylabel="best score with another", title=_plain(name))
    if len(rows):
        _legend_below(ax, -0.16)


def heatmap_tables(result: MixupResult) -> list[tuple[int, int]]:
    """Those of the rows and of the columns, for each heatmap that the result holds."""
    cells = np.empty((0, 3)) if result._cells is None else result._cells
    return list(dict.fromkeys(map(tuple, result._table[cells[:, :2].astype(int)].tolist())))


def draw_heatmap(
    result: MixupResult, table: str | int | None, other: str | int | None, ax: Any
) -> None:
    named = {
        int(result._table[_entries(result, own)[0]]) for own in (table, other) if own is not None
    }
    held = [pair for pair in heatmap_tables(result) if not named or set(pair) == named]
    if result._cells is None or not held:
        pairs = [
            " and ".join(dict.fromkeys(result.tables[k] for k in own))
            for own in heatmap_tables(result)
        ]
        raise ValueError(f"the result has no such heatmap; it has {listing(pairs) or 'none'}")
    ends = result._cells[:, :2].astype(int)
    own = (result._table[ends] == held[-1]).all(1)
    rows, columns = (list(dict.fromkeys(entries)) for entries in ends[own].T.tolist())
    values = result._cells[own, 2].reshape(len(rows), len(columns))
    image = ax.imshow(values, cmap="Blues", vmin=0, vmax=1, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, shrink=0.6, label="likeness")
    flagged = result.checks()["status"].isin(GRADES[:2]).to_numpy()
    for axis, entries, k in zip((ax.yaxis, ax.xaxis), (rows, columns), held[-1], strict=True):
        texts = [_plain(str(result._ids[row])[-_LONGEST_ID:]) for row in entries]
        style = {"fontsize": min(9, 300 / len(entries)), "rotation": 90 * (axis is ax.xaxis)}
        axis.set_ticks(range(len(entries)), texts, **style)
        axis.set_label_text(_plain(result.tables[k]))
        for label in compress(axis.get_ticklabels(), flagged[entries]):
            label.set(color=MOVED, fontweight="bold")


@dataclass(frozen=True)
class Moves:
    """For each well of the layout, what one table found in it."""

    layout: Plates
    table: str
    sources: Ints  # the well where its sample should be, or -1
    wrong: Mask
    copies: Mask

    @classmethod
    def of(cls, result: MixupResult, layout: Plates, table: str | int | None) -> "Moves":
        """By default, of the table with the most corrections among the layout's samples."""
        spellings = np.split(result._ids, np.flatnonzero(np.diff(result._table)) + 1)
        wells = np.concatenate([layout.find(ids) for ids in spellings])
        if wells.max() < 0:
            raise ValueError(
                f"the plate layout has none of the tables' ids: it starts with "
                f"{listing(layout.ids[:2].tolist())}"
            )
        changed = (result._corrected != result._labels) & (wells >= 0)
        if table is None:
            table = int(np.bincount(result._table, changed).argmax())
        rows = _entries(result, table)
        name, rows = result.tables[result._table[rows[0]]], rows[changed[rows]]
        sources, (wrong, copies) = (
            np.full(len(layout.ids), -1),
            np.zeros((2, len(layout.ids)), bool),
        )
        homes = np.full(result._labels.max() + 2, -1)  # by label; the last serves -1
        homes[result._labels[wells >= 0]] = wells[wells >= 0]
        sources[wells[rows]] = homes[result._corrected[rows]]
        wrong[wells[rows]], copies[wells[rows]] = True, result._twins[rows] >= 0
        return cls(layout, name, sources, wrong, copies)

    def plates_by_errors(self) -> list[str]:
        """Those with any, or else the first."""
        names, counts = np.unique(self.layout.plates[self.wrong], return_counts=True)
        return names[np.argsort(-counts, kind="stable")].tolist() or self.layout.plates[:1].tolist()

    def draw(self, plate: str, ax: Any) -> None:
        layout, (height, width) = self.layout, self.layout.size
        if not (here := layout.plates == plate).any():
            known = listing(np.unique(layout.plates).tolist())
            raise ValueError(f"plate must be one of {known}; got {plate!r}")
        y, x = layout.places.T
        arrowed = (self.sources >= 0) & here[self.sources]
        for chosen, colour, marker, label in (
            (~self.wrong, "#cfd6dc", "o", None),
            (self.wrong & ~self.copies & arrowed, MOVED, "o", "moved"),
            (self.wrong & ~self.copies & ~arrowed & (self.sources >= 0), MOVED, "s", "other plate"),
            (self.copies, COPIED, "D", "duplicate"),
            (self.wrong & ~self.copies & (self.sources < 0), "#1c2329", "X", "unknown"),
        ):
            if (shown := chosen & here).any():
                ax.scatter(
                    x[shown], y[shown], 600 / width, colour, marker=marker, lw=0, label=label
                )
        arrow = {"arrowstyle": "->", "color": KEPT, "connectionstyle": "arc3,rad=0.3", "shrinkB": 3}
        for well in np.flatnonzero(here & arrowed):
            source = self.sources[well]
            ax.annotate("", (x[well], y[well]), (x[source], y[source]), arrowprops=arrow)
        ax.set(xlim=(-0.7, width - 0.3), ylim=(height - 0.3, -0.7), aspect="equal")
        ax.set_xticks(range(width), range(1, width + 1), fontsize=8)
        ax.set_yticks(range(height), [chr(ord("A") + k) for k in range(height)], fontsize=8)
        ax.set_title(_plain(f"{self.table}, plate {plate}" if plate else self.table))
        if self.wrong[here].any():
            _legend_below(ax, -0.08)
