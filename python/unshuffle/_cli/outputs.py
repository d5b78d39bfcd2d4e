"""Writing a command's files."""

import json
from argparse import Namespace
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .._atomic import require_replaceable, write_atomically

# A spreadsheet runs a cell that starts with one of these signs, unless it is just a number.
_SIGN = "^\\s*[-+=@\uff0b\uff0d\uff1d\uff20]\\s*\\S|^\\s*=|^[\\t\\r]"
_NUMBER = r"^\s*[-+](?:\d[\d.,]*|[.,]\d+|\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?)(?:[eE][-+]?\d+)?\s*$"


def claim(folder: Path, names: Iterable[str], inputs: Iterable[Path], force: bool) -> None:
    """Refuse, before any work, to overwrite an input, or earlier results without --force."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; -o takes a folder")
    inputs = [source for source in inputs if source.exists()]
    for source in (own for own in inputs if folder.resolve().is_relative_to(own.resolve())):
        raise ValueError(
            f"{source} is an input, so nothing is written in it; choose another folder"
        )
    for target in (folder / name for name in names if (folder / name).exists()):
        inside = any(source.resolve().is_relative_to(target.resolve()) for source in inputs)
        if inside or any(map(target.samefile, inputs)):
            raise ValueError(
                f"{target} is an input, and is never overwritten; choose another folder"
            )
        if not _is_replaceable(target):
            raise ValueError(f"{target} exists, and is no earlier result; choose another folder")
        if not force:
            raise ValueError(
                f"{target} exists; pass --force to overwrite it, or choose another folder"
            )
        require_replaceable(target)


def _is_replaceable(target: Path) -> bool:
    """A folder is only if it holds nothing but parts of a table."""
    if target.suffix != ".parquet":
        return not target.is_dir()
    real = target.is_dir() and not target.is_symlink()
    return real and all(own.match("part.*.parquet") and own.is_file() for own in target.iterdir())


def _as_text(cells: pd.Series) -> pd.Series:
    if cells.dtype.kind in "biufM":
        return cells
    if cells.dtype == object and pd.api.types.infer_dtype(cells) == "bytes":
        cells = cells.str.decode("utf-8", "backslashreplace")
    cells = cells.astype("string[pyarrow]")
    runs = cells.str.contains(_SIGN, na=False) & ~cells.str.contains(_NUMBER, na=False)
    return cells.mask(runs, "'" + cells)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    header = list(_as_text(pd.Series(table.columns, dtype=object)))
    safe = pd.DataFrame({k: _as_text(table.iloc[:, k]) for k in range(table.shape[1])})
    returns = any(
        c.dtype.kind == "O" and c.str.contains("\r", regex=False).any() for _, c in safe.items()
    )
    # The writer quotes a cell that holds a bare carriage return only if its line end has one too.
    safe.to_csv(path, header=header, index=False, lineterminator="\r\n" if returns else "\n")


def _writer(content: Any) -> Callable[[Path], Any]:
    if isinstance(content, pd.DataFrame):
        return partial(write_csv, content)
    if isinstance(content, str):
        return lambda path: path.write_text(content, "utf-8", newline="\n")
    return content


def deliver(
    options: Namespace, files: dict[str, Any], summary: str, facts: dict[str, Any], notes: list[str]
) -> None:
    """Write all the files or none. Each is a frame, a text, or a function of its path."""
    writers = {options.output / name: _writer(content) for name, content in files.items()}
    new = [folder for folder in (options.output, *options.output.parents) if not folder.exists()]
    try:
        options.output.mkdir(parents=True, exist_ok=True)
        write_atomically(writers)
    except BaseException:
        for folder in new:
            with suppress(OSError):
                folder.rmdir()
        raise
    if options.json:
        rest = {"warnings": options.warnings, "notes": notes, "files": list(map(str, writers))}
        print(json.dumps(facts | rest, indent=1))
    else:
        print(f"{summary}\n\nWrote {', '.join(files)} in {options.output}")
