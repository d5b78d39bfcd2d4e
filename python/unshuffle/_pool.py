"""`pool`: Rubin's rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc, stdtr, stdtrit

from ._inputs.arrays import as_floats, require
from ._inputs.frames import index_of
from ._scalars import number
from ._types import Floats
from ._warnings import listing

if TYPE_CHECKING:
    import pandas as pd

_INTERCEPTS = ("Intercept", "(Intercept)", "const")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Pooled:
    """What `pool` returns. Each array has the shape of one draw's estimates.

    Attributes
    ----------
    estimate, variance, std_err : ndarray
        The variance is ``within + (1 + 1 / k) * between``, for k draws.
    within, between : ndarray
    df : ndarray
        The degrees of freedom of the t distribution that intervals and p values use.
    missing_information : ndarray
        The share of the variance that is due to the uncertain pairing.
    covariance : ndarray or None
        If covariance matrices were pooled.
    names : tuple or None
        If the estimates were pandas series; of frames, each name is a row's and a column's.
    """

    estimate: Floats
    variance: Floats
    std_err: Floats
    within: Floats
    between: Floats
    df: Floats
    missing_information: Floats
    covariance: Floats | None
    names: tuple[Any, ...] | None
    _within: Floats | None = None  # the mean of the covariance matrices
    _draws: int = 0

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """Intervals of level 1 - alpha, with a last axis for the lower and the upper end."""
        margin = -stdtrit(self.df, number("alpha", alpha, 1e-300, 1.0) / 2) * self.std_err
        return np.stack([self.estimate - margin, self.estimate + margin], axis=-1)

    def table(self, alpha: float = 0.05) -> "pd.DataFrame":
        """One row for each estimate."""
        import pandas as pd

        ends = self.conf_int(alpha)
        with np.errstate(divide="ignore", invalid="ignore"):
            t = self.estimate / self.std_err
        columns = {
            "estimate": self.estimate,
            "std_err": self.std_err,
            "lower": ends[..., 0],
            "upper": ends[..., 1],
            "t": t,
            "df": self.df,
            "p_value": 2 * stdtr(self.df, -np.abs(t)),
            "missing_information": self.missing_information,
        }
        index = None if self.names is None else pd.Index(self.names)
        return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}, index)

    def wald_test(self, terms: Sequence[Any]) -> tuple[float, float, float]:
        """The test that these estimates, by name or position, are all 0: F, its second degrees of
        freedom, and p. It is Li, Raghunathan and Rubin's D1, and needs covariance matrices.
        """
        if self.covariance is None or self._within is None:
            raise ValueError("a joint test needs each draw's covariance matrix, not its variances")
        names: Sequence[Any] = self.names or range(len(self.estimate))
        if isinstance(terms, str) or not len(terms) or any(own not in names for own in terms):
            raise ValueError(f"terms must list some of {listing(list(names), 12)}; got {terms!r}")
        rows = [names.index(own) for own in dict.fromkeys(terms)]
        square, size, estimate = np.ix_(rows, rows), len(rows), self.estimate[rows]
        within = self._within[square]
        increase = max(np.trace(np.linalg.solve(within, self.covariance[square])) / size - 1, 1e-12)
        statistic = estimate @ np.linalg.solve(within, estimate) / size / (1 + increase)
        if (t := size * (self._draws - 1)) > 4:
            freedom = 4 + (t - 4) * (1 + (1 - 2 / t) / increase) ** 2
        else:
            freedom = t * (1 + 1 / size) * (1 + 1 / increase) ** 2 / 2
        return float(statistic), float(freedom), float(fdtrc(size, min(freedom, 1e9), statistic))

    def __repr__(self) -> str:
        return self.table().to_string(max_rows=40, float_format="{:.4g}".format)


def _labels(draw: Any) -> list[Any] | None:
    """Of a series's entries, or of a frame's, row by row."""
    if index_of(draw) is None:
        return None
    return list(product(draw.index, draw.columns) if draw.ndim == 2 else draw.index)


def _stacked(name: str, draws: Any) -> tuple[Floats, list[Any] | None]:
    """With the labels of the draws' entries, if they have any."""
    if index_of(draws) is not None and draws.index.dtype.kind == "O":
        counts = draws.index.value_counts()
        if len(counts) > 1 and (counts.max() > 1 or counts.index.isin(_INTERCEPTS).any()):
            raise ValueError(
                f"{name} has a line for each of the terms {listing(list(counts.index))}, where it "
                "needs one for each draw. Pass a list with one series for each draw."
            )
    if hasattr(draws, "columns"):
        return as_floats(name, draws), list(draws.columns)
    if not isinstance(draws, list | tuple) or not draws:
        return as_floats(name, draws), None
    for k, draw in enumerate(draws):
        if np.shape(draw) != np.shape(draws[0]) or _labels(draw) != _labels(draws[0]):
            raise ValueError(
                f"{name}: draw {k} has other terms than draw 0, or has them in another order. Fix "
                "the categories before the loop, so that every draw has them all."
            )
    return as_floats(name, [np.asarray(draw) for draw in draws]), _labels(draws[0])


def estimates_of(fit: Any) -> tuple[Any, Any]:
    """With their covariance, from a fit of statsmodels, lifelines or ours; or from that pair."""
    if isinstance(fit, tuple | list) and len(fit) == 2:
        return fit[0], fit[1]
    if hasattr(fit, "coef_table"):
        table = fit.coef_table()
        if len(fit.y_names) == 1:
            return table.set_index("term")["estimate"], fit.cov_params()
        table = table.set_index(["response", "term"])
        return table["estimate"], table["std_err"] ** 2
    if hasattr(fit, "variance_matrix_"):
        return fit.params_, np.asarray(fit.variance_matrix_)
    if hasattr(fit, "params") and hasattr(fit, "cov_params"):
        return fit.params, np.asarray(fit.cov_params()) if np.ndim(fit.params) == 1 else fit.bse**2
    raise TypeError(
        "the function must return a fit of statsmodels or lifelines, or a pair of estimates and "
        f"their variances; got {type(fit).__name__}"
    )


def pool(estimates: ArrayLike, variances: ArrayLike, *, df: float | None = None) -> Pooled:
    """Combine the analyses of several drawn pairings, by Rubin's rules.

    Parameters
    ----------
    estimates : array_like of shape (k, ...)
        One entry for each of k >= 2 draws: a number, an array, a pandas series, or a frame such
        as a multinomial model's, of terms by levels.
    variances : array_like
        The squared standard errors, in the same shape; or k covariance matrices.
    df : float, optional
        The degrees of freedom of one analysis, for Barnard and Rubin's small-sample rule. None
        and infinity both stand for a large sample.

    Examples
    --------
    >>> import unshuffle
    >>> pooled = unshuffle.pool([1.0, 2.0, 3.0], [0.5, 0.5, 0.5])
    >>> float(pooled.estimate), round(float(pooled.variance), 4)
    (2.0, 1.8333)
    """
    (values, names), (spreads, others) = (
        _stacked("estimates", estimates),
        _stacked("variances", variances),
    )
    if values.ndim == 0 or (k := len(values)) < 2:
        raise ValueError("estimates must hold at least two draws, along its first axis")
    matrices = values.ndim == 2 and spreads.shape == (*values.shape, values.shape[1])
    if names and others and others != (list(product(names, names)) if matrices else names):
        raise ValueError(
            "variances has other terms than estimates, or has them in another order. Pass the "
            "squared standard errors, laid out as the estimates are."
        )
    covariance = mean_matrix = None
    if matrices:
        covariance = (mean_matrix := spreads.mean(0)) + (1 + 1 / k) * np.atleast_2d(
            np.cov(values, rowvar=False)
        )
        spreads = np.einsum("kaa->ka", spreads)
    if spreads.shape != values.shape:
        raise ValueError(
            f"variances must have the shape of estimates, {values.shape}, or hold a covariance "
            f"matrix for each draw; got shape {spreads.shape}"
        )
    require("estimates", values, ~np.isinf(values), "finite")
    require("variances", spreads, ~(spreads < 0) & ~np.isinf(spreads), "finite and at least 0")
    within, between = spreads.mean(0), values.var(0, ddof=1)
    variance = within + (1 + 1 / k) * between
    share = (1 + 1 / k) * between / np.maximum(variance, 1e-300)
    with np.errstate(divide="ignore", over="ignore"):
        freedom = (k - 1) / share**2
        if df is not None and df != np.inf:
            df = number("df", df, 1)
            freedom = 1 / (1 / freedom + (df + 3) / ((df + 1) * df * (1 - share)))
    return Pooled(
        estimate=values.mean(0), variance=variance, std_err=np.sqrt(variance), within=within,
        between=between, df=freedom, missing_information=share, covariance=covariance,
        names=None if names is None else tuple(names), _within=mean_matrix, _draws=k,
    )  # fmt: skip
