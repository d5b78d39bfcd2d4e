import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlwt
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
def command(capsys, tmp_path, monkeypatch, request):
    """Runs the command line in a scratch folder; returns its exit code, output and errors.

    Plots are always built, but turned into pixels only in the tests that are marked `renders`.
    """
    monkeypatch.chdir(tmp_path)
    if not request.node.get_closest_marker("renders"):
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)

    def run(*words):
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def _xls(frame, path):
    book, dates = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    sheet = book.add_sheet("table")
    for i, row in enumerate([list(frame), *frame.astype(object).to_numpy()]):
        for j, cell in enumerate(row):
            if not pd.isna(cell):
                sheet.write(i, j, cell, *([dates] if isinstance(cell, pd.Timestamp) else []))
    book.save(path)


def _npy(frame, path):
    texts = {name: "U40" for name in frame if frame[name].dtype.kind == "O"}
    with open(path, "wb") as file:
        np.save(file, frame.to_records(index=False, column_dtypes=texts))


WRITERS = {
    "csv": partial(pd.DataFrame.to_csv, index=False),
    "csv.gz": partial(pd.DataFrame.to_csv, index=False),
    "xlsx": partial(pd.DataFrame.to_excel, index=False, engine="openpyxl"),
    "xls": _xls,
    "parquet": pd.DataFrame.to_parquet,
    "npy": _npy,
    "dta": partial(pd.DataFrame.to_stata, write_index=False, version=118),
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
}


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """A frame as the bytes of a file, by another library than the one that reads it back."""
    folder = tmp_path_factory.mktemp("written")

    def write(frame, suffix, **options):
        path = folder / f"table.{suffix}"
        WRITERS[suffix](frame, str(path), **options)
        return path.read_bytes()

    return write


@pytest.fixture(params=WRITERS)
def suffix(request):
    return request.param


@pytest.fixture(scope="session")
def damaged():
    """Copies of some bytes with a few changed, cut out, repeated or cut off."""

    def copies(raw, count):
        rng = np.random.default_rng(len(raw))
        for k in range(count):
            start = int(rng.integers(len(raw)))
            end = start + int(rng.integers(1, 9))
            pieces = [rng.bytes(end - start), b"", raw[start:end] * 3, b"\xff" * (end - start)]
            pieces.append(bytes(rng.choice(list(b'",;# \n\r\t-:/09'), end - start).tolist()))
            yield raw[:start] if k % 6 == 5 else raw[:start] + pieces[k % 6] + raw[end:]

    return copies


@pytest.fixture(scope="session")
def python():
    """Runs code in a new interpreter."""

    def run(code, **environment):
        command, variables = [sys.executable, "-c", code], os.environ | environment
        return subprocess.run(command, env=variables, capture_output=True, text=True, timeout=900)

    return run


@pytest.fixture(scope="session")
def lab():
    """Makes wide frames on the same samples, which share some factors."""

    def tables(n=80, widths=(300, 200), seed=0, noise=2.0):
        rng = np.random.default_rng(seed)
        factors, ids = rng.normal(size=(n, 20)), pd.Index([f"S{k}" for k in range(n)], name="id")
        return [
            pd.DataFrame(
                factors @ rng.normal(size=(20, width)) + rng.normal(0, noise, (n, width)), ids
            ).add_prefix(f"t{k}_")
            for k, width in enumerate(widths)
        ]

    return tables
