"""Fitted coefficients, which every result has."""

import os
from dataclasses import dataclass, field, fields
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._families import COX, FAMILIES, Families
from .._inputs.arrays import per_entry, per_row
from .._inputs.columns import as_quantity
from .._inputs.data import Data
from .._inputs.encoding import Encoding
from .._inputs.frames import as_frame, column_names, in_memory
from .._inputs.ranges import check_design, resolve_exposure
from .._inputs.series import Rows, in_order_of
from .._parameters import Parameters
from .._scalars import number
from .._types import Floats, Ints, Mask, PerRow, Table
from .._warnings import listing
from . import display, storage, tidy

if TYPE_CHECKING:
    import pandas as pd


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
    _covariance: Floats | None = None  # (m, 1 + p, 1 + p), the intercept's first
    _notes: dict[str, str] = field(default_factory=dict)

    @classmethod
    def describing(cls, data: Data, model: Parameters, **rest: Any) -> Self:
        """For the estimators: results are not meant to be built by hand."""
        return cls(
            coef=np.array(model.coef),
            intercept=model.intercept,
            dispersion=model.dispersion,
            family=tuple(data.families) if data.survival is None else (COX,),
            y_names=data.y_names,
            _encoding=data.encoding,
            _notes=data.notes,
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

    @property
    def _families(self) -> Families:
        """A Cox model's risks are a Poisson model's means."""
        return Families("poisson" if name == COX else name for name in self.family)

    @property
    def _has_intercept(self) -> bool:
        return self._encoding.intercept and COX not in self.family

    @property
    def _terms(self) -> tuple[str, ...]:
        return ("Intercept", *self.x_names) if self._has_intercept else self.x_names

    def _position(self, response: str | int) -> int:
        if response in self.y_names:
            return self.y_names.index(response)
        if isinstance(response, int | np.integer) and 0 <= response < len(self.y_names):
            return int(response)
        raise ValueError(
            f"response must be a position or one of {listing(self.y_names)}; got {response!r}"
        )

    def predict(
        self, X: Table, *, offset: PerRow = None, exposure: PerRow = None, trials: PerRow = None
    ) -> Floats:
        """The fitted means, of shape (rows, m). Binomial means are per trial, without `trials`.

        A Cox model gives hazards relative to a row of zeros.
        An offset or exposure that the fit took from a named column is read from the same column
        of X. The exposure is 1 if X has no such column.
        """
        X, offset, exposure, trials = in_memory(X, offset, exposure, trials, ordered=True)
        design = self._encoding.apply(X)
        check_design(design, self.x_names)
        names, families = column_names("X", X) or (), self._families
        given = {"offset": offset, "exposure": exposure, "trials": trials}
        own = Rows("X", X, follows=False)  # X.iloc[pairing] has labels that are not Y's
        for name, value in given.items():
            column = self._encoding.named.get(name) if value is None else value
            if isinstance(column, str) and column in names:
                given[name] = as_quantity(as_frame("X", X, [column])[column])
            elif isinstance(column, str) and (name == "offset" or value is not None):
                raise ValueError(f"X lacks the {name} column {column!r}; add it or pass {name}")
            else:
                given[name] = as_quantity(in_order_of(own, name, value))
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

    def cov_params(self, response: str | int | None = None) -> "pd.DataFrame":
        """The covariance of one response's coefficients, by term. With one, it need not be named.

        Examples
        --------
        >>> import unshuffle
        >>> unshuffle.fit_glm([0, 1, 2, 3], [1, 2, 4, 8]).cov_params().columns.tolist()
        ['Intercept', 'x0']
        """
        if response is None and len(self.y_names) > 1:
            raise ValueError(f"name the response: one of {listing(self.y_names)}")
        k = 0 if response is None else self._position(response)
        if self._covariance is None or self.std_err is None:
            raise ValueError(
                "this result has no covariances. fit and fit_glm keep them for up to 16 million "
                "entries in all, though not in files of format 1."
            )
        first = int(not self._has_intercept)
        unknown = np.isnan(np.r_[0, self.std_err[:, k]])
        values = np.where(unknown | unknown[:, None], np.nan, self._covariance[k])
        return tidy.square(values[first:, first:], self._terms)

    def coef_table(self, alpha: float = 0.05, *, ratios: bool = False) -> "pd.DataFrame":
        """One row for each response and term, with intervals and tests where there are errors.

        `ratios` adds exp(estimate) as `ratio`, with its interval and its `kind`: an odds, rate,
        mean or hazard ratio. A Gaussian response has none.
        """
        columns = self._coefficient_columns(alpha)
        if "std_err" in columns:
            columns |= tidy.tests(columns)
        if ratios:
            kinds = ["hazard" if name == COX else FAMILIES[name].ratio for name in self.family]
            columns |= tidy.ratios(columns, np.repeat(np.array(kinds, object), len(self._terms)))
        return tidy.to_frame(columns)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to one file, which `unshuffle.load` reads. It holds no pickle."""
        values = self._saved()
        storage.save(path, type(self).__name__, values.pop("_encoding"), values)

    def _saved(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def summary(self) -> str:
        """The result in words, with its first coefficients."""
        return display.Summary(repr(self))

    def __repr__(self) -> str:
        return display.as_text(self._facts(), self._listings(), self._lead())

    def _repr_html_(self) -> str:
        return display.as_html(self._facts(), self._listings(), self._lead())

    def _facts(self) -> display.Facts:
        raise NotImplementedError

    def _lead(self) -> list[display.Listing]:
        """What stands between the verdict and the figures."""
        return []

    def _listings(self) -> list[display.Listing]:
        columns = self._coefficient_columns()
        if "std_err" in columns:
            columns["p_value"] = tidy.tests(columns)["p_value"]
        return [display.Listing("", columns, "the coefficient table")]

    def _model_figures(self) -> display.Figures:
        return [
            ("responses", display.tally(self.family)),
            ("design columns", f"{len(self.x_names):,}"),
            *self._notes.items(),
        ]

    def _stacked(self, intercept: Any, coef: Floats) -> Floats:
        """In the order of the coefficient table."""
        return (np.vstack([intercept, coef]) if self._has_intercept else coef).T.ravel()

    def _columns(
        self, estimates: Floats, errors: Floats | None, alpha: float
    ) -> dict[str, np.ndarray]:
        return tidy.coefficients(
            self.y_names, self._terms, estimates, errors, normal_quantile(alpha)
        )

    def _coefficient_columns(self, alpha: float = 0.05) -> dict[str, np.ndarray]:
        errors = (
            None if self.std_err is None else self._stacked(self.intercept_std_err, self.std_err)
        )
        return self._columns(self._stacked(self.intercept, self.coef), errors, alpha)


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
