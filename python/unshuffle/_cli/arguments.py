"""The command line's grammar and help."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import __version__
from .._families import AUTO, COX, FAMILIES
from .._simulate import DESIGNS

_FIT_EXAMPLES = """
  unshuffle fit X.csv Y.csv -o results --on id
  unshuffle fit X.xlsx Y.csv -o results --formula "temp + C(weather)" --blocks month
  unshuffle fit linked.csv --responses age -o results --family gaussian --known checked
  unshuffle fit linked.csv --formula "Surv(days, died) ~ age + sex" -o results --audit 200 14
  unshuffle fit X.csv Y.csv -o results --links predictions.parquet --family auto --draws 20
  unshuffle fit X.csv Y.csv -o results --family poisson,height=gaussian --overlap auto"""

_NAMES: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "COLUMN"}


def _at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return whole_number


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _delimiter(text: str) -> str:
    if text not in ("tab", "\\t", "space") and not re.fullmatch(r"[\t -!#-~]", text):
        raise argparse.ArgumentTypeError("must be tab, space, or one character that is no quote")
    return text


def _command(commands: Any, name: str, purpose: str, examples: str) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        name,
        help=purpose,
        description=f"{purpose[0].upper()}{purpose[1:]}.",
        epilog=f"examples:{examples}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument(
        "--seed", type=_at_least(0), default=0, help="fixes all random draws (default 0)"
    )
    return parser


def _add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", required=True, help="the folder for the results"
    )
    parser.add_argument("--force", action="store_true", help="overwrite earlier results")


def _add_progress(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="a bar on standard error (default: on a terminal)",
    )


def _add_running(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    parser.add_argument("--threads", type=_at_least(1), metavar="N", help="default: all cores")
    _add_progress(parser)


def _add_tables(parser: argparse.ArgumentParser) -> tuple[Any, Any]:
    """Returns the groups of options for the model and for the pairing."""
    parser.add_argument(
        "x",
        type=Path,
        metavar="X",
        help="the covariates, or one linked table: text, Excel, Parquet, npy, Stata, SPSS or SAS",
    )
    parser.add_argument("y", type=Path, metavar="Y", nargs="?", help="the responses")
    _add_running(parser)

    model = parser.add_argument_group("the model")
    add = model.add_argument
    add("--responses", **_NAMES, help="the response columns; * is a wildcard")
    add(
        "--family",
        action="append",
        default=[],
        metavar="[COLUMN=]NAME",
        help=f"{', '.join([*FAMILIES, COX, AUTO])}; may be repeated (default poisson)",
    )
    add("--formula", help='such as "temp + C(weather)", or with the responses, "log(y) ~ a + b"')
    add("--id", metavar="COLUMN", help="a label to carry along; it is never used to pair")
    add("--drop", **_NAMES, help="columns to leave out of the model")
    add("--offset", metavar="COLUMN", help="added to the linear predictor")
    add("--exposure", metavar="COLUMN", help="multiplies the mean")
    add("--trials", type=_number_or_word, metavar="N|COLUMN", help="of the binomial responses")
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
        type=_number_or_word,
        metavar="RATE|COLUMN",
        help="1 says that the order means nothing",
    )
    add("--match-covariates", **_NAMES, help="what the chance of a correct link depends on")
    add(
        "--overlap",
        type=_number_or_word,
        metavar="SHARE|auto",
        help="the share of Y's rows that have a partner",
    )
    add("--effort", type=float, help="scales the search when few rows are in place (default 1)")

    _add_dialect(parser)
    return model, pairing


def _add_dialect(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("files that are ambiguous").add_argument
    add("--encoding", help="such as cp1250")
    add("--decimal", choices=[".", ","], metavar=".|,", help="the decimal mark")
    add("--delimiter", type=_delimiter, metavar="CHARACTER|tab|space", help="between the cells")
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
        help="of a workbook that has several; once, or once for each table",
    )
    add(
        "--na-values",
        nargs="*",
        action="extend",
        metavar="WORD",
        help="what means missing, in place of NA, NULL and the like",
    )
    add(
        "--categories", **_NAMES, help="covariates whose values are labels, even if they are digits"
    )


def _add_fit(commands: Any) -> None:
    fit = _command(commands, "fit", "restore the pairing and fit the regression", _FIT_EXAMPLES)
    _add_output(fit)
    fit.add_argument(
        "--method",
        choices=["fit", "two-step", "ml"],
        default="fit",
        help="two-step and ml are the paper's (default fit)",
    )
    fit.add_argument("--solver", choices=["auction", "scipy"], help="for two-step and ml")
    model, pairing = _add_tables(fit)
    model.add_argument("--event", metavar="COLUMN", help="for cox: 1 for an event, 0 if censored")
    model.add_argument("--missing", choices=["raise", "drop"], help="for gaps in the covariates")
    pairing.add_argument(
        "--links",
        type=Path,
        metavar="FILE",
        help="Splink's predictions, or X ids, Y ids and probabilities",
    )
    pairing.add_argument(
        "--audit",
        type=_at_least(0),
        nargs=2,
        metavar=("CHECKED", "WRONG"),
        help="the counts from a random sample of the links",
    )
    add = fit.add_argument_group("more output").add_argument
    add("--ratios", action="store_true", help="odds, rate or hazard ratios, in coefficients.csv")
    add("--draws", type=_at_least(1), metavar="K", help="pairings from the posterior, in draws.csv")
    add("--covariances", action="store_true", help="of the coefficients, in covariances.csv")


def _add_pool(commands: Any) -> None:
    parser = _command(
        commands, "pool", "combine the analyses of drawn pairings, by Rubin's rules",
        "\n  unshuffle pool analyses.csv\n  unshuffle pool draw*.csv --df 40 --json",
    )  # fmt: skip
    parser.add_argument(
        "tables",
        type=Path,
        nargs="+",
        metavar="TABLE",
        help="with the columns term, estimate and std_err, and a line for each draw and term",
    )
    parser.add_argument("--df", type=float, help="the degrees of freedom of one analysis")
    parser.add_argument("--json", action="store_true", help="print the table as JSON")
    _add_dialect(parser)


def _add_mixups(commands: Any) -> None:
    parser = _command(
        commands, "mixups", "find swapped, shifted and duplicated samples in wide tables",
        "\n  unshuffle mixups rna.csv protein.csv -o checked --on sample"
        "\n  unshuffle mixups sheet.xlsx counts.tsv snps.csv -o checked --plate plate --well well",
    )  # fmt: skip
    parser.add_argument(
        "tables",
        type=Path,
        nargs="+",
        metavar="TABLE",
        help="two or more; three show which is wrong",
    )
    _add_output(parser)
    _add_running(parser)
    add = parser.add_argument_group("the tables").add_argument
    add(
        "--on",
        action="append",
        metavar="COLUMN",
        help="the samples' ids; once, or once for each table (default: a column of ids)",
    )
    add("--blocks", metavar="COLUMN", help="samples are mixed up only where this column agrees")
    add("--drop", **_NAMES, help="columns to leave out")
    add(
        "--transpose",
        action="append",
        metavar="TABLE|none",
        help="a table with its samples in columns; may be repeated (default: found by their ids)",
    )
    add = parser.add_argument_group("to draw the moves on the plates").add_argument
    add("--well", metavar="COLUMN", help="such as B07")
    add("--plate", metavar="COLUMN")
    add("--layout", type=Path, metavar="FILE", help="a table of ids, plates and wells, if apart")
    _add_dialect(parser)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "unshuffle",
        description="Regression and pairing for tables whose rows are mismatched.",
        epilog=f"examples:{_FIT_EXAMPLES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"unshuffle {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    _add_fit(commands)
    _add_mixups(commands)
    _add_pool(commands)

    check = _command(
        commands, "check", "forecast whether the pairs can be recovered",
        "\n  unshuffle check X.csv Y.csv --id id"
        "\n  unshuffle check X.csv --id id --model results/model.npz",
    )  # fmt: skip
    check.add_argument(
        "--model", type=Path, help="take the coefficients from a saved model, not from Y"
    )
    _add_tables(check)
    check.set_defaults(links=None, audit=None, event=None, missing=None)

    simulate = _command(
        commands,
        "simulate",
        "write example tables",
        "\n  unshuffle simulate -o tables --n 500 --m 40 --shuffled 0.1",
    )
    _add_output(simulate)
    for name, default, meaning in (
        ("n", 256, "rows"),
        ("m", 80, "responses"),
        ("p", 10, "covariates"),
    ):
        simulate.add_argument(
            f"-{name}",
            f"--{name}",
            type=int,
            default=default,
            help=f"{meaning} (default {default})",
        )
    simulate.add_argument("--family", choices=FAMILIES, default="poisson")
    simulate.add_argument("--design", choices=DESIGNS, default="gaussian")
    simulate.add_argument(
        "--shuffled", type=float, default=0.25, help="the share of rows out of place"
    )
    simulate.add_argument(
        "--observed", type=float, default=1.0, help="the share of entries observed"
    )
    simulate.add_argument("--trials", type=int, help="for the binomial family")

    study = _command(
        commands, "study", "reproduce one of the paper's four studies; run it again to resume",
        "\n  unshuffle study 1 -o studies --replicates 100"
        "\n  unshuffle study 2 -o studies --scheduler tcp://127.0.0.1:8786",
    )  # fmt: skip
    study.add_argument("number", type=int, choices=[1, 2, 3, 4])
    study.add_argument(
        "-o", "--output", type=Path, metavar="DIR", default=Path("results"), help="default: results"
    )
    study.add_argument(
        "--replicates", type=_at_least(1), default=500, help="default 500, as in the paper"
    )
    study.add_argument(
        "--thin",
        type=_at_least(1),
        default=1,
        metavar="K",
        help="run every K-th point of each curve",
    )
    study.add_argument(
        "--thin-fit", type=_at_least(1), metavar="K", help="the same for fit, the slowest method"
    )
    study.add_argument(
        "--jobs", type=_at_least(1), metavar="N", help="local processes (default: all cores)"
    )
    study.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    _add_progress(study)
    return parser
