"""Trials on real linkers' pairs: look-alikes, audits, repeated rows and registers."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from formulaic import model_matrix
from scipy import sparse
from scipy.special import expit

import unshuffle

Figures = dict[str, float]
RICH = "work08 + age + I(age**2) + female + edu"
PLAIN = "age + female + edu"
_FAMILIES = {"bernoulli": sm.families.Binomial, "gaussian": sm.families.Gaussian}
_BANDS = np.array([0, 0.3, 0.5, 0.7, 0.9, 1.01])
_FEWEST_IN_A_BAND = 200  # with fewer, chance alone errs by over 0.035


class Linked(NamedTuple):
    X: pd.DataFrame
    Y: pd.DataFrame
    odds: sparse.csr_array
    truth: np.ndarray

    def among(self, x_rows: np.ndarray, y_rows: np.ndarray) -> "Linked":
        """The odds follow the share of true pairs, as a linker's prior would."""
        numbers = np.full(len(self.X) + 1, -1)
        numbers[x_rows] = np.arange(len(x_rows))
        truth = numbers[self.truth[y_rows]]
        change = (truth >= 0).mean() / len(x_rows) / ((self.truth >= 0).mean() / len(self.X))
        X, Y = (own.reset_index(drop=True) for own in (self.X.iloc[x_rows], self.Y.iloc[y_rows]))
        return Linked(X, Y, self.odds[y_rows][:, x_rows] * change, truth)

    def thinned(self, share: float, rng: np.random.Generator) -> "Linked":
        """All but this share of the true pairs lose one of their two rows."""
        cut = np.flatnonzero((self.truth >= 0) & (rng.random(len(self.Y)) > share))
        of_x = rng.random(len(cut)) < 0.5
        x_rows = np.setdiff1d(np.arange(len(self.X)), self.truth[cut[of_x]])
        return self.among(x_rows, np.setdiff1d(np.arange(len(self.Y)), cut[~of_x]))

    def best(self, least: float = 0.0) -> np.ndarray:
        """Each row's best link, if its probability is above this."""
        highest = self.odds.max(1).toarray().ravel()
        return np.where(highest > least / (1 - least), self.odds.argmax(1), -1)


@cache
def load_linked(name: str, folder: Path) -> Linked:
    X, Y = (pd.read_csv(folder / name / f"{side}.csv") for side in "XY")
    pairs = pd.read_parquet(folder / name / "predictions.parquet")
    x, y = pd.Index(X["unique_id"]), pd.Index(Y["unique_id"])
    rows = y.get_indexer(pairs["unique_id_r"]), x.get_indexer(pairs["unique_id_l"])
    odds = sparse.csr_array((2.0 ** pairs["match_weight"], rows), (len(y), len(x)))
    if name == "people":
        X["age"] = ((X["yob"] - X["yob"].mean()) / X["yob"].std()).fillna(0).clip(-3, 3)
        return Linked(
            X.fillna({"female": 0}), Y, odds, pd.Index(X["person"]).get_indexer(Y["person"])
        )
    truth = pd.read_csv(folder / name / "truth.csv").set_index("unique_id_r")["unique_id_l"]
    Y = Y.rename(columns={"age10": "age", "female10": "female"})
    return Linked(X, Y, odds, x.get_indexer(truth.reindex(y)))


def _glm(design: np.ndarray, y: np.ndarray, partners: np.ndarray, family: str) -> Any:
    kept = partners >= 0
    return sm.GLM(y[kept], design[partners[kept]], _FAMILIES[family]()).fit(cov_type="HC0")


def _reviewed(linked: Linked, result: unshuffle.Result, count: int) -> pd.DataFrame:
    sample = result.review_sample(count)
    return sample.assign(verdict=linked.truth[sample["y_row"]] == sample["x_row"])


def _fit(linked: Linked, y: np.ndarray, reviews: int = 0, **keywords: Any) -> unshuffle.Result:
    keywords |= {"links": linked.odds, "n_threads": 1}
    result = unshuffle.fit(linked.X, y, **keywords)
    if reviews:
        return unshuffle.fit(linked.X, y, reviewed=_reviewed(linked, result, reviews), **keywords)
    return result


def _errors(
    linked: Linked, y: np.ndarray, ours: unshuffle.Result, formula: str, family: str
) -> Figures:
    design = np.asarray(model_matrix(formula, linked.X))
    true = _glm(design, y, linked.truth, family)
    slopes = {"fit": ours.coef[:, 0]}
    for name, least in (("best link", 0), ("0.5", 0.5), ("0.9", 0.9)):
        if ((best := linked.best(least)) >= 0).sum() > 10 * len(design.T):
            slopes[name] = _glm(design, y, best, family).params[1:]
    return {
        f"error of {name}": np.sqrt((((own - true.params[1:]) / true.bse[1:]) ** 2).mean())
        for name, own in slopes.items()
    }


def _miscalibration(linked: Linked, ours: unshuffle.Result) -> float:
    """The greatest gap, in any band, between the pairs' stated probability and the share right."""
    paired = ours.pairing >= 0
    stated, right = ours.probability[paired], (ours.pairing == linked.truth)[paired]
    bands = np.digitize(stated, _BANDS)
    counts = np.bincount(bands)
    gaps = np.abs(np.bincount(bands, stated - right)) / np.maximum(counts, 1)
    return np.max(gaps[counts >= min(_FEWEST_IN_A_BAND, counts.max())])


def outcome_trial(
    linked: Linked, response: str, formula: str, family: str, share: float, reviews: int, seed: int
) -> Figures:
    """A real outcome."""
    linked = linked.thinned(share, np.random.default_rng(seed))
    y = linked.Y[response].to_numpy(float)
    ours = _fit(linked, y, reviews, formula=formula, family=family, random_state=seed)
    return _errors(linked, y, ours, formula, family) | {
        "miscalibration": _miscalibration(linked, ours)
    }


def _exposed(linked: Linked, rng: np.random.Generator) -> tuple[Linked, np.ndarray, np.ndarray]:
    """With an exposure that no linker saw. Also the true covariates of Y's rows, and the slopes."""
    X, Y, fields = linked.X, linked.Y, ["age", "female"]
    shared = X[fields].to_numpy(float)
    own = Y[fields].to_numpy(float) if "age" in Y else shared[rng.integers(len(X), size=len(Y))]
    covariates = np.column_stack([rng.normal(0.3 * shared[:, 0]), shared])
    of_y = np.column_stack([rng.normal(0.3 * own[:, 0]), own])
    of_y[linked.truth >= 0] = covariates[linked.truth[linked.truth >= 0]]
    X = pd.DataFrame(covariates, columns=["exposure", "age", "female"])
    return linked._replace(X=X), of_y, np.array([0.8, -0.5, 0.6])


def _drawn(eta: np.ndarray, family: str, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(eta) if family == "gaussian" else (rng.random(len(eta)) < expit(eta)) * 1.0


def _slopes(ours: unshuffle.Result, slopes: np.ndarray) -> Figures:
    low, high = ours.conf_int()[:, 0].T
    ratios = dict(zip(ours.x_names, ours.coef[:, 0] / slopes, strict=True))
    return ratios | {"coverage": ((low <= slopes) & (slopes <= high)).mean()}


def simulated_trial(linked: Linked, family: str, share: float, reviews: int, seed: int) -> Figures:
    rng = np.random.default_rng(seed)
    linked, of_y, slopes = _exposed(linked.thinned(share, rng), rng)
    y = _drawn(of_y @ slopes, family, rng)
    ours = _fit(linked, y, reviews, family=family, random_state=seed)
    errors = _errors(linked, y, ours, " + ".join(linked.X), family)
    return _slopes(ours, slopes) | errors | {"miscalibration": _miscalibration(linked, ours)}


def audit_trial(linked: Linked, family: str, seed: int) -> Figures:
    """The best links above a half, as one table."""
    rng = np.random.default_rng(seed)
    (linked, of_y, slopes), best = _exposed(linked, rng), linked.best(0.5)
    y, kept = _drawn(of_y @ slopes, family, rng), np.flatnonzero(best >= 0)
    table, wrong = linked.X.iloc[best[kept]].assign(y=y[kept]), (best != linked.truth)[kept]
    ours = unshuffle.fit(
        table, formula="y ~ exposure + age + female", family=family, linked_on=["age", "female"],
        audit=(200, int(rng.choice(wrong, 200, replace=False).sum())), n_threads=1,
    )  # fmt: skip
    low, high = ours.conf_int()[0, 0]
    return (
        _slopes(ours, slopes)
        | _errors(linked, y, ours, " + ".join(linked.X), family)
        | {
            "coverage of the exposure": low <= slopes[0] <= high,
            "bound holds": ours.mismatch_bound >= wrong.mean(),
        }
    )


def repeats_trial(linked: Linked, family: str, seed: int) -> Figures:
    """A person's rows share an effect of their own."""
    rng = np.random.default_rng(seed)
    linked, of_y, slopes = _exposed(linked, rng)
    own = rng.normal(size=len(linked.X))[linked.truth] * (0.7 if family == "gaussian" else 0)
    y = _drawn(of_y @ slopes + own, family, rng)
    ours = _fit(linked, y, family=family, cardinality="many_to_one", random_state=seed)
    return _slopes(ours, slopes) | _errors(linked, y, ours, " + ".join(linked.X), family)


def register_trial(people: Linked, gold: int, seed: int) -> Figures:
    """Half of the people are a cohort. One group's records in the register are their worst."""
    rng, n, slopes = np.random.default_rng(seed), len(people.X), np.array([0.7, 0.4])
    X = pd.DataFrame({"exposed": rng.integers(2, size=n), "group": (rng.random(n) < 0.3) * 1})
    days, inside = (
        rng.exponential(size=n) / (0.17 * np.exp(X.to_numpy() @ slopes)),
        rng.random(n) < 0.5,
    )
    strength = people.odds[np.arange(len(people.Y)), people.truth]
    order = np.lexsort(
        (np.where(X["group"].to_numpy()[people.truth], strength, people.Y["nth"]), people.truth)
    )
    records = order[np.unique(people.truth[order], return_index=True)[1]]
    days = np.where(inside, days, rng.random(n))
    Y = pd.DataFrame({"days": days[people.truth], "died": 1})
    linked = Linked(X.assign(end=1.0), Y, people.odds, people.truth).among(
        np.flatnonzero(inside), records[days < 1]
    )
    true = np.flatnonzero(linked.truth >= 0)
    sample = rng.choice(true, gold, replace=False)
    ours = unshuffle.fit(
        linked.X, linked.Y, links=linked.odds, formula="Surv(days, died) ~ exposed + group",
        absent={"days": "end", "died": 0}, n_threads=1, random_state=seed,
        gold=pd.DataFrame({"x_row": linked.truth[sample], "y_row": sample}) if gold else None,
    )  # fmt: skip

    def cox(partners: np.ndarray) -> unshuffle.GLMResult:
        times = np.ones(len(linked.X))
        times[partners[partners >= 0]] = linked.Y["days"][partners >= 0]
        return unshuffle.fit_glm(
            linked.X[["exposed", "group"]], times, event=times < 1, n_threads=1
        )

    fits, truth = {"fit": ours, "best link": cox(linked.best())}, cox(linked.truth)
    fits |= {f"{least}": cox(linked.best(least)) for least in (0.5, 0.9)}
    errors = {
        f"error of {name}": np.sqrt((((own.coef - truth.coef) / truth.std_err) ** 2).mean())
        for name, own in fits.items()
    }
    found = dict(zip(ours.x_names, ours.coef[:, 0], strict=True))
    return found | {"coverage": _slopes(ours, slopes)["coverage"]} | errors
