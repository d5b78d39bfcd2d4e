"""What an analyst of linked files hands on: the pairs to review, and the linkage's quality."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Floats, Ints, Mask
from . import display, tidy

if TYPE_CHECKING:
    import pandas as pd

_MOST_LEVELS = 24  # a column of labels with more is no grouping
_FEW_NUMBERS = 8  # a column of numbers with more is cut at its quartiles


@dataclass(frozen=True, eq=False, repr=False)
class LinkageReport:
    """What `linkage_report` returns.

    Attributes
    ----------
    links : int
        The reported pairs.
    precision : float
        The expected share of them that are true.
    recall : float
        The expected share of the true pairs that are among them. Without `gold`, it is of the
        true pairs that the linker listed.
    rates : frame
        For each group of each table's columns: its `rows`, those that are `linked`, their `rate`,
        and the expected `precision` of their links.
    comparison : frame
        Each column's mean, or each level's share, in the `linked` and the `unlinked` rows, and the
        standardised difference. One beyond 0.1 is usually taken to matter.
    """

    links: int
    precision: float
    recall: float
    rates: "pd.DataFrame"
    comparison: "pd.DataFrame"
    _of_all: bool = False  # the recall allows for true pairs that were not listed

    def _facts(self) -> display.Facts:
        among = "all true pairs" if self._of_all else "the true pairs that the linker listed"
        figures = [
            ("links", f"{self.links:,}"),
            ("expected precision", f"{self.precision:.1%}"),
            ("expected recall", f"{self.recall:.1%} of {among}"),
        ]
        return display.Facts("unshuffle linkage report", "", figures)

    def _listings(self) -> list[display.Listing]:
        tables = (
            ("Link rates by group", self.rates, "rates"),
            ("Linked and unlinked rows", self.comparison, "comparison"),
        )
        return [
            display.Listing(title, {name: own.to_numpy() for name, own in table.items()}, source)
            for title, table, source in tables
            if len(table)
        ]

    def __repr__(self) -> str:
        return display.as_text(self._facts(), self._listings(), [])

    def _repr_html_(self) -> str:
        return display.as_html(self._facts(), self._listings(), [])


def _groups(column: Any) -> Any:
    """None for a column that is no grouping, such as an id."""
    import pandas as pd

    distinct = column.nunique()
    if column.dtype.kind in "iufM" and distinct > _FEW_NUMBERS:
        whole = column.dtype.kind in "iu" and distinct == len(column)
        return None if whole else pd.qcut(column, 4, duplicates="drop", precision=2)
    return column if 1 < distinct <= min(_MOST_LEVELS, len(column) / 2) else None


def _compared(values: Any, linked: Mask) -> tuple[float, float, float]:
    first, second = (values[rows].dropna().astype(float) for rows in (linked, ~linked))
    spread = np.sqrt((first.var() + second.var()) / 2)
    return first.mean(), second.mean(), (first.mean() - second.mean()) / (spread or np.nan)


def _described(tables: dict[str, tuple[Any, Floats]]) -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """Each table's frame comes with the probability of each row's link, which is NaN for none."""
    import pandas as pd

    rates, comparison = [], []
    for table, (frame, chances) in tables.items():
        linked, own = chances == chances, pd.Series(chances)
        rates.append((table, "all", "", len(own), own.count(), own.count() / len(own), own.mean()))
        for name, column in frame.reset_index(drop=True).items():
            if (groups := _groups(column)) is None:
                continue
            each = own.groupby(groups, observed=True, dropna=False).agg(["size", "count", "mean"])
            labels = ["missing" if pd.isna(level) else str(level) for level in each.index]
            for label, (size, count, mean) in zip(labels, each.to_numpy(), strict=True):
                rates.append((table, name, label, int(size), int(count), count / size, mean))
            if column.dtype.kind in "biuf":
                comparison.append((table, name, "mean", *_compared(column, linked)))
                continue
            for level in each.index.dropna():
                comparison.append((table, name, str(level), *_compared(groups == level, linked)))
    names = ["table", "column", "group"]
    return (
        pd.DataFrame(rates, columns=[*names, "rows", "linked", "rate", "precision"]),
        pd.DataFrame(comparison, columns=[*names, "linked", "unlinked", "standardised_difference"]),
    )


@dataclass(frozen=True)
class ReportedPairs:
    """Each row of Y's partner, or -1, and its next likeliest, with their chances."""

    partners: Ints
    chances: Floats
    others: Ints
    their_chances: Floats

    def sample(
        self, k: int, ids: tuple[Any, Any] | None, rng: np.random.Generator
    ) -> "pd.DataFrame":
        """Of the rows' likeliest pairs, each drawn in proportion to the variance of its verdict.

        The k most doubtful would all be near a half, and say nothing of how the scores rise.
        """
        kept = (self.partners >= 0) & (self.chances >= self.their_chances)
        partners = np.where(kept, self.partners, self.others)
        chances = np.where(kept, self.chances, self.their_chances)
        variances = np.where(partners >= 0, np.nan_to_num(chances * (1 - chances)), 0)
        rows = np.flatnonzero(variances > 1e-6)
        rows = rows[np.argsort(rng.exponential(size=len(rows)) / variances[rows])[:k]]
        columns: dict[str, Any] = {"x_row": partners[rows], "y_row": rows}
        if ids is not None:
            columns = {"x_id": ids[0][partners[rows]], "y_id": ids[1][rows]}
        table = tidy.to_frame(columns | {"verdict": np.full(len(rows), None)})
        return table.astype({"verdict": "boolean"})

    def report(self, x: Any, y: Any, share: float, of_all: bool) -> LinkageReport:
        """This `share` of the rows that have a probability are thought to have a partner."""
        links = np.flatnonzero((self.partners >= 0) & (self.chances > 0.5))
        of_y, partners, chances = np.full(len(y), np.nan), self.partners[links], self.chances[links]
        of_y[links], counts = chances, np.bincount(partners, minlength=len(x))
        of_x = np.bincount(partners, chances, len(x)) / np.where(counts, counts, np.nan)
        true = share * np.isfinite(self.chances).sum()
        return LinkageReport(
            len(links), float(chances.mean()) if len(links) else np.nan,
            float(min(chances.sum() / max(true, 1e-300), 1)),
            *_described({"X": (x, of_x), "Y": (y, of_y)}), of_all,
        )  # fmt: skip


def joined(
    x: Any, y: Any, pairing: Ints, absent: dict[str, str | float], kept: Ints | slice
) -> "pd.DataFrame":
    """A line for each pair; or with `absent`, for each row of X that the fit `kept`."""
    import pandas as pd

    y_rows = np.flatnonzero(pairing >= 0)
    x_rows = pairing[y_rows]
    if absent:
        x_rows, y_rows = np.arange(len(x)), np.full(len(x), -1)
        y_rows[pairing[pairing >= 0]] = np.flatnonzero(pairing >= 0)
        x_rows, y_rows = x_rows[kept], y_rows[kept]
    x, y = x.iloc[x_rows].reset_index(drop=True), y.reindex(y_rows).reset_index(drop=True)
    for name, value in absent.items():
        own = x[value] if isinstance(value, str) and value in x else value
        y[name] = y[name].astype(object).where(y_rows >= 0, own).infer_objects()
    return tidy.side_by_side(pd.DataFrame(index=x.index), x, y)
