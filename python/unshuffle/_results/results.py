"""The result classes."""

import os
from dataclasses import dataclass, field, fields
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._families import Families
from .._inputs.arrays import per_entry, per_row
from .._inputs.data import Data
from .._inputs.encoding import Encoding
from .._inputs.frames import as_frame
from .._inputs.prepare import check_design, resolve_exposure
from .._machine import require_memory
from .._parameters import Parameters
from .._scalars import number
from .._types import Floats, Ints, Mask, PerRow, Table
from . import display, storage, tidy

if TYPE_CHECKING:
    import pandas as pd

SURE = 0.9  # the probability from which a pair is counted as settled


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
    def describing(cls, data: Data, model: Parameters, **rest: Any) -> Self:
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
        rows, model = len(design), Parameters(self.coef, self.intercept, self.dispersion)
        shift = None if given["offset"] is None else per_row("offset", given["offset"], rows)
        size = resolve_exposure(given["exposure"], families, rows)
        means = families.mean(model.linear_predictor(design, shift, size))
        if given["trials"] is not None:
            means *= np.where(
                families.among("binomial"), per_entry("trials", given["trials"], means.shape), 1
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
        return tidy.to_frame(self._coefficient_columns(alpha))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to one file, which `unshuffle.load` reads. It holds no pickle."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        storage.save(path, type(self).__name__, values.pop("_encoding"), values)

    def summary(self) -> str:
        """The result in words, with its first coefficients."""
        return display.Summary(repr(self))

    def __repr__(self) -> str:
        return display.as_text(self._facts(), self._coefficient_columns())

    def _repr_html_(self) -> str:
        return display.as_html(self._facts(), self._coefficient_columns())

    def _facts(self) -> display.Facts:
        raise NotImplementedError

    def _model_figures(self) -> display.Figures:
        return [
            ("responses", display.tally(self.family)),
            ("design columns", f"{len(self.x_names):,}"),
        ]

    def _stacked(self, intercept: Any, coef: Floats) -> Floats:
        """In the order of the coefficient table."""
        return (np.vstack([intercept, coef]) if self._encoding.intercept else coef).T.ravel()

    def _coefficient_columns(self, alpha: float = 0.05) -> dict[str, np.ndarray]:
        terms = ("Intercept", *self.x_names) if self._encoding.intercept else self.x_names
        errors = (
            None if self.std_err is None else self._stacked(self.intercept_std_err, self.std_err)
        )
        estimates = self._stacked(self.intercept, self.coef)
        return tidy.coefficients(self.y_names, terms, estimates, errors, normal_quantile(alpha))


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

    def _facts(self) -> display.Facts:
        figures = [
            ("status", display.tally(self.status)),
            ("deviance", f"{self.deviance.sum():,.6g}"),
        ]
        return display.Facts("unshuffle.fit_glm", "", self._model_figures() + figures)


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
        require_memory(self.n_x, 1, "Use pairing instead.", copies=4)
        return np.setdiff1d(np.arange(self.n_x), self.pairing)

    def pairing_table(self) -> "pd.DataFrame":
        """One row for each row of Y: `y_row`, `x_row` and, from `fit`, the probabilities."""
        columns: dict[str, Any] = {"y_row": np.arange(len(self.pairing)), "x_row": self.pairing}
        if self.alternatives is not None and self.alternative_probability is not None:
            columns |= {
                "probability": self.probability,
                "mismatch_probability": self.mismatch_probability,
                "next_x_row": self.alternatives[:, 0],
                "next_probability": self.alternative_probability[:, 0],
            }
        return tidy.to_frame(columns)

    def rejoin(self, X: Table, Y: Table) -> "pd.DataFrame":
        """The two tables side by side in their restored order, as a pandas frame.

        Y's rows come in order, then the rows of X that have no partner. A column name that
        occurs twice gets the suffix "_x" or "_y".
        """
        x = tidy.as_rows("X", X, self.n_x, self.x_names)
        y = tidy.as_rows("Y", Y, len(self.pairing), self.y_names)
        return tidy.rejoined(x, y, self.pairing, self.unmatched_x, self.probability)

    def _coefficient_columns(self, alpha: float = 0.05) -> dict[str, np.ndarray]:
        columns = super()._coefficient_columns(alpha)
        if self.uncorrected_coef is not None:
            columns["uncorrected"] = self._stacked(
                self.uncorrected_intercept, self.uncorrected_coef
            )
        return columns

    def _facts(self) -> display.Facts:
        n, paired = len(self.pairing), self.pairing >= 0
        figures = [("rows", f"{n:,}" if n == self.n_x else f"{n:,} in Y, {self.n_x:,} in X")]
        figures += self._model_figures()
        figures.append(("rows moved", display.share((self.pairing != np.arange(n)) & paired)))
        if (pairs := paired.sum()) < max(n, self.n_x):
            figures.append(
                ("rows with no partner", f"{n - pairs:,} in Y, {self.n_x - pairs:,} in X")
            )
        if self.probability is not None:
            figures += [
                ("mismatch rate", f"{self.mismatch_rate:.1%}"),
                ("expected accuracy", f"{self.probability.mean():.1%}"),
                (f"probability {SURE} or more", display.share(self.probability >= SURE)),
            ]
        if self.match_coef:
            terms = (f"{name} {value:.4g}" for name, value in self.match_coef.items())
            figures.append(("logit of a correct link", ", ".join(terms)))
        steps = f"{self.n_iter} iteration{'' if self.n_iter == 1 else 's'}"
        figures += [
            ("log-likelihood", f"{self.loglik:,.2f}"),
            ("converged", f"{'yes' if self.converged else 'NO'}, after {steps}"),
        ]
        return display.Facts(f"unshuffle.{self.method}", self.verdict, figures)
