import numpy as np
import pytest

from unshuffle import fit_glm, simulate


def test_the_truth_generates_the_data(family):
    data = simulate(
        6000, 3, 2, shuffled=0.4, observed=0.95, dispersion=0.3, random_state=0, **family
    )
    assert (data.pairing != np.arange(6000)).sum() == 2400
    assert np.isnan(data.Y).mean() == pytest.approx(0.05, abs=0.01)
    seen = ~np.isnan(data.Y).all(1)
    result = fit_glm(data.X[data.pairing][seen], data.Y[seen], **family)
    assert (np.abs(result.coef - data.coef) < 4 * result.std_err).all()


@pytest.mark.parametrize(
    ("design", "p", "ones"),
    [("complete", 9, range(1, 10)), ("sparse", 20, [5]), ("sparse", 11, [5])],
)
def test_binary_designs_have_distinct_rows(design, p, ones):
    X = simulate(256, 2, p, design=design, random_state=0).X
    assert len(np.unique(X, axis=0)) == 256
    assert set(X.sum(1)) == set(ones)


def test_example_1_is_positive():
    data = simulate(50, 5, 1, design="uniform", random_state=0)
    assert min(data.X.min(), data.coef.min()) >= 1
