"""`unshuffle simulate`."""

from argparse import Namespace
from functools import partial

import numpy as np
import pandas as pd

from .. import simulate
from .._atomic import write_atomically
from .outputs import claim, write_csv

_FILES = ("X.csv", "Y.csv", "true_pairing.csv", "true_coefficients.csv")


def run(options: Namespace) -> None:
    claim(options.output, _FILES, [], options.force)
    data = simulate(
        options.n, options.m, options.p, family=options.family, design=options.design,
        shuffled=options.shuffled, observed=options.observed, trials=options.trials,
        random_state=options.seed,
    )  # fmt: skip
    X, Y = pd.DataFrame(data.X.round(6)).add_prefix("x"), pd.DataFrame(data.Y).add_prefix("y")
    tables = [
        X,
        Y.convert_dtypes(),  # counts are written as whole numbers
        pd.DataFrame({"y_row": np.arange(options.n), "x_row": data.pairing}),
        pd.DataFrame(data.coef, X.columns, Y.columns).rename_axis("term").reset_index(),
    ]
    options.output.mkdir(parents=True, exist_ok=True)
    write_atomically(
        {options.output / n: partial(write_csv, t) for n, t in zip(_FILES, tables, strict=True)}
    )
    print(f"Wrote {', '.join(_FILES)} in {options.output}")
