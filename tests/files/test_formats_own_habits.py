"""What each format does in its own way: times, labels, encodings, layouts and packings."""

import bz2
import datetime
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

from unshuffle import DataWarning, fit_glm

Y = "y\n1\n2\n3\n4\n"
HOURS = [1.5, 61, 24, -0.5]
DAYS = pd.to_datetime(["1959-03-01", "2020-02-29", "2020-03-01", "2031-12-31"])


@pytest.mark.parametrize(
    ("suffix", "form", "unit"),
    [
        ("sav", "TIME8", 3600), ("sav", "DTIME11", 3600), ("xpt", "TIME8.", 3600),
        ("xpt", "HHMM5.", 3600), ("dta", "%tcHH:MM:SS", 3.6e6),
    ],
)  # fmt: skip
def test_durations_may_pass_a_day(suffix, form, unit, read, written):
    raw = _with_format(written, pd.DataFrame({"t": np.multiply(HOURS, unit)}), suffix, form)
    assert read(raw, Y).X["t"].tolist() == HOURS


def _with_format(written, frame, suffix, form):
    if suffix != "dta":
        return written(frame, suffix, variable_format={"t": form})
    raw = written(frame, suffix)
    return raw.replace(b"%10.0g".ljust(57, b"\0"), form.encode().ljust(57, b"\0"))


@pytest.mark.parametrize(
    ("suffix", "form", "unit", "epoch"),
    [
        ("dta", "%tdMonth_dd,_CCYY", "D", "1960"), ("dta", "%-d", "D", "1960"),
        ("dta", "%tCCCYY-NN-DD_HH:MM", "ms", "1960"), ("sav", "SDATE10", "s", "1582-10-14"),
        ("sav", "MOYR8", "s", "1582-10-14"), ("xpt", "MONYY7.", "D", "1960"),
        ("xpt", "YYMMDDN8.", "D", "1960"), ("xpt", "DATEAMPM22.", "s", "1960"),
    ],
)  # fmt: skip
def test_dates_in_any_display_format(suffix, form, unit, epoch, read, written):
    since = (DAYS.to_numpy("datetime64[s]") - np.datetime64(epoch)) / np.timedelta64(1, unit)
    raw = _with_format(written, pd.DataFrame({"t": since}), suffix, form)
    assert read(raw, Y).X["t"].tolist() == DAYS.tolist()


@pytest.mark.parametrize(
    "cells", ["1:30 61:00 24:00:00 -0:30", "PT1H30M P2DT13H P1DT0H0M0S -PT30M", None]
)
def test_durations_as_text(cells, read):
    cells = cells.split() if cells else pd.to_timedelta(HOURS, "h")
    assert read(pd.DataFrame({"t": cells}).to_csv(index=False), Y).X["t"].tolist() == HOURS


@pytest.mark.parametrize("form", ["[h]:mm", "h:mm:ss"])
def test_durations_in_an_old_workbook(form, read):
    book = xlwt.Workbook()
    (sheet := book.add_sheet("times")).write(0, 0, "t")
    for row, hours in enumerate(HOURS, 1):
        sheet.write(row, 0, hours / 24, xlwt.easyxf(num_format_str=form))
    book.save(buffer := io.BytesIO())
    assert read(buffer.getvalue(), Y).X["t"].tolist() == HOURS


def test_sparks_far_timestamps_and_a_date_that_means_missing(read):
    ends = [datetime.datetime(9999, 12, 31), *DAYS[1:]]
    table = pa.table({"end": pa.array(ends, pa.timestamp("us"))})
    pq.write_table(
        table, buffer := io.BytesIO(), use_deprecated_int96_timestamps=True, store_schema=False
    )
    assert read(buffer.getvalue(), Y).X["end"].tolist() == ends
    assert read(buffer.getvalue(), Y, "--na-values", "9999-12-31").X["end"].count() == 3


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%m/%d/%Y", "%d %b %Y"])
def test_a_date_means_missing_in_any_spelling(form, read):
    ends = [own.strftime(form) for own in (datetime.datetime(9999, 12, 31), *DAYS[1:])]
    found = read("\n".join(["end", *ends]), Y, "--na-values", "9999-12-31", "--delimiter", ",")
    assert found.X["end"].tolist() == [pd.NaT, *DAYS[1:]]


@pytest.mark.parametrize("suffix", ["dta", "parquet"])
def test_a_code_means_missing_in_single_precision(suffix, read, written):
    raw = written(pd.DataFrame({"x": np.float32([0.5, -99.9, 2, 3])}), suffix)
    np.testing.assert_array_equal(read(raw, Y, "--na-values=-99.9").X["x"], [0.5, np.nan, 2, 3])


def test_times_with_offsets_are_said_to_be_in_utc(read):
    job = read("t\n" + "".join(f"2020-01-01 0{k}:00:00-05:00\n" for k in range(4)), Y)
    assert job.X["t"].dt.hour.tolist() == [5, 6, 7, 8]
    assert "read in UTC" in job.notes[0]


def test_the_intervals_midnights_and_infinities_of_sql(read):
    table = {
        "closes": pa.array([86_400_000_000, 0, 0, 0]).cast(pa.time64("us")),
        "stay": pa.array([bytes(12)] * 4, pa.binary(12)),
        "end": pa.array([0, 2**31 - 1, 0, 0], pa.int32()).cast(pa.date32()),
    }
    pq.write_table(pa.table(table), buffer := io.BytesIO())
    assert read(buffer.getvalue(), Y, "--formula", "closes").X["closes"].tolist() == [24, 0, 0, 0]
    for name, message in (("stay", "SQL intervals"), ("end", "row 2, column 'end' is infinite")):
        with pytest.raises(ValueError, match=message):
            read(buffer.getvalue(), Y, "--formula", name)


@pytest.fixture
def survey(written, rng):
    frame = pd.DataFrame({"x": rng.normal(size=80), "status": rng.choice([0, 1, 2, 9], 80)})
    labels = {"status": {0: "Alive", 1: "Cancer", 2: "Other", 9: "Refused"}}
    return frame, written(frame, "dta", value_labels=labels)


@pytest.mark.parametrize(
    ("formula", "of_codes"),
    [
        ("I(status != 0) ~ x", None),
        ("I(status != 'Alive') ~ x", "I(status != 0) ~ x"),
        ("x ~ I(status >= 2) + log(1 + status)", None),
        ("x ~ status.isin([1, 2])", None),
        ("x ~ status", "x ~ C(status)"),
    ],
)
def test_a_formula_sees_codes_or_labels_as_it_asks(formula, of_codes, survey, read):
    frame, raw = survey
    job = read(raw, raw, "--formula", formula)
    found = fit_glm(job.X, job.Y, formula=formula, family="gaussian")
    wanted = fit_glm(frame, formula=of_codes or formula, family="gaussian")
    np.testing.assert_allclose(found.coef, wanted.coef)


@pytest.mark.parametrize("labels", [{0: "Dead", 1: "Alive"}, {1: "Relapsed", 2: "In remission"}])
def test_the_survivors_are_not_taken_for_the_events(labels, read, written):
    frame = pd.DataFrame({"t": [1, 2, 3, 4], "s": [*labels] * 2, "x": [0, 1, 1, 0]})
    raw = written(frame, "dta", value_labels={"s": labels})
    with pytest.raises(ValueError, match=f"Write s == '{labels[min(labels)]}'"):
        read(raw, raw, "--formula", "Surv(t, s) ~ x")


@pytest.mark.parametrize("labels", [("Event-free", "Progressed"), ("Failure", "Remission")])
def test_any_other_event_is_taken_as_coded(labels, read, written):
    frame = pd.DataFrame({"t": [1, 2, 3, 4], "s": [0, 1] * 2, "x": [0, 1, 1, 0]})
    raw = written(frame, "dta", value_labels={"s": dict(enumerate(labels))})
    assert f"'{labels[1]}' is the event" in read(raw, raw, "--formula", "Surv(t, s) ~ x").notes[0]


def test_rs_coding_does_not_overrule_the_labels(read, written):
    frame = pd.DataFrame({"t": [1, 2, 3, 4], "s": [1, 2, 1, 2], "x": [0, 1, 1, 0]})
    sound, turned = (
        written(frame, "dta", value_labels={"s": dict(enumerate(labels, 1))})
        for labels in (("Alive", "Dead"), ("Dead", "Alive"))
    )
    event, codes = read(sound, sound, "--formula", "Surv(t, s) ~ x").notes
    assert ("'Dead' is the event" in event, "'2 = Dead'" in codes) == (True, True)
    with pytest.raises(ValueError, match="Write s == 'Dead'"):
        read(turned, turned, "--formula", "Surv(t, s) ~ x")


@pytest.mark.parametrize("word", ["Refused", "9"])
@pytest.mark.parametrize(("table", "formula"), [("Y", "status ~ x"), ("X", "x ~ status")])
def test_a_label_or_its_code_may_mean_missing(word, table, formula, survey, read):
    frame, raw = survey
    job = read(raw, raw, "--formula", formula, "--na-values", word)
    assert getattr(job, table)["status"].isna().tolist() == (frame["status"] == 9).tolist()
    assert "Refused" in job.sheets["X"].column("status").as_written().tolist()


@pytest.mark.parametrize("suffix", ["sav", "dta"])
@pytest.mark.parametrize("encoding", ["cp1250", "latin_1"])
def test_a_file_that_states_its_encoding_keeps_it(suffix, encoding, read, written):
    raw = written(pd.DataFrame({"town": ["Bern", "Zürich"] * 2}), suffix)
    assert set(read(raw, Y, "--encoding", encoding).X["town"]) == {"Bern", "Zürich"}


def test_an_old_stata_file_takes_pythons_name_for_its_encoding(read):
    frame = pd.DataFrame({"town": ["Bern", "Plzeò"] * 2})  # the byte of ò is ň in Latin-2
    frame.to_stata(buffer := io.BytesIO(), write_index=False, version=114)
    assert set(read(buffer.getvalue(), Y, "--encoding", "latin2").X["town"]) == {"Bern", "Plzeň"}


def test_a_transport_file_with_two_tables_is_refused(read, written):
    raw = written(pd.DataFrame({"a": [1.0, 2, 3, 5]}), "xpt", file_format_version=5)
    with pytest.raises(ValueError, match="holds several tables"):
        read(raw + raw[240:], Y)


@pytest.mark.parametrize("folder", ["", "Book/"])
def test_a_workbook_is_found_by_its_relationships(folder, read, written):
    old = zipfile.ZipFile(io.BytesIO(written(pd.DataFrame({"a": [1, 2, 3, 5]}), "xlsx")))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in old.namelist():
            moved = name.replace("xl/", folder).replace("workbook.", "main.")
            part = old.read(name).replace(b"xl/", folder.encode())
            new.writestr(moved, part.replace(b"workbook.xml", b"main.xml"))
    assert read(buffer.getvalue(), Y).X["a"].tolist() == [1, 2, 3, 5]


@pytest.mark.parametrize(
    "pack", [bz2.compress, lzma.compress, lambda raw: pa.compress(raw, "zstd", True)]
)
def test_other_packings(pack, read):
    assert read(pack(b"a\n1\n2\n3\n5\n"), Y).X["a"].tolist() == [1, 2, 3, 5]


def test_scattered_notes_are_a_title(read):
    notes = "Log,,,\nkept,by,,us\nsee,,,page two\n"
    assert list(read(notes + "a,b,c,d\n" + "1,2,u,p\n3,4,v,q\n" * 2, Y).X) == list("abcd")


def test_a_cell_of_several_lines_has_a_way_in(read):
    text = 'a,note\n1,"{}\n7,8"\n2,x\n3,x\n4,x\n'
    assert len(read(text.format("readings:"), Y).X) == 4
    with pytest.raises(ValueError, match="--multiline"):
        read(text.format("6"), Y)
    assert len(read(text.format("6"), Y, "--multiline").X) == 4


def test_aligned_columns_with_a_space_in_a_cell_are_named(read):
    with pytest.raises(ValueError, match="line 3 has 3 cell"):
        read("a     town\n1     York\n2  St Ives\n3     Bath\n4  St Bees\n", Y)


def test_stray_spellings_get_a_warning_but_signs_do_not(read):
    assert len(read("blood\nA+\nA-\nA+\nA-\n", Y).X) == 4
    with pytest.warns(DataWarning, match=r"'male', 'male\.' differ only"):
        read("sex\nmale\nmale.\nmale\nfemale\n", Y)


def test_columns_that_are_not_used_stop_nothing(command):
    table = pa.table(
        {
            "x": [1.0, 2, 3, 5],
            "y": [1, 2, 2, 6],
            "far": pa.array([2**30] * 4, pa.date32()),
            "fine": pa.array([1] * 4, pa.time64("ns")),
            "zone": pa.array([1] * 4, pa.timestamp("s", "Nowhere/Else")),
            "inside": pa.array([[2**30]] * 4, pa.list_(pa.date32())),
            "map": pa.array([[("k", 1)]] * 4, pa.map_(pa.string(), pa.int8())),
            "blob": [b"\xff"] * 4,
        }
    )
    pq.write_table(table, "odd.parquet")
    with open("odd.csv", "w") as file:
        file.write("x,y,note,note,\n1,1,a,b,c\n2,2,d,e,f\n3,2,g,h,i\n5,6,j,k,l\n")
    for words, width in (
        (["odd.parquet"], 8),
        (["odd.parquet", "--scheduler", "local"], 8),
        (["odd.csv"], 5),
    ):
        code, _, errors = command(
            "fit", *words, "--formula", "y ~ x", "-o", f"out{len(words)}", "--force"
        )
        assert code == 0, errors
        rejoined = (
            pq.read_table("out3/rejoined.parquet")
            if words[1:]
            else pd.read_csv("out1/rejoined.csv")
        )
        assert rejoined.shape == (4, 3 + width)
