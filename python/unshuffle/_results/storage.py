"""Saved results: a NumPy .npz archive of the arrays, with everything else as JSON inside it."""

import json
import os
import zipfile
import zlib
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from .._atomic import write_atomically
from .._families import Families
from .._machine import require_memory
from .._tables.encoding import Encoding
from .results import GLMResult, Model, Result

FORMAT_VERSION = 1
_CLASSES: dict[str, type[Result | GLMResult]] = {"Result": Result, "GLMResult": GLMResult}


def save(model: Model, path: str | os.PathLike[str]) -> None:
    values: dict[str, Any] = {item.name: getattr(model, item.name) for item in fields(model)}
    arrays: dict[str, Any] = {name: v for name, v in values.items() if isinstance(v, np.ndarray)}
    plain = {name: v for name, v in values.items() if name not in arrays and name != "_encoding"}
    header = {
        "format": "unshuffle",
        "version": FORMAT_VERSION,
        "class": type(model).__name__,
        "fields": plain,
        "encoding": asdict(model._encoding),
    }
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)

    def write(draft: Path) -> None:
        with draft.open("wb") as file:
            np.savez_compressed(file, **arrays)

    write_atomically({Path(path): write})


def _rebuild(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Result | GLMResult:
    encoding = header["encoding"] | {"names": tuple(header["encoding"]["names"])}
    if encoding["formula"] is not None:
        encoding["formula"]["from_file"] = True
    plain: dict[str, Any] = {
        k: tuple(v) if isinstance(v, list) else v for k, v in header["fields"].items()
    }
    plain |= arrays
    model = _CLASSES[header["class"]](**plain, _encoding=Encoding(**encoding))
    Families.resolve(model.family, model.y_names)
    if model.coef.shape != (len(model.x_names), len(model.y_names)):
        raise ValueError("its coefficients do not match its names")
    return model


def load(path: str | os.PathLike[str]) -> Result | GLMResult:
    """Read a result that its `save` method wrote. No code in the file is ever unpickled.

    Examples
    --------
    >>> import tempfile, unshuffle
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     unshuffle.fit_glm([0, 1, 2, 3], [1, 2, 4, 8]).save(f"{folder}/model.npz")
    ...     unshuffle.load(f"{folder}/model.npz").predict([4]).round(6).tolist()
    [[16.0]]
    """
    try:
        with zipfile.ZipFile(path) as archive:
            require_memory(
                sum(i.file_size for i in archive.infolist()) // 8, 1, f"{path} is too large."
            )
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
        header = json.loads(arrays.pop("header").tobytes())
        if header["version"] == FORMAT_VERSION:
            return _rebuild(header, arrays)
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        AttributeError,
        KeyError,
        TypeError,
        ValueError,
    ) as error:
        raise ValueError(
            f"{path} is not a saved unshuffle result, or is damaged: {error}"
        ) from error
    raise ValueError(
        f"{path} has format version {header['version']}, and this unshuffle reads version "
        f"{FORMAT_VERSION}; upgrade it"
    )
