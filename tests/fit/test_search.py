"""Heavy and complete shuffles, and tables that only partly overlap."""

import numpy as np
import pytest

from unshuffle import IdentificationWarning, fit, simulate


@pytest.mark.parametrize(
    ("m", "p", "shuffled", "rate"), [(80, 10, 0.9, None), (160, 6, 1, None), (160, 10, 1, 1)]
)
def test_heavy_shuffles_are_solved(m, p, shuffled, rate):
    data = simulate(256, m, p, shuffled=shuffled, random_state=0)
    result = fit(data.X, data.Y, mismatch_rate=rate)
    assert (result.pairing == data.pairing).mean() >= 0.98
    assert result.mismatch_detected


def test_the_search_does_not_depend_on_the_threads():
    data = simulate(150, 100, 6, shuffled=1, random_state=0)
    one, two = (fit(data.X, data.Y, n_threads=n) for n in (1, 2))
    assert (one.probability == two.probability).all()


def test_a_failed_search_is_called_so():
    X, Y = simulate(200, 1, 6, random_state=0).X, simulate(200, 60, 6, random_state=1).Y
    with pytest.warns(IdentificationWarning, match="search for a pairing failed"):
        result = fit(X, Y, effort=0.3)
    assert result.probability.mean() < 0.05
    assert not result.converged


def test_no_effort_means_no_search():
    data = simulate(256, 160, 10, shuffled=1, random_state=0)
    with pytest.warns(IdentificationWarning):
        assert (fit(data.X, data.Y, effort=0).pairing == np.arange(256)).all()


def test_a_symmetric_design_needs_known_pairs():
    data = simulate(
        64, 100, 7, design="complete", family="gaussian", dispersion=0.1, shuffled=1, random_state=0
    )
    with pytest.warns(IdentificationWarning, match="symmetry"):
        assert fit(data.X[:, 1:], data.Y, family="gaussian").probability.mean() < 0.05
    known = np.column_stack([np.arange(12), data.pairing[:12]])
    assert (
        fit(data.X[:, 1:], data.Y, family="gaussian", known=known).pairing == data.pairing
    ).all()


def overlapping(n, block, x_share, y_share, rng):
    data, labels = simulate(n, 120, 8, shuffled=0, random_state=0), np.arange(n) // block
    x, y = (rng.permutation(n)[: round(share * n)] for share in (x_share, y_share))
    x, y = (rows[np.argsort(labels[rows], kind="stable")] for rows in (x, y))
    position = np.full(n, -1)
    position[x] = np.arange(len(x))
    return data.X[x], data.Y[y], (labels[x], labels[y]), position[y]


@pytest.mark.parametrize(
    ("x_share", "y_share", "overlap"),
    [(0.9, 0.9, "auto"), (0.8, 0.9, 0.8), (1, 0.7, None), (0.7, 1, None)],
)
def test_partial_overlap(x_share, y_share, overlap, rng):
    X, Y, blocks, truth = overlapping(800, 16, x_share, y_share, rng)
    result = fit(X, Y, blocks=blocks, overlap=overlap)
    right = result.pairing == truth
    assert right[truth >= 0].mean() > 0.97
    assert right[truth < 0].sum() >= 0.9 * (truth < 0).sum()
    assert result.overlap == pytest.approx((truth >= 0).mean(), abs=0.02)
    assert len(result.rejoin(X, Y)) == len(Y) + len(X) - (result.pairing >= 0).sum()


def test_a_block_on_one_side_has_no_partners(rng):
    X, Y, (x_labels, y_labels), truth = overlapping(400, 10, 1, 1, rng)
    result = fit(X, Y, blocks=(x_labels, np.where(y_labels == 3, 99, y_labels)))
    assert (result.pairing == np.where(y_labels == 3, -1, truth)).all()
    assert (x_labels[result.unmatched_x] == 3).all()


def test_extra_rows_at_the_end_of_either_table(easy):
    assert (fit(easy.X, easy.Y[:100]).pairing == easy.pairing[:100]).all()
    expected = np.where(easy.pairing < 100, easy.pairing, -1)
    assert (fit(easy.X[:100], easy.Y).pairing == expected).mean() > 0.95
