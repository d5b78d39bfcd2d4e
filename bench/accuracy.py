"""How accurate `fit` is, beside leaving the rows alone and the paper's ML. Prints Markdown."""

import argparse
import itertools
import os
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import expit

import unshuffle
from datasets import FAMILIES
from exact import exact_trial
from linkage import ansur_trial, coverage_trial, real_times, times_trial, wages_trial
from mixups import PAIRS, PUBLISHED, duplicates_trial, published_trial, shift_trial, shuffled_trial
from surveys import SURVEYS, survey_trial
from trials import (
    Figures,
    admm_trial,
    forecast_trial,
    interval_trial,
    model_trial,
    overlap_trial,
    real_trial,
)
from unshuffle._studies.settings import Point

Trial = Callable[[int], Figures]  # from a seed
Section = Iterator[tuple[str, int, Trial]]  # each row's label, replicates and trial


def forecast(_: Path) -> Section:
    """Setting 1, at the m where the chance of exact recovery climbs, the hardest to forecast."""
    for n, observed, steps in itertools.product((256, 512), (1.0, 0.6), (1, 4, 6, 9)):
        point = Point(
            "gaussian", n, round(steps / observed) * (n.bit_length() - 1), 10, 0.25, observed
        )
        yield f"n = {n}, m = {point.m}, {observed:.0%} observed", 24, partial(forecast_trial, point)


def admm(_: Path) -> Section:
    for init in ("identity", "average", "eigen"):
        yield init, 20, partial(admm_trial, init)


def real(folder: Path) -> Section:
    for name in FAMILIES:
        for share in (0, 0.1, 0.25, 0.4):
            yield (
                f"{name}, {share:.0%}",
                30 if name == "diabetes" else 5,
                partial(real_trial, name, folder, share, None),
            )
    yield "bike_sharing, blocks of 4", 5, partial(real_trial, "bike_sharing", folder, None, None)


def real_heavy(folder: Path) -> Section:
    for name, share, rows, replicates in (
        ("ansur2", 0.6, None, 5),
        ("ansur2", 0.9, 1000, 20),
        ("ansur2", 1.0, 1000, 6),
        ("ansur2", 1.0, None, 2),
        ("bike_sharing", 0.7, None, 4),
        ("bike_sharing", 1.0, None, 4),
    ):
        label = f"{name}{f' ({rows:,} rows)' if rows else ''}, {share:.0%}"
        yield label, replicates, partial(real_trial, name, folder, share, rows)


def model(_: Path) -> Section:
    for m, p, share in (
        (8, 10, 0.25),
        (40, 10, 0.25),
        (80, 10, 0.25),
        (80, 10, 0.9),
        (160, 5, 1),
        (160, 10, 1),
        (20, 10, 1),
    ):
        yield (
            f"m = {m}, p = {p}, {share:.0%}",
            100 if share < 0.5 else 20,
            partial(model_trial, m, p, share),
        )
    yield "m = 80, Y independent of X", 20, partial(model_trial, 80, 10, 1, related=False)
    yield "m = 80, complete design, 100%", 20, partial(model_trial, 80, 9, 1, design="complete")


def intervals(_: Path) -> Section:
    for shuffled in (0.2, 0):
        for family in ("gaussian", "poisson", "bernoulli"):
            for m, replicates in (
                ((1, 200), (5, 60), (50, 10)) if shuffled else ((1, 100), (5, 60), (50, 20))
            ):
                yield (
                    f"{family}, m = {m}, {shuffled:.0%}",
                    replicates,
                    partial(interval_trial, family, m, shuffled),
                )


def overlap(folder: Path) -> Section:
    for name in (None, "ansur2", "bike_sharing"):
        yield (
            name or "paper's model",
            10 if name == "bike_sharing" else 5,
            partial(overlap_trial, name, folder),
        )


def _surveys(folder: Path, rows: int | None, replicates: int) -> Section:
    for share, stated in ((0, False), (0.1, False), (0.3, False), (0.3, True)):
        for name in SURVEYS:
            label = f"{name}, {share:.0%}{', stated' if stated else ''}"
            yield label, replicates, partial(survey_trial, name, folder, share, stated, rows)


def surveys(folder: Path) -> Section:
    return _surveys(folder, 2000, 5)


def whole_surveys(folder: Path) -> Section:
    return _surveys(folder, None, 2)


def published(folder: Path) -> Section:
    for name in PUBLISHED:
        yield name, 4, partial(published_trial, name, folder)


def mixups(folder: Path) -> Section:
    for name, share in itertools.product(PAIRS, (0, 0.1, 0.3, 0.6, 1)):
        replicates = 30 if name == "nutrimouse" else 10 if name == "gut" or share == 1 else 4
        yield f"{name}, {share:.0%}", replicates, partial(shuffled_trial, name, folder, share)


def duplicates(folder: Path) -> Section:
    for name, side in itertools.product(PAIRS, (0, 1)):
        trial = partial(duplicates_trial, name, folder, side, 0.3)
        yield f"{name}, in {'XY'[side]}", 10 if name == "nutrimouse" else 4, trial


def shifts(folder: Path) -> Section:
    for name, replicates in (("diabetes", 40), ("bike_sharing", 10), ("ansur2", 4)):
        for case in ("lost", "added", "clean", "shuffled"):
            yield f"{name}, {case}", replicates, partial(shift_trial, name, folder, case)


def _mixed(n: int, m: int, seed: int) -> Figures:
    """The seeds go through three families, two strengths and two rates in turn."""
    cases = list(itertools.product(("gaussian", "poisson", "gamma"), (0.5, 0.8), (0.1, 0.3)))
    family, r_squared, share = cases[seed % len(cases)]
    return exact_trial(family, n, m, r_squared, share, seed)


def exact(_: Path) -> Section:
    for n, replicates in ((1000, (240, 60)), (20_000, (240, 36)), (200_000, (60, 12))):
        for m, count in zip((1, 5), replicates, strict=True):
            yield f"n = {n:,}, m = {m}", count, partial(_mixed, n, m)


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


def _quietly(trial: Trial, seed: int) -> Figures:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", unshuffle.UnshuffleWarning)
        return trial(seed)


def links(folder: Path) -> Section:
    for power, label in ((1, "Splink's weights"), (2, "every weight doubled")):
        yield label, 20, partial(wages_trial, folder, power)


def links_ansur(folder: Path) -> Section:
    for power, label in ((1, "Splink's weights"), (2, "every weight doubled")):
        yield label, 4, partial(ansur_trial, folder, power)


def survival(_: Path) -> Section:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", unshuffle.UnshuffleWarning)
        tables = len(real_times())
    for share, way in ((0, ""), (0.1, ""), (0.3, ""), (0.3, "audit"), (0.3, "mismatch_rate")):
        yield f"{share:.0%}{way and ', '}{way}", tables, partial(times_trial, share, way)


def linked_coverage(_: Path) -> Section:
    """The Cox model has three slopes and the others ten, so it gets more runs."""
    for family, ways, runs in (
        ("gaussian", ("links", "audit", "nothing"), 60),
        ("poisson", ("links", "audit"), 60),
        ("cox", ("links", "audit", "nothing"), 120),
    ):
        for way, (n, count) in itertools.product(ways, ((1000, runs), (20_000, runs // 2))):
            yield f"{family}, {way}, n = {n:,}", count, partial(coverage_trial, family, n, way)


_OF_REAL_DATA = (
    surveys,
    whole_surveys,
    real,
    real_heavy,
    overlap,
    shifts,
    published,
    mixups,
    duplicates,
    links,
    links_ansur,
)
SECTIONS = {
    f.__name__: f
    for f in (*_OF_REAL_DATA, exact, survival, linked_coverage, model, intervals, forecast, admm)
}


def _summarise(runs: list[Figures]) -> pd.Series:
    """Means, except for the figures that are named as the worst."""
    table = pd.DataFrame(runs, dtype=float)
    figures = table.mean().mask(table.columns.str.startswith("worst"), table.max())
    if "given 0.9" in figures:  # pooled over the runs
        figures["right of those"] /= figures["given 0.9"] or np.nan
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("UNSHUFFLE_DATA"))
    parser.add_argument(
        "--only", nargs="+", choices=[*SECTIONS, "lifem"], default=[*SECTIONS, "lifem"]
    )
    parser.add_argument("--quick", action="store_true", help="one replicate a row")
    options = parser.parse_args()
    for name in options.only:
        if options.data is None and (name == "lifem" or SECTIONS[name] in _OF_REAL_DATA):
            print(f"\n{name} is skipped: pass --data or set UNSHUFFLE_DATA")
        elif name == "lifem":
            print_lifem(options.data)
        else:
            for k, (label, replicates, trial) in enumerate(SECTIONS[name](options.data)):
                seeds = range(1 if options.quick else replicates)
                means = _summarise(Parallel(-1)(delayed(_quietly)(trial, s) for s in seeds))
                if k == 0:
                    print(f"\n## {name}\n\n| | runs | {' | '.join(means.index)} |")
                    print("| --- " * (len(means) + 2) + "|")
                cells = " | ".join("" if np.isnan(value) else f"{value:.3f}" for value in means)
                print(f"| {label} | {len(seeds)} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
