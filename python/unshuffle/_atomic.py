"""Writing files so that a failure leaves the old ones as they were."""

import errno
import os
import secrets
import shutil
import stat
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ._signals import before_termination

# On Windows a virus scanner or an indexer holds a new file for a moment.
_PAUSES = (0.01, 0.05, 0.2, 0.8) if sys.platform == "win32" else ()


@dataclass(frozen=True)
class Folder:
    """A writer that fills a folder, not a file."""

    write: Callable[[Path], object]

    def __call__(self, path: Path) -> object:
        return self.write(path)


def _hidden_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(8)}{path.suffix}")


def _rename(source: Path, target: Path) -> Path:
    for pause in _PAUSES:
        with suppress(PermissionError):
            return source.replace(target)
        time.sleep(pause)
    return source.replace(target)


def require_replaceable(target: Path) -> None:
    """Windows replaces no file that is open or read-only. A rename to its own name finds out."""
    if sys.platform != "win32":
        return
    for file in filter(Path.is_file, [target, *target.glob("*")]):
        if not os.access(file, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only; write elsewhere", str(file))
        try:
            _rename(file, file)
        except PermissionError:
            cause = "another program, such as Excel, has it open; close it and try again"
            raise PermissionError(errno.EACCES, cause, str(file)) from None


def _discard(path: Path) -> None:
    """A folder is moved first, so that whoever is still writing to it cannot add a file."""
    if path.is_dir():
        shutil.rmtree(_rename(path, _hidden_beside(path)), ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _write_draft(draft: Path, target: Path, write: Callable[[Path], object]) -> None:
    """A file that replaces another gets its owner and permissions, and is private until then."""
    folder = isinstance(write, Folder)
    old = target.stat() if (target.is_dir() if folder else target.is_file()) else None
    try:
        if folder:
            draft.mkdir(0o700 if old else 0o777)
        else:
            draft.touch(0o600 if old else 0o666, exist_ok=False)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from None
    write(draft)
    if old and sys.platform != "win32":  # where a file inherits its folder's permissions
        for owner in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):  # only root may give a file away
                os.chown(draft, *owner)
        with suppress(OSError):  # some file systems keep no permissions
            draft.chmod(stat.S_IMODE(old.st_mode))


def write_atomically(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Each writer fills a draft beside its target; the drafts replace the targets last."""
    drafts = {path: _hidden_beside(path) for path in writers}
    complete = False

    def settle() -> None:
        """All of the new files, or none."""
        try:
            for path, draft in drafts.items():
                if complete and draft.exists():
                    if draft.is_dir():
                        _discard(path)
                    _rename(draft, path)
        finally:
            for draft in drafts.values():
                _discard(draft)

    with before_termination(settle):
        try:
            for path, write in writers.items():
                _write_draft(drafts[path], path, write)
            for path in writers:
                require_replaceable(path)
            complete = True
        finally:
            settle()
