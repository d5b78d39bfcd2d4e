"""The kinds of cost matrix that the assignment benchmark solves."""

from collections.abc import Callable

import numpy as np

import unshuffle

Maker = Callable[[int, np.random.Generator], np.ndarray]


def _distances(n: int, rng: np.random.Generator) -> np.ndarray:
    a, b = rng.random((2, n, 2))
    return (a[:, :1] - b[:, 0]) ** 2 + (a[:, 1:] - b[:, 1]) ** 2


def _glm(m: int, transposed: bool) -> Maker:
    def make(n: int, rng: np.random.Generator) -> np.ndarray:
        data = unshuffle.simulate(n, m, 10, shuffled=1.0, random_state=rng)
        costs = unshuffle.cost_matrix(data.X, data.Y, data.coef)
        return np.ascontiguousarray(costs.T) if transposed else costs

    return make


MATRICES: dict[str, Maker] = {
    "uniform": lambda n, rng: rng.random((n, n)),
    "integers below 100": lambda n, rng: rng.integers(0, 100, (n, n)).astype(float),
    "binary": lambda n, rng: rng.integers(0, 2, (n, n)).astype(float),
    "log-uniform": lambda n, rng: 10 ** rng.uniform(-20, 20, (n, n)),
    "squared distances": _distances,
    "i * j": lambda n, rng: np.outer(np.arange(1.0, n + 1), np.arange(1.0, n + 1)),
    "low rank": lambda n, rng: rng.standard_normal((n, 5)) @ rng.standard_normal((5, n)),
    "GLM, strong": _glm(200, transposed=False),
    "GLM, strong, transposed": _glm(200, transposed=True),
    "GLM, weak": _glm(10, transposed=False),
    "GLM, weak, transposed": _glm(10, transposed=True),
    "n x 2n": lambda n, rng: rng.random((n, 2 * n)),
}
