"""Limits on a file, and on what it unpacks to."""

from pathlib import Path

from .._machine import shortfall

MOST_BYTES = 2_000_000_000
MOST_COLUMNS = 100_000
#: A table is in memory this many times over: as it was stored, as cells, as a frame and rejoined.
COPIES = 4
BYTES_A_VALUE = 8  # of a float64
_INSTEAD = "Split it by block, or load it in Python and call unshuffle.fit."


def too_large(path: Path, limit: str = "the memory limit") -> ValueError:
    return ValueError(f"{path} unpacks to over {limit}. {_INSTEAD}")


def require_room(path: Path, size: int) -> None:
    if cause := shortfall(COPIES * size):
        raise ValueError(f"{path} {cause}. {_INSTEAD}")


def require_small(path: Path, size: int, what: str = "unpacks to") -> None:
    if size > MOST_BYTES:
        raise ValueError(f"{path} {what} over the limit of {MOST_BYTES / 1e9:g} GB. {_INSTEAD}")
    require_room(path, size)


def require_narrow(path: Path, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise ValueError(f"{path} has more columns than the limit of {MOST_COLUMNS:,}")
