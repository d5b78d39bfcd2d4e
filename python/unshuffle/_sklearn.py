"""`fit` as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ._fit.api import fit
from ._inputs.frames import column_names
from ._types import FamilySpec, Floats, PerRow, Seed, Table


class ShuffledGLM(RegressorMixin, BaseEstimator):
    """A generalized linear model for training rows that may be mismatched.

    The parameters are those of `unshuffle.fit`. Arguments with a value for each row go to the
    `fit` method.

    Attributes
    ----------
    result_ : Result
    coef_ : ndarray of shape (m, p), or (p,) for a 1-D y
    intercept_, pairing_, probability_, mismatch_rate_, n_iter_

    Examples
    --------
    >>> import unshuffle
    >>> data = unshuffle.simulate(200, 80, 5, random_state=0)
    >>> unshuffle.ShuffledGLM().fit(data.X, data.Y).predict(data.X[:3]).shape
    (3, 80)
    """

    def __init__(
        self,
        family: FamilySpec = "poisson",
        *,
        formula: str | None = None,
        fit_intercept: bool = True,
        ridge: float = 0.0,
        mismatch_rate: float | None = None,
        effort: float = 1.0,
        max_iter: int = 200,
        n_threads: int | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.family = family
        self.formula = formula
        self.fit_intercept = fit_intercept
        self.ridge = ridge
        self.mismatch_rate = mismatch_rate
        self.effort = effort
        self.max_iter = max_iter
        self.n_threads = n_threads
        self.random_state = random_state

    def _covariates(self, X: Table, reset: bool) -> Table:
        """A frame keeps its categories; anything else gets scikit-learn's own checks."""
        if column_names("X", X) is not None:
            return validate_data(self, X, reset=reset, skip_check_array=True)
        return validate_data(
            self, X, reset=reset, accept_sparse="csr", ensure_min_samples=1 + reset
        )

    def fit(
        self, X: Table, y: Table, *, blocks: PerRow = None, known: PerRow = None,
        match_covariates: Table = None, offset: PerRow = None, exposure: PerRow = None,
        trials: PerRow = None, event: PerRow = None, **by_row: PerRow,
    ) -> Self:  # fmt: skip
        """The keywords are those of `unshuffle.fit`. Those named here can be routed as metadata."""
        if y is None:
            raise ValueError("ShuffledGLM requires y to be passed, but the target y is None")
        X = self._covariates(X, reset=True)
        y = y if hasattr(y, "shape") else np.asarray(y)
        if (rows := np.shape(X)[0]) != y.shape[0]:
            raise ValueError(
                f"X and y have inconsistent numbers of samples, {rows} and {y.shape[0]}; "
                "use unshuffle.fit for tables that differ in length"
            )
        self.result_ = result = fit(
            X, y, blocks=blocks, known=known, match_covariates=match_covariates, offset=offset,
            exposure=exposure, trials=trials, event=event, **self.get_params(), **by_row,
        )  # fmt: skip
        self._flat = len(y.shape) == 1
        self.coef_ = result.coef[:, 0] if self._flat else result.coef.T
        self.intercept_ = result.intercept[0] if self._flat else result.intercept
        self.pairing_, self.probability_ = result.pairing, result.probability
        self.mismatch_rate_, self.n_iter_ = result.mismatch_rate, result.n_iter
        return self

    def predict(
        self, X: Table, *, offset: PerRow = None, exposure: PerRow = None, trials: PerRow = None,
        **by_row: PerRow,
    ) -> Floats:  # fmt: skip
        """The fitted means."""
        check_is_fitted(self)
        by_row |= {"offset": offset, "exposure": exposure, "trials": trials}
        means = self.result_.predict(self._covariates(X, reset=False), **by_row)
        return means[:, 0] if self._flat else means

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.target_tags.multi_output = True
        tags.target_tags.positive_only = self.family != "gaussian"
        tags.regressor_tags.poor_score = self.family != "gaussian"
        return tags
