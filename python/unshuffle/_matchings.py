"""The core's sampler of one-to-one pairings, with the state that it keeps between calls."""

import numpy as np

from . import _core
from ._runtime import Runtime
from ._types import Floats, Ints

_SCALINGS = 12  # in each call; the scales carry over


class Sampler:
    """Row i of Y may pair with columns[starts[i] : starts[i + 1]]: see matchings.hpp."""

    def __init__(
        self, starts: Ints, columns: Ints, x_rows: int, chains: int, rng: np.random.Generator
    ) -> None:
        self._starts, self._columns, self._rng = starts, columns, rng
        self.slots = np.full((chains, len(starts) - 1), -1, np.int32)
        self._scales = np.ones(x_rows)

    def run(
        self,
        log_weights: Floats,
        runtime: Runtime,
        *,
        burn_in: int,
        sweeps: int,
        log_alone: Floats | float = 0.0,
        free: Floats | float = 1.0,
        scalings: int = _SCALINGS,
    ) -> Floats:
        """Returns the share of the sweeps after which each pair was held."""
        return _core.sample_matchings(
            self._starts, self._columns, log_weights,
            np.full(self.slots.shape[1], log_alone, float), np.full(len(self._scales), free, float),
            self.slots, self._scales, scalings, burn_in, sweeps, int(self._rng.integers(2**63)),
            runtime,
        )  # fmt: skip
