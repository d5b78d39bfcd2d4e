"""Results as pandas tables."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.arrays import as_table
from .._tables.encoding import as_frame
from .._types import Floats, Table

if TYPE_CHECKING:
    import pandas as pd

    from .results import Model, Result


def coefficient_columns(model: "Model", quantile: float) -> dict[str, np.ndarray]:
    first = 0 if model._encoding.intercept else 1
    terms = ("Intercept", *model.x_names)[first:]

    def stacked(intercept: Any, coef: Floats) -> Floats:
        return np.vstack([intercept, coef])[first:].T.ravel()

    columns = {
        "response": np.repeat(np.array(model.y_names, object), len(terms)),
        "term": np.tile(np.array(terms, object), len(model.y_names)),
        "estimate": stacked(model.intercept, model.coef),
    }
    if model.std_err is not None:
        columns["std_err"] = stacked(model.intercept_std_err, model.std_err)
        columns["lower"] = columns["estimate"] - quantile * columns["std_err"]
        columns["upper"] = columns["estimate"] + quantile * columns["std_err"]
    if (uncorrected := getattr(model, "uncorrected_coef", None)) is not None:
        columns["uncorrected"] = stacked(getattr(model, "uncorrected_intercept", 0), uncorrected)
    return columns


def coefficients(model: "Model", quantile: float) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(coefficient_columns(model, quantile))


def pairs(result: "Result") -> "pd.DataFrame":
    import pandas as pd

    columns: dict[str, Any] = {"y_row": np.arange(len(result.pairing)), "x_row": result.pairing}
    if result.alternatives is not None and result.alternative_probability is not None:
        columns |= {
            "probability": result.probability,
            "mismatch_probability": result.mismatch_probability,
            "next_x_row": result.alternatives[:, 0],
            "next_probability": result.alternative_probability[:, 0],
        }
    return pd.DataFrame(columns)


def _as_rows(name: str, table: Table, expected: int, names: tuple[str, ...]) -> "pd.DataFrame":
    import pandas as pd

    frame = as_frame(name, table)
    if frame is None:
        values = as_table(name, table)
        if len(names) != values.shape[1]:
            names = tuple(f"{name.lower()}{k}" for k in range(values.shape[1]))
        frame = pd.DataFrame(values, columns=list(names))
    if len(frame) != expected:
        raise ValueError(f"{name} has {len(frame):,} rows, but the fit had {expected:,}")
    return frame


def _reorder(frame: "pd.DataFrame", rows: np.ndarray) -> "pd.DataFrame":
    if (rows < 0).any():  # an empty cell must not turn whole numbers into floats
        whole = [name for name, dtype in frame.dtypes.items() if dtype.kind in "biu"]
        frame = frame.astype({name: frame[name].convert_dtypes().dtype for name in whole})
    return frame.reindex(rows).reset_index(drop=True)


def rejoined(result: "Result", X: Table, Y: Table) -> "pd.DataFrame":
    import pandas as pd

    spare = result.unmatched_x
    y_rows = np.concatenate([np.arange(len(result.pairing)), np.full(len(spare), -1)])
    x_rows = np.concatenate([result.pairing, spare])
    links = pd.DataFrame({"y_row": y_rows, "x_row": x_rows})
    if result.probability is not None:
        links["probability"] = np.concatenate([result.probability, np.full(len(spare), np.nan)])
    x = _reorder(_as_rows("X", X, result.n_x, result.x_names), x_rows)
    y = _reorder(_as_rows("Y", Y, len(result.pairing), result.y_names), y_rows)
    clashing = {*links} | ({*x} & {*y})
    taken = {*links, *x, *y}
    for frame, suffix in ((x, "_x"), (y, "_y")):
        for name in [name for name in frame if name in clashing]:
            renamed = name + suffix
            while renamed in taken:
                renamed += suffix
            taken.add(renamed)
            frame.rename(columns={name: renamed}, inplace=True)
    return pd.concat([links, x, y], axis=1)
