"""Each of `fit`'s estimators has honest standard errors, on a case in which its own term matters.

With UNSHUFFLE_ABLATE set, each case is run again without that term, and must then fail.
"""

import os
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import unshuffle
from unshuffle._fit.estimators import cox, moments, sensitivity, shrinkage, weighted
from unshuffle._fit.estimators.estimate import Estimate
from unshuffle._fit.priors import linker
from unshuffle._fit.rows.newton import FamilyFit

pytestmark = pytest.mark.filterwarnings("ignore::unshuffle.UnshuffleWarning")
REACHED = []  # whether each fit took the route that its case is for


def regression(rng, n, p, m, signal):
    X, coef = rng.normal(size=(n, p)), rng.normal(size=(p, m))
    coef *= signal / np.linalg.norm(coef, axis=0)
    return X, rng.normal(X @ coef), coef


def shuffle(rng, n, share, block=None):
    truth, rows = np.arange(n), np.flatnonzero(rng.random(n) < share)
    truth[rows] = rows[np.lexsort((rng.random(len(rows)), rows // (block or n)))]
    return truth


def audit(rng, truth, size):
    checked = rng.choice(len(truth), size, replace=False)
    return size, int((truth[checked] != checked).sum())


def decoyed(rng, n, gap):
    """Each row's own link, and three false ones that score `gap` standard deviations lower."""
    y = np.tile(np.arange(n), 4)
    x = np.r_[np.arange(n), rng.integers(0, n, 3 * n)]
    scores = rng.normal(size=len(y)) + gap * (np.arange(len(y)) < n)
    return sparse.csr_array((np.exp(gap * scores), (y, x)), (n, n))


def each_slope(result, coef):
    return ((result.coef - coef) / result.std_err).ravel()


def their_length(result, coef):
    """The error along the true slopes, which is where a wrong rate shows."""
    slopes, covariance = coef[:, 0], result.cov_params().to_numpy()[-len(coef) :, -len(coef) :]
    return [(result.coef[:, 0] - slopes) @ slopes / np.sqrt(slopes @ covariance @ slopes)]


def fit(route, X, Y, **keywords):
    result = unshuffle.fit(X, Y, **{"family": "gaussian", "n_threads": 1} | keywords)
    REACHED.append(route in result.diagnostics().query("outcome == 'kept'")["step"].tolist())
    return result


def times(rng, eta):
    ends, limits = np.exp(-eta[:, 0]) * rng.exponential(size=len(eta)), rng.uniform(0, 5, len(eta))
    return np.minimum(ends, limits), ends <= limits


def pairs(rng):
    X, Y, coef = regression(rng, 600, 3, 10, 0.35)
    truth = shuffle(rng, 600, 1, block=6)
    return each_slope(
        fit("EM over pairings", X, Y[truth], blocks=np.arange(600) // 6, mismatch_rate=1), coef
    )


def family(rng):
    X, Y, coef = regression(rng, 12_000, 8, 1, 1.2)
    return each_slope(fit("family mixture", X, Y[shuffle(rng, 12_000, 0.6)]), coef)


def ranks(rng):
    X, Y, coef = regression(rng, 2000, 2, 1, 0.6)
    truth = shuffle(rng, 2000, 0.3)
    return their_length(fit("rank mixture", X, Y[truth], audit=audit(rng, truth, 25)), coef)


def assumed_rate(rng):
    X, Y, coef = regression(rng, 500, 8, 1, 0.5)
    result = unshuffle.fit(X, Y[shuffle(rng, 500, 0.5)], family="gaussian", n_threads=1)
    table = result.sensitivity_table().query("term != 'Intercept'")
    table = table[table["mismatch_rate"] == table["mismatch_rate"].unique()[3]]
    truth = coef[:, 0] * 0.5 / (1 - table["mismatch_rate"])
    return (table["estimate"] - truth) / table["std_err"]


def links(rng):
    X, Y, coef = regression(rng, 400, 8, 1, 0.5)
    return each_slope(fit("links", X, Y, links=decoyed(rng, 400, 0.5)), coef)


def cox_links(rng):
    X, _, coef = regression(rng, 400, 6, 1, 0.7)
    days, died = times(rng, X @ coef)
    return each_slope(
        fit("links", X, days, event=died, family="cox", links=decoyed(rng, 400, 1)), coef
    )


def cox_audit(rng):
    X, _, coef = regression(rng, 2000, 2, 1, 0.4)
    truth, (days, died) = shuffle(rng, 2000, 0.3), times(rng, X @ coef)
    found = fit(
        "hazard mixture",
        X,
        days[truth],
        event=died[truth],
        family="cox",
        audit=audit(rng, truth, 40),
    )
    return their_length(found, coef)


def no_missing_information(patch):
    for module in (weighted, cox):
        patch.setattr(module, "with_missing_information", lambda complete, observed: complete)


def no_noise_of_the_moments(patch):
    no_missing_information(patch)
    patch.setattr(shrinkage, "excess", lambda wide, narrow: 0 * wide)


def no_error_of_the_rate(patch):
    patch.setattr(Estimate, "widened", lambda estimate, shift: estimate)


def no_noise_of_the_odds(patch):
    at = moments.Correction.at
    patch.setattr(moments.Correction, "at", lambda self, t: at(self, 0).moved(t * self.steps[1]))


def complete_information(patch):
    """As if it were known which rows have stayed."""
    estimate = FamilyFit.estimate

    def as_if_known(self, given):
        found, stayed = estimate(self, given), (1 - self.model.prior.rates(self.problem)).sum()
        covariance = found.fit.dispersion / stayed * np.eye(found.fit.basis.rank)
        return replace(found, covariance=covariance[None])

    patch.setattr(FamilyFit, "estimate", as_if_known)


CASES = [
    (pairs, 8, no_missing_information),
    (family, 16, complete_information),
    (ranks, 40, no_error_of_the_rate),
    (assumed_rate, 12, no_noise_of_the_odds),
    (links, 14, no_noise_of_the_moments),
    (cox_links, 18, no_missing_information),
    (cox_audit, 24, no_error_of_the_rate),
]


@pytest.mark.parametrize("ablated", [False, True][: 1 + ("UNSHUFFLE_ABLATE" in os.environ)])
@pytest.mark.parametrize(("case", "runs", "ablate"), CASES)
def test_errors_are_as_large_as_their_standard_errors_say(case, runs, ablate, ablated, monkeypatch):
    """The root mean square of k standard normal errors is 1, give or take 1 / sqrt(2 k)."""
    monkeypatch.setattr(linker, "_VISITS", 100_000)  # the sampler's noise is then still negligible
    if case in (cox_links, cox_audit):  # the sensitivity table is most of a Cox model's time
        monkeypatch.setattr(sensitivity, "_RATES", 1)
    if ablated:
        ablate(monkeypatch)
    REACHED.clear()
    errors = np.concatenate([case(np.random.default_rng(seed)) for seed in range(runs)])
    assert REACHED.count(False) <= runs // 8
    size, most = np.sqrt((errors**2).mean()), 1 + 3 / np.sqrt(2 * len(errors))
    print(f"{case.__name__}: {size:.2f}, of at most {most:.2f}")
    assert size > most if ablated else 0.7 < size < most
