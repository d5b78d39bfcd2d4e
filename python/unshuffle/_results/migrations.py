"""From the header of each older format to that of the next."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from .._inputs.frames import spelling_in


def _kind(saved: Any) -> dict[str, Any]:
    if isinstance(saved, list):
        return {"type": "category", "levels": saved}
    return {"type": {None: "number", "date": "date"}[saved]}


def _terms(saved: dict[str, Any], columns: dict[str, Any]) -> dict[str, Any]:
    """Format 1 kept the formula's text and one state, and read columns as floats and text."""
    from .._inputs.formulas.expressions import read_expression
    from .._inputs.formulas.parsing import parse

    terms, state = parse(saved["text"], saved["available"]), dict(saved["transforms"]["items"])
    spell, factors = spelling_in(columns), []
    for factor in terms.factors:
        is_code = factor.method == "python"
        keys = read_expression(factor.text, spell).stateful_calls().values() if is_code else []
        learnt = {
            "reading": "text",
            "levels": saved["encoders"].get(factor.text, (None, None))[1],
            "state": {key: state[key] for key in keys if key in state},
        }
        factors.append(asdict(factor) | learnt)
    return {"factors": factors, "products": terms.products}


def _from_format_1(header: dict[str, Any]) -> None:
    if header["class"] == "Result":
        absent = ("mismatch_bound", "_assumed_rates", "_assumed_estimates", "_assumed_std_err")
        labels = ("_recorded", "_x_ids", "_y_ids", "_status", "_runs", "_twins")
        header["fields"] |= dict.fromkeys(absent + labels) | {
            "_rate_is_known": True,
            "_linked": False,
        }
    header["fields"] |= {"_covariance": None, "_notes": {}}
    encoding = header["encoding"]
    encoding["intercept"] = bool(encoding["intercept"])  # it was saved as the caller gave it
    if encoding["columns"] is not None:
        encoding["columns"] = {name: _kind(kind) for name, kind in encoding["columns"].items()}
    if encoding["formula"] is not None:
        encoding["formula"] = _terms(encoding["formula"], encoding["columns"])


def _from_format_2(header: dict[str, Any]) -> None:
    if header["encoding"] is not None:
        header["encoding"]["checksums"] = {}
    if header["class"] in ("Result", "SpreadResult"):
        header["fields"] |= {"_steps": [], "_shared": False, "_absent": {}, "_listed": None}
    if header["class"] == "MixupResult":
        header["fields"]["_evidence"] = []


MIGRATIONS: dict[int, Callable[[dict[str, Any]], None]] = {1: _from_format_1, 2: _from_format_2}
