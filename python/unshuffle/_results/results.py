"""The result classes."""

import os
from dataclasses import dataclass, field, fields
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._families import Families
from .._inputs.arrays import per_entry, per_row
from .._inputs.data import Data, check_design, resolve_exposure
from .._scalars import number
from .._tables.encoding import Encoding, as_frame
from .._types import Floats, Ints, Mask, PerRow, Table
from . import display, tidy

if TYPE_CHECKING:
    import pandas as pd

    from .._glm.costs import Parameters


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Model:
    """Fitted coefficients, and what is needed to apply them to new rows."""

    coef: Floats
    intercept: Floats
    dispersion: Floats
    family: tuple[str, ...]
    y_names: tuple[str, ...]
    std_err: Floats | None = None
    intercept_std_err: Floats | None = None
    _encoding: Encoding

    @classmethod
    def describing(cls, data: Data, model: "Parameters", **rest: Any) -> Self:
        """For the estimators: results are not meant to be built by hand."""
        return cls(
            coef=np.array(model.coef),
            intercept=model.intercept,
            dispersion=model.dispersion,
            family=tuple(data.families),
            y_names=data.y_names,
            _encoding=data.encoding,
            **rest,
        )

    def __post_init__(self) -> None:
        for item in fields(self):
            if isinstance(value := getattr(self, item.name), np.ndarray):
                value.flags.writeable = False

    @property
    def x_names(self) -> tuple[str, ...]:
        """The names of the design's columns, one for each row of `coef`."""
        return self._encoding.names

    def predict(
        self, X: Table, *, offset: PerRow = None, exposure: PerRow = None, trials: PerRow = None
    ) -> Floats:
        """The fitted means, of shape (rows, m). Binomial means are per trial, without `trials`.

        An offset or exposure that the fit took from a named column is read from the same column
        of X. The exposure is 1 if X has no such column.
        """
        design = self._encoding.apply(X)
        check_design(design, self.x_names)
        frame, families = as_frame("X", X), Families(self.family)
        given = {"offset": offset, "exposure": exposure, "trials": trials}
        for name, value in given.items():
            column = self._encoding.named.get(name) if value is None else value
            if isinstance(column, str) and frame is not None and column in frame.columns:
                given[name] = frame[column]
            elif isinstance(column, str) and (name == "offset" or value is not None):
                raise ValueError(f"X lacks the {name} column {column!r}; add it or pass {name}")
        eta = design @ self.coef + self.intercept
        if given["offset"] is not None:
            eta += per_row("offset", given["offset"], len(eta))[:, None]
        if (size := resolve_exposure(given["exposure"], families, len(eta))) is not None:
            eta += np.log(size)[:, None]
        means = families.mean(eta)
        if given["trials"] is not None:
            means *= np.where(
                families.among("binomial"), per_entry("trials", given["trials"], eta.shape), 1
            )
        return means

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """Normal intervals of level 1 - alpha, of shape (p, m, 2): lower ends, then upper."""
        if self.std_err is None:
            raise ValueError("this estimator gives no standard errors; use unshuffle.fit")
        margin = normal_quantile(alpha) * self.std_err
        return np.stack([self.coef - margin, self.coef + margin], axis=-1)

    def coef_table(self, alpha: float = 0.05) -> "pd.DataFrame":
        """One row for each response and term, with intervals where there are standard errors."""
        return tidy.coefficients(self, normal_quantile(alpha))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to one file, which `unshuffle.load` reads. It holds no pickle."""
        from .storage import save

        save(self, path)

    def summary(self) -> str:
        """The result in words, with its first coefficients."""
        return display.Summary(display.as_text(self))

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    def _facts(self) -> tuple[str, str, list[tuple[str, str]]]:
        """A title, a verdict and labelled figures, for display."""
        raise NotImplementedError


def normal_quantile(alpha: float) -> float:
    return -NormalDist().inv_cdf(number("alpha", alpha, 1e-300, 1.0) / 2)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GLMResult(Model):
    """What `fit_glm` returns.

    Attributes
    ----------
    coef, std_err : ndarray of shape (p, m)
        A collinear column has coefficient 0 and standard error NaN.
    intercept, intercept_std_err, dispersion, deviance, converged, n_iter : ndarray of shape (m,)
    status : ndarray of str
        "converged", "separated" (no finite estimate), "rank_deficient" (too few distinct observed
        rows), "not_converged" or "no_data".
    family, x_names, y_names : tuple of str
    """

    deviance: Floats
    converged: Mask
    status: np.ndarray
    n_iter: Ints

    def _facts(self) -> tuple[str, str, list[tuple[str, str]]]:
        return display.glm_facts(self)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Model):
    """A pairing and the regression that goes with it.

    Attributes
    ----------
    pairing : ndarray of int64
        ``Y[i]`` belongs with ``X[pairing[i]]``. It is -1 for a row of Y with no partner.
    coef : ndarray of shape (p, m)
    intercept, dispersion : ndarray of shape (m,)
    loglik : float
        The family's log-likelihood of the pairs, with every constant.
    loglik_path : ndarray
        From `alternating_ml`: the log-likelihood after each step, less any ridge penalty.
    converged : bool
    n_iter : int
    method : str
    n_x : int
        The number of rows of X.
    family, x_names, y_names : tuple of str
    row_duals, col_duals : ndarray or None
        From the auction solver: the proof that the pairing is optimal. Within a block,
        ``row_duals[i] + col_duals[j] <= cost_matrix(...)[i, j]``, with equality on the pairs. If
        Y is the longer side, the costs are measured from each row's perfect fit.

    The rest come from `fit`, and are None otherwise.

    probability : ndarray
        The chance that ``pairing[i]`` is right.
    mismatch_probability : ndarray
        The chance that ``Y[i]`` does not belong with ``X[i]``.
    mismatch_rate : float
        Its mean.
    overlap : float
        The expected share of Y's rows that have a partner.
    alternatives, alternative_probability : ndarray of shape (rows, 3)
        The likeliest other rows of X, padded with -1 and 0.
    std_err, intercept_std_err : ndarray
        They allow for the uncertain pairing and for overdispersion.
    uncorrected_coef, uncorrected_intercept : ndarray
        The GLM on the rows as given.
    match_coef : dict
        With `match_covariates`: the logistic model of a correct link.
    mismatch_detected : bool
        Whether a test at the 1% level finds rows out of place.
    verdict : str
        What the data can and cannot show, in plain words.
    """

    method: str
    pairing: Ints
    n_x: int
    loglik: float
    converged: bool
    n_iter: int
    loglik_path: Floats | None = None
    row_duals: Floats | None = None
    col_duals: Floats | None = None
    probability: Floats | None = None
    mismatch_probability: Floats | None = None
    mismatch_rate: float | None = None
    overlap: float | None = None
    alternatives: Ints | None = None
    alternative_probability: Floats | None = None
    uncorrected_coef: Floats | None = None
    uncorrected_intercept: Floats | None = None
    match_coef: dict[str, float] = field(default_factory=dict)
    mismatch_detected: bool | None = None
    verdict: str = ""

    @property
    def unmatched_x(self) -> Ints:
        """The rows of X that no row of Y is paired with."""
        return np.setdiff1d(np.arange(self.n_x), self.pairing)

    def pairing_table(self) -> "pd.DataFrame":
        """One row for each row of Y: `y_row`, `x_row` and, from `fit`, the probabilities."""
        return tidy.pairs(self)

    def rejoin(self, X: Table, Y: Table) -> "pd.DataFrame":
        """The two tables side by side in their restored order, as a pandas frame.

        Y's rows come in order, then the rows of X that have no partner. A column name that
        occurs twice gets the suffix "_x" or "_y".
        """
        return tidy.rejoined(self, X, Y)

    def _facts(self) -> tuple[str, str, list[tuple[str, str]]]:
        return display.pairing_facts(self)
