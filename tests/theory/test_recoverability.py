import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from unshuffle import cost_matrix, match, recoverability, simulate
from unshuffle._families import Families
from unshuffle._simulate import draw_responses


@pytest.mark.filterwarnings("ignore::unshuffle.DataWarning")
@pytest.mark.parametrize("observed", [1.0, 0.6])
def test_gap_and_variance_are_the_moments_of_the_likelihood_difference(family, observed, rng):
    data, draws = simulate(4, 6, 3, random_state=0, **family), 200_000
    families, given = (
        Families([family["family"]] * 6),
        family | {"dispersion": 0.5, "intercept": 0.3},
    )
    mean = np.tile(families.mean(data.X[:1] @ data.coef + 0.3), (draws, 1))
    Y = draw_responses(families, mean, np.full(6, 0.5), np.full(6, 6), observed, rng)
    costs = cost_matrix(data.X, Y, data.coef, **given)
    differences = costs - costs[:, :1]
    theory = recoverability(data.X, data.coef, observed=observed, **given)
    assert (
        np.abs(theory.gap[0] - differences.mean(0)) <= 4 * differences.std(0) / draws**0.5
    ).all()
    assert_allclose(theory.variance[0], differences.var(0), rtol=0.03)


def test_summaries_equal_those_of_the_full_matrices(easy):
    theory = recoverability(easy.X, easy.coef, observed=0.7)
    ratios = theory.gap**2 / (theory.variance + np.eye(120)) + np.diag(np.full(120, np.inf))
    assert theory.snr == pytest.approx(ratios.min())
    assert theory.bound == pytest.approx(120**2 * np.exp(-ratios.min() / 16))
    assert theory.confusable[0].tolist() == sorted(np.unravel_index(ratios.argmin(), ratios.shape))


def test_fanos_bound_uses_the_farthest_pairing():
    data = simulate(7, 2, 2, random_state=0)
    theory = recoverability(data.X, data.coef / 3)
    farthest = max(theory.gap[range(7), order].sum() for order in itertools.permutations(range(7)))
    assert theory.fano_bound == pytest.approx(1 - (farthest + math.log(2)) / math.log(5040))


def test_the_gap_between_pairings_is_the_gaussian_residual(easy):
    means = (easy.X @ easy.coef)[easy.pairing]
    residual = means - easy.X @ np.linalg.lstsq(easy.X, means)[0]
    theory = recoverability(easy.X, easy.coef, family="gaussian", observed=0.5)
    assert theory.pairing_gap(np.arange(120), easy.pairing) == pytest.approx(
        (residual**2).sum() / 4
    )


@pytest.mark.parametrize("observed", [1.0, 0.7])
def test_the_forecast_matches_simulation(family, observed, rng):
    data = simulate(60, 150 if family["family"] == "bernoulli" else 36, 7, random_state=0, **family)
    families, m = Families([family["family"]] * len(data.coef.T)), len(data.coef.T)
    right = []
    for _ in range(200):
        Y = draw_responses(
            families, families.mean(data.X @ data.coef), np.ones(m), np.full(m, 6), observed, rng
        )
        right.append(match(data.X, Y, data.coef, **family).pairing == np.arange(60))
    theory = recoverability(data.X, data.coef, observed=observed, **family)
    assert theory.exact_probability == pytest.approx(np.all(right, 1).mean(), abs=0.1)
    assert theory.expected_accuracy == pytest.approx(np.mean(right), abs=0.03)


def test_the_responses_needed_reach_the_chosen_chance(easy):
    coef = easy.coef[:, :10]
    copies = recoverability(easy.X, coef).responses_needed(0.9) / 10
    below, above = (
        recoverability(easy.X, np.tile(coef, k)) for k in (math.ceil(copies) - 1, math.ceil(copies))
    )
    assert below.exact_probability < 0.9 <= above.exact_probability


def test_identical_rows_are_interchangeable(easy):
    theory = recoverability(easy.X[[0, 1, 2, 1, 0, 1]], easy.coef)
    assert [group.tolist() for group in theory.interchangeable] == [[0, 4], [1, 3, 5]]
    assert theory.gap[1, 3] == 0 < theory.snr
    assert "5 in 2 groups" in theory.summary()
