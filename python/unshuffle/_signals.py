"""Tidying up when a signal ends the process."""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# Those that end a process at once, unless it handles them.
_FATAL = [getattr(signal, n) for n in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, n)]


def _interrupt_soon(number: signal.Signals) -> None:
    time.sleep(0.001)
    _thread.interrupt_main(number)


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

    def deliver_again(lost: Any) -> None:
        """Python drops what a handler raises in the middle of a finaliser."""
        numbers = [signal.SIGINT] if lost.exc_type is KeyboardInterrupt else []
        if lost.exc_type is SystemExit:
            numbers = [number for number in fatal if lost.exc_value.code == 128 + number]
        if not numbers:
            return report(lost)
        # Thread.start would wait here for the thread, where the signal could be lost again.
        _thread.start_new_thread(_interrupt_soon, (numbers[0],))

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    fatal = [n for n in _FATAL if signal.getsignal(n) == signal.SIG_DFL]
    report, sys.unraisablehook = sys.unraisablehook, deliver_again
    try:
        for number in fatal:
            signal.signal(number, terminate)
        yield
    finally:
        sys.unraisablehook = report
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
