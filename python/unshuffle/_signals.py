"""Tidying up when a signal ends the process."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Those that end a process at once, unless it handles them.
_FATAL = [getattr(signal, n) for n in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, n)]


@contextmanager
def before_termination(tidy: Callable[[], None] | None = None) -> Iterator[None]:
    """A signal that would end the process at once runs `tidy` first, and then does.

    Without `tidy` it raises SystemExit, so that the stack unwinds. It always does on Windows, where
    a file cannot be removed until its writer has closed it.
    """

    def terminate(number: int, _: object) -> None:
        if tidy is not None and sys.platform != "win32":
            try:
                tidy()
            finally:
                signal.signal(number, signal.SIG_DFL)
                signal.raise_signal(number)  # which a container's first process survives
        raise SystemExit(128 + number)

    fatal = []
    if threading.current_thread() is threading.main_thread():
        fatal = [n for n in _FATAL if signal.getsignal(n) == signal.SIG_DFL]
    try:
        for number in fatal:
            signal.signal(number, terminate)
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
