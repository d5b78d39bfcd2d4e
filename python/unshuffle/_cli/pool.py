"""`unshuffle pool`."""

import json
from argparse import Namespace

import numpy as np
import pandas as pd

from .. import pool
from .._files.cells.frames import read_numbers
from .._files.cells.labels import id_labels
from .._files.formats import read_sheet
from .._files.layout import without_empty_rows
from .._files.sheet import Sheet
from .._results.display import printable
from .._warnings import listing
from .sheets import dialect_of

# Ours, R's broom's and statsmodels's.
_ESTIMATES, _ERRORS = ("estimate", "coef"), ("std_err", "std.error", "std err", "se")
_LABELS = ("response", "term")


def _column(sheet: Sheet, names: tuple[str, ...]) -> str:
    if (found := next(filter(None, map(sheet.find, names)), None)) is None:
        raise ValueError(f"{sheet.path} needs a column {names[0]!r}; it has {listing(sheet.names)}")
    return found


def _read(sheet: Sheet, options: Namespace) -> pd.DataFrame:
    names = [_column(sheet, _ESTIMATES), _column(sheet, _ERRORS)]
    table = read_numbers(sheet, names, dialect_of(options, 0, 1))
    for name, least in zip(names, (-np.inf, 0), strict=True):
        if (bad := ~(np.isfinite(table[name]) & (table[name] >= least))).any():
            needed = "a finite number" + (" of at least 0" if least == 0 else "")
            raise ValueError(f"{sheet.place(bad.argmax(), name)} must be {needed}")
    labels = {name: id_labels(sheet, own) for name in _LABELS if (own := sheet.find(name))}
    return table.set_axis(["estimate", "std_err"], axis=1).assign(term="").assign(**labels)


def run(options: Namespace) -> None:
    sheets = [read_sheet(path, dialect_of(options, 0, 1)) for path in options.tables]
    table = pd.concat([_read(without_empty_rows(sheet), options) for sheet in sheets])
    labels = [name for name in _LABELS if name in table]
    table["draw"] = table.groupby(labels, dropna=False).cumcount()
    order = table[table["draw"] == 0].set_index(labels).index
    wide = table.pivot(index=labels, columns="draw").reindex(order)
    if (short := wide["estimate"].isna().any(axis=1)).any():
        raise ValueError(f"{short.idxmax()!r} is in fewer draws than other terms; each needs all")
    pooled = pool(wide["estimate"].to_numpy().T, wide["std_err"].to_numpy().T ** 2, df=options.df)
    found = pooled.table().set_axis(order).reset_index()
    if options.json:
        print(
            json.dumps(json.loads(found.to_json(orient="records", double_precision=15)), indent=1)
        )
    else:
        found[labels] = found[labels].map(lambda label: printable(str(label)))
        print(found.to_string(index=False, float_format="{:.4g}".format))
