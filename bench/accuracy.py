"""How accurate `fit` is, beside leaving the rows alone and the paper's ML. Prints Markdown."""

import argparse
import os
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import expit
from scipy.stats import rankdata

import unshuffle
from datasets import FAMILIES, Dataset, error, load, shuffle, shuffle_in_blocks

Figures = dict[str, float]
Trial = Callable[[int], Figures]  # from a seed
Section = Iterator[tuple[str, int, Trial]]  # each row's label, replicates and trial


def _auc(moved: np.ndarray, scores: np.ndarray) -> float:
    if not 0 < moved.mean() < 1:
        return np.nan
    return (rankdata(scores)[moved].mean() - (moved.sum() + 1) / 2) / (~moved).sum()


def real_trial(
    name: str, folder: Path, share: float | None, rows: int | None, seed: int
) -> Figures:
    """`share` is None for a full shuffle within blocks of 4."""
    data, rng = load(name, folder), np.random.default_rng(seed)
    kept = np.arange(len(data.X)) if rows is None else rng.choice(len(data.X), rows, replace=False)
    X, Y, family = data.X[kept], data.Y[kept], data.family
    blocks, truth = (
        shuffle_in_blocks(len(X), 4, rng) if share is None else (None, shuffle(len(X), share, rng))
    )
    ours = unshuffle.fit(X, Y[truth], family=family, blocks=blocks, random_state=seed, n_threads=1)
    ml = unshuffle.alternating_ml(X, Y[truth], family=family, blocks=blocks, n_threads=1)
    true_means, given_means = (
        unshuffle.fit_glm(X, y, family=family).predict(X) for y in (Y, Y[truth])
    )
    right, moved, sure = ours.pairing == truth, truth != np.arange(len(X)), ours.probability >= 0.9
    return {
        "left alone": 1 - moved.mean(),
        "ML": (ml.pairing == truth).mean(),
        "fit": right.mean(),
        "mean probability": ours.probability.mean(),
        "given 0.9": sure.mean(),
        "right of those": (right & sure).mean(),
        "rate": ours.mismatch_rate,
        "AUC": _auc(moved, ours.mismatch_probability),
        "error as given": error(given_means, true_means, Y),
        "error of ML": error(ml.predict(X), true_means, Y),
        "error of fit": error(ours.predict(X), true_means, Y),
    }


def model_trial(
    m: int, p: int, shuffled: float, seed: int, design: str = "gaussian", related: bool = True
) -> Figures:
    data = unshuffle.simulate(256, m, p, shuffled=shuffled, design=design, random_state=seed)
    X = data.X if related else np.random.default_rng([seed, 1]).normal(size=data.X.shape)
    start = time.perf_counter()
    ours = unshuffle.fit(X, data.Y, n_threads=1)
    seconds = time.perf_counter() - start
    ml = unshuffle.alternating_ml(X, data.Y, fit_intercept=False, n_threads=1)
    right, ml_right = (result.pairing == data.pairing for result in (ours, ml))
    return {
        "ML": ml_right.mean(),
        "fit": right.mean(),
        "ML exact": ml_right.all(),
        "fit exact": right.all(),
        "fit 98% right": right.mean() >= 0.98,
        "mean probability": ours.probability.mean(),
        "says it failed": not ours.converged,
        "seconds": seconds,
    }


def interval_trial(family: str, m: int, shuffled: float, seed: int) -> Figures:
    data = unshuffle.simulate(1000, m, 3, family=family, shuffled=shuffled, random_state=seed)
    ours = unshuffle.fit(data.X, data.Y, family=family, n_threads=1)
    given = unshuffle.fit_glm(data.X, data.Y, family=family)
    cover = [
        ((r.conf_int()[..., 0] < data.coef) & (data.coef < r.conf_int()[..., 1])).mean()
        for r in (given, ours)
    ]
    return {
        "coverage as given": cover[0],
        "coverage of fit": cover[1],
        "claims mismatch": ours.mismatch_detected,
    }


def overlap_trial(name: str | None, folder: Path, seed: int) -> Figures:
    rng = np.random.default_rng(seed)
    if name is None:
        drawn = unshuffle.simulate(2000, 160, 10, shuffled=0, random_state=rng)
    data = Dataset(drawn.X, drawn.Y, "poisson") if name is None else load(name, folder)
    n = len(data.X)
    labels, dropped = rng.permutation(n) // 20, rng.permutation(n)[: n // 10 * 2].reshape(2, -1)
    x, y = (rng.permutation(np.setdiff1d(np.arange(n), gone)) for gone in dropped)
    position = np.full(n, -1)
    position[x] = np.arange(len(x))
    ours = unshuffle.fit(
        data.X[x],
        data.Y[y],
        family=data.family,
        blocks=(labels[x], labels[y]),
        overlap="auto",
        n_threads=1,
    )
    right, paired = ours.pairing == position[y], position[y] >= 0
    return {
        "true pairs found": right[paired].mean(),
        "partnerless marked": right[~paired].mean(),
        "accuracy": right.mean(),
        "mean probability": ours.probability.mean(),
        "true overlap": paired.mean(),
        "estimated overlap": ours.overlap,
    }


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
        yield name or "paper's model", 5, partial(overlap_trial, name, folder)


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


SECTIONS = {f.__name__: f for f in (real, model, intervals, real_heavy, overlap)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("UNSHUFFLE_DATA"))
    parser.add_argument(
        "--only", nargs="+", choices=[*SECTIONS, "lifem"], default=[*SECTIONS, "lifem"]
    )
    parser.add_argument("--quick", action="store_true", help="one replicate a row")
    options = parser.parse_args()
    for name in options.only:
        if options.data is None and name not in ("model", "intervals"):
            print(f"\n{name} is skipped: pass --data or set UNSHUFFLE_DATA")
        elif name == "lifem":
            print_lifem(options.data)
        else:
            for k, (label, replicates, trial) in enumerate(SECTIONS[name](options.data)):
                seeds = range(1 if options.quick else replicates)
                means = pd.DataFrame(
                    Parallel(-1)(delayed(_quietly)(trial, s) for s in seeds)
                ).mean()
                if "given 0.9" in means:  # pooled over the runs
                    means["right of those"] /= means["given 0.9"] or np.nan
                if k == 0:
                    print(f"\n## {name}\n\n| | runs | {' | '.join(means.index)} |")
                    print("| --- " * (len(means) + 2) + "|")
                cells = " | ".join("" if np.isnan(value) else f"{value:.3f}" for value in means)
                print(f"| {label} | {len(seeds)} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
