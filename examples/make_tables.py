"""Writes the example tables and the README's picture. All of the data are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import unshuffle

HERE = Path(__file__).parent


def write_plain_tables() -> None:
    data = unshuffle.simulate(200, 40, 8, shuffled=0.25, random_state=0)
    pd.DataFrame(data.X.round(4)).add_prefix("x").to_csv(HERE / "X.csv", index=False)
    pd.DataFrame(data.Y.astype(int)).add_prefix("y").to_csv(HERE / "Y.csv", index=False)


def write_picture(X: pd.DataFrame, Y: pd.DataFrame) -> None:
    result = unshuffle.fit(X, Y)
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    *scatters, last = figure.subplots(1, 3)
    unshuffle.plots.fit_before_after(result, X, Y, axes=scatters)
    unshuffle.plots.coefficients(result, ax=last)
    figure.savefig(HERE.parent / "docs" / "figures" / "result.png", dpi=90)


def write_messy_tables() -> None:
    """A fifth of the sales sheets are filed under the wrong day."""
    rng, n, m = np.random.default_rng(0), 180, 16
    days = pd.DataFrame(
        {
            "Day": pd.date_range("2025-03-01", periods=n).strftime("%d.%m.%Y"),
            "Temp": rng.normal(17, 6, n).round(1),
            "Wind": rng.gamma(4, 3, n).round(1),
            "Discount": rng.uniform(0, 0.3, n).round(2),
            "Weather": rng.choice(["clear", "mist", "rain"], n),
        }
    )
    design = pd.get_dummies(days.drop(columns="Day"), drop_first=True).to_numpy(float)
    design = (design - design.mean(0)) / design.std(0)
    crowd = rng.normal(0, 0.25, (n, 1)) + rng.normal(0, 0.1, (n, m))
    counts = rng.poisson(np.exp(4.5 + design @ rng.normal(0, 0.2, (5, m)) + crowd))
    misfiled = rng.choice(n, n // 5, replace=False)
    counts[misfiled] = counts[np.roll(misfiled, 1)]
    sales = pd.DataFrame(counts).add_prefix("item").convert_dtypes().mask(rng.random((n, m)) < 0.02)
    sales.insert(0, "day", days["Day"])

    text = "Café log, spring and summer\r\n\r\n" + days.to_csv(
        sep=";", decimal=",", index=False, lineterminator="\r\n"
    )
    (HERE / "days.csv").write_bytes(text.encode("utf-8-sig"))
    sales.to_csv(HERE / "sales.csv", na_rep="N/A")
    write_picture(days.drop(columns="Day"), sales.drop(columns="day"))


if __name__ == "__main__":
    write_plain_tables()
    write_messy_tables()
