"""The plot that opens the accuracy and speed pages: a strip of cases for each kind of problem."""

from pathlib import Path

import numpy as np

_WIN, _LOSS = "#0072b2", "#d55e00"


def plot_strips(ratios: dict[str, list[float]], label: str, path: Path) -> None:
    """A ratio above 1 is a win."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    figure = Figure(figsize=(7, 1 + 0.32 * len(ratios)), layout="constrained")
    axes, rng = figure.subplots(), np.random.default_rng(0)
    for height, own in enumerate(map(np.array, ratios.values())):
        spread = rng.uniform(-0.25, 0.25, len(own)) * (len(own) > 4)
        colours = np.where(own >= 1, _WIN, _LOSS)
        axes.scatter(own, height + spread, 16 if len(own) < 100 else 5, colours, linewidths=0)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlabel=label, ylim=(len(ratios) - 0.4, -0.6))
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 3)), major_formatter="{x:g}")
    axes.set_yticks(range(len(ratios)), list(ratios))
    axes.grid(alpha=0.3)
    figure.savefig(path, dpi=120)
