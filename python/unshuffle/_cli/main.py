"""Runs a subcommand, and turns what goes wrong into a message and an exit code."""

import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from .._results.display import printable
from .._warnings import UnshuffleWarning
from .arguments import build_parser

_BAD_INPUT = 2
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(argv)
    options.warnings, code = [], 0
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")

    def show(message: object, *_: object, **__: object) -> None:
        options.warnings.append(str(message))
        print(f"warning: {printable(str(message))}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UnshuffleWarning)
            warnings.showwarning = show
            code = importlib.import_module(f".{options.command}", __package__).run(options) or 0
        sys.stdout.flush()
    except BrokenPipeError:  # whoever read the output has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, OSError, MemoryError, ImportError) as error:
        cause = (
            f"{error.filename}: {error.strerror}"
            if isinstance(error, OSError) and error.filename
            else error
        )
        if isinstance(error, MemoryError) and "limit" not in str(error):
            cause = f"the tables are past the memory limit. {error}".strip()
        print(f"unshuffle: error: {printable(str(cause))}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("unshuffle: interrupted", file=sys.stderr)
        return _INTERRUPTED
    return code
