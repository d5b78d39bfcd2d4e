"""The sampled candidates stand for all pairs, also where only part of the pool is scored."""

import numpy as np
import pytest

from unshuffle import _core, fit
from unshuffle._inputs.blocks import Blocks
from unshuffle._pairs import Side
from unshuffle._runtime import Runtime


@pytest.mark.parametrize(("pool", "hasty"), [(2000, False), (13_000, False), (13_000, True)])
@pytest.mark.parametrize("precision", [0.1, 3, 10, 100])
def test_weighted_sums_are_unbiased(pool, hasty, precision, rng):
    x = rng.normal(size=(pool, 4))
    y, homes = rng.normal(x[:400], precision**-0.5), rng.permutation(pool)[:400].astype(np.int32)
    left = Side.of(-precision * y, precision * (y**2).sum(1) / 2)
    right, blocks = Side.of(x, precision * (x**2).sum(1) / 2), Blocks.single(pool, 400)
    columns, log_weights = _core.sample_candidates(
        left, right, None, 0.0, blocks.y_groups, blocks.x_groups, homes, rng.permutation(400),
        rng.random(pool), 0.8, hasty, 32, Runtime(2),
    )  # fmt: skip
    likelihood = np.exp(-left.term[:, None] - right.term - left.factors @ x.T)
    drawn = np.take_along_axis(likelihood, columns, 1) * np.exp(log_weights) * (columns >= 0)
    ratios = drawn.sum(1) / likelihood.sum(1)
    assert ratios.mean() == pytest.approx(1, abs=0.04)
    assert ratios.std() < (0.6 if hasty else 0.3)
    assert (columns[:, 0] == homes).all()
    assert all(len(set(row[row >= 0])) == (row >= 0).sum() for row in columns)


def test_a_large_table_of_categories_is_restored(rng):
    X = rng.integers(0, 2, (12_000, 5)).astype(float)
    truth = np.r_[rng.permutation(3000), 3000:12_000]
    Y = rng.poisson(np.exp(X @ rng.normal(0, 1, (5, 30))))[truth]
    assert (X[fit(X, Y).pairing] == X[truth]).all(1).mean() > 0.99
