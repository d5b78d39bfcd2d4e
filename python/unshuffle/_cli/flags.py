"""The flags that several commands share."""

import argparse
import glob
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._families import AUTO, COX, FAMILIES

NAMES: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "COLUMN"}


def at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return whole_number


class _OneOrTwo(argparse.Action):
    def __call__(self, parser: Any, options: Any, word: Any, flag: Any = None) -> None:
        if isinstance(first := getattr(options, self.dest), tuple):
            parser.error(f"give {flag} once, or once for each of the two tables")
        setattr(options, self.dest, word if first is None else (first, word))


class Tables(argparse.Action):
    """Windows' shells leave a pattern such as draw*.csv to the program."""

    def __call__(self, parser: Any, options: Any, words: Any, flag: Any = None) -> None:
        if sys.platform == "win32":
            words = [n for w in words for n in sorted(glob.glob(w.replace("[", "[[]"))) or [w]]
        setattr(options, self.dest, [Path(word) for word in words])


def number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _delimiter(text: str) -> str:
    if text not in ("tab", "\\t", "space") and not re.fullmatch(r"[\t -!#-~]", text):
        raise argparse.ArgumentTypeError("must be tab, space, or one character that is no quote")
    return text


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", required=True, help="the folder for the results"
    )
    parser.add_argument("--force", action="store_true", help="overwrite earlier results")


def add_progress(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="a bar on standard error (default: on a terminal)",
    )


def add_running(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    parser.add_argument("--threads", type=at_least(1), metavar="N", help="default: all cores")
    add_progress(parser)


def add_tables(parser: argparse.ArgumentParser) -> tuple[Any, Any]:
    """Returns the groups of options for the model and for the pairing."""
    parser.add_argument(
        "x",
        type=Path,
        metavar="X",
        help="the covariates, or one linked table: text, Excel, Parquet, npy, Stata, SPSS or SAS",
    )
    parser.add_argument("y", type=Path, metavar="Y", nargs="?", help="the responses")
    add_running(parser)

    model = parser.add_argument_group("the model")
    add = model.add_argument
    add("--responses", **NAMES, help="the response columns; * is a wildcard")
    add(
        "--family",
        action="append",
        default=[],
        metavar="[COLUMN=]NAME",
        help=f"{', '.join([*FAMILIES, COX, AUTO])}; may be repeated (default poisson)",
    )
    add("--formula", help='such as "temp + C(weather)", or with the responses, "log(y) ~ a + b"')
    add(
        "--id",
        action=_OneOrTwo,
        metavar="COLUMN",
        help="a label to carry along, or what --links calls the rows; once, or once for each table",
    )
    add("--drop", **NAMES, help="columns to leave out of the model")
    add("--offset", metavar="COLUMN", help="added to the linear predictor")
    add("--exposure", metavar="COLUMN", help="multiplies the mean")
    add("--trials", type=number_or_word, metavar="N|COLUMN", help="of the binomial responses")
    add("--ridge", type=float, default=0.0, help="a penalty on the squared coefficients")
    add("--no-intercept", action="store_true")

    pairing = parser.add_argument_group("what you know about the pairing")
    add = pairing.add_argument
    add(
        "--on",
        action="append",
        metavar="COLUMN",
        help="the key as recorded, in any order; once, or once for each table",
    )
    add("--blocks", metavar="COLUMN", help="rows pair only where this column agrees")
    add("--known", metavar="COLUMN", help="true for rows known to be in place")
    add(
        "--mismatch-rate",
        type=number_or_word,
        metavar="RATE|COLUMN",
        help="1 says that the order means nothing",
    )
    add("--match-covariates", **NAMES, help="what the chance of a correct link depends on")
    add(
        "--overlap",
        type=number_or_word,
        metavar="SHARE|auto",
        help="the share of Y's rows that have a partner",
    )
    add("--effort", type=float, help="scales the search when few rows are in place (default 1)")

    add_dialect(parser)
    return model, pairing


def add_dialect(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("files that are ambiguous").add_argument
    add("--encoding", help="such as cp1250")
    add("--decimal", choices=[".", ","], metavar=".|,", help="the decimal mark")
    add("--delimiter", type=_delimiter, metavar="CHARACTER|tab|space", help="between the cells")
    add("--multiline", action="store_true", help="a quoted cell may hold lines that look like rows")
    add("--dates", choices=["dmy", "mdy", "ymd"], help="the order of day, month and year")
    add(
        "--header",
        choices=["yes", "no"],
        action="append",
        help="whether the first row names the columns; once, or once for each table",
    )
    add(
        "--sheet",
        action="append",
        help="of a workbook that has several, or a layer of an .h5ad; once, or once for each table",
    )
    add(
        "--na-values",
        nargs="*",
        action="extend",
        metavar="WORD",
        help="what means missing, in place of NA, NULL and the like",
    )
    add("--categories", **NAMES, help="covariates whose values are labels, even if they are digits")
