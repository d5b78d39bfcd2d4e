"""Writing files so that a failure leaves the old ones as they were."""

import os
import secrets
from collections.abc import Callable, Mapping
from pathlib import Path


def write_atomically(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Each writer fills a draft beside its target; the drafts replace the targets last."""
    drafts = {path: path.with_name(f".{secrets.token_hex(4)}-{path.name}") for path in writers}
    try:
        for path, write in writers.items():
            write(drafts[path])
        for path, draft in drafts.items():
            os.replace(draft, path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
