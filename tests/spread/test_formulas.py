"""Categories and the states of formulas are those of the whole table, on the local scheduler."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unshuffle
from unshuffle._dask import states


@pytest.fixture(scope="module")
def table():
    """Sorted, so that no partition is like the whole."""
    rng = np.random.default_rng(0)
    x = np.sort(rng.gamma(3, 2, 4000)) + 1000
    return pd.DataFrame(
        {
            "x": x,
            "k": (x - 1000).astype(int) // 6,
            "word": np.where(x > 1014, "aa", rng.choice(["b", "c"], 4000)),
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(4000) // 20, "D"),
            "flag": rng.random(4000) < 0.5,
            "y": rng.normal(np.sin(x)),
        }
    )


def both(table, frame, formula, **keywords):
    return (
        unshuffle.fit_glm(own, formula=formula, family="gaussian", **keywords)
        for own in (frame, table)
    )


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ .",
        "y ~ word * flag + C(k, Sum) - 1",
        "I(y + x) ~ center(x) + C(day.dt.month) + C(word, Treatment('c'))",
        "y ~ bs(scale(log(x)), df=5) + center(day)",
        "y ~ cr(x, df=4, constraints='center') + poly(k, 2):flag",
    ],
)
def test_a_short_column_teaches_what_it_does_in_memory(table, partitioned, agree, formula):
    spread, whole = both(table, partitioned(table, 0, 3, 2000, 3990), formula)
    agree(spread, whole, 1e-5)
    np.testing.assert_allclose(spread.predict(table[-5:]), whole.predict(table[-5:]), 1e-6, 1e-7)


@pytest.mark.parametrize(
    ("term", "tolerance"),
    [
        ("scale(x)", 1e-9),
        ("center(x)", 1e-9),
        ("scale(x, center=False)", 1e-9),
        ("scale(x, 1005, 2)", 1e-9),
        ("standardize(x)", 1e-9),
        ("poly(x, 4)", 1e-8),
        ("bs(x, df=6)", 0.02),
    ],
)
def test_a_long_column_is_summarised(table, partitioned, monkeypatch, term, tolerance):
    monkeypatch.setattr(states, "POINTS", 512)
    spread, whole = both(table, partitioned(table, 700, 2000, 3990), f"y ~ {term}")
    np.testing.assert_allclose(spread.coef, whole.coef, tolerance, tolerance)
    np.testing.assert_allclose(spread.intercept, whole.intercept, tolerance, tolerance)


@settings(max_examples=8)
@given(st.lists(st.integers(0, 4000), max_size=5).map(sorted))
def test_each_partition_may_have_categories_of_its_own(table, partitioned, cuts):
    frame = partitioned(table[["word", "k", "y"]], *cuts).astype(
        {"word": "category", "k": "category"}
    )
    spread, whole = both(frame.compute(), frame, "y ~ word + k")
    assert spread.x_names == whole.x_names
    np.testing.assert_allclose(spread.coef, whole.coef, atol=1e-8)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ I(x - x.mean())",
        "y ~ I(k / k.max())",
        "y ~ np.cumsum(x)",
        "scale(y) ~ x",
        "I(y - y.min()) ~ x",
    ],
)
def test_an_expression_that_looks_at_other_rows_is_refused(table, partitioned, formula):
    shuffled = table.sample(frac=1, random_state=0)
    with pytest.raises(ValueError, match="its own row alone"):
        unshuffle.fit_glm(partitioned(shuffled, 2000), formula=formula, family="gaussian")
