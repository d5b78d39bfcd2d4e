"""Files as people really save them."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest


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
    "trailing empties": lambda t: csv(t).replace("\n", ",,\n") + "," * (t.shape[1] + 1) + "\n\n\n",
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
    "comments": lambda t: (
        "# made by a script, v2\n" * 130 + csv(t).replace("\n", '\n# a "note\n', 3)
    ),
    "header as a comment": lambda t: "# settings: none\n# " + csv(t),
    "spaces": lambda t: csv(t, sep=" "),
    "spaces, as R writes them": lambda t: csv(
        t, sep=" ", index=True, index_label=False, quoting=2, na_rep="NA"
    ),
    "spaces and decimal commas": lambda t: csv(t, sep=" ", decimal=",", na_rep="NA"),
    "aligned columns": lambda t: (
        t.astype(object)
        .fillna("NA")
        .astype(str)
        .replace(" 00:00:00", "", regex=True)
        .to_string(index=False)
    ),
    "gzip": lambda t: gzip.compress(csv(t).encode()),
    "Parquet": lambda t: binary(t.set_axis(np.arange(len(t)) ** 2).to_parquet),
    "xlsx": lambda t: binary(lambda file: t.to_excel(file, startrow=2, index=False)),
}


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


def test_a_comment_among_the_rows_is_noted(read):
    job = read("a,b\n# 0,0\n1,2\n3,4\n# end\n", "id,y\n% fat,1\nash,2\n", "--id", "id")
    assert (len(job.X), len(job.Y)) == (2, 2)
    assert [note.split(": ")[1] for note in job.notes] == ["line 2, 5 is skipped as a comment"]


@pytest.mark.parametrize("mark", ";|\t")
def test_a_mark_in_every_cell_of_a_column_is_not_the_delimiter(mark, read):
    job = read("dose,tags\n" + f"0.5,a{mark}b\n1.5,c{mark}d\n" * 20, "y\n" + "1\n" * 40)
    assert job.X["tags"].tolist() == [f"a{mark}b", f"c{mark}d"] * 20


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
        (X, "y,z\n-99,1\n-99.0,1\nlost,1\n", ["--na-values", "-99", "lost"], [np.nan] * 3),
        (X, "y:z\n1:2\n3:4\n5:6\n", ["--delimiter", ":"], [1, 3, 5]),
        (X, "y\n1\n#N/A\n# checked\n5\n", [], [1, np.nan, 5]),
        (X, "y,z\n#N/A,1\n#checked, twice\n2,2\n5,3\n", [], [np.nan, 2, 5]),
        (X, "id,y\n#1,7\n#2,8\n#3,9\n", ["--id", "id"], [7, 8, 9]),
        (X, "#,y\n1,7\n2,8\n3,9\n", ["--id", "#"], [7, 8, 9]),
        (X, "y\n1 234\n15\n12 000\n", [], [1234, 15, 12000]),
        (X, "% by a\n// script\ny z\n1 2\n3 4\n5 6\n", [], [1, 3, 5]),
        (X, "% fat,z\n\n1,2\n3,4\n5,6\n", ["--responses", "% fat"], [1, 3, 5]),
        (X, "Body mass\n1\n2\n3\n", [], [1, 2, 3]),
        (X, "y\n0:30\n1:15 pm\n12:00 AM\n", [], [0.5, 13.25, 0]),
        (X, "id,2019,2020\na,7,1\nb,8,1\nc,9,1\n", ["--id", "id"], [7, 8, 9]),
        (X, "well,10,50\nS1,7,1\nS2,8,1\nS3,9,1\n", ["--id", "well"], [7, 8, 9]),
        (X, 'y,n\n7,"one, two\nand, three"\n8,6" nail\n9,x\n', ["--drop", "n"], [7, 8, 9]),
        ("u,2\nu,4\nv,6\n", Y, ["--header", "no", "--header", "yes"], [1, 3, 5]),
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
        (
            'a,b\n1,"x\n2,y\n3,z"\n4,w\n',
            Y,
            "line 2: a quotation mark swallows the rows up to line 4",
        ),
        ('a,b\r"x,1\r6" y,2\rz,3\r', Y, "line 2: a quotation mark swallows"),
        ('a;b;c\n1;";2\n2;";3\n3;u;4\n', Y, "line 2: a quotation mark swallows"),
        ("u,1.5\nv,2.5\nu,3.5\n", Y, "line 1: the first row looks like data"),
        ("S1,1,2\nS2,5,3\nS3,4,4\n", Y, "looks like data"),
        ("Al,1.5\nBo,2.5\nCy,3.5\n", Y, "looks like data"),
        ("2020-01-01,u\n2020-01-02,v\n2020-01-03,w\n", Y, "looks like data"),
        ("u,v\nu,w\nx,v\n", Y, "looks like data"),
        (X, "y,z\n,mg\n1,2\n3,4\n5,6\n", "line 2, column 'z'.*second header"),
        ("a,b\nsite,arm\n" + "u,p\nv,q\n" * 15, Y, "line 2.*second header"),
        ("a,b,c,d,e\n1,2,3,4,5\n7,1,4,2,9\n", Y, "count of the columns"),
        ("a,b\nu,p\nv,q\na,b\nu,q\n", Y, "line 4 repeats the header|looks like data"),
        ("a,b\n1,2\n3,4\na,b\n5,6\n", Y, "line 4 repeats the header"),
        ("a,b\n8:30,1\n9:15,2\nlate,3\n", Y, "line 4, column 'a': 'late' is not a time"),
        ("a,b\n" + "".join(f"13/1/{k:02},1\n" for k in range(0, 100, 2)), Y, "span a century"),
        (gzip.compress(X.encode(), mtime=0)[:-9], Y, "damaged or cut short"),
        (bytes(range(256)), Y, "encoding|not text"),
    ],
)
def test_ambiguous_or_broken_files_are_named(x, y, message, read):
    with pytest.raises(ValueError, match=message):
        read(x, y)
