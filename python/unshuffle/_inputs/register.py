"""`absent`: the responses of the rows of X that have no partner in a register."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._types import Floats, Mask
from .._warnings import DataWarning, listing, warn
from .links.graph import Links

_LATE = 0.1  # of the likely links: false ones put fewer events past the end of follow-up


def checked_absent(absent: Any, needed: list[str]) -> dict[str, str | float]:
    """`needed` are the columns of Y that the responses are made from."""
    if not isinstance(absent, Mapping):
        raise TypeError(
            "absent must be a dict from each response to the value, or the column of X, that a row "
            f"with no partner has, such as {{'died': 0, 'days': 'follow_up'}}; got {absent!r}"
        )
    found = {str(name): value for name, value in absent.items()}
    if unknown := [name for name in found if name not in needed]:
        raise ValueError(f"absent names {unknown[0]!r}, but the responses are {listing(needed)}")
    if lacking := [name for name in needed if name not in found]:
        raise ValueError(
            f"absent has no entry for {listing(lacking)}; give the value, or the column of X, that "
            "a row with no partner has"
        )
    for name, value in found.items():
        if not isinstance(value, str | int | float | np.number | np.bool_) or value != value:
            raise TypeError(f"absent[{name!r}] must be one value or a column's name, got {value!r}")
    return {name: own if isinstance(own, str) else float(own) for name, own in found.items()}


def absent_rows(absent: Mapping[str, str | float], x: Any, rows: int) -> Any:
    """As a frame like Y. Text is a column of `x` if there is one, and otherwise a label."""
    import pandas as pd

    names = getattr(x, "columns", ())
    columns = {name: x[own].to_numpy() if own in names else own for name, own in absent.items()}
    return pd.DataFrame(columns, index=range(rows))


def check_follow_up(times: Floats, events: Mask, links: Links) -> None:
    """Both hold Y's rows, and then X's as they are with no partner."""
    n, partners = len(links.counts), links.best()
    if events[n:].any():
        raise ValueError(
            "absent gives an event to the rows with no partner, but they are the censored ones. "
            "Give the event's column the value for no event, as in {'died': 0}."
        )
    peaks = links.peaks(links.weights)
    rows = np.flatnonzero(events[:n] & (peaks >= min(0, peaks.max())))
    late = (times[rows] > times[n + partners[rows]]).sum() / max(len(rows), 1)
    message = (
        f"{late:.0%} of the likely links have their event after the end of follow-up that absent "
        "gives. Check that column and its unit. If the register runs on past follow-up, drop its "
        "later rows, since they count as events while the unlinked are censored."
    )
    if late > 0.5:
        raise ValueError(message)
    if late > _LATE:
        warn(message, DataWarning)
