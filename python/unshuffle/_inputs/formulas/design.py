"""From a formula's terms and a frame to the design matrix."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.materializers.types import FactorValues
from formulaic.parser.types import Factor as FormulaicFactor
from formulaic.parser.types import Term

from ..._errors import CellError
from ..._machine import require_memory
from ..._types import Floats
from ..._warnings import listing
from ..columns import Kind
from ..limits import require_few_columns
from .factors import Coded, Evaluator
from .sandbox import Refused, Sandbox
from .terms import Factor, Terms
from .widths import Width, count_columns

_MOST_EXCESS = 16  # contrasts that the user wrote out make the count of columns too high


def _materialise(terms: Terms, values: dict[int, Any], rows: int) -> tuple[tuple[str, ...], Floats]:
    """formulaic gets each factor's values ready made, so it has nothing left to evaluate."""
    factors = [
        FormulaicFactor(factor.text, eval_method="lookup" if k in values else "literal")
        for k, factor in enumerate(terms.factors)
    ]
    context = {
        terms.factors[k].text: value.for_formulaic() if isinstance(value, Coded) else value
        for k, value in values.items()
    }
    formula = SimpleFormula([Term([factors[k] for k in product]) for product in terms.products])
    spec = ModelSpec(formula=formula, output="numpy", na_action="ignore")
    with np.errstate(all="ignore"):
        matrix = spec.get_model_matrix(pd.DataFrame(index=range(rows)), context=context)
    first = int(terms.intercept)
    return tuple(matrix.model_spec.column_names)[first:], np.asarray(matrix, float)[:, first:]


def _width(factor: Factor, values: Any) -> Width:
    """Contrasts and hashes are tried on one row, since only formulaic knows how wide they are."""
    if isinstance(values, Coded):
        levels = len(factor.levels or ())
        require_few_columns(levels - 1, factor.text)
        if values.contrasts is None:
            return Width(levels - values.spans_intercept, values.spans_intercept)
        values = values.for_formulaic(slice(1))
    metadata = getattr(values, "__formulaic_metadata__", None)
    spans = metadata is not None and metadata.spans_intercept
    if metadata is not None and metadata.encoder is not None:
        head = FactorValues(values.__wrapped__[:1], metadata=metadata)
        alone = Terms((Factor("1", "literal"), factor), ((0,), (1,)))
        return Width(len(_materialise(alone, {1: head}, len(head))[0]), spans)
    columns = len(values) if isinstance(values, dict) else np.prod(values.shape[1:], dtype=int)
    return Width(int(columns) - spans, spans)


def _failure(factor: Factor, error: Exception) -> Exception:
    if isinstance(error, CellError | MemoryError):
        return error
    if isinstance(error, Refused):
        return ValueError(
            f"the saved formula's {factor.text[:200]!r} {error}, and is not run from a file. "
            "Pass the design matrix to predict as an array."
        )
    cause = str(error).partition("\n")[0][:300]
    return ValueError(f"the formula's {factor.text[:200]!r} cannot be used: {cause!r}")


def _learn_factor(factor: Factor, evaluator: Evaluator) -> tuple[Factor, Any, Width]:
    errors = {}
    for reading in evaluator.readings(factor):
        try:
            evaluator.require_comparable(tried := replace(factor, reading=reading))
            learnt, values = evaluator.evaluate(tried, learning=True)
            if reading != "real" or learnt.levels is None:  # whole numbers name their levels
                return learnt, values, _width(learnt, values)
        except Exception as error:  # the caller's code may raise anything
            errors[reading] = error
    raise _failure(factor, errors["own"]) from errors["own"]


def _evaluated(terms: Terms) -> list[tuple[int, Factor]]:
    return [(k, factor) for k, factor in enumerate(terms.factors) if factor.method != "literal"]


def learn_terms(terms: Terms, evaluator: Evaluator) -> tuple[Terms, tuple[str, ...], Floats]:
    frame, factors, values, widths = evaluator.frame, list(terms.factors), {}, {}
    for k, factor in _evaluated(terms):
        factors[k], values[k], widths[k] = _learn_factor(factor, evaluator)
    terms = replace(terms, factors=tuple(factors))
    require_memory(len(frame), count_columns(terms, widths), "Use fewer terms.", copies=2)
    return terms, *_materialise(terms, values, len(frame))


def apply_terms(terms: Terms, frame: Any, kinds: dict[str, Kind], names: tuple[str, ...]) -> Floats:
    if not len(frame):
        return np.empty((0, len(names)))
    sandbox = None if terms.trusted else Sandbox(len(frame), len(names), Coded)
    evaluator, values, widths = Evaluator(frame, kinds, sandbox), {}, {}
    for k, factor in _evaluated(terms):
        try:
            values[k] = evaluator.evaluate(factor, learning=False)[1]
            widths[k] = _width(factor, values[k])
            if sandbox is not None:
                sandbox.charge(max(widths[k].columns, len(factor.levels or ())))
        except Exception as error:
            raise _failure(factor, error) from error
    if (count := count_columns(terms, widths)) > _MOST_EXCESS * (len(names) + 1):
        raise ValueError(f"the formula now gives {count:,} columns, not {len(names):,}")
    require_memory(len(frame), count, "Predict fewer rows.", copies=2)
    found, design = _materialise(terms, values, len(frame))
    if found != names:
        raise ValueError(
            f"the formula now gives the columns {listing(found)}, not {listing(names)}"
        )
    return design
