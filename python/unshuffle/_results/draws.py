"""Pairings drawn from a result's posterior.

Each draw takes coefficients from their sampling distribution, lets them tilt the weights of the
listed pairs, and runs the core's sampler. Rows that moved to a partner among too many to list are
then paired by Metropolis swaps.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from .. import _core
from .._families import Families
from .._inputs.blocks import Blocks
from .._matchings import Sampler
from .._pairs import PairCosts, Side
from .._runtime import Runtime
from .._types import Floats, Ints
from .posterior import Pools, Posterior, Regression

_FIRST_SWEEPS, _SWEEPS = 60, 20  # before the first draw, and between draws
_FIRST_SCALINGS = 300
_SWAP_ROUNDS = 60
_STEERED_ROWS = 100  # fewer movers are too few to check the likelihood by
_STEERING, _SHARPEST = 0.3, 4.0


class _Model:
    """The log-likelihood of pairs, at the fitted coefficients plus `error`."""

    def __init__(
        self, fitted: Regression, families: Families, dispersion: Floats, error: Floats
    ) -> None:
        self.y, self.size = fitted.y, fitted.size
        gaussian = families.among("gaussian")
        eta = fitted.eta + (error.astype(np.float32) @ fitted.regressors).T
        eta = np.where(gaussian, eta, np.clip(eta, -100, 100))
        self.theta, cumulant = families.natural(eta, dispersion)
        self.mean = families.mean(eta)
        self.sides = (
            Side.of(np.hstack([-self.y, self.size])),
            Side.of(np.hstack([self.theta, cumulant])),
        )

    def loglik(self, y_rows: Ints, x_rows: Ints) -> Floats:
        left, right = self.sides
        return -PairCosts(left.take(y_rows), right).along(x_rows, Runtime())

    def excess(self, y_rows: Ints, x_rows: Ints) -> float:
        """How much more steeply y follows these partners than the model says, as a share."""
        lever = self.theta[x_rows] - self.theta[x_rows].mean(0)
        expected = self.size[y_rows] * self.mean[x_rows]
        scale = (self.size[y_rows].mean(0) * self.mean[x_rows] * lever).sum()
        return float(((self.y[y_rows] - expected) * lever).sum() / max(scale, 1e-300))


def _complete(pairing: Ints, pools: Pools, model: _Model | None, rng: np.random.Generator) -> None:
    """Pairs what is left of each block, in place.

    A family that is not exact may be too sharp or too blunt. So in one large pool its power is
    steered until the moved rows show the fitted slope.
    """
    free = np.ones(len(pools.x_blocks), bool)
    free[pairing[pairing >= 0]] = False
    y_rows, x_rows = (rng.permutation(np.flatnonzero(left)) for left in (pairing < 0, free))
    y_rows = y_rows[np.argsort(pools.y_blocks[y_rows], kind="stable")]
    count = max(pools.x_blocks.max(), pools.y_blocks.max()) + 1
    found = Blocks(pools.x_blocks[x_rows], pools.y_blocks[y_rows], count).in_order()
    y_rows, partners = y_rows[found >= 0], x_rows[found[found >= 0]]
    blocks, power = pools.y_blocks[y_rows], 1.0
    for _ in range(_SWAP_ROUNDS if len(y_rows) > 1 and model is not None else 0):
        assert model is not None
        seed = int(rng.integers(2**63))
        partners = _core.swap_partners(
            *model.sides, y_rows, blocks, partners, power, seed, Runtime()
        )
        if len(y_rows) >= _STEERED_ROWS and blocks[0] == blocks[-1]:
            excess = np.clip(model.excess(y_rows, partners), -1, 1)
            power = min(power * np.exp(-_STEERING * excess), _SHARPEST)
    pairing[y_rows] = partners


def _rate_shift(stays: Floats, change: float) -> float:
    """What to add to these log odds of staying, for the mismatch rate to change by this much."""
    target = np.clip(expit(stays).mean() - change, 1e-3, 1 - 1e-6)
    stays = np.clip(stays, -30, 30)
    return brentq(lambda shift: expit(stays + shift).mean() - target, -60, 60, xtol=1e-4)


class _Drawer:
    def __init__(
        self, posterior: Posterior, families: Families, dispersion: Floats, stays: Floats,
        rng: np.random.Generator, runtime: Runtime,
    ) -> None:  # fmt: skip
        self._posterior, self._rng, self._runtime, self._stays = posterior, rng, runtime, stays
        self._families, self._dispersion, graph = families, dispersion, posterior.graph
        self._rows = np.repeat(np.arange(len(graph.log_alone)), np.diff(graph.starts))
        claims, self._free = graph.columns, graph.free
        if posterior.claims is not None:
            claims = posterior.claims.numbers
            self._free = np.ones(claims.max(initial=0) + 1)
        self._sampler = Sampler(graph.starts, claims, len(self._free), 1, rng)
        if (fitted := posterior.regression) is not None:
            self._fitted = self._model(fitted, 0 * fitted.by_error).loglik(
                self._rows, graph.columns
            )
        self._run(graph.log_weights, _FIRST_SWEEPS, _FIRST_SCALINGS)

    def _model(self, fitted: Regression, error: Floats) -> _Model:
        return _Model(fitted, self._families, self._dispersion, error)

    def _run(self, log_weights: Floats, sweeps: int, scalings: int) -> None:
        graph = self._posterior.graph
        self._sampler.run(
            log_weights, self._runtime, burn_in=sweeps, sweeps=0, log_alone=graph.log_alone,
            free=self._free, scalings=scalings,
        )  # fmt: skip

    def draw(self) -> Ints:
        graph, fitted, model = self._posterior.graph, self._posterior.regression, None
        log_weights = graph.log_weights
        if fitted is not None:
            error = np.einsum(
                "lab,lb->la", fitted.roots, self._rng.normal(size=fitted.by_error.shape)
            )
            model = self._model(fitted, error)
            log_weights = log_weights + model.loglik(self._rows, graph.columns) - self._fitted
            if change := float((fitted.by_error * error).sum()):
                at_home = graph.columns == fitted.homes[self._rows]
                log_weights += at_home * _rate_shift(self._stays, change)
        self._run(log_weights, _SWEEPS, _SWEEPS // 4)
        slots = self._sampler.slots[0]
        rows = np.flatnonzero(slots >= 0)
        edges = graph.starts[rows] + slots[rows]
        true = self._rng.random(len(rows)) < graph.right[edges]
        pairing = np.full(len(slots), -1)
        pairing[rows[true]] = graph.columns[edges[true]]
        if self._posterior.pools is not None and (pairing < 0).any():
            _complete(pairing, self._posterior.pools, model, self._rng)
        return pairing


def draw_pairings(
    posterior: Posterior, families: Families, dispersion: Floats, moved: Floats, out: Ints,
    rng: np.random.Generator, runtime: Runtime,
) -> None:  # fmt: skip
    """Fills each line of `out`. `moved` has the rows' chances of being out of place."""
    stays = -logit(moved[moved == moved].clip(0, 1))
    drawer, numbers = (
        _Drawer(posterior, families, dispersion, stays, rng, runtime),
        posterior.numbers,
    )
    for k, line in enumerate(out):
        runtime.stage(f"draw {k + 1}")
        pairing = drawer.draw()
        if numbers is None:
            line[:] = pairing
        else:
            line[:] = -1
            line[numbers.y_rows] = np.where(pairing >= 0, numbers.x_rows[pairing], -1)
