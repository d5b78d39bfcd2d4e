"""The state of one of formulaic's transforms, from summaries of a column that add up.

formulaic learns it from a sketch, which is the column itself if that is short. Of a long column,
means, scales and polynomials are then made exact. Splines keep the sketch's knots.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from .._runtime import Runtime
from .._types import Floats

POINTS = 1 << 17  # each round of merging moves a quantile by at most 1 / POINTS


@dataclass(frozen=True)
class Sketch:
    """Sorted values that stand for equal shares of the column, and include both its ends."""

    values: Floats
    count: int

    @classmethod
    def of(cls, values: Floats | None, _: Runtime) -> "Sketch | None":
        if values is None or not len(values := np.sort(values[values == values])):
            return None
        return cls._thinned(values, np.ones(len(values)), len(values))

    @classmethod
    def _thinned(cls, values: Floats, weights: Floats, count: int) -> "Sketch":
        if count <= POINTS:
            return cls(values, count)
        ranks = (np.arange(POINTS) + 0.5) * (count / POINTS)
        kept = values.take(weights.cumsum().searchsorted(ranks), mode="clip")
        kept[[0, -1]] = values[[0, -1]]
        return cls(kept, count)

    def __add__(self, other: "Sketch") -> "Sketch":
        values = np.r_[self.values, other.values]
        sizes = [len(own.values) for own in (self, other)]
        weights = np.repeat([self.count / sizes[0], other.count / sizes[1]], sizes)
        order = np.argsort(values, kind="stable")
        return self._thinned(values[order], weights[order], self.count + other.count)


@dataclass(frozen=True)
class _Root:
    root: Floats

    def __add__(self, other: "_Root") -> "_Root":
        return _Root(np.linalg.qr(np.vstack([self.root, other.root]), "r"))  # type: ignore[arg-type]


def power_root(
    centre: float, unit: float, degree: int, values: Floats | None, _: Runtime
) -> _Root | None:
    """R in the QR decomposition of the standardised column's powers, from 0 to `degree`."""
    if values is None:
        return None
    powers = np.vander((values[values == values] - centre) / unit, degree + 1, increasing=True)
    return _Root(np.zeros((degree + 1, degree + 1))) + _Root(powers)


def learn_state(
    name: str,
    settings: list[Any],
    keywords: dict[str, Any],
    sketch: Sketch | None,
    powers: Callable[[float, float, int], Floats],
) -> dict[str, Any]:
    """`powers` gives `power_root` of the whole column."""
    if sketch is None:
        raise ValueError("it has no value to learn from")
    state: dict[str, Any] = {}
    with np.errstate(all="ignore"):
        TRANSFORMS[name](sketch.values, *settings, **keywords, _state=state)
    if sketch.count <= POINTS or not np.isfinite(sketch.values).all():
        return state
    centre, unit = sketch.values.mean(), sketch.values.std() or 1.0
    if (
        "alpha" in state
    ):  # the recurrence of orthogonal polynomials, as Golub and Welsch read it off R
        root = powers(centre, unit, len(state["alpha"]))
        steps = np.diff(np.diag(root, 1) / np.diag(root)[:-1], prepend=0)
        state["alpha"] = dict(enumerate(centre + unit * steps))
        state["norms2"] = dict(enumerate((np.diag(root) * unit ** np.arange(len(root))) ** 2))
    elif "center" in state:
        given = inspect.signature(TRANSFORMS[name]).bind(None, *settings, **keywords).arguments
        root = powers(centre, unit, 1)
        mean = centre + unit * root[0, 1] / root[0, 0]
        if given.get("center", True) is True:
            state["center"] = mean
        if state["scale"] is not None and given.get("scale", given.get("rescale", True)) is True:
            gap = mean - (0 if state["center"] is None else state["center"])
            squares = (unit * root[1, 1]) ** 2 + sketch.count * gap**2
            state["scale"] = np.sqrt(squares / (sketch.count - state["ddof"]))
    return state
