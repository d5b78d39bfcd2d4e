import numpy as np
import pytest

import unshuffle
from unshuffle import DataWarning

X = np.random.default_rng(0).normal(size=(12, 2))
Y = np.arange(36.0).reshape(12, 3)
ESTIMATORS = [unshuffle.fit, unshuffle.two_step, unshuffle.alternating_ml, unshuffle.fit_glm]


def changed(table, place, value):
    table = table.copy()
    table[place] = value
    return table


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": changed(X, (3, 1), np.nan)}, "X has NaN in row 3, column 'x1'"),
        ({"X": X[None]}, r"X must have 1 or 2 dimensions, got shape \(1, 12, 2\)"),
        ({"X": np.eye(12)}, "p = 12 columns for n = 12"),
        ({"X": X[:0], "Y": Y[:0]}, "empty"),
        ({"X": [["a"]] * 12}, "X must hold real numbers"),
        ({"Y": changed(Y, (4, 2), -1)}, "-1 in row 4, column 'y2'.*at least 0"),
        ({"Y": changed(Y, (4, 2), np.inf)}, "inf in row 4, column 'y2'"),
        ({"Y": changed(Y, np.s_[:, 1], np.nan)}, "nothing observed in column 'y1'"),
        ({"family": "gamma"}, "0 in row 0, column 'y0'.*above 0"),
        ({"family": "bernoulli"}, "between 0 and 1"),
        ({"family": "binomial"}, "needs trials"),
        ({"family": "binomial", "trials": 34}, "35 in row 11.*its trials"),
        ({"family": "normal"}, "family must be one of"),
        ({"family": ["poisson"]}, "1 names for 3 responses"),
        ({"trials": 3}, "no response has family='binomial'"),
        ({"offset": [1, 2]}, r"offset must be .* \(12\), got shape \(2,\)"),
        ({"exposure": np.arange(12)}, "exposure must be finite and above 0, but row 0 is 0"),
        ({"exposure": 2, "family": "gaussian"}, "needs a log link"),
        ({"ridge": -1}, "ridge must be a number of at least 0"),
        ({"n_threads": 0}, "n_threads must be a whole number"),
    ],
)
def test_errors_name_the_fault(estimator, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        estimator(**{"X": X, "Y": Y} | arguments)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: unshuffle.two_step(X, Y[:9]), "X has 12 rows and Y has 9"),
        (lambda: unshuffle.two_step(X, Y, solver="lap"), "solver must be one of"),
        (lambda: unshuffle.two_step(X, Y, blocks=[1, 2]), "one label for each"),
        (lambda: unshuffle.two_step(X, Y, blocks=[np.nan, *"a" * 11]), "no label for row 0"),
        (lambda: unshuffle.alternating_ml(X, Y, init=[0] * 12), "row 1 is not in it"),
        (lambda: unshuffle.match(X, Y, np.ones((3, 2))), "one row for each of X's 2 columns"),
        (lambda: unshuffle.admm(X, changed(Y, (1, 2), np.nan)), "row 1, column 2"),
        (lambda: unshuffle.fit_glm(X, Y, weights=-np.ones(12)), "weights must be"),
        (lambda: unshuffle.fit(X, Y, known=[0, 3, 5]), "known must be True or False"),
        (lambda: unshuffle.fit(X, Y, known=[[0, 1], [2, 1]]), "row 1 of X two partners"),
        (lambda: unshuffle.fit(X, Y, known=[[0, 12]]), "row 12 of X"),
        (lambda: unshuffle.fit(X, Y, mismatch_rate=25), "between 0 and 1"),
        (lambda: unshuffle.fit(X, Y, overlap="some"), "overlap must be"),
        (lambda: unshuffle.fit(X, Y, blocks=([1] * 12, ["1"] * 12)), "no label is in both"),
        (lambda: unshuffle.simulate(10, 2, 3, design="complete"), r"n = 2\^\(p - 1\)"),
    ],
)
def test_errors_of_single_functions(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("estimator", ESTIMATORS[:3])
def test_a_row_with_nothing_observed_takes_the_partner_that_is_left(estimator, easy):
    with pytest.warns(DataWarning, match="nothing observed in row 5"):
        result = estimator(easy.X, changed(easy.Y, 5, np.nan))
    assert result.pairing[5] == easy.pairing[5]
