"""The grids of Section 6, and one replicate of one point on them."""

import itertools
import math
import warnings
import zlib
from dataclasses import astuple, dataclass

import numpy as np

from .._fit.api import fit
from .._glm.basis import orthogonalise
from .._glm.irls import Paired
from .._inputs.prepare import prepare
from .._paper.admm import admm
from .._paper.climb import Plan, climb
from .._paper.match import match
from .._paper.two_step import two_step
from .._parts.parts import Parts
from .._runtime import running
from .._simulate import Simulation, simulate
from .._types import Ints
from .._warnings import UnshuffleWarning

METHODS = {
    1: ("ml", "known", "fit"),
    2: ("two_step", "known", "fit"),
    3: ("ml", "linear", "log_linear", "known", "fit"),
    4: ("ml", "known", "fit"),
}
_RATES = (0.4, 0.6, 0.8, 1.0)


@dataclass(frozen=True)
class Point:
    design: str
    n: int
    m: int
    p: int
    shuffled: float
    observed: float

    def draw(self, seed: int, replicate: int) -> Simulation:
        """The data depend on these two numbers and the point alone."""
        entropy = [seed, zlib.crc32(repr(astuple(self)).encode()), replicate]
        return simulate(
            self.n, self.m, self.p, design=self.design, shuffled=self.shuffled,
            observed=self.observed, random_state=np.random.default_rng(entropy),
        )  # fmt: skip


def _point(study: int, step: int) -> list[Point]:
    """The points at one of the twenty steps along the study's horizontal axis."""

    def m(n: int, times: int = step) -> int:
        return times * round(math.log2(n))

    sizes = (256, 512)
    if study == 1:
        grid = itertools.product(sizes, (0.25, 0.33), _RATES)
        return [Point("gaussian", n, m(n), 10, share, q) for n, share, q in grid]
    if study == 2:
        cells = itertools.product(sizes, (10, 20), _RATES)
        return [Point("gaussian", n, m(n, times), 10, step / 20, q) for n, times, q in cells]
    if study == 3:
        designs = {"gaussian": 10, "complete": 9, "sparse": 20}
        return [Point(design, 256, m(256), p, 0.25, 1.0) for design, p in designs.items()]
    return [Point("gaussian", n, m(n), p, 0.25, 1.0) for n in sizes for p in (5, 10, 15, 20, 25)]


def plan(study: int, thin: int = 1, thin_fit: int = 1) -> dict[Point, list[str]]:
    """The methods to run at each point. `fit`, the slowest, runs where every entry is observed."""
    found = {}
    for step in range(1, 21):
        for point in _point(study, step):
            wanted = {"fit": point.observed == 1 and step % thin_fit == 0}
            if methods := [name for name in METHODS[study] if wanted.get(name, step % thin == 0)]:
                found[point] = methods
    return found


def _ml(data: Simulation) -> Ints:
    """`alternating_ml` without the check of its assumptions, which hold here by construction."""
    with running("study", 1, False) as runtime:
        tables = prepare(data.X, data.Y, runtime, family="poisson", fit_intercept=False)
        whole = Parts.of(Paired(tables, orthogonalise(data.X, intercept=False)))
        plan = Plan("alternating_ml", "warm", "auction", 200, 0.0, np.random.default_rng(0))
        (step,) = climb(tables, whole, plan, runtime).steps.items(runtime)
        return step.pairing


def estimate(method: str, data: Simulation) -> Ints:
    X, Y = data.X, data.Y
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnshuffleWarning)
        if method == "ml":
            return _ml(data)
        if method == "known":
            return match(X, Y, data.coef, n_threads=1, progress=False).pairing
        if method in ("linear", "log_linear"):
            transform = "log" if method == "log_linear" else None
            return admm(
                X,
                Y,
                init="identity",
                transform=transform,
                fit_intercept=False,
                n_threads=1,
                progress=False,
            ).pairing
        estimator = fit if method == "fit" else two_step
        return estimator(X, Y, fit_intercept=False, n_threads=1, progress=False).pairing


def run_replicates(
    point: Point, seed: int, wanted: dict[int, list[str]]
) -> list[tuple[Point, int, str, int]]:
    """The number of rows paired rightly, for the wanted methods of each replicate."""
    found = []
    for replicate, methods in wanted.items():
        data = point.draw(seed, replicate)
        for method in methods:
            found.append(
                (point, replicate, method, int((estimate(method, data) == data.pairing).sum()))
            )
    return found
