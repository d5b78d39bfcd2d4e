"""What Windows does in its own way: open files, wildcards, code pages, pipes and memory."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import unshuffle
from unshuffle import _machine

windows_only = pytest.mark.skipif(sys.platform != "win32", reason="only Windows does this")
PROGRAM = [sys.executable, "-m", "unshuffle"]


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture
def draws(tmp_path):
    """Tables to pool, with a term that no one code page can spell."""
    for k in range(3):
        table = pd.DataFrame({"term": ["größe_年齢"], "estimate": [k], "std_err": [1]})
        table.to_csv(tmp_path / f"draw[{k}].csv", index=False)
    return sorted(tmp_path.iterdir())


@windows_only
def test_a_result_that_is_open_elsewhere_stops_the_command(command):
    command("simulate", "-o", "out")
    before = contents("out")
    with open("out/Y.csv", "rb"):
        code, _, errors = command("simulate", "-o", "out", "--force", "--seed", "5")
    assert (code, contents("out")) == (2, before)
    assert "Y.csv: another program, such as Excel, has it open" in errors


@windows_only
def test_a_read_only_file_is_left_with_no_draft(tmp_path):
    (path := tmp_path / "model.npz").write_bytes(b"old")
    path.chmod(stat.S_IREAD)
    with pytest.raises(PermissionError, match="read-only"):
        unshuffle.fit_glm([0, 1, 2, 3], [1, 2, 4, 8]).save(path)
    assert contents(tmp_path) == {"model.npz": b"old"}


@windows_only
def test_the_memory_that_may_be_committed_is_read():
    (allowed,) = _machine._allowances()
    assert 1 << 28 < allowed < 1 << 44  # the next field is the address space, of 2^47


def test_wildcards_are_expanded_only_where_the_shell_does_not(command, draws):
    listed, pattern = command("pool", *draws), command("pool", "draw[*.csv")
    assert listed[0] == 0
    assert pattern[:2] == (listed[:2] if sys.platform == "win32" else (2, ""))


def test_piped_output_is_utf8(draws):
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONIOENCODING"}
    output = subprocess.check_output([*PROGRAM, "pool", *draws], env=variables)
    assert "größe_年齢" in output.decode("utf-8")


def test_a_reader_that_has_left_is_no_error(draws):
    reading, writing = os.pipe()
    os.close(reading)
    finished = subprocess.run([*PROGRAM, "pool", *draws], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (finished.returncode, b"rror" in finished.stderr) == (0, False)
