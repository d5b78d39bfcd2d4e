"""Writing files so that a failure leaves the old ones as they were."""

import os
import secrets
import shutil
import signal
import stat
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Folder:
    """A writer that fills a folder, not a file."""

    write: Callable[[Path], object]

    def __call__(self, path: Path) -> object:
        return self.write(path)


def _hidden_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(8)}{path.suffix}")


def _discard(path: Path) -> None:
    """A folder is moved first, so that whoever is still writing to it cannot add a file."""
    if path.is_dir():
        shutil.rmtree(path.rename(_hidden_beside(path)), ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def _before_termination(tidy: Callable[[], None]) -> Iterator[None]:
    """A signal that would end the process at once still does, but runs `tidy` first."""

    def terminate(number: int, _: object) -> None:
        try:
            tidy()
        finally:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
            raise SystemExit(128 + number)  # a container's first process survives the signal

    fatal = []
    if threading.current_thread() is threading.main_thread():
        fatal = [
            n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) == signal.SIG_DFL
        ]
    try:
        for number in fatal:
            signal.signal(number, terminate)
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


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
    if old:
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
                    os.replace(draft, path)
        finally:
            for draft in drafts.values():
                _discard(draft)

    with _before_termination(settle):
        try:
            for path, write in writers.items():
                _write_draft(drafts[path], path, write)
            complete = True
        finally:
            settle()
