"""What a file has typed stays typed, and a column that is not what it seems is noticed."""

import datetime
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
import xlwt

from unshuffle._files.cells.frames import read_covariates
from unshuffle._files.dialect import Dialect
from unshuffle._files.formats import read_sheet

Y = "y\n1\n2\n3\n4\n"
X = "a\n1\n2\n3\n5\n"


def saved(save):
    save(buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return saved(book.save)


def levels(column):
    return list(column.cat.categories)


def test_a_workbooks_numbers_ignore_the_decimal_mark_of_its_text(read):
    book = workbook(["u", "v"], [1.125, "2,5"], ["0,5", 1.125], ["NA", "1.000"], [1000, "7"])
    np.testing.assert_equal(
        read(X, book).Y.to_numpy().T, [[1.125, 0.5, np.nan, 1000], [2.5, 1.125, 1000, 7]]
    )


def test_a_workbooks_dates_times_truth_values_and_codes(read):
    day, time, span = datetime.date(1931, 2, 3), datetime.time(8, 30), datetime.timedelta(hours=30)
    rows = [[day, time, span, k > 1, code, k] for k, code in enumerate(["07", "12"] * 2)]
    found = read(workbook(["day", "time", "span", "flag", "site", "n"], *rows), Y).X
    assert found.iloc[0].tolist() == [pd.Timestamp(day), 8.5, 30, False, "07", 0]


@pytest.mark.parametrize(
    ("cell", "message"), [("#N/A", "is an error"), ("#REF!", "is an error"), ("=B2*2", "no stored")]
)
@pytest.mark.parametrize("row", [2, 4])
def test_a_cell_with_no_value_is_refused_where_it_is_used(cell, message, row, read):
    rows = [["u", "v"], [1, 1], [2, 2], [3, 3], [4, 4]]
    rows[row][1] = cell
    with pytest.raises(ValueError, match=f"line {row + 1}, column 'v'.*{message}"):
        read(X, workbook(*rows))
    assert list(read(X, workbook(*rows), "--drop", "v").Y) == ["u"]
    assert read(X, workbook(*rows), "--na-values", cell).Y["v"].isna().sum() == 1


@pytest.mark.parametrize("stored", [0, 6])
def test_formulas_count_only_with_a_real_stored_value(stored, read):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["y", 1, 2, 3])
        sheet.write_formula(4, 0, "=A3*A4", value=stored)
    if stored:
        assert read(X, buffer.getvalue()).Y["y"].tolist() == [1, 2, 3, 6]
    else:
        with pytest.raises(ValueError, match=r"line 5.*no stored value"):
            read(X, buffer.getvalue())


def test_na_among_a_workbooks_words_is_a_word(read):
    job = read(workbook(["region"], ["EU"], ["NA"], ["EU"], ["NA"]), Y)
    assert (levels(job.X["region"]), "'NA' counts as a label" in job.notes[0]) == (
        ["EU", "NA"],
        True,
    )


def test_sas_labels_come_from_the_catalog():
    sheet = read_sheet(Path(__file__).parent / "sas" / "trial.sas7bdat", Dialect())
    found = read_covariates(sheet, sheet.names, Dialect())
    assert levels(found["arm"]) == ["placebo", "drug"]
    assert found.to_numpy().tolist() == [["drug", 1.125], ["placebo", 2.25], ["drug", 3.375]]


def test_errors_in_an_old_workbook(read):
    book = xlwt.Workbook()
    sheet = book.add_sheet("counts")
    for row, cell in enumerate(["y", 1, 2, 3]):
        sheet.write(row, 0, cell)
    sheet.row(4).set_cell_error(0, "#DIV/0!")
    with pytest.raises(ValueError, match="line 5, column 'y': '#DIV/0!' is an error"):
        read(X, saved(book.save))


def test_a_sheet_for_each_table(read):
    with pd.ExcelWriter(buffer := io.BytesIO(), "openpyxl") as book:
        for name in ("first", "second"):
            pd.DataFrame({name: [1, 2, 4, 3]}).to_excel(book, sheet_name=name, index=False)
    raw = buffer.getvalue()
    job = read(raw, raw, "--sheet", "second", "--sheet", "First")
    assert (list(job.X), list(job.Y)) == (["second"], ["first"])
    assert list(read(X, raw, "--sheet", "second").Y) == ["second"]
    with pytest.raises(ValueError, match="has the sheets 'first', 'second'"):
        read(X, raw, "--sheet", "third")


@pytest.mark.parametrize("group", [1, 4])
def test_parquet_keeps_categories_and_its_index(group, read, written):
    frame = pd.DataFrame(
        {
            "arm": pd.Categorical(["b", "NA", "a", "b"], ["b", "unused", "NA", "a"], ordered=True),
            "dose": pd.Categorical([20, 5, 100, 5]),
            "zip": ["01", "1", "01", "1"],
            "batch": [1, 1, 2, 2],
            "number": [7, 8, 7, 8],
        }
    ).set_index(["batch", "number"])
    found = read(written(frame, "parquet", row_group_size=group), Y).X
    assert {name: levels(found[name]) for name in found} == {
        "arm": ["b", "NA", "a"],
        "dose": [5, 20, 100],
        "zip": ["01", "1"],
    }
    assert found["arm"].cat.ordered
    assert found["arm"].tolist() == ["b", "NA", "a", "b"]


def test_parquet_from_polars(read):
    frame = pl.DataFrame(
        {
            "size": pl.Series(["s", "l", "m", "s"], dtype=pl.Enum(["s", "m", "l"])),
            "at": [datetime.time(6, 45)] * 4,
            "parts": [["a"], [], ["b", "c"], None],
        }
    )
    found = read(saved(frame.write_parquet), Y, "--drop", "parts").X
    assert (levels(found["size"]), found["at"][0]) == (["s", "m", "l"], 6.75)
    with pytest.raises(ValueError, match=r"'parts' holds.*--drop"):
        read(saved(frame.write_parquet), Y)


@pytest.mark.parametrize(
    ("suffix", "option"), [("dta", "value_labels"), ("sav", "variable_value_labels")]
)
def test_value_labels(suffix, option, read, written):
    frame = pd.DataFrame({"arm": [2, 1, 3, 1], "age": [30, 41, 99, 52], "ill": [0, 1, 1, 0]})
    labels = {
        "arm": {1: "placebo", 2: "low", 3: "high"},
        "age": {99: "refused"},
        "ill": {0: "well", 1: "sick"},
    }
    raw = written(frame, suffix, **{option: labels})
    job = read(raw, raw, "--responses", "ill")
    assert levels(job.X["arm"]) == ["placebo", "low", "high"]
    assert job.X["arm"].tolist() == ["low", "placebo", "high", "placebo"]
    assert (job.X["age"].tolist(), job.Y["ill"].tolist()) == ([30, 41, 99, 52], [0, 1, 1, 0])
    assert "'refused'" in job.notes[0]


def test_statas_floats_keep_their_precision(read, written):
    frame = pd.DataFrame({"dose": np.float32([0.1, 0.2, 0.1, 0.3]), "mass": [0.1, 0.2, 0.3, 0.4]})
    pd.testing.assert_frame_equal(read(written(frame, "dta"), Y).X, frame)


def test_the_user_says_what_is_missing_and_what_is_a_category(read):
    text = "region,code,ward\nEU,10,01\nNA,2,1\nEU,2,1\nNA,10,3A\n"
    found = read(text, Y, "--categories", "code,ward", "region").X
    assert [levels(found[name]) for name in found] == [["EU", "NA"], [2, 10], ["01", "1", "3A"]]
    assert read(text, Y, "--drop", "ward").X["region"].isna().sum() == 2
    assert levels(read(text, Y, "--drop", "ward", "--na-values", "?").X["region"]) == ["EU", "NA"]


@pytest.mark.parametrize(
    ("in_x", "in_y", "same"),
    [
        ("1.1 1.10 01 1", "1.10 1.1 1 01", [1, 0, 3, 2]),
        (
            "9007199254740992 9007199254740993 1e3 1000",
            "1000 1e3 9007199254740993 9007199254740992",
            [3, 2, 1, 0],
        ),
        ("07 08 09 10", "10.0 9.0 8.0 7.0", [3, 2, 1, 0]),
        (
            "2020-01-13 2020-01-14 2020-01-15 2020-01-16",
            "14/01/2020 13/01/2020 15/01/2020 16/01/2020",
            [1, 0, 2, 3],
        ),
        ("\u00e9 b c d", "b e\u0301 c d", [1, 0, 2, 3]),
    ],
)
def test_blocks_are_labels(in_x, in_y, same, read):
    x, y = (
        f"{name},block\n" + "".join(f"{k},{label}\n" for k, label in enumerate(labels.split()))
        for name, labels in (("a", in_x), ("y", in_y))
    )
    x_labels, y_labels = read(x, y, "--blocks", "block").model["blocks"]
    assert (y_labels[:, None] == x_labels).tolist() == np.eye(4, dtype=bool)[same].tolist()


@pytest.mark.parametrize("form", ["%d/%m/%y", "%d-%b-%y", "%b %d, %y", "%y-%m-%d"])
@pytest.mark.parametrize("span", [(-90, -20), (-60, 0), (-12, -2), (-6, 9)])
def test_two_digit_years_keep_their_order(form, span, read):
    years = datetime.date.today().year + np.arange(*span)
    days = pd.to_datetime([f"{year}-03-25" for year in years])
    options = ["--dates", "ymd"] if form.startswith("%y") else []
    text = pd.DataFrame({"born": days.strftime(form), "a": 1}).to_csv(index=False)
    job = read(text, "y\n" + "1\n" * len(days), *options)
    assert job.X["born"].tolist() == days.tolist()
    assert f"{years[0]} to {years[-1]}" in job.notes[0]


@pytest.mark.parametrize(
    ("cells", "note"),
    [
        ("8:30 09:15:30 23:59 0:00", "hours"),
        ("02134 10001 02134 94110", "leading zeros"),
        ("20240131 20240201 20240202 20240301", "looks like dates"),
    ],
)
def test_numbers_that_may_not_be_quantities_get_a_note(cells, note, read):
    job = read("a\n" + cells.replace(" ", "\n"), Y)
    assert note in job.notes[0]
    assert job.X["a"].dtype.kind in "if"
