"""Ways in which a table is damaged in life, and one replicate of `fit` on any table under each."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import unshuffle
from datasets import Dataset, shuffle

_SITES, _LARGE_BLOCK = 20, 20  # in a table; and rows
_ENDLESS = 100  # a slope with this standard error, for a standard deviation of X, has no estimate
_BLOCK, _ABSENT = 5, 0.15  # rows; and the share of X's that are lost


@dataclass(frozen=True)
class Damaged:
    X: np.ndarray
    Y: np.ndarray
    truth: np.ndarray  # each row of Y's partner, or -1 if X lacks it
    recorded: np.ndarray  # the same, as the damaged tables have it
    keywords: dict[str, Any] = field(default_factory=dict)


Damage = Callable[[Dataset, float, np.random.Generator], Damaged]  # with a share of the rows


def _within(blocks: np.ndarray, moved: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A pairing that shuffles the `moved` rows within their blocks, which are in order."""
    truth, rows = np.arange(len(blocks)), np.flatnonzero(moved)
    truth[rows] = rows[np.lexsort((rng.random(len(rows)), blocks[rows]))]
    return truth


def _shuffled(data: Dataset, truth: np.ndarray, **keywords: Any) -> Damaged:
    return Damaged(data.X, data.Y[truth], truth, np.arange(len(truth)), keywords)


def at_random(data: Dataset, share: float, rng: np.random.Generator) -> Damaged:
    return _shuffled(data, shuffle(len(data.X), share, rng))


def at_a_stated_rate(data: Dataset, share: float, rng: np.random.Generator) -> Damaged:
    return _shuffled(data, shuffle(len(data.X), share, rng), mismatch_rate=share)


def in_blocks(data: Dataset, share: float, rng: np.random.Generator) -> Damaged:
    blocks = np.arange(len(data.X)) // _LARGE_BLOCK
    return _shuffled(data, _within(blocks, rng.random(len(blocks)) < share, rng), blocks=blocks)


def in_sites(data: Dataset, share: float, rng: np.random.Generator, count: int = _SITES) -> Damaged:
    """A few sites are shuffled whole, and the others are clean."""
    sites = np.arange(len(data.X)) * count // len(data.X)
    moved = np.isin(sites, rng.choice(count, round(share * count), replace=False))
    return _shuffled(data, _within(sites, moved, rng), blocks=sites)


def in_a_stretch(data: Dataset, share: float, rng: np.random.Generator) -> Damaged:
    rows, length = np.arange(len(data.X)), round(share * len(data.X))
    start = rng.integers(len(rows) - length + 1)
    return _shuffled(data, _within(0 * rows, (start <= rows) & (rows < start + length), rng))


def spoilt(data: Dataset, share: float, rng: np.random.Generator) -> Damaged:
    """No row has moved, but some hold zeros; for the gamma family, the least values there are."""
    rows, lost = np.arange(len(data.X)), rng.random(len(data.X)) < share
    Y = np.where(lost[:, None], data.Y.min(0) * (data.family == "gamma"), data.Y)
    return Damaged(data.X, Y, rows, rows)


def absent_keys(data: Dataset, share: float, rng: np.random.Generator) -> Damaged:
    """Rows are shuffled within small blocks, and then X loses some."""
    rows = np.arange(len(data.X))
    blocks, kept = rows // _BLOCK, rng.random(len(rows)) >= _ABSENT
    truth = _within(blocks, rng.random(len(rows)) < share, rng)
    places = np.where(kept, kept.cumsum() - 1, -1)
    keywords = {"on": (rows[kept], rows), "blocks": (blocks[kept], blocks)}
    return Damaged(data.X[kept], data.Y[truth], places[truth], places, keywords)


def dropped_gaps(data: Dataset, share: float, rng: np.random.Generator) -> Damaged:
    """The same, but the rows that X loses are those with a gap."""
    rows = np.arange(len(data.X))
    blocks, kept = rows // _BLOCK, rng.random(len(rows)) >= _ABSENT
    truth = _within(blocks, rng.random(len(rows)) < share, rng)
    X, places = np.where(kept[:, None], data.X, np.nan), np.where(kept, rows, -1)
    return Damaged(X, data.Y[truth], places[truth], places, {"blocks": blocks, "missing": "drop"})


def distance(coef: np.ndarray, reference: unshuffle.Result, kept: Any = ...) -> float:
    """The root mean square distance from the reference's slopes, in its standard errors."""
    return float(
        np.sqrt(np.nanmean(((coef - reference.coef)[kept] / reference.std_err[kept]) ** 2))
    )


def damage_trial(
    load: Callable[[], Dataset], damage: Damage, share: float, rows: int | None, seed: int
) -> dict[str, float]:
    """On a sample of `rows`. The reference is the GLM on the true pairs."""
    data, rng = load(), np.random.default_rng(seed)
    kept = rng.permutation(len(data.X))[:rows]
    X = data.X[kept]
    case = damage(Dataset(X[:, X.std(0) > 0], data.Y[kept], data.family), share, rng)
    options = {"family": data.family, "n_threads": 1, "random_state": seed}
    X, Y = case.X[case.truth[case.truth >= 0]], case.Y[case.truth >= 0]
    true = unshuffle.fit(X, Y, mismatch_rate=0, **options)
    plain = unshuffle.fit_glm(X, Y, family=data.family, n_threads=1)
    finite = ~((plain.status == "separated") & (plain.std_err * X.std(0)[:, None] > _ENDLESS))
    ours = unshuffle.fit(case.X, case.Y, **case.keywords, **options)

    given, error = (distance(coef, true, finite) for coef in (ours.uncorrected_coef, ours.coef))
    listed, paired, intervals = case.recorded >= 0, ours.pairing >= 0, ours.conf_int()
    covered = (intervals[..., 0] <= true.coef) & (true.coef <= intervals[..., 1])
    moved, right = (case.truth != case.recorded)[listed].mean(), ours.pairing == case.truth
    overstated = (ours.probability - right)[paired].mean() if ours.mismatch_detected else np.nan
    return {
        "claims mismatch": ours.mismatch_detected if moved else np.nan,
        "false claims": np.nan if moved else ours.mismatch_detected,
        "false shifts": (ours.events()["event"] == "shift").any(),
        "called unsound": "not sound" in ours.verdict,
        "rate": ours.mismatch_rate,
        "bound": ours.mismatch_bound,
        "bound holds": ours.mismatch_bound >= moved,
        "error as given": given,
        "error of fit": error,
        "coverage": covered[finite].mean(),
        "miscalibration": abs(overstated),
        "worst added error": error - given,
        "worst accuracy lost": 1 - moved - right[listed].mean(),
    }
