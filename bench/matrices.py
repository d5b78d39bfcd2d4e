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


# Chains and ties, which general methods find hardest.
DEGENERATE: dict[str, Maker] = {
    "rank one": lambda n, rng: np.outer(*rng.standard_normal((2, n))),
    "rank one, n x 2n": lambda n, rng: np.outer(rng.standard_normal(n), rng.standard_normal(2 * n)),
    "distances on a line": lambda n, rng: np.abs(rng.random((n, 1)) - rng.random(n)),
    "distances on a line, shifted": lambda n, rng: np.abs(
        rng.normal(1, 1, (n, 1)) - rng.normal(0, 1, n)
    ),
    "30 distinct rows": lambda n, rng: rng.random((30, n))[rng.integers(0, 30, n)],
    "30 distinct columns": lambda n, rng: rng.random((n, 30)).take(rng.integers(0, 30, n), 1),
    "a row term plus a column term": lambda n, rng: rng.random((n, 1)) + rng.random(n),
}
