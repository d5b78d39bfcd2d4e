"""Sample sheets beside their matrices: real mislabels, planted errors, and clean subsamples."""

import itertools
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import unshuffle
from trials import Figures

#: The pairs of tables whose labels are taken to be right.
CLEAN = (
    ("yeast_sheet", "yeast_counts"), ("cerebellum_sheet", "cerebellum_counts"),
    ("liver_sheet", "liver_gene"), ("liver_clinic", "liver_gene"), ("breast_sheet", "breast_mrna"),
    ("breast_mrna", "breast_protein"), ("breast_mrna", "breast_mirna"),
    ("poyet_sheet", "poyet_mtb"), ("poyet_genera", "poyet_mtb"),
)  # fmt: skip
#: Each with a column in which errors are planted, and a number of samples.
PLANTED = (
    (CLEAN[1], "sex", 22), *((CLEAN[0], "strain", n) for n in (12, 24, 96)),
    (CLEAN[2], "time", 64), (CLEAN[4], "subtype", 40),
    (("poyet_sheet", "poyet_genera"), "Subject", 164),
)  # fmt: skip
_PLATES = 5
_BANDS = (0.1, 0.5, 0.7, 0.9, 1.01)


@cache
def load_sheet(name: str, folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / "sheets" / f"{name}.csv.gz", index_col=0)


def _with_status(result: unshuffle.MixupResult, status: str) -> set[str]:
    checks = result.checks()
    return set(checks["id"][checks["status"] == status])


def sex_trial(folder: Path, seed: int) -> Figures:
    """Each study alone. The authors' call is the answer."""
    table, named, failed = load_sheet("sex", folder), set[str](), set[str]()
    for _, study in table.groupby("study"):
        sheet, probes = study[["recorded_sex"]], study.select_dtypes("number")
        result = unshuffle.find_mixups(sheet, probes, random_state=seed)
        named |= set(result.events().query("event != 'unverifiable'")["id"])
        failed |= _with_status(result, "fail")
    wrong = set(table.index[table["recorded_sex"] != table["called_sex"]])
    return {
        "wrong": len(wrong),
        "named": len(named & wrong),
        "failed": len(failed & wrong),
        "false ones": len(named - wrong),
    }


def _subsample(names: tuple[str, str], n: int, folder: Path, seed: int) -> list[pd.DataFrame]:
    X, Y = (load_sheet(name, folder) for name in names)
    ids = np.random.default_rng(seed).permutation(X.index.intersection(Y.index))[:n]
    return [X.loc[ids], Y.loc[ids]]


def _planted(
    names: tuple[str, str], column: str, n: int, swap: bool, folder: Path, seed: int
) -> tuple[unshuffle.MixupResult, set[str]]:
    """Two samples of different levels are swapped, or else one is given the other's level."""
    sheet, matrix = _subsample(names, n, folder, seed)
    first, second = sheet.index[0], (sheet[column] != sheet[column].iloc[0]).idxmax()
    if swap:
        matrix = matrix.rename({first: second, second: first})
    else:
        sheet.loc[first, column] = sheet.loc[second, column]
    result = unshuffle.find_mixups(sheet, matrix, n_threads=1, random_state=seed)
    return result, {first, second} if swap else {first}


def planted_trial(
    names: tuple[str, str], column: str, n: int, swap: bool, folder: Path, seed: int
) -> Figures:
    result, wrong = _planted(names, column, n, swap, folder, seed)
    events = result.events().query("event != 'unverifiable'")
    named = set(events["id"])
    return {
        "named": len(named & wrong) / len(wrong),
        "failed": len(_with_status(result, "fail") & wrong) / len(wrong),
        "false ones": len(named - wrong),
        "mean probability": events["probability"].mean(),
        "events right": events["id"].isin(wrong).mean(),
    }


def bands_trial(folder: Path, kind: str, seed: int) -> Figures:
    """The probabilities of `checks()`, pooled over errors that are planted in every study."""
    found = []
    for run in range(seed * 4, seed * 4 + 4):
        if kind == "sheets":
            found += [_planted(*case, run % 2 == 0, folder, run) for case in PLANTED]
            continue
        for names, n in itertools.product((CLEAN[3], *CLEAN[5:7], CLEAN[8]), (24, 40, 150)):
            X, Y = _subsample(names, n, folder, run)
            moved = Y.index[: 2 + run % 4 * len(Y) // 12]
            Y = Y.rename(dict(zip(moved, np.roll(moved, 1), strict=True)))
            found.append((unshuffle.find_mixups(X, Y, n_threads=1, random_state=run), set(moved)))
    checks = pd.concat(
        own.checks().assign(wrong=lambda t, ids=ids: t["id"].isin(ids)) for own, ids in found
    ).query("table == 'Y'")
    figures = {}
    for band, own in checks.groupby(
        pd.cut(checks["probability"], _BANDS, right=False), observed=False
    ):
        figures[f"rows from {band.left}"] = len(own)
        figures[f"stated from {band.left}"] = own["probability"].sum()
        figures[f"wrong from {band.left}"] = own["wrong"].sum()
    return figures


def clean_trial(names: tuple[str, str], n: int, folder: Path, seed: int) -> Figures:
    tables = _subsample(names, n, folder, seed)
    status = unshuffle.find_mixups(*tables, n_threads=1, random_state=seed).checks()["status"]
    shares = {name: (status == name).mean() for name in ("review", "unchecked", "pass")}
    return {"false fail in the run": (status == "fail").any()} | shares


def plates_trial(effect: float, share: float, folder: Path, seed: int) -> Figures:
    """Each plate shifts every column of both tables, and this share is shuffled within plates."""
    rng = np.random.default_rng(seed)
    X, Y = _subsample(("breast_mrna", "breast_protein"), 150, folder, seed)
    plates, truth = np.arange(len(X)) % _PLATES, np.arange(len(X))
    X, Y = (
        t + t.std().to_numpy() * rng.normal(0, effect, (_PLATES, t.shape[1]))[plates]
        for t in (X, Y)
    )
    for plate in range(_PLATES):
        rows = np.flatnonzero((plates == plate) & (rng.random(len(X)) < share))
        truth[rows] = rng.permutation(rows)
    result = unshuffle.find_mixups(X, Y.iloc[truth].set_axis(X.index), n_threads=1)
    wrong, moved = truth != np.arange(len(X)), result.pairing != np.arange(len(X))
    passed, sure = (
        result.checks()["status"].to_numpy()[len(X) :] == "pass",
        result.probability >= 0.9,
    )
    return {
        "false passes": (passed | (sure & ~moved))[wrong].mean(),
        "false sure moves": (
            sure & moved & (result.pairing != truth) & (result.pairing >= 0)
        ).sum(),
        "right ones that pass": passed[~wrong].mean(),
    }


def mixture_trial(tables: tuple[pd.DataFrame, pd.DataFrame], share: float, seed: int) -> Figures:
    """One row of Y takes this share from another."""
    X, Y = tables
    mixed, donor = np.random.default_rng(seed).choice(Y.index, 2, replace=False)
    Y = Y.astype(float)
    Y.loc[mixed] += share * (Y.loc[donor] - Y.loc[mixed])
    result = unshuffle.find_mixups(X, Y, n_threads=1, random_state=seed)
    named = set(result.events().query("event == 'mixture'")["id"])
    return {
        "named": mixed in named,
        "donor left alone": donor
        not in _with_status(result, "fail") | _with_status(result, "review"),
        "false ones": len(named - {mixed}),
    }


def unseen_trial(names: tuple[str, str], n: int, folder: Path, seed: int) -> Figures:
    """The share of swaps that a clean run's verdict says would go unseen, and one that is made."""
    X, Y = _subsample(names, n, folder, seed)
    first, second = Y.index[:2]
    clean, swapped = (
        unshuffle.find_mixups(X, own, n_threads=1, random_state=seed)
        for own in (Y, Y.rename({first: second, second: first}))
    )
    if clean.verdict.startswith("No relation"):
        return {}
    stated = re.search(r"(\d+)% of swaps", clean.verdict)
    flagged = _with_status(swapped, "fail") | _with_status(swapped, "review")
    return {
        "stated": int(stated[1]) / 100 if stated else 0,
        "unseen": not flagged & {first, second},
    }
