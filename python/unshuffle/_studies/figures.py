"""A study's recovery curves."""

from typing import Any

from .._runtime import optional_module

_LABELS = {
    "ml": "ML",
    "two_step": "two-step",
    "linear": "linear",
    "log_linear": "log-linear",
    "known": "known coefficients",
    "fit": "fit",
}
# For each study: what tells panels apart, the horizontal axis, and what tells colours apart.
_LAYOUTS = {
    1: (["shuffled", "n"], "m", "observed"),
    2: (["m", "n"], "shuffled", "observed"),
    3: (["design"], "m", "method"),
    4: (["n"], "m", "p"),
}
_STYLES: dict[str, dict[str, Any]] = {
    "known": {"linestyle": "--"},
    "fit": {"linestyle": ":", "marker": "o", "markersize": 4},
}


def study_figure(study: int, table: Any) -> Any:
    """`table` is a frame of the runner's rows."""
    figures, lines = (optional_module(f"matplotlib.{name}", "plot") for name in ("figure", "lines"))
    by_panel, axis, by_colour = _LAYOUTS[study]
    panels = list(table.groupby(by_panel, sort=study != 3))
    rows, columns = (2, 2) if len(panels) == 4 else (1, len(panels))
    figure = figures.Figure(figsize=(10, 1 + 2.8 * rows), layout="constrained")
    colours = {value: f"C{k}" for k, value in enumerate(table[by_colour].unique())}
    for axes, (key, panel) in zip(
        figure.subplots(rows, columns, sharey=True, squeeze=False).flat, panels, strict=False
    ):
        for _, curve in panel.groupby(list(dict.fromkeys([by_colour, "method"]))):
            colour, style = (
                colours[curve[by_colour].iloc[0]],
                _STYLES.get(curve["method"].iloc[0], {}),
            )
            axes.plot(curve[axis], curve["exact"], color=colour, linewidth=1.4, **style)
            axes.fill_between(
                curve[axis], curve["lower"], curve["upper"], color=colour, alpha=0.1, linewidth=0
            )
        title = ", ".join(f"{name} = {value}" for name, value in zip(by_panel, key, strict=True))
        axes.set(title=title, xlabel="responses (m)" if axis == "m" else "share of rows shuffled")
        axes.grid(alpha=0.3)
    keys = [
        lines.Line2D(
            [], [], color=colours.get(name, "black"), label=_LABELS[name], **_STYLES.get(name, {})
        )
        for name in table["method"].unique()
    ]
    if by_colour != "method":
        keys += [
            lines.Line2D([], [], color=c, linewidth=5, label=f"{by_colour} = {v}")
            for v, c in colours.items()
        ]
    figure.legend(
        handles=keys, loc="outside lower center", ncols=len(keys), frameon=False, fontsize=9
    )
    figure.supylabel("share of exact recoveries", fontsize=10)
    figure.suptitle(
        f"Setting {study}: {table['replicates'].max()} replicates a point, with 95% intervals"
    )
    return figure
