"""A result on the rows that were kept, in the caller's numbers for them."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._inputs.data import Kept
from .events import Status
from .results import Result


def renumbered(result: Result, kept: Kept) -> Result:
    """A row of Y that was left out has no partner, and its probabilities are NaN."""
    labels = kept.labels

    def spread(values: Any, filler: float, numbers: np.ndarray | None = None) -> Any:
        if numbers is not None:
            values = np.where(values >= 0, numbers[values], -1)
        whole = np.full((len(labels.recorded), *values.shape[1:]), filler, values.dtype)
        whole[kept.y_rows] = values
        return whole

    return replace(
        result,
        n_x=kept.x_count,
        pairing=spread(result.pairing, -1, kept.x_rows),
        probability=spread(result.probability, np.nan),
        mismatch_probability=spread(result.mismatch_probability, np.nan),
        alternatives=spread(result.alternatives, -1, kept.x_rows),
        alternative_probability=spread(result.alternative_probability, 0),
        _recorded=None if result._recorded is None else labels.recorded,
        _x_ids=labels.x_ids,
        _y_ids=labels.y_ids,
        _status=spread(result._status, Status.LEFT_OUT),
        _runs=spread(result._runs, -1, kept.y_rows),
        _twins=spread(result._twins, -1, kept.y_rows),
    )
