"""Small files that unpack to too much are refused by name, in a process capped at 4 GB."""

import gzip
import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest


def workbook(path, cells, strings=""):
    book = openpyxl.Workbook()
    book.save(buffer := io.BytesIO())
    space = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    sheet = f"<worksheet {space}><sheetData>{cells}</sheetData></worksheet>"
    with zipfile.ZipFile(buffer) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as out:
        members = {name: source.read(name) for name in source.namelist()} | {
            "xl/worksheets/sheet1.xml": sheet,
            "xl/sharedStrings.xml": f"<sst {space}><si><t>{strings}</t></si></sst>",
        }
        for name, content in members.items():
            out.writestr(name, content)


def npy(path, shape, descr="<f8"):
    with path.open("wb") as file:
        header = {"descr": descr, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)


def repeated(rows):
    return pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), ["x" * 1_000_000])


def parquet(path, column, **options):
    pq.write_table(pa.table({"a": column}), path, compression="zstd", **options)


FIRST = '<row r="1"><c r="A1"><v>1</v></c></row>'
BOMBS = {
    "shared strings": lambda p: workbook(
        p, '<row><c t="s"><v>0</v></c></row>' * 20_000, "x" * 10**6
    ),
    "a far cell": lambda p: workbook(p, FIRST + "<row><c r='XFD1048576'><v>1</v></c></row>"),
    "only a far cell": lambda p: workbook(p, '<row><c r="XFD1048576"><v>1</v></c></row>'),
    "a far formula": lambda p: workbook(p, FIRST + '<row><c r="XFD1048576"><f>1</f></c></row>'),
    "a dictionary": lambda p: parquet(p, repeated(50_000)),
    "a dictionary stored as text": lambda p: parquet(p, repeated(50_000), store_schema=False),
    "a dictionary in a list": lambda p: parquet(
        p, pa.ListArray.from_arrays([0, 50_000], repeated(50_000)), store_schema=False
    ),
    "an empty wide array": lambda p: npy(p, (0, 10**9)),
    "an empty long array": lambda p: npy(p, (10**12, 0)),
    "entries of no size": lambda p: npy(p, (10**12,), "<U0"),
    "gzip": lambda p: p.write_bytes(gzip.compress(b"1\n" * 10**7) * 150),
    "empty lines under a wide header": lambda p: p.write_text(
        ",".join(f"c{k}" for k in range(20_000)) + "\n" + "1," * 19_999 + "1" + "\n" * 10**6
    ),
    "a wide line": lambda p: p.write_text("a," * 10**7),
    "Stata's long strings": lambda p: pd.DataFrame(
        {"a": ["x" * 100_000] * 9000}, dtype=object
    ).to_stata(p, version=118),
}


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS does not enforce the cap")
@pytest.mark.parametrize("bomb", BOMBS)
def test_the_refusal_names_the_limit(bomb, tmp_path, python):
    BOMBS[bomb](tmp_path / "X")
    (tmp_path / "Y").write_text("y\n1\n2\n")
    finished = python(f"""
import os, psutil, sys, unshuffle._machine
if sys.platform == "win32":
    unshuffle._machine._allowances = lambda: [(4 << 30) - psutil.Process().memory_info().vms]
else:
    import resource
    resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
from unshuffle._cli.main import main
os.chdir({str(tmp_path)!r})
sys.exit(main(["fit", "X", "Y", "-o", "out", "--threads", "1"]))""")
    assert finished.returncode == 2, finished.stderr
    assert finished.stderr.startswith("unshuffle: error: X ")
    assert "limit" in finished.stderr
    assert "damaged" not in finished.stderr
