"""A formula means what it means to formulaic: at the fit, at predict, and after saving."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import unshuffle
from unshuffle import DataWarning, fit_glm
from unshuffle._files.sheet import Sheet
from unshuffle._inputs.formulas.parsing import respelled

N = 400
rng = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "x": rng.normal(size=N),
        "w": rng.uniform(1, 2, N),
        "n": rng.integers(1, 6, N),
        "k": pd.Categorical(rng.integers(1, 4, N), [3, 1, 2]),
        "size": pd.Categorical(rng.choice(list("sml"), N), list("sml"), ordered=True),
        "word": pd.Series(rng.choice(["ant", "asp", "bee"], N), dtype=object),
        "flag": rng.random(N) < 0.5,
        "dose": rng.choice([0.1, 0.3], N).astype(np.float32),
        "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 300, N), "D"),
        "body mass": rng.uniform(1, 2, N),
    }
)
X["band"] = pd.cut(X["x"], [-9, 0, 1, 9])
X["gaps"], X["maybe"] = X["x"].where(X["flag"]), X["word"].where(X["flag"])
X["wait"] = pd.to_timedelta(X["n"], "h")
y = rng.normal(size=N)

SAVED = [
    *("gaps.fillna(0) + np.isnan(gaps)", "C(maybe.fillna('none'))", "wait.dt.total_seconds()"),
    *("np.where(k == 2, 2 * x, x)", "C(k, Treatment(2))", "I(~flag)", "C(x > 0)", "C(n)", "k"),
    *("C(n, contr.treatment(base=3))", "C(flag) * x", "flag:x", "I(flag & (x > 0))", "I(n % 2)"),
    *("I(size > 's')", "C(size, Poly)", "C(k, Sum):C(flag)", "0 + word + size", "word:k", "band"),
    *("C(word, levels=['bee', 'ant', 'asp'])", "C(k, [[1, 0], [0, 1], [-1, -2]])", "n:w + I(n**2)"),
    *("I(dose == 0.1)", "C(day.dt.month)", "I(day > '2020-06-01')", "word.isin(['ant'])"),
    *("bs(w, df=5) + cr(x, df=4, constraints='center')", "poly(x, 3):flag", "scale(log(w))"),
    *(
        "center(`body mass`)",
        "Q('body mass')",
        "(x + w + flag) ** 2",
        "word / x",
        "2:x",
        "I(np.pi):x",
    ),
    *("0 + bs(w, df=4, include_intercept=True)", "flag.astype(int)", "~ x", "C(n // 2)"),
]
CODE = ["word.str.startswith('a')", "I(k.cat.codes)", "{x.map(lambda v: v * v)}", "hashed(word, 2)"]


def fitted(formula, table=X):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*collinear")
        return fit_glm(table, y, formula=formula, family="gaussian")


def least_squares(*columns):
    design = np.column_stack([np.ones(N), *columns])
    design /= np.abs(design).max(0)
    return design @ np.linalg.lstsq(design, y)[0]


@pytest.mark.parametrize("formula", SAVED + CODE)
def test_columns_and_predictions_are_formulaics(formula, tmp_path):
    theirs, ours = formulaic.model_matrix(formula, X, context={}), fitted(formula)
    assert ours.x_names == tuple(name for name in theirs if name != "Intercept")
    design = theirs.to_numpy(float)
    expected = design @ np.linalg.lstsq(design, y)[0]
    ours.save(tmp_path / "model.npz")
    for model in [ours] + [unshuffle.load(tmp_path / "model.npz")] * (formula in SAVED):
        for rows in (slice(None), slice(7, 8)):
            assert_allclose(model.predict(X[rows])[:, 0], expected[rows], atol=1e-8)


DAYS = (X["day"] - pd.Timestamp(0)).dt.days


@pytest.mark.parametrize(
    ("formula", "change", "columns"),
    [
        ("log(Body.Mass)", {"Body.Mass": X["w"]}, [np.log(X["w"])]),
        ("log(\u00b5g)", {"\u00b5g": X["w"]}, [np.log(X["w"])]),
        ("I(C * I) + C(flag)", {"C": X["x"], "I": X["w"]}, [X["x"] * X["w"], X["flag"]]),
        ("center(`a b`) + center(a_b)", {"a b": X["x"], "a_b": X["w"]}, [X["x"], X["w"]]),
        ("I(center(x) * center(x))", {}, [(X["x"] - X["x"].mean()) ** 2]),
        ("I(age**2)", {"age": (X["n"] * 20).astype(np.int8)}, [X["n"] ** 2]),
        ("I(pay**4)", {"pay": X["n"] * 10**6}, [X["n"] ** 4]),
        ("day + C(day.dt.month > 4)", {}, [DAYS, X["day"].dt.month > 4]),
        ("np.where(k == 2, center(day), 0)", {}, [(X["k"] == 2) * (DAYS - DAYS.mean())]),
        ("C(k, Treatment('2'))", {}, [X["k"] == 1, X["k"] == 3]),
        ("I(-flag)", {}, [X["flag"]]),
    ],
)
def test_where_formulaic_fails_or_overflows(formula, change, columns, tmp_path):
    table = X.assign(**change)
    fitted(formula, table).save(tmp_path / "model.npz")
    for model in (fitted(formula, table), unshuffle.load(tmp_path / "model.npz")):
        assert_allclose(model.predict(table[:3])[:, 0], least_squares(*columns)[:3], atol=1e-8)


def test_new_rows_may_have_other_dtypes():
    model = fitted("C(n) + np.where(k == 2, x, 0) + I(~flag) + size + C(day.dt.month)")
    other = X.astype({"n": float, "k": int, "flag": int, "size": str, "day": str})
    assert_allclose(model.predict(other), model.predict(X))
    assert model.predict(X[:0]).shape == (0, 1)


def test_threads_share_no_state():
    model, filters = fitted("C(n) + center(x)"), list(warnings.filters)

    def predict(unseen):
        try:
            return model.predict(X.assign(n=9) if unseen else X).tobytes()
        except ValueError as error:
            return str(error)[:27]

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(predict, [0, 1] * 40))
    assert found == [model.predict(X).tobytes(), "X has the unseen category 9"] * 40
    assert warnings.filters == filters


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (":".join(f"C(x > {k / 50})" for k in range(30)), "past the limit"),
        ("poly(x, 80):poly(w, 80)", "6,399 design columns or more|6,400 design"),
        ("(x + w + n + k) ** 50", "past the limit"),
        ("log(tmep)", "'tmep', but X has"),
        ("x | w", r"no \|"),
        ("C(word, levels=['ant', 'bee'])", "unseen category 'asp'"),
        ("log(x)", "NaN in row"),
        ("I(gaps > 0)", "missing value.*column 'gaps'"),
        ("I(day - day - wait)", "not numbers"),
        ("x +", "cannot be used"),
        ("log(word)", "cannot be used"),
    ],
)
def test_errors(formula, message):
    with pytest.raises(ValueError, match=message):
        fitted(formula)


@pytest.mark.parametrize("formula", ["x + x^2", "x**2", "x + x:x", "x * x", "I(n^2)"])
def test_a_power_that_is_none_is_pointed_out(formula):
    with pytest.warns(DataWarning, match=r"I\("):
        fitted(formula)


def test_respelling_touches_only_columns(tmp_path):
    sheet = Sheet.of_rows(tmp_path, ["Temp", "Body Mass", "Sky", "c", "df", "A.B", "sum"], [])
    written = "temp:`body mass` + C(sky, Treatment('sky')) + bs(TEMP, df=4) + {a.b * C}:C(c, Sum)"
    assert respelled(written, sheet.find) == (
        "Temp:`Body Mass` + C(Sky, Treatment('sky')) + bs(Temp, df=4) + {`A.B` * c}:C(c, Sum)"
    )
