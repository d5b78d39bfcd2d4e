"""The parts of the wide score, against their definitions."""

import numpy as np

from unshuffle._fit.tables.canonical import unit_rows
from unshuffle._fit.wide import columns
from unshuffle._fit.wide.profiles import profile_scores
from unshuffle._fit.wide.table import Wide
from unshuffle._runtime import Runtime


def test_profiles_leave_out_the_pairs_of_both_rows(rng):
    x, y = unit_rows(rng.normal(size=(9, 4))), unit_rows(rng.normal(size=(8, 5)))
    rows, partners = np.array([0, 1, 2, 4, 6, 7]), np.array([3, 1, 0, 8, 5, 2])
    x_cosines, y_cosines = (x @ x.T + 1 / 8) * (1 - np.eye(9)), (y @ y.T + 1 / 7) * (1 - np.eye(8))
    expected = unit_rows(y_cosines[:, rows]) @ unit_rows(x_cosines[:, partners]).T
    expected[rows, partners] *= 4 / 5  # four terms in a wrong pair of trusted rows, five in these
    np.testing.assert_allclose(profile_scores(x, y, rows, partners), expected, atol=1e-12)


def test_the_screen_finds_each_columns_best_partner(rng, monkeypatch):
    monkeypatch.setattr(columns, "_BLOCK", 16)
    X, Y = (Wide.of(rng.normal(size=(25, p)), np.arange(p) + 100 * p) for p in (50, 70))
    sizes = np.abs(np.corrcoef(X.z.T, Y.z.T)[:50, 50:])
    from_x, from_y, same = columns._screen(X, Y, np.arange(25), np.arange(25), Runtime())
    order = np.argsort(-sizes.max(0))
    np.testing.assert_array_equal(from_x.x, X.z[:, sizes.argmax(0)[order]])
    np.testing.assert_array_equal(from_x.y, Y.z[:, order])
    order = np.argsort(-sizes.max(1))
    np.testing.assert_array_equal(from_y.y, Y.z[:, sizes.argmax(1)[order]])
    assert same.count == 0
