"""The warning that the paper's estimators give on data that are not the paper's."""

from dataclasses import replace

import numpy as np

from .._glm.adequacy import assess
from .._glm.costs import factor_costs
from .._glm.irls import Fit, fit_pairs
from .._inputs.data import Data
from .._pairs import PairCosts
from .._runtime import Runtime
from .._warnings import AssumptionWarning, warn
from .steps import Step

# The check runs on a sample, so that it takes a small share of a large call.
_SAMPLE_ROWS = 256
_ROWS_PER_COEFFICIENT = 20
_SAMPLE_SCANS = 16
_UNCERTAIN = 0.5


def _certainty(data: Data, step: Step, rows: np.ndarray, runtime: Runtime) -> float:
    """The mean chance, under the model, of the likeliest partner of each of these rows."""
    members, starts = data.blocks.x_groups
    chances, pair_costs = [], step.costs or factor_costs(data, step.model, runtime)[0]
    for block in np.unique(data.blocks.y[rows]):
        right = pair_costs.right
        if data.blocks.count > 1:
            right = right.take(members[starts[block] : starts[block + 1]])
        left = pair_costs.left.take(rows[data.blocks.y[rows] == block])
        costs = PairCosts(left, right).dense(runtime, "")
        for row in costs - costs.min(1, keepdims=True):
            chances.append(1 / np.exp(-row[row < 20]).sum())
    return float(np.mean(chances))


def warn_if_broken(
    method: str, data: Data, fit: Fit, step: Step, rng: np.random.Generator, runtime: Runtime
) -> None:
    n, m = data.Y.shape
    size = min(n, max(_SAMPLE_ROWS, _ROWS_PER_COEFFICIENT * fit.basis.rank))
    rows = rng.choice(n, size, replace=False)
    paired = data.take(rows, step.pairing[rows])
    # Coefficients biased by the mismatch would look like overdispersion, so they are refitted.
    basis = replace(fit.basis, rows=fit.basis.rows[:, step.pairing[rows]])
    refit = fit_pairs(paired, basis, runtime, start=fit, max_iter=3)
    found = assess(paired, refit.parameters, basis.rank / max(paired.observed.mean(), 1))

    faults = []
    if found.overdispersed:
        faults.append(
            f"the responses vary {found.dispersion:,.1f} times as much as the family allows"
        )
    if found.correlated:
        faults.append(f"their residuals are correlated (typically by {found.correlation:.2f})")
    # With fewer than log n responses, pairing can shrink a dispersion until any fit looks certain.
    too_few = m < np.log(data.blocks.y_sizes.max())
    if too_few or _certainty(data, step, rows[:_SAMPLE_SCANS], runtime) < _UNCERTAIN:
        faults.append("the responses say too little to tell most rows apart")
    if faults:
        warn(
            f"{method} may have paired many rows wrongly: {'; '.join(faults)}. "
            "Use unshuffle.fit, which allows for this and says how sure it is.",
            AssumptionWarning,
        )
