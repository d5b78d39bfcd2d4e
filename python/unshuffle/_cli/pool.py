"""`unshuffle pool`."""

import json
import re
from argparse import Namespace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .. import pool
from .._files.cells.frames import read_numbers
from .._files.cells.labels import id_labels
from .._files.dialect import Dialect
from .._files.formats import read_sheet
from .._files.layout import without_empty_rows
from .._files.sheet import Sheet
from .._results.display import printable
from .._types import Floats
from .._warnings import listing
from .sheets import dialect_of, print_notes

# Ours, and those of broom, marginaleffects, R's summary, statsmodels and lifelines.
_ESTIMATES = ("estimate", "coef", "coef.", "dy/dx", "log hr", "value")
_ERRORS = (
    *("robust.se", "robust se", "std_err", "std.error", "std_error", "std. error", "std err"),
    *("std.err.", "std. err.", "se", "se(coef)", "log hr se"),
)
_STATISTICS = ("statistic", "z", "t")
_CHANCES = ("p.value", "p_value", "p")
_LABELS = (
    "response",
    "term",
    "y.level",
    "contrast",
    "group",
    "effect",
    "component",
    "rowid",
    "tau",
)
_DRAW = re.compile(r"(?i)\.id|\.?(draw|imp|imputation|iteration|replicate|run|seed|file)([\W_].*)?")
_FIGURE = re.compile(r"(?i)n|n[._].*|nobs|df|statistic|p[._]value|std.*")  # it may stand before
_LATER_FIGURE = re.compile(
    rf"{_FIGURE.pattern}|[ptz]|df.*|[pstz][._ ]?value|p ?>.*|pr\(.*|se\b.*|conf.*|"
    r".*(lower|upper).*|\[?0\.\d+\]?|robust.*|exp\(.*|-log2.*|hr"
)
_NO_LABEL = re.compile(r"(?i)[-+<*. ]*([\d.,]+(e[-+]?\d+)?|inf|nan?)?[* ]*")


def _column(sheet: Sheet, names: tuple[str, ...]) -> str:
    if (found := next(filter(None, map(sheet.find, names)), None)) is None:
        raise ValueError(f"{sheet.path} needs a column {names[0]!r}; it has {listing(sheet.names)}")
    return found


def _counts_draws(first: pd.Series) -> bool:
    """Whether a first column numbers runs of lines in turn, from 0 or 1."""
    numbers = pd.to_numeric(first, errors="coerce")
    return numbers[0] in (0, 1) and set(numbers.diff()[1:]) - {0} == {1}


def _holds_levels(column: pd.Series) -> bool:
    """Whether a few numbers recur equally often, as the levels of a factor would."""
    counts = column[column.str.contains(r"\d")].value_counts()  # stars are no numbers
    return len(counts) > 1 and counts.min() == counts.max() > 1


def _labels(sheet: Sheet, estimate: str, alone: bool) -> pd.DataFrame:
    """What says which quantity a line is, with its "draw" if a column gives that.

    Words before the estimate always do. Any other column does only where it is needed to tell the
    lines of one draw apart. `alone` says that there is no other table.
    """
    cells = pd.DataFrame({name: id_labels(sheet, name) for name in sheet.names}).fillna("")
    before, labels = sheet.names[: sheet.names.index(estimate)], dict[str, pd.Series]()
    others, doubtful = dict[str, pd.Series](), list[str]()
    for name, own in cells.items():
        known, numeric = name.casefold() in _LABELS, all(map(_NO_LABEL.fullmatch, set(own)))
        counts = alone and (name not in before or not labels) and _counts_draws(own)
        figures = _FIGURE if name in before else _LATER_FIGURE
        if name == estimate or (numeric and figures.fullmatch(name)):
            continue
        if name in (*sheet.index, *sheet.faults, "index"):  # R's or pandas's row labels
            counts = numeric and (len(before) > 1 or (alone and own.is_unique))
            labels |= {} if counts or sheet.find("term") else {"term": own}
        elif not (known or "draw" in labels) and (_DRAW.fullmatch(name) or counts):
            labels["draw"] = own
        elif known or (name in before and not numeric):
            labels[name.casefold() if known else name] = own
        elif name in before or not numeric or _holds_levels(own):
            others[name] = own
            doubtful += [name] * (numeric and name not in before)
    found = pd.DataFrame(labels, cells.index)
    if alone and "draw" not in found:
        if doubtful:
            raise ValueError(
                f"{sheet.path}: {doubtful[0]!r} may tell quantities apart, or only describe each "
                "draw. Add a column named draw, which will show it."
            )
    elif len(found) == 1 or (len(found.columns) and not found.duplicated().any()):
        return found
    return found.assign(**others)


def _refuse_ratios(sheet: Sheet, estimates: Floats, errors: Floats) -> None:
    """A column of z or of p values shows whether the errors are those of the estimates' logs."""
    name = next(filter(None, map(sheet.find, (*_STATISTICS, *_CHANCES))), None)
    if name is None or estimates.min() <= 0:
        return
    z = pd.to_numeric(pd.Series(id_labels(sheet, name)), errors="coerce").to_numpy(float)
    z = ndtri(z / 2) if name.casefold() in _CHANCES else z
    told = np.isfinite(z)
    if told.any() and np.allclose(abs(z * errors)[told], abs(np.log(estimates))[told], 0.01, 1e-4):
        raise ValueError(
            f"{sheet.path} holds ratios, such as odds ratios, but the errors of their logs. "
            "Pool the logs: in broom, leave out exponentiate = TRUE."
        )


def _read(sheet: Sheet, dialect: Dialect, alone: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each line's labels, with its draw; and its estimate and standard error."""
    names = [_column(sheet, _ESTIMATES), _column(sheet, _ERRORS)]
    sheet.require_sound(names)
    table = read_numbers(sheet, names, dialect)
    for name, least in zip(names, (-np.inf, 0), strict=True):
        if (bad := ~(np.isfinite(table[name]) & (table[name] >= least))).any():
            needed = "a finite number" + (" of at least 0" if least == 0 else "")
            raise ValueError(f"{sheet.place(bad.argmax(), name)} must be {needed}")
    _refuse_ratios(sheet, *table.to_numpy().T)
    labels = _labels(sheet, names[0], alone)
    labels = labels if len(labels.columns.drop("draw", errors="ignore")) else labels.assign(term="")
    if "draw" not in labels:  # one table holds all the draws, in turn; else each is one draw
        labels["draw"] = labels.groupby(list(labels)).cumcount().astype(str) if alone else ""
    if (again := labels.duplicated()).any():
        raise ValueError(
            f"{sheet.place(again.argmax())} has the labels of an earlier line, "
            f"{listing(labels.drop(columns='draw')[again].iloc[0].tolist())}. Add a column before "
            "the estimates that tells the two apart, or one named draw if they are of two draws."
        )
    return labels, table.set_axis(["estimate", "std_err"], axis=1)


def run(options: Namespace) -> None:
    dialect, paths = dialect_of(options, 0, 1), options.tables
    read = [
        _read(without_empty_rows(read_sheet(p, dialect)), dialect, len(paths) == 1) for p in paths
    ]
    lines = pd.concat([own.assign(draw=f"{k} " + own["draw"]) for k, (own, _) in enumerate(read)])
    labels = list(lines.columns.drop("draw"))
    table = pd.concat([lines.fillna(""), pd.concat([values for _, values in read])], axis=1)
    order = table.drop_duplicates(labels).set_index(labels).index
    wide = table.pivot(index=labels, columns="draw").reindex(order)
    if (short := wide["estimate"].isna().any(axis=1)).any() or wide["estimate"].shape[1] < 2:
        raise ValueError(
            f"{short.idxmax()!r} is in fewer draws than it needs: at least two, and all that there "
            f"are. Lines are told apart by {listing(labels)}; if one is the draw, name it draw."
        )
    pooled = pool(wide["estimate"].to_numpy().T, wide["std_err"].to_numpy().T ** 2, df=options.df)
    print_notes([f"{wide['estimate'].shape[1]} draws, by {listing(labels)}"])
    found = pooled.table()
    labels = [f"{name}_label" if name in found else name for name in labels]
    found = found.set_axis(order.set_names(labels)).reset_index()
    if options.json:
        print(
            json.dumps(json.loads(found.to_json(orient="records", double_precision=15)), indent=1)
        )
    else:
        found[labels] = found[labels].map(lambda label: printable(str(label)))
        print(found.to_string(index=False, float_format="{:.4g}".format))
