"""Writes `format1/`. It must run under commit cfd489c, the release that wrote that format."""

import json
import warnings
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd

import unshuffle

FOLDER = Path(__file__).parent / "format1"
FORMULAS = {
    "splines": "center(temp) + bs(wind, df=4) * C(sky, Sum)",
    "state": "poly(temp, 3) + cr(wind, df=4, constraints='center') + scale(log(wind))",
    "categories": "0 + sky + C(code) + C(dose, Treatment('20')) + C(temp > 0) + flag:temp",
    "dates": "center(day) + I((day - 18000) ** 2 / 1000) + C(sky, contr.helmert)",
    "names": "center(`body mass`) + Q('body mass'):temp + standardize(temp) + np.sqrt(wind)",
    "arithmetic": "np.where(dose == '20', temp, 0) + I(flag + flag) + 2:wind + abs(temp)",
    "everything": ". - day + (temp + wind) ** 2",
    "code": "np.arctan(temp)",
}


def covariates():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "temp": rng.normal(size=48).round(3),
            "wind": rng.uniform(1, 3, 48).round(3),
            "body mass": rng.normal(5, 1, 48).round(3),
            "sky": np.tile(["mist", "clear", "névé"], 16),
            "code": rng.integers(1, 4, 48),
            "dose": pd.Categorical(rng.choice([5, 20, 100], 48), [20, 100, 5]),
            "flag": rng.random(48) < 0.5,
            "day": pd.Timestamp("2019-03-01") + pd.to_timedelta(rng.integers(0, 200, 48), "D"),
        }
    )


def results(X):
    rng = np.random.default_rng(1)
    pair = X[["temp", "wind"]].to_numpy()
    coef = rng.normal(0, 0.5, (2, 6))
    Y = pd.DataFrame(rng.poisson(np.exp(4 + pair @ coef))).add_prefix("count")
    mixed = Y.iloc[np.r_[1:8, 0, 8:48]]
    yield "fit", unshuffle.fit(X, mixed, match_covariates="wind")
    yield "fit_overlap", unshuffle.fit(pair, mixed[:40], overlap="auto")
    yield "two_step", unshuffle.two_step(pair, mixed)
    yield "alternating_ml", unshuffle.alternating_ml(X, mixed, formula="temp + wind + sky")
    yield "match", unshuffle.match(pair[:44], mixed, coef, intercept=4, solver="scipy")
    yield "admm", unshuffle.admm(pair, mixed, transform="log")
    yield "named_columns", unshuffle.fit_glm(X, Y, offset="temp", exposure="wind")
    for name, formula in FORMULAS.items():
        yield f"formula_{name}", unshuffle.fit_glm(X, Y, formula=formula)


def main():
    warnings.simplefilter("ignore")
    X, expected = covariates(), {}
    for name, result in results(X):
        result.save(FOLDER / f"{name}.npz")
        new = X[5:10] if result.x_names[0] != "x0" else X[["temp", "wind"]][5:10].to_numpy()
        values = {item.name: getattr(result, item.name) for item in fields(result)}
        expected[name] = {
            "class": type(result).__name__,
            "fields": {k: v for k, v in values.items() if not isinstance(v, np.ndarray)}
            | {"x_names": result.x_names},
            "means": result.predict(new).tolist(),
        }
        del expected[name]["fields"]["_encoding"]
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in expected.items())
    (FOLDER / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    X.assign(dose=X["dose"].astype(int))[5:10].to_csv(FOLDER / "new_rows.csv", index=False)


if __name__ == "__main__":
    main()
