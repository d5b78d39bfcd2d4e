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


def _shifted_cloud(n: int, rng: np.random.Generator) -> np.ndarray:
    return _euclidean(rng.normal(3, 0.5, (n, 2)), rng.normal(size=(n, 2))) ** 2


def _noisy_product(n: int, rng: np.random.Generator) -> np.ndarray:
    return np.outer(rng.permutation(n), rng.permutation(n)) + 100 * rng.random((n, n))


# Chains and ties, which general methods find hardest.
DEGENERATE: dict[str, Maker] = {
    "a shifted cloud": _shifted_cloud,
    "i * j with noise": _noisy_product,
    "rounded scores": lambda n, rng: np.abs(rng.beta(4, 3, (n, 1)) - rng.beta(2, 4, n)).round(3),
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


def _euclidean(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.sqrt(sum((a[:, k, None] - b[:, k]) ** 2 for k in range(a.shape[1])))


def _frames(n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Objects one unit apart on average, and the next frame, in which a tenth are new."""
    before = rng.random((n, 2)) * np.sqrt(n)
    after = before + rng.normal(0, 0.15, (n, 2))
    after[: n // 10] = rng.random((n // 10, 2)) * np.sqrt(n)
    return before, rng.permutation(after)


def _gated(n: int, rng: np.random.Generator) -> np.ndarray:
    distances = _euclidean(*_frames(n, rng))
    return np.where(distances < 0.8, distances, 1e5)


def _boxes(n: int, rng: np.random.Generator) -> np.ndarray:
    a, b = _frames(n, rng)
    shared = np.maximum(0.6 - np.abs(a[:, :1] - b[:, 0]), 0)
    shared *= np.maximum(0.6 - np.abs(a[:, 1:] - b[:, 1]), 0)
    return 1 - shared / (2 * 0.6**2 - shared)


def _linkage(n: int, rng: np.random.Generator) -> np.ndarray:
    """Minus Fellegi and Sunter's weights on six fields, of which one in seven is mistyped."""
    weights, order = np.zeros((n, n)), rng.permutation(n)
    for levels in (2, 5, 12, 30, 80, 200):
        a = rng.integers(0, levels, n)
        b = np.where(rng.random(n) < 1 / 7, rng.integers(0, levels, n), a)[order]
        weights += np.where(a[:, None] == b, np.log2(levels * 6 / 7), np.log2(1 / 7))
    return -weights


def _embeddings(n: int, rng: np.random.Generator) -> np.ndarray:
    centres = rng.normal(size=(max(n // 30, 3), 32))
    a, b = centres[rng.integers(0, len(centres), (2, n))] + rng.normal(0, 0.4, (2, n, 32))
    return 1 - a @ b.T / np.outer(np.linalg.norm(a, axis=1), np.linalg.norm(b, axis=1))


def _propensity(n: int, rng: np.random.Generator) -> np.ndarray:
    return np.abs(rng.beta(4, 3, (n // 2, 1)) - rng.beta(2, 5, 2 * n))


def _confusion(n: int, rng: np.random.Generator) -> np.ndarray:
    """Minus the counts that two clusterings share."""
    counts = rng.poisson(3 / n, (n, n)) + np.diag(rng.poisson(rng.gamma(1, 20, n)))
    return -counts[rng.permutation(n)]


def _queries(n: int, rng: np.random.Generator) -> np.ndarray:
    """A detector's training: class scores plus distances between boxes, for n / 5 targets."""
    targets, guesses = rng.random((n // 5, 4)), rng.random((n, 4))
    scores = rng.dirichlet(np.full(20, 0.2), n)[:, rng.integers(0, 20, n // 5)]
    return (5 * np.abs(guesses[:, None] - targets).sum(2) - scores).astype(np.float32)


def _rides(n: int, rng: np.random.Generator) -> np.ndarray:
    """Whole seconds through a grid of streets, from scattered cars to riders near the centre."""
    cars, riders = rng.normal(0, 400, (n, 2)), rng.normal(100, 200, (n, 2))
    return sum(np.abs(cars[:, k, None] - riders[:, k]) for k in (0, 1)).astype(np.int32)


def _preferences(n: int, rng: np.random.Generator) -> np.ndarray:
    """Each student ranks five projects, and each project has five places."""
    projects = -(-n // 5)
    liking = rng.gumbel(size=(n, projects)) + rng.normal(size=projects)
    ranks = (-liking).argsort(1).argsort(1)
    return np.where(ranks < 5, ranks**2, 100.0).repeat(5, axis=1)


def _covariates(n: int, rng: np.random.Generator) -> np.ndarray:
    return _euclidean(rng.normal(0.4, 1, (n // 2, 6)), rng.normal(0, 1, (3 * n // 2, 6)))


# Simulated, in the shapes and types that these uses give.
REAL_USES: dict[str, Maker] = {
    "propensity scores": _propensity,
    "float32 distances": lambda n, rng: _euclidean(*rng.random((2, n, 3))).astype(np.float32),
    "float32 uniform": lambda n, rng: rng.random((n, n), np.float32),
    "tracking, gated": _gated,
    "tracking, boxes": _boxes,
    "linkage weights": _linkage,
    "clustered embeddings": _embeddings,
    "cluster labels, int64": _confusion,
    "detection queries, float32": _queries,
    "rides, int32": _rides,
    "ranked preferences": _preferences,
    "covariate matching": _covariates,
}

KINDS = MATRICES | DEGENERATE | REAL_USES
FORMS = ("own", "one more column", "1.3 n", "transposed", "float32", "loose limit", "tight limit")


def in_form(make: Maker, form: str, n: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """A matrix and its limit. The rectangles are a kind's own shape with rows taken away.

    The loose limit never binds. The tight one allows five pairs a row.
    """
    larger = {"one more column": n + 1, "1.3 n": round(1.3 * n), "transposed": round(1.3 * n)}
    cost = make(larger.get(form, n), rng)
    if form in larger:
        cost = cost[np.sort(rng.choice(len(cost), len(cost) * n // larger[form], replace=False))]
    cost = np.ascontiguousarray(cost.T if form == "transposed" else cost)
    if form == "float32":
        return cost.astype(np.float32), np.inf
    if form == "tight limit":
        sample = rng.choice(cost.ravel(), min(cost.size, 200_000))
        above = sample[sample > np.quantile(sample, min(5 / cost.shape[1], 0.2))]
        return cost, float(above.min() if len(above) else sample.max())
    return cost, float(cost.max()) if form == "loose limit" else np.inf
