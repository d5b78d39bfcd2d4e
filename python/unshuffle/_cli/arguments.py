"""The command line's grammar and help."""

import argparse
from pathlib import Path
from typing import Any

from .. import __version__
from .._families import FAMILIES
from .._simulate import DESIGNS
from .flags import (
    NAMES,
    Tables,
    add_dialect,
    add_output,
    add_progress,
    add_running,
    add_tables,
    at_least,
    number_or_word,
)

_FIT_EXAMPLES = """
  unshuffle fit X.csv Y.csv -o results --on id
  unshuffle fit X.xlsx Y.csv -o results --formula "temp + C(weather)" --blocks month
  unshuffle fit linked.csv --responses age -o results --family gaussian --known checked
  unshuffle fit linked.csv --formula "Surv(days, died) ~ age + sex" -o results --audit 200 14
  unshuffle fit X.csv Y.csv -o results --links predictions.parquet --family auto --draws 20
  unshuffle fit X.csv deaths.csv -o results --links pairs.csv --family bernoulli --absent died=0
  unshuffle fit X.csv Y.csv -o results --family poisson,height=gaussian --overlap auto
  unshuffle fit X/ Y/ -o results --blocks postcode --scheduler tcp://127.0.0.1:8786"""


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
        "--seed", type=at_least(0), default=0, help="fixes all random draws (default 0)"
    )
    return parser


def _assignment(text: str) -> tuple[str, float | str]:
    name, _, value = text.partition("=")
    if not (name and value):
        raise argparse.ArgumentTypeError("must be RESPONSE=VALUE or RESPONSE=COLUMN")
    return name, number_or_word(value)


def _add_fit(commands: Any) -> None:
    fit = _command(commands, "fit", "restore the pairing and fit the regression", _FIT_EXAMPLES)
    add_output(fit)
    fit.add_argument(
        "--method",
        choices=["fit", "two-step", "ml"],
        default="fit",
        help="two-step and ml are the paper's (default fit)",
    )
    fit.add_argument("--solver", choices=["auction", "scipy"], help="for two-step and ml")
    fit.add_argument(
        "--scheduler",
        metavar="local|ADDRESS",
        help="run on Dask, with tables in Parquet (default for folders of Parquet files: local)",
    )
    model, pairing = add_tables(fit)
    model.add_argument("--event", metavar="COLUMN", help="for cox: 1 for an event, 0 if censored")
    add = model.add_argument
    add("--entry", metavar="COLUMN", help="for cox: the time from which a row is at risk")
    add("--strata", **NAMES, help="for cox: the groups that have a baseline of their own")
    add("--weights", metavar="COLUMN", help="sampling weights, from either table")
    add("--cluster", **NAMES, help="the groups within which errors are correlated")
    add(
        "--absent",
        nargs="+",
        action="extend",
        type=_assignment,
        metavar="RESPONSE=VALUE|COLUMN",
        help="Y is a register, and a row of X with no partner has these, as in died=0 days=end",
    )
    model.add_argument("--missing", choices=["raise", "drop"], help="for gaps in the covariates")
    pairing.add_argument(
        "--links",
        type=Path,
        metavar="FILE",
        help="from Splink, recordlinkage, fastLink or reclin2; or X ids, Y ids and probabilities",
    )
    pairing.add_argument(
        "--link-ids",
        choices=["id", "index", "index_plus_1", "rows_from_0", "rows_from_1"],
        help="what the links call the rows by (default: whichever the data and the names show)",
    )
    pairing.add_argument(
        "--audit",
        type=at_least(0),
        nargs=2,
        metavar=("CHECKED", "WRONG"),
        help="the counts from a random sample of the links",
    )
    add = pairing.add_argument
    add("--linked-on", **NAMES, help="the columns that the linker compared")
    add(
        "--cardinality",
        choices=["one_to_one", "many_to_one"],
        help="whether several rows of Y may belong to one of X (default one_to_one)",
    )
    add("--reviewed", type=Path, metavar="FILE", help="x_id, y_id and verdict, as in review.csv")
    add("--gold", type=Path, metavar="FILE", help="x_id and y_id of a random sample of true pairs")
    add("--known-pairs", type=Path, metavar="FILE", help="x_id and y_id of pairs known to be true")
    add = fit.add_argument_group("more output").add_argument
    add("--review", type=at_least(1), metavar="K", help="pairs worth a verdict, in review.csv")
    add("--ratios", action="store_true", help="odds, rate or hazard ratios, in coefficients.csv")
    add("--draws", type=at_least(1), metavar="K", help="pairings from the posterior, in draws.csv")
    add("--covariances", action="store_true", help="of the coefficients, in covariances.csv")


def _add_pool(commands: Any) -> None:
    parser = _command(
        commands, "pool", "combine the analyses of drawn pairings, by Rubin's rules",
        "\n  unshuffle pool analyses.csv\n  unshuffle pool draw*.csv --df 40 --json",
    )  # fmt: skip
    parser.add_argument(
        "tables",
        action=Tables,
        nargs="+",
        metavar="TABLE",
        help="with the columns term, estimate and std_err, and a line for each draw and term",
    )
    parser.add_argument("--df", type=float, help="the degrees of freedom of one analysis")
    parser.add_argument("--json", action="store_true", help="print the table as JSON")
    add_dialect(parser)


def _add_mixups(commands: Any) -> None:
    parser = _command(
        commands, "mixups", "find swapped, shifted and duplicated samples in wide tables",
        "\n  unshuffle mixups rna.csv protein.csv -o checked --on sample"
        "\n  unshuffle mixups sheet.xlsx counts.tsv snps.csv -o checked --plate plate --well well",
    )  # fmt: skip
    parser.add_argument(
        "tables",
        action=Tables,
        nargs="+",
        metavar="TABLE",
        help="a sheet and its matrices, or one table that holds both; three show which is wrong",
    )
    add_output(parser)
    parser.add_argument(
        "--fail-on",
        choices=["fail", "review", "unchecked"],
        help="exit with code 3 if any sample has this status or a worse one",
    )
    add_running(parser)
    add = parser.add_argument_group("the tables").add_argument
    add(
        "--on",
        action="append",
        metavar="COLUMN",
        help="the samples' ids; once, or once for each table (default: a column of ids)",
    )
    add("--by-position", action="store_true", help="compare the rows in order, whatever their ids")
    add("--blocks", metavar="COLUMN", help="samples are mixed up only where this column agrees")
    add(
        "--subjects",
        metavar="COLUMN|none",
        help="whose each sample is, if some have several (default: a column such as patient_id)",
    )
    add("--drop", **NAMES, help="columns to leave out")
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
    add_dialect(parser)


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
    add_tables(check)
    check.set_defaults(links=None, link_ids=None, audit=None, event=None, missing=None)

    simulate = _command(
        commands,
        "simulate",
        "write example tables",
        "\n  unshuffle simulate -o tables --n 500 --m 40 --shuffled 0.1",
    )
    add_output(simulate)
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
        "--replicates", type=at_least(1), default=500, help="default 500, as in the paper"
    )
    study.add_argument(
        "--thin",
        type=at_least(1),
        default=1,
        metavar="K",
        help="run every K-th point of each curve",
    )
    study.add_argument(
        "--thin-fit", type=at_least(1), metavar="K", help="the same for fit, the slowest method"
    )
    study.add_argument(
        "--jobs", type=at_least(1), metavar="N", help="local processes (default: all cores)"
    )
    study.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add_progress(study)
    return parser
