"""The package's warnings."""

import sys
import warnings
from collections.abc import Sequence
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


def warn(message: str, category: type[UnshuffleWarning]) -> None:
    """Warn, pointing at the first caller outside the package."""
    package = str(Path(__file__).parent)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(items: Sequence[object], most: int = 5) -> str:
    """Name the first few items, for a message."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(repr(item) for item in items[:most]) + rest
