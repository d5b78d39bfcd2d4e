"""`fit` on the linked records of LIFE-M, beside the published fit."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import unshuffle


def print_lifem(folder: Path) -> None:
    """The published figures are postlink's, with the sandwich over all rows."""
    table = pd.read_csv(folder / "lifem" / "lifem.csv")
    X, names = np.vander(table["unit_yob"], 4, increasing=True)[:, 1:], table[["commf", "comml"]]
    fit = partial(unshuffle.fit, X, table["age_at_death"], family="gaussian", known=table["hndlnk"])
    published = [-7.562, 6.731, 8.974]
    rates = expit(-published[0] - names @ published[1:])
    rows = {
        "published": [57.753, -43.76, 114.904, -57.142, 0.755, 8.6, 22.97, 16.06, 373.1, *published]
    }
    for label, result in (
        ("fit, mean rate 5%", fit(mismatch_rate=0.05, match_covariates=names)),
        ("fit, rate estimated", fit(match_covariates=names)),
        ("fit, published rates", fit(mismatch_rate=rates)),
    ):
        errors, link = (
            [*result.intercept_std_err, *result.std_err[:, 0]],
            list(result.match_coef.values()) or published,
        )
        rows[label] = [*result.intercept, *result.coef[:, 0], *errors, *result.dispersion, *link]
    columns = [
        "b0",
        "b1",
        "b2",
        "b3",
        "se0",
        "se1",
        "se2",
        "se3",
        "dispersion",
        "link",
        "commf",
        "comml",
    ]
    print("\n## lifem\n\n| | " + " | ".join(columns) + " |\n" + "| --- " * 13 + "|")
    for label, values in rows.items():
        print(f"| {label} | " + " | ".join(f"{value:.2f}" for value in values) + " |")
    unchecked = rates[~table["hndlnk"]]
    print(
        f"\nPublished rates of unchecked rows: mean {unchecked.mean():.3f}, at the mean logit",
        end=" ",
    )
    print(f"{expit(np.log(unchecked / (1 - unchecked)).mean()):.3f}")
