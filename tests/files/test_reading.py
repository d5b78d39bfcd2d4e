"""Files as people really save them."""

import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from unshuffle._cli.arguments import build_parser
from unshuffle._cli.inputs import read_job
from unshuffle._files import formats, sheet


def csv(table, **options):
    return table.to_csv(**{"index": False} | options)


def binary(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def spelled(table, kind, spell):
    columns = table.select_dtypes(kind)
    return table.assign(**{name: columns[name].map(spell, na_action="ignore") for name in columns})


def dated(form):
    return lambda t: csv(t, date_format=form)


FORMS = {
    "byte-order mark": lambda t: csv(t).encode("utf-8-sig"),
    "UTF-16": lambda t: csv(t, sep="\t").encode("utf-16"),
    "UTF-16 without a mark": lambda t: csv(t).encode("utf-16-be"),
    "Windows-1252": lambda t: csv(t).encode("cp1252"),
    "CRLF": lambda t: csv(t, lineterminator="\r\n"),
    "CR": lambda t: csv(t, lineterminator="\r"),
    "decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "separator line": lambda t: "sep=|\n" + csv(t, sep="|"),
    "thousands": lambda t: csv(spelled(t, "number", "{:,.10g}".format)),
    "German thousands": lambda t: csv(
        spelled(
            t,
            "number",
            lambda v: (
                f"{v:,.1f}".translate({44: 46, 46: 44}) if v == int(v) else str(v).replace(".", ",")
            ),
        ),
        sep=";",
    ),
    "spaced thousands": lambda t: csv(
        spelled(t, "number", lambda v: f"{v:,.10g}".replace(",", "\u00a0"))
    ),
    "padded": lambda t: csv(t).replace(",", " ,  "),
    "quoted": lambda t: csv(t, quoting=1),
    "upper-case header": lambda t: csv(t.rename(columns=str.upper)),
    "title": lambda t: "Export of 3 May, final\n\n" + csv(t),
    "title with empty cells": lambda t: "Export" + "," * (t.shape[1] - 1) + "\n" + csv(t),
    "trailing empties": lambda t: csv(t, lineterminator=",,\n") + "," * (t.shape[1] + 1) + "\n\n\n",
    "pandas index": lambda t: csv(t, index=True),
    "R index": lambda t: csv(t, index=True, index_label=False),
    **{
        f"missing as {word}": lambda t, w=word: csv(t, na_rep=w)
        for word in ("NA", "N/A", "NULL", ".", "n/a")
    },
    **{
        f"dates as {f}": dated(f)
        for f in (
            "%d/%m/%Y",
            "%m/%d/%y",
            "%d.%m.%Y",
            "%Y/%m/%d",
            "%d-%b-%Y",
            "%B %d, %Y",
            "%Y-%m-%d %H:%M",
        )
    },
    "gzip": lambda t: gzip.compress(csv(t).encode()),
    "Parquet": lambda t: binary(t.set_axis(np.arange(len(t)) ** 2).to_parquet),
    "xlsx": lambda t: binary(lambda file: t.to_excel(file, startrow=2, index=False)),
}


@pytest.fixture
def read(tmp_path):
    def read(x, y, *options):
        for name, content in (("X", x), ("Y", y)):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        paths = [str(tmp_path / name) for name in "XY"]
        return read_job(build_parser().parse_args(["fit", *paths, "-o", "unused", *options]))

    return read


@pytest.fixture(scope="module", params=["simulated", "bike_sharing"])
def tables(request, frames):
    if request.param == "simulated":
        X, Y = (table.assign(id=[f"{k:04}" for k in range(90)]) for table in frames[:2])
        Y = Y.mask(np.eye(90, 13, dtype=bool) & (Y.columns != "id"))
    else:
        folder = request.getfixturevalue("data_folder") / request.param
        X, Y = (
            pd.read_csv(folder / "X.csv"),
            pd.read_csv(folder / "Y.csv").sample(frac=1, random_state=0),
        )
    return X.assign(day=pd.date_range("2011-01-01", periods=len(X))), Y.reset_index(drop=True)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(form, tables, read):
    clean = read(*map(csv, tables), "--id", "id")
    np.testing.assert_equal(clean.Y.to_numpy(), tables[1].drop(columns="id").to_numpy(float))
    messy = read(*map(FORMS[form], tables), "--id", "id")
    for found, expected in ((messy.X, clean.X), (messy.Y, clean.Y)):
        pd.testing.assert_frame_equal(
            found.rename(columns=str.lower), expected.rename(columns=str.lower), check_exact=True
        )


def test_npy(easy, read):
    job = read(*(binary(lambda file, a=a: np.save(file, a)) for a in (easy.X, easy.Y[:, 0])))
    assert (job.X.to_numpy() == easy.X).all()
    assert (job.Y.to_numpy() == easy.Y[:, :1]).all()


X, Y = "a,b\n1,2\n3,4\n5,6\n", "y,z\n1,2\n3,4\n5,6\n"


@pytest.mark.parametrize(
    ("x", "y", "options", "first_response"),
    [
        (X, "y,z\n1,2\n\n3,4\n5,6\n", [], [1, 3, 5]),
        (X, "y,z\n1,2\n,\n5,6\n", [], [1, np.nan, 5]),
        (X, "y,z\n1,2\n3,4\n,\n", [], [1, 3, np.nan]),
        (X, "y\n1\n\n5\n", [], [1, np.nan, 5]),
        (X, "y\n1,5\n2\n2,25\n", [], [1.5, 2, 2.25]),
        (X, "Survey\n\ny\n1\n2\n3\n", [], [1, 2, 3]),
        (X, "y\nyes\nNo\nTRUE\n", [], [1, 0, 1]),
        (X, "y;z\n1.234;1\n2;1\n3;1\n", ["--decimal", ","], [1234, 2, 3]),
        (X, "y;z\n1.234;0.5\n2;1\n3;1\n", [], [1.234, 2, 3]),
        ("1,2\n3,4\n5,6\n", "7\n8\n9\n", ["--header", "no"], [7, 8, 9]),
    ],
)
def test_small_files(x, y, options, first_response, read):
    np.testing.assert_equal(read(x, y, *options).Y.iloc[:, 0].tolist(), first_response)


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ("a,b\n1,2\n\n5,6\n", Y, "X, line 3 is empty"),
        ("a,b\n1,2\n\n3,4\n5,6\n", "y,z\n1,2\n3,4\n\n5,6\n", "X, line 3 is empty"),
        ("a,b\n1,2\n3,four\n5,6\n", Y, "X, line 3, column 'b': 'four' is not a number"),
        ("Title\n\n" + 'a,b\n"x\ny",2\nz,2\nz,?\n', Y, "line 7, column 'b'"),
        (X, "y,z\n1,2\n3\n5,6\n", "Y, line 3 has 1 cell"),
        (X, 'y,z\n1,"2\n3,4\n5,6\n', "Y, line 2.*quotation"),
        (X, "y;z\n1.234;1\n2;1\n3;1\n", "line 2, column 'y'.*--decimal"),
        ("a,b\n01/02/2020,1\n03/04/2020,2\n03/04/2020,2\n", Y, "line 2, column 'a'.*--dates"),
        ("a,b\n5%,1\n6%,2\n5%,2\n", Y, "'5%' is not a plain number"),
        ("a,b\nAl,1\nBo,2\nCy,2\n", Y, "column 'a'.*--id a"),
        (X, "name,z\nAl,1\nBo,2\nCy,2\n", "column 'name'.*--id"),
        ("a,a\n1,2\n", Y, "more than one column is named 'a'"),
        ("1,2\n3,4\n5,6\n", Y, "--header"),
        ("", Y, "X is empty"),
        ("a,b\nКиев,1\nКиев,2\nРига,3\n".encode("cp1251"), Y, "line 2.*--encoding"),  # noqa: RUF001
        ("a,b\nu,1\nu,2\nTotal,3\n", Y, "line 4, column 'a'.*row of totals"),
        ("a,b\nkg,cm\n1,2\n3,4\n", Y, "line 2, column 'a': 'kg' is not a number"),
        ("a,b\n", Y, "no rows"),
        (gzip.compress(X.encode(), mtime=0)[:-9], Y, "damaged or cut short"),
        (bytes(range(256)), Y, "encoding|not text"),
    ],
)
def test_ambiguous_or_broken_files_are_named(x, y, message, read):
    with pytest.raises(ValueError, match=message):
        read(x, y)


def test_limits_hold_for_what_a_file_unpacks_to(read, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    with pytest.raises(ValueError, match="over the limit"):
        read(binary(book.save), Y)
    for module in (sheet, formats):
        monkeypatch.setattr(module, "MOST_BYTES", 10_000)
    with pytest.raises(ValueError, match="unpacks to over the limit"):
        read(gzip.compress(b"a\n" + b"1\n" * 10_000), Y)
