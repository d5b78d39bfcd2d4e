"""Whether the corrected coefficients are ones that the simplest analysis allows.

The sensitivity table corrects the rows as given, by moments, at every rate up to the bound. It
rests on no model of the pairs, so an estimate that lies well outside all its rows is not sound.
"""

import numpy as np

from ..estimators.estimate import Estimate
from ..estimators.sensitivity import Sensitivity

CONTRADICTED = 3.0  # standard errors
# The table is right only to first order, and for errors that are spread evenly. So it may be off by
# this share of its own greatest correction.
_SLACK = 0.3


def disagreement(estimate: Estimate, table: Sensitivity, efficient: bool = False) -> float:
    """The root mean square distance of the slopes from the table's range, in the worst response.

    An estimate that claims to be `efficient` differs from the table by less than the table's own
    error (Hausman, 1978), so its own is no excuse.
    """
    coef, rows = estimate.fit.coef, table.estimates[:, 1:]
    errors = np.hypot(0 if efficient else estimate.std_err[1:], table.std_err[-1, 1:]) + 1e-300
    outside = coef - np.clip(coef, rows.min(0), rows.max(0))
    squares = np.nan_to_num(np.array([outside, rows[-1] - rows[0]]) / errors).clip(-1e9, 1e9) ** 2
    distance, reach = np.sqrt(squares.sum(1) / max(len(coef), 1))
    return float(np.max(distance - _SLACK * reach, initial=0))
