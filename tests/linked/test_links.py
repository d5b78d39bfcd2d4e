"""`links=`: how they are read, and what `fit` makes of them."""

import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import unshuffle
from unshuffle import DataWarning, fit_glm
from unshuffle._inputs.prepare import prepare
from unshuffle._runtime import Runtime

fit = partial(unshuffle.fit, family="gaussian")
EXAMPLES = Path(__file__).parents[2] / "examples"


def read(X, Y, links, **options):
    """The odds that the library takes the links to give."""
    found = prepare(X, Y, Runtime(), family="gaussian", links=links, **options).knowledge.links
    return found.matrix(np.exp(found.weights)).toarray()


def as_splink(pairs, left="x", right="y", prefixes=("", "")):
    ids = {
        side: prefix + pairs[side].astype(str) for side, prefix in zip("xy", prefixes, strict=True)
    }
    return pd.DataFrame(
        {
            "match_weight": np.log2(pairs["odds"]),
            "match_probability": pairs["odds"] / (1 + pairs["odds"]),
            "unique_id_l": ids[left],
            "unique_id_r": ids[right],
            "name_l": "ann",
            "name_r": "anne",
        }
    )


def with_ids(data, prefixes=("", "")):
    return [
        table.assign(unique_id=[f"{prefix}{k}" for k in range(len(table))])
        for table, prefix in zip((data.X, data.Y), prefixes, strict=True)
    ]


def errors(result, data):
    true = fit_glm(data.X.iloc[data.truth], data.Y, family="gaussian")
    return np.abs((result.coef - true.coef) / true.std_err)


@pytest.mark.parametrize("prefixes", [("p", "q"), ("", "")])
@pytest.mark.parametrize("sides", ["xy", "yx"])
def test_either_table_may_be_splinks_left_one_even_if_their_ids_are_alike(prefixes, sides, linked):
    data = linked(200)
    links = as_splink(data.pairs, *sides, prefixes)
    assert_allclose(read(*with_ids(data, prefixes), links), data.odds.toarray())


def test_the_source_columns_say_which_side_is_which_on_each_line(linked):
    data = linked(200)
    links = pd.concat(
        [
            as_splink(data.pairs[::2]).assign(source_dataset_l="census", source_dataset_r="tax"),
            as_splink(data.pairs[1::2], "y", "x").assign(
                source_dataset_l="tax", source_dataset_r="census"
            ),
        ]
    )
    X, Y = with_ids(data)
    Y["y"] = 1.0  # so that the responses cannot say
    assert_allclose(read(X.assign(source_dataset="census"), Y, links), data.odds.toarray())


def test_three_columns_are_ids_and_probabilities(linked):
    data = linked(200)
    links = data.pairs.assign(odds=data.pairs["odds"] / (1 + data.pairs["odds"]))
    links.columns = ["person", "claim", "chance"]
    X, Y = data.X.assign(person=range(200)), data.Y.assign(claim=range(200))
    assert_allclose(read(X[::-1], Y, links)[:, ::-1], data.odds.toarray(), rtol=1e-6)
    assert_allclose(read(data.X, data.Y, links), data.odds.toarray(), rtol=1e-6)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_file_gives_what_the_matrix_gives(suffix, linked, tmp_path):
    data, path = linked(200), tmp_path / f"links.{suffix}"
    getattr(as_splink(data.pairs, prefixes="pq").rename(columns=str.upper), f"to_{suffix}")(path)
    ours, plain = fit(*with_ids(data, "pq"), links=path), fit(data.X, data.Y, links=data.odds)
    assert (ours.pairing == plain.pairing).mean() > 0.98
    assert_allclose(ours.coef, plain.coef, atol=0.01)


def test_odd_lines_get_a_clear_result():
    X, Y = np.arange(4.0), np.arange(4.0)
    lines = [(0, 0, 1), (1, 1, 0.5), (1, 1, 0.5), (2, 1, 0), (2, 2, 0.2)]
    table = partial(pd.DataFrame, columns=["x_id", "y_id", "probability"])
    odds = read(X, Y, table(lines))
    assert 1e5 < odds[0, 0] < np.inf
    assert_allclose(odds[1:], [[0, 1, 0, 0], [0, 0, 0.25, 0], [0, 0, 0, 0]])
    with pytest.warns(DataWarning, match="repeats 1 pair"):
        assert read(X, Y, table([*lines, (2, 2, 0.8)]))[2, 2] == pytest.approx(4)
    with pytest.warns(DataWarning, match="1 of 6 pairs, such as 9, 2, have an unknown id"):
        assert_array_equal(read(X, Y, table([*lines, (9, 2, 0.8)])), odds)


@pytest.mark.parametrize(
    ("links", "options", "message"),
    [
        ([(0, 0, 0.5), (1, 1, np.nan)], {}, "no score in row 1, column 'probability'"),
        ([(0, 0, 7)], {}, "7 in row 0.*Scores are probabilities"),
        ([(0, 0, 0.5), (None, 1, 0.5)], {}, "no id in row 1"),
        ([("p", "q", 0.5)], {}, "joins no row of X to a row of Y"),
        ([(0, 0, 0.0)], {}, "no pair with a chance above 0"),
        ([], {}, "links has no rows"),
        (sparse.eye(3), {}, r"must have shape \(4, 4\)"),
        (-sparse.eye(4), {}, r"2 \*\* match_weight"),
        (sparse.eye(4), {"mismatch_rate": 0.1}, "does not go with links"),
        (sparse.eye(4), {"known": [True] * 4}, "must list"),
        (sparse.eye(4), {"audit": (5, 9)}, "9 of 5 cannot be wrong"),
    ],
)
def test_bad_links_are_named(links, options, message):
    if isinstance(links, list):
        links = pd.DataFrame(links, columns=["x_id", "y_id", "probability"])
    with pytest.raises(ValueError, match=message):
        fit(np.arange(4.0), np.arange(4.0), links=links, **options)


@pytest.mark.parametrize("power", [1, 2, 0.5])
def test_the_linkers_confidence_does_not_matter(power, linked):
    data = linked(1500)
    result = fit(data.X, data.Y, links=data.odds.power(power))
    paired, right = result.pairing >= 0, result.pairing == data.truth
    assert len(set(result.pairing[paired])) == paired.sum()
    assert right.mean() > (data.odds.argmax(1) == data.truth).mean() + 0.08
    assert result.probability[paired].mean() == pytest.approx(right[paired].mean(), abs=0.025)
    assert errors(result, data).max() < 1.5 < np.abs(result.uncorrected_coef[0, 0] - 2) / 0.03


def test_partners_that_are_not_listed_are_counted(linked):
    data = linked(3000, gap=4, listed=0.7)
    result = fit(data.X, data.Y, links=data.odds)
    assert result.overlap == pytest.approx(0.7, abs=0.04)
    assert errors(result, data).max() < 2.5


@pytest.mark.parametrize("decoys", [0, 3])
def test_perfect_links_give_the_plain_fit(decoys, linked):
    data = linked(gap=9, listed=1, decoys=3)
    odds = data.odds if decoys else sparse.csr_array((np.full(600, 1e6), (range(600), data.truth)))
    result = fit(data.X, np.exp(data.Y / 2), links=odds)
    true = fit_glm(data.X.iloc[data.truth], np.exp(data.Y / 2), family="gaussian")
    assert_array_equal(result.pairing, data.truth)
    assert np.abs((result.coef - true.coef) / true.std_err).max() < 0.1


def test_responses_overrule_links_that_claim_to_be_certain(linked, rng):
    data = linked(2000)
    claimed = np.r_[rng.permutation(data.truth[:500]), data.truth[500:]]
    links = pd.DataFrame({"x_row": claimed, "y_row": range(2000), "probability": 1.0})
    result = fit(data.X, data.Y, links=links)
    assert result.mismatch_detected
    assert result.mismatch_rate == pytest.approx(0.25, abs=0.05)
    assert "the responses alone" in result.verdict
    assert_allclose(result.coef[:, 0], [2, -1], atol=0.15)


def test_known_pairs_and_blocks_hold(linked):
    data = linked(300)
    x_blocks = np.arange(300) % 3
    known = np.column_stack([np.arange(20), data.truth[:20]])
    result = fit(
        data.X, data.Y, links=data.odds, known=known, blocks=(x_blocks, x_blocks[data.truth])
    )
    assert_array_equal(result.pairing[:20], data.truth[:20])
    for pairing in (result.pairing, *result.draw_pairings(3)):
        assert (x_blocks[pairing] == x_blocks[data.truth])[pairing >= 0].all()


def test_the_answer_does_not_depend_on_the_threads(linked):
    data = linked(300)
    one, two = (fit(data.X, data.Y, links=data.odds, n_threads=count) for count in (1, 2))
    assert_array_equal(one.probability, two.probability)
    assert_array_equal(one.coef, two.coef)


def test_splink_itself():
    example = runpy.run_path(str(EXAMPLES / "make_linked.py"))
    survey, hospital, truth = example["registers"](800, np.random.default_rng(1))
    links = example["predict"](survey, hospital)
    result = unshuffle.fit(survey, hospital, links=links, formula="visits ~ bmi + sex + smoker")
    paired = result.pairing >= 0
    assert paired.mean() > 0.85
    assert (result.pairing == truth)[paired].mean() > 0.97
    assert np.abs((result.coef[:, 0] - [0.08, 0.3, 0.9]) / result.std_err[:, 0]).max() < 3


def test_a_real_linkers_output(data_folder):
    folder = data_folder / "links"
    X, Y, truth = (pd.read_csv(folder / f"{name}.csv") for name in ("X", "Y", "truth"))
    pairs = fit(X, Y, links=folder / "predictions.parquet").pairing_table()
    right = pairs["x_id"] == pairs["y_id"].map(truth.set_index("y_id")["x_id"])
    assert right.mean() > 0.89
    assert pairs["probability"].mean() == pytest.approx(right.mean(), abs=0.03)
