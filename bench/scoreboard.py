"""The figures of every run, as a table that can be stored, summed up and set beside another."""

import re

import numpy as np
import pandas as pd
from scipy.stats import t as student

RUN = ["section", "row", "seed"]
_LEVEL = 0.01  # the chance of any false alarm in one section's comparisons
_LEAST = 0.01  # a smaller change, as a share of the figure or of 1, is of no account
# Which way each figure of ours should go. Any other that changes is only reported.
_LOWER = re.compile(
    r"worst .*|false .*|error of fit|miscalibration|crashes|verdict flips|slopes moved|"
    r"broken by find_mixups"
)
_HIGHER = re.compile(
    r"fit( exact| right| 98% right)?|(fixed by )?find_mixups|coverage( of (fit|draws))?|accuracy|"
    r"bound holds|right of those|AUC|true pairs found|partnerless marked|pair found|copy named"
)
# What a user could do instead: leave the rows as given, or cut the links at a threshold.
_SIMPLE = [
    f"error {way}" for way in ("as given", "of best link", "of threshold", "of 0.5", "of 0.9")
]
_MOST_GAIN = 30  # beyond this, the pairing is simply right
_PLOTTED = {
    "one or a few responses": ("surveys", "tables", "held_out"),
    "uneven damage": ("uneven_tables",),
    "many responses": ("real", "real_heavy"),
    "survival times": ("survival",),
    "links by name": ("links", "repeats"),
    "links among look-alikes": ("italy", "lookalikes", "panels"),
    "one table with an audit": ("audits",),
    "registers": ("registers",),
}


def summary(runs: pd.DataFrame) -> pd.Series:
    """Of one row's runs: means, except for the figures that are named as the worst."""
    figures = runs.mean().mask(runs.columns.str.startswith("worst"), runs.max())
    if "given 0.9" in figures:  # pooled over the runs
        figures["right of those"] /= figures["given 0.9"] or np.nan
    for rows in figures.index[figures.index.str.startswith("rows from")]:  # pooled too
        sums = [rows.replace("rows", name) for name in ("stated", "wrong")]
        figures[sums] /= figures[rows] or np.nan
        figures[rows] = runs[rows].sum()
    return figures


def markdown(table: pd.DataFrame) -> str:
    cells = table.map(lambda v: f"{v:.3f}".replace("nan", "") if isinstance(v, float) else str(v))
    lines = [list(table), ["---"] * table.shape[1], *cells.to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def section_table(runs: pd.DataFrame, pooled: bool) -> pd.DataFrame:
    """A line for each row of a section; if `pooled`, also for each case that follows a colon."""
    figures = runs.drop(columns=RUN).dropna(axis=1, how="all")
    groups = list(figures.groupby(runs["row"], sort=False))
    if pooled:
        groups += figures.groupby(runs["row"].str.replace(r".*:", "all:", regex=True), sort=False)
    return pd.DataFrame([{"": row, "runs": len(own), **summary(own)} for row, own in groups])


def gains(runs: pd.DataFrame) -> dict[str, list[float]]:
    """For each damaged case of real data, the error of the best simple way over that of `fit`."""
    errors = (
        runs.reindex(columns=[*RUN, *_SIMPLE, "error of fit"]).groupby(["section", "row"]).mean()
    )
    simple = errors[_SIMPLE].min(axis=1)
    ratios = (simple / errors["error of fit"]).clip(upper=_MOST_GAIN)
    ratios = ratios[(simple > _LEAST) & np.isfinite(ratios)]
    sections = ratios.index.get_level_values("section")
    found = {label: ratios[sections.isin(names)].tolist() for label, names in _PLOTTED.items()}
    return {label: own for label, own in found.items() if own}


def _verdict(figure: str, change: float) -> str:
    sense = bool(_HIGHER.fullmatch(figure)) - bool(_LOWER.fullmatch(figure))
    return {1: "better", 0: "changed", -1: "WORSE"}[sense * int(np.sign(change))]


def changes(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """The figures that differ beyond noise, in a row or in a whole section.

    Runs with one seed have the same data, so the test is a paired t test, with Bonferroni's
    correction within each section. A crash in a run that had none always counts.
    """
    old, new = (own.set_index(RUN).rename_axis(columns="figure").stack() for own in (before, after))
    pairs = pd.concat({"before": old, "after": new}, axis=1).dropna().reset_index()
    pairs = pairs[pairs["figure"] != "seconds"].assign(change=lambda own: own.after - own.before)
    groups = pd.concat([pairs, pairs.assign(row="all rows")]).groupby(
        ["section", "row", "figure"], sort=False
    )
    found = groups[["before", "after", "change"]].mean()
    found = found.assign(error=groups["change"].sem(), runs=groups.size()).reset_index()
    level = _LEVEL / found.groupby("section")["row"].transform("size")
    bar = student.isf(level / 2, found["runs"] - 1) * found["error"]
    clear = found["change"].abs() > np.maximum(bar, _LEAST * np.maximum(found["before"].abs(), 1))
    found = found[clear | ((found["figure"] == "crashes") & (found["change"] != 0))]
    return found.assign(verdict=list(map(_verdict, found["figure"], found["change"])))
