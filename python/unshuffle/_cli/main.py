"""Runs a subcommand, and turns what goes wrong into a message and an exit code."""

import errno
import importlib
import io
import os
import stat
import sys
import warnings
from collections.abc import Sequence

from .._errors import MemoryLimitError
from .._installed import require_dependencies
from .._results.display import printable
from .._warnings import UnshuffleWarning
from .arguments import build_parser

_BAD_INPUT = 2
_INTERRUPTED = 130


def _prepare_output() -> None:
    """No name is lost to an encoding. Windows would give a pipe or a file its local code page."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            local = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if local else None, errors="backslashreplace")


def _reader_has_left(error: Exception) -> bool:
    """Windows reports a closed pipe as an invalid argument."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and stat.S_ISFIFO(os.fstat(1).st_mode)
    return isinstance(error, BrokenPipeError)


def main(argv: Sequence[str] | None = None) -> int:
    _prepare_output()
    options = build_parser().parse_args(argv)
    options.warnings, code = [], 0

    def show(message: object, *_: object, **__: object) -> None:
        options.warnings.append(str(message))
        print(f"warning: {printable(str(message))}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UnshuffleWarning)
            warnings.showwarning = show
            require_dependencies("this command")
            code = importlib.import_module(f".{options.command}", __package__).run(options) or 0
        sys.stdout.flush()
    except (ValueError, TypeError, OSError, MemoryError, ImportError) as error:
        if _reader_has_left(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return code
        cause = (
            f"{error.filename}: {error.strerror}"
            if isinstance(error, OSError) and error.filename
            else error
        )
        if isinstance(error, MemoryError) and not isinstance(error, MemoryLimitError):
            cause = f"the tables are past the memory limit. {error}".strip()
        print(f"unshuffle: error: {printable(str(cause))}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("unshuffle: interrupted", file=sys.stderr)
        return _INTERRUPTED
    return code
