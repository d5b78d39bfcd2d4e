"""Results as pandas tables."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.arrays import as_table
from .._inputs.frames import as_frame, index_of
from .._inputs.keys import as_ids, is_labelled
from .._inputs.labels import as_text
from .._inputs.row_order import is_reordered, of_numbers
from .._inputs.spellings import as_texts
from .._types import Floats, Ints, Table

if TYPE_CHECKING:
    import pandas as pd


def to_frame(columns: dict[str, Any]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns)


def ids_at(ids: np.ndarray, rows: Any) -> np.ndarray:
    """None stands for row -1."""
    found = ids[rows].astype(object)
    found[np.asarray(rows) < 0] = None
    return found


def coefficients(
    responses: tuple[str, ...],
    terms: tuple[str, ...],
    estimates: Floats,
    errors: Floats | None,
    quantile: float,
) -> dict[str, np.ndarray]:
    columns = {
        "response": np.repeat(np.array(responses, object), len(terms)),
        "term": np.tile(np.array(terms, object), len(responses)),
        "estimate": estimates,
    }
    if errors is not None:
        margin = quantile * errors
        columns |= {"std_err": errors, "lower": estimates - margin, "upper": estimates + margin}
    return columns


def tests(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    from scipy.special import ndtr

    with np.errstate(divide="ignore", invalid="ignore"):
        z = columns["estimate"] / columns["std_err"]
    return {"z": z, "p_value": 2 * ndtr(-np.abs(z))}


def ratios(columns: dict[str, np.ndarray], kinds: np.ndarray) -> dict[str, np.ndarray]:
    """`kinds` is None where the link is no log."""
    names = {"ratio": "estimate", "ratio_lower": "lower", "ratio_upper": "upper"}
    with np.errstate(over="ignore"):
        found = {
            name: np.where(kinds.astype(bool), np.exp(columns[source]), np.nan)
            for name, source in names.items()
            if source in columns
        }
    return found | {"kind": kinds}


def square(values: Floats, names: tuple[str, ...]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(values, list(names), list(names))


def _refuse_reordered(name: str, columns: list[Any], ids: np.ndarray) -> None:
    """If any of them holds the ids that the fit had, one must hold them in that order."""
    wanted = as_texts(ids).astype(object)
    known, moved = set(wanted), None
    for own in columns:
        if as_text(np.asarray(own[:1])[0]) in known and own.dtype.kind in "Oiu":
            if np.array_equal(found := as_texts(as_ids("id", own, name, len(ids))), wanted):
                return
            moved = own if set(found) == known and len(known) == len(ids) else moved
    if moved is not None:
        raise ValueError(
            f"{name} has the ids of the fit in another order, in {moved.name or 'its index'!r}. "
            "Pass the table as it was fitted."
        )


def as_rows(
    name: str,
    table: Table,
    expected: int,
    names: tuple[str, ...],
    ids: np.ndarray | None,
    checksums: dict[str, list[int]],
) -> "pd.DataFrame":
    """The last four are as the fit had them."""
    import pandas as pd

    frame = as_frame(name, table)
    if frame is None:
        values = as_table(name, table)
        if len(names) != values.shape[1]:
            names = tuple(f"{name.lower()}{k}" for k in range(values.shape[1]))
        frame = pd.DataFrame(values, columns=list(names))
    if len(frame) != expected:
        raise ValueError(f"{name} has {len(frame):,} rows, but the fit had {expected:,}")
    reordered = is_reordered(now := of_numbers(checksums, frame), checksums)
    # If values that tell the rows apart are in their old order, the ids have only been corrected.
    if ids is not None and (reordered is not False or frame.duplicated(list(now)).mean() > 0.5):
        index = [] if (own := index_of(table)) is None or not is_labelled(own) else [own]
        _refuse_reordered(name, [*index, *(column for _, column in frame.items())], ids)
    if reordered:
        raise ValueError(
            f"{name} has the rows of the fit in another order. Pass it as it was fitted."
        )
    return frame


def parted(table: Table, moving: tuple[str, ...]) -> tuple["pd.DataFrame", "pd.DataFrame"]:
    frame = as_frame("X", table)
    if frame is None or not moving or not set(moving) <= set(frame.columns):
        raise TypeError("Y is missing; only the one table that a formula was fitted to needs none")
    return frame.drop(columns=list(moving)), frame[list(moving)]


def reordered(frame: "pd.DataFrame", rows: np.ndarray, gaps: bool) -> "pd.DataFrame":
    """If there are `gaps`, here or in another part, -1 stands for an empty row."""
    if gaps:  # an empty cell must not turn whole numbers into floats
        whole = [name for name, dtype in frame.dtypes.items() if dtype.kind in "biu"]
        frame = frame.astype({name: frame[name].convert_dtypes().dtype for name in whole})
    return frame.reindex(rows).reset_index(drop=True)


def side_by_side(links: "pd.DataFrame", x: "pd.DataFrame", y: "pd.DataFrame") -> "pd.DataFrame":
    import pandas as pd

    clashing = {*links} | ({*x} & {*y})
    taken, frames = {*links, *x, *y}, [links]
    for frame, suffix in ((x, "_x"), (y, "_y")):
        names = {name: name + suffix for name in frame if name in clashing}
        for name in names:
            while names[name] in taken:
                names[name] += suffix
            taken.add(names[name])
        frames.append(frame.rename(columns=names))
    return pd.concat(frames, axis=1)


def rejoined(
    x: "pd.DataFrame", y: "pd.DataFrame", pairing: Ints, spare: Ints, probability: Floats | None
) -> "pd.DataFrame":
    """`spare` are the rows of X with no partner."""
    y_rows = np.concatenate([np.arange(len(pairing)), np.full(len(spare), -1)])
    x_rows = np.concatenate([pairing, spare])
    links = to_frame({"y_row": y_rows, "x_row": x_rows})
    if probability is not None:
        links["probability"] = np.concatenate([probability, np.full(len(spare), np.nan)])
    x, y = reordered(x, x_rows, bool((pairing < 0).any())), reordered(y, y_rows, len(spare) > 0)
    return side_by_side(links, x, y)
