"""Writes two simulated registers, and what Splink predicts for them. It needs the test extra."""

from pathlib import Path

import numpy as np
import pandas as pd
import splink.comparison_library as compare
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

FIELDS = {"forename": 60, "initial": 20, "born": 45, "district": 8}  # and how many values each has
MISTYPED = 0.06  # of the hospital's entries in those fields


def registers(n: int, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    """A survey and a hospital's records, and the survey's row for each of those records."""

    def identifiers() -> pd.DataFrame:
        return pd.DataFrame(
            {name: (size * rng.random(n) ** 1.5).astype(int) for name, size in FIELDS.items()}
        )

    people, truth = identifiers(), rng.permutation(n)
    survey = people.assign(
        unique_id=[f"S{k:04}" for k in range(n)],
        bmi=rng.normal(26, 4, n).round(1),
        sex=rng.choice(["female", "male"], n),
        smoker=rng.choice(["no", "yes"], n, p=[0.7, 0.3]),
    )
    risk = 0.08 * (survey["bmi"] - 26) + 0.3 * (survey["sex"] == "male")
    risk += 0.9 * (survey["smoker"] == "yes")
    days, followed = 3000 * rng.exponential(size=n) / np.exp(risk), rng.uniform(1000, 4000, n)
    hospital = people.mask(rng.random(people.shape) < MISTYPED, identifiers()).assign(
        days=np.ceil(np.minimum(days, followed)).astype(int),
        died=(days <= followed).astype(int),
        visits=rng.poisson(np.exp(1 + risk)),
    )
    hospital = hospital.iloc[truth].assign(unique_id=[f"H{k:04}" for k in range(n)])
    return survey, hospital.reset_index(drop=True), truth


def predict(survey: pd.DataFrame, hospital: pd.DataFrame) -> object:
    """Splink's usual workflow, which keeps the unlikely pairs too."""
    settings = SettingsCreator(
        link_type="link_only",
        comparisons=[compare.ExactMatch(name) for name in FIELDS],
        blocking_rules_to_generate_predictions=[block_on("forename"), block_on("born")],
        probability_two_random_records_match=1 / len(survey),
        retain_matching_columns=False,
    )
    database, columns = DuckDBAPI(), ["unique_id", *FIELDS]
    tables = [
        database.register(table[columns], dataset_display_name=name)
        for name, table in (("survey", survey), ("hospital", hospital))
    ]
    linker = Linker(tables, settings)
    linker.training.estimate_u_using_random_sampling(max_pairs=1e6, seed=0)
    for name in ("forename", "born"):
        linker.training.estimate_parameters_using_expectation_maximisation(block_on(name))
    return linker.inference.predict(threshold_match_probability=0.002)


if __name__ == "__main__":
    (folder := Path(__file__).parent / "linked").mkdir(exist_ok=True)
    survey, hospital, _ = registers(1200, np.random.default_rng(0))
    pairs = predict(survey, hospital).as_pandas_dataframe()
    pairs = pairs.sort_values(["unique_id_l", "unique_id_r"], ignore_index=True)
    pairs.to_parquet(folder / "predictions.parquet", compression="zstd")
    for name, table in (("survey", survey), ("hospital", hospital)):
        table.drop(columns=list(FIELDS)).set_index("unique_id").to_csv(folder / f"{name}.csv")
