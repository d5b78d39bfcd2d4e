"""The paper's Poisson estimators in plain NumPy and SciPy, as a competent user would write them."""

import numpy as np
from scipy.optimize import linear_sum_assignment


def with_constant(X: np.ndarray, intercept: bool = True) -> np.ndarray:
    return np.column_stack([np.ones(len(X)), X]) if intercept else X


def irls(
    X: np.ndarray, Y: np.ndarray, start: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and Hessians of all responses, with one matrix product for the Hessians."""
    p, missing = X.shape[1], np.isnan(Y)
    observed = ~missing if missing.any() else None
    Y = Y if observed is None else np.where(observed, Y, 0)
    a, b = np.triu_indices(p)
    products = X[:, a] * X[:, b]
    hessians = np.empty((Y.shape[1], p, p))

    def solve(weights: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        hessians[:, a, b] = hessians[:, b, a] = weights.T @ products
        return np.linalg.solve(hessians, (residuals.T @ X)[..., None])[..., 0].T

    if start is None:
        mean = Y + 0.5
        weights = mean if observed is None else mean * observed
        start = solve(weights, weights * (np.log(mean) - 0.5 / mean))
    coef = start
    for _ in range(50):
        mean = np.exp(X @ coef)
        if observed is not None:
            mean *= observed
        step = solve(mean, Y - mean)
        coef = coef + step
        if np.abs(step).max() < 1e-6:  # Newton's next step would be about 1e-12
            break
    return coef, hessians


def fit_glm(X: np.ndarray, Y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and standard errors, the intercept's first."""
    coef, hessians = irls(with_constant(X), Y)
    return coef, np.sqrt(np.diagonal(np.linalg.inv(hessians), axis1=1, axis2=2)).T


def best_pairing(X: np.ndarray, Y: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """The costs come from the thin product, and Y's row is first: both are the faster choice."""
    mean, observed = np.exp(X @ coef), ~np.isnan(Y)
    if observed.all():
        left, right = np.column_stack([Y @ -coef.T, np.ones(len(Y))]), [X, mean.sum(1)]
    else:
        left, right = np.hstack([np.where(observed, Y, 0) @ -coef.T, observed]), [X, mean]
    return linear_sum_assignment(left @ np.column_stack(right).T)[1]


def two_step(X: np.ndarray, Y: np.ndarray, intercept: bool = True) -> np.ndarray:
    X = with_constant(X, intercept)
    return best_pairing(X, Y, irls(X, Y)[0])


def soft_impute(Z: np.ndarray, rank: int) -> np.ndarray:
    missing = np.isnan(Z)
    Z, threshold = np.where(missing, np.nanmean(Z, 0), Z), None
    for _ in range(50):
        squares, vectors = np.linalg.eigh(Z.T @ Z)
        values = np.sqrt(np.maximum(squares, 1e-300))
        threshold = threshold or values[max(len(values) - rank - 1, 0)]
        kept = values > threshold
        fitted = (Z @ vectors[:, kept] * (1 - threshold / values[kept])) @ vectors[:, kept].T
        filled, previous = fitted[missing], Z[missing]
        Z[missing] = filled
        if ((filled - previous) ** 2).sum() <= 1e-4 * (filled**2).sum():
            break
    return Z


def alternating_ml(X: np.ndarray, Y: np.ndarray, intercept: bool = True) -> np.ndarray:
    design, Z = with_constant(X, intercept), np.log1p(Y)
    if np.isnan(Z).any():
        Z = soft_impute(Z, design.shape[1] + 1)
    centred = X - X.mean(0) if intercept else X
    pairing = linear_sum_assignment((Z - Z.mean(0)) @ -(Z.T @ centred) @ centred.T)[1]
    coef = None
    for _ in range(200):
        coef = irls(design[pairing], Y, coef)[0]
        previous, pairing = pairing, best_pairing(design, Y, coef)
        if (pairing == previous).all():
            break
    return pairing
