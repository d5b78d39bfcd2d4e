"""`load`: a saved file is data from anyone, so every part of it is checked."""

import os
import re
from dataclasses import fields, replace
from typing import Any

import numpy as np

from .._families import COX, Families
from .._inputs.encoding import Encoding, indicators
from .._inputs.formulas.terms import Terms
from .display import printable
from .migrations import MIGRATIONS
from .mixups import MixupResult
from .model import GLMResult
from .posterior import Posterior
from .results import Result
from .spread import PER_ROW, SpreadResult
from .storage import FORMAT_VERSION, Archive

# Each array's kinds of dtype, and its axes: p terms, c those and the intercept, m responses, n rows
# of Y, x rows of X, and others that are free.
_MODEL = {
    **dict.fromkeys(("coef", "std_err"), ("f", "pm")),
    **dict.fromkeys(("intercept", "dispersion", "intercept_std_err"), ("f", "m")),
    "_covariance": ("f", "mcc"),
}
# Its axes are g and h, the rows of Y and of X that were fitted, j pairs, and k regressors.
_POSTERIOR = {
    "graph.starts": ("i", "t"),
    **dict.fromkeys(("graph.columns", "claims.numbers"), ("i", "j")),
    **dict.fromkeys(("graph.log_weights", "graph.right"), ("f", "j")),
    "graph.log_alone": ("f", "g"),
    "graph.free": ("f", "h"),
    **dict.fromkeys(("pools.x_blocks", "numbers.x_rows"), ("i", "h")),
    **dict.fromkeys(("pools.y_blocks", "numbers.y_rows", "regression.homes"), ("i", "g")),
    **dict.fromkeys(("regression.y", "regression.size"), ("f", "gm")),
    "regression.eta": ("f", "hm"),
    "regression.regressors": ("f", "kh"),
    "regression.roots": ("f", "mkk"),
    "regression.by_error": ("f", "mk"),
}
_ARRAYS = {
    "GLMResult": _MODEL
    | {"deviance": ("f", "m"), "converged": ("b", "m"), "status": ("U", "m"), "n_iter": ("i", "m")},
    "Result": _MODEL
    | _POSTERIOR
    | dict.fromkeys(("row_duals", "probability", "mismatch_probability"), ("f", "n"))
    | {
        "pairing": ("i", "n"),
        "col_duals": ("f", "x"),
        "loglik_path": ("f", "s"),
        "alternatives": ("i", "na"),
        "alternative_probability": ("f", "na"),
        "uncorrected_coef": ("f", "pm"),
        "uncorrected_intercept": ("f", "m"),
        "_assumed_rates": ("f", "r"),
        "_assumed_estimates": ("f", "rcm"),
        "_assumed_std_err": ("f", "rcm"),
        "_x_ids": ("iU", "x"),
        "_y_ids": ("iU", "n"),
    }
    | dict.fromkeys(("_recorded", "_status", "_runs", "_twins"), ("i", "n")),
    "MixupResult": dict.fromkeys(("probability", "mismatch_probability"), ("f", "n"))
    | dict.fromkeys(("_table", "_labels", "_corrected", "_status", "_runs", "_twins"), ("i", "e"))
    | dict.fromkeys(("_chances", "_own_scores", "_rival_scores"), ("f", "e"))
    | {"pairing": ("i", "n"), "_ids": ("iU", "e"), "_cells": ("f", "jk")},
}
_ARRAYS["SpreadResult"] = {
    name: layout
    for name, layout in _ARRAYS["Result"].items()
    if name not in PER_ROW and name not in _POSTERIOR
}
_CLASSES: dict[str, Any] = {
    kind.__name__: kind for kind in (Result, SpreadResult, GLMResult, MixupResult)
}
_TOGETHER = (
    ("std_err", "intercept_std_err"),
    ("uncorrected_coef", "uncorrected_intercept"),
    ("probability", "mismatch_probability", "mismatch_rate"),
    ("alternatives", "alternative_probability"),
    ("mismatch_bound", "_assumed_rates", "_assumed_estimates", "_assumed_std_err"),
    ("_status", "_runs", "_twins"),
)
_CONSTANT = re.compile(r"0|[1-9][0-9]{0,300}|[0-9]+\.[0-9]*|\.[0-9]+")
_MOST_ENTRY_BYTES = 256  # the longest entry is a status, apart from ids
_MOST_ROWS = 2**31
_MOST_FORMULA_CHARACTERS = 1_000_000


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _check_terms(terms: Terms, encoding: Encoding) -> None:
    used = {k for product in terms.products for k in product}
    texts = [factor.text for factor in terms.factors]
    _require(used == set(range(len(set(texts)))) == set(range(len(texts))), "its terms are broken")
    _require(all(terms.products) and terms.intercept == encoding.intercept, "its terms are broken")
    length = sum(len(texts[k]) + 1 for product in terms.products for k in product)
    _require(length <= _MOST_FORMULA_CHARACTERS, "its formula is past the limit on length")
    for factor in terms.factors:
        is_number = _CONSTANT.fullmatch(factor.text)
        _require(factor.method != "literal" or is_number, "a constant of its formula is no number")


def _encoding(saved: Any) -> Encoding:
    import msgspec

    encoding = msgspec.convert(saved, Encoding)
    if encoding.formula is not None:
        _require(encoding.columns is not None, "its formula has no columns")
        _check_terms(encoding.formula, encoding)
        return replace(encoding, formula=replace(encoding.formula, trusted=False))
    if encoding.columns is not None:
        names = tuple(item.name for item in indicators(encoding.columns, encoding.intercept))
        _require(names == encoding.names, "its columns do not match its names")
    return encoding


def _plain_fields(class_name: str, saved: dict[str, Any]) -> dict[str, Any]:
    import msgspec

    types = {item.name: item.type for item in fields(_CLASSES[class_name])}
    arrays = {*_ARRAYS[class_name], *(PER_ROW if class_name == "SpreadResult" else ())}
    _require(
        all(saved.get(name) is None for name in (*arrays, "_posterior", "_rows")),
        "an array stands in its header",
    )
    return {k: msgspec.convert(value, types[k]) for k, value in saved.items() if k not in arrays}


def _arrays(archive: Archive, class_name: str, lengths: dict[str, int]) -> dict[str, np.ndarray]:
    names = [name for name in archive.layout if name != "header"]
    for name in names:
        (shape, dtype), (kinds, axes) = archive.layout[name], _ARRAYS[class_name][name]
        fits = len(shape) == len(axes) and all(
            lengths.setdefault(axis, length) == length and (length > 0 or axis in "psj")
            for axis, length in zip(axes, shape, strict=True)
        )
        typed = dtype.kind in kinds and (dtype.itemsize <= _MOST_ENTRY_BYTES or "ids" in name)
        _require(fits and typed, f"{name!r} holds {dtype} of shape {shape}")
    return {name: archive.array(name) for name in names}


def _within(count: int, *arrays: np.ndarray | None) -> bool:
    return all(rows is None or -1 <= rows.min() <= rows.max() < count for rows in arrays)


def _mixups(header: dict[str, Any], archive: Archive) -> MixupResult:
    values: dict[str, Any] = _plain_fields("MixupResult", header["fields"]) | _arrays(
        archive, "MixupResult", {}
    )
    result = MixupResult(**values)
    table, labels, count = result._table, result._labels, len(result._table)
    _require(np.array_equal(np.unique(table), range(len(result.tables))), "its tables are broken")
    _require((np.diff(table) >= 0).all() and labels.min() >= 0, "its tables are broken")
    _require(_within((table == 0).sum(), result.pairing), "its pairing names a row that X lacks")
    _require(len(result._evidence) in (0, count), "its evidence is broken")
    if (cells := result._cells) is not None:
        ends = cells[:, :2]
        _require(
            cells.shape[1] == 3 and ((ends >= 0) & (ends < count)).all(), "its heatmaps are broken"
        )
    sound = _within(count, labels, result._runs, result._twins)
    _require(sound and _within(labels.max() + 1, result._corrected), "its events are broken")
    return result


def _check_pairing(result: Result) -> None:
    _require(0 < result.n_x < _MOST_ROWS, "its number of rows is impossible")
    within = _within(result.n_x, result.pairing, result.alternatives, result._recorded)
    _require(within, "its pairing names a row that X lacks")
    _require(_within(len(result.pairing), result._runs, result._twins), "its events are broken")
    paired = result.pairing[result.pairing >= 0]
    _require(
        result._shared or len(np.unique(paired)) == len(paired), "its pairing uses a row of X twice"
    )


def _check_counts(result: SpreadResult) -> None:
    counts, rated = result._counts, result.mismatch_rate is not None
    sound = min(counts) >= 0 and max(counts) < 2**63 and counts.y_rows > 0 and result.n_x > 0
    _require(sound and rated == (counts.judged > 0), "its numbers of rows are impossible")


def _check_posterior(posterior: Posterior, result: Result) -> None:
    """The core follows these numbers without looking."""
    graph, numbers, pools = posterior.graph, posterior.numbers, posterior.pools
    rows, x_rows, starts = len(graph.log_alone), len(graph.free), graph.starts.astype(np.int64)
    sound = len(starts) == rows + 1 and starts[0] == 0 and starts[-1] == len(graph.columns)
    sound = sound and (
        (starts[1:] >= starts[:-1]).all() and result.mismatch_probability is not None
    )
    ranges = [(graph.columns, x_rows)]
    if numbers is None:
        sound = sound and (rows, x_rows) == (len(result.pairing), result.n_x)
    else:
        ranges += [(numbers.x_rows, result.n_x), (numbers.y_rows, len(result.pairing))]
        ordered = [numbers.y_rows] + [numbers.x_rows] * (posterior.claims is None)
        sound = sound and all((own[1:] > own[:-1]).all() for own in ordered)
    if posterior.claims is not None:
        ranges.append((posterior.claims.numbers, max(len(graph.columns), result.n_x)))
    if pools is not None:
        ranges += [
            (blocks, 2 * (result.n_x + len(result.pairing))) for blocks in vars(pools).values()
        ]
    sound = sound and all(((values >= 0) & (values < most)).all() for values, most in ranges)
    finite = all(np.isfinite(values).all() for values in posterior.arrays().values())
    _require(sound and finite, "its posterior is broken")


def _rebuild(header: dict[str, Any], archive: Archive) -> Result | GLMResult | MixupResult:
    for version in range(header["version"], FORMAT_VERSION):
        MIGRATIONS[version](header)
    if header["class"] == "MixupResult":
        return _mixups(header, archive)
    class_name, encoding = header["class"], _encoding(header["encoding"])
    values = _plain_fields(class_name, header["fields"])
    lengths = {"p": len(encoding.names), "m": len(values["y_names"]), "x": values.get("n_x", 0)}
    values |= _arrays(archive, class_name, lengths | {"c": lengths["p"] + 1})
    if parts := {name: values.pop(name) for name in _POSTERIOR if name in values}:
        values["_posterior"] = Posterior.of_arrays(parts)
    lost = {item.name for item in fields(_CLASSES[class_name])} - {*values, *header["fields"]}
    lost -= {"_encoding", "_posterior", "_rows"}
    _require(not lost, f"it lacks {sorted(lost)}")
    left_out = PER_ROW if class_name == "SpreadResult" else ()
    values |= dict.fromkeys(left_out)
    for group in _TOGETHER:
        present = {values.get(name) is None for name in group if name not in left_out}
        _require(len(present) <= 1, f"part of {group} is lost")
    result = _CLASSES[class_name](**values, _encoding=encoding)
    Families.resolve(result.family, result.y_names, [COX])
    if isinstance(result, Result):
        _require(
            (result.method + result.verdict).isprintable(), "its text holds control characters"
        )
    if isinstance(result, SpreadResult):
        _check_counts(result)
    elif isinstance(result, Result):
        _check_pairing(result)
        if result._posterior is not None:
            _check_posterior(result._posterior, result)
    return result


def load(path: str | os.PathLike[str]) -> Result | GLMResult | MixupResult:
    """Read a result that its `save` method wrote. Nothing in the file is ever run as code.

    Examples
    --------
    >>> import tempfile, unshuffle
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     unshuffle.fit_glm([0, 1, 2, 3], [1, 2, 4, 8]).save(f"{folder}/model.npz")
    ...     unshuffle.load(f"{folder}/model.npz").predict([4]).round(6).tolist()
    [[16.0]]
    """
    with open(path, "rb") as file:
        try:
            archive = Archive(file)
            header = archive.header()
            _require(header["format"] == "unshuffle", "it is of another format")
            _require(type(header["version"]) is int, "its version is no whole number")
            if header["version"] <= FORMAT_VERSION:
                return _rebuild(header, archive)
        except ImportError:
            raise
        except (
            Exception
        ) as error:  # damage can surface in zipfile, NumPy or JSON as almost anything
            cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
            raise ValueError(
                f"{path} is not a saved unshuffle result, or is damaged: {printable(cause[:300])}"
            ) from None
    raise ValueError(
        f"{path} has format version {header['version']}, and this unshuffle reads up to version "
        f"{FORMAT_VERSION}; upgrade it"
    )
