import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import unshuffle
from unshuffle._cli.main import main

# The core's tests are repeated, more briefly, on each narrower instruction set.
EXAMPLES = 25 if "UNSHUFFLE_SIMD" in os.environ else 60
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=EXAMPLES
)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "Agg"

FAMILIES = ["gaussian", "poisson", "bernoulli", "binomial", "gamma", "negative_binomial"]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=FAMILIES)
def family(request):
    """Keywords that choose a family, with the trials that the binomial needs."""
    return {"family": request.param} | ({"trials": 6} if request.param == "binomial" else {})


@pytest.fixture(scope="session")
def easy():
    return unshuffle.simulate(120, 80, 6, shuffled=0.25, random_state=1)


@pytest.fixture(scope="session")
def frames():
    """Frames with a category, and the true pairing."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(90, 3)).round(3), columns=["temp", "wind", "rain"])
    X["sky"] = rng.choice(["clear", "mist", "névé"], 90)
    design = pd.get_dummies(X, drop_first=True).to_numpy(float)
    Y = rng.poisson(np.exp(6.5 + design @ rng.normal(0, 0.3, (5, 12))))
    pairing = np.r_[np.roll(np.arange(20), 1), 20:90]
    return X, pd.DataFrame(Y[pairing]).add_prefix("count"), pairing


@pytest.fixture(scope="session")
def data_folder():
    if "UNSHUFFLE_DATA" not in os.environ:
        pytest.skip("UNSHUFFLE_DATA does not name the folder of real data sets")
    return Path(os.environ["UNSHUFFLE_DATA"])


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs the command line in a scratch folder; returns its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run
