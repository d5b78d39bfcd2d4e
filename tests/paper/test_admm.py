import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from unshuffle import ConvergenceWarning, admm, simulate


def dense_admm(X, Y, start, rho):
    eye, projection, gram = np.eye(len(X)), X @ np.linalg.pinv(X), Y @ Y.T
    second, mu, rho = eye[start], 0, rho * np.trace(gram) / len(X)
    for iteration in range(1, 100):
        first = eye[linear_sum_assignment(-gram @ second @ projection + mu - rho * second)[1]]
        second = eye[linear_sum_assignment(-gram @ first @ projection - mu - rho * first)[1]]
        if (first == second).all():
            return second.argmax(1), iteration
        mu = mu + rho * (first - second)


def test_it_follows_the_papers_updates():
    data = simulate(150, 8, 4, family="gaussian", shuffled=0.8, random_state=0)
    pairing, n_iter = dense_admm(data.X, data.Y, np.arange(150), 0.01)
    result = admm(data.X, data.Y, init="identity", fit_intercept=False)
    assert result.n_iter == n_iter > 2
    assert (result.pairing == pairing).all()


def test_it_recovers_gaussian_data_from_the_identity():
    data = simulate(256, 80, 10, family="gaussian", dispersion=0.01, random_state=0)
    assert (admm(data.X, data.Y, init=np.arange(256)).pairing == data.pairing).all()


@pytest.mark.parametrize("init", ["average", "eigen"])
def test_the_sorting_starts_solve_one_covariate(init, rng):
    x, pairing = np.exp(rng.normal(size=60)), rng.permutation(60)
    Y = np.expm1(np.outer(x[pairing], [-0.1, -0.2, -0.3]) + 9)
    assert (admm(x, Y, init=init, transform="log").pairing == pairing).all()


def test_it_says_when_it_has_not_converged():
    data = simulate(150, 8, 4, family="gaussian", shuffled=1, random_state=0)
    with pytest.warns(ConvergenceWarning, match="not converged"):
        assert not admm(data.X, data.Y, max_iter=1).converged
