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


def write_laboratory_tables() -> None:
    """72 samples on one plate, with a swap in the RNA, and a slip and a repeat in the proteins."""
    rng, n = np.random.default_rng(3), 72
    ids, male = pd.Index([f"S{k + 1:02}" for k in range(n)], name="sample"), rng.random(n) < 0.5
    factors = rng.normal(size=(n, 16))

    def measure(width: int, noise: float) -> np.ndarray:
        return factors @ rng.normal(0, 0.25, (16, width)) + rng.normal(0, noise, (n, width))

    clinic = pd.DataFrame(5 + measure(24, 0.3), ids).round(2).add_prefix("assay")
    clinic.insert(0, "sex", np.where(male, "M", "F"))
    clinic.insert(0, "well", [f"{'ABCDEFGH'[k % 8]}{k // 8 + 1:02}" for k in range(n)])
    levels = measure(150, 0.3) + rng.normal(4, 1, 150)
    levels[:, :3] += 4 * male[:, None]
    counts = rng.poisson(np.exp(levels))
    counts[[6, 41]] = counts[[41, 6]]
    rna = pd.DataFrame(counts.T, pd.Index([f"gene{k}" for k in range(150)], name="gene"), ids)
    rna.insert(0, "position", np.sort(rng.integers(1e5, 2e8, 150)))
    proteins = measure(60, 0.4)
    proteins[24:32] = np.roll(proteins[24:32], -1, axis=0)
    proteins[59] = proteins[12] + rng.normal(0, 0.15, 60)
    protein = pd.DataFrame(proteins, ids).round(2).add_prefix("protein")
    protein = protein.mask(rng.random(protein.shape) < 0.03).sample(frac=1, random_state=rng)
    (folder := HERE / "lab").mkdir(exist_ok=True)
    for name, table in (("clinic", clinic), ("rna", rna), ("protein", protein)):
        table.to_csv(folder / f"{name}.csv")


def write_sheet_and_counts() -> None:
    """Sixteen mice. M06's sex is written wrongly, and M13's library has failed."""
    rng, ids = np.random.default_rng(0), pd.Index([f"M{k:02}" for k in range(1, 17)], name="sample")
    male, knockout = np.arange(16) % 2, np.arange(16) // 8
    logs = rng.normal(4, 1.5, 400) + rng.normal(0, 0.2, (16, 400))
    logs[:, :4] = np.where(male[:, None], [3, 6.5, 6, 0], [10, 0, 0, 0]) + logs[:, :4] % 0.5
    logs[:, 3] += 7 - 5 * knockout
    counts = rng.poisson(np.exp(logs) * rng.uniform(0.7, 1.4, (16, 1)))
    counts[12], male[5] = rng.poisson(0.1, 400), 0
    genes = ["Xist", "Ddx3y", "Eif2s3y", "Trp53", *(f"gene{k}" for k in range(396))]
    sheet = {
        "sex": np.array(["female", "male"])[male],
        "genotype": np.array(["wild", "knockout"])[knockout],
        "cage": np.arange(16) // 2 % 4 + 1,
    }
    pd.DataFrame(sheet, ids).to_csv(HERE / "lab" / "sheet.csv")
    pd.DataFrame(counts.T, pd.Index(genes, name="gene"), ids).to_csv(HERE / "lab" / "counts.csv")


def write_visits() -> None:
    """Twelve people at three visits. The second samples of P03 and P08 are swapped."""
    rng, (person, visit) = np.random.default_rng(3), np.divmod(np.arange(36), 3)
    values = 8 + rng.normal(0, 1.5, 40) + rng.normal(0, 0.8, (12, 40))[person]
    values += rng.normal(0, 0.3, (3, 40))[visit] + rng.normal(0, 0.35, (36, 40))
    values[[7, 22]] = values[[22, 7]]
    people = [f"P{k + 1:02}" for k in person]
    ids = pd.Index([f"{own}_{k + 1}" for own, k in zip(people, visit, strict=True)], name="sample")
    table = pd.DataFrame(values.round(2), ids).add_prefix("protein")
    table.insert(0, "person", people)
    table.to_csv(HERE / "lab" / "visits.csv")


if __name__ == "__main__":
    write_plain_tables()
    write_messy_tables()
    write_laboratory_tables()
    write_sheet_and_counts()
    write_visits()
