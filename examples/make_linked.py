"""Writes two simulated linkages, and what Splink predicts for them. It needs the test extra."""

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


def cohort_and_deaths(n: int, rng: np.random.Generator) -> tuple[pd.DataFrame, ...]:
    """With the true pairs. The register has as many other deaths, and spells migrants worse."""
    people = pd.DataFrame(
        {name: (4 * size * rng.random(2 * n) ** 1.5).astype(int) for name, size in FIELDS.items()}
    )
    people = people.assign(
        unique_id=[f"C{k:04}" for k in range(2 * n)],
        age=rng.integers(50, 80, 2 * n),
        smoker=rng.choice(["no", "yes"], 2 * n, p=[0.7, 0.3]),
        migrant=rng.choice(["no", "yes"], 2 * n, p=[0.75, 0.25]),
        follow_up=rng.integers(2500, 3650, 2 * n),
    )
    migrant = (people["migrant"] == "yes").to_numpy()
    risk = 0.05 * (people["age"] - 65) + 0.7 * (people["smoker"] == "yes") + 0.4 * migrant
    days = np.ceil(12_000 * rng.exponential(size=2 * n) / np.exp(risk)).astype(int)
    dead, fields = (
        rng.permutation(np.flatnonzero(days <= people["follow_up"])),
        people[list(FIELDS)],
    )
    mistyped = rng.random(fields.shape) < np.where(migrant, 6 * MISTYPED, MISTYPED)[:, None]
    deaths = (
        fields.mask(mistyped, rng.permuted(fields, axis=0)).assign(days=days, died=1).iloc[dead]
    )
    deaths = deaths.assign(unique_id=[f"D{k:04}" for k in range(len(dead))])
    pairs = pd.DataFrame({"x_id": people["unique_id"][dead], "y_id": deaths["unique_id"]})
    return people[:n], deaths, pairs[dead < n]


def predict(survey: pd.DataFrame, hospital: pd.DataFrame, true: int = 0) -> object:
    """Splink's usual workflow, which keeps the unlikely pairs too. So many are `true`, or all."""
    settings = SettingsCreator(
        link_type="link_only",
        comparisons=[compare.ExactMatch(name) for name in FIELDS],
        blocking_rules_to_generate_predictions=[block_on("forename"), block_on("born")],
        probability_two_random_records_match=(true or len(survey)) / len(survey) / len(hospital),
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


def write(name: str, tables: dict[str, pd.DataFrame], true: int) -> Path:
    (folder := Path(__file__).parent / name).mkdir(exist_ok=True)
    pairs = predict(*tables.values(), true).as_pandas_dataframe()
    pairs = pairs.sort_values(["unique_id_l", "unique_id_r"], ignore_index=True)
    if name == "register":  # its tables have other names
        pairs = pairs.replace(dict(zip(("survey", "hospital"), tables, strict=True)))
    pairs.to_parquet(folder / "predictions.parquet", compression="zstd")
    for own, table in tables.items():
        table.drop(columns=list(FIELDS)).set_index("unique_id").to_csv(folder / f"{own}.csv")
    return folder


if __name__ == "__main__":
    survey, hospital, _ = registers(1200, np.random.default_rng(0))
    write("linked", {"survey": survey, "hospital": hospital}, len(survey))
    cohort, deaths, truth = cohort_and_deaths(3000, np.random.default_rng(0))
    folder = write("register", {"cohort": cohort, "deaths": deaths}, len(truth))
    truth.sample(200, random_state=0).sort_values("x_id").to_csv(folder / "gold.csv", index=False)
    truth.sort_values("x_id").to_csv(folder / "truth.csv", index=False)
