"""A fitted GLM's numbers, and its linear predictor."""

from dataclasses import dataclass

import numpy as np

from ._types import Floats


@dataclass(frozen=True)
class Parameters:
    coef: Floats
    intercept: Floats
    dispersion: Floats

    def linear_predictor(
        self,
        X: Floats,
        offset: Floats | None = None,
        exposure: Floats | None = None,
        *,
        keep_ties: bool = False,
    ) -> Floats:
        """`keep_ties` is slower than BLAS, but rounds identical rows alike."""
        eta = np.einsum("jk,kl->jl", X, self.coef) if keep_ties else X @ self.coef
        eta += self.intercept
        if offset is not None:
            eta += offset[:, None]
        if exposure is not None:
            eta += np.log(exposure)[:, None]
        return eta
