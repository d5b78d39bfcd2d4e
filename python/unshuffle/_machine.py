"""The cores and the memory that this process may really use."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

from ._errors import MemoryLimitError

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIPS = Path("/proc/self/cgroup")
_ALWAYS_FITS = 1 << 28  # below this many bytes, asking the system costs more than it protects


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of each above it: any may set a limit."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text(encoding="utf-8").splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                root = _CGROUPS / controller if controllers else _CGROUPS  # version 1, or 2
                group = PurePosixPath(name.lstrip("/"))
                yield from (root / folder for folder in (group, *group.parents))


def _numbers(*files: Path) -> list[int]:
    """Empty for a file that is absent or says "max"."""
    try:
        return [int(word) for file in files for word in file.read_text(encoding="utf-8").split()]
    except (OSError, ValueError):
        return []


def _cpu_quotas() -> Iterator[int]:
    for folder in _cgroups("cpu"):
        share = _numbers(folder / "cpu.max") or _numbers(
            folder / "cpu.cfs_quota_us", folder / "cpu.cfs_period_us"
        )
        if len(share) == 2 and min(share) > 0:
            yield math.ceil(share[0] / share[1])


@cache
def _cores_within(affinity: int) -> int:
    # joblib knows each platform's limits, but reads only the outermost control group.
    limits = [affinity, *_cpu_quotas()]
    with suppress(ImportError):  # the solver runs with NumPy alone
        import joblib

        limits.append(joblib.cpu_count())
    return int(min(limits))


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return _cores_within(len(os.sched_getaffinity(0)))
    return _cores_within(os.cpu_count() or 1)


def _allowances() -> Iterator[int]:
    """What the limits on this process still let it allocate."""
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX. Its ullAvailPageFile is what may be committed, within any job's limit.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            yield status[4]
        return
    import resource

    if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        import psutil

        yield max(cap - psutil.Process().memory_info().vms, 0)
    for folder in _cgroups("memory"):
        yield from _numbers(folder / "memory.max") + _numbers(folder / "memory.limit_in_bytes")


def available_bytes() -> int:
    try:
        import psutil
    except ImportError:  # the solver runs with NumPy alone, and a failed allocation still raises
        return sys.maxsize
    return int(min([psutil.virtual_memory().available, *_allowances()]))


def shortfall(needed: int) -> str | None:
    """What to tell the user if this many bytes will not fit."""
    if needed <= _ALWAYS_FITS or needed <= (available := available_bytes()):
        return None
    return (
        f"needs {needed / 1e9:,.1f} GB, and {available / 1e9:,.1f} GB is available within the "
        "memory limit"
    )


def require_memory(rows: int, columns: int, instead: str, copies: int = 1) -> None:
    """Refuse a float64 matrix that would not fit, before it is allocated."""
    if cause := shortfall(8 * rows * columns * copies):
        raise MemoryLimitError(f"a dense {rows:,} x {columns:,} matrix {cause}. {instead}")
