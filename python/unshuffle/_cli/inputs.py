"""From the files and options of `fit` and `check` to the library's arguments."""

import fnmatch
import re
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._files.cells import typed_frame
from .._files.formats import read_sheet
from .._files.layout import aligned, refuse_totals, without_empty_rows
from .._files.sheet import Dialect, Sheet
from .._warnings import listing

_PER_ROW = ("offset", "exposure", "trials", "known", "mismatch_rate")


@dataclass(frozen=True)
class Job:
    """With one linked table, both sheets are that table."""

    x_sheet: Sheet
    y_sheet: Sheet
    X: pd.DataFrame
    Y: pd.DataFrame
    responses: list[str]
    model: dict[str, Any]  # the keywords of every estimator
    knowledge: dict[str, Any]  # those that only `fit` takes

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Rewrites the library's "Y has ... in row 3" with the file and its line."""
        try:
            yield
        except ValueError as error:
            found = re.match(r"([XY]) has (.*?) in row (\d+)(.*)", str(error), re.DOTALL)
            if found is None:
                raise
            sheet = self.x_sheet if found[1] == "X" else self.y_sheet
            raise ValueError(f"{sheet.place(int(found[3]))} has {found[2]}{found[4]}") from None


def _absent(option: str, name: str, sheets: list[Sheet]) -> ValueError:
    have = "; ".join(dict.fromkeys(f"{s.path} has {listing(s.names, 12)}" for s in sheets))
    return ValueError(f"--{option.replace('_', '-')} {name!r} names no column: {have}")


def _select(option: str, patterns: list[str], sheets: list[Sheet]) -> list[list[str]]:
    """Each sheet's columns that the names or wildcards pick, in any letter case."""
    chosen: list[list[str]] = [[] for _ in sheets]
    for text in patterns:
        for pattern in [text] if any(s.find(text) for s in sheets) else text.split(","):
            hits = [
                [name]
                if (name := s.find(pattern))
                else [
                    n
                    for n in s.names
                    if fnmatch.fnmatchcase(n.casefold(), pattern.strip().casefold())
                ]
                for s in sheets
            ]
            if not any(hits):
                raise _absent(option, pattern, sheets)
            chosen = [list(dict.fromkeys(old + new)) for old, new in zip(chosen, hits, strict=True)]
    return chosen


def _families(texts: list[str], sheet: Sheet, responses: list[str]) -> dict[str, str]:
    items = [item.rpartition("=") for text in texts for item in text.split(",")]
    plain = [name.strip() for column, _, name in items if not column] or ["poisson"]
    if len(plain) not in (1, len(responses)):
        raise ValueError(
            f"--family lists {len(plain)} names for {len(responses)} responses; use COLUMN=NAME"
        )
    families = dict(zip(responses, plain * (len(responses) // len(plain)), strict=True))
    for column, _, name in (item for item in items if item[0]):
        families |= dict.fromkeys(_select("family", [column], [sheet])[0], name.strip())
    return families


def _formula_columns(formula: str, sheet: Sheet, available: list[str]) -> tuple[str, list[str]]:
    """The formula in the file's own letter case, and the columns that it reads."""
    from .._tables.formulas import formula_columns

    def respell(word: re.Match[str]) -> str:
        return (
            word[0]
            if word[0][0] in "'\""
            else word[0].replace(name := word[0].strip("`"), sheet.find(name) or name)
        )

    formula = re.sub(
        r"""'[^']*'|"[^"]*"|`[^`]+`|(?<![\w.])[^\W\d]\w*(?![\w(.])""", respell, formula
    )
    return formula, formula_columns(formula, sheet.names, available)


def _question_ids(sheet: Sheet, frame: pd.DataFrame, names: list[str]) -> None:
    for name in names:
        text = isinstance(frame[name].dtype, pd.CategoricalDtype)
        if (text or name.casefold() == "id") and len(frame) > 2 and frame[name].is_unique:
            raise ValueError(
                f"{sheet.path}, column {name!r} is different on every row, so it looks like an id. "
                f"Pass --id {name} to carry it along, or --drop {name}."
            )


def _block_labels(frame: pd.DataFrame, sheet: Sheet) -> np.ndarray:
    if (missing := frame.iloc[:, 0].isna().to_numpy()).any():
        raise ValueError(
            f"{sheet.place(missing.argmax(), frame.columns[0])}: the block is missing; fill it in"
        )
    return frame.iloc[:, 0].to_numpy()


def _read(options: Namespace, dialect: Dialect) -> tuple[Sheet, Sheet]:
    x = read_sheet(options.x, dialect)
    x, y = (
        (without_empty_rows(x),) * 2
        if options.y is None
        else aligned(x, read_sheet(options.y, dialect))
    )
    for notice in dict.fromkeys(x.notices + y.notices):
        print(f"note: {notice}", file=sys.stderr)
    if len(x) != len(y):
        print(f"note: {x.path} has {len(x):,} rows and {y.path} has {len(y):,}", file=sys.stderr)
    return refuse_totals(x), refuse_totals(y)


def read_job(options: Namespace, needs_responses: bool = True) -> Job:
    if options.y is None and not options.responses and needs_responses:
        raise ValueError(
            "give a second table, or name the response columns of this one with --responses"
        )
    dialect = Dialect(
        options.encoding, options.decimal, options.dates, options.header, options.sheet
    )
    x, y = sheets = _read(options, dialect)
    words = {
        name: value
        for name in ("id", "blocks", *_PER_ROW)
        if isinstance(value := getattr(options, name), str)
    }
    for option, name in words.items():
        if not (x.find(name) or y.find(name)):
            raise _absent(option, name, [x, y])
    dropped = _select("drop", options.drop, [x, y])
    linking = _select("match_covariates", options.match_covariates, [x, y])
    x_free, y_free = (
        [n for n in s.names if n not in {s.index, *gone, *link, *map(s.find, words.values())}]
        for s, gone, link in zip(sheets, dropped, linking, strict=True)
    )
    responses = y_free if options.y is not None else []
    if options.responses:
        responses = [
            name for name in _select("responses", options.responses, [y])[0] if name in y_free
        ]
    formula, covariates = None, [name for name in x_free if x is not y or name not in responses]
    if options.formula is not None:
        formula, covariates = _formula_columns(options.formula, x, covariates)
    X, Y = (
        typed_frame(x, covariates, set(), dialect),
        typed_frame(y, responses, set(responses), dialect),
    )
    _question_ids(x, X, covariates * (formula is None))
    _question_ids(y, Y, responses)

    model: dict[str, Any] = {name: getattr(options, name) for name in _PER_ROW}
    for option in (name for name in _PER_ROW if name in words):
        first, second = ((x, X), (y, Y)) if option == "offset" else ((y, Y), (x, X))
        sheet, frame = first if first[0].find(words[option]) else second
        name = model[option] = sheet.find(words[option]) or ""
        values = typed_frame(sheet, [name], {name}, dialect)[name]
        frame[name] = values.fillna(0) if option == "known" else values
        if (missing := frame[name].isna().to_numpy()).any() and option != "trials":
            raise ValueError(
                f"{sheet.place(missing.argmax(), name)}: the {option} is missing; fill it in"
            )
    if "blocks" in words:
        holders = [(s, found) for s in sheets if (found := s.find(words["blocks"]))]
        labels = [_block_labels(typed_frame(s, [name], set(), dialect), s) for s, name in holders]
        model["blocks"] = (labels[0], labels[-1])
    knowledge = {name: model.pop(name) for name in ("known", "mismatch_rate")}
    knowledge |= {"overlap": options.overlap, "effort": options.effort}
    if options.match_covariates:
        only_x = [name for name in linking[0] if not y.find(name)]
        parts = [
            typed_frame(s, names, set(names), dialect)
            for s, names in ((y, linking[1]), (x, only_x))
            if names
        ]
        knowledge["match_covariates"] = pd.concat(parts, axis=1)
    model |= {
        "family": _families(options.family, y, responses) if responses else None,
        "formula": formula,
        "fit_intercept": not options.no_intercept,
        "ridge": options.ridge,
        "n_threads": options.threads,
        "random_state": options.seed,
        "progress": options.progress,
    }
    return Job(x, y, X, Y, responses, model, {k: v for k, v in knowledge.items() if v is not None})
