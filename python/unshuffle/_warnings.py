"""The package's warnings."""

import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType


class UnshuffleWarning(UserWarning):
    """The base of every warning that this package gives."""


class DataWarning(UnshuffleWarning):
    """Part of the input carries no information, such as a collinear column or an empty row."""


class ConvergenceWarning(UnshuffleWarning):
    """An iteration stopped short of a solution, or no finite solution exists."""


class AssumptionWarning(UnshuffleWarning):
    """The data break what the chosen estimator assumes."""


class IdentificationWarning(UnshuffleWarning):
    """The data do not determine the pairing, or the search for it failed."""


Held = list[tuple[str, type[UnshuffleWarning]]]
_held: ContextVar[Held | None] = ContextVar("held", default=None)


@contextmanager
def holding_warnings() -> Iterator[Held]:
    """Collects this thread's warnings, for a task whose caller is in another process."""
    held: Held = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def warn(message: str, category: type[UnshuffleWarning]) -> None:
    """Warn, pointing at the first caller outside the package."""
    if (held := _held.get()) is not None:
        held.append((message, category))
        return
    package = os.path.join(Path(__file__).parent, "")
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(items: Sequence[object], most: int = 5, count: int | None = None) -> str:
    """Name the first few items, for a message. `count` is for those that are not all at hand."""
    count = len(items) if count is None else count
    rest = f" and {count - most:,} more" if count > most else ""
    return ", ".join(repr(item) for item in items[:most]) + rest
