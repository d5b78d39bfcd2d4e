"""The core's discriminant between two levels, against its formula."""

import numpy as np
import pytest

from unshuffle import _core
from unshuffle._fit.wide.relabelling import relabelled
from unshuffle._runtime import Runtime


def position(z, levels, row):
    rest = (levels >= 0) & (np.arange(len(z)) != row)
    first, second = (z[rest & (levels == level)].mean(0) for level in (0, 1))
    residuals = z[rest] - np.where(levels[rest, None], second, first)
    effects = (second - first) / np.sqrt(((residuals**2).sum(0) + 3 * 0.5) / (rest.sum() - 2 + 3))
    kept = effects**2 > 0.1 * (effects**2).max()
    shrunk = 0.6 * np.eye(kept.sum()) + 0.4 * np.corrcoef(residuals[:, kept].T)
    shares = np.linalg.solve(shrunk, effects[kept]) * effects[kept]
    return np.clip((z[row] - first) / (second - first), -1.5, 2.5)[kept] @ shares / shares.sum()


@pytest.mark.parametrize(("n", "width"), [(12, 200), (40, 9)])
def test_each_row_is_placed_by_a_discriminant_that_never_saw_it(n, width, rng):
    levels = np.r_[-1, np.arange(1, n) % 2]
    z = (
        rng.normal(size=(n, width))
        + rng.normal(size=(n, 1))
        + levels[:, None] * rng.normal(size=width)
    )
    z = z.astype(np.float32)
    positions, best = _core.place_between(z, levels, 0.5, 3, z, np.arange(n), Runtime())
    assert positions == pytest.approx([position(z.astype(float), levels, k) for k in range(n)])
    first, second = (z[levels == level] for level in (0, 1))
    variances = len(first) * first.var(0) + len(second) * second.var(0) + 3 * 0.5
    assert best[0] == ((second.mean(0) - first.mean(0)) ** 2 / variances).argmax()


def test_the_nearby_labelling_undoes_a_swap_and_a_wrong_entry(rng):
    levels = np.r_[np.arange(12) % 3, -1]
    z = rng.normal(size=(13, 500))
    z[:, :30] += rng.normal(0, 5, (3, 30))[levels]
    recorded = levels[[1, 0, 2, 3, 4, 0, *range(6, 13)]]
    assert relabelled(z, recorded).tolist() == relabelled(z, levels).tolist() == levels.tolist()
