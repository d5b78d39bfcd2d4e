"""Writes `format2/`. It must run under commit 9d03f45, the release that wrote that format."""

import gzip
import json
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import unshuffle

FOLDER = Path(__file__).parent / "format2"
TABLES = ("coef_table", "pairing_table", "events", "sensitivity_table", "labels")
DRAWS = 40


def covariates(n, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 3)).round(2), columns=["a", "b", "c"])
    return X.assign(sky=np.resize(["mist", "clear", "névé"], n))


def shuffled(n, m, signal, rate=0.3, seed=0):
    """Gaussian responses with noise of 1, and each row's partner."""
    rng, X = np.random.default_rng(seed), covariates(n)
    coef = rng.normal(size=(3, m))
    Y = X[["a", "b", "c"]].to_numpy() @ (signal * coef / np.linalg.norm(coef, axis=0))
    truth, moved = np.arange(n), rng.permutation(n)[: int(rate * n)]
    truth[moved] = np.roll(moved, 1)
    return X, pd.DataFrame((Y + rng.normal(size=(n, m)))[truth]).add_prefix("y"), truth


def links_to(truth):
    rng, n = np.random.default_rng(2), len(truth)
    chances = np.r_[rng.uniform(0.4, 1, n), rng.uniform(0, 0.6, n)]
    pairs = {"x_id": np.r_[truth, rng.permutation(n)], "y_id": np.tile(np.arange(n), 2)}
    return pd.DataFrame(pairs).assign(probability=chances).drop_duplicates(["x_id", "y_id"])


def fits():
    """Each is named for the route that it takes, or for what it adds to the file."""
    import dask.dataframe as dd

    def fit(*tables, family="gaussian", **keywords):
        return unshuffle.fit(*tables, family=family, **keywords)

    X, one, truth = shuffled(400, 1, 3)
    times = pd.DataFrame({"t": np.exp(-one["y0"]), "d": np.arange(400) % 5 > 0})
    yield "clean", fit(*shuffled(100, 1, 2, rate=0)[:2])
    yield "unrelated", fit(*shuffled(100, 1, 0)[:2])
    yield "family", fit(X, one, formula="center(a) + b + c + sky")
    yield "ranks", fit(X, np.exp(one / 2), mismatch_rate=0.3)
    yield "audit", fit(X.join(one), formula="y0 ~ a + b + c", audit=(100, 30))
    yield "match_covariates", fit(X, one, match_covariates=(truth == range(400)) + X["a"])
    yield "hazards", fit(X, times, formula="Surv(t, d) ~ a + b + c", family="cox")
    yield "links", fit(X, one, links=links_to(truth))
    yield "links_cox", fit(X, times, links=links_to(truth), event="d", family="cox")
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(400, 9))).add_prefix("noise")
    yield "best_few", fit(X, np.exp(one / 2).join(noise))
    with mock.patch("unshuffle._parts.plan.PART_ROWS", 100):
        yield "parts", fit(X, one)

    X, Y, _ = shuffled(90, 10, 1.5)
    blocks, ids = np.arange(90) // 30, np.array([f"{k:03}" for k in range(90)])
    yield "pairs", fit(X, Y)
    yield "counts", fit(X, np.exp(2 + Y / 4).round(), family="auto", exposure=1 + blocks / 9)
    data = unshuffle.simulate(100, 80, 4, shuffled=1, random_state=0)
    yield "search", unshuffle.fit(data.X, data.Y)
    yield "search_failed", fit(*shuffled(60, 30, 4, rate=1)[:2])
    yield "keys", fit(X.assign(key=ids)[::-1], Y.assign(key=ids)[2:], on="key")
    yield "overlap", fit(X[:80], Y, overlap="auto", known=np.arange(90) == 0)
    yield "gaps", fit(X.assign(a=X["a"].mask(X.index % 20 == 3)), Y, missing="drop")
    yield "shift", fit(X, shuffled(90, 10, 2, rate=0)[1].iloc[np.r_[:30, 31:70, 30, 70:90]])
    yield "dask", fit(dd.from_pandas(X, 2), dd.from_pandas(Y, 3), blocks=blocks)

    rng, arm = np.random.default_rng(3), np.repeat([0, 1], 6)
    genes = rng.poisson(np.exp(rng.normal(4, 1, 300) + arm[:, None] * rng.normal(0, 0.5, 300)))
    yield "wide", unshuffle.fit(arm, genes[[0, 1, 9, *range(3, 9), 2, 10, 11]])


def results():
    yield from ((f"fit_{name}", result) for name, result in fits())
    X, Y, _ = shuffled(60, 8, 2)
    yield "fit_glm", unshuffle.fit_glm(X, Y, family="gaussian", formula="bs(a, df=4) + C(sky, Sum)")
    yield "fit_glm_cox", unshuffle.fit_glm(X, np.exp(Y["y0"]), family="cox")
    yield "two_step", unshuffle.two_step(X, Y, family="gaussian")
    yield "alternating_ml", unshuffle.alternating_ml(X, Y, family="gaussian")
    yield "match", unshuffle.match(X[:50], Y, np.ones((5, 8)), family="gaussian")
    yield "admm", unshuffle.admm(X, Y)

    rng, ids = np.random.default_rng(4), pd.Index([f"S{k}" for k in range(40)], name="sample")
    factors = rng.normal(size=(40, 10))
    lab = [factors @ rng.normal(size=(10, 60)) + rng.normal(size=(40, 60)) for _ in range(3)]
    lab[1][[3, 9]], lab[2][5] = lab[1][[9, 3]], lab[2][20] + rng.normal(0, 0.1, 60)
    yield "mixups_arrays", unshuffle.find_mixups(*lab[:2])
    frames = (pd.DataFrame(table, ids).add_prefix(f"t{k}_") for k, table in enumerate(lab))
    yield "mixups_ids", unshuffle.find_mixups(*frames, names=["dna", "rna", "protein"])


def described(result):
    """All that a program can get from a result, as plain data."""
    found = {"class": type(result).__name__, "tables": {}}
    for name in (name for name in TABLES if hasattr(result, name)):
        try:
            table = getattr(result, name)()
        except ValueError:  # this kind of result has none
            continue
        found["tables"][name] = table.astype(object).where(table.notna(), None).to_dict("list")
    if hasattr(result, "predict"):
        new = np.eye(4, len(result.x_names)) if "x0" in result.x_names else covariates(60)[:4]
        found["means"] = result.predict(new).tolist()
    return found


def main():
    warnings.simplefilter("ignore")
    FOLDER.mkdir(exist_ok=True)
    expected = {}
    for name, result in results():
        result.save(FOLDER / f"{name}.npz")
        expected[name] = described(result := unshuffle.load(FOLDER / f"{name}.npz"))
        if getattr(result, "method", None) == "fit" and result.pairing is not None:
            expected[name]["draws"] = result.draw_pairings(DRAWS).tolist()
    (FOLDER / "expected.json.gz").write_bytes(gzip.compress(json.dumps(expected).encode(), mtime=0))


if __name__ == "__main__":
    main()
