"""Random frames read back with the same values, types and rows; damaged ones fail clearly."""

import csv
import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

pytestmark = pytest.mark.filterwarnings("ignore::unshuffle.DataWarning")
WORDS = ["north", "São Paulo", "a,b", "x;y", 'six" nail', "it's", "#7b", "a|b", "two  gaps", "é"]
FIXTURES = [HealthCheck.function_scoped_fixture, HealthCheck.too_slow]


def column(kind, rng, n):
    if kind == "whole":
        return rng.integers(-(10 ** rng.integers(1, 9)), 1000, n)
    if kind == "real":  # the first value shows which mark is the decimal one
        return np.r_[0.25, (rng.normal(size=n - 1) * 10.0 ** rng.integers(-2, 6)).round(3)]
    if kind == "words":
        return rng.choice(rng.choice(WORDS, 3), n).astype(object)
    days = pd.to_timedelta(np.r_[0, rng.integers(-9000, 9000, n - 1)], "D")
    return (pd.Timestamp("2001-03-25") + days).as_unit("ns")


@st.composite
def tables(draw):
    rng, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(4, 150))
    kinds = draw(st.lists(st.sampled_from(["whole", "real", "words", "dates"]), max_size=4))
    kinds.insert(draw(st.integers(0, len(kinds))), "real")
    X = pd.DataFrame({f"{kind}{k}": column(kind, rng, n) for k, kind in enumerate(kinds)})
    Y = pd.DataFrame({"y": column("real", rng, n), "z": column("whole", rng, n)})
    return X, Y.assign(z=Y["z"].where(rng.random(n) < 0.8))


def assert_same(job, X, Y):
    assert (list(job.X), list(job.Y)) == (list(X), list(Y))
    np.testing.assert_array_equal(job.Y.to_numpy(), Y.to_numpy(float))
    for name, expected in X.items():
        found = job.X[name]
        assert found.tolist() == expected.tolist()
        assert found.dtype.kind == expected.dtype.kind
        assert isinstance(found.dtype, pd.CategoricalDtype) == name.startswith("words")


@settings(max_examples=8, suppress_health_check=FIXTURES)
@given(tables())
def test_every_format(suffix, read, written, pair):
    assert_same(read(*(written(table, suffix) for table in pair)), *pair)


@settings(max_examples=250)
@given(
    tables(),
    st.sampled_from([(",", "."), *((sep, mark) for sep in ";\t| " for mark in ".,")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["", "NA", "."]),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"]),
    st.sampled_from(["", "# a note, of no use\n"]),
)
def test_every_dialect(read, pair, marks, encoding, end, quoting, missing, dates, above):
    options = {"lineterminator": end, "quoting": quoting, "na_rep": missing, "date_format": dates}
    texts = (
        above + table.to_csv(index=False, sep=marks[0], decimal=marks[1], **options)
        for table in pair
    )
    assert_same(read(*(text.encode(encoding) for text in texts)), *pair)


def repacked(raw, damaged, count):
    """Damage inside an archive's members, which its checksums would otherwise catch first."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for target in ("xl/worksheets/sheet1.xml", "xl/workbook.xml"):
        for content in damaged(members[target], count // 2):
            with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
                for name, member in (members | {target: content}).items():
                    archive.writestr(name, member)
            yield buffer.getvalue()


def test_damage_gives_only_clear_errors(suffix, read, written, damaged, rng):
    X = pd.DataFrame({kind: column(kind, rng, 12) for kind in ("whole", "real", "words", "dates")})
    raw, refused = written(X, suffix), []
    copies = list(damaged(raw, 300 if suffix in ("csv", "csv.gz", "parquet", "npy") else 18))
    for copy in copies + (list(repacked(raw, damaged, 24)) if suffix == "xlsx" else []):
        try:
            read(copy, "y\n" + "1\n" * 12)
        except ValueError as error:
            refused.append(str(error))
    assert refused
    assert [message for message in refused if not re.search(r"[/\\][XY]", message)] == []
