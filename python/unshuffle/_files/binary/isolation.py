"""Runs another library's reader in a process of its own.

These readers are native code that trusts a file's sizes: a few kilobytes can make one fill the
memory, crash or spin. In a process that is watched, each of those becomes an error message.
"""

import json
import math
import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from ..._machine import available_bytes
from ..limits import COPIES, MOST_BYTES, too_large

_READERS = Path(__file__).with_name("readers.py")
_LOOK_SECONDS = 0.02
# Of processor time, so that a busy machine does not matter. Either is many times the need.
_SPARE_SECONDS, _SECONDS_A_BYTE = 20, 2e-6

if sys.platform == "win32":
    # A virtual environment's python.exe only starts the real one, whose memory would go unwatched.
    _PYTHON = getattr(sys, "_base_executable", sys.executable)
    _FLAGS = subprocess.CREATE_NO_WINDOW
else:
    _PYTHON, _FLAGS = sys.executable, 0


def _watch(path: Path, child: subprocess.Popen[bytes], most_bytes: int, seconds: float) -> None:
    first = math.inf  # Wine's count does not start from zero
    while child.poll() is None:
        with suppress(psutil.Error):
            process = psutil.Process(child.pid)
            if process.memory_info().rss > most_bytes:
                raise too_large(path, f"the limit of {most_bytes / 1e9:.1f} GB of memory")
            first = min(first, spent := sum(process.cpu_times()[:2]))
            if spent - first > seconds:
                raise ValueError(
                    f"{path} is damaged: it is past the limit of {seconds:.0f} seconds"
                )
        time.sleep(_LOOK_SECONDS)


def read_isolated(path: Path, raw: bytes, size: int, reader: str, **options: Any) -> Any:
    """Calls a function of readers.py on the file's contents, which unpack to about `size`."""
    most_bytes = min(2 * MOST_BYTES, available_bytes() // COPIES)
    with (
        tempfile.TemporaryFile() as contents,
        tempfile.TemporaryFile() as answer,
        tempfile.TemporaryFile() as errors,
    ):
        contents.write(raw)
        contents.seek(0)
        command = [
            _PYTHON,
            "-P",
            str(_READERS),
            json.dumps([[*map(str, sys.path)], reader, options]),
        ]
        with subprocess.Popen(
            command, stdin=contents, stdout=answer, stderr=errors, creationflags=_FLAGS
        ) as child:
            try:
                _watch(path, child, most_bytes, _SPARE_SECONDS + _SECONDS_A_BYTE * size)
            finally:
                child.kill()
        answer.seek(0)
        errors.seek(0)
        if child.returncode == 0:
            outcome, value = pickle.load(answer)
        else:  # Rust aborts where Python would raise MemoryError
            outcome = "large" if b"memory" in errors.read(4096).lower() else "damaged"
            value = "its reader crashed"
    if outcome == "large":
        raise too_large(path)
    if outcome == "absent":
        raise ImportError(f"reading {path} failed: {value}. Install unshuffle again.")
    if outcome == "foreign":
        raise ValueError(
            f"{path} is in a form that its reader does not know: {value}. If that is its text's "
            "encoding, name it with --encoding; or save it anew, as CSV or Parquet."
        )
    if outcome == "damaged":
        raise ValueError(f"{path} is damaged or cut short: {value}")
    return value
