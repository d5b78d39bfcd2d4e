"""Keys in other spellings, and series in other orders."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import unshuffle
from unshuffle import DataWarning
from unshuffle._inputs.keys import as_ids, match_keys

fit = partial(unshuffle.fit, n_threads=1)
N = 60
CORES = [
    "S{:03}".format,
    "S{}".format,
    "{}".format,
    "TCGA-A1-A{:03X}".format,
    lambda k: f"WT_{k}" + "_b" * (k % 2),
]
WELLS = [f"{row}{column:02}" for row in "ABCDE" for column in range(1, 13)]
HOURS = pd.date_range("2024-01-01", periods=N, freq="h", tz="UTC")
AFFIXES = [
    lambda core, k: f"{core}_RNA",
    lambda core, k: f"bam/{core}.sorted.bam",
    lambda core, k: f"LFQ intensity {core}",
    lambda core, k: f"{core}-01A-{k % 3}1R-A1{k % 7}4-07",
    lambda core, k: "/data" * (1 + k % 3) + f"/{core.lower()}.cram",
]


def matched(x, y):
    return match_keys(*(as_ids("on", list(own), "", len(own)) for own in (x, y))).tolist()


@given(st.sampled_from(CORES[:4]), st.sampled_from(AFFIXES), st.booleans(), st.integers(0, 1000))
def test_ids_are_matched_through_any_affix(core, affix, swapped, seed):
    rng = np.random.default_rng(seed)
    x, y = 3000 + rng.permutation(N)[:50], 3000 + rng.permutation(N)[:40]
    ids = [[core(k) for k in x], [affix(core(k), k) for k in y]]
    if swapped:
        (y, x), ids = (x, y), ids[::-1]
    assert matched(*ids) == pd.Index(x).get_indexer(y).tolist()


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ("S{:03}_DNA".format, "rna/S{:03}_RNA.bam".format),
        ("TCGA-A1-A{:03}-01A-11D".format, lambda k: f"TCGA-A1-A{k:03}-01B-{k % 4}1R"),
        (lambda k: 3000 + k, lambda k: f"Mouse{3000 + k}"),
        ("S{}".format, "S{:03}R".format),
        (int, "sample_{}".format),
        (lambda k: f"S{70 + k}", lambda k: f"S{70 + k:03}"),
        (lambda k: HOURS[k], lambda k: HOURS[k].tz_convert("Europe/Paris")),
        (WELLS.__getitem__, lambda k: f"plate2_{WELLS[k]}"),
        (lambda k: 99_990 + k, lambda k: f"{99_990 + k}".replace("100000", "1e+05")),
        ("S{}".format, lambda k: f"S{k}_S{N - k}_L001_R1_001.fastq.gz"),
        (lambda k: f"P{k // 2}_CD4{'+-'[k % 2]}", lambda k: f"P{k // 2}_CD4{'+-'[k % 2]}.bam"),
        ("A0{:X}".format, "A0{:X}T".format),
        (CORES[4], lambda k: f"{CORES[4](k)}.bam"),
    ],
)
def test_other_affixes(x, y):
    assert matched([*map(x, range(N)), "blank"], ["blank", *map(y, range(N)[::-1])]) == list(
        range(N, -1, -1)
    )


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ("S{}".format, lambda k: f"S{k // 2}_{'TN'[k % 2]}"),
        ("S{}".format, lambda k: f"S{k}_vs_S{N - 1 - k}"),
        ("S{}".format, lambda k: f"Tumour{k}x_S{k}_L001"),
        ("patient_{}".format, "sample_{}".format),
        ("P{}".format, "S{}".format),
        (int, "S{}".format),
        (int, lambda k: f"sample_{k + 1}"),
        (lambda k: f"P2019-{5000 + k}", lambda k: f"P2020-{5000 + k}"),
        (lambda k: f"plate1_{WELLS[k]}", lambda k: f"plate2_{WELLS[k]}"),
        (lambda k: f"S{100 + k}_{WELLS[k]}", lambda k: f"S{500 + k}_{WELLS[k]}"),
        (lambda k: 900.25 + k, lambda k: 900.75 + k),
        (lambda k: -900 - k, lambda k: str(900 + k)),
        (lambda k: HOURS[k], lambda k: HOURS[k] + pd.DateOffset(years=1)),
        (lambda k: HOURS[k], lambda k: HOURS[k].tz_localize(None)),
    ],
)
def test_what_is_not_proved_is_not_matched(x, y):
    assert set(matched(list(map(x, range(N))), list(map(y, range(N))))) == {-1}


def test_ids_are_labels():
    assert matched(["2.1", "2.10", "007", "7"], ["7", "2.10", "007"]) == [3, 1, 2]
    depths = np.arange(30) / 10
    assert match_keys(*(as_ids("on", depths.astype(own), "", 30) for own in "fd")).min() == 0
    with pytest.raises(ValueError, match="Read the ids as text"):
        matched([2.0**60, 1.0], ["1"])


@pytest.fixture
def keyed(rng):
    """Y is in another order. The slope is 0.5."""
    X = pd.DataFrame({"x": rng.normal(size=N)}, pd.Index([f"p{k}" for k in range(N)], name="pid"))
    years = pd.Series(rng.uniform(1, 50, N), X.index, name="years")
    Y = pd.DataFrame({"y": rng.poisson(years * np.exp(X["x"] / 2))}, X.index).sort_index()
    return X, Y, years, unshuffle.fit_glm(X, Y.loc[X.index], exposure=years.to_numpy()).coef


def test_fit_says_how_it_matched_the_keys(keyed):
    X, Y, years, wanted = keyed
    result = fit(X, Y.rename("bam/{}.bam".format), on="pid", exposure=years)
    assert_allclose(result.coef, wanted)
    assert "such as 'bam/p0.bam' to 'p0'" in result.summary()
    with pytest.raises(ValueError, match=r"one has 'p0', 'p1'.*the other 'qp0', 'qp1'"):
        fit(X, Y.rename("q{}".format), on="pid")


def test_a_series_follows_its_labels(keyed):
    X, Y, years, wanted = keyed
    longer = pd.concat([years, pd.Series({"other": 1.0})])
    for x, y in ((X, Y), (X.reset_index(), Y.reset_index())):
        assert_allclose(fit(x, y, on="pid", exposure=longer[::-1]).coef, wanted)
        assert_allclose(fit(x, y, on="pid", offset=np.log(years)[Y.index]).coef, wanted)
        with pytest.raises(ValueError, match="has no value for Y's row 0"):
            fit(x, y, on="pid", exposure=longer[1:])
    found = unshuffle.fit_glm(X, Y.loc[X.index], exposure=years[::-1])
    assert_allclose(found.coef, wanted)
    with pytest.warns(DataWarning, match="read by position"):
        means = found.predict(X[::-1], exposure=years)
    assert_allclose(means, found.predict(X[::-1]) * years.to_frame())


def test_labels_that_prove_nothing_do_not_overrule_the_positions(keyed):
    X, Y, years, wanted = keyed
    Y, numbers = Y.loc[X.index], np.random.default_rng(0).permutation(N) + 1
    with pytest.warns(DataWarning, match="read by position"):
        found = unshuffle.fit_glm(
            X.rename_axis(None), Y, exposure=years.set_axis(list(Y.index[::-1])).rename_axis(None)
        )
    assert_allclose(found.coef, wanted)
    with pytest.warns(DataWarning, match="read by position"):
        found = fit(
            X, Y[::-1], on=(numbers, numbers[::-1]), exposure=years[::-1].set_axis(range(1, N + 1))
        )
    assert_allclose(found.coef, wanted)
    pairs = pd.MultiIndex.from_product([range(6), range(10)])
    found = unshuffle.fit_glm(
        X.set_axis(pairs), Y.set_axis(pairs), exposure=years.reset_index(drop=True)
    )
    assert_allclose(found.coef, wanted)


def test_a_series_with_no_labels_goes_by_position_or_is_questioned(keyed):
    X, Y, years, wanted = keyed
    x, y = X.assign(years=years).reset_index(), Y.reset_index()
    for exposure in (x["years"], x["years"] + 0 * x["x"]):
        with pytest.raises(ValueError, match="exposure comes from X's columns"):
            fit(x, y, on="pid", formula="x", exposure=exposure)
    table = x.join(Y, on="pid")
    with pytest.warns(DataWarning, match="read by position"):
        unshuffle.fit_glm(table[::-1], formula="y ~ x", exposure=table["years"])
    assert_allclose(unshuffle.fit_glm(table, formula="y ~ x", exposure=table["years"]).coef, wanted)


def test_a_whole_tables_series_serves_some_of_its_rows(keyed):
    table = keyed[0].join(keyed[1]).assign(years=keyed[2]).reset_index()
    some = table[table["x"] > 0]
    found, wanted = (
        unshuffle.fit_glm(some, formula="y ~ x", exposure=own) for own in (table["years"], "years")
    )
    assert_allclose(found.coef, wanted.coef)


def test_rejoin_refuses_the_ids_in_another_order(keyed):
    X, Y, years, _ = keyed
    result = fit(X, Y, on="pid", exposure=years)
    assert (result.rejoin(X.reset_index(), Y.reset_index()).eval("pid_x == pid_y")).all()
    assert len(result.rejoin(X, Y.set_axis(Y.index[::-1]))) == N  # as after correcting them
    for x, y in ((X[::-1], Y), (X, Y[::-1].reset_index())):
        with pytest.raises(ValueError, match="in another order, in 'pid'"):
            result.rejoin(x, y)


def test_rejoin_refuses_another_order_with_no_ids_to_show_it(keyed, tmp_path):
    X, Y = keyed[0].reset_index(drop=True), keyed[1].loc[keyed[0].index].reset_index(drop=True)
    fit(X, Y, exposure=keyed[2].to_numpy()).save(tmp_path / "model.npz")
    result = unshuffle.load(tmp_path / "model.npz")
    assert len(result.rejoin(X.round(1).assign(more=1), Y.set_axis(Y.index[::-1]))) == N
    for x, y in ((X.sort_values("x", ignore_index=True), Y), (X, Y[::-1])):
        with pytest.raises(ValueError, match="rows of the fit in another order"):
            result.rejoin(x, y)


def test_a_column_of_few_values_does_not_vouch_for_the_ids(keyed):
    X, Y, years, _ = keyed
    X = X.assign(x=np.arange(N) // 30)
    with pytest.raises(ValueError, match="in another order, in 'pid'"):
        fit(X, Y.assign(y=Y["y"] + 99 * X["x"]), on="pid", exposure=years).rejoin(
            X.iloc[np.r_[29:-1:-1, 30:N]], Y
        )


def test_a_series_follows_the_column_that_its_index_is_named_for(keyed):
    X, Y, years, wanted = keyed
    table = X.join(Y).reset_index()
    found = unshuffle.fit_glm(table, formula="y ~ x", exposure=years.sort_index())
    assert_allclose(found.coef, wanted)


def test_keys_as_series_follow_their_labels_and_a_list_is_no_compound_key(keyed):
    X, Y, years, wanted = keyed
    keys = X.index.to_series().str.upper()
    assert_allclose(fit(X, Y, on=(keys[::-1], keys), exposure=years).coef, wanted)
    X, Y = (own.assign(a=range(N), b=range(N)) for own in (X, Y.loc[X.index]))
    with pytest.warns(DataWarning, match="pairs X's 'a' with Y's 'b'"):
        fit(X, Y, on=["a", "b"], formula="y ~ x", exposure=years.to_numpy())


def test_indexes_in_another_order_get_a_warning(keyed):
    with pytest.warns(unshuffle.UnshuffleWarning) as caught:
        fit(*keyed[:2])
    assert "the index is only a label" in str(caught[0].message)


def test_one_long_key_costs_only_its_own_length(rng, tmp_path):
    x = rng.normal(size=2000)
    keys = ["z" * 3000, *map("k{}".format, range(1999))]
    tracemalloc.start()
    result = fit(x, rng.normal(x), on=(keys, keys), family="gaussian")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * 3000 * 2000
    result.save(tmp_path / "model.npz")
    assert_array_equal(unshuffle.load(tmp_path / "model.npz").pairing_table()["y_id"], keys)
