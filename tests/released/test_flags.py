"""Each released flag still does what its Python keyword does."""

import json

import numpy as np
import pandas as pd
import pytest

import unshuffle

pytestmark = pytest.mark.filterwarnings("ignore::unshuffle.UnshuffleWarning")
ROWS = np.arange(90)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--seed 3 --threads 1 --no-progress --effort 0", {"random_state": 3, "effort": 0}),
        ("--family gamma --ridge 2", {"family": "gamma", "ridge": 2}),
        ("--family binomial --trials 9000", {"family": "binomial", "trials": 9000}),
        ("--no-intercept --formula sky+temp", {"fit_intercept": False, "formula": "sky+temp"}),
        ("--offset extra", {"offset": ROWS % 2 + 1}),
        ("--exposure extra", {"exposure": None, "offset": np.log(ROWS % 2 + 1)}),
        ("--blocks extra", {"blocks": ROWS % 2}),
        ("--match-covariates extra", {"match_covariates": ROWS % 2 + 1}),
        ("--mismatch-rate 0.2 --overlap 0.9", {"mismatch_rate": 0.2, "overlap": 0.9}),
        ("--method two-step --solver scipy", {"solver": "scipy"}),
        ("--encoding utf-8 --decimal . --dates dmy --header yes --sheet any", {}),
    ],
)
def test_flags_equal_keywords(flags, keywords, command, frames):
    X, Y, _ = frames
    X.assign(extra=ROWS % 2 + 1).to_csv("X.csv", index=False)
    Y.to_csv("Y.csv", index=False)
    words = flags.split() + ([] if "extra" in flags else ["--drop", "extra"])
    code, out, errors = command("fit", "X.csv", "Y.csv", "--output", "out", "--json", *words)
    assert code == 0, errors
    expected = (unshuffle.two_step if "solver" in keywords else unshuffle.fit)(X, Y, **keywords)
    np.testing.assert_allclose(unshuffle.load("out/model.npz").coef, expected.coef, atol=1e-6)
    assert pd.read_csv("out/pairing.csv")["x_row"].tolist() == expected.pairing.tolist()
    assert set(json.loads(out)) >= {
        *("method", "verdict", "x_rows", "y_rows", "rows_moved", "unmatched_x", "unmatched_y"),
        *("mismatch_rate", "mismatch_detected", "mean_probability", "match_coef", "loglik"),
        *("converged", "n_iter", "warnings", "files"),
    }
